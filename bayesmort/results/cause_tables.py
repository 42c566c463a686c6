"""The tables by cause that the command line writes, and the report shows."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.results.intervals import SAMPLE_DIMS, intervals

FILES = ("cause_rates.csv", "cause_chances.csv", "cause_gains.csv", "cause_changes.csv")


def gains(cause_rates: xr.DataArray, cut: float = 1.0, **options: Any) -> xr.DataArray:
    """The years (..., cause, [year]) gained by removing the share `cut` of each cause in turn."""
    usual = demography.life_expectancy(cause_rates.sum("cause", skipna=False), **options)
    each = [
        demography.life_expectancy_without(cause_rates, {name: cut}, **options) - usual
        for name in cause_rates["cause"].to_numpy()
    ]
    found = xr.concat(each, cause_rates["cause"].reset_coords(drop=True)).rename("gain")
    return found.transpose(..., "cause", "year", missing_dims="ignore")


def ends(result: Any) -> xr.DataArray:
    """Rates by cause in a fit's first and last year, or a forecast's last and the last fitted."""
    rates = result.cause_rates
    if rates["year"][0] <= result.data.years[-1]:
        return rates.isel(year=[0, -1])
    last = result._past_causes(lambda some: some.isel(year=[-1]))
    return xr.concat([last, rates.isel(year=[-1])], "year", join="exact")


def can_remove_any(cause_rates: xr.DataArray, to_age: float | None) -> bool:
    """Whether the oldest would still die of something without any one cause."""
    return to_age is not None or bool(((cause_rates.isel(age=-1) > 0).sum("cause") > 1).all())


def cause_tables(forecast: Any, to_age: float | None) -> dict[str, pd.DataFrame]:
    """Intervals of a forecast's rates and period measures by cause, under their files' names."""
    rates = forecast.cause_rates
    span = {"age": rates["age"].item(0)} | ({} if to_age is None else {"to_age": to_age})
    split = demography.life_expectancy_change_by_cause(ends(forecast), to_age=to_age)
    parts = split.sum("age").expand_dims(age=["all"], axis=-1), split
    change = pd.concat(intervals(x).assign(mean=np.ravel(x.mean(SAMPLE_DIMS))) for x in parts)
    chance = intervals(demography.chance_of_dying(rates, to_age=to_age))
    gain = intervals(gains(rates, to_age=to_age)) if can_remove_any(rates, to_age) else chance[:0]
    years = dict(zip(("from_year", "to_year"), split.attrs["years"], strict=True))
    tables = intervals(rates), _with(chance, span), _with(gain, span), _with(change, years)
    return dict(zip(FILES, tables, strict=True))


def _with(table: pd.DataFrame, labels: dict[str, Any]) -> pd.DataFrame:
    """The table with further labels, which come before its figures."""
    before = list(table.columns[: table.columns.get_loc("median")])
    return table.assign(**labels)[list(dict.fromkeys([*before, *labels, *table]))]
