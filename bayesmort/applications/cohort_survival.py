"""The survival of every cohort from the date of a valuation, a block of draws at a time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesmort.data.future import horizon_to
from bayesmort.demography.lexis import annual_rates
from bayesmort.demography.plan import AgePlan, Plan
from bayesmort.demography.rate_labels import periods
from bayesmort.results.forecast import Forecast
from bayesmort.results.projection import origins

LAST_AGE = 125  # payments stop here


def yearly(rates: xr.DataArray, years: Sequence[int] | np.ndarray) -> xr.DataArray:
    """Rates for each of `years`, which may lie inside the periods of `rates` or between them."""
    first, last = periods(rates)
    start = np.searchsorted(first, years[0], side="right") - 1
    stop = np.searchsorted(last, years[-1]) + 1
    rates = rates.isel(year=slice(start, stop)).transpose(..., "year")
    values = annual_rates(rates.values, first[start:stop], last[start:stop], np.asarray(years))
    labels = rates.isel(year=0, drop=True).coords
    return xr.DataArray(values, {**labels, "year": years}, rates.dims)


def basis_notes(forecast: Forecast, horizon: int) -> list[str]:
    """Sentences on the model and scenario behind a forecast, and its cautions at this horizon."""
    notes = []
    for origin in origins(forecast.projection):
        view = {k: v for k, v in origin.scenario.items() if isinstance(v, int | float)}
        chosen = "".join(f", {name}={number:g}" for name, number in view.items())
        chosen += ", starting from the observed rates" * (origin.jump_off == "observed")
        notes += [f"Model: {origin.fit.model._title}{chosen}.", *origin.cautions(horizon)]
        if not origin.fit.diagnostics.ok:
            notes.append("Do not rely on these figures: a fit did not pass its diagnostics.")
    return list(dict.fromkeys(notes))


def rates_from(forecast: Forecast, year: int, youngest: int) -> xr.DataArray:
    """Yearly rates from `year`, for as long as the cohort then aged `youngest` needs them."""
    last = year + AgePlan(forecast.rates, youngest, None, "cohort").diagonal.reach
    horizon = horizon_to(forecast.data, last)
    if year < forecast.rates["year"][0]:
        rates = forecast._rates_through(last)
    else:  # which spares the fitted years
        is_enough = horizon <= forecast.horizon
        rates = forecast.rates if is_enough else forecast.projection.future(horizon)
    return yearly(rates, np.arange(year, last + 1))


class Cohorts:
    """Those of one sex who have each whole age from `youngest` to `oldest` in the first year."""

    def __init__(self, rates: xr.DataArray, youngest: int, oldest: int, n_years: int) -> None:
        self._plan = Plan(rates, youngest, None, "period", None, inside=True)
        self._plan.groups = self._plan.groups.single_years()
        self.closure = self._plan.closure
        later = np.arange(n_years)
        ages = np.arange(youngest, oldest + 1)[:, None] + later
        self._rows = np.minimum(ages - youngest, len(self._plan.groups) - 1)
        followed = np.maximum(int(self._plan.diagonal.followed_to) - ages[:, :1], 0)
        self._years = np.minimum(later, followed)
        self._is_living = ages < LAST_AGE - 1

    def surviving(self, draws: slice) -> np.ndarray:
        """The chance of surviving each year after reaching it (draw, cohort, year)."""
        table = self._plan.table(draws)
        p = table.p.transpose(1, 0, 2).copy()
        p[:, -1] = np.exp(-1 / table.a[-1])  # a year in the open group
        return p[:, self._rows, self._years] * self._is_living


def alive(surviving: np.ndarray) -> np.ndarray:
    """The chance of being alive at the start of each year, and at the end of the last."""
    curves = np.ones((*surviving.shape[:-1], surviving.shape[-1] + 1))
    np.cumprod(surviving, axis=-1, out=curves[..., 1:])
    return curves
