"""Split a difference in life expectancy by the ages whose rates cause it."""

from typing import Protocol

import numpy as np
import xarray as xr

from bayesmort.demography.docstrings import described_by
from bayesmort.demography.life_tables import life_table
from bayesmort.demography.plan import Years
from bayesmort.demography.rate_labels import age_groups, periods, whole_years
from bayesmort.errors import DataError

_COLUMNS = ("lx", "ex")


class HasRates(Protocol):
    """Data, a fit or a forecast."""

    @property
    def rates(self) -> xr.DataArray: ...


@described_by(life_table)
def life_expectancy_change(
    rates: xr.DataArray,
    age: float | None = None,
    *,
    year: Years = None,
    to_age: float | None = None,
) -> xr.DataArray:
    """What each age group adds to the change in period life expectancy between two years.

    It is Arriaga's split, averaged over its two directions so that neither year is favoured.

    Parameters
    ----------
    rates, age, to_age
        As for `life_table`.
    year : (int, int), optional
        The years from which and to which to measure; by default the first and last of the rates.

    Returns
    -------
    DataArray (..., age)
        In years of life. It sums over age to the second year's life expectancy less the first's.
    """
    years = two_years(rates, year)
    table = life_table(rates, age, to_age=to_age, year=years, columns=_COLUMNS)
    split = by_age(table.isel(year=1, drop=True), table.isel(year=0, drop=True))
    return split.assign_attrs(years=years.tolist())


@described_by(life_table)
def life_expectancy_gap(
    rates: xr.DataArray,
    other: xr.DataArray | HasRates,
    age: float | None = None,
    *,
    year: Years = None,
    to_age: float | None = None,
) -> xr.DataArray:
    """What each age group adds to one population's lead in period life expectancy over another.

    The split is that of `life_expectancy_change`.

    Parameters
    ----------
    rates, age, year, to_age
        As for `life_table`.
    other : DataArray, MortalityData, Fit or Forecast
        The population to compare with, in the same age groups and years. Draws are paired in order.

    Returns
    -------
    DataArray (..., age, year)
        In years of life. It sums over age to this life expectancy less that of `other`.
    """
    other = other if isinstance(other, xr.DataArray) else other.rates
    if not np.array_equal(age_groups(rates).edges, age_groups(other).edges):
        raise DataError(
            "The two populations have different age groups. Give them the same ones, with "
            "select(ages=) or regroup_ages."
        )
    first = life_table(rates, age, to_age=to_age, year=year, columns=_COLUMNS)
    if "year" in other.dims and "year" in first.coords:
        year = first["year"].values
    try:
        second = life_table(other, age, to_age=to_age, year=year, columns=_COLUMNS)
        return by_age(*xr.align(first, second, join="exact"))
    except ValueError as error:
        raise DataError(
            f"The other population cannot be compared, draw by draw and year by year: {error}"
        ) from error


def two_years(rates: xr.DataArray, year: Years) -> np.ndarray:
    """The years that a change is measured between."""
    years = periods(rates)[0][[0, -1]] if year is None else whole_years(year, "year")
    if len(years) != 2:
        raise DataError(f"year is {year!r}, but must be two years, such as (2000, 2019).")
    return years


def by_age(table: xr.Dataset, base: xr.Dataset) -> xr.DataArray:
    """The difference that is still to come at the start of each group, less that at its end."""
    to_come = (table["lx"] + base["lx"]) / 2 * (table["ex"] - base["ex"])
    split = to_come - to_come.shift(age=-1, fill_value=0)
    order = [dim for dim in ("age", "year") if dim in split.dims]
    split = split.transpose(*(dim for dim in ("chain", "draw") if dim in split.dims), ..., *order)
    split.attrs = table.attrs | {"units": "years"}
    return split.rename("contribution")
