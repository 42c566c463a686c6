"""The algebra of Gaussian fields whose precision is a Kronecker product, which is never formed."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np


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


def stationary_sd(persistence: Any, volatility: Any) -> Any:
    """The standard deviation of an AR(1) whose innovations have standard deviation `volatility`."""
    return volatility / (1 - persistence**2) ** 0.5
