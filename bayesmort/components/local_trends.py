"""A local trend over age and time: a random walk whose drift is a damped AR(1)."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import linalg

from bayesmort.components.series import centred_sums, shocks


def local_trend(
    name: str,
    axes: np.ndarray,
    times: np.ndarray,
    walk: TensorVariable,
    drift: TensorVariable,
    damping: float,
) -> tuple[TensorVariable, TensorVariable]:
    """A trend (age, year) with mean zero over time, and its expected drift (age,) at the end.

    Along each column of `axes` (age, mode), a year's change is Normal(d, `walk`), where d is a
    stationary AR(1) with standard deviation `drift` and autocorrelation `damping`. d is integrated
    out, which halves the unknowns. The changes between `times` are then normal, and are sampled in
    a basis where they are independent for any `walk` and `drift`.
    """
    years = np.rint(times - times[0]).astype(int)
    each = np.arange(1, years[-1] + 1)
    within = ((each > years[:-1, None]) & (each <= years[1:, None])).astype(float)  # (gap, year)
    correlation = damping ** np.abs(each[:, None] - each)
    gaps = np.diag(np.diff(years)).astype(float)
    gain, basis = linalg.eigh(within @ correlation @ within.T, gaps)
    paths = pm.Data(f"{name}_paths", (centred_sums(len(times)) @ gaps @ basis).T)
    with_last = pm.Data(f"{name}_with_last", basis.T @ within @ correlation[:, -1])

    modes = pm.Data(f"{name}_axes", axes)
    variance = walk**2 + drift**2 * pm.Data(f"{name}_gain", gain)
    changes = pm.Normal(
        f"{name}_changes", 0, pt.sqrt(variance), shape=(modes.shape[1], paths.shape[0])
    )
    # The last year's d, given the changes.
    weights = drift**2 * with_last / variance
    mean = pm.Deterministic(f"{name}_last_drift", changes @ weights)
    pm.Deterministic(f"{name}_last_drift_sd", drift * pt.sqrt(1 - weights @ with_last))
    return modes @ (changes @ paths), modes @ mean


def local_trend_forward(
    name: str,
    state: Mapping[str, np.ndarray],
    walk: np.ndarray,
    drift: np.ndarray,
    damping: float,
    ahead: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The change in `local_trend` (draw, age, time) at each number of years `ahead`."""
    mean, years = state[f"{name}_last_drift"], np.rint(ahead).astype(int)
    current = mean + state[f"{name}_last_drift_sd"][:, None] * shocks(rng, 1, *mean.shape)[0]
    steps = walk[:, None] * shocks(rng, years[-1], *mean.shape)
    innovations = drift[:, None] * np.sqrt(1 - damping**2) * shocks(rng, years[-1], *mean.shape)
    for step, innovation in zip(steps, innovations, strict=True):
        current = damping * current + innovation
        step += current
    return state[f"{name}_axes"] @ steps.cumsum(axis=0)[years - 1].transpose(1, 2, 0)
