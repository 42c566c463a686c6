"""Charts of a book's experience, a scheme's payments, and an improvement scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.dims import labelled
from bayesmort.data.populations import name_of
from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import PROBS, Probs
from bayesmort.plots.surfaces import colour_limit, heat_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.applications.valuation import Valuation

_SMALL = 1e-3  # of the largest year's payments, below which later years are not drawn


def experience(table: pd.DataFrame, *, title: str | None = None, ax: Axes | None = None) -> Axes:
    """Actual over expected deaths, with intervals.

    Parameters
    ----------
    table : DataFrame
        From `actual_over_expected`. The first of its labels runs along the chart, and any others
        give each series.
    title : str, optional
        The chart's heading.
    ax : Axes, optional
        Where to draw; by default a new figure.
    """
    if (
        not isinstance(table, pd.DataFrame)
        or list(table).count("actual") != 1
        or "ratio" not in table
    ):
        raise DataError("This draws the table that bm.actual_over_expected gives.")
    if not (dims := list(table)[: list(table).index("actual")]):
        raise DataError(
            'A chart needs several rows. Give actual_over_expected by="age" or a group.'
        )
    along, others, (level, *_) = dims[0], dims[1:], canvas.percents(table)
    labels, is_named = table[along].drop_duplicates(), along not in canvas.AXIS_NAMES
    places = pd.Series(np.arange(len(labels)) if is_named else labels.to_numpy(), labels)
    series = list(table.groupby(others, sort=False)) if others else [((), table)]
    step, ax = np.diff(np.sort(places)).min() if len(places) > 1 else 1, canvas.axes(ax)
    for at, (names, rows) in enumerate(series):
        x = places[rows[along]] + 0.4 * step * (at - (len(series) - 1) / 2) / len(series)
        ends = (rows[[f"lower_{level}", f"upper_{level}"]].sub(rows["ratio"], axis=0)).abs()
        name = canvas.plain(name_of(dict(zip(others, map(str, names), strict=True))))
        ax.errorbar(
            x, 100 * rows["ratio"], 100 * ends.to_numpy().T, fmt="o", markersize=4, linewidth=1.2,
            color=canvas.COLOURS[at % len(canvas.COLOURS)], label=name,
        )  # fmt: skip
    ax.axhline(100, color=canvas.INK, linewidth=0.8)
    # An interval from almost no deaths would flatten all the others.
    top = 100 * max(1.8 * table[f"upper_{level}"].median(), 1.1 * table["ratio"].quantile(0.9), 1.1)
    ax.set_ylim(max(ax.get_ylim()[0], 0), min(ax.get_ylim()[1], top))
    if others:
        canvas.legend(ax)
    if is_named:
        ax.set_xlim(-0.5, len(labels) - 0.5)
        turn = 45 if sum(len(str(label)) + 2 for label in labels) > 60 else 0
        ax.set_xticks(places, [canvas.plain(label, 20) for label in labels], rotation=turn)
    name = canvas.AXIS_NAMES.get(along, canvas.plain(along.capitalize()))
    heading = canvas.plain(title or f"Actual over expected, by {along}", 70)
    return canvas.finish(ax, name, f"Actual (% of expected), with {level}% interval", heading)


def improvement_map(scale: xr.DataArray, *, ax: Axes | None = None, **labels: str) -> Axes:
    """A heat map of an improvement scale, on which cohorts run diagonally.

    Parameters
    ----------
    scale : DataArray (..., age, year)
        From `improvement_scale` or `read_table`.
    ax : Axes, optional
        Where to draw; by default a new figure.
    **labels
        The population, where there are several, as in ``sex="male"``. All of them are drawn in
        the same colours, so their maps can be compared.
    """
    limit = 100 * colour_limit(scale.to_numpy())
    scale = scale.sel(labels).squeeze([dim for dim in labelled(scale) if scale.sizes.get(dim) == 1])
    if set(scale.dims) != {"age", "year"}:
        raise DataError(
            f"A map needs one scale by age and year, and this is by {listing(scale.dims)}. Choose "
            'a population, as in sex="male".'
        )
    whose = canvas.plain(name_of({dim: scale[dim].item() for dim in labelled(scale)}))
    title = "Improvement" + f": {whose}" * bool(whose)
    falls = 100 * scale.transpose("age", "year")
    return heat_map(falls, "Fall in q (% a year)", title, ax, limit=limit, colours="RdBu")


def cash_flows(valuation: Valuation, *, probs: Probs = PROBS, ax: Axes | None = None) -> Axes:
    """A scheme's payments in each year, not discounted.

    Parameters
    ----------
    valuation : Valuation
        From `value`.
    probs : float or sequence of float
        The probability inside each interval.
    ax : Axes, optional
        Where to draw; by default a new figure.
    """
    table, ax = valuation.cash_flow_table(probs), canvas.axes(ax)
    table = table.loc[: table.index[table["mean"] > _SMALL * table["mean"].max()][-1]]
    canvas.band(ax, table["year"].to_numpy(), table, canvas.BLUE, label="Median")
    canvas.band_key(ax, table, canvas.BLUE)
    canvas.legend(ax)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    return canvas.finish(ax, "Year", "Pensions paid in the year", "Cash flows")
