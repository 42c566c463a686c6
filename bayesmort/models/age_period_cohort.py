"""The engine behind APC, CBD, Renshaw-Haberman, M6, M7, M8 and Plat's model."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.components.ages import age_loadings, age_profile, mid_ages
from bayesmort.components.cohorts import (
    cohort_effects,
    cohort_shares,
    cohort_surface,
    project_cohort_effects,
)
from bayesmort.components.constraints import detrend_cohorts
from bayesmort.components.polynomials import warn_unless_adult
from bayesmort.components.priors import Prior, Priors, scale_prior
from bayesmort.components.var import (
    check_within_one,
    correlated_innovations,
    correlation_prior,
    vector_autoregression,
    vector_forward,
)
from bayesmort.data import MortalityData
from bayesmort.inference.linear.terms import Predictor, Term, Variance, offer_predictor
from bayesmort.inference.linear.walks import factor_walk
from bayesmort.models.base import MortalityModel, State
from bayesmort.results.summary import AGE_PERIOD

_ANCHOR = 1e-3  # the sd of the first year's period effects: the age effects carry the level
_ROUGHNESS = 0.1
_TYPICAL_DEPARTURE = 0.004  # of one age's yearly improvement from the mean over ages


@dataclass(frozen=True)
class AgePeriodCohort(MortalityModel):
    """Age effects, period effects with loadings by age, and cohort effects.

        log m[x, t] = age_effect[x] + loadings[x] . period_effect[t] + cohort_effect[t - x]

    The period effects are a correlated random walk with drift, and the cohort effects a stationary
    AR(1). Each loading is scaled to a root mean square of one, so priors are in log rates. `a`, `k`
    and `g` are the same effects in the units, and under the constraints, of each model's paper.
    """

    free_ages: ClassVar[bool] = True  # otherwise the age effects are a sum of the loadings
    free_loading: ClassVar[bool] = False  # whether the one loading is estimated
    several_factors: ClassVar[bool] = True
    cohort_trend: ClassVar[int | None]  # the degree of the trend that g lacks; None without g
    fewest_ages: ClassVar[int] = 4
    default_tune: ClassVar[int] = 200
    default_target_accept: ClassVar[float] = 0.93  # cohort effects can be nearly a random walk
    _curves = AGE_PERIOD

    def __post_init__(self) -> None:
        super().__post_init__()
        check_within_one(self.priors, ("correlation", "cohort_persistence"))

    @abstractmethod
    def loadings(self, ages: np.ndarray) -> dict[str, np.ndarray]:
        """Each period factor's name and its loading (age,), given the middle of each age group."""

    def cohort_loading(self, ages: np.ndarray) -> np.ndarray | None:
        """The cohort effect's weight (age,), given the middle of each age group, unless it is 1."""
        return None

    def default_priors(self) -> dict[str, Prior]:
        priors = {
            "drift": Prior("Normal", mu=0, sigma=0.03),
            "volatility": scale_prior(0.015, 0.7),
        }
        if self.several_factors:
            priors["correlation"] = correlation_prior(0.5)
        if self.free_loading:
            priors["b_spread"] = scale_prior(0.5)
        if self.cohort_trend is not None:
            priors["cohort_persistence"] = Prior("Beta", alpha=5, beta=2)
            priors["cohort_volatility"] = scale_prior(0.02, 0.7)
        return priors

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        if not self.free_ages:
            warn_unless_adult(data, type(self).__name__)
        factors = self.loadings(mid_ages(data))
        pm.modelcontext(None).add_coord("factor", list(factors))
        shapes = np.column_stack(list(factors.values()))
        sizes = np.sqrt(np.mean(shapes**2, axis=0))
        shapes = shapes / sizes
        loadings = pm.Data("loadings", shapes, dims=("age", "factor"))
        k = _period_effects(data, prior).T
        if self.free_loading:
            b = _free_loading(data, prior("b_spread"), k - k.mean())
            loadings = b[:, None] / pm.Data("loading_size", sizes)
            a = age_profile("mean_profile", data, _ROUGHNESS) - loadings[:, 0] * k.mean()
            a = pm.Deterministic("age_effect", a, dims="age")
        else:
            a = age_profile("age_effect", data, _ROUGHNESS, None if self.free_ages else shapes)
        log_rate = a[:, None] + loadings @ k
        if self.cohort_trend is not None:
            dynamics = prior("cohort_persistence"), prior("cohort_volatility")
            g = cohort_effects("cohort_effect", data, *dynamics)
            surface, weights = cohort_surface(g, data), self._cohort_weights(data)
            a, k, g = detrend_cohorts(
                a, k, g, data, shapes, self.cohort_trend, self.free_ages, weights
            )
            if (loading := self.cohort_loading(mid_ages(data))) is not None:
                surface *= pm.Data("cohort_loading", weights, dims="age")[:, None]
                g /= pm.Data("g_unit", np.sqrt(np.mean(loading**2)))
            log_rate += surface
            pm.Deterministic("g", g, dims="cohort")

        if self.free_ages:
            pm.Deterministic("a", a + loadings @ k.mean(axis=1), dims="age")
            k = k - k.mean(axis=1, keepdims=True)
        else:
            k = k + (pm.Data("k_from_ages", np.linalg.pinv(shapes)) @ a)[:, None]
        pm.Deterministic("k", k / pm.Data("k_unit", sizes)[:, None], dims=("factor", "year"))
        if self.free_loading:
            return log_rate
        by_age = None if self.cohort_trend is None else self._cohort_weights(data)
        return offer_predictor(log_rate, _described(data, by_age))

    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        gaps, last = np.diff(times, prepend=data.times[-1]), state["period_effect"][:, -1]
        k = vector_forward(
            last, np.eye(last.shape[1]), state["covariance"], len(times), rng,
            intercept=gaps[:, None] * state["drift"][:, None], step_scale=np.sqrt(gaps),
        )  # fmt: skip
        loadings = state["loadings"]
        if self.free_loading:
            loadings = state["b"][..., None] / state["loading_size"]
        log_rates = state["age_effect"][..., None] + loadings @ k.swapaxes(1, 2)
        if self.cohort_trend is None:
            return log_rates
        dynamics = state["cohort_persistence"], state["cohort_volatility"]
        surface = project_cohort_effects(state["cohort_effect"], *dynamics, data, times, rng)
        return log_rates + self._cohort_weights(data)[:, None] * surface

    def _cohort_weights(self, data: MortalityData) -> np.ndarray:
        """`cohort_loading` (age,) with a root mean square of one."""
        loading = self.cohort_loading(mid_ages(data))
        if loading is None:
            return np.ones(len(data.ages))
        return loading / np.sqrt(np.mean(loading**2))


