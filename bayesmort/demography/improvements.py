"""How fast death rates fall."""

import numpy as np
import xarray as xr

from bayesmort.demography.rate_labels import periods
from bayesmort.errors import DataError


def improvement(rates: xr.DataArray) -> xr.DataArray:
    """The yearly proportional fall in each rate since the year before: 1 - m[t] / m[t - 1].

    For periods and uneven years it is the compound yearly fall between their midpoints.

    Parameters
    ----------
    rates : DataArray (..., age, year)
        Positive central death rates per person-year.

    Returns
    -------
    DataArray (..., age, year)
        For each year but the first. 0.02 is a fall of 2% a year.
    """
    first, last = periods(rates)
    if first.size < 2:
        raise DataError(f"Improvement needs two years of rates, but there is only {first[0]}.")
    rates = rates.transpose(..., "year")
    m = rates.values
    if not 0 < m.min() <= m.max() < np.inf:
        raise DataError(
            f"Improvement needs positive, finite rates, but they run from {m.min():g} to "
            f"{m.max():g}. Use fitted rates, or wider age groups."
        )
    fall = m[..., 1:] / m[..., :-1]
    fall **= 1 / np.diff((first + last) / 2)
    np.subtract(1, fall, out=fall)
    later = rates.isel(year=slice(1, None))
    return xr.DataArray(fall, later.coords, later.dims, "improvement", {"units": "per year"})
