"""A model's own parameters, drawn by their dims."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import PROBS, Probs, plain
from bayesmort.plots.regions import ranked
from bayesmort.plots.surfaces import heat_map
from bayesmort.plots.views import require_fit, titled
from bayesmort.results.intervals import SAMPLE_DIMS, intervals
from bayesmort.results.summary import Names, axis_kind, curves, is_curve, long_dims, variables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.results.fit import Fit

_MOST_PANELS = 24
_MOST_BANDS = 4


class _Panel(NamedTuple):
    values: xr.DataArray
    title: str
    units: str


def parameters(
    fit: Fit, names: Names = None, *, probs: Probs = PROBS, ax: Axes | Sequence[Axes] | None = None
) -> np.ndarray:
    """A panel for each of the model's curves, such as Lee-Carter's a, b and k.

    A variable over age, year or cohort is a median with bands, one over two of them a heat map,
    one over regions a ranking, and any other a histogram. Each entry of a short dim, such as a
    component, has its own panel. The populations of a curve share one.

    Parameters
    ----------
    fit
        A fit of any model.
    names
        Variables of the posterior. By default a built-in model's curves, and for your own model
        every variable that runs over regions, or over one or two of age, year and cohort.
    probs
        The probability inside each band.
    ax
        One axes for each panel.

    Returns
    -------
    ndarray of Axes (panel,)
    """
    require_fit(fit, "parameters")
    texts = curves(fit)
    if names is None:
        names = list(texts) or [str(name) for name in fit.posterior]
    panels = [
        panel
        for name, values in variables(fit, names).items()
        for panel in _split(name, _with_widths(values, fit.data), *texts.get(name, ("", name)))
    ]
    if len(panels) > _MOST_PANELS:
        raise DataError(f"That is {len(panels)} panels. Choose fewer parameters with names=.")
    if ax is None:
        axes = _grid(len(panels), titled(plain(fit.model._title), fit.data))
    elif len(axes := np.ravel(np.array(ax, dtype=object))) != len(panels):
        raise DataError(
            f"These are {len(panels)} panels, and ax has {len(axes)}. Give one for each."
        )
    for panel, each in zip(panels, axes, strict=True):
        (_draw_populations if _populations(panel.values) else _draw)(panel, probs, each)
    keyed: list[list[str]] = [[]]
    for each in axes:  # one legend for all the panels that would have the same
        if (labels := each.get_legend_handles_labels()[1]) not in keyed:
            keyed.append(labels)
            canvas.legend(each)
    return axes


def _split(name: str, values: xr.DataArray, title: str, units: str) -> Iterator[_Panel]:
    long, lines = long_dims(values), _populations(values)
    if long and not (lines or is_curve(values)):
        raise DataError(
            f"{name} varies by {', '.join(long)}, which one panel cannot show. Leave it out of "
            "names=, or see the regions with plots.ranking and plots.lexis(fit, region=...)."
        )
    is_drawn = "draw" in values.dims
    short = [dim for dim in values.dims if is_drawn and dim not in (*long, *lines, *SAMPLE_DIMS)]
    for at in np.ndindex(*(values.sizes[dim] for dim in short)):
        part = values.isel(dict(zip(short, at, strict=True)))
        entries = [str(part[dim].item()) for dim in short if values.sizes[dim] > 1]
        symbol = f"{name}[{', '.join(entries)}]" if entries else name
        yield _Panel(part, f"{plain(symbol)}: {title}" if title else plain(symbol), plain(units))


def _populations(values: xr.DataArray) -> list[str]:
    """The dims of a curve along which each entry is a line in one panel."""
    along = [dim for dim in long_dims(values) if axis_kind(dim) != "region"]
    dims = [
        str(x) for x in values.dims if x in values.attrs["populations"] or axis_kind(x) == "region"
    ]
    return dims if len(along) == 1 and "draw" in values.dims else []


def _draw_populations(panel: _Panel, probs: Probs, ax: Axes) -> None:
    """Bands for a few populations, and medians alone for many."""
    values, dims = panel.values, _populations(panel.values)
    (along,) = (dim for dim in long_dims(values) if dim not in dims)
    x, places = canvas.middles(values, along), list(np.ndindex(*(values.sizes[x] for x in dims)))
    for at, colour in zip(places, itertools.cycle(canvas.COLOURS)):
        one = values.isel(dict(zip(dims, at, strict=True)))
        if len(places) <= _MOST_BANDS:
            name = plain(", ".join(str(one[dim].item()) for dim in dims))
            canvas.band(ax, x, intervals(one, probs), colour, label=name)
        else:
            style: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 0.6, "alpha": 0.6}
            ax.plot(x, one.median(SAMPLE_DIMS), label="Each population's median", **style)
    canvas.finish(ax, canvas.AXIS_NAMES[axis_kind(along) or ""], panel.units, panel.title)


def _draw(panel: _Panel, probs: Probs, ax: Axes) -> None:
    values, title, units = panel
    long = sorted(long_dims(values), key=lambda dim: axis_kind(dim) != "age")
    names = [canvas.AXIS_NAMES.get(axis_kind(dim) or "", "") for dim in long]
    if not long:
        ax.hist(values.to_numpy().ravel(), bins=30, color=canvas.BLUE)
        ax.locator_params(axis="x", nbins=5)
        canvas.finish(ax, units, "Draws", title)
    elif len(long) == 2:
        medians = values.median(SAMPLE_DIMS).transpose(*long)
        heat_map(medians, f"{units}, median", title, ax, names=(names[0], names[1]))
    elif not names[0] or values[long[0]].dtype.kind not in "iuf":
        ranked(intervals(values.rename({long[0]: "region"}), probs), units, title, ax)
    else:
        x = canvas.middles(values, long[0])
        if "draw" in values.dims:
            table = intervals(values, probs)
            canvas.band(ax, x, table, canvas.BLUE, label="Median")
            canvas.band_key(ax, table, canvas.BLUE)
        else:  # held fixed, so that its columns can share a panel
            (short,) = set(values.dims) - set(long)
            for entry, colour in zip(values[short].to_numpy(), itertools.cycle(canvas.COLOURS)):
                line = values.sel({short: entry}).to_numpy()
                ax.plot(x, line, color=colour, label=plain(f"{short} {entry}".capitalize()))
        if ax.get_ylim()[0] < 0 < ax.get_ylim()[1]:
            ax.axhline(0, color=canvas.GREY, linewidth=0.8, zorder=1)
        canvas.finish(ax, names[0], units, title)


def _with_widths(values: xr.DataArray, data: MortalityData) -> xr.DataArray:
    widths = {"age": data.widths, "year": data.year_widths}
    return values.assign_attrs(populations=("sex", *data.groups)).assign_coords(
        {f"{dim}_width": (dim, width) for dim, width in widths.items() if dim in values.dims}
    )


def _grid(count: int, title: str) -> np.ndarray:
    import matplotlib.pyplot as plt

    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(4.2 * columns, 3.2 * rows + 0.3), layout="constrained")
    figure.suptitle(title)
    return np.array([figure.add_subplot(rows, columns, at + 1) for at in range(count)])
