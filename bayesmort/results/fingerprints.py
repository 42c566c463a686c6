"""What a model's graph does, in a form that shows whether it still suits saved draws.

A fingerprint holds the free variables' names, and sums of the values that the graph computes from
the first draw. It does not depend on how the graph is written, or on the version of PyMC.
"""

from typing import TypedDict

import numpy as np
import pymc as pm
import xarray as xr

from bayesmort.errors import DataError
from bayesmort.inference.graphs import evaluate_draws, flat_draws

_SUMS = 8
_ROUNDING = 1e-7


class Fingerprint(TypedDict):
    free: list[str]
    computed: dict[str, list[float]]


def fingerprint(graph: pm.Model, posterior: xr.Dataset) -> Fingerprint:
    """The fingerprint of a graph at the first of its draws."""
    first = _first_draw(posterior)
    if absent := [rv.name for rv in graph.free_RVs if rv.name not in first]:
        raise DataError(f"it has the variable {absent[0]!r}, of which the fit has no draws")
    given = {rv: first[rv.name] for rv in graph.free_RVs}
    values = evaluate_draws(graph.deterministics, given)
    return {
        "free": [rv.name for rv in given],
        "computed": {v.name: _sums(x) for v, x in zip(graph.deterministics, values, strict=True)},
    }


def from_draws(posterior: xr.Dataset) -> Fingerprint:
    """As much of a fingerprint as the draws alone give, for a file that has none."""
    return {"free": [], "computed": {k: _sums(x) for k, x in _first_draw(posterior).items()}}


def check(graph: pm.Model, posterior: xr.Dataset, saved: Fingerprint) -> None:
    """Raise `DataError` with the first way in which `graph` differs from the saved one."""
    found = fingerprint(graph, posterior)
    if lost := set(saved["free"]) - set(found["free"]):
        raise DataError(f"it no longer has the variable {min(lost)!r}")
    for name, sums in found["computed"].items():
        before = np.array(saved["computed"].get(name, sums))
        margin = _ROUNDING * before[0]
        if not np.allclose(sums, before, rtol=0, atol=margin + 1e-12):
            raise DataError(f"it computes other values of {name!r} from the same draws")


def _first_draw(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    drawn = [name for name, array in posterior.items() if {"chain", "draw"} <= set(array.dims)]
    return flat_draws(posterior[drawn].isel(chain=slice(1), draw=slice(1)))


def _sums(values: np.ndarray) -> list[float]:
    """Sums under irregular weights, which a change in any entry moves."""
    flat = np.nan_to_num(values.ravel().astype(float), posinf=0, neginf=0)
    angles = np.arange(flat.size) ** 2 % 10007
    # The first is the size of the values, against which rounding is judged.
    waves = (np.cos(k * angles + k) @ flat for k in range(1, _SUMS))
    return [float(each) for each in (np.linalg.norm(flat), *waves)]
