"""The variance that each term of an additive predictor takes."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.inference.graphs import flat_draws
from bayesmort.results.intervals import intervals

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

type Terms = Callable[[Mapping[str, np.ndarray]], Mapping[str, np.ndarray]]

_BLOCK = 250  # draws at a time


def variance_summary(fit: "Fit", terms: Terms, probs: float | Sequence[float]) -> pd.DataFrame:
    """The standard deviation of each term over the cells, and its share of the summed variances.

    `terms` takes a block of draws with the graph's data, and gives arrays (draw, ...) by name.
    """
    draws, blocks = flat_draws(fit.posterior), []
    for first in range(0, fit._count, _BLOCK):
        block = {name: values[first : first + _BLOCK] for name, values in draws.items()}
        parts = terms(fit._constants | block)
        blocks.append([part.reshape(len(part), -1).var(axis=1) for part in parts.values()])
    variances = xr.DataArray(
        np.hstack(blocks)[:, None], {"part": list(parts)}, ("part", "chain", "draw")
    )
    table = intervals(variances / variances.sum("part"), probs).set_index("part")
    table.insert(0, "sd", np.sqrt(variances.median(("chain", "draw")).to_numpy()))
    return table.rename(columns={"median": "share"})
