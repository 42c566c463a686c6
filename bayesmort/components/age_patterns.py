"""Loadings that are learned: the age patterns of a model whose log rates have a low rank.

Rotating the loadings and the states against each other changes no rate, so a basis must be chosen.
Here each state is the projection of the year's log rates on a fixed guide, and its loading is that
guide plus a departure that is orthogonal to all the guides. Neither depends on the deaths.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.components.ages import age_distance, matern, principal_axes, typical_log_rate

_SPREAD = 0.5  # of a loading around its guide, and of the log rates around a typical curve
_ROUGHNESS = 0.3  # a departure's independent part at each age, against its smooth part
_WEIGHTS = "loading_weights"


@dataclass(frozen=True)
class AgePatterns:
    """The prior loadings = guides + axes @ (spread * standard normal weights).

    Attributes
    ----------
    guides
        (age, component), orthogonal with a mean square of one. The first has the shape of a typical
        human curve, and the others are the broadest movements that it leaves.
    axes
        (age, mode), orthogonal to the guides.
    spread
        (component,).
    """

    guides: np.ndarray
    axes: np.ndarray
    spread: np.ndarray

    @classmethod
    def at(cls, ages: np.ndarray, components: int) -> "AgePatterns":
        """The prior for age groups with these middles."""
        typical, distance = typical_log_rate(ages), age_distance(ages, 10)
        first = -typical[:, None] / np.linalg.norm(typical)
        broad = principal_axes(_beside(first, 1 + matern(distance / 40)))[1]
        guides = np.hstack([first, broad[:, : components - 1]])
        departures = matern(distance / 20) + _ROUGHNESS**2 * np.eye(len(ages))
        variances, axes = principal_axes(_beside(guides, departures))
        spread = np.full(components, _SPREAD)
        spread[0] /= np.sqrt(np.mean(typical**2))  # which is the size of the first state
        return cls(guides * np.sqrt(len(ages)), axes * np.sqrt(variances), spread)

    def loadings(self) -> TensorVariable:
        """Add `loadings` (age, component) to the graph."""
        guides = pm.Data("loading_guides", self.guides)
        weights = pm.Normal(_WEIGHTS, 0, pm.Data("loading_spread", self.spread), shape=guides.shape)
        loadings = guides + pm.Data("loading_axes", self.axes) @ weights
        return pm.Deterministic("loadings", loadings, dims=("age", "component"))

    def states(self, log_rates: np.ndarray) -> np.ndarray:
        """The states (year, component) of log rates (age, year)."""
        return log_rates.T @ self.guides / len(self.guides)

    def start(self, log_rates: np.ndarray, noise: float = 0.05) -> dict[str, np.ndarray]:
        """The likeliest weights, if `log_rates` (age, year) are right to within `noise`."""
        log_rates = log_rates[:, np.isfinite(log_rates).all(axis=0)]
        states = self.states(log_rates)
        information = (self.axes**2).sum(axis=0)[:, None, None] * (states.T @ states)
        score = self.axes.T @ log_rates @ states
        ridge = np.diag((noise / self.spread) ** 2)
        return {_WEIGHTS: np.linalg.solve(information + ridge, score[..., None])[..., 0]}


def _beside(columns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The covariance of what is left when orthonormal `columns` are projected out."""
    away = np.eye(len(columns)) - columns @ columns.T
    return away @ covariance @ away
