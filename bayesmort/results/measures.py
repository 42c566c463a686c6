"""The demographic measures that fits and forecasts share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Concatenate

import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.demography.docstrings import entry
from bayesmort.demography.plan import MissingYears
from bayesmort.errors import DataError
from bayesmort.results.intervals import intervals

# By period these read no other year, and along a cohort they ask for those that they lack.
_OF_OWN_YEARS = (demography.life_expectancy, demography.standardised_rate)


class NoCauses(DataError, AttributeError):
    """A result has no rates by cause, so that `hasattr(result, "cause_rates")` is false."""


def _method[**P, R](
    measure: Callable[Concatenate[xr.DataArray, P], R],
) -> Callable[Concatenate["Measures", P], R]:
    """A function of rates as a method, which supplies as many years of them as it needs."""

    @functools.wraps(measure)
    def method(self: "Measures", /, *args: P.args, **kwargs: P.kwargs) -> R:
        through = 0
        while True:  # each of two lives may ask for more
            try:
                if is_by_cause:
                    rates = self._causes_through(through) if through else self.cause_rates
                    return measure(rates, *args, **kwargs)
                years = kwargs.get("year") if measure in _OF_OWN_YEARS else None
                return self._measured(lambda x: measure(x, *args, **kwargs), through, years)
            except MissingYears as missing:
                if missing.through <= through:
                    raise
                kwargs["year"], through = missing.year, missing.through

    signature = inspect.signature(measure)
    rates, *others = signature.parameters.values()
    is_by_cause = rates.name == "cause_rates"
    own = [rates.replace(name="self", annotation=rates.empty), *others]
    vars(method)["__signature__"] = signature.replace(parameters=own)
    method.__module__, method.__qualname__ = __name__, f"Measures.{measure.__name__}"
    text = entry(rates.name).sub("", inspect.getdoc(measure) or "")
    text = text.replace("Parameters\n----------\n\n", "")
    method.__doc__ = text.replace("(...", "(chain, draw, [sex], [region]")
    return method


class Measures:
    """Life tables and what follows from them, for every draw of `rates`.

    A subclass provides `rates` and `_rates_through`. Each measure is the function of the same name
    in `bayesmort.demography`, given fitted and forecast rates that run as far as it needs.
    """

    if TYPE_CHECKING:

        @property
        def rates(self) -> xr.DataArray:
            """Central death rates per person-year (chain, draw, [sex], [region], age, year)."""

    def _rates_through(self, year: int) -> xr.DataArray:
        """Fitted rates joined to forecast rates, draw by draw, at least through `year`."""
        raise NotImplementedError

    @property
    def _grid(self) -> xr.DataArray:
        """An array with the labels of `rates` but no draws, for which they are not computed."""
        return self.rates.isel(chain=0, draw=0, drop=True)

    def _measured(self, measure: Callable[[xr.DataArray], Any], through: int, years: Any) -> Any:
        """A function of `rates`, or of those `through` a year. It may read only some `years`."""
        return measure(self._rates_through(through) if through else self.rates)

    @functools.cached_property
    def cause_rates(self) -> xr.DataArray:
        """Each cause's rate per person-year (chain, draw, ..., cause, age, year), from `bm.Causes`.

        They sum to `rates` in every draw.
        """
        return self._cause_rates()

    def _cause_rates(self) -> xr.DataArray:
        raise NoCauses(f"A {type(self).__name__} has no rates by cause.")

    def _causes_through(self, year: int) -> xr.DataArray:
        """As `_rates_through`, by cause."""
        raise NotImplementedError

    def intervals(self, probs: float | Sequence[float] = (0.8, 0.95)) -> pd.DataFrame:
        """Medians and equal-tailed credible intervals of the rates, per person-year.

        Parameters
        ----------
        probs : float or sequence of float
            The probability that each interval holds, between 0 and 1.

        Returns
        -------
        DataFrame
            [sex], [region], age, year, median, then lower_80, upper_80 and so on.
        """
        return intervals(self.rates, probs)

    annuity = _method(demography.annuity)
    chance_of_dying = _method(demography.chance_of_dying)
    death_distribution = _method(demography.death_distribution)
    gini = _method(demography.gini)
    improvement = _method(demography.improvement)
    joint_annuity = _method(demography.joint_annuity)
    life_disparity = _method(demography.life_disparity)
    life_expectancy = _method(demography.life_expectancy)
    life_expectancy_change = _method(demography.life_expectancy_change)
    life_expectancy_change_by_cause = _method(demography.life_expectancy_change_by_cause)
    life_expectancy_gap = _method(demography.life_expectancy_gap)
    life_expectancy_without = _method(demography.life_expectancy_without)
    life_table = _method(demography.life_table)
    lifespan_sd = _method(demography.lifespan_sd)
    modal_age = _method(demography.modal_age)
    q_table = _method(demography.q_table)
    rates_without = _method(demography.rates_without)
    standardised_rate = _method(demography.standardised_rate)
    survival = _method(demography.survival)
