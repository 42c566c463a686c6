"""Each population's own factor: smooth loadings, and an AR(1) on even or uneven years."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.series import shocks
from bayesmort.inference.coordinates import Reshaping
from bayesmort.inference.pilot import levels_off

_RADIUS_SD = 0.1  # of the log size of a curve before it is scaled; only the sampler feels it


def own_loadings(name: str, modes: np.ndarray, count: int) -> TensorVariable:
    """Loadings (count, age): normal sums of `modes` (age, mode), scaled to a mean square of one.

    The scaling leaves the weights' size free. Normal weights would have their mode at zero, where
    the curve is undefined, so they keep a normal's direction and get a log-normal size.
    """
    shapes = pm.Data(f"{name}_modes", modes)
    weights = pm.CustomDist(
        f"{name}_weights",
        pm.Data(f"{name}_ones", np.ones(count)),
        shapes,
        dist=_weight_draws,
        logp=_weight_density,
        support_point=lambda rv, size, ones, shapes: pt.outer(ones, pt.ones_like(shapes[0])),
        signature="(p),(x,m)->(p,m)",
        class_name="Spherical",
    )
    return weights @ shapes.T / _size(weights, shapes)[:, None]


def loadings_start(loadings: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """The weights (count, mode) at which `own_loadings` are near `loadings` (count, age)."""
    ridge = modes.T @ modes + 0.1 * np.eye(modes.shape[1])
    weights = np.linalg.solve(ridge, modes.T @ loadings.T).T
    return weights / _size(weights, modes)[:, None]


def departures(
    name: str,
    persistence: TensorVariable,
    volatility: TensorVariable,
    times: np.ndarray,
    count: int,
) -> TensorVariable:
    """Series (count, time) with mean zero. The parameters are per year, for all or for each."""
    ones = pm.Data(f"{name}_ones", np.ones(count))
    persistence, volatility = (
        x.ravel() if x.ndim else x for x in (levels_off(persistence), volatility)
    )
    return pm.CustomDist(
        name,
        persistence * ones,
        volatility * ones,
        pm.Data(f"{name}_times", times - times[0]),
        dist=_draws,
        logp=_density,
        support_point=lambda rv, size, persistence, _, times: 0 * persistence[:, None] * times,
        signature="(p),(p),(t)->(p,t)",
        class_name="AR1",
        default_transform=_StandardMean(),
    )


class _StandardMean(Reshaping):
    """Moves each series up or down, so that its mean is a standard normal whatever the rest is.

    The data say nothing of that mean, whose spread grows without limit as persistence nears one.
    Sampled as it is, it makes a funnel.
    """

    name = "levelled"  # PyMC takes no underscore here
    ndim_supp = 2

    def backward(self, value: Any, *inputs: Any) -> Any:
        about, centre, sd = _about_mean(value, *inputs[1:4])
        return about + centre + sd * (value - about)

    def forward(self, value: Any, *inputs: Any) -> Any:
        about, centre, sd = _about_mean(value, *inputs[1:4])
        return about + (value - about - centre) / sd

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(_about_mean(value, *inputs[1:4])[2]).sum()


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


def _size(weights: Any, modes: Any) -> Any:
    return ((weights @ modes.T) ** 2).mean(axis=-1) ** 0.5


def _log_size(modes: Any) -> Any:
    """The law of a curve's log size, with the mean that puts the weights' mode at size one."""
    return modes.shape[1] * _RADIUS_SD**2, _RADIUS_SD


def _weight_draws(ones: Any, modes: Any, size: Any) -> Any:
    normal = pm.Normal.dist(0, pt.outer(ones, pt.ones_like(modes[0])))
    mean, sd = _log_size(modes)
    return normal * (pm.LogNormal.dist(mean * ones, sd) / _size(normal, modes))[:, None]


def _weight_density(value: Any, ones: Any, modes: Any) -> Any:
    half = modes.shape[1] / 2
    sphere = np.log(2) + half * pt.log(np.pi * (value**2).sum(axis=-1)) - pt.gammaln(half)
    return pt.sum(pm.logp(pm.Normal.dist(*_log_size(modes)), pt.log(_size(value, modes))) - sphere)


def _steps(persistence: Any, volatility: Any, times: Any) -> tuple[Any, Any]:
    """The share of each value that the next keeps (p, t - 1), and the long-run variance (p, 1)."""
    kept = pt.exp(pt.log(persistence)[:, None] * (times[1:] - times[:-1]))
    return kept, (volatility**2 / (1 - persistence**2))[:, None]


def _about_mean(value: Any, persistence: Any, volatility: Any, times: Any) -> tuple[Any, Any, Any]:
    """Series less their means (p, t), and given those, each mean's expectation and sd (p, 1)."""
    about = value - value.mean(axis=1, keepdims=True)
    kept, variance = _steps(persistence, volatility, times)
    precision = 1 + ((1 - kept) / (1 + kept)).sum(axis=1, keepdims=True)
    pull = ((about[:, 1:] - kept * about[:, :-1]) / (1 + kept)).sum(axis=1, keepdims=True)
    return about, -(about[:, 0, None] + pull) / precision, pt.sqrt(variance / precision)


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
