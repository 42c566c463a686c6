"""`LocalTrend(edition=1)`: the model of release 0.1, which fits saved in format 1 hold.

It is frozen. Every number and age curve is its own, and it takes from elsewhere only mathematics
that has neither. A year's shock has Student's t weights on a few smooth age curves, and an age
pattern of its own. Two of their scales are plugged in from the data's crude excess, so this graph
is not generative.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy import stats
from scipy.special import expit

from bayesmort.components import cohorts
from bayesmort.components.ages import (
    age_distance,
    leading_modes,
    matern,
    mid_ages,
    principal_axes,
    profile_covariance,
    typical_log_rate,
)
from bayesmort.components.local_trends import last_drift, trend_basis, trend_noise
from bayesmort.components.priors import Prior, Priors, scale_prior
from bayesmort.components.series import shocks
from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.inference.linear.terms import Predictor, Term, Variance, offer_predictor
from bayesmort.models.base import MortalityModel, State

_TAILS = 4  # degrees of freedom
_OWN_PATTERN = 0.5  # its scale over the shock's size
_CRISIS = 0.04  # the least excess that marks a crisis; a bad influenza year is about this
_NEIGHBOURS = 15  # years that set the trend from which one stands out
#: For each trend, the factor and prior of its walk, and the prior of its drift.
_SCALES = {
    "broad": (1, "walk_scale", "drift_scale"),
    "narrow": (0.7, "narrow_scale", "narrow_scale"),
}


@dataclass(frozen=True)
class FirstEdition(MortalityModel):
    """The default of release 0.1.

        log m[x, t] = a[x] + slope[x] t + broad[x, t] + narrow[x, t] + gamma[t - x] + shock[x, t]

    The population's own slope lasts.
    """

    broad_damping: float = 0.9
    narrow_damping: float = 0.8

    _curves: ClassVar = {"gamma": ("cohort effect", "Effect on log rate")}

    def default_priors(self) -> dict[str, Prior]:
        return {
            "slope_spread": scale_prior(0.003, 0.4),
            "walk_scale": scale_prior(0.008, 0.4),
            "drift_scale": scale_prior(0.007, 0.4),
            "narrow_scale": scale_prior(0.01, 0.4),
            "shock_scale": scale_prior(0.008, 0.4),
            "cohort_persistence": Prior("Beta", mu=0.9, sigma=0.03),
            "cohort_volatility": scale_prior(0.012, 0.5),
        }

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        ages, time, effects = mid_ages(data), data.times - data.times.mean(), _Effects()
        axes, typical = _curves(ages), -0.016 * expit((90 - ages) / 6)
        typical -= 0.02 * np.exp(-((ages / 16) ** 2))
        variances, shapes = principal_axes(profile_covariance(ages))
        a = effects.curve("a", shapes, np.ones(len(time)), Variance(variances[:, None] + 0.01**2))
        a = pm.Deterministic("a", a + pm.Data("a_typical", typical_log_rate(ages)), dims="age")
        shapes = np.hstack([2 * axes["broad"], axes["narrow"]])
        slope = effects.curve("slope", shapes, time, Variance(1, (prior("slope_spread"),)))
        slope = pm.Deterministic("slope", pm.Data("slope_typical", typical) + slope, dims="age")

        surface, drift = a[:, None] + slope[:, None] * pm.Data("time", time, dims="year"), slope
        for name, (factor, walk, own) in _SCALES.items():
            basis = trend_basis(data.times, getattr(self, f"{name}_damping"), centred=True)
            paths, modes = (
                pm.Data(f"{name}_paths", basis.paths),
                pm.Data(f"{name}_axes", axes[name]),
            )
            parts = [Variance(factor**2, (prior(walk),)), Variance(basis.gain, (prior(own),))]
            changes = effects.surface(f"{name}_changes", modes, paths, parts)
            variance = _variance(f"{name}_drift", [Variance(1, (prior(own),))])
            mean, left = last_drift(changes, variance, pm.Data(f"{name}_with_last", basis.last))
            mean = pm.Deterministic(f"{name}_last_drift", mean)
            pm.Deterministic(f"{name}_last_drift_sd", pt.sqrt(pt.maximum(left, 0)))
            surface, drift = surface + modes @ (changes @ paths), drift + mean @ modes.T
        pm.Deterministic("level", surface[:, -1], dims="age")
        pm.Deterministic("drift", drift, dims="age")
        surface += effects.cohorts(data, prior("cohort_persistence"), prior("cohort_volatility"))
        surface += _shocks(effects, data, axes, prior("shock_scale"))
        offset = typical_log_rate(ages)[:, None] + typical[:, None] * time
        return offer_predictor(surface, Predictor(offset[None], effects.terms, np.zeros(1, int)))

    def project(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        long_term_rate: float | None = None,
        convergence_years: float | None = None,
    ) -> np.ndarray:
        ahead, steps = times - data.times[-1], np.rint(times - data.times[-1]).astype(int)
        years, result = np.arange(1, steps[-1] + 1), state["level"][:, :, None]
        if not isinstance(long_term_rate, Real | None):
            raise DataError("edition=1 takes one long_term_rate for all ages.")
        if long_term_rate is None:
            result = result + state["slope"][:, :, None] * ahead
        else:
            target = np.log1p(-long_term_rate * np.clip((110.5 - mid_ages(data)) / 25, 0, 1))
            done = np.minimum(
                years / max(20 if convergence_years is None else convergence_years, 1), 1
            )
            own = np.cumsum(1 - done**2 * (3 - 2 * done))[steps - 1]
            result = result + (state["drift"] - target)[..., None] * own + target[:, None] * ahead
        for name, (factor, walk, drift) in _SCALES.items():
            damping, mean = getattr(self, f"{name}_damping"), state[f"{name}_last_drift"]
            unsure = np.broadcast_to(state[f"{name}_last_drift_sd"][:, None], mean.shape)
            weights = trend_noise(unsure, factor * state[walk], state[drift], damping, ahead, rng)
            if long_term_rate is None:
                weights += mean[..., None] * np.cumsum(damping**years)[steps - 1]
            result += state[f"{name}_axes"] @ weights
        cohort = state["gamma"], state["cohort_persistence"], state["cohort_volatility"]
        result += cohorts.project_cohort_effects(*cohort, data, times, rng)

        curves, patterns, scale = (state[f"shock_{x}"] for x in ("curves", "patterns", "scale"))
        weights = rng.spawn(1)[0].standard_t(_TAILS, (len(times), len(scale), curves.shape[1]))
        size = np.abs(weights[..., :1])
        own = _OWN_PATTERN * size * shocks(rng, len(times), len(scale), patterns.shape[1])
        both = scale[:, None] * np.concatenate([weights, own], axis=-1)
        return result + np.hstack([curves, patterns]) @ both.transpose(1, 2, 0)


class _Effects:
    """Adds variables to the graph, and keeps their description for the quick density."""

    def __init__(self) -> None:
        self.terms: list[Term] = []

    def curve(self, name: str, axes: np.ndarray, time: np.ndarray, variance: Variance) -> Any:
        stored, sd = pm.Data(f"{name}_axes", axes), pt.sqrt(_variance(name, [variance]))[:, 0]
        variable = pm.Normal(f"{name}_coefficients", 0, sd, shape=stored.shape[1])
        self.terms.append(Term(variable, axes.shape[1:], axes, time[None], [variance]))
        return variable @ stored.T

    def surface(self, name: str, ages: Any, times: Any, parts: list[Variance]) -> TensorVariable:
        sd, shape = pt.sqrt(_variance(name, parts)), (ages.shape[1], times.shape[0])
        if is_shock := name == "shock":
            variable = pm.StudentT(
                name, _TAILS, sigma=sd, shape=shape, dims=("shock_curve", "year")
            )
        else:
            variable = pm.Normal(name, 0, sd, shape=shape)
        ages, times = ages.get_value(), times.get_value()
        layout = ages.shape[1], len(times)
        self.terms.append(
            Term(variable, layout, ages, times, parts, _TAILS * is_shock, is_local=is_shock)
        )
        return variable

    def cohorts(self, data: MortalityData, persistence: Any, volatility: Any) -> TensorVariable:
        parts, shares = [Variance(1, (volatility,))], cohorts.cohort_shares(data)
        sd = pt.sqrt(_variance("gamma", parts))[0, 0]
        gamma, always = (
            cohorts.cohort_effects("gamma", data, persistence, sd),
            np.ones(data.shape[1:]),
        )
        self.terms.append(
            Term(gamma, shares.shape[-1:], shares, always[None], parts, 0, persistence)
        )
        return cohorts.cohort_surface(gamma, data)


def _variance(name: str, parts: list[Variance]) -> TensorVariable:
    total = 0
    for index, (weights, scales) in enumerate(parts):
        shape = tuple(None if length > 1 else 1 for length in np.shape(weights))
        stored = pm.Data(f"{name}_variance_{index}", np.asarray(weights, float), shape=shape)
        total = total + (stored * scales[0] ** 2 if scales else stored)
    return pt.atleast_2d(total)


def _curves(ages: np.ndarray) -> dict[str, np.ndarray]:
    """The age curves (age, mode) of the two trends, and of shocks."""
    distance = age_distance(ages, 10)
    wide, near = (np.exp(-((distance / years) ** 2) / 2) for years in (60, 20))
    size = (0.55 + 1.45 * np.exp(-(((ages - 22) / 25) ** 2))) * (1 - 0.6 * expit((ages - 100) / 4))
    narrow = leading_modes(matern(distance / 12), size, 0.98)
    return {
        "broad": leading_modes(wide, 1 - 0.7 * expit((ages - 92) / 8), 0.98),
        "narrow": np.column_stack([narrow, 1.5 * (ages < 1)]) if ages[0] < 1 else narrow,
        "shock": leading_modes(wide + 0.2 * near, 0.8 + 0.8 * expit((ages - 72) / 10), 0.95),
    }


def _shocks(
    effects: _Effects, data: MortalityData, axes: dict[str, np.ndarray], scale: TensorVariable
) -> TensorVariable:
    """Only the one year in seven, and at least four, that stand out most have their own pattern."""
    curves, sizes = axes["shock"], np.abs(excess(data))
    pm.modelcontext(None).add_coord("shock_curve", np.arange(curves.shape[1]))
    stored, each = pm.Data("shock_curves", curves), pm.Data("shock_times", np.eye(len(sizes)))
    parts = [Variance(1, (scale,)), Variance(crisis(data) ** 2)]
    surface = stored @ effects.surface("shock", stored, each, parts)
    chosen = np.sort(np.argsort(-sizes, kind="stable")[: max(4, len(sizes) // 7)])
    years = pm.Data("shock_years", _OWN_PATTERN * np.diag(sizes)[chosen])
    main = curves[:, 0] / np.linalg.norm(curves[:, 0])  # left to the heavy-tailed weight alone
    patterns = np.hstack([axes["broad"], axes["narrow"]])
    modes = pm.Data("shock_patterns", patterns - np.outer(main, main @ patterns))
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
