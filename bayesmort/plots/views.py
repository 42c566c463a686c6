"""One population's observed, fitted and future rates, from whatever a chart was given."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.dims import CAUSE, labelled
from bayesmort.data.populations import only, own_labels, titled_label
from bayesmort.data.wording import age_span, listing, runs
from bayesmort.errors import DataError
from bayesmort.plots.canvas import plain
from bayesmort.results.measures import Measures

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit
    from bayesmort.results.forecast import Forecast

type Result = MortalityData | Fit | Forecast | Measures
type Label = str | int | None
type Years = int | Sequence[int] | None


@dataclass(frozen=True)
class View:
    """Data (age, year), with any draws (chain, draw, age, year) of the rates."""

    data: MortalityData
    fitted: xr.DataArray | None = None
    future: xr.DataArray | None = None

    @property
    def draws(self) -> list[xr.DataArray]:
        return [rates for rates in (self.fitted, self.future) if rates is not None]

    def title(self, subject: str) -> str:
        """A chart's subject, followed by the population."""
        return titled(subject, self.data)

    def in_years(self, years: Years) -> list[xr.DataArray]:
        """Draws in each of `years`, by default three, or crude rates if there are no draws."""
        parts = self.draws or [self.data.rates]
        known = {int(year): part for part in parts for year in part["year"].to_numpy()}
        if years is None:
            past = self.data.years
            years = [past[0], past[len(past) // 2], past[-1]]
            years = years if self.future is None else [past[0], past[-1], max(known)]
        chosen = np.unique(years).tolist()
        if not chosen or not set(chosen) <= set(known):
            raise DataError(f"Choose years among {runs(known)}, not {chosen}.")
        return [known[year].sel(year=year) for year in chosen]

    def later(self, held_out: MortalityData | None) -> MortalityData | None:
        """This population's cells in `held_out`, in the years after those fitted."""
        if held_out is None:
            return None
        if not isinstance(held_out, MortalityData):
            raise DataError(f"held_out must be MortalityData, not {type(held_out).__name__}.")
        ours = self.data
        held_out = held_out if ours.cause else held_out.all_causes()
        shared = {k: x for k, x in own_labels(ours).items() if k in labelled(held_out.dataset)}
        theirs = one_population(held_out, shared).dataset
        groups = set(zip(held_out.ages, held_out.widths, strict=True))
        if not groups >= set(zip(ours.ages, ours.widths, strict=True)):
            raise DataError(
                f"held_out lacks some of the fitted age groups, {age_span(ours.ages, ours.widths)}."
                " Select and group its ages as they were for the fit."
            )
        years = held_out.years[held_out.years > ours.years[-1]]
        if not years.size:
            raise DataError(f"held_out has no year after {ours.years[-1]}, the last one fitted.")
        return MortalityData(theirs.sel(age=ours.ages, year=years))


def view(
    result: Result | View, sex: str | None = None, region: str | None = None, **labels: Label
) -> View:
    """The population that `sex`, `region` and the labels of groups choose."""
    if isinstance(result, View):
        return result
    labels = {"sex": sex, "region": region, **labels}
    if isinstance(result, MortalityData):
        return View(one_population(result, labels))
    if not isinstance(result, Measures):
        raise DataError(
            f"This chart takes MortalityData, a fit or a forecast, not {type(result).__name__}."
        )
    source: Any = result
    data = one_population(source.data, labels)
    return View(data, *draws_of(narrowed(source, data)))


def draws_of(result: Any) -> list[xr.DataArray]:
    """The fitted rates, and then those of a forecast."""
    return (
        [result.projection.past(), result.rates]
        if hasattr(result, "projection")
        else [result.rates]
    )


def narrowed(result: Any, data: MortalityData) -> Any:
    """The part of a fit or a forecast that has the single labels of `data`."""
    labels = {k: x for k, x in own_labels(data).items() if k in result.data.population_dims}
    return result.select(**labels) if labels else result


def titled(subject: str, data: MortalityData, with_sex: bool = True) -> str:
    """A chart's subject, followed by the single labels of `data`."""
    labels = own_labels(data).items()
    names = [plain(titled_label(dim, x)) for dim, x in labels if with_sex or dim != "sex"]
    return f"{subject}: {', '.join(names)}" if names else subject


def require_fit(fit: object, chart: str) -> None:
    """Refuse anything that has no posterior."""
    if not hasattr(fit, "posterior"):
        raise DataError(f"{chart} takes a fit, from model.fit(data), not {type(fit).__name__}.")


def one_population(
    data: MortalityData, labels: Mapping[str, Label], keep: Collection[str] = ()
) -> MortalityData:
    """The cells with these labels, which must leave no dim but those to `keep`. Causes add up."""
    own = own_labels(data)
    for dim in dict.fromkeys([*data.population_dims, *labels]):
        chosen, present = labels.get(dim), data.labels(dim)
        if dim in keep and chosen is None:
            continue
        if chosen is None and len(present) == 1:
            chosen = present[0]
        if present and dim != CAUSE and not isinstance(chosen, str | Real):
            together = {"sex": "", "region": " Or add them up with bm.aggregate_regions."}
            raise DataError(
                f"This chart shows one population. Choose {dim}= from "
                f"{listing(present, quote=True)}."
                + together.get(dim, f" Or add them up with .total({dim!r}).")
            )
        if chosen is not None and chosen != own.get(dim):
            data = only(data, dim, chosen)
    return data.all_causes()
