"""The tables by cause that the command line writes, and the report shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.results.intervals import SAMPLE_DIMS, intervals

ALL_AGES = "all"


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


@dataclass(frozen=True)
class CauseSummary:
    """Draws of a forecast's period measures by cause, from its first age.

    Attributes
    ----------
    chance, gain
        The chance of dying of each, and the years gained without it (..., cause, year). There is no
        gain where removing a cause would leave the oldest immortal.
    change
        Each one's part (..., cause, age) of the change from the last fitted year to the last.
    """

    rates: xr.DataArray
    chance: xr.DataArray
    gain: xr.DataArray | None
    change: xr.DataArray
    to_age: float | None

    @classmethod
    def of(cls, forecast: Any, to_age: float | None) -> "CauseSummary":
        rates = forecast.cause_rates
        is_mortal = to_age is not None or ((rates.isel(age=-1) > 0).sum("cause") > 1).all()
        return cls(
            rates,
            demography.chance_of_dying(rates, to_age=to_age),
            gains(rates, to_age=to_age) if is_mortal else None,
            demography.life_expectancy_change_by_cause(ends(forecast), to_age=to_age),
            to_age,
        )

    def tables(self) -> list[pd.DataFrame]:
        """Intervals of the rates, the chances, the gains and the change."""
        span: dict[str, Any] = {"age": self.rates["age"].item(0)}
        span |= {} if self.to_age is None else {"to_age": self.to_age}
        first, last = self.change.attrs["years"]
        parts = self.change, self.change.sum("age").expand_dims(age=[ALL_AGES], axis=-1)
        change = pd.concat(
            intervals(x).assign(mean=np.ravel(x.mean(SAMPLE_DIMS))) for x in parts
        )
        chance = _with(intervals(self.chance), span)
        return [
            intervals(self.rates),
            chance,
            chance[:0] if self.gain is None else _with(intervals(self.gain), span),
            _with(change, {"from_year": first, "to_year": last}),
        ]


def _with(table: pd.DataFrame, labels: dict[str, Any]) -> pd.DataFrame:
    """The table with further labels, which come before its figures."""
    before = list(table.columns[: table.columns.get_loc("median")])  # type: ignore[misc]
    return table.assign(**labels)[list(dict.fromkeys([*before, *labels, *table]))]