def _period_effects(data: MortalityData, prior: Priors) -> TensorVariable:
    """A correlated random walk with drift (year, factor) from zero, on even or uneven years."""
    gaps = pm.Data("year_gaps", np.diff(data.times).astype(float))
    identity = np.eye(len(pm.modelcontext(None).coords["factor"]))
    return vector_autoregression(
        "period_effect",
        pm.Data("period_transition", identity),
        correlated_innovations(prior, "factor"),
        ("year", "factor"),
        first_mean=0.0,
        first_sd=_ANCHOR,
        intercept=gaps[:, None] * prior("drift", "factor"),
        step_scale=gaps**0.5,
    )


def _described(data: MortalityData, cohort_weights: np.ndarray | None) -> Predictor | str:
    """The graph under construction as a sum of linear terms, for the quick density."""
    graph, still = pm.modelcontext(None), np.ones((1, len(data.times)))
    axes, variances, typical = (
        graph[f"age_effect_{name}"].get_value() for name in ("axes", "variances", "typical")
    )
    levels = Variance(variances[:, None] + _ROUGHNESS**2)
    terms = [Term(graph["age_effect_coefficients"], axes.shape[1:], axes, still, [levels])]
    if cohort_weights is not None:
        ages = cohort_weights[:, None] * cohort_shares(data)
        prior = [Variance(1, (graph["cohort_volatility"],))], 0, graph["cohort_persistence"]
        terms.append(Term(graph["cohort_effect"], ages.shape[-1:], ages, still, *prior))
    dynamics = graph["drift"], graph["volatility"], graph.named_vars.get("correlation")
    walk = factor_walk(
        graph["period_effect"], graph["loadings"].get_value(), data.times, *dynamics, _ANCHOR
    )
    if isinstance(walk, str):
        return walk
    return replace(walk, offset=walk.offset + typical[:, None], terms=[*walk.terms, *terms])


def _free_loading(data: MortalityData, spread: TensorVariable, k: TensorVariable) -> TensorVariable:
    """`age_loadings` for a centred period effect `k`, in coordinates that the sampler can follow.

    The trend can pass between k and the cohort effects, while the data fix b's departures times the
    size of k. So that product is sampled, as far as the data outweigh the prior. Any power of the
    size gives the same posterior.
    """
    deaths = np.nan_to_num(data.deaths.mean(), nan=1) if data.has_counts else 500
    signal = len(data.times) * np.var(_TYPICAL_DEPARTURE * data.times)
    power = signal / (signal + 1 / max(deaths, 1) + 0.02**2)
    size = (1 + (k**2).mean() / 0.02**2) ** pm.Data("b_power", power / 2)
    scaled, mean = (
        age_loadings("scaled_b", data, spread * size),
        pm.Data("b_mean", 1 / len(data.ages)),
    )
    return pm.Deterministic("b", mean + (scaled - mean) / size, dims="age")
