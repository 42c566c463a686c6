"""Terms for the log share of a cause of death."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmort.components.age_curves import modes
from bayesmort.components.ages import age_distance, matern, principal_axes
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.crises import calendar_years
from bayesmort.terms.grid import Grid

_USUAL, _LEVEL, _SHAPE, _INFANTS = -2.5, 1.5, 1.5, 1.0  # in log share
_SHAPE_YEARS = 40


@dataclass(frozen=True)
class ShareProfile(Term):
    """A cause's log share of the deaths at each age. Infants' may differ from children's.

        usual + level + smooth[x] + noise[x]

    Parameters
    ----------
    roughness
        The standard deviation of the noise, in log share.
    """

    roughness: float = 0.1

    def __post_init__(self) -> None:
        self._check("roughness", 1e-4, 10)
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        ages = grid.ages
        smooth = _LEVEL**2 + _SHAPE**2 * matern(age_distance(ages, 15) / _SHAPE_YEARS)
        own = self.roughness**2 + _INFANTS**2 * (ages < 1)
        variances, axes = principal_axes(smooth + np.diag(own))
        scale = [Variance(variances[:, None])]
        return [
            Block(name="coefficients", ages=axes, scale=scale, stored={"ages": "axes"}),
            Known(ages=np.full(len(ages), _USUAL), stored={"ages": "usual"}),
        ]


@dataclass(frozen=True)
class Breaks(Term):
    """A lasting jump in each of some years, such as those of a new classification of causes.

        -jump[x] if t < year, and otherwise 0

    So the trend is that of the latest rules, under which a forecast goes on.

    Parameters
    ----------
    years
        The first year under each new set of rules.
    scale
        The standard deviation of a jump, in log rate or log share. Half as much again differs
        between neighbouring ages.
    """

    years: Sequence[int] = ()
    scale: float = 0.3

    def __post_init__(self) -> None:
        self._set(years=calendar_years(self.years, "years"))
        self._check("scale", 1e-4, 10)
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        data = grid.data
        if outside := [x for x in self.years if not data.years[0] < x <= data.times[-1]]:
            raise ValueError(
                f"a change in {outside[0]} needs data from before and after it, and these run from "
                f"{data.years[0]} to {data.years[-1]}"
            )
        widths = np.pad(data.year_widths, (0, len(grid.times) - len(data.years)), "edge")
        since = np.array(self.years)[:, None] - (grid.times - (widths - 1) / 2)
        curves = np.hstack([modes(grid.ages, "broad"), modes(grid.ages, 12, 0.95) / 2])
        stored = {"ages": "axes", "times": "before"}
        before = np.clip(since / widths, 0, 1)  # the share of each period
        return [Block(name="jumps", ages=curves, times=-before, scale=self.scale, stored=stored)]
