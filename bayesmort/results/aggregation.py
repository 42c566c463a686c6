"""Add regions up into groups."""

from typing import overload

import xarray as xr

from bayesmort.errors import DataError
from bayesmort.results.derived import DerivedFit
from bayesmort.results.fit import Fit
from bayesmort.results.forecast import Forecast
from bayesmort.results.totals import Groups, Totals


@overload
def aggregate_regions(
    result: Forecast, groups: Groups | None = None, exposure: xr.DataArray | None = None
) -> Forecast: ...
@overload
def aggregate_regions(
    result: Fit | DerivedFit, groups: Groups | None = None, exposure: xr.DataArray | None = None
) -> DerivedFit: ...
def aggregate_regions(
    result: Forecast | Fit | DerivedFit,
    groups: Groups | None = None,
    exposure: xr.DataArray | None = None,
) -> Forecast | DerivedFit:
    """The rates of several regions together: their mean in each draw, weighted by exposure.

    Parameters
    ----------
    result
        A forecast or a fit with regions.
    groups
        Each new region's name and its members. Groups may overlap, and need not cover the map.
        By default all regions are added up, and the result has no region dim.
    exposure
        Person-years by region, and perhaps sex, age and year, as in `Forecast.total`.

    Returns
    -------
    Forecast or DerivedFit
        A `Forecast` for a forecast. For a fit, its `rates`, measures and `forecast`. Sexes
        stay apart.
    """
    if not isinstance(result, Fit | DerivedFit | Forecast) or not result.data.regions:
        raise DataError("There are no regions to add up. Give a fit or forecast that has them.")
    return result._changed(Totals(result.data, ["region"], exposure, groups))
