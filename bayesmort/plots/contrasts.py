"""Populations of one fit set against each other, with intervals from their joint draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesmort import demography
from bayesmort.data import MortalityData
from bayesmort.data.wording import listing, year_label
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.plots import canvas, fans
from bayesmort.plots.canvas import OBSERVED, PROBS, Probs
from bayesmort.plots.views import Label, Result, View, titled, view
from bayesmort.results.html import expectancy_name
from bayesmort.results.intervals import intervals
from bayesmort.results.parts import Parts
from bayesmort.results.projection import origins

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sex_gap(
    result: Result,
    age: float | None = None,
    *,
    probs: Probs = PROBS,
    region: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """Female less male period life expectancy in years: observed, fitted and forecast.

    Parameters
    ----------
    result
        A fit or a forecast of both sexes together.
    age
        The exact age that it is measured from. By default the first.
    probs
        The probability inside each band.
    region, **labels
        The region and groups, where `result` has several.
    ax
        The axes to draw on. By default a new figure's.
    """
    if not isinstance(result, Parts) or len(result.data.sexes) < 2:
        raise DataError(
            "sex_gap takes a fit or a forecast of both sexes together, such as bm.Coherent's. "
            "Separate fits cannot tell how far the sexes' errors cancel."
        )
    female, male = (view(result, sex, region, **labels) for sex in ("female", "male"))
    return gap_fan(female, male, age, probs, ax)


def gap_fan(
    female: View, male: View, age: float | None = None, probs: Probs = PROBS, ax: Axes | None = None
) -> Axes:
    """`sex_gap`, from views whose draws are paired."""
    data = female.data
    age, to_age = float(data.ages[0]) if age is None else age, table_end(data.rates, None)
    tables = []
    for pair in zip(female.draws, male.draws, strict=True):
        hers, his = (demography.life_expectancy(rates, age, to_age=to_age) for rates in pair)
        tables.append(intervals(hers - his, probs))
    observed = np.subtract(*(fans.crude_expectancy(x.data, age, to_age) for x in (female, male)))
    ax = canvas.axes(ax)
    if np.isfinite(observed).any():
        ax.plot(data.times, observed, color=canvas.INK, label="Observed", zorder=3, **OBSERVED)
    fans.fan(ax, female, tables, canvas.BLUE, label="Median")
    canvas.band_key(ax, tables[0], canvas.BLUE)
    fans.mark_origin(ax, female)
    canvas.legend(ax)
    title = titled(f"{expectancy_name(age, to_age)}, female less male", data, with_sex=False)
    return canvas.finish(ax, "Year", "Years of life", title)


def ratio_by_age(
    result: Result,
    reference: str | None = None,
    *,
    year: int | None = None,
    probs: Probs = PROBS,
    sex: str | None = None,
    region: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """One region's death rates over another's, such as a book's over its nation's.

    Ages at which the first has no data are shaded.

    Parameters
    ----------
    result
        A fit or a forecast of the regions together.
    reference
        The region to divide by. By default the model's `reference`.
    year
        By default the first of a forecast, or the last of a fit.
    probs
        The probability inside each band.
    sex, region, **labels
        The population to draw, where `result` has several besides the reference.
    ax
        The axes to draw on. By default a new figure's.
    """
    if not isinstance(result, Parts) or len(result.data.regions) < 2:
        raise DataError("ratio_by_age takes a fit or a forecast of two or more regions together.")
    reference, regions = reference or reference_of(result), result.data.regions
    if reference not in regions:
        raise DataError(f"Choose reference= from {listing(regions, quote=True)}.")
    others = [name for name in regions if name != reference]
    own = view(result, sex, others[0] if region is None and len(others) == 1 else region, **labels)
    if year is None:
        year = own.data.years[-1] if own.future is None else own.future["year"].item(0)
    (top,), (bottom,) = own.in_years(year), view(result, sex, reference, **labels).in_years(year)
    return ratio_curve(top / bottom, own.data, reference, probs, ax)


def ratio_curve(
    ratio: xr.DataArray,
    data: MortalityData,
    reference: str,
    probs: Probs = PROBS,
    ax: Axes | None = None,
) -> Axes:
    """`ratio_by_age`, from draws (chain, draw, age) and the data of the population above."""
    table, ax = intervals(ratio, probs), canvas.axes(ax)
    canvas.band(ax, canvas.middles(ratio, "age"), table, canvas.BLUE, label="Median")
    canvas.band_key(ax, table, canvas.BLUE)
    ax.axhline(1, color=canvas.GREY, linewidth=0.8, zorder=1)
    unknown = np.r_[False, data.missing.all("year"), False]
    edges = np.r_[data.ages, data.ages[-1] + canvas.widths(ratio, "age")[-1]] - 0.5
    for at, span in enumerate(edges[np.flatnonzero(np.diff(unknown))].reshape(-1, 2)):
        ax.axvspan(*span, color=canvas.SHADE, zorder=0, lw=0, label=None if at else "No data")
    canvas.log_rates(ax)
    canvas.legend(ax)
    when = year_label(int(ratio["year"]), int(ratio["year_width"]))
    label = f"Ratio to {canvas.plain(reference)} (log scale)"
    return canvas.finish(ax, canvas.AXIS_NAMES["age"], label, titled(f"Ratio in {when}", data))


def reference_of(result: Any) -> str | None:
    """The region that the others follow in the model behind a fit or a forecast, if it is there."""
    projection = result.projection if hasattr(result, "projection") else result._projection()
    names = (getattr(each.fit.model, "reference", None) for each in origins(projection))
    return next((name for name in names if name in result.data.regions), None)
