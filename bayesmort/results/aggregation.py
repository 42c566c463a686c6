"""Add regions up, weighted by exposure, draw by draw."""

from collections.abc import Iterable, Mapping
from typing import Any, overload

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData, cells
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.results.fit import Fit
from bayesmort.results.forecast import Forecast, Projection
from bayesmort.results.measures import Measures

type Groups = Mapping[str, Iterable[str]]


class AggregatedFit(Measures):
    """The fitted rates of groups of regions, with the measures that a `Fit` has.

    Attributes
    ----------
    rates
        Death rates per person-year (chain, draw, [region], age, year).
    data
        The groups' summed deaths and exposures, or their mean rates.
    """

    def __init__(self, fit: Fit, totals: "_Totals") -> None:
        self._fit, self._totals, self.data = fit, totals, totals.data
        self._rates = totals(fit.rates)

    @property
    def rates(self) -> xr.DataArray:
        return self._rates

    def __repr__(self) -> str:
        return f"Fitted rates, added up over regions\n{self.data!r}"

    def _rates_through(self, year: int) -> xr.DataArray:
        return self._totals(self._fit._rates_through(year))


@overload
def aggregate_regions(
    result: Forecast, groups: Groups | None = None, exposure: xr.DataArray | None = None
) -> Forecast: ...
@overload
def aggregate_regions(
    result: Fit, groups: Groups | None = None, exposure: xr.DataArray | None = None
) -> AggregatedFit: ...
def aggregate_regions(
    result: Forecast | Fit, groups: Groups | None = None, exposure: xr.DataArray | None = None
) -> Forecast | AggregatedFit:
    """The rates of several regions together: their mean in each draw, weighted by exposure.

    Parameters
    ----------
    result
        A forecast or a fit with regions.
    groups
        Each new region's name and its members. Groups may overlap, and need not cover the map.
        By default all regions are added up, and the result has no region dim.
    exposure
        Person-years by region, and perhaps age and year, such as a population projection. Fitted
        years that it leaves out use the data's exposures, and any other year those of the latest
        year before it. Without a `year` dim it stands for every year.

    Returns
    -------
    Forecast or AggregatedFit
        A `Forecast` for a forecast. For a fit, its `rates` and measures.
    """
    if not isinstance(result, Fit | Forecast) or not result.data.regions:
        raise DataError("There are no regions to add up. Give a fit or forecast that has them.")
    totals = _Totals(result.data, groups, exposure)
    if isinstance(result, Fit):
        return AggregatedFit(result, totals)
    return Forecast(_Summed(result, totals), result.horizon, result.likelihood, result.noise)


class _Summed:
    """The `Projection` of groups of regions."""

    def __init__(self, forecast: Forecast, totals: "_Totals") -> None:
        self._forecast, self._totals, self.data = forecast, totals, totals.data
        self._regions: Projection = forecast.projection

    def past(self) -> xr.DataArray:
        return self._totals(self._regions.past())

    def future(self, horizon: int) -> xr.DataArray:
        is_known = horizon == self._forecast.horizon
        return self._totals(self._forecast.rates if is_known else self._regions.future(horizon))


class _Totals:
    """Turns rates by region into rates by group."""

    def __init__(
        self, data: MortalityData, groups: Groups | None, exposure: xr.DataArray | None
    ) -> None:
        self._members = _members(data.regions, {"all": data.regions} if groups is None else groups)
        self._exposure, self._has_groups = _exposure(data, exposure), groups is not None
        if data.has_counts:
            parts = [data.dataset.sel(region=names) for names in self._members.values()]
            summed = xr.concat([cells.add_up(part, "region", [0]) for part in parts], "region")
            summed = self._labelled(summed)
        else:
            summed = self(data.rates).to_dataset(name="rate")
        note = f"Added up regions into {listing(self._members, quote=True)}."
        self.data = MortalityData(summed, [*data.notes, note])

    def __call__(self, rates: xr.DataArray) -> xr.DataArray:
        exposure = self._exposure.sel(year=rates["year"].to_numpy(), method="ffill")
        groups: list[Any] = []
        for name, members in self._members.items():
            weights = exposure.sel(region=members).to_numpy()
            overall = self._exposure.sel(region=members).sum(("age", "year")).to_numpy()
            if not overall.any():
                raise DataError(f"Nobody is exposed in {quoted(name)}. Check the exposure.")
            # Where nobody in a group is exposed, its regions count by their overall size.
            weights = np.where(weights.any(axis=0), weights, overall[:, None, None])
            shares = zip(members, weights / weights.sum(axis=0), strict=True)
            groups.append(sum(rates.sel(region=m, drop=True) * share for m, share in shares))
        joined = xr.concat(groups, "region").transpose(*rates.dims)
        return self._labelled(joined.rename("rate"))

    def _labelled[T: (xr.DataArray, xr.Dataset)](self, groups: T) -> T:
        groups = groups.assign_coords(region=list(self._members))
        return groups if self._has_groups else groups.isel(region=0, drop=True)


def _members(regions: list[str], groups: Groups) -> dict[str, list[str]]:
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
        members[str(name)] = names
    return members


def _exposure(data: MortalityData, given: xr.DataArray | None) -> xr.DataArray:
    """Person-years (region, age, year), from the first fitted year or earlier."""
    known = data.exposure.reset_coords(drop=True) if data.has_counts else None
    if given is not None:
        if not isinstance(given, xr.DataArray) or not (
            {"region"} <= set(given.indexes) == set(given.dims) <= set(data.dims)
        ):
            raise DataError(
                "exposure must be a DataArray with the labelled dim region, and perhaps age and "
                "year, such as the .exposure of MortalityData for one sex."
            )
        absent = {"age": data.ages, "year": data.years[:1]}
        given = given.reset_coords(drop=True)
        is_constant = "year" not in given.dims
        given = given.expand_dims({k: v for k, v in absent.items() if k not in given.dims})
        given = given.reindex(region=data.regions, age=data.ages).transpose(*data.dims)
        if known is not None and not is_constant:
            given = xr.concat([known.drop_sel(year=given["year"], errors="ignore"), given], "year")
        known = given.sortby("year")
    if known is None or known["year"][0] > data.years[0]:
        raise DataError(
            "The data are rates alone, so adding regions up needs exposure=: a DataArray of "
            f"populations by region, and perhaps by age and by year from {data.years[0]}."
        )
    if (wrong := ~(np.isfinite(known) & (known >= 0))).any():
        cell = known[np.unravel_index(np.asarray(wrong).argmax(), known.shape)]
        place = ", ".join(f"{dim} {cell[dim].item()}" for dim in data.dims)
        raise DataError(f"The exposure is unknown or negative for {place}. Give it in exposure=.")
    return known
