"""Known log rates."""

from dataclasses import dataclass

import numpy as np

from bayesmort.terms.blocks import Known
from bayesmort.terms.futures import Draws
from bayesmort.terms.given import Given
from bayesmort.terms.grid import Grid


@dataclass(frozen=True)
class Offset(Given):
    """Something known, such as a standard table's log rates, or an effect that is assumed.

        value

    The values are in log rate, and may be one number for every cell.
    """

    def blocks(self, grid: Grid) -> list[Known]:
        cells = np.broadcast_to(self._cells(grid), (*grid.data.shape[:-1], len(grid.times)))
        return [Known(cells=cells, stored={"cells": "values"})]

    def forward(
        self, state: Draws, grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        if not self._is_plain:
            return super().forward(state, grid, times, rng)
        ones = state.placed.groups.ones[None, ..., None, None]
        return state.spread(ones) * self._ahead(state, grid, times)
