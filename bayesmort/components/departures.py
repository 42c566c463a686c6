"""Stationary AR(1) series, one for each population, on even or uneven years."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.series import shocks


def departures(
    name: str,
    persistence: TensorVariable,
    volatility: TensorVariable,
    times: np.ndarray,
    count: int,
) -> TensorVariable:
    """Series (count, time) with mean zero. The parameters are per year, and (count,) or scalars."""
    ones = pm.Data(f"{name}_ones", np.ones(count))
    return pm.CustomDist(
        name,
        persistence * ones,
        volatility * ones,
        pm.Data(f"{name}_times", times - times[0]),
        dist=_draws,
        logp=_density,
        support_point=lambda rv, size, persistence, _, times: 0 * persistence[:, None] * times,
        signature="(p),(p),(t)->(p,t)",
    )


def depart_forward(
    last: np.ndarray,
    persistence: np.ndarray,
    volatility: np.ndarray,
    gaps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Paths (draw, series, step) from the last values. All three arrays are (draw, series)."""
    path = shocks(rng, len(gaps), *last.shape)
    for value, gap in zip(path, gaps, strict=True):
        kept = persistence**gap
        value *= volatility * np.sqrt((1 - kept**2) / (1 - persistence**2))
        value += kept * last
        last = value
    return np.moveaxis(path, 0, -1)


def _steps(persistence: Any, volatility: Any, times: Any) -> tuple[Any, Any]:
    """The share of each value that the next keeps (p, t - 1), and the long-run variance (p, 1)."""
    kept = pt.exp(pt.log(persistence)[:, None] * (times[1:] - times[:-1]))
    return kept, (volatility**2 / (1 - persistence**2))[:, None]


def _draws(persistence: Any, volatility: Any, times: Any, size: Any) -> Any:
    kept, variance = _steps(persistence, volatility, times)
    sd = pt.sqrt(variance * pt.concatenate([pt.ones_like(variance), 1 - kept**2], axis=1))
    lags = times[:, None] - times
    weights = (lags >= 0) * persistence[:, None, None] ** pt.abs(lags)
    return (weights * pm.Normal.dist(0, sd)[:, None, :]).sum(axis=-1)


def _density(value: Any, persistence: Any, volatility: Any, times: Any) -> Any:
    def normal(error: Any, variance: Any) -> Any:
        return -pt.sum(error**2 / variance + pt.log(2 * np.pi * variance)) / 2

    kept, variance = _steps(persistence, volatility, times)
    later = normal(value[:, 1:] - kept * value[:, :-1], variance * (1 - kept**2))
    return normal(value[:, :1], variance) + later
