"""A model whose log rates are a sum of named terms, and whose forecasts add named rules."""

import functools
import warnings
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pytensor.tensor import TensorVariable

import bayesmort
from bayesmort.components.priors import Prior, Priors
from bayesmort.data import MortalityData
from bayesmort.errors import INSIDE, DataWarning
from bayesmort.models import findings, interventions, summing
from bayesmort.models.base import MortalityModel, Scenario, State
from bayesmort.models.outlook import parts_ahead, under
from bayesmort.results.summary import CHANGE, LOG_RATE
from bayesmort.rules import Rule
from bayesmort.terms import Grid, Term
from bayesmort.terms.given import Given
from bayesmort.terms.layout import Layout, has_areas
from bayesmort.terms.placed import priors_of

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit


class Sum(MortalityModel):
    """A model that is its `terms` and `rules`. Its graph and its forecasts follow from them."""

    default_draws = 480
    default_tune = 40
    _longest = 12  # the early scales of two centuries can need over eight
    default_target_accept = 0.7
    _approximate_draws = 600
    _strict = ("slope", "drift")  # which carry the forecast
    _curves: ClassVar = {
        "level": ("trend in the last year", LOG_RATE),
        "slope": ("mean change", CHANGE),
        "drift": ("current change", CHANGE),
    }

    @property
    @abstractmethod
    def terms(self) -> dict[str, Term]:
        """The terms whose sum is the log rates, by name."""

    @property
    def rules(self) -> dict[str, Rule]:
        """What its forecasts assume beyond the terms, by name."""
        return {}

    def terms_for(self, data: MortalityData) -> dict[str, Term]:
        """The terms of a fit to `data`. They are `terms`, unless they depend on its populations."""
        return self.terms

    def without(self, *names: str) -> "Sum":
        """The same model, less the terms and rules with these names."""
        return bayesmort.Additive._changed(self, {}, names)

    def default_priors(self) -> dict[str, Prior]:
        layouts = [*self._layouts(), self._share_terms]
        return {k: prior for terms in layouts for k, prior in priors_of(terms).items()}

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        log_rate, doubts = summing.add_terms(self.terms_for(data), data, prior, self._tested(data))
        for doubt in doubts:
            warnings.warn(doubt, DataWarning, skip_file_prefixes=INSIDE)
        return log_rate

    def project(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        long_term_rate: float | Mapping[float, float] | None = None,
        convergence_years: float | None = None,
        covariates: Any = None,
        crises: bool = True,
        taper: tuple[float, float] | None = None,
    ) -> np.ndarray:
        """Log rates (draw, [sex], [region], age, time) in the future.

        Parameters
        ----------
        state, data, times, rng
            As in `MortalityModel.project`.
        long_term_rate
            An expert's view of the yearly fall in death rates, such as 0.015, or by age, such as
            {60: 0.015, 90: 0.01}. The model's uncertainty stays around the path that leads to it.
        convergence_years
            The years in which improvement moves from today's fitted pace to that rate: by default
            20.
        covariates
            Future values in place of the model's own: a dict by the term's name, or a table.
        crises
            False gives a world with no crisis: today's is over at once, and none comes.
        taper
            The two ages between which the long-term rate falls to zero: by default 85 and 110.
        """
        steering = {"long_term_rate": long_term_rate, "convergence_years": convergence_years}
        others = {"taper": taper, "covariates": covariates, "crises": crises}
        return self._total(state, data, times, rng, steering | others)

    def notes(self, fit: "Fit") -> list[str]:
        of_causes = self._shares.notes(fit._table) if self._shares else []
        return findings.notes(self.terms_for(fit.data), fit) + of_causes

    def _priors_for(self, data: MortalityData) -> dict[str, Prior]:
        return priors_of(self.terms_for(data)) | self.default_priors()

    def _layouts(self) -> list[dict[str, Term]]:
        """Every set of terms that some table could get."""
        return [self.terms]

    def _tested(self, data: MortalityData) -> Mapping[str, Term]:
        """Terms that are known to work together, and are not checked against each other."""
        return {}

    @property
    def _has_areas(self) -> bool:
        return has_areas(self.terms)

    @property
    def _is_plain(self) -> bool:
        """Whether no subclass has written a graph or a future of its own."""
        kind = type(self)
        return kind.log_rate is Sum.log_rate and kind.project.__module__.startswith("bayesmort.")

    def _total(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        scenario: Scenario,
    ) -> np.ndarray:
        terms, shape = self.terms_for(data), (1, *data.shape[:-1], len(times))
        is_split = has_areas(terms)
        totals: dict[tuple[int, ...], Any] = {shape[1:]: np.zeros(shape)}
        for _, part in parts_ahead(terms, self.rules, state, data, times, rng, scenario):
            key = np.shape(part)[1:] if is_split else shape[1:]  # the nation's are added up first
            totals[key] = _added(totals.get(key, np.zeros(())), part)
        return functools.reduce(_added, totals.values())

    def _parts_ahead(
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        scenario: Scenario,
    ) -> Iterator[tuple[str, np.ndarray]]:
        if not self._is_plain:
            return super()._parts_ahead(state, data, times, rng, scenario)
        return parts_ahead(self.terms_for(data), self.rules, state, data, times, rng, scenario)

    def _future_inputs(
        self, data: MortalityData, times: np.ndarray, scenario: Scenario
    ) -> dict[str, TensorVariable]:
        terms, rest = under(self.terms_for(data), scenario)
        for name, placed in Layout.of(terms, data).placed.items():
            if isinstance(placed.term, Given):
                placed.term._add_future(name, Grid(placed.grid.data, np.r_[data.times, times]))
        inputs = {} if summing.wholes(terms) else interventions.implied()
        for whole in summing.wholes(terms).values():
            inputs |= whole.model._future_inputs(data, times, rest)
        return inputs

    def _assumed(self, data: MortalityData, times: np.ndarray, scenario: Scenario) -> list[str]:
        terms, rest = under(self.terms_for(data), scenario)
        grid = Grid(data, np.r_[data.times, times])
        return findings.doubts(terms, grid) + [
            text
            for whole in summing.wholes(terms).values()
            for text in whole.model._assumed(data, times, rest)
        ]

    def _named(self, data: MortalityData | None) -> dict[str, Any]:
        terms = self.terms if data is None else self.terms_for(data)
        return {**terms, **self._share_terms, **self.rules}

    @property
    def _share_terms(self) -> Mapping[str, Term]:
        return self._shares.terms if self._shares else {}


def _added(total: np.ndarray, part: Any) -> np.ndarray:
    """Their sum, in the first's own memory if that is large enough."""
    fits = np.broadcast_shapes(total.shape, np.shape(part)) == total.shape
    return np.add(total, part, out=total if fits else None)
