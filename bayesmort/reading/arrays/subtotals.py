"""Leaving out what would count twice: both sexes together, and a country beside its regions."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from bayesmort.data import cells
from bayesmort.data.dims import CAUSE
from bayesmort.data.wording import listing, quoted
from bayesmort.reading.arrays import nesting
from bayesmort.reading.options import Reading


def drop_sexes_total(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Rates are never added up, and their total cannot be recovered, so theirs is kept."""
    if "deaths" not in dataset or dataset.sizes.get("sex") != 3:
        return dataset
    reading.note("Left out the total of the sexes; select(sex='total') adds them up again.")
    return dataset.sel(sex=["female", "male"])


def drop_wholes(
    dataset: xr.Dataset, order: list[str], wholes: Collection[str], reading: Reading
) -> xr.Dataset:
    """Leave out the regions that are sums of others, and warn of those that cannot be left out.

    Parameters
    ----------
    order
        The regions, as the file lists them.
    wholes
        Regions that are known to take in others.
    """
    if "deaths" not in dataset or dataset.sizes.get("region", 0) < 2:
        return dataset
    sums = sums_along(dataset, "region", order, reading)
    if sums and not reading.regions_chosen:
        dataset = dataset.drop_sel(region=sums)
        what = "region {}, which is the sum" if len(sums) == 1 else "regions {}, which are sums"
        reading.note(
            f"Left out the {what.format(listing(sums, quote=True))} of the others. To read it, "
            f"pass where={{'region': {quoted(sums[0])}}} (--where region=NAME)."
        )
    regions = cells.labels(dataset, "region")
    if kept := [name for name in regions if name in {*wholes, *sums}]:
        # Whoever names a country and one of its regions wants both.
        (reading.note if reading.regions_chosen and not sums else reading.warn)(
            f"{listing(kept, quote=True)} may take in other regions of the table, so a sum over "
            "regions would count people twice. Choose regions with where= (--where region=NAME)."
        )
    return dataset


def drop_wider_groups(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Leave out the groups that are sums of others, under whatever name."""
    for dim in reading.groups:
        if "deaths" in dataset and dim in dataset.dims and dim != CAUSE:
            sums = sums_along(dataset, dim, cells.labels(dataset, dim), reading)
            if sums:
                dataset = dataset.drop_sel({dim: sums})
                reading.note(
                    f"Left out the {dim} {listing(sums, quote=True)}, as the sum of others."
                )
    return dataset


def sums_along(dataset: xr.Dataset, dim: str, order: list[str], reading: Reading) -> list[str]:
    """The regions or groups whose deaths, and any exposures, add up those of others."""
    present = set(cells.labels(dataset, dim))
    order = [name for name in order if name in present]
    if len(order) < 3:
        return []
    positions = dataset.indexes[dim].get_indexer(order)

    def by_label(array: xr.DataArray) -> np.ndarray:
        values = array.transpose(dim, ...).to_numpy().reshape(len(present), -1)
        return nesting.best_covered(values)[positions]

    deaths = by_label(dataset.deaths.fillna(dataset.lower))
    people = by_label(dataset.exposure) if "exposure" in dataset else deaths

    def is_sum(row: int, parts: list[int]) -> bool:
        gaps = nesting.gap(people, row, parts), nesting.gap(deaths, row, parts)
        if len(parts) == 1:  # a city that is a province too, as its code shows
            names = sorted([order[row], order[parts[0]]], key=len)
            return max(gaps) == 0 and names[1].startswith(names[0]) and names[0].isupper()
        is_telling = people.shape[1] > 3 and not nesting.are_alike(people, parts)
        return gaps[0] < 0.001 and gaps[1] < 0.01 and is_telling

    def is_whole(row: int, parts: list[int]) -> bool:
        gaps = nesting.gap(people, row, parts), nesting.gap(deaths, row, parts)
        if gaps[0] > 0.005:
            return False
        if not (nesting.are_alike(people, parts) and nesting.are_alike(deaths, parts)):
            # A nation's deaths may include those of no known region.
            return gaps[1] < (0.005 if nesting.are_alike(people, parts) else 0.03)
        if gaps[1] < 0.005 and len(parts) == 2:  # which could be chance
            name = quoted(order[row])
            reading.note(f"The {dim} {name} looks like the sum of the other two, and was kept.")
        return gaps[1] < 0.005 and len(parts) > 2

    rows = nesting.find_sums(people.sum(axis=1), is_sum, is_whole)
    return [order[row] for row in dict.fromkeys(rows)]
