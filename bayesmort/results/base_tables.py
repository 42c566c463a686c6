"""The part of a basis that has no draws: a table, its rating, and a scale that rolls it on."""

import warnings

import numpy as np
import xarray as xr

from bayesmort.demography.closure import OPEN_AGE, YOUNGEST_END
from bayesmort.demography.rate_labels import AgeGroups, age_groups, periods
from bayesmort.demography.regrouping import (
    central_rates,
    on_ages,
    probabilities,
    with_ages,
    yearly,
)
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results.basis_inputs import covering

_MOST_TIMES = 10  # that a credible multiplier, or its inverse, can be


def base_rates(
    table: xr.DataArray, multiplier: xr.DataArray, rating: xr.DataArray, *, single: bool
) -> xr.DataArray:
    """Central rates (..., age, year) for every year of a table, in `single` ages if asked.

    The rating and the multiplier act on what the table holds, be it q or central rates.
    """
    measure, table = table["measure"].item(), table.drop_vars("measure").drop_attrs()
    if measure == "improvement":
        raise DataError("The table is an improvement scale. Give it second, after a base table.")
    if (table < 0).any() or (measure == "q" and (table > 1).any()):
        raise DataError(
            f"The table runs from {float(table.min()):g} to {float(table.max()):g}. Give "
            "probabilities of dying, or central rates per person-year."
        )
    first, last = periods(table)
    table = yearly(table, np.arange(first[0], last[-1] + 1))
    table = _ended(table) if measure == "q" else with_ages(table, age_groups(table))
    if single or rating.any():
        rates = _in_single_ages(central_rates(table) if measure == "q" else table)
        table = probabilities(rates) if measure == "q" else rates
    if rating.any():
        table = _rated(table, covering(rating, table, "The age rating"))
    factor = along_ages(covering(multiplier, table, "The multiplier"), table)
    if measure != "q":
        return table * factor
    return central_rates((table * factor).where(table != 1, 1).transpose(..., "age", "year"))


def warn_of_multiplier(multiplier: xr.DataArray) -> None:
    """Warn of one that is more likely a percentage, or was taken for one."""
    values = multiplier.to_numpy().ravel()
    if (odd := values[np.maximum(values, 1 / values) > _MOST_TIMES]).size:
        warnings.warn(
            f"The multiplier makes mortality {odd[0]:g} times the table's, which is hardly "
            "credible. For 90% of the table, give 0.9.",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )


def checked_scale(scale: xr.DataArray, rates: xr.DataArray) -> xr.DataArray:
    """A scale (..., age, [year]) at the ages of `rates`. Its end ages stand for others."""
    if scale["measure"].item() != "improvement" or not (abs(scale.fillna(0)) <= 0.5).all():
        raise DataError(
            "The improvement must be a scale of yearly falls in q, such as 0.015 for 1.5%, or a "
            "fit or a forecast."
        )
    scale = covering(scale.drop_vars("measure").drop_attrs(), rates, "The scale").dropna("age")
    if "year" in scale.dims and (np.diff(scale["year"]) != 1).any():
        raise DataError("The scale skips years. Give it for every year from its first to its last.")
    if (scale < 0).mean() > 0.5:
        warnings.warn(
            "The scale is mostly below zero, so death rates rise. If its publisher writes a fall "
            "as negative, change its sign.",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )
    return along_ages(
        scale if "year" in scale.dims else scale.drop_vars("year", errors="ignore"), rates
    )


def rolled(rates: xr.DataArray, scale: xr.DataArray, anchors: np.ndarray) -> xr.DataArray:
    """`rates` hold those of the years `anchors`, and each is rolled to the year of its label.

        q[x, t] = q[x, t - 1] (1 - scale[x, t])

    The scale's last year stands for later ones.
    """
    years = rates["year"].to_numpy()
    span = np.arange(min(years[0], anchors[0]), max(years[-1], anchors[-1]) + 1)
    if "year" in scale.dims:
        first, last = scale["year"].to_numpy()[[0, -1]]
        is_moved = years != anchors
        if is_moved.any() and (needed := np.minimum(years, anchors)[is_moved].min() + 1) < first:
            raise DataError(
                f"The scale starts in {first}, and is needed from {needed}. Use a later table or "
                "later years, or a scale that goes further back."
            )
        scale = scale.sel(year=span.clip(first, last))
    else:
        scale = scale.expand_dims(year=span, axis=-1)
    logs = xr.ufuncs.log1p(-scale.assign_coords(year=span)).cumsum("year")
    factor = xr.ufuncs.exp(logs.sel(year=years) - logs.sel(year=anchors).assign_coords(year=years))
    q = probabilities(rates)
    return central_rates((q * factor).where(q != 1, 1).transpose(..., "age", "year"))


def along_ages(values: xr.DataArray, rates: xr.DataArray) -> xr.DataArray:
    """Values by age at those of `rates`: linear between their ages, and level past the ends."""
    if "age" not in values.dims:
        return values
    values = values.drop_vars("age_width", errors="ignore").sortby("age")
    known, ages = values["age"].to_numpy(), rates["age"].to_numpy()
    weights = [np.interp(ages, known, one) for one in np.eye(len(known))]
    return xr.dot(values.rename(age="known"), xr.DataArray(weights, {"known": known, "age": ages}))


def _ended(q: xr.DataArray) -> xr.DataArray:
    """At the ages that all its populations have. The last is open if it ends every life."""
    q = q.where((q >= 1).cumsum("age") == 0, 1)
    has_all, is_end = (x.all([d for d in q.dims if d != "age"]) for x in (q.notnull(), q == 1))
    q = q.isel(age=(has_all & (is_end.cumsum() <= 1)).to_numpy())
    groups = age_groups(q)
    is_open = is_end.any() or groups.lower[-1] >= OPEN_AGE
    return with_ages(q, AgeGroups(np.r_[groups.lower, np.inf if is_open else groups.end]))


def _in_single_ages(rates: xr.DataArray) -> xr.DataArray:
    own = age_groups(rates)
    is_certain = bool((probabilities(rates).isel(age=-1) == 1).all())
    if own.is_open and not is_certain and own.lower[-1] >= YOUNGEST_END - 20:
        own = own.split(np.arange(OPEN_AGE + 1))
    return on_ages(rates, own.single_years())


def _rated(table: xr.DataArray, rating: xr.DataArray) -> xr.DataArray:
    """The value at each age plus the rating, with logs linear between ages."""
    ages, rating = table["age"].to_numpy(), along_ages(rating, table)
    place = (table["age"] + rating - ages[0]).drop_vars("age_width")
    is_kept = (place >= 0).all([dim for dim in place.dims if dim != "age"]).to_numpy()
    if not is_kept.any():
        raise DataError("The age rating takes every age below the table's first.")
    place = place.clip(0, len(ages) - 1)
    source = table.drop_vars(["age", "age_width"]).rename(age="place")
    below, above = (source.isel(place=f(place).astype(int)) for f in (np.floor, np.ceil))
    rated = (below ** (1 - place % 1) * above ** (place % 1)).transpose(..., "age", "year")
    return with_ages(rated, age_groups(table)).isel(age=is_kept)
