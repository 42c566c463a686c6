"""A lasting pace of improvement."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmort.components.age_curves import modes, typical_slope
from bayesmort.components.priors import scale_prior
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known, outer
from bayesmort.terms.futures import Draws
from bayesmort.terms.graphs import Builder
from bayesmort.terms.grid import Grid
from bayesmort.terms.parameters import Scale

_SPREAD = scale_prior(0.003, 0.4)


@dataclass(frozen=True)
class Slope(Term):
    """A straight line in time at each age, which is zero in the last fitted year.

        (typical[x] + own[x]) t

    The typical slope is a fall of 3.6% a year in infancy and 1.6% in adulthood, fading out past
    90. The own part is smooth in age.

    Parameters
    ----------
    spread
        The size of the own part, in log rate a year. With None there is none.
    typical
        False leaves out the typical slope, as a second slope in one model should.
    """

    spread: Scale | None = _SPREAD
    typical: bool = True

    def blocks(self, grid: Grid) -> list[Known]:
        blocks: list[Known] = []
        if self.typical:
            stored = {"ages": "typical", "times": "time"}
            blocks.append(Known(ages=typical_slope(grid.ages), times=grid.ahead, stored=stored))
        if self.spread is not None:
            broad, narrow = modes(grid.ages, "broad"), modes(grid.ages, "narrow")
            sizes = np.r_[np.full(broad.shape[1], 4), np.ones(narrow.shape[1])]
            own = Block(
                name="coefficients",
                ages=np.hstack([broad, narrow]),
                times=grid.ahead,
                scale=[Variance(sizes[:, None], ("spread",))],
                stored={"ages": "axes", "times": "time"},
            )
            blocks.append(own)
        return blocks

    def forward(
        self, state: Draws, grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        curve = self._curve(state, state.placed.groups.ones[None])
        return outer(state.spread(curve[..., None])[..., 0], times - grid.times[-1])

    def _derive(self, builder: Builder) -> dict[str, Any]:
        return {"slope": self._curve(builder, builder.groups.ones)}

    def _curve(self, values: Builder | Draws, ones: np.ndarray) -> Any:
        """The yearly change (*ones.shape, age), as a tensor or as draws."""
        slope = ones[..., None] * values["typical"] if self.typical else 0
        return slope if self.spread is None else slope + values["coefficients"] @ values["axes"].T
