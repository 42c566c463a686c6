"""The log rates of one population or several, as a sum of layers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.components import age_curves
from bayesmort.components.ages import mid_ages, principal_axes, profile_covariance, typical_log_rate
from bayesmort.components.crises import crises, passing_shocks
from bayesmort.components.effects import Effects
from bayesmort.components.local_trends import local_trend
from bayesmort.components.priors import Priors
from bayesmort.data import MortalityData
from bayesmort.inference.linear.terms import Predictor, Variance, offer_predictor
from bayesmort.models.local_trend.layers import Layer, Plan

_ROUGHNESS = 0.01  # of the age profile, from one age to the next


def free_profile(effects: Effects, data: MortalityData) -> TensorVariable:
    """Log rates ([group], age) that the data set, and that stay smooth where they say little."""
    ages = mid_ages(data)
    variances, axes = principal_axes(profile_covariance(ages))
    parts = [Variance((variances + _ROUGHNESS**2)[:, None])]
    departure = effects.curve("a", axes, np.ones(len(data.years)), parts)
    return effects.spread(departure, 1) + effects.data("a_typical", typical_log_rate(ages))


def own_slope(effects: Effects, ages: np.ndarray, time: np.ndarray, spread: Variance) -> Any:
    """A departure ([group], age) from the typical slope, mostly along the broad axes."""
    broad, narrow = age_curves.broad_axes(ages), age_curves.narrow_axes(ages)
    sizes = np.r_[np.full(broad.shape[1], 4), np.ones(narrow.shape[1])][:, None]
    parts = [Variance(spread.weights * sizes, spread.scales)]
    return effects.curve("slope", np.hstack([broad, narrow]), time, parts)


def log_rates(
    plan: Plan,
    data: MortalityData,
    prior: Priors,
    dampings: Mapping[str, float],
    declared: Sequence[int],
) -> TensorVariable:
    """Add every layer to the graph, with the `level`, `a`, `slope` and `drift` that they sum to."""
    ages, time = mid_ages(data), data.times - data.times[-1]
    several = len(data.dims) > 2
    if several:
        pm.modelcontext(None).add_coord("profile", np.arange(len(plan.profiles)))
    base = Effects("", plan.profiles, "profile" if several else None)
    typical = age_curves.typical_slope(ages)
    sums = {"level": free_profile(base, data), "slope": base.data("slope_typical", typical)}
    sums |= dict.fromkeys(("mean", "drift", "surface"), 0)
    for layer in plan.layers:
        if layer.labels is not None:
            pm.modelcontext(None).add_coord(layer.dim, layer.labels)
        effects = Effects(layer.prefix, layer.loading, layer.dim, base.terms)
        for name, value in _layer(effects, layer, data, prior, dampings, declared).items():
            if not isinstance(value, int):
                sums[name] = sums[name] + effects.spread(value, 2 if name == "surface" else 1)

    def curve(name: str, value: TensorVariable) -> TensorVariable:
        if several:
            value = (np.zeros((len(plan.units), 1)) + value).reshape(data.shape[:-1])
        return pm.Deterministic(name, value, dims=data.dims[:-1])

    level, slope = curve("level", sums["level"]), curve("slope", sums["slope"])
    stored = base.data("time", time, dims="year")
    curve("a", sums["level"] + sums["slope"] * stored.mean() + sums["mean"])
    curve("drift", sums["slope"] + sums["drift"])
    rest = sums["surface"].reshape(data.shape) if several else sums["surface"]
    offset = typical_log_rate(ages)[:, None] + typical[:, None] * time
    predictor = Predictor(np.tile(offset, (len(plan.units), 1, 1)), base.terms, plan.units)
    return offer_predictor(level[..., None] + slope[..., None] * stored + rest, predictor)


def _layer(
    effects: Effects,
    layer: Layer,
    data: MortalityData,
    prior: Priors,
    dampings: Mapping[str, float],
    declared: Sequence[int],
) -> dict[str, Any]:
    """What a layer adds to each sum, for each of its groups."""
    ages, has = mid_ages(data), layer.sizes
    axes = {
        "broad": age_curves.broad_axes(ages),
        "narrow": age_curves.narrow_axes(ages, layer.detail),
    }

    def variance(part: str) -> Variance:
        return layer.variance(part, prior)

    parts: dict[str, Any] = dict.fromkeys(("mean", "drift", "surface"), 0)
    if "level" in has:
        levels, shapes = age_curves.group_curves(ages)
        is_level = (np.arange(levels.shape[1] + shapes.shape[1]) < levels.shape[1])[:, None]
        sizes = zip((is_level, ~is_level), (variance("level"), variance("pattern")), strict=True)
        spreads = [Variance(where * weights, scales) for where, (weights, scales) in sizes]
        always = np.ones(len(data.years))
        parts["level"] = effects.curve("level", np.hstack([levels, shapes]), always, spreads)
    if "slope" in has:
        parts["slope"] = own_slope(effects, ages, data.times - data.times[-1], variance("slope"))
    for name, damping in dampings.items():
        if f"{name}_walk" in has:
            scales = variance(f"{name}_walk"), variance(f"{name}_drift")
            # A broad drift is remembered for too long to be solved a year at a time.
            trend = local_trend(
                effects, name, axes[name], data.times, *scales, damping, is_local=name == "narrow"
            )
            parts |= {key: parts[key] + value for key, value in trend._asdict().items()}
    if "cohort" in has:
        parts["surface"] += effects.cohorts(data, prior("cohort_persistence"), variance("cohort"))
    if "shock" in has:
        curves = age_curves.shock_curves(ages)
        parts["surface"] += passing_shocks(effects, curves, len(data.years), variance("shock"))
    if "crisis" in has:
        curves = age_curves.crisis_curves(ages)
        patterns = np.hstack([*axes.values(), age_curves.crisis_details(ages)])
        scales = variance("declared"), variance("crisis")
        parts["surface"] += crises(effects, data, curves, patterns, declared, *scales)
    return parts
