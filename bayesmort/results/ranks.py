"""What the indices of inequality need of a fit or a forecast: values, group sizes and a dim."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.dims import are_numbered
from bayesmort.data.ordering import check_ordered, doubt_of_direction, doubt_of_order
from bayesmort.data.wording import listing
from bayesmort.errors import INSIDE, DataError, DataWarning

PER = 100_000  # person-years, in the usual standardised rate


def ranked(
    result: Any,
    over: str | None,
    values: xr.DataArray | None,
    population: xr.DataArray | None,
    reverse: bool,
) -> tuple[xr.DataArray, xr.DataArray, str]:
    """The first arguments of `demography.slope_index`, with the defaults filled in."""
    over = _ordered_dim(result.data, over)
    warn_of_order(result.data, over, reverse)
    values = result.standardised_rate(per=PER) if values is None else values
    if not isinstance(values, xr.DataArray):
        raise DataError(f"values must be a DataArray, not {type(values).__name__}.")
    return values, sizes_for(values, result.data, over) if population is None else population, over


def _ordered_dim(data: MortalityData, over: str | None) -> str:
    """`over`, or by default the only group."""
    if over is None:
        found = list(data.groups) or ["region"] * (
            bool(data.regions) and are_numbered(data.regions)
        )
        if len(found) != 1:
            raise DataError(
                "Name the dim whose labels are in order, with over=. The populations fitted "
                f"together are divided by {listing(data.population_dims, quote=True) or 'nothing'}."
            )
        (over,) = found
    return over


def warn_of_order(data: MortalityData, over: str, reverse: bool) -> None:
    """Refuse a dim that has no order, and warn if its labels seem not to be in it."""
    check_ordered(data, over)
    for doubt in doubt_of_order(data, over) or doubt_of_direction(data, over, reverse):
        warnings.warn(doubt, DataWarning, skip_file_prefixes=INSIDE)


def sizes_for(values: xr.DataArray, data: MortalityData, over: str) -> xr.DataArray:
    """The exposures behind `values`. A year that lacks them takes those of the nearest before."""
    if not data.has_counts:
        raise DataError(
            f"The data are rates alone, so give each group's size in population=, by {over}."
        )
    sizes = data.exposure.reset_coords(drop=True).fillna(0)
    if "age" not in values.coords or not np.isin(values["age"], data.ages).all():
        first, end = values.attrs.get("age", 0), values.attrs.get("to_age", np.inf)
        is_covered = (data.ages + data.widths > first) & (data.ages < end)
        sizes = sizes.isel(age=is_covered).sum("age")
    is_known = (sizes > 0).all(over)
    latest = np.maximum.accumulate(np.where(is_known, np.arange(len(data.years)), 0), axis=-1)
    sizes = sizes.isel(year=is_known.copy(data=latest).variable).assign_coords(year=data.years)
    sizes = sizes.where((sizes > 0).sum(over) > 1, data.exposure.sum(["age", "year"]).variable)
    years = values["year"].to_numpy() if "year" in values.coords else data.years[-1]
    sizes = sizes.sel(year=years, method="ffill").assign_coords(year=years)
    single = [dim for dim in sizes.dims if dim not in values.dims]
    sizes = sizes.sel({dim: values[dim].item() for dim in single if dim in values.coords})
    return sizes.sum([dim for dim in sizes.dims if dim not in values.dims])
