"""A trend whose pace changes slowly."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmort.components.age_curves import check_modes, modes
from bayesmort.components.local_trends import Basis, last_drift, trend_basis, trend_noise
from bayesmort.components.priors import scale_prior
from bayesmort.components.series import shocks
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.futures import Draws
from bayesmort.terms.graphs import Builder
from bayesmort.terms.grid import Grid
from bayesmort.terms.history import Volatile
from bayesmort.terms.parameters import Scale

_WALK, _DRIFT = scale_prior(0.008, 0.4), scale_prior(0.012, 0.5)


@dataclass(frozen=True)
class Trend(Volatile):
    """A random walk whose drift changes slowly. It is zero in the last fitted year.

        change[x, t] = d[x, t] + Normal(0, walk)
        d[x, t] is an AR(1) in t

    Parameters
    ----------
    ages
        Which ages move together: "flat" for all alike, "broad" for some 60 years of age, "narrow"
        for some 12 with infants alone, "class" for the ways in which areas and classes differ, or a
        number of years.
    damping
        The share of the drift that is left a year later.
    walk, drift
        The standard deviations of a year's own step, and of the drift, in log rate a year.
    detail
        The share of the variance over age that its curves carry. Less is quicker.
    reversion
        In a forecast, the share of its change since the last fitted year that each year undoes.
    return_years
        In a forecast it goes back to its mean in the fitted years, in about this many years.
    widen, stray
        In a forecast each draw's noise is multiplied by a factor with the median `widen`, and whose
        logarithm has the standard deviation `stray`. That allows for a population that goes its own
        way more than it has so far.
    curves, pace
        Fit only so many of its age curves, and only its smoothest paths: one for each `pace` years.
        Small areas could show no more.
    """

    ages: str | float = "broad"
    damping: float = 0.97
    walk: Scale = _WALK
    drift: Scale = _DRIFT
    detail: float = 0.98
    reversion: float = 0.0
    return_years: float | None = None
    widen: float = 1.0
    stray: float = 0.0
    curves: int | None = field(default=None, kw_only=True)
    pace: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_modes(self.ages)
        self._check("damping", 0, 1, below=True)
        self._check("detail", 0.1, 1, below=True)
        self._check("reversion", 0, 1)
        self._check("widen", 0, 100)
        self._check("stray", 0, 2)
        if self.return_years is not None:
            self._check("return_years", 1, np.inf, below=True)
        if self.curves is not None:
            self._check("curves", 1, 100)
        if self.pace is not None:
            self._check("pace", 1, np.inf, below=True)
            if self.early:
                raise ValueError("A Trend takes a pace, or a scale for early years, but not both.")
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        basis = self._basis(grid)
        parts = [Variance(1.0, ("walk",)), Variance(basis.gain, ("drift",))]
        is_whole = len(basis.gain) == len(grid.times) - 1
        changes = Block(
            name="changes",
            ages=modes(grid.ages, self.ages, self.detail)[:, : self.curves],
            times=basis.paths,
            scale=parts + self._extra(grid, len(basis.gain), 1 + basis.gain),
            # A broad drift is remembered for too long to be solved a year at a time.
            is_local=self.ages not in ("flat", "broad", "class") and is_whole,
            stored={"ages": "axes", "times": "paths"},
        )
        return [changes]

    def forward(
        self, state: Draws, grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        ahead, scales = times - grid.times[-1], (state["walk"], state["drift"])
        unsure = np.broadcast_to(state["last_drift_sd"][..., None], state["last_drift"].shape)
        noise = trend_noise(unsure, *scales, self.damping, ahead, rng, self.reversion)
        if (self.widen, self.stray) != (1, 0):
            noise *= self.widen * np.exp(self.stray * shocks(rng, 1, *noise.shape[:-2], 1, 1)[0])
        return state.spread(self._mean(state, ahead) + noise, state["axes"])

    def _basis(self, grid: Grid) -> Basis:
        basis = trend_basis(grid.times, self.damping, early=self._early(grid))
        return basis.smoothest(math.ceil(np.ptp(grid.times) / self.pace)) if self.pace else basis

    def _derive(self, builder: Builder) -> dict[str, Any]:
        changes = builder["changes"]
        with_last = builder.data("with_last", self._basis(builder.grid).last)
        prior = builder.variance("drift", [Variance(1.0, ("drift",))])
        mean, variance = last_drift(changes, prior, with_last)
        mean = builder.derived("last_drift", mean)
        sd = pt.sqrt(pt.maximum(variance, 0))  # zero with no walk
        builder.derived("last_drift_sd", sd)
        return {"drift": mean @ builder["axes"].T}

    def _expected(self, state: Draws, times: np.ndarray) -> np.ndarray:
        """Its future without noise, which a long-term rate replaces."""
        return state.spread(self._mean(state, times - state.placed.grid.times[-1]), state["axes"])

    def _mean(self, state: Draws, ahead: np.ndarray) -> np.ndarray:
        """The expected weights (draw, [group], mode, time)."""
        mean = state["last_drift"][..., None] * self._carried(ahead)
        if self.return_years is None:
            return mean
        usual = state["changes"] @ state["paths"].mean(axis=1)
        return mean - usual[..., None] * np.expm1(-((ahead / self.return_years) ** 2))

    def _carried(self, ahead: np.ndarray) -> np.ndarray:
        """The change (time,) that a drift of one in the last fitted year goes on to make."""
        years = np.arange(1, round(ahead[-1]) + 1)
        carried = np.convolve(self.damping**years, (1 - self.reversion) ** (years - 1))
        return carried[np.rint(ahead).astype(int) - 1]
