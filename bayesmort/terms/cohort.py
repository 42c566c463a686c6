"""A cohort effect."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayesmort.components.cohorts import future_cohort_surface, new_cohorts, project_cohort_effects
from bayesmort.components.priors import Prior, scale_prior
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.futures import Draws
from bayesmort.terms.grid import Grid
from bayesmort.terms.parameters import Scale

_VOLATILITY, _PERSISTENCE = scale_prior(0.012, 0.5), Prior("Beta", mu=0.9, sigma=0.03)
_REACH = 4  # spans, beyond which a cohort has no weight in what is broad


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
    fade
        In a forecast, the share of the fitted effects that is lost each year, as cohorts age.
    span
        In a forecast, what varies only over about so many years of birth stays at the ages where
        it is, and only the rest moves on with its cohorts and fades. The data cannot tell so broad
        an effect from the age profile and the trend. By default all of it moves on.
    """

    volatility: Scale = _VOLATILITY
    persistence: Scale = _PERSISTENCE
    fade: float = 0.03
    span: float | None = None

    lasts = False

    def __post_init__(self) -> None:
        self._check("fade", 0, 1)
        if self.span is not None:
            self._check("span", 1, 100)
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        return [Block(scale="volatility", persistence="persistence")]

    def forward(
        self, state: Draws, grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        fitted, data = state[""], grid.data
        dynamics = state["persistence"], state["volatility"]
        new = project_cohort_effects(np.zeros_like(fitted), *dynamics, data, times, rng)
        # Past the last cohort needed, so that a longer forecast extends a shorter one.
        later = np.arange(1, new_cohorts(data, times) + 1 + _REACH * round(self.span or 0))
        carried = fitted[..., -1:] * state["persistence"][..., None] ** later
        expected = np.concatenate([fitted, carried], axis=-1)
        broad = np.zeros_like(expected)
        if self.span is not None:
            radius = _REACH * round(self.span)
            broad = gaussian_filter1d(expected, self.span, mode="nearest", radius=radius)
        surface = future_cohort_surface(expected - broad, data, times)
        surface *= (1 - self.fade) ** (times - grid.times[-1])
        surface += future_cohort_surface(broad, data, data.times[-1:]) + new
        return state.spread(surface)

    def _curves(self) -> dict[str, tuple[str, str]]:
        return {"": ("cohort effect", "Effect on log rate")}
