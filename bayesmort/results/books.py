"""A basis beside a book of lives: its rates in the book's cells, and the book's ratio to it."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.dims import labelled
from bayesmort.data.populations import labels_of
from bayesmort.data.wording import listing
from bayesmort.demography.rate_labels import age_groups, periods
from bayesmort.demography.regrouping import on_ages
from bayesmort.errors import DataError
from bayesmort.results.base_tables import along_ages
from bayesmort.results.basis_inputs import by_population

if TYPE_CHECKING:
    from bayesmort.results.basis import Basis
    from bayesmort.results.fit import Fit

STANDARD = "standard"  # the term that holds the basis, in a fit of a book's experience


def on_cells(basis: "Basis", data: MortalityData, grid: xr.DataArray) -> np.ndarray:
    """Rates (draw, *grid.shape). A period of several years has the mean of theirs."""
    own, (first, last) = basis._grid, periods(grid)
    if data.ages[0] < (youngest := own["age"].item(0)):
        raise DataError(
            f"The book starts at age {data.ages[0]:g}, and the basis at {youngest:g}. Select "
            f"ages=({youngest:g}, None) (--ages {youngest:g}-), or use a table with younger ages."
        )
    chosen = {}
    for dim in labelled(own):
        wanted = labels_of(data, dim)
        if not wanted or not set(wanted) <= set(own.indexes[dim]):
            has = f"has {listing(wanted, quote=True)}" if wanted else f"is not by {dim}"
            raise DataError(
                f"The basis is for the {dim} {listing(own[dim].values, quote=True)}, and the book "
                f"{has}. Give rates for each {dim} of the book."
            )
        chosen[dim] = wanted if dim in data.dims else wanted[0]
    rates = basis._runs(np.arange(first[0], last[-1] + 1))(slice(None)).sel(chosen)
    if rates.sizes["year"] > len(first):
        means = (rates.sel(year=slice(a, b)).mean("year") for a, b in zip(first, last, strict=True))
        rates = xr.concat(list(means), "year").assign_coords(year=first)
    cells = on_ages(rates, age_groups(grid)).variable
    values = cells.set_dims({"draw": cells.sizes["draw"], **grid.sizes}).to_numpy()
    if not np.isfinite(values).all():
        raise DataError("The basis has no rate in some cells of the book. Fill them, or select.")
    return values


def ratio_of(fit: "Fit", rates: np.ndarray) -> xr.DataArray:
    """The lasting ratio (chain, draw, ..., age) of a book's rates to `rates` (1, ..., age, year).

    Those may be another basis's than the fit had. The two are then matched over the book's years.
    """
    if (logs := getattr(fit, "_constants", {}).get(f"{STANDARD}_values")) is None:
        raise DataError("A basis is adjusted by a whole fit of bm.Experience.")
    exposure = fit.data.exposure.fillna(0).to_numpy()
    # An age with no exposure takes the years' weights from the whole book.
    weights = exposure + 1e-9 * (1 + exposure.sum(axis=tuple(range(exposure.ndim - 1))))
    rebased = (weights * np.exp(logs)).sum(axis=-1) / (weights * rates[0]).sum(axis=-1)
    ratio = np.exp(fit.posterior["level"] - logs[..., -1]) * rebased
    widths = ("age", fit.data.widths)
    return by_population(ratio).assign_coords(age_width=widths).rename("ratio")


def at_ages(ratio: xr.DataArray, rates: xr.DataArray) -> xr.DataArray:
    """A book's ratio in the age groups of `rates`. Its first and last age stand for others."""

    def by_middles(values: xr.DataArray) -> xr.DataArray:
        groups = age_groups(values)
        return values.assign_coords(age=groups.lower + np.nan_to_num(groups.width, posinf=1) / 2)

    return along_ages(by_middles(ratio), by_middles(rates)).assign_coords(age=rates["age"].values)
