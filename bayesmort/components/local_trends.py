"""A local trend over age and time: a random walk whose drift is a damped AR(1)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import linalg

from bayesmort.components.effects import Effects
from bayesmort.components.series import centred_sums, shocks
from bayesmort.inference.linear.terms import Variance


class Trend(NamedTuple):
    """A trend ([group], age, year), with its mean over the years and last drift ([group], age)."""

    surface: TensorVariable
    mean: TensorVariable
    drift: TensorVariable


def local_trend(
    effects: Effects,
    name: str,
    axes: np.ndarray,
    times: np.ndarray,
    walk: Variance,
    drift: Variance,
    damping: float,
    centred: bool = False,
    is_local: bool = False,
) -> Trend:
    """A trend that is zero in the last year, or if `centred` on average.

    Along each column of `axes` (age, mode), a year's change is normal around d with the variance
    `walk`, where d is a stationary AR(1) with the variance `drift` and autocorrelation `damping`.
    d is integrated out, which halves the unknowns. The changes between `times` are then normal,
    and are sampled in a basis where they are independent for any `walk` and `drift`.
    """
    years = np.rint(times - times[0]).astype(int)
    each = np.arange(1, years[-1] + 1)
    within = ((each > years[:-1, None]) & (each <= years[1:, None])).astype(float)  # (gap, year)
    correlation = damping ** np.abs(each[:, None] - each)
    gaps = np.diag(np.diff(years)).astype(float)
    gain, basis = linalg.eigh(within @ correlation @ within.T, gaps)
    sums = centred_sums(len(times)) if centred else np.tri(len(times), len(gaps), k=-1) - 1
    paths = effects.data(f"{name}_paths", (sums @ gaps @ basis).T)
    with_last = effects.data(f"{name}_with_last", basis.T @ within @ correlation[:, -1])

    modes, parts = (
        effects.data(f"{name}_axes", axes),
        [walk, Variance(drift.weights * gain, drift.scales)],
    )
    changes = effects.surface(f"{name}_changes", modes, paths, parts, is_local=is_local)
    # The last year's d, given the changes.
    prior = effects.variance(f"{name}_drift", [drift])
    weights = prior * with_last / changes.owner.op.dist_params(changes.owner)[1] ** 2
    name = effects.prefix + name
    mean = pm.Deterministic(f"{name}_last_drift", (changes * weights).sum(axis=-1))
    left = prior[..., 0, 0] * (1 - (weights * with_last).sum(axis=(-2, -1)))
    pm.Deterministic(f"{name}_last_drift_sd", pt.sqrt(pt.maximum(left, 0)))  # 0 with no walk
    level = (changes * paths.mean(axis=1)).sum(axis=-1)
    return Trend(modes @ (changes @ paths), level @ modes.T, mean @ modes.T)


def local_trend_forward(
    name: str,
    state: Mapping[str, np.ndarray],
    walk: np.ndarray,
    drift: np.ndarray,
    damping: float,
    ahead: np.ndarray,
    rng: np.random.Generator,
    reversion: float = 0.0,
    is_steered: bool = False,
) -> np.ndarray:
    """The change in `local_trend`'s weights (draw, [group], mode, time), so many years `ahead`.

    `walk` and `drift` are standard deviations (draw, [group]). Each year the share `reversion` of
    the change so far is undone. A trend that `is_steered` leaves out its expected change.
    """
    mean, years = state[f"{name}_last_drift"], np.rint(ahead).astype(int)
    current = state[f"{name}_last_drift_sd"][..., None] * shocks(rng, 1, *mean.shape)[0]
    current = current if is_steered else mean + current
    path = walk[..., None] * shocks(rng, years[-1], *mean.shape)
    innovations = drift[..., None] * np.sqrt(1 - damping**2) * shocks(rng, years[-1], *mean.shape)
    so_far = 0.0
    for value, innovation in zip(path, innovations, strict=True):
        current = damping * current + innovation
        value += current
        value += (1 - reversion) * so_far
        so_far = value
    return np.moveaxis(path[years - 1], 0, -1)
