"""Add populations up, weighted by exposure, draw by draw."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData, cells
from bayesmort.data.cause_doubts import doubt_of_total
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import INSIDE, DataError, DataWarning

type Groups = Mapping[str, Iterable[str]]


class Totals:
    """Turns rates by population into rates summed over `dims`, or over `groups` of regions."""

    def __init__(
        self,
        data: MortalityData,
        dims: Sequence[str],
        exposure: xr.DataArray | None,
        groups: Groups | None = None,
    ) -> None:
        self._dims, self._has_groups = list(dims), groups is not None
        whole = {dim: data.labels(dim) for dim in dims}
        named = {"all": whole} if groups is None else _members(data.regions, groups)
        known = known_exposure(data.all_causes(), dims, exposure)
        if exposure is None and (doubt := doubt_of_total(data, dims)):
            warnings.warn(doubt, DataWarning, skip_file_prefixes=INSIDE)
        self._shares = {name: self._share(known.sel(x), name) for name, x in named.items()}
        if data.has_counts:
            summed = self._labelled([self._counts(data.dataset.sel(x)) for x in named.values()])
        else:
            summed = self(data.rates).to_dataset(name="rate")
        notes = {
            "sex": "Added up females and males.",
            "region": f"Added up regions into {listing(named, quote=True)}.",
        }
        self.data = MortalityData(
            summed, [*data.notes, *(notes.get(x, f"Added up over {x}.") for x in dims)]
        )

    def __call__(self, rates: xr.DataArray) -> xr.DataArray:
        groups: list[Any] = []
        for shares in self._shares.values():
            shares = shares.sel(year=rates["year"].to_numpy(), method="ffill")
            shares = shares.assign_coords(year=rates["year"].to_numpy())
            members = {x: shares[x].to_numpy() for x in self._dims}
            members = {x: own for x, own in members.items() if not np.array_equal(own, rates[x])}
            total = xr.dot(rates.sel(members), shares.reset_coords(drop=True), dim=self._dims)
            groups.append(total.rename("rate"))
        return self._labelled(groups).transpose(*rates.dims, missing_dims="ignore")

    def _share(self, weights: xr.DataArray, name: str) -> xr.DataArray:
        overall = weights.sum(("age", "year"))
        if not overall.sum(self._dims).all():
            raise DataError(f"Nobody is exposed in {quoted(name)}. Check the exposure.")
        # Where nobody in a group is exposed, its members count by their overall size.
        weights = weights.where(weights.any(self._dims), overall)
        return weights / weights.sum(self._dims)

    def _counts(self, dataset: xr.Dataset) -> xr.Dataset:
        for dim in self._dims:
            dataset = cells.add_up(dataset, dim, [0]).isel({dim: 0}, drop=True)
        return dataset

    def _labelled[T: (xr.DataArray, xr.Dataset)](self, groups: list[T]) -> T:
        if self._has_groups:
            return xr.concat(groups, "region").assign_coords(region=list(self._shares))
        return groups[0].assign_coords(sex="total") if "sex" in self._dims else groups[0]


def _members(regions: list[str], groups: Groups) -> dict[str, dict[str, list[str]]]:
    if not isinstance(groups, Mapping) or not groups:
        raise DataError('groups must be a dict such as {"South": ["Texas", "Florida"]}.')
    members = {}
    for name, given in groups.items():
        names = [given] if isinstance(given, str) else [str(region) for region in given]
        if unknown := [region for region in names if region not in regions]:
            raise DataError(
                f"The group {quoted(name)} has {listing(unknown, quote=True)}, and the data have "
                f"{listing(regions, quote=True)}. Give each group's name and a list of its regions."
            )
        if not names or len(set(names)) < len(names):
            raise DataError(f"The group {quoted(name)} must name at least one region, each once.")
        members[str(name)] = {"region": names}
    return members


def known_exposure(
    data: MortalityData, dims: Sequence[str], given: xr.DataArray | None
) -> xr.DataArray:
    """Person-years in the dims of `data`, from the first fitted year or earlier."""
    known = data.exposure.reset_coords(drop=True) if data.has_counts else None
    if given is not None:
        if not isinstance(given, xr.DataArray) or not (
            set(dims) <= set(given.indexes) == set(given.dims) <= set(data.dims)
        ):
            raise DataError(
                f"exposure must be a DataArray labelled by {' and '.join(dims)}, and by no dims "
                f"but {', '.join(data.dims)}, such as the .exposure of MortalityData."
            )
        labels = {dim: data.dataset[dim].to_numpy() for dim in data.dims[:-1]}
        absent = labels | {"year": data.years[:1]}
        given = given.reset_coords(drop=True)
        is_constant = "year" not in given.dims
        given = given.expand_dims({k: v for k, v in absent.items() if k not in given.dims})
        given = given.reindex(labels).transpose(*data.dims)
        if known is not None and not is_constant:
            given = xr.concat([known.drop_sel(year=given["year"], errors="ignore"), given], "year")
        known = given.sortby("year")
    if known is None or known["year"][0] > data.years[0]:
        raise DataError(
            "The data are rates alone, so adding them up needs exposure=: a DataArray of "
            f"populations by {' and '.join(dims)}, and perhaps by age and by year from "
            f"{data.years[0]}."
        )
    if (wrong := ~(np.isfinite(known) & (known >= 0))).any():
        cell = known[np.unravel_index(np.asarray(wrong).argmax(), known.shape)]
        place = ", ".join(f"{dim} {cell[dim].item()}" for dim in data.dims)
        raise DataError(
            f"The exposure is unknown or negative for {place}. Give it in exposure=, which stands "
            "for every year if it has no year dim."
        )
    return known
