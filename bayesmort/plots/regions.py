"""Regions side by side: ranked, or on a map."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.dims import as_label, label_columns, labelled
from bayesmort.data.populations import name_of
from bayesmort.data.wording import listing, year_label
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import PROBS, Probs
from bayesmort.plots.views import Label, titled
from bayesmort.reading.shapes import read_shapes, regions_of
from bayesmort.results.html import expectancy_name
from bayesmort.results.intervals import SAMPLE_DIMS, intervals
from bayesmort.results.measures import Measures
from bayesmort.results.parts import Parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_RANKED = 50
_PROBABILITY = "Probability"
_CHANCES: dict[str, Any] = {"cmap": "RdBu_r", "vmin": 0, "vmax": 1}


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
    result: Measures | xr.DataArray | pd.Series,
    shapes: Any,
    age: float | None = None,
    *,
    year: int | None = None,
    sex: str | None = None,
    column: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """A map of life expectancy, or any value by region. It needs the extra `bayesmort[geopandas]`.

    Parameters
    ----------
    result
        As for `ranking`, of which the median is drawn, or for draws that are true or false the
        share that is true. Or one value for each region, such as a column of `bm.area_table`.
    shapes
        A GeoDataFrame, or a file that geopandas reads. Shapes that match no region are grey.
    column
        The column of `shapes` that names the regions. By default whichever matches the most.
    age, year, sex, ax, **labels
        As for `ranking`.
    """
    values, label, title = _mapped(result, age, year, {"sex": sex, **labels})
    shapes = read_shapes(shapes)
    each = regions_of(shapes, values.index.tolist(), column).map(values).to_numpy(float)
    scale = _CHANCES if label == _PROBABILITY else {"cmap": "viridis"}
    ax = canvas.axes(ax, (7, 5))
    shapes.plot(
        each, ax=ax, edgecolor="white", linewidth=0.3 * min(1, 300 / len(shapes)), legend=True,
        legend_kwds={"label": label, "shrink": 0.8}, missing_kwds={"color": "#B0B0B0"}, **scale,
    )  # fmt: skip
    ax.set_axis_off()
    return canvas.finish(ax, "", "", title, grid=False)


def _mapped(
    result: Any, age: float | None, year: int | None, labels: dict[str, Any]
) -> tuple[pd.Series, str, str]:
    """A value for each region, the label of their scale, and a title."""
    if isinstance(result, pd.Series):
        index = result.index if result.index.nlevels > 1 else result.index.rename("region")
        result = xr.DataArray.from_series(result.set_axis(index)).astype(float)
    if isinstance(result, xr.DataArray) and "region" in result.dims:
        chosen = {k: as_label(x) for k, x in labels.items() if k in result.dims and x is not None}
        result, labels = result.sel(chosen), {k: x for k, x in labels.items() if k not in chosen}
        if not set(SAMPLE_DIMS) & set(result.dims):
            result = result.expand_dims(SAMPLE_DIMS)
        result = result.assign_coords(region=list(map(as_label, result["region"].to_numpy())))
        result = result.squeeze([x for x in result.dims if x == "year" and result.sizes[x] == 1])
        _check_regions_alone(result)
    draws, label, title = _by_place(result, age, year, labels)
    _check_regions_alone(draws)
    if draws.dtype == bool or _is_chance(draws):
        title = "Probability by region" if hasattr(Measures, str(draws.name)) else title
        return draws.mean(SAMPLE_DIMS).to_series(), _PROBABILITY, title
    is_summary = draws.sizes["chain"] * draws.sizes["draw"] > 1
    return draws.median(SAMPLE_DIMS).to_series(), label + ", median" * is_summary, title


def _check_regions_alone(draws: xr.DataArray) -> None:
    if others := [dim for dim in draws.dims if dim not in (*SAMPLE_DIMS, "region")]:
        raise DataError(f"A map shows regions alone. Choose one {others[0]}, or add them up.")


def _is_chance(values: xr.DataArray) -> bool:
    """Comparing and averaging leave an array its name and units, so a chance may be in "years"."""
    is_large = re.fullmatch(r"years|deaths per [\d,]{5,} .*", values.attrs.get("units", ""))
    return bool((is_large or "_worse" in str(values.name)) and (abs(values - 0.5) <= 0.5).all())


def _by_place(
    result: Measures | xr.DataArray, age: float | None, year: int | None, labels: dict[str, Any]
) -> tuple[xr.DataArray, str, str]:
    """Draws (chain, draw, [region], [groups]), their axis label and a title."""
    labels = {dim: label for dim, label in labels.items() if label is not None}
    if isinstance(result, Parts) and set(result.data.population_dims) - {"sex", *labels}:
        if result.data.sexes and "sex" not in labels:
            raise DataError(f"Choose sex= from {listing(result.data.sexes, quote=True)}.")
        result = result.select(**labels) if labels else result
        rates, to_age = result._grid, table_end(result._grid, None)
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
