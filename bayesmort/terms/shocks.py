"""Shocks that pass in a year."""

from dataclasses import dataclass, replace

import numpy as np

from bayesmort.components.age_curves import check_modes, modes
from bayesmort.components.priors import scale_prior
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.futures import Draws
from bayesmort.terms.grid import Grid
from bayesmort.terms.history import Volatile
from bayesmort.terms.parameters import Scale

_SCALE = scale_prior(0.008, 0.4)


@dataclass(frozen=True)
class Shocks(Volatile):
    """Epidemics and hard winters: new each year, and gone the next.

        curves[x] @ w[t], where w[t] ~ StudentT(tails, 0, scale)

    Parameters
    ----------
    scale
        An ordinary year's size, in log rate.
    ages
        "winter" is mostly shared across ages, and larger among the old. Or as in `Trend`.
    tails
        Degrees of freedom, or zero for a normal. With under 7, a middling outlier's posterior can
        have two modes, and mix badly.
    calm
        The share of `scale` that a world with no crisis keeps, with no heavy tails.
    """

    scale: Scale = _SCALE
    ages: str | float = "winter"
    tails: float = 7
    calm: float = 0.5

    lasts = False

    def __post_init__(self) -> None:
        check_modes(self.ages)
        self._check("calm", 0, 1)
        if self.tails != 0:
            self._check("tails", 1, 1000)
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        kind = "shock" if self.ages == "winter" else f"shock_{self.ages}"
        each = Block(
            ages=modes(grid.ages, self.ages),
            times=np.eye(len(grid.times)),
            scale=[Variance(1.0, ("scale",)), *self._extra(grid, len(grid.times))],
            tails=self.tails,
            dims=(f"{kind}_curve", "year"),
            is_local=True,
            stored={"ages": "curves"},
        )
        return [each]

    def _calm(self, state: Draws, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        ordinary = replace(state.placed, term=replace(self, tails=0))
        return self.calm * Draws(ordinary, state.whole).continued(times, rng)
