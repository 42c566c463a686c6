"""A covariate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmort.components.age_curves import modes
from bayesmort.components.priors import Prior, scale_prior
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.blocks import Block, Known, surface
from bayesmort.terms.given import Given
from bayesmort.terms.graphs import Builder
from bayesmort.terms.grid import Grid
from bayesmort.terms.parameters import Scale

_SPREAD = scale_prior(0.03, 0.7)
_USUAL_YEARS = 30  # of age, over which a coefficient changes


@dataclass(frozen=True)
class Covariate(Given):
    """The effect of something measured, such as income, smoking or a new law.

        coefficient[x] (value - its mean in the last fitted year)

    The posterior holds the coefficient under the term's name, in log rate per unit as given.

    Parameters
    ----------
    by_age
        Let the coefficient vary smoothly with age: True, or the years of age over which it
        changes, which by default are 30.
    scale
        The prior's standard deviation for the effect of one standard deviation of the values.
    spread
        With `by_age`, how much that effect varies with age.

    Examples
    --------
    >>> import bayesmort as bm, pandas as pd
    >>> winters = pd.Series([0, 1, 0], pd.Index([2010, 2011, 2012], name="year"))
    >>> list(bm.LeeCarter().plus(winter=bm.terms.Covariate(winters)).terms)
    ['lee_carter', 'winter']
    """

    by_age: bool | float = False
    scale: float = 0.2
    spread: Scale = _SPREAD

    def __post_init__(self) -> None:
        self._check("scale", 1e-6, 100)
        if not isinstance(self.by_age, bool):
            self._check("by_age", 1, 1000)
        super().__post_init__()

    def priors(self) -> dict[str, Prior]:
        return super().priors() if self.by_age else {}

    def blocks(self, grid: Grid) -> list[Known]:
        values = (self._cells(grid) - self._fitted(grid)[..., -1].mean()) / self._unit(grid)
        shape = (*grid.data.shape[:-1], len(grid.times))
        where: dict[str, Any] = {"cells": np.broadcast_to(values, shape)}
        if self.values.labels == ["year"]:  # which the sampler is quicker with as a path
            where = {"times": values.ravel()}
        if self.by_age:
            smooth = modes(grid.ages, _USUAL_YEARS if self.by_age is True else self.by_age)
            is_mean = np.arange(1 + smooth.shape[1])[:, None] == 0
            where["ages"] = np.column_stack([np.ones(len(smooth)), smooth])
            scale: Any = [Variance(is_mean * self.scale**2), Variance(~is_mean, ("spread",))]
        else:
            scale = self.scale
        stored = {"ages": "axes", "times": "values", "cells": "values"}
        return [Block(name="coefficients", scale=scale, stored=stored, **where)]

    def _fitted(self, grid: Grid) -> np.ndarray:
        return self.values.fitted(grid.data)

    def _unit(self, grid: Grid) -> float:
        values = self._fitted(grid)
        if not np.ptp(values) > 1e-12 * np.abs(values).max():
            raise ValueError(
                "it is the same in all the fitted cells, so its effect cannot be estimated. Leave "
                "it out, or give its effect as an Offset"
            )
        return float(values.std())

    def _derive(self, builder: Builder) -> dict[str, Any]:
        each = builder["coefficients"] / builder.data("sd", self._unit(builder.grid))
        if self.by_age:
            builder.derived("", surface(each, builder["axes"])[..., 0], ("age",))
        else:
            builder.derived("", each, ())
        return {}

    def _curves(self) -> dict[str, tuple[str, str]]:
        return {"": ("coefficient", "Change in log rate per unit")}
