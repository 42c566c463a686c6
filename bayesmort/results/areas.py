"""What is published of small areas: their measures, ranks, and chances of being worse."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import batched, chain
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import rankdata

from bayesmort import demography
from bayesmort.data.wording import runs
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.results.intervals import SAMPLE_DIMS, intervals
from bayesmort.results.parts import Parts
from bayesmort.results.ranks import PER
from bayesmort.results.totals import Totals

#: Each measure, and the sign that makes a higher value a worse one.
_WORSE = {"life_expectancy": -1, "standardised_rate": 1}
_VALUES = 16_000_000  # of one year's rates, held at a time


def area_table(
    result: Any,
    year: int | None = None,
    *,
    age: float | None = None,
    standard: Any = "esp2013",
    worse_than: Mapping[str, float] | None = None,
    probs: float | Sequence[float] = 0.95,
) -> pd.DataFrame:
    """Each region's life expectancy and standardised rate, with ranks and chances of being worse.

    A fit's draws are worked through in blocks, so its rates are never held whole.

    Parameters
    ----------
    result
        A fit or a forecast of regions together. Each sex or group is ranked on its own.
    year
        By default the last.
    age
        The exact age that both are measured from. By default the first.
    standard
        As in `bayesmort.demography.standardised_rate`. The rate is per 100,000 person-years.
    worse_than
        A threshold for either measure, such as `{"life_expectancy": 78}`.
    probs
        The probability inside each interval.

    Returns
    -------
    DataFrame
        Indexed by [sex], region and any groups. Each measure has its median, `_lower_95` and
        `_upper_95`; the same for its `_rank`, in which 1 is the healthiest; and `_worse`, the
        probability that it is worse than in all the regions together. A threshold adds
        `_worse_than_78`. `bm.plots.region_map` takes any column.
    """
    if not isinstance(result, Parts) or len(result.data.regions) < 2:
        raise DataError("area_table takes a fit or a forecast of two or more regions together.")
    check_thresholds(worse_than or {})
    together, own, whole = Totals(result.data, ["region"], None), [], []
    for rates in _one_year(result, year):
        own.append(_measures(rates, age, standard))
        whole.append(_measures(together(rates), age, standard))
    columns: dict[str, Any] = {}
    for name, sign in _WORSE.items():
        draws, nation = (xr.concat([x[name] for x in each], "draw") for each in (own, whole))
        ranks = draws.copy(data=rankdata(sign * draws, "min", axis=draws.get_axis_num("region")))
        columns |= _columns(name, intervals(draws, probs))
        columns |= _whole_ranks(_columns(f"{name}_rank", intervals(ranks, probs)))
        limits: dict[str, Any] = {"worse": nation.variable}
        if worse_than and name in worse_than:
            limits[f"worse_than_{worse_than[name]:g}"] = worse_than[name]
        for key, limit in limits.items():
            columns[f"{name}_{key}"] = np.ravel((sign * (draws - limit) > 0).mean(SAMPLE_DIMS))
    table = pd.DataFrame(columns).set_axis(draws.isel(chain=0, draw=0).to_series().index)
    table.attrs = {"year": int(draws["year"]), "age": own[0]["life_expectancy"].attrs["age"]}
    return table


def check_thresholds(worse_than: Mapping[str, float]) -> None:
    for name, value in worse_than.items():
        if name not in _WORSE:
            raise DataError(f"worse_than takes {' and '.join(_WORSE)}, not {name!r}.")
        if not (isinstance(value, Real) and np.isfinite(value)):
            raise DataError(f"The threshold for {name} must be a number, not {value!r}.")


def has_areas(result: Any) -> bool:
    """Whether a forecast is of several regions, from models whose terms are by `Areas`."""
    from bayesmort.results.projection import origins

    fits = [each.fit for each in origins(result.projection)]
    return len(result.data.regions) > 1 and bool(fits) and all(x.model._has_areas for x in fits)


def _one_year(result: Any, year: int | None) -> Iterator[xr.DataArray]:
    """The rates in that year, as one chain, for a run of draws at a time."""
    from bayesmort.results.projection import blocks  # which a chart of data does not need

    years = result.data.years.tolist()
    later = result._grid["year"].to_numpy().tolist() if hasattr(result, "projection") else []
    if (year := (later or years)[-1] if year is None else year) not in years + later:
        raise DataError(f"Choose a year among {runs(years + later)}, not {year}.")
    parts: Iterator[xr.DataArray]
    if year in later and not result._is_large(result._grid.size):
        parts = (result.rates.isel(chain=[at]) for at in range(result.rates.sizes["chain"]))
    else:
        projection, horizon = result._span()
        parts = blocks(projection, horizon if year in later else None, year)
    chains = (x.sel(year=[year], chain=[at]) for x in parts for at in x["chain"].to_numpy())
    first = next(chains := (x.drop_vars(SAMPLE_DIMS) for x in chains))
    for some in batched(chain([first], chains), max(_VALUES // first.size, 1)):
        yield xr.concat(some, "draw")


def _measures(rates: xr.DataArray, age: float | None, standard: Any) -> dict[str, xr.DataArray]:
    span: dict[str, Any] = {"age": age, "to_age": table_end(rates, None)}
    years = demography.life_expectancy(rates, **span)
    rate = demography.standardised_rate(rates, standard, per=PER, **span)
    return {"life_expectancy": years.squeeze("year"), "standardised_rate": rate.squeeze("year")}


def _columns(name: str, table: pd.DataFrame) -> dict[str, np.ndarray]:
    figures = table.loc[:, "median":]
    return {name + f"_{key}" * (key != "median"): x.to_numpy() for key, x in figures.items()}


def _whole_ranks(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Rounded outwards, so that an interval holds at least what it says."""

    def rounded(name: str, values: np.ndarray) -> np.ndarray:
        way = np.floor if "_lower_" in name else np.ceil if "_upper_" in name else np.rint
        return way(values.round(9)).astype(int)

    return {name: rounded(name, values) for name, values in columns.items()}
