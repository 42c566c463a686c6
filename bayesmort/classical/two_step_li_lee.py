"""Li and Lee's classical estimate: one decomposition for the group, then one for each member."""

from dataclasses import dataclass

import numpy as np

from bayesmort.data import MortalityData

_FILLS = 200


@dataclass(frozen=True)
class TwoStepLiLee:
    """Point estimates of log m[p, x, t] = a[p, x] + B[x] K[t] + b[p, x] k[p, t].

    Populations lie along one axis. K and each k have mean zero. B has mean one, and each b a mean
    square of one.
    """

    a: np.ndarray
    B: np.ndarray
    K: np.ndarray
    b: np.ndarray
    k: np.ndarray

    @property
    def log_rates(self) -> np.ndarray:
        """Fitted log rates (population, age, year)."""
        own = self.b[:, :, None] * self.k[:, None, :]
        return self.a[:, :, None] + np.outer(self.B, self.K) + own


def two_step_li_lee(data: MortalityData) -> TwoStepLiLee:
    """Take B and K from the populations' mean log rates, and b and k from what each has left.

    Every population counts equally, as it does in the Bayesian model once all are large. A cell
    with no deaths counts half a death, and one with no rate is filled from the fit itself. An age
    at which no population has a rate gets zeros.
    """
    rates = data.rates
    rates = rates.where(rates != 0, 0.5 / data.exposure if data.has_counts else np.nan)
    log_rates = np.log(rates.to_numpy()).reshape(-1, *data.shape[-2:])
    known = np.isfinite(log_rates)
    means = np.where(known, log_rates, 0).sum(axis=(0, 2)) / known.sum(axis=(0, 2)).clip(1)
    filled = np.where(known, log_rates, means[:, None])
    for _ in range(_FILLS):
        found = _two_steps(filled)
        previous, filled = filled, np.where(known, log_rates, found.log_rates)
        if np.abs(filled - previous).max() < 1e-6:
            break
    return found


def _two_steps(log_rates: np.ndarray) -> TwoStepLiLee:
    a = log_rates.mean(axis=-1)
    centred = log_rates - a[..., None]
    loadings, index = _first_factor(centred.mean(axis=0))
    b, k = _first_factor(centred - np.outer(loadings, index))
    return TwoStepLiLee(a, loadings / loadings.mean(), index * loadings.mean(), b, k)


def _first_factor(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Loadings (..., age) of mean square one and positive sum, and an index (..., year)."""
    u, s, vt = np.linalg.svd(values, full_matrices=False)
    scale = np.copysign(np.sqrt(u.shape[-2]), u[..., 0].sum(axis=-1, keepdims=True))
    return u[..., 0] * scale, s[..., :1] * vt[..., 0, :] / scale
