"""Lee-Carter by maximum likelihood."""

import warnings

import numpy as np

from bayesmort.classical.svd_lee_carter import ClassicalLeeCarter, classical_lee_carter
from bayesmort.data import MortalityData
from bayesmort.errors import DataError, DataWarning

_MOST_SWEEPS = 5000


def poisson_lee_carter(data: MortalityData) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Maximum-likelihood a, b and k (Brouhns, Denuit and Vermunt, 2002) from the observed cells.

    Each sweep solves for a, and takes a bounded Newton step in k and then in b. An age with no
    deaths at all counts half a death.
    """
    deaths = data.deaths.fillna(0).to_numpy()
    exposure = data.exposure.where(data.observed, 0).to_numpy()
    start = quiet_lee_carter(data)
    a, b, k = (np.array(values) for values in (start.a, start.b, start.k))

    def expected() -> np.ndarray:
        return exposure * np.exp(a[:, None] + np.outer(b, k))

    def newton(excess: np.ndarray, mean: np.ndarray, other: np.ndarray) -> np.ndarray:
        most = 1 / max(np.abs(other).max(), 1e-12)  # which moves no log rate by more than 1
        return np.clip(excess @ other / np.maximum(mean @ other**2, 1e-12), -most, most)

    for _ in range(_MOST_SWEEPS):
        before = expected()
        a += np.log(np.maximum(deaths.sum(axis=1), 0.5) / before.sum(axis=1))
        mean = expected()
        k += newton((deaths - mean).T, mean.T, b)
        mean = expected()
        b += newton(deaths - mean, mean, k)
        if np.abs(expected() - before).max() < 1e-5:
            return a, b, k
    raise DataError(
        "Poisson Lee-Carter found no maximum of the likelihood. Leave out or regroup the ages that "
        "have very few deaths."
    )


def quiet_lee_carter(data: MortalityData) -> ClassicalLeeCarter:
    """The classical estimate as a start or a baseline, where its warnings would mislead."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # its rule for zeros
        return classical_lee_carter(data, normalise="norm")
