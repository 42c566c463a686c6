"""Summarise draws as a table of medians and credible intervals."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.errors import DataError

SAMPLE_DIMS = ("chain", "draw")
BLOCK_CELLS = 4_000_000  # sorting copies its input, so it is given 32 MB at a time


def intervals(draws: xr.DataArray, probs: float | Sequence[float] = (0.8, 0.95)) -> pd.DataFrame:
    """The median and equal-tailed credible intervals of each cell.

    Parameters
    ----------
    draws : DataArray (chain, draw, ...)
        Any quantity for each draw, such as rates or a life expectancy.
    probs : float or sequence of float
        The probability inside each interval, between 0 and 1.

    Returns
    -------
    DataFrame
        A row for each cell. The other dims come first, in order, and any single `year`. Then
        come `median`, `lower_80`, `upper_80` and so on, in the units of `draws`. 0.975 gives
        `lower_97.5`.

    Examples
    --------
    >>> import bayesmort as bm, numpy as np, xarray as xr
    >>> draws = xr.DataArray([np.arange(101.0)], dims=("chain", "draw"))
    >>> bm.intervals(draws, 0.8)
       median  lower_80  upper_80
    0    50.0      10.0      90.0
    """
    levels = _levels(probs)
    if not isinstance(draws, xr.DataArray):
        raise DataError(
            f"Intervals need a DataArray, not a {type(draws).__name__}. Choose one variable, such "
            "as table['qx'], or take the medians of all with table.median(['chain', 'draw'])."
        )
    if not set(SAMPLE_DIMS) <= set(draws.dims) or draws.size == 0:
        raise DataError(
            f"Intervals need draws along 'chain' and 'draw', but the sizes are {dict(draws.sizes)}."
            " To keep one chain, select it with a list: .sel(chain=[0])."
        )
    draws = draws.transpose(..., *SAMPLE_DIMS)
    dims = draws.dims[:-2]
    if dims:
        cells = pd.MultiIndex.from_product([draws[dim].values for dim in dims], names=dims)
        frame = cells.to_frame(index=False)
    else:
        frame = pd.DataFrame(index=range(1))

    if "year" in draws.coords and not draws["year"].ndim:  # such as an annuity's first year
        frame["year"] = draws["year"].item()

    values = draws.values[None]  # the new axis gives a lone cell a row to be indexed by
    quantiles = np.empty((len(levels), len(frame)))
    step = max(1, BLOCK_CELLS // (draws.sizes["chain"] * draws.sizes["draw"]))
    for start in range(0, len(frame), step):
        rows = np.arange(start, min(start + step, len(frame)))
        block = values[np.unravel_index(rows, values.shape[:-2])].reshape(len(rows), -1)
        block = np.ascontiguousarray(block, dtype=float)
        is_bad = ~np.isfinite(block).all(axis=1)
        if is_bad.any():
            place = "".join(f", {dim} {frame[dim][rows[is_bad][0]]}" for dim in dims)
            raise DataError(f"Some draws are NaN or infinite{place}. Select cells without them.")
        block.sort(axis=1)  # faster than the several partitions that quantile would make
        quantiles[:, rows] = np.quantile(block, list(levels.values()), axis=1, overwrite_input=True)
    frame = frame.assign(**dict(zip(levels, quantiles, strict=True)))
    frame.attrs.update(draws.attrs)
    return frame


def _levels(probs: float | Sequence[float]) -> dict[str, float]:
    """The quantile that each column holds."""
    levels = {"median": 0.5}
    for prob in np.atleast_1d(probs).tolist():
        if not 0 < prob < 1:
            raise DataError(f"probs holds {prob!r}. Each must lie between 0 and 1, such as 0.95.")
        percent = f"{(Decimal(repr(prob)) * 100).normalize():f}"
        levels[f"lower_{percent}"] = (1 - prob) / 2
        levels[f"upper_{percent}"] = (1 + prob) / 2
    return levels
