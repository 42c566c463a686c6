"""The algebra of Gaussian fields whose precision is a Kronecker product, which is never formed."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bayesmort.components.ages import mid_ages
from bayesmort.components.series import shocks
from bayesmort.data import MortalityData


class Axis(NamedTuple):
    """One factor of a field's precision: root' diag(precisions) root.

    `root` is (innovation, position). With fewer rows than columns, the field lies in their span.
    """

    root: Any
    precisions: Any


def autoregressive_axis(correlation: Any, sd: Any, gaps: Any, xp: Any = np) -> Axis:
    """An AR(1) with one `sd`, or one for each point. Points d apart correlate by correlation^d.

    `gaps` holds each point's distance from the one before; the first is not used. `xp` is
    `pytensor.tensor` or `numpy`. Parameters of shape (draw, 1) give an axis for each draw.
    """
    size = gaps.shape[0]
    links = correlation**gaps * (xp.arange(size) > 0)
    root = xp.eye(size) - links[..., None] * xp.eye(size, k=-1)
    return Axis(root / (sd * xp.ones(size))[..., None, :], 1 / (1 - links**2))


def loadings(axis: Axis, xp: Any = np) -> Any:
    """The matrix (..., position, innovation) that turns standard normals into draws."""
    inverse = xp.linalg.solve(axis.root @ axis.root.mT, axis.root).mT
    return inverse / xp.sqrt(axis.precisions)[..., None, :]


def time_loadings(persistence: Any, slope_sd: Any, gaps: Any, xp: Any = np) -> Any:
    """The loadings (time, time + 1) of a unit AR(1) plus a line through its middle."""
    time = xp.cumsum(gaps)[:, None]
    wandering = loadings(autoregressive_axis(persistence, 1, gaps, xp), xp)
    return xp.concatenate([wandering, slope_sd * (time - time.mean())], axis=1)


def along_axes(matrices: Sequence[Any], array: Any) -> Any:
    """Multiply each axis of an array or tensor by its matrix (new length, old length).

    Each product takes the last axis and leaves it first, so all of them read contiguous memory.
    """
    shape = [array.shape[axis] for axis in range(array.ndim)]
    for matrix in reversed(matrices):
        array = matrix @ array.reshape((-1, shape.pop())).T
    return array.reshape([matrix.shape[0] for matrix in matrices])


def outer(vectors: Sequence[Any]) -> Any:
    """The outer product of vectors, with one axis for each."""
    return reduce(lambda product, vector: product[..., None] * vector, vectors)


def field_forward(
    last: np.ndarray,
    axes: Sequence[Axis],
    persistence: np.ndarray,
    volatility: np.ndarray,
    gaps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Paths (draw, [region], age, step) of a field that is an AR(1) over time, from its last year.

    `axes` are the others, with draws first where they differ between draws. `persistence` and
    `volatility`, both (draw,), are the correlation and the innovations' scale over one year.
    """
    path = _correlated_shocks(len(gaps), last.shape, axes, rng)
    persistence, volatility = (v.reshape(-1, *[1] * len(axes)) for v in (persistence, volatility))
    for value, gap in zip(path, gaps, strict=True):
        value *= stationary_sd(persistence, volatility) * np.sqrt(1 - persistence ** (2 * gap))
        value += persistence**gap * last
        last = value
    return np.moveaxis(path, 0, -1)


def draw_slopes(
    field: np.ndarray,
    axes: Sequence[Axis],
    over_time: Axis,
    slope_sd: np.ndarray,
    time: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The slopes (draw, region, age) within a field that is slopes * time plus an AR(1).

    A graph integrates them out, so they are drawn here given the field. `over_time` is the AR(1).
    """
    innovations = over_time.root @ time
    weights = np.einsum("di,dit->dt", over_time.precisions * innovations, over_time.root)
    variance = 1 / (weights @ time + slope_sd**-2)[:, None, None]
    noise = _correlated_shocks(1, field.shape[:-1], axes, rng)[0]
    return variance * np.einsum("drat,dt->dra", field, weights) + np.sqrt(variance) * noise


def _correlated_shocks(
    steps: int, shape: Sequence[int], axes: Sequence[Axis], rng: np.random.Generator
) -> np.ndarray:
    """Draws (step, *shape) with the covariance of `axes`, where shape is (draw, [region], age)."""
    noise = shocks(rng, steps, shape[0], *(axis.root.shape[-2] for axis in axes))
    noise = noise.reshape(steps, shape[0], -1, shape[-1]) @ loadings(axes[-1]).mT
    if len(axes) == 2:  # one matrix serves all draws, which differ only in their precisions
        root, precisions = axes[0]
        noise = loadings(Axis(root, np.ones(len(root)))) @ (noise / np.sqrt(precisions)[..., None])
    return noise.reshape(steps, *shape)


def old_age_exponents(data: MortalityData) -> np.ndarray:
    """Zero up to age 40, and then rising evenly through one at 80."""
    return np.maximum(mid_ages(data) / 40 - 1, 0)


def stationary_sd(persistence: Any, volatility: Any) -> Any:
    """The standard deviation of an AR(1) whose innovations have standard deviation `volatility`."""
    return volatility / (1 - persistence**2) ** 0.5
