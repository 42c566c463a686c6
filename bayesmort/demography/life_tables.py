"""Period and cohort life tables, and the measures that are read straight from them."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography.conversion import InfantRule
from bayesmort.demography.docstrings import described_by
from bayesmort.demography.plan import Kind, Plan, Years
from bayesmort.demography.schedule import Schedule
from bayesmort.errors import DataError

type Index = Literal["year", "birth_year"]

COLUMNS: dict[str, tuple[str, Callable[[Schedule], np.ndarray]]] = {
    "mx": ("deaths per person-year", lambda table: table.q / table.years_lived()),
    "qx": ("probability", lambda table: table.q),
    "ax": ("years", lambda table: table.a),
    "lx": ("probability", lambda table: table.survivors()[:-1]),
    "dx": ("probability", Schedule.deaths),
    "Lx": ("years", lambda table: table.survivors()[:-1] * table.years_lived()),
    "Tx": ("years", lambda table: table.survivors()[:-1] * table.expectancy()),
    "ex": ("years", Schedule.expectancy),
}


def life_table(
    rates: xr.DataArray,
    age: float | None = None,
    kind: Kind = "period",
    *,
    to_age: float | None = None,
    year: Years = None,
    columns: Sequence[str] = tuple(COLUMNS),
    single_ages: bool = False,
    infant_rule: InfantRule = "coale_demeny",
) -> xr.Dataset:
    """Life tables for every draw and year, with a radix of 1.

    Parameters
    ----------
    rates : DataArray (..., age, [year])
        Central death rates per person-year. `age` holds lower bounds. The coordinates `age_width`
        (inf for an open group), `year_width` and `sex` are used where present.
    age : float, optional
        The exact age in years at which the table starts; by default the first age of the rates.
    kind : {"period", "cohort"}
        Use the rates of one year, or follow those who have that age in that year.
    to_age : float, optional
        The exact age in years at which the table stops, so that `Tx` and `ex` count no later
        years. By default it runs to the end of life, and rates whose last group is closed are
        extended by a Kannisto curve.
    year : int or sequence of int, optional
        Calendar years; by default every year of the rates. A single year drops that dimension. For
        a cohort, it is the year in which it has that age.
    columns : sequence of str
        The columns to compute. Each takes as much memory as the rates.
    single_ages : bool
        Give a row for each year of age up to 110+ or `to_age`, whatever the groups of the rates.
    infant_rule : {"coale_demeny", "andreev_kingkade"}
        The rule for the time lived by infants who die. The Human Mortality Database uses the
        second.

    Returns
    -------
    Dataset (..., age, year)
        `mx` per person-year; the probabilities `qx`, `lx` and `dx`; and `ax`, `Lx`, `Tx` and `ex`
        in years. `attrs["closure"]` describes any extension, and the coordinate `extrapolated`
        marks its ages. Cohort tables have a coordinate `birth_year`.

    Raises
    ------
    DataError
        If a rate is missing, the ages stop too young to be extended, or a cohort outlives the
        years given. A fit or a forecast projects as far as a cohort needs.

    Examples
    --------
    On a fit or a forecast this is ``forecast.life_table(year=2030)``. On observed rates:

    >>> import bayesmort as bm
    >>> rates = bm.datasets.denmark().select(sex="female").rates
    >>> table = bm.demography.life_table(rates, 65, year=2011)
    >>> [round(float(table[column].sel(age=80)), 2) for column in ("qx", "lx", "ex")]
    [0.05, 0.72, 9.26]
    """
    columns = [columns] if isinstance(columns, str) else columns
    if not columns or not set(columns) <= set(COLUMNS):
        raise DataError(f"columns is {list(columns)}. Choose among {', '.join(COLUMNS)}.")
    plan = Plan(rates, age, to_age, kind, year, infant_rule, inside=single_ages)
    if single_ages:
        plan.groups = plan.groups.single_years()
    return plan.tabulate(
        lambda table: {name: COLUMNS[name][1](table) for name in columns},
        {name: COLUMNS[name][0] for name in columns},
        dim="age",
    )


@described_by(life_table)
def life_expectancy(
    rates: xr.DataArray,
    age: float | None = None,
    kind: Kind = "period",
    *,
    to_age: float | None = None,
    year: Years = None,
    by: Index = "year",
    infant_rule: InfantRule = "coale_demeny",
) -> xr.DataArray:
    """Mean years of life left at an exact age, which may lie inside a group.

    Parameters
    ----------
    rates, age, kind, year, infant_rule
        As for `life_table`.
    to_age : float, optional
        Count only the years lived before this exact age, in years: temporary life expectancy.
    by : {"year", "birth_year"}
        The dimension that indexes cohorts.

    Returns
    -------
    DataArray (..., year)
        In years. Cohorts also have the coordinate `birth_year`.

    Examples
    --------
    On a fit or a forecast this is ``forecast.life_expectancy(65)``. On observed rates:

    >>> import bayesmort as bm
    >>> rates = bm.datasets.denmark().select(sex="female").rates
    >>> e65 = bm.demography.life_expectancy(rates, 65)
    >>> e65.sel(year=[1981, 2011]).round(1).values.tolist()
    [17.6, 20.0]
    """
    if by != "year" and (by, kind) != ("birth_year", "cohort"):
        raise DataError(f"by is {by!r}, but must be 'year', or 'birth_year' with kind='cohort'.")
    plan = Plan(rates, age, to_age, kind, year, infant_rule)
    result = plan.compute(lambda table: table.expectancy()[0], "life_expectancy", "years")
    result.attrs["age"] = plan.age
    if to_age is not None:
        result.attrs["to_age"] = plan.to_age
    return result.swap_dims(year=by) if by != "year" and "year" in result.dims else result


@described_by(life_table)
def death_distribution(
    rates: xr.DataArray,
    age: float | None = None,
    kind: Kind = "period",
    *,
    year: Years = None,
    infant_rule: InfantRule = "coale_demeny",
) -> xr.DataArray:
    """The share of those alive at `age` who die in each age group.

    Parameters
    ----------
    rates, age, kind, year, infant_rule
        As for `life_table`.

    Returns
    -------
    DataArray (..., age, year)
        Sums to 1 over age. Divide by `age_width` for a density.
    """
    table = life_table(rates, age, kind, year=year, columns=["dx"], infant_rule=infant_rule)
    return table["dx"].rename("death_share")


@described_by(life_table)
def survival(
    rates: xr.DataArray,
    age: float | None = None,
    kind: Kind = "period",
    *,
    to_age: float | Sequence[float] | np.ndarray | None = None,
    year: Years = None,
    infant_rule: InfantRule = "coale_demeny",
) -> xr.DataArray:
    """The probability that someone of exact age `age` lives to `to_age`.

    Parameters
    ----------
    rates, age, kind, year, infant_rule
        As for `life_table`.
    to_age : float or sequence of float, optional
        Exact ages in years; by default the start of each group of the life table. A single age
        drops that dimension.

    Returns
    -------
    DataArray (..., to_age, year)
        Probabilities.

    Examples
    --------
    On a fit or a forecast this is ``forecast.survival(65, to_age=90)``. On observed rates:

    >>> import bayesmort as bm
    >>> rates = bm.datasets.denmark().select(sex="female").rates
    >>> bm.demography.survival(rates, 65, to_age=[80, 90], year=2011).round(2).values.tolist()
    [0.72, 0.31]
    """
    plan = Plan(rates, age, _oldest_age(to_age), kind, year, infant_rule, inside=to_age is not None)
    ages = plan.groups.lower if to_age is None else np.atleast_1d(np.asarray(to_age, dtype=float))
    if ages.min() < plan.age - AGE_TOLERANCE:
        raise DataError(f"to_age includes {ages.min():g}, which is below age {plan.age:g}.")
    groups = plan.groups.split(ages)
    edges = [groups.index(target) for target in ages]
    result = plan.tabulate(
        lambda table: {"survival": table.on(groups).survivors()[edges]},
        {"survival": "probability"},
        dim="to_age",
    )["survival"].assign_coords(to_age=ages)
    result.attrs["age"] = plan.age
    return result.isel(to_age=0) if to_age is not None and np.ndim(to_age) == 0 else result


def _oldest_age(ages: float | Sequence[float] | np.ndarray | None) -> float | None:
    """The age to which a table must run to give survival to each of `ages`."""
    if ages is None:
        return None
    if np.size(ages) == 0:
        raise DataError("to_age is empty. Give one or more ages, or leave it out.")
    return float(np.max(ages))


@described_by(life_table)
def q_table(
    rates: xr.DataArray,
    quantile: float = 0.5,
    kind: Kind = "period",
    *,
    age: float | None = None,
    to_age: float | None = None,
    year: Years = None,
    single_ages: bool = False,
    infant_rule: InfantRule = "coale_demeny",
) -> pd.DataFrame:
    """A quantile over draws of the probability of dying in each age group, cell by cell.

    Parameters
    ----------
    rates : DataArray (chain, draw, ..., age, year)
        Draws of central death rates per person-year.
    quantile : float
        From 0 to 1. A low quantile means light mortality.
    kind, age, to_age, year, single_ages, infant_rule
        As for `life_table`.

    Returns
    -------
    DataFrame
        Any other dims, then `year`, `age`, `age_width`, `q` and `extrapolated`. A cohort table
        has `birth_year` in place of `year`. Write it with `to_csv(path, index=False)`.
    """
    if not 0 <= quantile <= 1:
        raise DataError(f"quantile is {quantile!r}, but must lie from 0 to 1, such as 0.05.")
    sample_dims = [dim for dim in ("chain", "draw") if dim in rates.dims]
    if not sample_dims:
        raise DataError("The rates have no draws to take a quantile of. Use life_table instead.")
    q = life_table(
        rates,
        age,
        kind,
        to_age=to_age,
        year=year,
        columns=["qx"],
        single_ages=single_ages,
        infant_rule=infant_rule,
    )["qx"]
    # The array is ours, so it may be sorted in place instead of copied.
    q = q.reduce(np.quantile, sample_dims, q=quantile, overwrite_input=True, keep_attrs=True)
    others = [dim for dim in q.dims if dim not in ("age", "year")]
    time = [name for name in ["birth_year" if kind == "cohort" else "year"] if name in q.coords]
    frame = q.transpose(..., "age").to_dataframe("q").reset_index()
    frame = frame[[*others, *time, "age", "age_width", "q", "extrapolated"]]
    frame.attrs = q.attrs | {"quantile": quantile}
    return frame
