"""Fan charts over time."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.data import MortalityData
from bayesmort.data.wording import age_label, age_span
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import HELD_OUT, OBSERVED, PROBS, Probs, middles
from bayesmort.plots.views import Label, Result, View, narrowed, titled, view
from bayesmort.results.html import expectancy_name
from bayesmort.results.intervals import intervals
from bayesmort.results.parts import Parts
from bayesmort.results.summary import landmark_ages

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EARLIER_ENDS = (95, 85)  # for a year whose oldest ages are too thin for a crude life table
_CRUDE_RANGE: dict[str, Any] = {"linestyle": ":", "linewidth": 1}


def life_expectancy_fan(
    result: Result,
    age: float | None = None,
    *,
    to_age: float | None = None,
    held_out: MortalityData | None = None,
    probs: Probs = PROBS,
    sex: str | None = None,
    region: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """Period life expectancy in years: observed, fitted and forecast, as far as `result` goes.

    Parameters
    ----------
    result
        Data, a fit or a forecast.
    age, to_age
        Where the life table starts and stops. By default at the first age, and at the end of life
        or, if the ages stop too young to be extended, where they do.
    held_out
        Data whose years after those fitted are drawn as open points.
    probs
        The probability inside each band.
    sex, region, **labels
        The population, where `result` has several, such as `decile=1`. A fit or a forecast of
        both sexes draws both by default.
    ax
        The axes to draw on. By default a new figure's.
    """
    both = result.data.sexes if sex is None and isinstance(result, Parts) else []
    views = [view(result, each, region, **labels) for each in both] or [
        view(result, sex, region, **labels)
    ]
    to_age = table_end(views[0].data.rates, to_age)
    age = float(views[0].data.ages[0]) if age is None else age
    for seen, colour in zip(views, canvas.COLOURS, strict=False):
        tables = [
            intervals(demography.life_expectancy(rates, age, to_age=to_age), probs)
            for rates in seen.draws
        ]
        named = (str(seen.data.sex).capitalize(), colour) if both else None
        ax = expectancy_fan(seen, tables, age, to_age, seen.later(held_out), ax, named)
    assert ax is not None
    return ax


def expectancy_fan(
    seen: View,
    tables: Sequence[pd.DataFrame],
    age: float,
    to_age: float | None,
    later: MortalityData | None = None,
    ax: Axes | None = None,
    named: tuple[str, str] | None = None,
) -> Axes:
    """`life_expectancy_fan`, from the intervals for each of `seen.draws`.

    `named` is the name and colour of a sex that shares the chart with the other.
    """
    observed = crude_expectancy(seen.data, age, to_age)
    if not tables and np.isnan(observed).all():
        demography.life_expectancy(seen.data.rates, age, to_age=to_age)  # which says what is wrong
    ax = canvas.axes(ax)
    if np.isfinite(observed).any():
        ax.plot(seen.data.times, observed, color=canvas.INK, label="Observed", zorder=3, **OBSERVED)
    if later is not None:
        values = crude_expectancy(later, age, to_age)
        ax.plot(later.times, values, color=canvas.RED, label="Held out", zorder=3, **HELD_OUT)
    if tables:
        label, colour = named or ("Median", canvas.BLUE)
        fan(ax, seen, tables, colour, label=label)
        canvas.band_key(ax, tables[0], canvas.GREY if named else colour)
    mark_origin(ax, seen)
    canvas.legend(ax)
    title = titled(expectancy_name(age, to_age), seen.data, with_sex=not named)
    return canvas.finish(ax, "Year", "Years of life", title)


def rate_fan(
    result: Result,
    ages: float | Sequence[float] | None = None,
    *,
    held_out: MortalityData | None = None,
    probs: Probs = PROBS,
    sex: str | None = None,
    region: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """Death rates per person-year over time, at a few ages.

    The bands hold the underlying rate. Crude rates scatter further, so with `held_out` a forecast
    also gets dotted lines, within which 95% of the held-out points should fall.

    Parameters
    ----------
    ages
        Each stands for the group that holds it. By default three or four, spread over the table.
    result, held_out, probs, sex, region, ax, **labels
        As for `life_expectancy_fan`.
    """
    seen = view(result, sex, region, **labels)
    data, later = seen.data, seen.later(held_out)
    chosen = landmark_ages(data.ages) if ages is None else _groups_holding(data, ages)
    tables = [[intervals(rates.sel(age=age), probs) for rates in seen.draws] for age in chosen]
    scatter = None
    if later is not None and seen.future is not None:
        scatter = _crude_draws(result, data, later, chosen)
    ax = canvas.axes(ax)
    canvas.key(ax, "Observed", **OBSERVED)
    names = []
    for age, parts, colour in zip(chosen, tables, itertools.cycle(canvas.COLOURS)):
        crude = data.rates.sel(age=age)
        canvas.crude_points(ax, data.times, crude.to_numpy(), colour, **OBSERVED)
        if later is not None:
            values = later.rates.sel(age=age).to_numpy()
            canvas.crude_points(ax, later.times, values, colour, zorder=3, **HELD_OUT)
        if scatter is not None:
            ends = np.quantile(scatter.sel(age=age), [0.025, 0.975], axis=(0, 1)).T
            ends = np.where(ends > 0, ends, np.nan)
            ax.plot(middles(scatter, "year"), ends, color=colour, **_CRUDE_RANGE)
        if parts:
            fan(ax, seen, parts, colour)
        levels = parts[-1]["median"].to_numpy() if parts else crude.to_numpy()
        name = f"Age {age_label(age, float(crude['age_width']))}"
        names += [(level, name, colour) for level in levels[levels > 0][-1:]]
    if later is not None:
        canvas.key(ax, "Held out", **HELD_OUT)
    if seen.draws:
        canvas.key(ax, "Median")
        canvas.band_key(ax, tables[0][0])
    if scatter is not None:
        canvas.key(ax, "95% of crude rates", **_CRUDE_RANGE)
    mark_origin(ax, seen)
    canvas.log_rates(ax)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high * (high / low) ** 0.14)  # room for the legend
    name_lines(ax, names)
    canvas.legend(ax, loc="upper right", ncols=4, **canvas.OVER_LINES)
    return canvas.finish(ax, "Year", canvas.RATE, seen.title("Death rates"))


def fan(ax: Axes, seen: View, tables: Sequence[pd.DataFrame], colour: str, **line: Any) -> None:
    """One band through the fitted and future years, from a table for each of `seen.draws`."""
    times = np.concatenate([middles(rates, "year") for rates in seen.draws])
    canvas.band(ax, times, pd.concat(tables), colour, **line)


def name_lines(ax: Axes, names: list[tuple[float, str, str]]) -> None:
    """Write each name beside the last level of its line, or higher if another is in the way."""
    scaled: Any = np.log if ax.get_yscale() == "log" else np.asarray
    (low, high), height = scaled(ax.get_ylim()), -np.inf
    for level, name, colour in sorted(names):
        height = max((scaled(level) - low) / (high - low), height + 0.045)
        ax.text(1, height, name, color=colour, va="center", size="small", transform=ax.transAxes)


def mark_origin(ax: Axes, seen: View) -> None:
    """A line where the forecast starts."""
    if seen.future is not None:
        ax.axvline(seen.data.times[-1], color=canvas.GREY, linewidth=0.8, linestyle="--")


def _groups_holding(data: MortalityData, ages: float | Sequence[float]) -> np.ndarray:
    wanted = np.atleast_1d(np.asarray(ages, dtype=float))
    inside = (wanted >= data.ages[0]) & (wanted < data.ages[-1] + data.widths[-1])
    if not wanted.size or not inside.all():
        raise DataError(f"Choose ages from {age_span(data.ages, data.widths)}, not {ages}.")
    return data.ages[np.unique(np.searchsorted(data.ages, wanted, side="right") - 1)]


def _crude_draws(
    forecast: Any, seen: MortalityData, later: MortalityData, ages: np.ndarray
) -> xr.DataArray | None:
    """Simulated crude rates (chain, draw, age, year) in the held-out cells, if there are any."""
    years = np.intersect1d(later.years, forecast.rates["year"])
    cells = later.exposure if later.has_counts else xr.ones_like(later.rates)
    if not years.size or later.has_counts != forecast.data.has_counts:
        return None
    return narrowed(forecast, seen).crude_rates(cells.sel(age=ages, year=years), seed=0)


def crude_expectancy(data: MortalityData, age: float, to_age: float | None) -> np.ndarray:
    """Life expectancy (year,) from crude rates. NaN in a year that lacks some of them."""
    values = _where_possible(data.rates, age, to_age)
    for end in _EARLIER_ENDS:
        if np.isnan(values).any() and to_age is None and age < end < data.ages[-1]:
            is_pooled = data.has_counts and data.open_ended
            kept = data.ages[data.ages <= end]
            shorter = data.regroup_ages(kept).rates if is_pooled else data.rates.sel(age=kept)
            values = np.where(np.isnan(values), _where_possible(shorter, age, None), values)
    return values


def _where_possible(rates: xr.DataArray, age: float, to_age: float | None) -> np.ndarray:
    with suppress(DataError):
        return demography.life_expectancy(rates, age, to_age=to_age).to_numpy()
    if (half := rates.sizes["year"] // 2) == 0:
        return np.array([np.nan])
    halves = rates[:, :half], rates[:, half:]
    return np.concatenate([_where_possible(part, age, to_age) for part in halves])
