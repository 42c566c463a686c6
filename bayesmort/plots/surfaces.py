"""Heat maps over age and year."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from bayesmort import demography
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.views import Label, Result, View, require_fit, view
from bayesmort.results.intervals import SAMPLE_DIMS
from bayesmort.results.parts import cells_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_VALUE = "#BDBDBD"
_RESIDUAL_LIMIT = 4


def lexis(
    result: Result,
    value: Literal["rates", "improvement", "residuals"] = "rates",
    *,
    sex: str | None = None,
    region: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """A Lexis heat map, on which cohorts run diagonally. Grey cells have no value.

    Parameters
    ----------
    result
        Data, a fit or a forecast. Data give crude rates, and the others geometric means of draws.
    value
        "rates" per person-year, their yearly "improvement" in per cent, or a fit's deviance
        "residuals", which show no pattern if the model holds.
    sex, region, **labels
        The population, where `result` has several.
    ax
        The axes to draw on. By default a new figure's.
    """
    if value not in ("rates", "improvement", "residuals"):
        raise DataError(f'value is "rates", "improvement" or "residuals", not {value!r}.')
    seen = view(result, sex, region, **labels)
    if value == "residuals":
        require_fit(result, "A map of residuals")
        return residual_map(seen, result.deviance_residuals(), ax)  # type: ignore[union-attr]
    # Medians of draws would be too noisy to take differences of.
    means = [xr.ufuncs.exp(xr.ufuncs.log(rates).mean(SAMPLE_DIMS)) for rates in seen.draws]
    rates = xr.concat(means, "year") if means else seen.data.rates.where(seen.data.rates > 0)
    kind = ["Crude", "Fitted", "Fitted and forecast"][len(means)]
    if value == "rates":
        ax = heat_map(rates, canvas.RATE, seen.title(f"{kind} death rates"), ax, is_log=True)
    else:
        known = rates.notnull().to_numpy()
        fall = 100 * demography.improvement(rates.fillna(1)).where(known[:, 1:] & known[:, :-1])
        label, times = "Fall in the death rate (% a year)", canvas.middles(rates, "year")
        ax = heat_map(fall, label, seen.title(f"{kind} improvement"), ax, colours="RdBu", x=times)
    if seen.future is not None:
        origin = seen.future["year"].item(0) - 0.5 if value == "rates" else seen.data.times[-1]
        ax.axvline(origin, color=canvas.INK, linewidth=1, linestyle="--")
    return ax


def residual_map(seen: View, residuals: xr.DataArray, ax: Axes | None = None) -> Axes:
    """`lexis` of a fit's deviance residuals ([sex], [region], age, year)."""
    residuals = cells_of(residuals, seen.data)
    label = "Deviance residual (red: more died than fitted)"
    return heat_map(residuals, label, seen.title("Residuals"), ax, limit=_RESIDUAL_LIMIT)


def heat_map(
    values: xr.DataArray,
    label: str,
    title: str,
    ax: Axes | None,
    *,
    is_log: bool = False,
    limit: float | None = None,
    colours: str = "RdBu_r",
    x: np.ndarray | None = None,
    names: tuple[str, str] = (canvas.AXIS_NAMES["age"], "Year"),
) -> Axes:
    """Draw `values` (row, column) on a log scale, or else on one centred at zero.

    `x` gives the edges of the columns, where these are not their own periods.
    """
    from matplotlib.colors import LogNorm, Normalize

    cells = values.to_numpy()
    known = cells[np.isfinite(cells)]
    if not known.size:
        raise DataError(
            "No cell has a value to draw. Merge ages with regroup_ages, or fit a model."
        )
    if is_log:
        style: dict[str, Any] = {"cmap": "viridis", "norm": LogNorm(known.min(), known.max())}
    else:
        limit = limit or colour_limit(known)
        style = {"cmap": colours, "norm": Normalize(-limit, limit)}
    y, rows = _edges(values, str(values.dims[0]))
    x, columns = _edges(values, str(values.dims[1])) if x is None else (x, np.arange(len(x) - 1))
    grid = np.full((len(y) - 1, len(x) - 1), np.nan)
    grid[np.ix_(rows, columns)] = cells

    ax = canvas.axes(ax, (7, 5))
    ax.set_facecolor(_NO_VALUE)
    mesh = ax.pcolormesh(x, y, grid, rasterized=True, **style)
    bar = ax.figure.colorbar(mesh, ax=ax, label=label, extend="neither" if is_log else "both")
    if is_log:
        canvas.log_ticks(bar.ax.yaxis, known.min(), known.max())
    if np.isnan(grid).any():
        ax.annotate(
            "Grey: no value", (1, 0), (0, -30), xycoords="axes fraction",
            textcoords="offset points", ha="right", fontsize="small", color="#666666",
        )  # fmt: skip
    return canvas.finish(ax, names[1], names[0], title, grid=False)


def colour_limit(values: np.ndarray) -> float:
    """Where colours that are centred at zero should end, so that a few cells do not set them."""
    known = values[np.isfinite(values)]
    return (float(np.quantile(np.abs(known), 0.98)) if known.size else 0) or 1


def _edges(values: xr.DataArray, dim: str) -> tuple[np.ndarray, np.ndarray]:
    """Edges along `dim`, and the place of each group between them.

    A year that was left out stays a gap, but years that are all far apart widen to meet.
    """
    low = values[dim].to_numpy() - (0.0 if dim == "age" else 0.5)
    high = low + canvas.widths(values, dim)
    if len(low) > 1:
        gaps = low[1:] - high[:-1]
        usual = np.median(gaps)
        pads = np.r_[usual, np.minimum(gaps, usual), usual] / 2
        low, high = low - pads[:-1], high + pads[1:]
    edges = np.unique(np.r_[low, high].round(6))
    return edges, np.searchsorted(edges, low.round(6))
