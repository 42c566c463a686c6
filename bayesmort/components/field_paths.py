"""The fields of `fields`, run forward in NumPy."""

from collections.abc import Sequence

import numpy as np

from bayesmort.components.series import shocks
from bayesmort.inference.fields.kronecker import Axis, loadings, stationary_sd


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
