"""A covariate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmort.components.age_curves import modes
from bayesmort.components.covariates import far_outside
from bayesmort.components.priors import Prior, scale_prior
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.blocks import Block, Known, surface
from bayesmort.terms.futures import Draws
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
        values = (self._cells(grid) - self._centre(grid)) / self._unit(grid)
        values, dims = self._laid_out(values, grid.data.dims, grid)
        where: dict[str, Any] = {"cells" if len(dims) > 1 else "times": values}
        if self.by_age:
            smooth = modes(grid.ages, _USUAL_YEARS if self.by_age is True else self.by_age)
            is_mean = np.arange(1 + smooth.shape[1])[:, None] == 0
            where["ages"] = np.column_stack([np.ones(len(smooth)), smooth])
            scale: Any = [Variance(is_mean * self.scale**2), Variance(~is_mean, ("spread",))]
        else:
            scale = self.scale
        stored = {"ages": "axes", "times": "scaled", "cells": "scaled"}
        return [Block(name="coefficients", scale=scale, stored=stored, **where)]

    def forward(
        self, state: Draws, grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        if not self._is_plain:
            return super().forward(state, grid, times, rng)
        coefficient = state[""][..., None] if self.by_age else state[""][..., None, None]
        return state.spread(coefficient) * (self._ahead(state, grid, times) - state["centre"])

    def _doubts(self, grid: Grid) -> list[str]:
        found, later = super()._doubts(grid), grid.times[len(grid.data.years) :]
        if later.size:
            found += far_outside(self._fitted(grid), self._path(grid).ahead(grid.data, later))
        return found

    def _centre(self, grid: Grid) -> float:
        return float(self._fitted(grid)[..., -1].mean())

    def _unit(self, grid: Grid) -> float:
        values = self._fitted(grid)
        if not np.ptp(values) > 1e-12 * np.abs(values).max():
            raise ValueError(
                "it is the same in all the fitted cells, so its effect cannot be estimated. Leave "
                "it out, or give its effect as an Offset"
            )
        return float(values.std())

    def _derive(self, builder: Builder) -> dict[str, Any]:
        grid, arrays = builder.grid, dict[str, Any]()
        each = builder["coefficients"] / builder.data("sd", self._unit(grid))
        if self.by_age:
            coefficient = builder.derived("", surface(each, builder["axes"])[..., 0], ("age",))
            arrays["ages"] = np.eye(len(grid.ages))
        else:
            coefficient = builder.derived("", each, ())
        if self._is_plain:
            values, dims = self._laid_out(self._fitted(grid), grid.data.dims, grid)
            given = builder.data("values", values, dims) - builder.data(
                "centre", self._centre(grid)
            )
            builder._restate(
                coefficient, **arrays, **{"cells" if len(dims) > 1 else "times": given}
            )
        return {}

    def _curves(self) -> dict[str, tuple[str, str]]:
        return {"": ("coefficient", "Change in log rate per unit")}
