"""Charts of excess deaths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesmort.applications.excess import excess_table
from bayesmort.data import MortalityData
from bayesmort.data.dims import labelled
from bayesmort.data.populations import titled_label
from bayesmort.plots import canvas
from bayesmort.plots.canvas import PROBS, Probs
from bayesmort.results.intervals import intervals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_YEARS_BEFORE = 15
_MOST_NAMED = 60


def excess_chart(
    excess: xr.Dataset,
    by: str = "year",
    *,
    percent: bool = False,
    probs: Probs = PROBS,
    ax: Axes | None = None,
) -> Axes:
    """Excess deaths or P-scores along one dim, summed over the others, with their intervals.

    Parameters
    ----------
    excess : Dataset
        From `excess_deaths`, or a part of one, such as ``excess.sel(sex="male")``.
    by : str
        What runs along the chart: "year", "age", "sex", "region" or a group. Of many regions, the
        30 highest and the 30 lowest are drawn.
    percent : bool
        Draw the excess as a percentage of the expected deaths.
    probs : float or sequence of float
        The probability inside each interval.
    ax : Axes, optional
        Where to draw; by default a new figure.
    """
    name = "p_score" if percent else "excess"
    table = excess_table(excess, by, probs).rename(columns={name: "median"})
    table = table.rename(columns=lambda column: column.removeprefix(f"{name}_"))
    amount = "Excess (% of expected deaths)" if percent else "Excess deaths"
    is_named = by in labelled(excess)
    if is_named:
        table = table.dropna()
        is_ranked = by in ("sex", "region") or len(table) > _MOST_NAMED
        table = table.sort_values("median") if is_ranked else table[::-1]
        table = table.drop(table.index[_MOST_NAMED // 2 : -_MOST_NAMED // 2])
    ax = canvas.axes(ax, (7, max(4.3, 0.2 * len(table) * is_named)))
    at = np.arange(len(table)) if is_named else canvas.middles(excess["excess"], by)
    bar = ax.barh if is_named else ax.bar
    width = 0.5 if is_named else 0.7 * canvas.widths(excess["excess"], by)
    for level in canvas.percents(table):
        low, high = table[f"lower_{level}"], table[f"upper_{level}"]
        bar(at, high - low, width, low, color=canvas.RED, alpha=0.2, linewidth=0)
    points = (table["median"], at) if is_named else (at, table["median"])
    ax.plot(*points, "o", color=canvas.RED, markersize=5 if len(at) < 30 else 2.5, label="Median")
    (ax.axvline if is_named else ax.axhline)(0, color=canvas.INK, linewidth=0.8)
    canvas.band_key(ax, table, canvas.RED)
    ax.use_sticky_edges = False
    canvas.legend(ax)
    (ax.xaxis if is_named else ax.yaxis).set_major_formatter("{x:,.10g}")
    title = _title(f"{'P-score' if percent else 'Excess deaths'} by {by}", excess)
    if is_named:
        ax.set_yticks(at, [canvas.plain(label, 24) for label in table[by]])
        return canvas.finish(ax, amount, "", title)
    canvas.finish(ax, canvas.AXIS_NAMES[by], amount, title)
    if by == "year" and len(at) < 10:
        ax.set_xticks(at)
    return ax


def expected_deaths(
    excess: xr.Dataset,
    baseline: MortalityData | None = None,
    *,
    probs: Probs = PROBS,
    ax: Axes | None = None,
) -> Axes:
    """Each year's observed deaths, beside those that were expected.

    Parameters
    ----------
    excess : Dataset
        From `excess_deaths`, or a part of one.
    baseline : MortalityData, optional
        The data of the fit. Deaths in the same cells are drawn for its last 15 years, except any
        year in which one of those counts is censored.
    probs : float or sequence of float
        The probability inside each interval.
    ax : Axes, optional
        Where to draw; by default a new figure.
    """
    observed = excess_table(excess, "year")["observed"]
    ax, at = canvas.axes(ax), canvas.middles(excess["excess"], "year")
    cells = [dim for dim in excess["excess"].dims[2:] if dim != "year"]
    table = intervals(excess["expected"].sum(cells), probs)
    if len(at) > 1:
        canvas.band(ax, at, table, canvas.BLUE, label="Expected")
    else:
        canvas.band(
            ax, at + np.array([-0.3, 0.3]), table.loc[[0, 0]], canvas.BLUE, label="Expected"
        )
    canvas.band_key(ax, table, canvas.BLUE)
    ax.plot(at, observed, "o", color=canvas.RED, markersize=5, label="Observed")
    if baseline is not None:
        baseline = baseline.all_causes()
        chosen = {dim: excess[dim].to_numpy() for dim in baseline.dims[:-1]}
        deaths = baseline.deaths.fillna(0).where(~baseline.censored).sel(chosen)
        totals = deaths.sum(cells, skipna=False).isel(year=slice(-_YEARS_BEFORE, None))
        years = canvas.middles(totals, "year")
        ax.plot(years, totals, color=canvas.INK, label="Observed, in the fit", **canvas.OBSERVED)
    canvas.legend(ax)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    return canvas.finish(ax, "Year", "Deaths", _title("Observed and expected deaths", excess))


def _title(subject: str, excess: xr.Dataset) -> str:
    names = [titled_label(x, excess[x].item()) for x in labelled(excess) if not excess[x].ndim]
    names = list(map(canvas.plain, names + [excess["year"].values] * (not excess["year"].ndim)))
    return f"{subject}: {', '.join(names)}" if names else subject
