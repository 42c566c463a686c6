"""Andersson and Lindholm's Poisson state-space model."""

import functools
from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.classical.gpca import GPCA, most_components, poisson_gpca
from bayesmort.components import calendar, var
from bayesmort.components.age_patterns import AgePatterns
from bayesmort.components.ages import mid_ages
from bayesmort.components.priors import Prior, Priors, scale_prior
from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.models.base import MortalityModel, State
from bayesmort.results.deviance import Null, deviance_r2

MAX_COMPONENTS = 5
_FADE = 0.001  # how far below one the persistence may lie: a trend lasts for centuries
_DIMS = ("calendar_year", "component")
_AS_PAPER = {  # the class attributes that differ in that form
    "count_likelihood": "poisson",
    "default_draws": 1000,
    "default_tune": 300,
    "default_target_accept": 0.95,
    "_criteria_caveat": (
        "With paper=True, StateSpace takes its loadings from the deaths that it then scores, so "
        "LOO and WAIC flatter it, and more with each component. Leave that option out to compare."
    ),
}
_gpca = functools.lru_cache(maxsize=4)(poisson_gpca)  # the graph and its start both need it


@dataclass(frozen=True)
class StateSpace(MortalityModel):
    """Andersson and Lindholm's (2020) model: a few age patterns, moved by a vector autoregression.

        log m[x, t] = loadings[x] @ X[t]
        X[t + 1] - c = transition @ (X[t] - c) + drift + Y[t] + Normal(0, covariance)
        Y[t + 1] = drift_transition @ Y[t] + Normal(0, drift_covariance)

    The loadings are sampled with the states, from a start at Poisson GPCA, and c is GPCA's mean
    state. The transition is all but the identity, so trends go on. Y is zero unless the drift is
    random.

    Parameters
    ----------
    components
        The number of age patterns, from 1 to 5.
    random_drift
        Let the drift change over time, as a second state.
    paper
        Take the paper's form: loadings fixed at GPCA's, Poisson deaths, and any stable transition.
        Its trends fade, and its intervals and LOO leave out the loadings' uncertainty.
    """

    components: int = 3
    random_drift: bool = False
    paper: bool = False

    default_draws: ClassVar[int] = 700
    default_tune: ClassVar[int] = 100
    default_target_accept: ClassVar[float] = 0.85
    _format_1: ClassVar = {"paper": True}
    _curves: ClassVar = {
        "loadings": ("age patterns", "Loading"),
        "X": ("state", "Log rate per unit of loading"),
        "Y": ("random drift", "Change in the state a year"),
    }

    def __post_init__(self) -> None:
        if not (isinstance(self.components, Integral) and 1 <= self.components <= MAX_COMPONENTS):
            raise DataError(
                f"components must be a whole number from 1 to {MAX_COMPONENTS}, not "
                f"{self.components!r}."
            )
        for option in ("random_drift", "paper"):
            if (value := getattr(self, option)) not in (True, False):
                raise DataError(f"{option} is true or false, not {value!r}.")
        for name, value in _AS_PAPER.items() if self.paper else ():
            object.__setattr__(self, name, value)
        super().__post_init__()
        var.check_within_one(self.priors, ("persistence", "coupling", "correlation"))

    def default_priors(self) -> dict[str, Prior]:
        # Yearly steps understate the change over decades, so a firm prior holds the volatility up.
        priors = {
            "drift": Prior("Normal", mu=0, sigma=0.03),
            "volatility": scale_prior(0.015, 0.8) if self.paper else scale_prior(0.03, 0.25),
            "persistence": var.correlation_prior(0.2 if self.paper else _FADE, centre=1),
        }
        if self.random_drift:
            priors["drift_volatility"] = scale_prior(0.002)
            priors["drift_persistence"] = var.correlation_prior(0.1, centre=0.6)
        if self.components > 1:
            priors["correlation"] = Prior("Uniform", lower=-1, upper=1)
            priors["coupling"] = var.correlation_prior(0.4)
        if self.components > 1 and self.random_drift:
            # The data say little about these, and a correlation near one makes a funnel.
            priors["drift_correlation"] = priors["drift_coupling"] = var.correlation_prior(0.25)
        return priors

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        pilot = _gpca(data, self.components)
        graph = pm.modelcontext(None)
        graph.add_coord("calendar_year", calendar.calendar_years(data))
        graph.add_coord("component", pilot.states["component"].to_numpy())
        if self.paper:
            loadings = pm.Data("loadings", pilot.loadings.to_numpy(), dims=("age", "component"))
        else:
            loadings = self._patterns(data).loadings()
        centre = pm.Data("centre", np.nanmean(self._states(data), axis=0), dims="component")

        drift = prior("drift", "component")
        if self.random_drift:
            transition, shocks = _dynamics(prior, "drift_")
            y = var.vector_autoregression(
                "Y", transition, shocks, _DIMS, first_mean=0.0, first_sd=0.005
            )
            drift = drift + y[:-1]
        transition, shocks = _dynamics(prior)
        intercept = drift + centre - transition @ centre
        x = var.vector_autoregression(
            "X", transition, shocks, _DIMS, first_mean=centre, first_sd=2.0, intercept=intercept
        )
        return loadings @ calendar.period_means(x, data).T

    def start(self, data: MortalityData) -> dict[str, np.ndarray]:
        start = {"X": calendar.on_calendar(self._states(data), data)}
        if self.paper:
            return start
        if "persistence" not in self.priors:
            start["persistence"] = np.full(self.components, 1 - _FADE)
        return start | self._patterns(data).start(_gpca(data, self.components).log_rates)

    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        steps, drift = calendar.years_ahead(data, times), state["drift"][:, None]
        if self.random_drift:
            last = state["Y"][:, -1]
            y = var.vector_forward(
                last, state["drift_transition"], state["drift_covariance"], steps - 1, rng
            )
            drift = drift + np.concatenate([last[:, None], y], axis=1)
        last = state["X"][:, -1] - state["centre"]
        x = var.vector_forward(last, state["transition"], state["covariance"], steps, rng, drift)
        return state["loadings"] @ calendar.future_means(x + state["centre"], times).swapaxes(1, 2)

    def gpca(self, data: MortalityData) -> GPCA:
        """The most likely loadings and states: a fit starts there, or with `paper` keeps them."""
        return poisson_gpca(self.prepare(data), self.components)

    def r2_by_components(self, data: MortalityData, null: Null = "age") -> pd.Series:
        """The `deviance_r2` of GPCA with each number of components, which needs no sampling.

        It runs from one component to five, or to as many as the data allow.

        Parameters
        ----------
        data
            One population.
        null
            The model whose deviance is to be removed: see `deviance_r2`.
        """
        data = self.prepare(data)
        counts = pd.RangeIndex(min(MAX_COMPONENTS, most_components(data)), name="components") + 1
        values = [deviance_r2(poisson_gpca(data, count).rates, data, null) for count in counts]
        return pd.Series(values, counts, name="r2")

    def _patterns(self, data: MortalityData) -> AgePatterns:
        return AgePatterns.at(mid_ages(data), self.components)

    def _states(self, data: MortalityData) -> np.ndarray:
        """GPCA's states (year, component), in the basis that the graph uses."""
        pilot = _gpca(data, self.components)
        if self.paper:
            return pilot.states.to_numpy()
        return self._patterns(data).states(pilot.log_rates)


def _dynamics(prior: Priors, prefix: str = "") -> tuple[TensorVariable, var.Innovations]:
    shocks = var.correlated_innovations(prior, "component", prefix)
    return var.stable_transition(prior, "component", shocks.volatility, prefix), shocks
