"""The Li-Lee model of several populations."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.classical.two_step_li_lee import two_step_li_lee
from bayesmort.components.ages import (
    age_distance,
    age_loadings,
    age_profile,
    contrasts,
    leading_modes,
    matern,
    mid_ages,
)
from bayesmort.components.departures import depart_forward, departures, loadings_start, own_loadings
from bayesmort.components.priors import PerAgeGroup, Prior, Priors, scale_prior
from bayesmort.components.series import random_walk, walk_forward
from bayesmort.data import MortalityData
from bayesmort.data.populations import count_populations
from bayesmort.models.base import MortalityModel, State
from bayesmort.results.summary import LOG_RATE

_LEVEL_SD = 0.5  # of a population's mean log rate about the group's, at any age


@dataclass(frozen=True)
class LiLee(MortalityModel):
    """Li and Lee's (2005) model: a factor that all populations share, and one for each.

        log m[p, x, t] = a[p, x] + B[x] K[t] + b[p, x] k[p, t] - c[x, t]
        K[t] - K[s] ~ Normal(drift (t - s), volatility sqrt(t - s))
        k[p, t] - mean[p] = persistence[p] (k[p, t-1] - mean[p]) + Normal(0, own_volatility[p])

    B sums to one, and K and each k to zero. Each b is smooth in age, with a mean square of one.
    Since k is stationary, the ratio of two populations' rates settles. c is what the populations'
    mean b k has of a linear trend in time and of B's pattern in age, so B K carries the group's
    whole trend, as in Li and Lee's two-step fit. In a forecast that line fades as the k do.

    Parameters
    ----------
    pooled
        Give all populations one persistence and one own_volatility. It is far quicker with many.
    """

    pooled: bool = False

    joint_dims = ("sex", "region")
    fewest_ages = 4
    default_target_accept = 0.9
    _curves: ClassVar = {
        "a": ("mean level", LOG_RATE),
        "B": ("response to K", "Share of the change in K"),
        "K": ("common index", "Log rate, summed over ages"),
        "b": ("response to k", "Loading"),
        "k": ("own index", "Log rate per unit of loading"),
    }

    def default_priors(self) -> dict[str, Prior]:
        return {
            "B_spread": scale_prior(0.5),
            "drift": Prior("Normal", mu=0, sigma=PerAgeGroup(0.05)),
            "volatility": Prior("Gamma", mu=PerAgeGroup(0.03), sigma=PerAgeGroup(0.02)),
            "persistence": Prior("Beta", alpha=6, beta=2),
            "own_volatility": scale_prior(0.02, 0.7),
        }

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        dims, count = data.dims[:-2], count_populations(data)
        index = random_walk("K", prior("drift"), prior("volatility"), data.times)
        response = age_loadings("B", data, prior("B_spread"))[:, None]
        if count == 1:  # which has nobody to depart from
            a = age_profile("a", data, roughness=0.1)
            return (a[:, None] + response * index).reshape(data.shape)

        def labelled(name: str, values: TensorVariable, *along: str) -> None:
            shape = [pm.modelcontext(None).dim_lengths[dim] for dim in (*dims, *along)]
            pm.Deterministic(name, values.reshape(shape), dims=(*dims, *along))

        shapes = _modes(data)
        levels, apart = (
            pm.Data("a_modes", _LEVEL_SD * shapes),
            pm.Data("a_contrasts", contrasts(count)),
        )
        weights = pm.Normal("a_weights", shape=(apart.shape[1], levels.shape[1]))
        a = age_profile("shared_a", data, roughness=0.1) + apart @ weights @ levels.T
        b = own_loadings("b", shapes, count)
        persistence, volatility = (
            prior(name) if self.pooled else prior(name, dims)
            for name in ("persistence", "own_volatility")
        )
        series = departures("k_series", persistence, volatility, data.times, count)
        k = series - series.mean(axis=1, keepdims=True)
        labelled("a", a, "age")
        labelled("b", b, "age")
        labelled("k", k, "year")
        line = pm.Data("k_line", _line(data))
        trends = (k @ line)[:, None] * line
        common = response * index - _overlap(response, b, k, trends) / count
        log_rates = a[:, :, None] + common + b[:, :, None] * k[:, None, :]
        return log_rates.reshape([pm.modelcontext(None).dim_lengths[dim] for dim in data.dims])

    def start(self, data: MortalityData) -> dict[str, np.ndarray]:
        if count_populations(data) == 1:
            return {}
        found, count = two_step_li_lee(data), len(data.ages)
        return {
            "B_coefficients": found.B @ contrasts(count),
            "K_steps": np.diff(found.K) * count,
            "b_weights": loadings_start(found.b, _modes(data)),
            "k_series": found.k,
        }

    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        gaps, draws = np.diff(times, prepend=data.times[-1]), len(state["K"])
        index = walk_forward(state["K"][:, -1], state["drift"], state["volatility"], gaps, rng)
        a = state["a"].reshape(draws, -1, len(data.ages), 1)
        response, count = state["B"][:, :, None], count_populations(data)
        log_rates = a + (response * index[:, None, :])[:, None]
        if count > 1:
            series, b, line = state["k_series"], state["b"].reshape(a.shape[:-1]), _line(data)
            kept, sd = (state[x].reshape(draws, -1) for x in ("persistence", "own_volatility"))
            k = depart_forward(series[..., -1], kept, sd, gaps, rng)
            k -= series.mean(axis=-1, keepdims=True)
            fading = (series @ line)[..., None] * line[-1] * kept[..., None] ** gaps.cumsum()
            log_rates += b[..., None] * k[:, :, None, :]
            log_rates -= _overlap(response, b, k, fading)[:, None] / count
        return log_rates.reshape(draws, *data.shape[:-1], len(times))


def _line(data: MortalityData) -> np.ndarray:
    """Time (year,) with mean zero and length one: a series' linear trend is its part along this."""
    centred = data.times - data.times.mean()
    return centred / np.linalg.norm(centred)


def _overlap(response: Any, b: Any, k: Any, trends: Any) -> Any:
    """What the own factors' sum (..., age, year) has that is the common factor's to explain.

    It is the `trends` of k (..., population, year), and the part of the rest that lies along the
    `response` B (..., age, 1). All are arrays, or all are tensors.
    """
    along = (b @ response).mT @ (k - trends) / (response**2).sum(axis=-2, keepdims=True)
    return b.mT @ trends + response * along


def _modes(data: MortalityData) -> np.ndarray:
    """Smooth curves (age, mode) of unit variance, for each population's own level and loadings."""
    distance = age_distance(mid_ages(data), 5)
    return leading_modes(matern(distance / 20), np.ones(len(distance)), 0.999)
