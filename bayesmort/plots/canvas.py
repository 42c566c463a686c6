"""What every chart shares: axes, colours, labels, bands and points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

type Probs = float | Sequence[float]

PROBS = (0.8, 0.95)
#: Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, INK, GREY = COLOURS[0], COLOURS[1], "#222222", "#8C8C8C"
SHADE = "#FBF3D9"  # behind ages that rest on the model alone
RATE = "Deaths per person-year (log scale)"
AXIS_NAMES = {"age": "Age (years)", "year": "Year", "cohort": "Year of birth"}
OBSERVED: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3}
HELD_OUT: dict[str, Any] = {"linestyle": "", "marker": "D", "markersize": 4, "mfc": "white"}
#: For a legend along the top, which hides the lines behind it.
OVER_LINES: dict[str, Any] = {
    "frameon": True, "edgecolor": "none", "framealpha": 0.9,
    "borderaxespad": 0.1, "columnspacing": 1,
}  # fmt: skip
_LONGEST = 48  # characters in a name


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4.3)) -> Axes:
    """`ax`, or the axes of a new figure of this size in inches."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    return ax


def plain(text: object, longest: int = _LONGEST) -> str:
    """A user's text, in the form that matplotlib prints as it stands."""
    import matplotlib as mpl

    text = "".join(c if c.isprintable() else " " for c in str(text))
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-longest // 2 + 1 :]}"
    if mpl.rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text  # which a legend would leave out


def finish(ax: Axes, x: str, y: str, title: str = "", grid: bool = True) -> Axes:
    """Label the axes. The texts are used as they are."""
    from matplotlib.ticker import MaxNLocator

    ax.set(xlabel=x, ylabel=y)
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    if x in AXIS_NAMES.values():
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter("{x:g}")
    if grid:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#E6E6E6", linewidth=0.6)
        ax.set_axisbelow(True)
    return ax


def legend(ax: Axes, **options: Any) -> None:
    """A key to whatever has a label, with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    once = {x: handles[at] for at, x in enumerate(labels) if x not in labels[at + 1 :]}
    style: dict[str, Any] = {"frameon": False, "fontsize": "small"} | options
    ax.legend(once.values(), once, **style)


def key(ax: Axes, label: str, **style: Any) -> None:
    """Add a line or a marker to the legend alone."""
    ax.plot([], [], color=INK, label=label, **style)


def log_rates(ax: Axes) -> None:
    """Put the y axis on a log scale, once everything is drawn."""
    ax.set_yscale("log")
    log_ticks(ax.yaxis, *ax.get_ylim())


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """Plain decimals, at steps that suit the range."""
    from matplotlib import ticker

    steps = (1,) if high / low > 300 else (1, 2, 5)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if high / low > 8 else ticker.AutoLocator()
    )
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(lambda x, _: np.format_float_positional(x, 3, False, False, "-"))


def widths(array: xr.DataArray, dim: str) -> np.ndarray:
    """How wide each group is drawn. An open one is as wide as the one before."""
    given = np.ones(array.sizes[dim]) * np.asarray(array.coords.get(f"{dim}_width", 1))
    return np.where(np.isinf(given), given[-2] if len(given) > 1 else 1, given)


def middles(array: xr.DataArray, dim: str) -> np.ndarray:
    """Where each group is drawn: 1992 for 1990-1994, and 7 for ages 5-9."""
    return array[dim].to_numpy() + np.maximum(widths(array, dim) - 1, 0) / 2


def percents(table: pd.DataFrame) -> list[str]:
    """The intervals in a table from `intervals`, widest first."""
    found = [name.removeprefix("lower_") for name in table if name.startswith("lower_")]
    return sorted(found, key=float, reverse=True)


def band(ax: Axes, x: np.ndarray, table: pd.DataFrame, colour: Any, **line: Any) -> None:
    """A median and its intervals, from a table with a row for each of `x`."""
    for percent in percents(table):
        ends = table[f"lower_{percent}"], table[f"upper_{percent}"]
        ax.fill_between(x, *ends, color=colour, alpha=0.2, linewidth=0)
    ax.plot(x, table["median"].to_numpy(), **{"color": colour, "linewidth": 1.6} | line)


def band_key(ax: Axes, table: pd.DataFrame, colour: Any = GREY) -> None:
    """Add the shades of `band` to the legend."""
    for depth, percent in reversed(list(enumerate(percents(table), 1))):
        shade = {"color": colour, "alpha": 1 - 0.8**depth, "linewidth": 0}
        ax.fill_between([], [], [], label=f"{percent}% interval", **shade)


def crude_points(ax: Axes, x: np.ndarray, rates: np.ndarray, colour: Any, **style: Any) -> None:
    """Crude rates for a log axis. A zero has no place on it, and is marked at the foot."""
    ax.plot(x, np.where(rates > 0, rates, np.nan), color=colour, **style)
    if (zero := rates == 0).any():
        mark: dict[str, Any] = {"linestyle": "", "marker": "v", "markersize": 4}
        foot = np.full(zero.sum(), 0.012)
        ax.plot(x[zero], foot, color=colour, transform=ax.get_xaxis_transform(), **mark)
        if "No deaths" not in ax.get_legend_handles_labels()[1]:
            key(ax, "No deaths", **mark)


def ordered_colours(count: int) -> list[Any]:
    """Colours from light to dark, for years in order."""
    import matplotlib as mpl

    return list(mpl.colormaps["viridis"](np.linspace(0.8, 0, count))) if count > 1 else [BLUE]
