"""Regions side by side: ranked, or on a map."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.adjacency import match_names
from bayesmort.data.dims import label_columns, labelled
from bayesmort.data.populations import name_of
from bayesmort.data.wording import listing, year_label
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import PROBS, Probs
from bayesmort.plots.views import Label, table_end, titled
from bayesmort.results.html import expectancy_name
from bayesmort.results.intervals import SAMPLE_DIMS, intervals
from bayesmort.results.measures import Measures
from bayesmort.results.parts import Parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_RANKED = 50


def ranking(
    result: Measures | xr.DataArray,
    age: float | None = None,
    *,
    year: int | None = None,
    sex: str | None = None,
    probs: Probs = PROBS,
    most: int = MOST_RANKED,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """Regions or groups in order of their median period life expectancy, with intervals.

    Parameters
    ----------
    result
        A fit or a forecast with regions or groups, or draws (chain, draw, region) of any other
        measure. Regions by groups are ranked all together.
    age, year
        By default the first age and the last year.
    sex, **labels
        The sex, where a fit or a forecast has both, and any region or group to keep to.
    probs
        The probability inside each interval.
    most
        With more regions than this, only the highest and the lowest are drawn.
    ax
        The axes to draw on. By default a new figure's.
    """
    if most < 2:
        raise DataError(f"most must be 2 or more, not {most}.")
    draws, label, title = _by_place(result, age, year, {"sex": sex, **labels})
    return ranked(with_names(intervals(draws, probs)), label, title, ax, most)


def ranked(
    table: pd.DataFrame, label: str, title: str, ax: Axes | None, most: int = MOST_RANKED
) -> Axes:
    """`ranking`, from a table of intervals with a row for each region."""
    table = table.sort_values("median", ascending=False, kind="stable")
    names, places = [canvas.plain(name, 32) for name in table["region"]], np.arange(len(table))
    if (hidden := len(table) - most) > 0:
        top = most // 2
        table = pd.concat([table[:top], table[top + hidden :]])
        names[top : top + hidden] = [f"({hidden:,} more)"]
        places = np.delete(np.arange(most + 1), top)
    ax = canvas.axes(ax, (7, ranking_height(len(names))))
    for depth, percent in enumerate(canvas.percents(table)):
        ends = table[f"lower_{percent}"], table[f"upper_{percent}"]
        style: dict[str, Any] = {"linewidth": 1 + 2 * depth, "label": f"{percent}% interval"}
        ax.hlines(places, *ends, color=canvas.BLUE, **style)
    ax.plot(table["median"].to_numpy(), places, "o", color=canvas.INK, ms=4, label="Median")
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set_ylim(len(names) - 0.3, -1 - min(len(names) / 10, 1.2))  # with a row for the legend
    canvas.legend(ax, reverse=True, loc="upper left", ncols=3, **canvas.OVER_LINES)
    return canvas.finish(ax, label, "", title)


def with_names(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each row's region and groups together in `region`, for `ranked`."""
    labels = table[[name for name in label_columns(table) if name != "sex"]]
    return table.assign(region=list(map(name_of, labels.to_dict("records"))))


def ranking_height(rows: int) -> float:
    """Inches in which this many names can be read."""
    return max(3, 1.2 + 0.17 * rows)


