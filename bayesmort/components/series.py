"""Time series in a graph, and the same series run forward in NumPy."""

from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable


def random_walk(
    name: str, drift: TensorVariable, volatility: TensorVariable, times: np.ndarray
) -> TensorVariable:
    """A random walk (year,) that sums to zero.

    Over a gap of several years the step has that many times the mean and the variance.

    Parameters
    ----------
    name
        Of the walk in the graph, and the start of its parts' names.
    drift, volatility
        The mean and standard deviation of one year's step.
    times
        The middle of each year or period, as in `MortalityData.times`.
    """
    gaps = pm.Data(f"{name}_gaps", np.diff(times).astype(float))
    steps = pm.Normal(f"{name}_steps", drift * gaps, volatility * pt.sqrt(gaps))
    path = pm.Data(f"{name}_sums", centred_sums(len(times))) @ steps
    return pm.Deterministic(name, path, dims="year")


def centred_sums(length: int) -> np.ndarray:
    """The matrix (length, length - 1) that turns steps into a path with mean zero."""
    sums = np.tri(length, length - 1, k=-1)
    return sums - sums.mean(axis=0)


def walk_forward(
    last: np.ndarray,
    drift: np.ndarray,
    volatility: np.ndarray,
    gaps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Paths (draw, step) of `random_walk` from its last value.

    Parameters
    ----------
    last, drift, volatility
        Each (draw,): the walk's last value, and the mean and standard deviation of a year's step.
    gaps
        The years from each point to the next (step,).
    rng
        The generator that `project` was given.
    """
    noise = shocks(rng, len(gaps), len(last)).T
    steps = drift[:, None] * gaps + volatility[:, None] * np.sqrt(gaps) * noise
    return last[:, None] + steps.cumsum(axis=1)


def autoregression(
    name: str, persistence: TensorVariable, volatility: TensorVariable, dims: str | tuple[str, ...]
) -> TensorVariable:
    """A stationary AR(1) with mean zero along the last of `dims`, whose innovations have the sd
    `volatility`."""
    lengths = pm.modelcontext(None).dim_lengths
    return pm.CustomDist(
        name,
        persistence,
        volatility,
        pt.zeros([lengths[dim] for dim in ([dims] if isinstance(dims, str) else dims)]),
        dist=_autoregression_draws,
        logp=_autoregression_density,
        support_point=lambda rv, size, persistence, volatility, zeros: zeros,
        signature="(),(),(n)->(n)",
        class_name="AR1",
        dims=dims,
    )


def _autoregression_draws(persistence: Any, volatility: Any, zeros: Any, size: Any) -> Any:
    at, persistence = pt.arange(zeros.shape[-1]), persistence[..., None]
    first = pt.where(pt.eq(at, 0), 1 / pt.sqrt(1 - persistence**2), 1)
    weights = pt.tril(persistence[..., None] ** pt.abs(at[:, None] - at))
    return pt.matvec(weights, pm.Normal.dist(zeros, volatility[..., None] * first))


def _autoregression_density(value: Any, persistence: Any, volatility: Any, zeros: Any) -> Any:
    steps = value[..., 1:] - persistence[..., None] * value[..., :-1]
    squares = (1 - persistence**2) * value[..., 0] ** 2 + pt.sum(steps**2, axis=-1)
    constant = pt.sum(zeros + 1, axis=-1) * pt.log(np.sqrt(2 * np.pi) * volatility)
    return pt.log1p(-(persistence**2)) / 2 - constant - squares / (2 * volatility**2)


def autoregress_forward(
    last: np.ndarray,
    persistence: np.ndarray,
    volatility: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Paths (draw, step) of `autoregression` from its last value. The parameters are (draw,)."""
    path = volatility * shocks(rng, steps, *last.shape)
    for value in path:
        value += persistence * last
        last = value
    return np.moveaxis(path, 0, -1)


def faded(onsets: np.ndarray, lingering: float, ahead: np.ndarray) -> np.ndarray:
    """What is left (..., time) of each year's `onsets` (year, ...), so many years `ahead`."""
    for before, value in pairwise(onsets):
        value += lingering * before
    return np.moveaxis(onsets[np.rint(ahead).astype(int) - 1], 0, -1)


def shocks(rng: np.random.Generator, steps: int, *shape: int) -> np.ndarray:
    """Standard normals `(steps, *shape)` whose first steps do not depend on how many follow.

    Every projection draws this way, so that a longer forecast extends a shorter one exactly.

    Parameters
    ----------
    rng
        The generator that `project` was given.
    steps
        The number of future points.
    *shape
        The sizes of the other axes, of which draws are usually the first.
    """
    return rng.spawn(1)[0].standard_normal((steps, *shape))
