"""Why a fit or a forecast is what it is: the parts of its log rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.wording import age_label, age_span, listing
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import PROBS, Probs, plain
from bayesmort.plots.surfaces import heat_map
from bayesmort.plots.views import Label, Result, narrowed, one_population, titled
from bayesmort.results.intervals import SAMPLE_DIMS, intervals
from bayesmort.results.measures import Measures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_AGE, _MOST_LINES = 65, 11
_NEGLIGIBLE, _ROUNDING = 0.002, 1e-9  # in log rate


def contributions(
    result: Result,
    age: float | None = None,
    *,
    sex: str | None = None,
    region: str | None = None,
    probs: Probs = PROBS,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """How far each term and rule moves one age's log rate from that of the last fitted year.

    The lines are means, so they add up to the total. The smallest are drawn as one.

    Parameters
    ----------
    result
        A fit or a forecast.
    age
        Any age in the group to show. By default 65, or the nearest.
    sex, region, **labels
        The population, if there are several.
    probs
        The probability inside each of the total's bands.
    ax
        The axes to draw on.
    """
    result, data = _chosen(result, {"sex": sex, "region": region, **labels})
    ends = data.ages[0], data.ages[-1] + data.widths[-1]
    if age is not None and not ends[0] <= age < ends[1]:
        raise DataError(f"Choose an age in {age_span(data.ages, data.widths)}, not {age}.")
    at = max(int(np.searchsorted(data.ages, _USUAL_AGE if age is None else age, "right")) - 1, 0)
    parts = _parts(result, keep=lambda cells: cells.isel(age=at))
    parts = parts - parts.sel(year=data.years[-1], drop=True)
    means, x = parts.mean(SAMPLE_DIMS), canvas.middles(parts["year"], "year")
    sizes = {str(name): float(np.abs(values).max()) for name, values in means.items()}
    largest = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_LINES]
    shown = [name for name in sizes if name in largest and sizes[name] > _NEGLIGIBLE]

    ax, total = canvas.axes(ax, (8.5, 4.6)), parts.to_dataarray().sum("variable")
    table = intervals(total, probs).assign(median=total.mean(SAMPLE_DIMS).to_numpy())
    canvas.band(ax, x, table, canvas.GREY, color=canvas.INK, linewidth=2.6, label="Total")
    colours = canvas.COLOURS[:-1]
    for index, name in enumerate(shown):
        style = {
            "color": colours[index % len(colours)],
            "ls": "-" if index < len(colours) else "--",
        }
        ax.plot(x, means[name], label=plain(name), **style)  # type: ignore[arg-type]
    if rest := [name for name in sizes if name not in shown and sizes[name] > _ROUNDING]:
        others = means[rest].to_dataarray().sum("variable")
        ax.plot(x, others, ":", color=canvas.GREY, label=plain(listing(rest, 2), 32))
    canvas.band_key(ax, table)
    ax.axhline(0, color=canvas.GREY, linewidth=0.8, zorder=1)
    canvas.legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    title = titled(f"Parts of the change at age {age_label(data.ages[at], data.widths[at])}", data)
    return canvas.finish(ax, "Year", f"Log rate, less that of {data.years[-1]}", title)


def term(
    result: Result,
    name: str,
    *,
    sex: str | None = None,
    region: str | None = None,
    probs: Probs = PROBS,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """One term's or rule's part of the log rates: a heat map, or bands if it has only one axis.

    Parameters
    ----------
    result
        A fit or a forecast.
    name
        One of its `contributions`.
    sex, region, **labels
        The population, if there are several.
    probs
        The probability inside each band.
    ax
        The axes to draw on.
    """
    result, data = _chosen(result, {"sex": sex, "region": region, **labels})
    values, units = _parts(result, only=name)[name], "Effect on log rate"
    title = titled(plain(name), data)
    varies = [dim for dim in ("age", "year") if np.abs(values - values[{dim: 0}]).max() > _ROUNDING]
    if len(varies) == 2:
        return heat_map(values.median(SAMPLE_DIMS), f"{units}, median", title, ax)
    along, other = ("age", "year") if varies == ["age"] else ("year", "age")
    ax, table = canvas.axes(ax), intervals(values.isel({other: 0}, drop=True), probs)
    canvas.band(ax, canvas.middles(values, along), table, canvas.BLUE, label="Median")
    canvas.band_key(ax, table, canvas.BLUE)
    canvas.legend(ax)
    return canvas.finish(ax, canvas.AXIS_NAMES[along], units, title)


def _chosen(result: Any, labels: dict[str, Label]) -> tuple[Any, MortalityData]:
    if not isinstance(result, Measures):
        raise DataError(f"This chart takes a fit or a forecast, not {type(result).__name__}.")
    source: Any = result
    data = one_population(source.data, labels)
    return narrowed(source, data), data


def _parts(result: Any, only: str | None = None, **options: Any) -> xr.Dataset:
    """The parts in the fitted years and any future ones. A rule is zero in the first."""
    from bayesmort.results.contributions import contributions  # which loads PyMC

    is_forecast = hasattr(result, "projection")
    source = result.projection if is_forecast else result._projection()
    horizons = [None, result.horizon] if is_forecast else [None]
    each = [contributions(source, horizon, only=only, **options) for horizon in horizons]
    if only is not None and only not in each[-1]:
        raise DataError(f"Choose name= from {listing(each[-1].attrs['names'], 40, quote=True)}.")
    years = [part for part in each if part.data_vars]
    return xr.concat(years, "year", data_vars="all", fill_value=0, join="exact")
