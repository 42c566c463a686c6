"""A picture of a model's random variables, and of which depend on which."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmort.errors import DataError
from bayesmort.plots import canvas

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.axes import Axes

_JOINT = "log_rate"  # the one deterministic that is drawn, as all else meets there
_ROW, _COLUMN = 0.52, 2.5  # inches


def model_graph(graph: Any, *, ax: Axes | None = None) -> Axes:
    """The random variables of a model, from its scales on the left to the data on the right.

    Each box has a variable's name, distribution and size. Observed ones are shaded. Stored arrays
    are left out, and so is every deterministic but `log_rate`. It needs no Graphviz.

    Parameters
    ----------
    graph
        A fit, or what `model.build(data)` returns.
    ax
        The axes to draw on. By default a new figure's.
    """
    import pymc as pm

    graph = getattr(graph, "graph", graph)
    if not isinstance(graph, pm.Model):
        raise DataError(f"This chart takes a fit or model.build(data), not {type(graph).__name__}.")
    parents, texts = parents_of(graph), _texts(graph)
    places = _places(parents)
    (left, low), (right, high) = (f(list(places.values()), axis=0) for f in (np.min, np.max))
    ax = canvas.axes(ax, (_COLUMN * (right - left + 1), _ROW * (high - low + 1.5)))
    observed, boxes = {rv.name for rv in graph.observed_RVs}, {}
    for name, (x, y) in places.items():
        shape = "square,pad=0.35" if name == _JOINT else "round,pad=0.35"
        box = {
            "boxstyle": shape,
            "fc": "#DDDDDD" if name in observed else "white",
            "ec": canvas.INK,
        }
        boxes[name] = ax.text(x, y, texts[name], ha="center", va="center", size=8, bbox=box)
    for name, above in parents.items():
        for parent in above:
            arrow = {
                "arrowstyle": "-|>",
                "color": canvas.GREY,
                "lw": 0.8,
                "shrinkA": 3,
                "shrinkB": 3,
            }
            ax.annotate("", (0, 0.5), (1, 0.5), boxes[name], boxes[parent], arrow, zorder=1)
    ax.set(xlim=(left - 0.5, right + 0.5), ylim=(high + 0.6, low - 0.6))
    ax.set_axis_off()
    return ax


def parents_of(graph: pm.Model) -> dict[str, list[str]]:
    """The variables that are drawn, each with those that it depends on directly."""
    from pytensor.graph import ancestors

    shown = [*graph.basic_RVs, *(x for x in graph.deterministics if x.name == _JOINT)]
    above = {x: set(ancestors(x.owner.inputs, blockers=shown)) for x in shown}
    parents = {x.name: [other.name for other in shown if other in above[x]] for x in shown}
    if "future_log_rate" in parents:  # it takes every variable, and arrows from all would hide them
        parents["future_log_rate"] = [_JOINT]
    return parents


def _texts(graph: pm.Model) -> dict[str, str]:
    from pymc.model_graph import random_variable_symbol

    from bayesmort.inference.graphs import shapes_of

    texts = {}
    for variable, shape in shapes_of(graph, [*graph.basic_RVs, graph[_JOINT]]).items():
        printed = getattr(variable.owner.op, "_print_name", [random_variable_symbol(variable)])
        kind = "" if variable.name == _JOINT else f"~ {printed[0]}"
        size = f"[{' x '.join(f'{n:,}' for n in shape)}]" if shape else ""
        texts[variable.name] = f"{canvas.plain(variable.name)}\n{f'{kind} {size}'.strip()}"
    return texts


def _places(parents: dict[str, list[str]]) -> dict[str, tuple[float, float]]:
    """Each variable in the column before its nearest child, and beside those that it feeds."""
    from scipy.optimize import isotonic_regression

    children = {x: [name for name in parents if x in parents[name]] for x in parents}
    columns: dict[str, int] = {}

    def column(name: str) -> int:
        if name not in columns:
            columns[name] = min((column(child) - 1 for child in children[name]), default=0)
        return columns[name]

    places: dict[str, tuple[float, float]] = {}
    for x in sorted({column(name) for name in parents}, reverse=True):
        names = [name for name in parents if columns[name] == x]
        wanted = {n: np.mean([places[c][1] for c in children[n]] or [0]) for n in names}
        names.sort(key=wanted.__getitem__)
        # The nearest rows to those wanted that keep this order, and lie at least one apart.
        steps = np.arange(len(names))
        rows = isotonic_regression(np.array([wanted[n] for n in names]) - steps).x + steps
        places |= {name: (x, row) for name, row in zip(names, rows, strict=True)}
    return places
