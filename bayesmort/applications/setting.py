"""What a valuation was given."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesmort.applications.dates import one_date
from bayesmort.demography.payments import Payments
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results.basis import Basis, as_basis
from bayesmort.results.basis_inputs import forecasts_in


@dataclass(frozen=True, eq=False)
class Setting:
    """The `bases` are one, or one for each sex. `year` is the first of the rates that are used."""

    bases: list[Basis]
    members: pd.DataFrame
    payments: Payments
    date: pd.Timestamp
    age_gap: float
    seed: int | None
    year: int


def bases_in(given: Any) -> list[Basis]:
    """One basis, or one for each of several forecasts, which may have different ages."""
    if isinstance(given, Basis) or hasattr(given, "model"):
        return [as_basis(given)]
    several = list(given.values()) if isinstance(given, Mapping) else given
    if isinstance(several, list | tuple) and any(isinstance(each, Basis) for each in several):
        raise DataError("Make one basis of both sexes: bm.Basis({'female': ..., 'male': ...}).")
    if not (found := forecasts_in(given)):
        raise DataError(
            "value takes a fit or a forecast, or a list with one for each sex, or a bm.Basis."
        )
    return [
        Basis(forecast if forecast.data.sexes else {sex: forecast})
        for forecast, sex in {forecast: sex for sex, forecast in found.items()}.items()
    ]


def valuation_date(date: Any, bases: Sequence[Basis], members: pd.DataFrame) -> pd.Timestamp:
    """The date that was given, or 1 January of the bases' own year."""
    if date is not None:
        day = one_date(date, "The date")
        firsts = [each.data.years[0] for basis in bases for each in basis._sources]
        if day.year < (first := max(firsts, default=0)):
            raise DataError(f"The date is {day.date()}, and the rates start in {first}.")
        return day
    day = pd.Timestamp(max(basis._year for basis in bases), 1, 1)
    has_dates = members.select_dtypes("datetime").notna().any(axis=None)
    if not bases[0]._data and (bases[0]._scale is not None or has_dates):
        warnings.warn(
            f"No date was given, so members are valued on {day.date()}, in the table's year. Give "
            "the valuation's own with date= (--date).",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )
    return day
