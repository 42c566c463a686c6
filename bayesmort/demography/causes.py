"""Life tables by cause of death, from rates that add up to those of all causes."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Literal

import numpy as np
import xarray as xr

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.data.wording import listing, quoted
from bayesmort.demography.closure import OPEN_AGE, OpenGroup, years_left
from bayesmort.demography.decomposition import by_age, two_years
from bayesmort.demography.docstrings import described_by
from bayesmort.demography.life_tables import life_expectancy, life_table
from bayesmort.demography.plan import AgePlan, Kind, Years
from bayesmort.demography.rate_labels import age_groups
from bayesmort.errors import DataError

type Cuts = str | Sequence[str] | Mapping[str, float]
type Oldest = Literal["constant", "ageing"]

_SMALL_CHANGE = 0.002  # of a rate, under which dividing by the change would magnify rounding


def rates_without(
    cause_rates: xr.DataArray, causes: Cuts, *, open_group: Oldest = "constant"
) -> xr.DataArray:
    """All-cause death rates with some causes removed or reduced, and the others as they were.

    That takes causes to be independent: those saved die of the rest as often as anyone.

    Parameters
    ----------
    cause_rates : DataArray (..., cause, age, [year])
        Central death rates per person-year, of causes that neither overlap nor leave any out.
    causes : str, sequence of str, or dict
        The causes to remove, or the share of each to remove, such as {"heart": 0.25}.
    open_group : {"constant", "ageing"}
        "constant" cuts an open age group's rate as it does any other's, as textbooks do. "ageing"
        lets those saved in it meet the higher rates of older ages, along a Gompertz curve.

    Returns
    -------
    DataArray (..., age, year)
        Per person-year, for any other measure to take.
    """
    if open_group not in ("constant", "ageing"):
        raise DataError(f"open_group is {open_group!r}, but must be 'constant' or 'ageing'.")
    total = _total(cause_rates)
    left = xr.dot(cause_rates, 1 - _cuts(cause_rates, causes), dim="cause")
    left = total.copy(data=left.transpose(*total.dims).to_numpy())
    return _aged(left, total) if open_group == "ageing" else left


@described_by(life_table)
@described_by(rates_without)
def life_expectancy_without(
    cause_rates: xr.DataArray,
    causes: Cuts,
    age: float | None = None,
    kind: Kind = "period",
    *,
    to_age: float | None = None,
    year: Years = None,
    open_group: Oldest = "constant",
) -> xr.DataArray:
    """Life expectancy with some causes removed or reduced, and the others as they were.

    Subtract `life_expectancy` for the gain. The gains from several causes do not add up.

    Parameters
    ----------
    cause_rates, causes, open_group
        As for `rates_without`.
    age, kind, to_age, year
        As for `life_table`.

    Returns
    -------
    DataArray (..., year)
        In years.

    Examples
    --------
    On a fit or a forecast this is ``forecast.life_expectancy_without("heart")``. On any rates:

    >>> import bayesmort as bm, numpy as np, xarray as xr
    >>> labels = {"cause": ["heart", "other"], "age": [80], "age_width": ("age", [np.inf])}
    >>> rates = xr.DataArray([[0.1], [0.15]], labels, ("cause", "age"))
    >>> float(bm.demography.life_expectancy_without(rates, {"heart": 0.5}))
    5.0
    """
    left = rates_without(cause_rates, causes, open_group=open_group)
    if to_age is None and age_groups(left).is_open and (left.isel(age=-1) == 0).any():
        raise DataError(
            "Without those causes nobody in the open age group would ever die. Leave some of one, "
            "or stop at an age with to_age=."
        )
    return life_expectancy(left, age, kind, to_age=to_age, year=year)


@described_by(life_table)
@described_by(rates_without)
def chance_of_dying(
    cause_rates: xr.DataArray,
    age: float | None = None,
    kind: Kind = "period",
    *,
    to_age: float | None = None,
    year: Years = None,
) -> xr.DataArray:
    """The chance that someone of an exact age ever dies of each cause, with all of them at work.

    Causes have the same shares throughout an age group, and past the last one.

    Parameters
    ----------
    cause_rates
        As for `rates_without`.
    age, kind, year
        As for `life_table`.
    to_age : float, optional
        Count only deaths before this exact age.

    Returns
    -------
    DataArray (..., cause, year)
        It sums over causes to 1, or to the chance of dying before `to_age`.
    """
    total, is_cohort = _total(cause_rates), kind == "cohort"
    deaths = life_table(
        total, age, kind, to_age=to_age, year=year, columns=["dx"], single_ages=is_cohort
    )["dx"]
    path, chance = AgePlan(total, age, to_age, kind, inside=is_cohort).diagonal, xr.Variable((), 0)
    for row, lower in enumerate(deaths["age"].to_numpy()):
        rates = cause_rates.isel(age=_row(total, lower), drop=True)
        if "year" in rates.dims:
            later = is_cohort * min(int(lower + AGE_TOLERANCE) - path.whole_age, path.reach)
            rates = rates.sel(year=deaths["year"].to_numpy() + later, method="ffill")
        chance = chance + deaths.isel(age=row).variable * _shares(rates).variable
    like = deaths.isel(age=0, drop=True)
    found = xr.DataArray(chance, {**like.coords, "cause": cause_rates["cause"].to_numpy()})
    found.attrs = like.attrs | {"age": path.age} | ({} if to_age is None else {"to_age": to_age})
    return found.transpose(..., "cause", "year", missing_dims="ignore").rename("chance_of_dying")


@described_by(life_table)
@described_by(rates_without)
def life_expectancy_change_by_cause(
    cause_rates: xr.DataArray,
    age: float | None = None,
    *,
    year: Years = None,
    to_age: float | None = None,
) -> xr.DataArray:
    """What each cause in each age group adds to the change in period life expectancy.

    An age group's part is that of `life_expectancy_change`. Causes share it in proportion to the
    changes in their rates, so two that cancel get parts of opposite signs.

    Parameters
    ----------
    cause_rates
        As for `rates_without`.
    age, to_age
        As for `life_table`.
    year : (int, int), optional
        The years from which and to which to measure; by default the first and last of the rates.

    Returns
    -------
    DataArray (..., cause, age)
        In years of life. It sums over both to the second year's life expectancy less the first's.
    """
    total = _total(cause_rates)
    years = two_years(total, year)
    table = life_table(total, age, to_age=to_age, year=years, columns=["mx", "lx", "Lx", "ex"])
    whole = by_age(table.isel(year=1, drop=True), table.isel(year=0, drop=True))
    rows = [_row(total, lower) for lower in table["age"].to_numpy()]
    shares = _shares(cause_rates.sel(year=years).isel(age=rows)).variable
    rates = table["mx"].variable * shares
    changes, mean = rates.isel(year=1) - rates.isel(year=0), table["mx"].variable.mean("year")
    change, floor = changes.sum("cause"), (_SMALL_CHANGE * mean) ** 2 + np.finfo(float).tiny
    # Years lost for a unit of rate. It is -whole / change, unless the change is next to nothing.
    after = table["ex"].shift(age=-1, fill_value=0).where(np.isfinite(table["age_width"]))
    rough = (table["Lx"] * (table["ex"] + after.fillna(table["ex"])) / 2).variable.mean("year")
    cost = (rough * floor - whole.variable * change) / (change**2 + floor)
    # A group's part also moves a little with its neighbours' rates, which place its deaths.
    rest = (whole.variable + cost * change) * shares.mean("year")
    split = xr.DataArray(
        rest - cost * changes, {**whole.coords, "cause": cause_rates["cause"].data}
    )
    split.attrs = whole.attrs | {"years": years.tolist()}
    return split.transpose(*whole.dims[:-1], "cause", "age").rename(whole.name)


def _total(cause_rates: xr.DataArray) -> xr.DataArray:
    if not isinstance(cause_rates, xr.DataArray) or "cause" not in cause_rates.indexes:
        raise DataError(
            "This needs rates with a labelled dim 'cause', such as the cause_rates of a fit of "
            "bm.Causes, or the rates of data that were read with a column of causes."
        )
    if (cause_rates < 0).any():
        raise DataError("Some rates of a cause are negative. Correct them.")
    return cause_rates.sum("cause", skipna=False).rename("rate")


def _row(rates: xr.DataArray, age: float) -> int:
    """The position of the group that holds `age`, or of the last."""
    return min(age_groups(rates).index(age), rates.sizes["age"] - 1)


def _shares(rates: xr.DataArray) -> xr.DataArray:
    """Each cause's share of a cell's rate. They are equal where nobody dies."""
    total = rates.sum("cause")
    return (rates / total.where(total > 0)).fillna(1 / rates.sizes["cause"])


def _cuts(cause_rates: xr.DataArray, causes: Cuts) -> xr.DataArray:
    """The share (cause,) of each to remove."""
    known = [str(name) for name in cause_rates["cause"].to_numpy()]
    names = causes if np.iterable(causes) and not isinstance(causes, str) else [causes]
    cuts = {str(x): causes[x] if isinstance(causes, Mapping) else 1 for x in names}
    for name, cut in cuts.items():
        if name not in known:
            raise DataError(f"There is no cause {quoted(name)} among {listing(known, quote=True)}.")
        if not (isinstance(cut, Real) and 0 <= float(cut) <= 1):
            raise DataError(
                f"The share of {quoted(name)} to remove is {cut!r}, but must lie from 0 to 1: 0.25 "
                "cuts it by a quarter."
            )
    return xr.DataArray([float(cuts.get(name, 0)) for name in known], dims="cause")


def _aged(left: xr.DataArray, total: xr.DataArray) -> xr.DataArray:
    """`left`, with the open group's mean rate once the hazards inside it are cut in proportion."""
    groups = age_groups(total)
    if not groups.is_open or groups.lower[-1] >= OPEN_AGE:
        return left
    closure, found = OpenGroup(groups.take(0, len(groups) - 1)), left.transpose("age", ...).copy()
    before = total.transpose(*found.dims).to_numpy().reshape(len(groups), -1, 1)
    oldest = found.to_numpy()[-1].ravel()
    at = np.flatnonzero(np.isfinite(before).all(axis=(0, 2)) & (oldest > 0))
    hazards = closure.extend(before[:, at])[len(groups) - 1 :, :, 0]
    cut = hazards * oldest[at] / before[-1, at, 0]
    oldest[at] = 1 / years_left(cut, closure.added.width[:-1])[0]
    found[-1] = oldest.reshape(found.shape[1:])
    return found.transpose(*left.dims)
