"""Each term's and rule's part of the log rates of a fit or a forecast."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from bayesmort import limits
from bayesmort.data.dims import labelled
from bayesmort.data.future import future_grid, on_grid
from bayesmort.errors import DataError
from bayesmort.results.parts import Selection, cells_of
from bayesmort.results.projection import LESS, Changed, FitProjection, Projection

_AXES = ("chain", "draw", "sex", "region", "age", "year")


def contributions(
    projection: Projection,
    horizon: int | None,
    keep: Callable[[xr.DataArray], xr.DataArray] = lambda part: part,
    only: str | None = None,
) -> xr.Dataset:
    """The parts to `horizon`, or the past ones.

    `keep` picks cells, and `only` one part, before they take up memory.
    """
    source = projection
    while isinstance(source, Changed) and isinstance(source.change, Selection):
        source = source.members[0]
    if not isinstance(source, FitProjection):
        raise DataError(
            "A total's or a stack's log rates are not a sum of terms. Take the contributions of "
            "the fit or forecast that it came from."
        )
    whole = source.data.missing if horizon is None else future_grid(source.data, horizon)
    grid = keep(cells_of(whole, projection.data))
    cells = keep(cells_of(whole.copy(data=_places(whole.shape)), projection.data)).to_numpy()
    at, count = np.unravel_index(cells, whole.shape), source.fit._count
    found: dict[str, np.ndarray] = {}
    names: dict[str, None] = {}
    for draws, name, values in _parts(source, horizon, whole.ndim):
        names[name] = None
        if only not in (None, name):
            continue
        # An axis along which a part does not vary is kept one long, and repeated as a view.
        sizes = zip(at, values.shape[1:], strict=True)
        index: list[Any] = [_thinned(places * (size > 1)) for places, size in sizes]
        values = values[:, *index]
        if name not in found:
            limits.check_memory(8 * count * values[0].size, "The contributions", LESS)
            found[name] = np.full((count, *values.shape[1:]), np.nan)
        found[name][draws] = values
    parts = {
        name: on_grid(np.broadcast_to(x, (count, *grid.shape)), grid, source.fit._chains, name)
        for name, x in found.items()
    }
    return xr.Dataset(parts, attrs={"units": "log rate", "names": list(names)})


def _places(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(np.prod(shape)).reshape(shape)


def _thinned(index: np.ndarray) -> np.ndarray:
    """The same index, one long on each axis along which it does not change."""
    for axis in range(index.ndim):
        if (index == index.take([0], axis)).all():
            index = index.take([0], axis)
    return index


def _parts(
    source: FitProjection, horizon: int | None, ndim: int
) -> Iterator[tuple[slice, str, np.ndarray]]:
    taken = {*_AXES, *labelled(source.data.dataset)}
    for draws in source.runs():
        parts = source.fit._parts(draws) if horizon is None else source.parts(draws, horizon)
        for name, values in parts:
            name = f"{name}_effect" if name in taken else name
            yield draws, name, np.array(values, float, copy=None, ndmin=ndim + 1)
