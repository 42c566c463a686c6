"""The default forecaster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable
from scipy.special import expit

from bayesmort.components.ages import age_distance, age_profile, leading_modes, matern, mid_ages
from bayesmort.components.cohorts import cohort_effects, cohort_surface, project_cohort_effects
from bayesmort.components.local_trends import local_trend, local_trend_forward
from bayesmort.components.passing_shocks import excess, future_shocks, passing_shocks
from bayesmort.components.priors import Prior, Priors, scale_prior
from bayesmort.data import MortalityData
from bayesmort.models.base import MortalityModel, State
from bayesmort.results.summary import CHANGE, EFFECT, LOG_RATE

_NARROW_WALK = 0.7  # times the narrow drift's scale; few tables could tell the two apart


@dataclass(frozen=True)
class LocalTrend(MortalityModel):
    """A state-space model in which improvement changes slowly and differs by age.

        log m[x, t] = a[x] + slope[x] t + broad[x, t] + narrow[x, t] + gamma[t - x] + shock[x, t]

    `slope` is the long-run change, shrunk toward a typical curve. `broad` and `narrow` are random
    walks with a damped drift: one moves most ages together, the other neighbouring ages, and
    infants alone. `gamma` is an AR(1) over birth cohorts. `shock` is heavy-tailed and passes.

    Parameters
    ----------
    broad_damping, narrow_damping
        The share of each drift that is left a year later.
    """

    broad_damping: float = 0.9
    narrow_damping: float = 0.8

    default_draws = 600
    default_tune = 80
    _strict = ("slope", "drift")  # which carry the forecast
    _calibrated = True
    _curves: ClassVar = {
        "level": ("trend in the last year", LOG_RATE),
        "slope": ("long-run change", CHANGE),
        "drift": ("current change", CHANGE),
        "gamma": ("cohort effect", EFFECT),
    }

    def __post_init__(self) -> None:
        for damping in (self.broad_damping, self.narrow_damping):
            if not 0 <= damping < 1:
                raise ValueError(f"A damping must be at least 0 and below 1, not {damping}.")
        super().__post_init__()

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
        ages = mid_ages(data)
        axes = {"broad": _broad_axes(ages), "narrow": _narrow_axes(ages)}
        a = age_profile("a", data, roughness=0.01)

        spread = pm.Data("slope_axes", np.hstack([2 * axes["broad"], axes["narrow"]]))
        departure = pm.Normal("slope_coefficients", 0, prior("slope_spread"), shape=spread.shape[1])
        typical = pm.Data("slope_typical", _typical_slope(ages), dims="age")
        slope = pm.Deterministic("slope", typical + spread @ departure, dims="age")

        time = pm.Data("time", data.times - data.times.mean(), dims="year")
        trend, drift = a[:, None] + slope[:, None] * time, slope
        for name, dynamics in self._dynamics(prior).items():
            path, last_drift = local_trend(name, axes[name], data.times, *dynamics)
            trend, drift = trend + path, drift + last_drift
        pm.Deterministic("level", trend[:, -1], dims="age")
        pm.Deterministic("drift", drift, dims="age")

        gamma = cohort_effects(
            "gamma", data, prior("cohort_persistence"), prior("cohort_volatility")
        )
        patterns = np.hstack([axes["broad"], axes["narrow"]])
        shock = passing_shocks(data, _shock_curves(ages), patterns, prior("shock_scale"))
        return trend + cohort_surface(gamma, data) + shock

    def start(self, data: MortalityData) -> dict[str, np.ndarray]:
        shock = np.zeros((_shock_curves(mid_ages(data)).shape[1], len(data.years)))
        shock[0] = excess(data)
        return {"shock": shock, "dispersion": np.array(0.006)}

    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        ahead = times - data.times[-1]
        log_rate = state["level"][:, :, None] + state["slope"][:, :, None] * ahead
        for name, dynamics in self._dynamics(state.__getitem__).items():
            log_rate += local_trend_forward(name, state, *dynamics, ahead, rng)
        cohort = state["gamma"], state["cohort_persistence"], state["cohort_volatility"]
        log_rate += project_cohort_effects(*cohort, data, times, rng)
        return log_rate + future_shocks(state, state["shock_scale"], len(times), rng)

    def _dynamics(self, scale: Callable[[str], Any]) -> dict[str, tuple[Any, Any, float]]:
        """Each trend's walk scale, drift scale and damping."""
        broad = scale("walk_scale"), scale("drift_scale"), self.broad_damping
        narrow = scale("narrow_scale")
        return {"broad": broad, "narrow": (_NARROW_WALK * narrow, narrow, self.narrow_damping)}


def _typical_slope(ages: np.ndarray) -> np.ndarray:
    """A fall of 3.6% a year in infancy and 1.6% in adulthood, fading out past 90."""
    return -0.016 * expit((90 - ages) / 6) - 0.02 * np.exp(-((ages / 16) ** 2))


def _broad_axes(ages: np.ndarray) -> np.ndarray:
    """Movements shared across some 60 years of age, and smaller among the oldest."""
    size = 1 - 0.7 * expit((ages - 92) / 8)
    return leading_modes(np.exp(-((age_distance(ages, 10) / 60) ** 2) / 2), size, 0.98)


def _narrow_axes(ages: np.ndarray) -> np.ndarray:
    """Movements across some 12 years of age, largest for young adults, and one for infants."""
    size = (0.55 + 1.45 * np.exp(-(((ages - 22) / 25) ** 2))) * (1 - 0.6 * expit((ages - 100) / 4))
    modes = leading_modes(matern(age_distance(ages, 10) / 12), size, 0.98)
    return np.column_stack([modes, 1.5 * (ages < 1)]) if ages[0] < 1 else modes


def _shock_curves(ages: np.ndarray) -> np.ndarray:
    """Epidemics and hard winters: mostly shared across ages, and larger among the old."""
    distance = age_distance(ages, 10)
    correlation = np.exp(-((distance / 60) ** 2) / 2) + 0.2 * np.exp(-((distance / 20) ** 2) / 2)
    return leading_modes(correlation, 0.8 + 0.8 * expit((ages - 72) / 10), 0.95)
