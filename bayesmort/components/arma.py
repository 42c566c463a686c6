"""Independent ARMA(1,1) series in a graph, and the same series run forward in NumPy.

    y[t] - mean = ar (y[t - 1] - mean) + e[t] + ma e[t - 1],    e[t] ~ Normal(0, volatility)

The series are stationary from their first value. All that comes before it acts through one number,
the carry u = ar (y[-1] - mean) + ma e[-1], which the density integrates out.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.series import shocks


def arma(
    name: str, mean: Any, ar: Any, ma: Any, volatility: Any, dims: tuple[str, str]
) -> TensorVariable:
    """Series (time, p) along `dims`, as one centred random variable. The parameters are (p,)."""
    at = np.arange(len(pm.modelcontext(None).coords[dims[0]]))
    lag = at[:, None] - at
    return pm.CustomDist(
        name,
        mean,
        ar,
        ma,
        volatility,
        pm.Data(f"{name}_lags", np.where(lag < 0, len(at), lag)),  # the future has no weight
        dist=_draws,
        logp=_density,
        support_point=lambda rv, size, mean, *given: mean + pt.zeros([given[-1].shape[0], 1]),
        signature="(p),(p),(p),(p),(t,t)->(t,p)",
        class_name="ARMA",
        dims=dims,
    )


def _filter(ratio: Any, inputs: Any, lags: Any) -> tuple[Any, Any]:
    """x[t] = ratio x[t - 1] + inputs[t] from x[-1] = 0, and the powers of `ratio` (time, p)."""
    one = pt.ones_like(ratio)[None]
    powers = pt.concatenate([one, ratio ** pt.arange(1.0, lags.shape[0])[:, None], 0 * one])
    return pt.sum(powers[lags] * inputs, axis=1), powers[:-1]


def _before(series: Any) -> Any:
    return pt.concatenate([pt.zeros_like(series[:1]), series[:-1]])


def _carry_variance(ar: Any, ma: Any) -> Any:
    """In units of the shocks' variance."""
    return (ar + ma) ** 2 / (1 - ar**2)


def _draws(mean: Any, ar: Any, ma: Any, volatility: Any, lags: Any, size: Any) -> Any:
    noise = pm.Normal.dist(pt.zeros([lags.shape[0] + 1, 1]), volatility)
    series, powers = _filter(ar, noise[1:] + ma * _before(noise[1:]), lags)
    return mean + series + powers * pt.sqrt(_carry_variance(ar, ma)) * noise[0]


def _density(value: Any, mean: Any, ar: Any, ma: Any, volatility: Any, lags: Any) -> Any:
    # Each residual is its shock plus (-ma)^t u, so their covariance is the identity plus rank one.
    residuals, powers = _filter(-ma, value - mean - ar * _before(value - mean), lags)
    carry = _carry_variance(ar, ma)
    determinant = 1 + carry * pt.sum(powers**2, axis=0)
    explained = carry * pt.sum(powers * residuals, axis=0) ** 2 / determinant
    squares = pt.sum(residuals**2, axis=0) - explained
    constant = lags.shape[0] * pt.log(np.sqrt(2 * np.pi) * volatility)
    return -pt.sum(constant + pt.log(determinant) / 2 + squares / (2 * volatility**2))


def arma_forward(
    past: np.ndarray,
    mean: np.ndarray,
    ar: np.ndarray,
    ma: np.ndarray,
    volatility: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Paths (draw, step, p) of `arma` after `past` (draw, time, p). Parameters are (draw, p)."""
    carry, variance = np.zeros_like(mean), _carry_variance(ar, ma)
    for value in past.swapaxes(0, 1) - mean:  # the Kalman filter
        shock = (value - carry) / (1 + variance)
        carry, variance = ar * value + ma * shock, ma**2 * variance / (1 + variance)
    noise = volatility * shocks(rng, steps + 1, *mean.shape)
    carry, path = carry + np.sqrt(variance) * noise[0], []
    for shock in noise[1:]:
        path.append(carry + shock)
        carry = ar * path[-1] + ma * shock
    return mean[:, None] + np.stack(path, axis=1)
