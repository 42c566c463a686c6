"""`LocalTrend(edition=1)`: the model of release 0.1, which fits saved in format 1 hold.

A year's shock has Student's t weights on a few smooth age curves, and an age pattern of its own.
Two of their scales are plugged in from the data's crude `excess`, so this graph is not generative.
"""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy import stats

from bayesmort.components import age_curves
from bayesmort.components.ages import mid_ages, typical_log_rate
from bayesmort.components.cohorts import project_cohort_effects
from bayesmort.components.crises import passing_shocks
from bayesmort.components.effects import Effects
from bayesmort.components.improvement_basis import steered_change
from bayesmort.components.local_trends import local_trend, local_trend_forward
from bayesmort.components.priors import Prior, Priors, scale_prior
from bayesmort.components.series import shocks
from bayesmort.data import MortalityData
from bayesmort.inference.linear.terms import Predictor, Variance, offer_predictor
from bayesmort.models.local_trend.graph import free_profile
from bayesmort.models.local_trend.layers import one_population
from bayesmort.models.local_trend.outlook import Outlook
from bayesmort.results.protocol import State

PRIORS = {
    "slope_spread": scale_prior(0.003, 0.4),
    "walk_scale": scale_prior(0.008, 0.4),
    "drift_scale": scale_prior(0.007, 0.4),
    "narrow_scale": scale_prior(0.01, 0.4),
    "shock_scale": scale_prior(0.008, 0.4),
    "cohort_persistence": Prior("Beta", mu=0.9, sigma=0.03),
    "cohort_volatility": scale_prior(0.012, 0.5),
}
_TAILS = 4  # degrees of freedom
_OWN_PATTERN = 0.5  # its scale over the shock's size
_CRISIS = 0.04  # the least excess that marks a crisis; a bad influenza year is about this
_NEIGHBOURS = 15  # years that set the trend from which one stands out
(_LAYER,) = one_population().layers


def log_rate(data: MortalityData, prior: Priors, dampings: Mapping[str, float]) -> TensorVariable:
    """Add the model to the graph, and return its log rates (age, year)."""
    ages, time, effects = mid_ages(data), data.times - data.times.mean(), Effects()
    axes = {"broad": age_curves.broad_axes(ages), "narrow": age_curves.narrow_axes(ages)}
    a = pm.Deterministic("a", free_profile(effects, data), dims="age")
    spread, typical = np.hstack([2 * axes["broad"], axes["narrow"]]), age_curves.typical_slope(ages)
    departure = effects.curve("slope", spread, time, [_LAYER.variance("slope", prior)])
    slope = pm.Deterministic(
        "slope", effects.data("slope_typical", typical) + departure, dims="age"
    )

    surface, drift = a[:, None] + slope[:, None] * effects.data("time", time, dims="year"), slope
    for name, damping in dampings.items():
        scales = (_LAYER.variance(f"{name}_{part}", prior) for part in ("walk", "drift"))
        trend = local_trend(
            effects, name, axes[name], data.times, next(scales), next(scales), damping, centred=True
        )
        surface, drift = surface + trend.surface, drift + trend.drift
    pm.Deterministic("level", surface[:, -1], dims="age")
    pm.Deterministic("drift", drift, dims="age")
    surface += effects.cohorts(data, prior("cohort_persistence"), _LAYER.variance("cohort", prior))
    surface += _shocks(
        effects, data, np.hstack(list(axes.values())), _LAYER.variance("shock", prior)
    )
    offset = typical_log_rate(ages)[:, None] + typical[:, None] * time
    return offer_predictor(surface, Predictor(offset[None], effects.terms, np.zeros(1, int)))


def project(
    outlook: Outlook, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Log rates (draw, age, time). The population's own slope lasts."""
    ahead, rate = times - data.times[-1], outlook.long_term_rate
    if rate is None:
        change = state["slope"][:, :, None] * ahead
    else:
        change = steered_change(
            state["drift"], mid_ages(data), ahead, rate, outlook.convergence_years
        )
    result = state["level"][:, :, None] + change
    for name, damping in outlook.dampings.items():
        scales = _LAYER.scale(f"{name}_walk", state), _LAYER.scale(f"{name}_drift", state)
        result += state[f"{name}_axes"] @ local_trend_forward(
            name, state, *scales, damping, ahead, rng, is_steered=rate is not None
        )
    cohort = state["gamma"], state["cohort_persistence"], state["cohort_volatility"]
    result += project_cohort_effects(*cohort, data, times, rng)

    curves, patterns, scale = state["shock_curves"], state["shock_patterns"], state["shock_scale"]
    weights = rng.spawn(1)[0].standard_t(_TAILS, (len(times), len(scale), curves.shape[1]))
    size = np.abs(weights[..., :1])
    own = _OWN_PATTERN * size * shocks(rng, len(times), len(scale), patterns.shape[1])
    both = scale[:, None] * np.concatenate([weights, own], axis=-1)
    return result + np.hstack([curves, patterns]) @ both.transpose(1, 2, 0)


def _shocks(
    effects: Effects, data: MortalityData, patterns: np.ndarray, scale: Variance
) -> TensorVariable:
    """Only the one year in seven, and at least four, that stand out most have their own pattern."""
    curves, sizes = age_curves.shock_curves(mid_ages(data)), np.abs(excess(data))
    extra = Variance(crisis(data) ** 2)
    surface = passing_shocks(effects, curves, len(sizes), scale, extra, tails=_TAILS)
    chosen = np.sort(np.argsort(-sizes, kind="stable")[: max(4, len(sizes) // 7)])
    years = effects.data("shock_years", _OWN_PATTERN * np.diag(sizes)[chosen])
    main = curves[:, 0] / np.linalg.norm(curves[:, 0])  # left to the heavy-tailed weight alone
    modes = effects.data("shock_patterns", patterns - np.outer(main, main @ patterns))
    return surface + modes @ (effects.surface("shock_own", modes, years, [Variance(1)]) @ years)


def crisis(data: MortalityData) -> np.ndarray:
    """An extra scale for the shocks of years (year,) whose excess is far above the ordinary.

    Under Student's t alone, two pandemic years in a row are as improbable as a turn in the trend.
    """
    values = excess(data)
    ordinary = max(_CRISIS, 3 * stats.median_abs_deviation(values, scale="normal"))
    return np.sqrt(np.maximum(values, ordinary) ** 2 - ordinary**2)


def excess(data: MortalityData) -> np.ndarray:
    """Roughly how far each year's log rates stand above its neighbours' trend (year,)."""
    log_rates = xr.ufuncs.log(data.rates.where(data.rates > 0))
    weights = data.deaths.fillna(0).mean("year") ** 0.5 if data.has_counts else log_rates.notnull()
    index = (log_rates - log_rates.mean("year")).weighted(weights).mean("age").to_numpy()
    known = np.isfinite(index)
    if known.sum() < 2:
        return np.zeros(len(index))
    index = np.interp(data.times, data.times[known], index[known])
    nearest = np.argsort(np.abs(data.times[:, None] - data.times), kind="stable")[:, :_NEIGHBOURS]
    lines = [
        stats.siegelslopes(index[near], data.times[near] - time)
        for near, time in zip(nearest, data.times, strict=True)
    ]
    return index - [line.intercept for line in lines]