def region_map(
    result: Measures | xr.DataArray,
    shapes: Any,
    age: float | None = None,
    *,
    year: int | None = None,
    sex: str | None = None,
    column: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """A map of median period life expectancy. It needs the extra `bayesmort[geopandas]`.

    Parameters
    ----------
    shapes
        A GeoDataFrame, or a file that geopandas reads. Shapes that match no region are grey.
    column
        The column of `shapes` that names the regions. By default whichever matches the most.
    result, age, year, sex, ax, **labels
        As for `ranking`.
    """
    draws, label, title = _by_place(result, age, year, {"sex": sex, **labels})
    if others := [dim for dim in draws.dims if dim not in (*SAMPLE_DIMS, "region")]:
        raise DataError(f"A map shows regions alone. Choose {others[0]}=, or add them up.")
    medians, shapes = draws.median(SAMPLE_DIMS).to_series(), _read_shapes(shapes)
    values = _region_of_each(shapes, medians.index.tolist(), column).map(medians).to_numpy(float)
    ax = canvas.axes(ax, (7, 5))
    shapes.plot(
        values, ax=ax, cmap="viridis", edgecolor="white", linewidth=0.3, legend=True,
        legend_kwds={"label": f"{label}, median", "shrink": 0.8},
        missing_kwds={"color": "#D0D0D0"},
    )  # fmt: skip
    ax.set_axis_off()
    return canvas.finish(ax, "", "", title, grid=False)


def _by_place(
    result: Measures | xr.DataArray, age: float | None, year: int | None, labels: dict[str, Any]
) -> tuple[xr.DataArray, str, str]:
    """Draws (chain, draw, [region], *groups), their axis label and a title."""
    labels = {dim: label for dim, label in labels.items() if label is not None}
    if isinstance(result, Parts) and set(result.data.population_dims) - {"sex", *labels}:
        if result.data.sexes and "sex" not in labels:
            raise DataError(f"Choose sex= from {listing(result.data.sexes, quote=True)}.")
        result = result.select(**labels) if labels else result
        rates, to_age = result.rates, table_end(result.rates, None)
        year = rates["year"].item(-1) if year is None else year
        draws = result.life_expectancy(age, to_age=to_age, year=year)
        when = year_label(year, int(draws["year_width"]))
        subject = f"{expectancy_name(draws.attrs['age'], to_age)} in {when}"
        return draws, "Years of life", titled(subject, result.data)
    dims = []
    if isinstance(result, xr.DataArray):
        dims = [dim for dim in labelled(result) if dim in result.dims and dim != "sex"]
    if (
        not isinstance(result, xr.DataArray)
        or not dims
        or set(result.dims) != {*SAMPLE_DIMS, *dims}
    ):
        raise DataError(
            "This chart takes a fit or a forecast with regions or groups, or draws with the dims "
            "chain, draw and region alone, such as forecast.gini(year=2030)."
        )
    if labels or (age, year) != (None, None):
        raise DataError(
            "sex, age and year choose from a fit or a forecast. Leave them out for draws."
        )
    name = canvas.plain(result.name or "value").replace("_", " ").capitalize()
    units = result.attrs.get("units", "1")
    return (
        result,
        name if units == "1" else f"{name} ({canvas.plain(units)})",
        f"{name} by {canvas.plain(' and '.join(dims))}",
    )


def _read_shapes(shapes: Any) -> Any:
    try:
        import geopandas
    except ImportError:
        raise ImportError("A map needs geopandas: install bayesmort's extra [geopandas].") from None
    if isinstance(shapes, str | os.PathLike):
        if not Path(shapes).exists():
            raise DataError(f"There is no file {shapes}. Give a shapefile, GeoJSON or GeoPackage.")
        try:
            shapes = geopandas.read_file(shapes)
        except RuntimeError as error:
            raise DataError(f"{shapes} cannot be read as shapes: {error}") from error
    if not isinstance(shapes, geopandas.GeoDataFrame):
        raise DataError(f"shapes must be a GeoDataFrame or a file, not {type(shapes).__name__}.")
    return shapes


def _region_of_each(shapes: Any, regions: list[str], column: str | None) -> pd.Series:
    """The region that each shape belongs to, or NaN. Every region must have a shape."""
    names = {name: shapes[name] for name in shapes.columns if name != shapes.geometry.name}
    if not isinstance(shapes.index, pd.RangeIndex):  # row numbers would pass for codes
        names["the index"] = shapes.index.to_series()
    if not names or (column is not None and column not in names):
        raise DataError(f"The shapes need a column of region names, and have: {listing(names)}.")
    texts = {name: names[name].map(str) for name in ([column] if column else names)}
    pairs = {name: match_names(values, regions) for name, values in texts.items()}
    best = max(pairs, key=lambda name: len(pairs[name]))
    if absent := sorted(set(regions) - set(pairs[best].values())):
        raise DataError(
            f"There is no shape for {listing(absent, quote=True)} in {best!r}, which has "
            f"{listing(texts[best], 3, quote=True)}. Rename them, or choose another column=."
        )
    return texts[best].map(pairs[best])
