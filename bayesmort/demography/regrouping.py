"""Labelled rates on other age groups or years, and between central rates and probabilities."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography.conversion import to_schedule
from bayesmort.demography.inversion import rates_of
from bayesmort.demography.lexis import annual_rates
from bayesmort.demography.plan import Plan
from bayesmort.demography.rate_labels import AgeGroups, age_groups, periods, sex_codes

CERTAIN = 2.0  # the central rate where all die within the year, evenly over it


def yearly(rates: xr.DataArray, years: Sequence[int] | np.ndarray) -> xr.DataArray:
    """Rates for each of `years`, which may lie inside the periods of `rates` or between them."""
    first, last = periods(rates)
    start = np.searchsorted(first, years[0], side="right") - 1
    stop = np.searchsorted(last, years[-1]) + 1
    rates = rates.isel(year=slice(start, stop)).transpose(..., "year")
    values = annual_rates(rates.values, first[start:stop], last[start:stop], np.asarray(years))
    labels = rates.isel(year=0, drop=True).coords
    return xr.DataArray(values, {**labels, "year": years}, rates.dims)


def on_ages(rates: xr.DataArray, groups: AgeGroups) -> xr.DataArray:
    """The central rates (..., age, year) that the same life table has in other age groups."""
    own = age_groups(rates)
    first = own.index(groups.edges[0])
    edges = own.edges[max(first, 0) : first + len(groups.edges)]
    if edges.shape == groups.edges.shape and np.allclose(edges, groups.edges, 0, AGE_TOLERANCE):
        return with_ages(rates.isel(age=slice(first, first + len(groups))), groups)
    to_age = None if groups.is_open else groups.end
    plan = Plan(rates, groups.edges[0], to_age, "period", None, inside=True)
    plan.groups = groups
    found = plan.tabulate(lambda table: {"m": table.q / table.years_lived()}, {"m": ""}, "age")
    return with_ages(found["m"].drop_vars("extrapolated").drop_attrs(), groups)


def with_ages(values: xr.DataArray, groups: AgeGroups) -> xr.DataArray:
    """The same values, labelled as these groups."""
    lower = groups.lower.astype(int) if (groups.lower % 1 == 0).all() else groups.lower
    return values.assign_coords(age=lower, age_width=("age", groups.width))


def central_rates(q: xr.DataArray) -> xr.DataArray:
    """The rates (..., age, year) whose life table has these probabilities of dying."""
    values, groups, sex = _plain(q.where(q < 1, 0.5))
    return (
        _like(q, rates_of(values, groups.edges, sex)).where(~(q >= 1), CERTAIN).where(q.notnull())
    )


def probabilities(rates: xr.DataArray) -> xr.DataArray:
    """The inverse of `central_rates`."""
    values, groups, sex = _plain(rates)
    return _like(rates, to_schedule(values, groups, sex, "coale_demeny").q).where(
        rates != CERTAIN, 1
    )


def _plain(array: xr.DataArray) -> tuple[np.ndarray, AgeGroups, np.ndarray]:
    """The values (age, row, year), their ages with an open group as one year, and rows' sexes."""
    array, groups = array.transpose("age", ..., "year"), age_groups(array)
    edges = np.nan_to_num(groups.edges, posinf=groups.lower[-1] + 1)
    sex = sex_codes(array).variable.set_dims(array.isel(age=0, year=0).sizes).to_numpy()
    values = array.to_numpy().reshape(len(groups), -1, array.sizes["year"])
    return values, AgeGroups(edges), sex.reshape(-1, 1)


def _like(array: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    ordered = array.transpose("age", ..., "year")
    return ordered.copy(data=values.reshape(ordered.shape)).transpose(*array.dims)
