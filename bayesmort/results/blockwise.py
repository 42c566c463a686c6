"""Measures of rates that are too many to hold, as those of thousands of areas are."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import limits
from bayesmort.results.intervals import SAMPLE_DIMS, intervals

LARGE = 1_000_000_000  # bytes of rates, past which they are worked through and not kept
_AT_ONCE = 2  # times as many bytes, of the cells whose intervals are found in one pass

#: Makes the rates (1, draw, ...) of one run of draws after another.
type Blocks = Callable[[], Iterator[xr.DataArray]]


def is_large(draws: int, cells: int) -> bool:
    return 8 * draws * cells > LARGE


def has_blocks(projection: Any) -> bool:
    """Whether a projection can give its draws a run at a time, as a stack of several cannot."""
    return hasattr(projection, "blocks") and all(
        map(has_blocks, getattr(projection, "members", ()))
    )


def gathered(parts: Iterator[Any], chains: int, count: int) -> Any:
    """One DataArray or Dataset of `count` draws in so many chains, from each run's."""
    first, done = next(parts), 0
    arrays = dict(first.data_vars) if isinstance(first, xr.Dataset) else {None: first}
    limits.check_memory(
        count * first.nbytes / first.sizes["draw"], "The result", "Ask for fewer years with year=."
    )
    whole = {k: np.empty((count, *x.shape[2:]), x.dtype) for k, x in arrays.items()}
    part = first
    while part is not None:
        for name, values in whole.items():
            values[done : done + part.sizes["draw"]] = (part if name is None else part[name])[0]
        done, part = done + part.sizes["draw"], next(parts, None)
    draws = {"chain": np.arange(chains), "draw": np.arange(count // chains)}
    labelled = {
        name: xr.DataArray(
            whole[name].reshape(chains, -1, *x.shape[2:]),
            {**x.drop_vars(SAMPLE_DIMS).coords, **draws}, x.dims, x.name, x.attrs,
        )
        for name, x in arrays.items()
    }  # fmt: skip
    return labelled[None] if None in labelled else xr.Dataset(labelled, attrs=first.attrs)


def intervals_in_passes(
    blocks: Blocks, grid: xr.DataArray, count: int, probs: float | Sequence[float]
) -> pd.DataFrame:
    """`intervals` of the rates, to seven digits. Each pass keeps every draw of some cells."""
    step, tables = max(_AT_ONCE * LARGE // (4 * count), 1), []
    for first in range(0, grid.size, step):
        values, done = np.empty((min(step, grid.size - first), count), np.float32), 0
        for block in blocks():
            size = block.sizes["draw"]
            values[:, done : done + size] = block.data.reshape(size, -1)[:, first : first + step].T
            done += size
        tables.append(intervals(xr.DataArray(values[:, None], dims=("cell", *SAMPLE_DIMS)), probs))
        del values
    figures = pd.concat(tables, ignore_index=True).drop(columns="cell")
    return grid.to_series().index.to_frame(index=False).join(figures)
