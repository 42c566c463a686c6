"""McCarthy's cohort version of the Cairns-Blake-Dowd model."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.linalg import null_space

from bayesmort.classical.cohort_regressions import fit_var, regress_cohorts
from bayesmort.components.ages import age_profile, mid_ages, typical_log_rate
from bayesmort.components.cohort_covariates import CohortCovariates
from bayesmort.components.cohort_steps import fixed_steps, learned_steps
from bayesmort.components.cohorts import cohort_counts, cohort_labels, cohort_places, new_cohorts
from bayesmort.components.covariates import far_outside
from bayesmort.components.polynomials import (
    TERMS,
    age_powers,
    polynomial_walk,
    polynomial_walk_forward,
    warn_unless_adult,
)
from bayesmort.components.priors import Prior, Priors, scale_prior
from bayesmort.components.series import centred_sums, shocks
from bayesmort.components.var import check_within_one, correlation_prior, vector_forward
from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.models.base import MortalityModel, Scenario, State
from bayesmort.results.summary import EFFECT

_MEAN_SD = 1.0  # of the mean of each coefficient over cohorts, around a typical human curve's
# The class attributes that differ in that form, where short tables leave a persistent drift vague.
_AS_PAPER = {"default_draws": 1000, "default_tune": 200, "default_target_accept": 0.95}
_CURVE_ROUGHNESS = 0.02  # of the common curve, from one age to the next

_PAPER_PRIORS = {
    "shock_sd": scale_prior(0.02, 0.7),
    "drift": Prior("Normal", mu=0, sigma=0.02),
    "spillover": Prior("TruncatedNormal", mu=0, sigma=0.7, lower=-3, upper=3),
    "own_volatility": scale_prior(0.01, 0.7),
    "own_persistence": correlation_prior(0.4, centre=0.3),
    "own_coupling": Prior("Normal", mu=0, sigma=0.3),
}
# Steps that persist, by their own lags or by cross lags, carry what a cohort did while young into
# the rest of its life. So the priors on both are firm.
_PRIORS = _PAPER_PRIORS | {
    "shock_sd": scale_prior(0.015, 0.3),
    "spillover": Prior("TruncatedNormal", mu=0, sigma=0.4, lower=-3, upper=3),
    "own_persistence": correlation_prior(0.06, centre=0.5),
    "own_coupling": Prior("Normal", mu=0, sigma=0.03),
    "period_volatility": scale_prior(0.012),
}


@dataclass(frozen=True)
class CohortCBD(MortalityModel):
    """McCarthy's model of adult mortality: each birth cohort c has its own line or parabola in age.

        log m[x, t] = curve[x] + (theta[c] + period[t]) . (1, z, z^2) + shock[t]
        c = t - x,    z = age scaled to [-1, 1]
        step[c] = theta[c] - theta[c - 1]
        step[c] ~ Normal(intercept + transition step[c - 1] + effect (w[c] - w[c - 1]), covariance)
        shock[t] ~ Normal(0, shock_sd)

    w are optional covariates of each cohort. The VAR is stationary, and carries the cohorts that
    are seen at few ages or at none. `curve` is the part of the age pattern that no cohort's
    polynomial can take, and `period` is three random walks. The paper has neither.

    Parameters
    ----------
    degree
        1 for a line, 2 for a parabola.
    covariates
        Values by year of birth: a DataFrame or Series with that index, a dict of dicts, or a CSV
        file with a column named cohort. Gaps are interpolated, and a covariate is held constant
        before its first year and after its last.
    two_step
        Follow the paper in full: take its equation, fit the VAR to separate regressions of the
        well-observed cohorts, and fix it. By default the VAR is learned with everything else.
    paper
        Take the paper's equation, without `curve` and `period`, and let the VAR be as persistent
        as the data like. It describes the past well and forecasts badly.
    """

    degree: int = 1
    covariates: Any = None
    two_step: bool = False
    paper: bool = False

    fewest_ages: ClassVar[int] = 4
    default_draws: ClassVar[int] = 700
    default_tune: ClassVar[int] = 100
    default_target_accept: ClassVar[float] = 0.85
    _format_1: ClassVar = {"paper": True}
    _curves: ClassVar = {
        "theta": ("cohort coefficient", "Log rate per unit of its age term"),
        "curve": ("age pattern that cohorts share", EFFECT),
        "period": ("lasting effect of the year", "Log rate per unit of its age term"),
        "shock": ("passing effect of the year", EFFECT),
    }

    def __post_init__(self) -> None:
        if self.degree not in (1, 2):
            raise ValueError(f"degree is 1 (linear) or 2 (quadratic), not {self.degree!r}.")
        for option in ("two_step", "paper"):
            if (value := getattr(self, option)) not in (True, False):
                raise ValueError(f"{option} is true or false, not {value!r}.")
        object.__setattr__(self, "paper", bool(self.paper or self.two_step))
        for name, value in _AS_PAPER.items() if self.paper else ():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "degree", int(self.degree))
        if self.covariates is not None:
            object.__setattr__(self, "covariates", CohortCovariates.read(self.covariates))
        super().__post_init__()
        check_within_one(self.priors, ("persistence",))

    def default_priors(self) -> dict[str, Prior]:
        priors = _PAPER_PRIORS if self.paper else _PRIORS
        if self.two_step:
            return {"shock_sd": priors["shock_sd"]}
        weight = {"covariate_weight": Prior("Normal", mu=0, sigma=0.01)}
        return priors | (weight if self.covariates else {})

    def start(self, data: MortalityData) -> dict[str, np.ndarray]:
        # National tables make the steps persistent, and each round of the search is costly.
        guesses = {"own_persistence": np.full(self.degree + 1, 0.85 if self.paper else 0.5)}
        return {name: guess for name, guess in guesses.items() if name not in self.priors}

    def prepare(self, data: MortalityData) -> MortalityData:
        data = super().prepare(data)
        for note in self.covariates.check(cohort_labels(data)) if self.covariates else ():
            data = data if note in data.notes else data.with_note(note)
        return data

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        warn_unless_adult(data, type(self).__name__)
        graph, cohorts = pm.modelcontext(None), cohort_labels(data)
        powers, changes = age_powers(data, self.degree), np.empty((len(cohorts) - 1, 0))
        graph.add_coords({"cohort": cohorts, "cohort_step": cohorts[1:]})
        graph.add_coord("coefficient", TERMS[: self.degree + 1])
        graph.add_coord("other_coefficient", graph.coords["coefficient"])
        if self.covariates:
            graph.add_coord("covariate", list(self.covariates.values))
            changes = np.diff(self.covariates.at(cohorts), axis=0)

        if self.two_step:
            steps = fixed_steps(fit_var(regress_cohorts(data, powers), changes), changes)
        else:
            steps = learned_steps(prior, changes)
        typical = np.linalg.lstsq(powers, typical_log_rate(mid_ages(data)))[0]
        mean = pm.Normal(
            "theta_mean", pm.Data("theta_typical", typical), _MEAN_SD, dims="coefficient"
        )
        theta = mean + pm.Data("theta_sums", centred_sums(len(cohorts))) @ steps
        theta = pm.Deterministic("theta", theta, dims=("cohort", "coefficient"))
        shock = pm.Normal("shock", 0, prior("shock_sd"), dims="year")
        log_rate = _curves(theta, powers, data) + shock
        if self.paper:
            return log_rate
        curve = age_profile("curve", data, _CURVE_ROUGHNESS, within=null_space(powers.T))
        period = polynomial_walk("period", data, prior("period_volatility"))
        return log_rate + curve[:, None] + period

    def project(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        covariates: Any = None,
        decline: Any = None,
    ) -> np.ndarray:
        """Log rates (draw, age, time), under a scenario for the cohorts that were not fitted.

        Parameters
        ----------
        covariates
            Values for those cohorts, in any form that the model takes. By default the model's own.
        decline
            The share by which a covariate falls with each year of birth, such as 0.03, from the
            last cohort fitted or the last in `covariates`: a dict by name, or a number for all.
            Without it a covariate stays at its last value, with a warning.
        """
        count, intercept = new_cohorts(data, times), state["intercept"][:, None]
        if self.covariates:
            values = self.covariates.scenario(_cohorts_from_last(data, times), covariates, decline)
            values[1:] = state.get("future_covariates", values[1:])
            intercept = intercept + np.diff(values, axis=0) @ state["covariate_effect"]
        elif covariates is not None or decline is not None:
            raise DataError("A scenario needs a fit with covariates: CohortCBD(covariates=...).")
        last = state["theta"][:, -1] - state["theta"][:, -2]
        steps = vector_forward(
            last, state["transition"], state["covariance"], count, rng, intercept
        )
        theta = np.hstack([state["theta"], state["theta"][:, -1:] + steps.cumsum(axis=1)])
        totals = np.pad(theta.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)]) @ state["powers"].T
        above, below, widths = _cohort_spans(data, times)
        totals = totals.reshape(len(theta), -1)
        shock = state["shock_sd"][:, None] * shocks(rng, len(times), len(theta)).T
        log_rates = (totals[:, above] - totals[:, below]) / widths + shock[:, None]
        if self.paper:
            return log_rates
        period = polynomial_walk_forward(
            state["period"][..., -1], state["period_volatility"], data, times, rng
        )
        return log_rates + state["curve"][..., None] + period

    def _future_inputs(
        self, data: MortalityData, times: np.ndarray, scenario: Scenario
    ) -> dict[str, TensorVariable]:
        if self.covariates:
            cohorts, given = _cohorts_from_last(data, times), scenario.get("covariates")
            values = self.covariates.scenario(cohorts, given, scenario.get("decline"))
            pm.modelcontext(None).add_coord("future_cohort", cohorts[1:])
            pm.Data("future_covariates", values[1:], dims=("future_cohort", "covariate"))
        return {}

    def _assumed(self, data: MortalityData, times: np.ndarray, scenario: Scenario) -> list[str]:
        if not self.covariates:
            return []
        path = _cohorts_from_last(data, times), scenario.get("covariates"), scenario.get("decline")
        values = self.covariates.at(cohort_labels(data)).T, self.covariates.scenario(*path).T
        return self.covariates.held(*path) + [
            f"The covariate {name} {text}"
            for name, fitted, future in zip(self.covariates.values, *values, strict=True)
            for text in far_outside(fitted, future)
        ]


def _cohorts_from_last(data: MortalityData, times: np.ndarray) -> np.ndarray:
    """The last year of birth that was fitted, and those that a forecast through `times` adds."""
    return cohort_labels(data)[-1] + np.arange(new_cohorts(data, times) + 1)


def _curves(theta: TensorVariable, powers: np.ndarray, data: MortalityData) -> TensorVariable:
    """The mean, over the cohorts in each cell (age, year), of their curves at its age."""
    above, below, _ = _cohort_spans(data, data.times)
    totals = pt.concatenate([pt.zeros_like(theta[:1]), theta.cumsum(axis=0)])
    totals = (totals @ pm.Data("powers", powers, dims=("age", "coefficient")).T).ravel()
    sums = totals[pm.Data("above", above.ravel())] - totals[pm.Data("below", below.ravel())]
    counts = cohort_counts(data)
    return sums.reshape(counts.shape) / counts


def _cohort_spans(data: MortalityData, times: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where each cell's cohorts end and start in flat running totals (cohort, age); how many."""
    first, last = cohort_places(data, times)
    ages = np.arange(len(data.ages))[:, None]
    return (last + 1) * len(ages) + ages, first * len(ages) + ages, last - first + 1
