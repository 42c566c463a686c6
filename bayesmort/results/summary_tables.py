"""The summary tables that the command line writes."""

import numpy as np
import pandas as pd

from bayesmort.demography.plan import Years
from bayesmort.errors import DataError
from bayesmort.results.intervals import intervals
from bayesmort.results.measures import Measures

RETIREMENT_AGE = 65


def life_expectancy_table(result: Measures, years: Years = None) -> tuple[pd.DataFrame, str]:
    """Intervals of period life expectancy at the first age and at 65, and how the table was closed.

    Ages that stop too young to be extended give the years lived before their end, in `to_age`.
    """
    ages, widths = result._grid["age"].to_numpy(), result._grid["age_width"].to_numpy()
    starts = [ages[0], *ages[1:][ages[1:] == RETIREMENT_AGE]]
    extra: dict[str, float] = {}
    note = ""
    try:
        draws = [result.life_expectancy(age, year=years) for age in starts]
    except DataError:
        if np.isinf(widths[-1]):
            raise
        end = float(ages[-1] + widths[-1])
        extra = {"to_age": int(end) if end.is_integer() else end}
        draws = [result.life_expectancy(age, to_age=extra["to_age"], year=years) for age in starts]
        note = f"It counts only the years before age {end:g}, where the data stop."
    tables = []
    for age, expectancy in zip(starts, draws, strict=True):
        table = intervals(expectancy)
        at = table.columns.get_loc("year")
        for offset, (name, value) in enumerate({"age": age, **extra}.items()):
            table.insert(at + offset, name, value)
        tables.append(table)
    closure = draws[0].attrs["closure"]
    return pd.concat(tables, ignore_index=True), note or ("" if closure == "none" else closure)
