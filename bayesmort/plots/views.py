"""One population's observed, fitted and future rates, from whatever a chart was given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.wording import age_span, listing, runs
from bayesmort.demography.plan import AgePlan
from bayesmort.errors import DataError
from bayesmort.plots.canvas import plain
from bayesmort.results.measures import Measures

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit
    from bayesmort.results.forecast import Forecast

type Result = MortalityData | Fit | Forecast | Measures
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
        theirs = one_population(
            held_out,
            ours.sex if held_out.sexes or held_out.sex else None,
            ours.region if held_out.regions or held_out.region else None,
        ).dataset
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


def view(result: Result | View, sex: str | None = None, region: str | None = None) -> View:
    """The population that `sex` and `region` choose."""
    if isinstance(result, View):
        return result
    if isinstance(result, MortalityData):
        return View(one_population(result, sex, region))
    if not isinstance(result, Measures):
        raise DataError(
            f"This chart takes MortalityData, a fit or a forecast, not {type(result).__name__}."
        )
    source: Any = result
    data = one_population(source.data, sex, region)
    if dims := source.data.dims[:-2]:
        source = source.select(**{dim: getattr(data, dim) for dim in dims})
    if hasattr(source, "projection"):
        return View(data, source.projection.past(), source.rates)
    return View(data, source.rates)


def titled(subject: str, data: MortalityData, with_sex: bool = True) -> str:
    """A chart's subject, followed by the sex and region of `data`."""
    names = [
        plain(name) for name in (data.sex if with_sex else None, data.region) if name is not None
    ]
    return f"{subject}: {', '.join(names)}" if names else subject


def table_end(rates: xr.DataArray, to_age: float | None) -> float | None:
    """`to_age`, or by default the end of ages that stop too young to be extended."""
    if to_age is None:
        try:
            AgePlan(rates, None, None)
        except DataError:
            return float(rates["age"][-1] + rates["age_width"][-1])
    return to_age


def require_fit(fit: object, chart: str) -> None:
    """Refuse anything that has no posterior."""
    if not hasattr(fit, "posterior"):
        raise DataError(f"{chart} takes a fit, from model.fit(data), not {type(fit).__name__}.")


def one_population(data: MortalityData, sex: str | None, region: str | None) -> MortalityData:
    for name, chosen, labels in (("sex", sex, data.sexes), ("region", region, data.regions)):
        if chosen is None and len(labels) == 1:
            chosen = labels[0]
        if labels and not isinstance(chosen, str):
            together = " Or add them up with bm.aggregate_regions." * (name == "region")
            raise DataError(
                f"This chart shows one population. Choose {name}= from "
                f"{listing(labels, quote=True)}.{together}"
            )
        if chosen is not None and chosen != getattr(data, name):
            data = data.select(**{name: chosen})  # type: ignore[arg-type]
    return data
