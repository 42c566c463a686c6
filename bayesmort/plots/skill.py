"""How well models do: calibration, skill and comparison."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.evaluation.table import Backtest
    from bayesmort.results.fit import Fit

_LEVELS = np.linspace(0, 100, 21)
_SCORES = {
    "crps": "CRPS of log rates (lower is better)",
    "rmse": "RMSE of log rates (lower is better)",
    "bias": "Mean error of log rates (forecast less observed)",
    "log_score": "Mean log score (higher is better)",
    "life_mae": "Mean absolute error of life expectancy (years)",
    "life_bias": "Mean error of life expectancy (years)",
    **{f"width_{p}": f"Width of {p}% intervals (log rates)" for p in (80, 95)},
    **{f"cover_{p}": f"Cells inside their {p}% interval (%)" for p in (80, 95)},
    **{f"life_cover_{p}": f"Life expectancies inside their {p}% interval (%)" for p in (80, 95)},
}
_RATIOS = ("crps", "rmse", "life_mae", "width_80", "width_95")
_BY = {"horizon": "Years ahead", "origin": "Last year fitted"} | canvas.AXIS_NAMES
_TARGET: dict[str, Any] = {"color": canvas.GREY, "linestyle": "--", "linewidth": 1}


def calibration(result: Backtest | Fit, *, ax: Axes | None = None) -> Axes:
    """How often central intervals of each probability held what happened.

    A line below the diagonal has intervals that are too narrow.

    Parameters
    ----------
    result
        A backtest, for its held-out cells, or a fit, for each cell left out in turn.
    ax
        The axes to draw on. By default a new figure's.
    """
    if hasattr(result, "posterior"):
        fit: Any = result
        ranks = {fit.model._title: fit.loo_pit().to_numpy().ravel()}
        title = "Calibration, leaving out one cell at a time"
    else:
        rows = _backtest(result)._shared().groupby("model", sort=False)["pit"]
        ranks = {name: pit.to_numpy(float) for name, pit in rows}
        title = "Calibration in held-out years"
    ax = canvas.axes(ax, (5.5, 5))
    for (name, pit), style in zip(ranks.items(), _styles(), strict=False):
        needed = 200 * np.abs(pit[np.isfinite(pit)] - 0.5)  # the narrowest interval that holds it
        ax.plot(_LEVELS, 100 * (needed < _LEVELS[:, None]).mean(axis=1), label=plain(name), **style)
    ax.plot([0, 100], [0, 100], label="Calibrated", zorder=1, **_TARGET)
    ax.text(100, 2, "Below the diagonal, intervals\nare too narrow", ha="right", fontsize="small")
    canvas.legend(ax, loc="upper left")
    return canvas.finish(ax, "Probability of the interval (%)", "Cells inside it (%)", title)


def skill(
    result: Backtest,
    score: str = "crps",
    *,
    by: str = "horizon",
    relative_to: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A line for each model in a backtest: its mean score against the horizon.

    Parameters
    ----------
    result
        What `bayesmort.backtest` returns, or some of its rows.
    score
        A column of `Backtest.summary`, such as "crps", "rmse", "life_mae" or "cover_95".
    by
        "horizon", "age", "year" or "origin".
    relative_to
        A model or a baseline by whose errors or widths the others are divided.
    ax
        The axes to draw on. By default a new figure's.
    """
    if score not in _SCORES:
        raise DataError(f"Unknown score {score!r}. Choose from {', '.join(_SCORES)}.")
    if by not in _BY or by == "cohort":
        raise DataError(f'by is "horizon", "age", "year" or "origin", not {by!r}.')
    means = _backtest(result).summary(by)[score].unstack("model")
    label, target = _SCORES[score], 0.0 if "bias" in score else None
    if "cover" in score:
        means, target = 100 * means, float(score[-2:])
    if relative_to is not None:
        if relative_to not in means or score not in _RATIOS:
            raise DataError(
                f"relative_to takes one of {listing(means, quote=True)}, with one of the scores "
                f"{', '.join(_RATIOS)}."
            )
        means = means.div(means[relative_to], axis=0)
        label = f"{label.partition(' (')[0]},\nrelative to {plain(relative_to)}"
    ax = canvas.axes(ax)
    for (name, values), style in zip(means.items(), _styles(), strict=False):
        ax.plot(values.index.to_numpy(float), values.to_numpy(float), label=plain(name), **style)
    if target is not None:
        ax.axhline(target, label="Ideal", zorder=1, **_TARGET)
    ax.locator_params(axis="x", integer=True)
    canvas.legend(ax)
    return canvas.finish(ax, _BY[by], label, "Scores in held-out years")


def comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each model's distance from the best in `bayesmort.compare`, with two standard errors.

    An open point marks a model whose estimate has caveats, or whose fit did not converge.

    Parameters
    ----------
    table
        What `bayesmort.compare` returns.
    ax
        The axes to draw on. By default a new figure's.
    """
    if not isinstance(table, pd.DataFrame) or not {"elpd_diff", "dse", "weight"} <= set(table):
        raise DataError("comparison takes the table that bm.compare returns.")
    table = table.set_index("model") if "model" in table else table
    places, gaps, errors = np.arange(len(table)), table["elpd_diff"].to_numpy(), 2 * table["dse"]
    doubted = (table["caveats"].fillna("").astype(bool) | ~table["converged"]).to_numpy()
    ax = canvas.axes(ax, (7, 1.8 + 0.45 * len(table)))
    ax.axvline(0, **_TARGET)
    ax.hlines(places, gaps - errors, gaps + errors, color=canvas.BLUE, label="Two standard errors")
    ax.plot(gaps[~doubted], places[~doubted], "o", color=canvas.BLUE)
    if doubted.any():
        ax.plot(
            gaps[doubted], places[doubted], "o", color=canvas.RED, mfc="white", label="Has caveats"
        )
    names = [f"{plain(name)}\nweight {weight:.2f}" for name, weight in table["weight"].items()]
    ax.set_yticks(places, names)
    ax.set_ylim(len(table) - 0.5, -0.5)
    canvas.legend(ax, loc="upper left")
    label = "Expected log predictive density, less the best model's"
    return canvas.finish(ax, label, "", "Models, best first")


def _backtest(result: object) -> Backtest:
    from bayesmort.evaluation.table import Backtest

    if not isinstance(result, pd.DataFrame) or not {"model", "pit", "status"} <= set(result):
        raise DataError("This chart takes the table that bm.backtest returns, or some of its rows.")
    return Backtest(result)


def _styles() -> Iterator[dict[str, Any]]:
    """Colours with markers, so that lines differ in grey print too."""
    for colour, marker in zip(itertools.cycle(canvas.COLOURS), itertools.cycle("os^DvPX*")):
        yield {"color": colour, "marker": marker, "markersize": 3.5, "linewidth": 1.4}
