"""A simulated pension scheme, for examples and tests. None of it is real."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.life_lines import YEAR

IMPROVEMENT = 0.015
_FIRST, _AFTER = 2010, 2020
_AT_70, _AGEING = {"female": 0.011, "male": 0.018}, 0.105  # Gompertz's law, in the first year
_MEDIAN, _ELASTICITY, _LEVEL = 8_000, -0.2, 0.9
_BANDS = (4_000, 8_000, 16_000, 32_000)


class SimulatedScheme(NamedTuple):
    """Simulated lives and the truth behind them. None of it is real.

    Attributes
    ----------
    records
        A row for each pensioner at any time in 2010-2019, for `read_lives` with `end=2019`.
    members
        Those still alive on 1 January 2020, for `value`.
    table
        Central death rates (sex, age) in 2010 of a nation where they fall by 1.5% a year.
    ratios
        Each member's true death rates over that nation's.
    """

    records: pd.DataFrame
    members: pd.DataFrame
    table: xr.DataArray
    ratios: pd.Series


def simulate_scheme(lives: int = 10_000, *, seed: int = 0) -> SimulatedScheme:
    """Invented pensioners, whose death rates are 13% lower for each doubling of the pension.

    Their `band` runs from 1 to 5, and changes at pensions of 4,000, 8,000, 16,000 and 32,000.

    Parameters
    ----------
    lives
        How many are ever in the records. Seven in ten are there at the start.
    seed
        The same seed gives the same scheme.
    """
    rng = np.random.default_rng(seed)
    sex = rng.choice(list(_AT_70), lives, p=[0.4, 0.6])
    pension = (_MEDIAN * rng.lognormal(0, 0.9, lives)).round() + 1
    ratio = _LEVEL * (pension / _MEDIAN) ** _ELASTICITY
    is_new = rng.random(lives) < 0.3
    since = is_new * rng.uniform(0, _AFTER - _FIRST - 0.01, lives)
    age = np.where(is_new, rng.uniform(60, 66, lives), rng.triangular(60, 66, 98, lives))

    trend = np.log1p(-IMPROVEMENT)
    at_70 = np.where(sex == "male", _AT_70["male"], _AT_70["female"])
    hazard = ratio * at_70 * np.exp(_AGEING * (age - 70) + trend * (since - 0.5))
    left = np.log1p((_AGEING + trend) * rng.exponential(size=lives) / hazard) / (_AGEING + trend)

    def dates(years: np.ndarray) -> np.ndarray:
        return np.datetime64(f"{_FIRST}-01-01") + np.floor(years * YEAR).astype(int)

    death = pd.Series(dates(since + left))
    people = {"id": [f"simulated {i}" for i in range(lives)], "sex": sex}
    records = pd.DataFrame(people).assign(
        date_of_birth=dates(since - age),
        date_of_entry=dates(since),
        date_of_death=death.where(death.dt.year < _AFTER),
        pension=pension,
        band=1 + np.searchsorted(_BANDS, pension, side="right"),
    )
    is_alive, ages = records["date_of_death"].isna(), np.arange(50, 111)
    rates = np.outer(list(_AT_70.values()), np.exp(_AGEING * (ages + 0.5 - 70)))
    table = xr.DataArray(rates, {"sex": list(_AT_70), "age": ages}, name="rate")
    table = table.assign_coords(year=_FIRST).assign_attrs(title="a simulated nation's rates")
    members = records[is_alive].drop(columns=["date_of_entry", "date_of_death"])
    return SimulatedScheme(records, members, table, pd.Series(ratio)[is_alive])
