"""Groups side by side, and the inequality between those that are in order."""

from __future__ import annotations

import itertools
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from bayesmort import demography
from bayesmort.data import MortalityData
from bayesmort.data.dims import are_numbered
from bayesmort.data.populations import only, ordered_labels, titled_label
from bayesmort.data.wording import listing, year_label
from bayesmort.demography.inequality import Form, fit_line
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.plots import canvas, fans
from bayesmort.plots.canvas import OBSERVED, PROBS, Probs, plain
from bayesmort.plots.views import Label, Result, View, draws_of, narrowed, one_population
from bayesmort.results.html import expectancy_name
from bayesmort.results.intervals import intervals
from bayesmort.results.parts import Parts
from bayesmort.results.projection import origins
from bayesmort.results.ranks import PER, sizes_for, warn_of_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMES = {"slope": "Slope index, deaths per 100,000", "relative": "Relative index"}
_RATE = "Standardised deaths per 100,000"
_MOST_BANDS = 4


def by_group(
    result: Result,
    over: str | None = None,
    age: float | None = None,
    *,
    probs: Probs = 0.95,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """Each group's period life expectancy in years: observed, fitted and forecast.

    Of more than four groups, only the first and the last have bands and observed points.

    Parameters
    ----------
    result
        A fit or a forecast of the groups together.
    over
        The dim whose labels each get a line. By default the only group.
    age
        The exact age that it is measured from. By default the first.
    probs
        The probability inside each band.
    ax
        The axes to draw on. By default a new figure's.
    **labels
        The sex, region or other group, where `result` has several.
    """
    seen, over = _along(result, over, labels)
    return group_lines(seen, over, age, probs, ax)


def group_lines(
    seen: View, over: str, age: float | None = None, probs: Probs = 0.95, ax: Axes | None = None
) -> Axes:
    """`by_group`, from a view that keeps the dim `over`."""
    data, order = seen.data, ordered_labels(seen.data, over)
    age, to_age = float(data.ages[0]) if age is None else age, table_end(seen.draws[0], None)
    years = [demography.life_expectancy(rates, age, to_age=to_age) for rates in seen.draws]
    is_few = len(order) <= _MOST_BANDS
    colours = canvas.COLOURS if is_few else canvas.ordered_colours(len(order))
    ax, names = canvas.axes(ax), []
    for label, colour in zip(order, itertools.cycle(colours)):
        is_shown = is_few or label in (order[0], order[-1])
        tables = [intervals(each.sel({over: label}), probs if is_shown else ()) for each in years]
        fans.fan(ax, seen, tables, colour, linewidth=1.6 if is_shown else 1)
        if is_shown:
            observed = fans.crude_expectancy(only(data, over, label), age, to_age)
            ax.plot(data.times, observed, color=colour, zorder=3, **OBSERVED)
            banded = tables[0]
        names.append((tables[-1]["median"].iloc[-1], plain(titled_label(over, label), 18), colour))
    canvas.key(ax, "Observed", **OBSERVED)
    canvas.band_key(ax, banded)
    fans.mark_origin(ax, seen)
    fans.name_lines(ax, names)
    canvas.legend(ax)
    title = seen.title(f"{expectancy_name(age, to_age)} by {plain(over)}")
    return canvas.finish(ax, "Year", "Years of life", title)


def inequality(
    result: Result,
    over: str | None = None,
    index: Literal["relative", "slope"] = "relative",
    *,
    reverse: bool = False,
    form: Form = "ratio",
    population: xr.DataArray | None = None,
    probs: Probs = PROBS,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """An index of inequality in standardised death rates: observed, fitted and forecast.

    Parameters
    ----------
    result
        A fit or a forecast of the groups together.
    over, reverse, form, population
        As in `Forecast.relative_index`.
    index
        "relative", or "slope" in deaths per 100,000.
    probs
        The probability inside each band.
    ax
        The axes to draw on. By default a new figure's.
    **labels
        The sex, region or other group, where `result` has several.
    """
    if index not in NAMES:
        raise DataError(f'index is "relative" or "slope", not {index!r}.')
    seen, over = _along(result, over, labels)
    warn_of_order(seen.data, over, reverse)
    options = {"reverse": reverse, "form": form, "population": population}
    return index_fan(seen, over, index, probs, ax, **options)


def index_of(
    rates: xr.DataArray,
    data: MortalityData,
    over: str,
    kind: str,
    population: xr.DataArray | None = None,
    reverse: bool = False,
    form: Form = "ratio",
) -> xr.DataArray:
    """The "slope" or "relative" index of these rates, once they are standardised."""
    values = demography.standardised_rate(rates, per=PER)
    sizes = sizes_for(values, data, over) if population is None else population
    if kind == "slope":
        return demography.slope_index(values, sizes, over, reverse=reverse)
    return demography.relative_index(values, sizes, over, reverse=reverse, form=form)


def index_fan(
    seen: View, over: str, kind: str, probs: Probs = PROBS, ax: Axes | None = None, **options: Any
) -> Axes:
    """`inequality`, from a view that keeps the dim `over`."""
    data = seen.data
    tables = [intervals(index_of(x, data, over, kind, **options), probs) for x in seen.draws]
    observed = np.full(len(data.years), np.nan)
    for at in range(len(data.years)):
        with suppress(DataError):  # a year that lacks some rates has no point
            observed[at] = index_of(data.rates.isel(year=[at]), data, over, kind, **options).item()
    ax = canvas.axes(ax)
    if np.isfinite(observed).any():
        ax.plot(data.times, observed, color=canvas.INK, label="Observed", zorder=3, **OBSERVED)
    fans.fan(ax, seen, tables, canvas.BLUE, label="Median")
    canvas.band_key(ax, tables[0], canvas.BLUE)
    fans.mark_origin(ax, seen)
    canvas.legend(ax)
    order = ordered_labels(data, over)[:: -1 if options.get("reverse") else 1]
    first, last = (plain(titled_label(over, label), 16) for label in (order[0], order[-1]))
    units = f"Ratio of the ends, {first} to {last}" if kind == "relative" else _RATE
    units = (
        "Slope index over the mean" if options.get("form") == "mean" and kind != "slope" else units
    )
    title = seen.title(f"{kind.capitalize()} index of inequality by {plain(over)}")
    return canvas.finish(ax, "Year", units, title)


def gradient(
    result: Result,
    over: str | None = None,
    *,
    year: int | None = None,
    reverse: bool = False,
    population: xr.DataArray | None = None,
    probs: Probs = 0.95,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """One year's standardised death rates against rank, with the line behind the indices.

    Each group is as wide as its share of the population.

    Parameters
    ----------
    year
        By default the last.
    result, over, reverse, population, probs, ax, **labels
        As for `inequality`.
    """
    seen, over = _along(result, over, labels)
    warn_of_order(seen.data, over, reverse)
    (rates,) = seen.in_years(seen.draws[-1]["year"].item(-1) if year is None else year)
    values = demography.standardised_rate(rates, per=PER)
    sizes = sizes_for(values, seen.data, over) if population is None else population
    ranks, mean, fall = fit_line(values, sizes, over, reverse)
    table = intervals(values.sel({over: ranks[over].to_numpy()}), probs)
    ax, x = canvas.axes(ax), ranks.to_numpy()
    shares = sizes.sel({over: ranks[over].to_numpy()}) / sizes.sum()
    ax.bar(x, table["median"], shares, color="#DDE6EE", edgecolor="white", linewidth=1.5)
    for percent in canvas.percents(table):
        ax.vlines(x, table[f"lower_{percent}"], table[f"upper_{percent}"], color=canvas.INK)
    ax.plot(x, table["median"], "o", color=canvas.INK, markersize=4, label="Group's median")
    along = xr.DataArray(np.linspace(0, 1, 21), dims="rank")
    line = intervals(mean + fall * (0.5 - along), probs)
    canvas.band(ax, along.to_numpy(), line, canvas.BLUE, label="Weighted line")
    canvas.band_key(ax, line, canvas.BLUE)
    names = [plain(label, 14) for label in ranks[over].to_numpy()]
    is_crowded = sum(map(len, names)) > 50
    ax.set_xticks(x, names, rotation=30 * is_crowded, ha="right" if is_crowded else "center")
    ax.set_xlim(0, 1)
    canvas.legend(ax)
    when = year_label(int(rates["year"]), int(rates["year_width"]))
    title = seen.title(f"Slope index of {intervals(fall, ())['median'].item():,.0f} in {when}")
    return canvas.finish(ax, f"{plain(over)}, as shares of the population", _RATE, title)


def ordered_of(forecast: Any) -> str | None:
    """The dim that the model behind a forecast took as ordered, or else a numbered group."""
    data = forecast.data
    named = [getattr(each.fit.model, "ordered", None) for each in origins(forecast.projection)]
    numbered = [dim for dim in data.groups if are_numbered(data.labels(dim))]
    return next((dim for dim in (*named, *numbered) if dim in data.population_dims), None)


def _along(result: Any, over: str | None, labels: dict[str, Label]) -> tuple[View, str]:
    """The populations that differ only along `over`, and that dim."""
    if not isinstance(result, Parts):
        raise DataError(f"This chart takes a fit or a forecast, not {type(result).__name__}.")
    free = [x for x in result.data.population_dims if labels.get(x) is None]
    groups = [dim for dim in free if dim in result.data.groups] or [x for x in free if x != "sex"]
    over = groups[0] if over is None and len(groups) == 1 else over
    if over not in free:
        raise DataError(
            f"Choose over= from {listing(free, quote=True)}."
            if free
            else "This chart needs groups that were fitted together, as by bm.Coherent."
        )
    data = one_population(result.data, labels, keep=[over])
    return View(data, *draws_of(narrowed(result, data))), over
