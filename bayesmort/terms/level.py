"""A level for each group."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayesmort.components.age_curves import group_curves
from bayesmort.components.priors import FIXED, Prior, scale_prior
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.grid import Grid
from bayesmort.terms.groups import By
from bayesmort.terms.parameters import Scale

_SCALE = scale_prior(0.2, 0.7)


@dataclass(frozen=True)
class Level(Term):
    """How far each group's log rates lie above the rest of the model's, in every year.

        level[group] ~ Normal(0, scale)

    Parameters
    ----------
    by
        The groups, such as "region". Without any, there is one level for all.
    scale
        The standard deviation of the levels, in log rate.
    pattern
        The size of a smooth age pattern for each group, if it is to have one. Most of the level
        then fades from age 50 to 105, as differences of class and health do.
    """

    by: By | str | Sequence[str] | None = None
    scale: Scale = _SCALE
    pattern: Scale | None = None

    def __post_init__(self) -> None:
        if isinstance(self.pattern, Real):
            self._set(pattern=Prior(FIXED, value=self.pattern))
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        if self.pattern is None:
            return [Block(scale="scale", dims=())]
        levels, shapes = group_curves(grid.ages)
        is_level = (np.arange(levels.shape[1] + shapes.shape[1]) < levels.shape[1])[:, None]
        curves = Block(
            name="coefficients",
            ages=np.hstack([levels, shapes]),
            scale=[Variance(is_level, ("scale",)), Variance(~is_level, ("pattern",))],
            stored={"ages": "axes"},
        )
        return [curves]

    def _curves(self) -> dict[str, tuple[str, str]]:
        return {"": ("level", "Effect on log rate")} if self.pattern is None else {}
