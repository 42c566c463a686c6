"""Charts by cause of death."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.data import MortalityData
from bayesmort.data.wording import age_label, age_span, listing, year_label
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.plots import canvas, fans
from bayesmort.plots.canvas import OBSERVED, PROBS, Probs
from bayesmort.plots.views import Result, titled
from bayesmort.results.cause_tables import ends, gains
from bayesmort.results.html import expectancy_name
from bayesmort.results.intervals import SAMPLE_DIMS, intervals
from bayesmort.results.measures import Measures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MORE_COLOURS = ("#882255", "#999933", "#332288", "#8C8C8C", "#661100")  # Paul Tol's
_COLOURS = (*canvas.COLOURS, *_MORE_COLOURS)
_BAND_YEARS = 5  # of age, in a bar
LONGEST_NAME = 24


def cause_fan(
    result: Result,
    causes: str | Sequence[str] | None = None,
    *,
    ages: tuple[float | None, float | None] | None = None,
    probs: Probs = PROBS,
    ax: Axes | None = None,
    **labels: Any,
) -> Axes:
    """Each cause's death rate over time: observed, fitted and forecast.

    Rates are standardised to the ages of the population in the last fitted year.

    Parameters
    ----------
    result
        A fit or a forecast of `bm.Causes`.
    causes
        Those to draw. By default all, or the twelve largest.
    ages
        Inclusive (first, last), as in `MortalityData.select`. By default all.
    probs
        The probability inside each band.
    ax
        The axes to draw on. By default a new figure's.
    **labels
        The population, where `result` has several, such as `sex="male"`.
    """
    own = _population(result, labels)
    data = own.data.select(ages=ages)
    weights = data.exposure.isel(year=-1, drop=True).fillna(data.exposure.mean("year")).fillna(0)

    def standardised(rates: xr.DataArray) -> xr.DataArray:
        return (rates.sel(age=data.ages) * weights).sum("age", skipna=False) / weights.sum()

    parts, observed = [own._past_causes(standardised)], standardised(own._observed_causes())
    if is_forecast := hasattr(own, "projection"):
        parts.append(standardised(own.cause_rates))
    draws, ax = xr.concat(parts, "year"), canvas.axes(ax)
    names, shown = [], _chosen(draws.mean((*SAMPLE_DIMS, "year")), causes)
    for cause, colour in zip(shown, cycle(_COLOURS)):
        table = intervals(draws.sel(cause=cause), probs)
        table = table.where(table["median"] > 0)
        canvas.band(ax, canvas.middles(draws, "year"), table, colour)
        canvas.crude_points(
            ax, data.times, observed.sel(cause=cause).to_numpy(), colour, **OBSERVED
        )
        label = f" {canvas.plain(cause, LONGEST_NAME)}"
        names += [(level, label, colour) for level in table["median"].dropna().to_numpy()[-1:]]
    canvas.key(ax, "Observed", **OBSERVED)
    canvas.key(ax, "Median")
    canvas.band_key(ax, table)
    if is_forecast:
        ax.axvline(data.times[-1], color=canvas.GREY, linewidth=0.8, linestyle="--")
    canvas.log_rates(ax)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** 0.14)  # room for the legend
    fans.name_lines(ax, names)
    canvas.legend(ax, loc="upper left", ncols=4, **canvas.OVER_LINES)
    subject = f"Standardised rates, ages {age_span(data.ages, data.widths)}"
    return canvas.finish(ax, "Year", canvas.RATE, titled(subject, data))


def cause_gains(
    result: Result,
    age: float | None = None,
    *,
    cut: float = 1.0,
    year: int | None = None,
    probs: Probs = PROBS,
    ax: Axes | None = None,
    **labels: Any,
) -> Axes:
    """The years of period life expectancy that removing or reducing each cause would add.

    Parameters
    ----------
    result, probs, ax, **labels
        As for `cause_fan`.
    age
        The exact age that it is measured from. By default the first.
    cut
        The share of the cause to remove.
    year
        By default the last.
    """
    own = _population(result, labels)
    rates = own.cause_rates
    year = rates["year"].item(-1) if year is None else year
    rates = rates if year in rates["year"] else own._causes_through(year)
    age, to_age = own.data.ages[0] if age is None else age, table_end(own.data.rates, None)
    table = intervals(gains(rates, cut, age=age, to_age=to_age, year=year), probs)
    verb = "removed" if cut == 1 else f"cut by {cut:.0%}"
    title = f"Each cause {verb} in {year_label(year, int(own.data.year_widths[-1]))}"
    return ranked_causes(table, gain_name(age, to_age), titled(title, own.data), ax)


def gain_name(age: float, to_age: float | None) -> str:
    return f"Gain in {_lower(expectancy_name(age, to_age))} (years)"


def ranked_causes(table: pd.DataFrame, label: str, title: str, ax: Axes | None = None) -> Axes:
    """A bar and its intervals for each cause, from a table of `intervals`."""
    table, ax = table.sort_values("median"), canvas.axes(ax)
    rows = np.arange(len(table))
    ax.barh(rows, table["median"], 0.7, color=canvas.BLUE, alpha=0.35, label="Median")
    for width, percent in enumerate(canvas.percents(table)):
        limits = table[f"lower_{percent}"], table[f"upper_{percent}"]
        style: dict[str, Any] = {"linewidth": 1 + 2 * width, "label": f"{percent}% interval"}
        ax.hlines(rows, *limits, color=canvas.INK, **style)
    ax.set_yticks(rows, [canvas.plain(name, LONGEST_NAME) for name in table["cause"]])
    canvas.legend(ax, loc="lower right")
    return canvas.finish(ax, label, "", title)


def cause_change(
    result: Result,
    age: float | None = None,
    *,
    year: tuple[int, int] | None = None,
    ax: Axes | None = None,
    **labels: Any,
) -> Axes:
    """A change in period life expectancy, split by cause and age. The bars are means over draws.

    Parameters
    ----------
    result, ax, **labels
        As for `cause_fan`.
    age
        The exact age that it is measured from. By default the first.
    year
        The years from which and to which to measure. By default a fit's first and last, or the
        last fitted and a forecast's last.
    """
    own = _population(result, labels)
    to_age = table_end(own.data.rates, None)
    if year is None:
        split = demography.life_expectancy_change_by_cause(ends(own), age, to_age=to_age)
    else:
        split = own.life_expectancy_change_by_cause(age, year=year, to_age=to_age)
    return change_bars(split, own.data, to_age, ax)


def change_bars(
    split: xr.DataArray, data: MortalityData, to_age: float | None, ax: Axes | None = None
) -> Axes:
    """`cause_change`, from draws (chain, draw, cause, age)."""
    mean, ages, ax = split.mean(SAMPLE_DIMS), split["age"].to_numpy(), canvas.axes(ax)
    starts = np.unique(ages // _BAND_YEARS, return_index=True)[1]
    widths = np.add.reduceat(split["age_width"].to_numpy(), starts)
    shown = _chosen(abs(mean).sum("age"), None)
    parts = {(x, colour): mean.sel(cause=x) for x, colour in zip(shown, cycle(_COLOURS))}
    if len(shown) < mean.sizes["cause"]:
        parts["All the rest", "#DDDDDD"] = mean.drop_sel(cause=shown).sum("cause")
    places, reached = np.arange(len(starts)), np.zeros((2, len(starts)))
    for (name, colour), part in parts.items():
        values = np.add.reduceat(part.to_numpy(), starts)
        side = (values < 0).astype(int), places
        label = f"{canvas.plain(name, LONGEST_NAME)} ({float(part.sum()):+.2f})"
        ax.bar(places, values, bottom=reached[side], color=colour, label=label)
        reached[side] += values
    ax.axhline(0, color=canvas.INK, linewidth=0.8)
    ax.use_sticky_edges = False
    some = slice((len(starts) - 1) % (step := -(-len(starts) // 5)), None, step)
    ax.set_xticks(places[some], [*map(age_label, ages[starts][some], widths[some])])
    canvas.legend(ax, loc="upper left", bbox_to_anchor=(1, 1), handlelength=0.8, borderaxespad=0)
    first, last = (year_label(x, int(data.year_widths[-1])) for x in split.attrs["years"])
    title = titled(f"{float(mean.sum()):+.1f} years from {first} to {last}", data)
    label = f"Change in {_lower(expectancy_name(ages[0], to_age))} (years)"
    return canvas.finish(ax, "Age group", label, title)


def _population(result: object, labels: dict[str, Any]) -> Any:
    if not isinstance(result, Measures) or not hasattr(result, "_past_causes"):
        raise DataError(
            f"This chart takes a fit or a forecast of bm.Causes, not {type(result).__name__}."
        )
    own: Any = result
    own = own.select(**labels) if labels else own
    for dim in own.data.population_dims:
        raise DataError(
            f"This chart shows one population. Choose {dim}= from "
            f"{listing(own.data.labels(dim), quote=True)}, or add them up with total()."
        )
    return own


def _chosen(sizes: xr.DataArray, causes: str | Sequence[str] | None) -> list[str]:
    known = sizes["cause"].to_numpy().tolist()
    if causes is None:
        return [known[at] for at in sorted(np.argsort(-sizes.to_numpy())[: len(_COLOURS)])]
    names = [causes] if isinstance(causes, str) else list(causes)
    if not names or not set(names) <= set(known):
        raise DataError(f"Choose causes among {listing(known, quote=True)}, not {causes!r}.")
    return names


def _lower(text: str) -> str:
    return text[0].lower() + text[1:]
