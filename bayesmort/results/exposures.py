"""Future exposures, matched by label to the cells of a forecast."""

import numpy as np
import xarray as xr

from bayesmort.data.wording import listing
from bayesmort.errors import DataError


def aligned(exposure: xr.DataArray, rates: xr.DataArray) -> tuple[xr.DataArray, np.ndarray]:
    """`rates` in the cells of `exposure`, and its values in the same order. Draws are optional."""
    dims = [dim for dim in rates.dims if dim not in ("chain", "draw")]
    needed = [dim for dim in dims if dim != "year"]
    if not isinstance(exposure, xr.DataArray) or not (
        set(needed) <= set(exposure.indexes) == set(exposure.dims) <= set(dims)
    ):
        raise DataError(
            f"exposure must be a DataArray with the labelled dims {', '.join(map(str, dims))}, "
            "such as the .exposure of MortalityData with the same populations."
        )
    if "sex" in dims and {"female", "male", "total"} == set(exposure.indexes["sex"]):
        exposure = exposure.drop_sel(sex="total")  # as the fit did
    for dim, labels in exposure.indexes.items():
        known = rates.indexes[dim]
        if strangers := labels.difference(known).tolist():
            span = f"runs from {known[0]} to {known[-1]}"
            raise DataError(
                f"exposure has {dim} {strangers[0]}, and the forecast "
                f"{span if dim in ('age', 'year') else f'has {listing(known)}'}. Select the "
                f"cells that it covers{', or forecast further' * (dim == 'year')}."
            )
    if (exposure < 0).any() or np.isinf(exposure).any():
        raise DataError("exposure has negative or infinite values.")
    rates = rates.sel({dim: labels.to_numpy() for dim, labels in exposure.indexes.items()})
    for width in {"age_width", "year_width"} & set(exposure.coords):
        if exposure[width].ndim and not np.allclose(exposure[width], rates[width]):
            raise DataError(
                f"The {width.removesuffix('_width')} groups of exposure are not as wide as the "
                "forecast's. Group them as the fitted data are."
            )
    cells = rates.isel(chain=0, draw=0, drop=True, missing_dims="ignore")
    return rates, exposure.broadcast_like(cells).transpose(*dims).to_numpy().astype(float)
