"""The age profile."""

import functools
from dataclasses import dataclass

import numpy as np

from bayesmort.components.ages import principal_axes, profile_covariance, typical_log_rate
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.grid import Grid


@dataclass(frozen=True)
class Profile(Term):
    """A log rate for each age, which the data set, and which stays smooth where they say little.

        typical[x] + smooth[x] + noise[x]

    Parameters
    ----------
    roughness
        The standard deviation of the noise, in log rate.
    """

    roughness: float = 0.01

    def __post_init__(self) -> None:
        self._check("roughness", 1e-4, 10)
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        variances, axes = _axes(tuple(grid.ages))
        scale = [Variance(variances[:, None] + self.roughness**2)]
        return [
            Block(name="coefficients", ages=axes, scale=scale, stored={"ages": "axes"}),
            Known(ages=typical_log_rate(grid.ages), stored={"ages": "typical"}),
        ]


@functools.lru_cache(maxsize=4)  # a forecast asks again for each block of draws
def _axes(ages: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    return principal_axes(profile_covariance(np.array(ages)))
