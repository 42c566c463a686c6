"""The mathematics of a random walk whose drift is a damped AR(1).

A year's change is normal around d with the variance `walk`, where d is stationary with the variance
`drift` and the autocorrelation `damping`. d is integrated out, which halves the unknowns.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from bayesmort.components.series import centred_sums, shocks


class Basis(NamedTuple):
    """Paths (step, year) whose weights are independent, with the variance walk + drift * gain.

    `last` (step,) is each weight's covariance with the last year's d, over `drift`.
    """

    paths: np.ndarray
    gain: np.ndarray
    last: np.ndarray

    def smoothest(self, count: int) -> "Basis":
        """The paths that a drift moves most. Leaving the rest out is to learn nothing of them."""
        return Basis(*(values[-count:] for values in self))


def trend_basis(times: np.ndarray, damping: float, centred: bool = False, early: int = 0) -> Basis:
    """For a trend at `times` that is zero in the last year, or if `centred` on average.

    The first `early` changes have a drift of their own, and are the first `early` steps.
    """
    if len(times) == 1:  # one weight that reaches no cell, so the drift keeps its prior
        return Basis(np.zeros((1, 1)), np.ones(1), np.zeros(1))
    years = np.rint(times - times[0]).astype(int)
    each = np.arange(1, years[-1] + 1)
    within = ((each > years[:-1, None]) & (each <= years[1:, None])).astype(float)  # (gap, year)
    is_early = each <= years[early]
    correlation = damping ** np.abs(each[:, None] - each) * (is_early[:, None] == is_early)
    covariance, gaps = within @ correlation @ within.T, np.diag(np.diff(years)).astype(float)
    eras = [slice(early)] * bool(early) + [slice(early, None)]
    gains, bases = zip(*(linalg.eigh(covariance[x, x], gaps[x, x]) for x in eras), strict=True)
    gain, basis = np.concatenate(gains), linalg.block_diag(*bases)
    sums = centred_sums(len(times)) if centred else np.tri(len(times), len(gaps), k=-1) - 1
    return Basis((sums @ gaps @ basis).T, gain, basis.T @ within @ correlation[:, -1])


def last_drift(changes: Any, drift: Any, last: Any) -> tuple[Any, Any]:
    """The mean (..., mode) and variance (...) of the last year's d, given the weights `changes`.

    `changes` is a normal variable (..., mode, step), and `drift` the variance (..., 1, 1).
    """
    weights = drift * last / changes.owner.op.dist_params(changes.owner)[1] ** 2
    left = drift[..., 0, 0] * (1 - (weights * last).sum(axis=(-2, -1)))
    return (changes * weights).sum(axis=-1), left


def trend_noise(
    unsure: np.ndarray,
    walk: np.ndarray,
    drift: np.ndarray,
    damping: float,
    ahead: np.ndarray,
    rng: np.random.Generator,
    reversion: float = 0.0,
) -> np.ndarray:
    """How far a trend (..., mode, time) strays from its expected path, so many years `ahead`.

    `unsure` (..., mode) is the standard deviation of today's d, and `walk` and `drift` (...) are
    standard deviations too. Each year the share `reversion` of the change so far is undone.
    """
    years, current = np.rint(ahead).astype(int), unsure * shocks(rng, 1, *unsure.shape)[0]
    path = walk[..., None] * shocks(rng, years[-1], *unsure.shape)
    innovations = drift[..., None] * np.sqrt(1 - damping**2) * shocks(rng, years[-1], *unsure.shape)
    so_far = 0.0
    for value, innovation in zip(path, innovations, strict=True):
        current = damping * current + innovation
        value += current
        value += (1 - reversion) * so_far
        so_far = value
    return np.moveaxis(path[years - 1], 0, -1)
