"""A cohort effect."""

from dataclasses import dataclass

import numpy as np

from bayesmort.components.cohorts import project_cohort_effects
from bayesmort.components.priors import Prior, scale_prior
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.futures import Draws
from bayesmort.terms.grid import Grid
from bayesmort.terms.parameters import Scale

_VOLATILITY, _PERSISTENCE = scale_prior(0.012, 0.5), Prior("Beta", mu=0.9, sigma=0.03)


@dataclass(frozen=True)
class Cohort(Term):
    """An effect of the year of birth. A cell takes the mean of the cohorts in it.

        g[t - x], where g is an AR(1)

    Parameters
    ----------
    volatility
        The standard deviation of the step from one cohort to the next, in log rate.
    persistence
        The correlation between neighbouring cohorts.
    """

    volatility: Scale = _VOLATILITY
    persistence: Scale = _PERSISTENCE

    lasts = False

    def blocks(self, grid: Grid) -> list[Known]:
        return [Block(scale="volatility", persistence="persistence")]

    def forward(
        self, state: Draws, grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        dynamics = state["persistence"], state["volatility"]
        return state.spread(project_cohort_effects(state[""], *dynamics, grid.data, times, rng))

    def _curves(self) -> dict[str, tuple[str, str]]:
        return {"": ("cohort effect", "Effect on log rate")}
