"""The early years of a long series, which were wilder than any that a forecast should expect."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmort.components.priors import Prior
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.base import Term
from bayesmort.terms.grid import Grid
from bayesmort.terms.parameters import Parameter

_FEWEST_EARLY, _FEWEST_RECENT = 20, 10  # years before the recent ones, and time points in those


@dataclass(frozen=True)
class Volatile(Term):
    """A term whose scale is learned from the years.

    Parameters
    ----------
    early
        A further scale for the early years of a long series. The other scales, which a forecast
        uses, then follow the recent years.
    recent
        How many years are recent.
    """

    early: Parameter | Prior | None = field(default=None, kw_only=True)
    recent: int = field(default=50, kw_only=True)

    def __post_init__(self) -> None:
        self._check("recent", 10, 1000)
        if not isinstance(self.early, Parameter | Prior | None):
            raise ValueError(f"early is a bm.Prior or a terms.Parameter, not {self.early!r}.")
        super().__post_init__()

    def _early(self, grid: Grid) -> int:
        return early_points(grid.data.times, self.recent) if self.early else 0

    def _extra(self, grid: Grid, steps: int, weights: Any = 1.0) -> list[Variance]:
        """The further variance of the first steps, where there is one for each early year."""
        count = self._early(grid)
        return [Variance(weights * (np.arange(steps) < count), ("early",))] if count else []


def early_points(times: np.ndarray, recent: int) -> int:
    """How many of `times` come before the `recent` years. In a short series none counts."""
    count = int((times <= times[-1] - recent).sum())
    is_long = times[-1] - times[0] >= recent + _FEWEST_EARLY
    return count if is_long and len(times) - count >= _FEWEST_RECENT else 0
