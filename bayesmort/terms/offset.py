"""Known log rates."""

from dataclasses import dataclass

import numpy as np

from bayesmort.terms.blocks import Known
from bayesmort.terms.futures import Draws
from bayesmort.terms.given import Given
from bayesmort.terms.grid import Grid

_JUMP = 1  # in log rate: more than a pandemic adds in a year, and what "1%" would be read as
_NEAR = 2  # times the data's rates, or the inverse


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

    def _doubts(self, grid: Grid) -> list[str]:
        found, values = super()._doubts(grid), self._cells(grid)
        changes = np.diff(values).mean(tuple(range(values.ndim - 1)))
        if (jumps := np.flatnonzero(np.abs(changes) >= _JUMP)).size:
            found.append(
                f"changes by {changes[jumps[0]]:.3g} in {grid.times[jumps[0] + 1]:.0f}. Its values "
                "are in log rate, so a fall of 10% is about -0.1. Check their units."
            )
        if "age" in self.values.labels and (values > 0).all():
            ratios = grid.data.rates.to_numpy() / self._fitted(grid)
            ratios = ratios[ratios > 0]
            if (np.maximum(ratios, 1 / ratios) < _NEAR).sum() > ratios.size / 2:
                found.append("is close to the death rates themselves. Give their logs.")
        return found
