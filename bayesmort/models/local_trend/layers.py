"""Which populations share which terms, and which priors set their sizes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmort.inference.linear.terms import Variance

#: For each part of a layer, a factor and any prior that it multiplies to give the part's scale.
type Sizes = Mapping[str, tuple[float, str | None]]

NARROW_WALK = 0.7  # times the narrow drift's scale; few tables could tell the two apart
DECLARED = 0.1  # the scale of a declared crisis year's excess, in log rate
#: All that one population has.
WHOLE: Sizes = {
    "slope": (1, "slope_spread"),
    "broad_walk": (1, "walk_scale"),
    "broad_drift": (1, "drift_scale"),
    "narrow_walk": (NARROW_WALK, "narrow_scale"),
    "narrow_drift": (1, "narrow_scale"),
    "cohort": (1, "cohort_volatility"),
    "shock": (1, "shock_scale"),
    "crisis": (1, "crisis_scale"),
    "declared": (DECLARED, None),
}


@dataclass(frozen=True)
class Layer:
    """Terms that some groups of populations each have.

    Attributes
    ----------
    prefix, loading, dim
        As in `Effects`.
    sizes
        The parts that it has.
    volatility
        A prior with a value for each group, which multiplies the scales of its trends.
    detail
        The share of the narrow trend's variance that its age curves carry.
    reversion
        The share of a trend's change since the last fitted year that each later year undoes.
    returns
        Whether its trends go back, over decades, to their means in the fitted years.
    labels
        Those of `dim`, if the data do not have it.
    """

    prefix: str
    loading: np.ndarray
    sizes: Sizes
    dim: str | None = None
    volatility: str | None = None
    detail: float = 0.98
    reversion: float = 0.0
    returns: bool = False
    labels: np.ndarray | None = None

    def variance(self, part: str, prior: Callable[..., Any]) -> Variance:
        """A part's variance in the graph."""
        factor, name = self.sizes[part]
        if name is None:
            return Variance(factor**2)
        own = [prior(self.volatility, "region")] if self._is_scaled(part) else []
        return Variance(factor**2, (prior(name), *own))

    def scale(self, part: str, state: Mapping[str, np.ndarray]) -> np.ndarray:
        """A part's scale (draw, [group]) in the posterior."""
        factor, name = self.sizes[part]
        scale = factor * state[str(name)]
        if self.dim:
            scale = np.outer(scale, np.ones(len(self.loading)))
        return scale * state[str(self.volatility)] if self._is_scaled(part) else scale

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values (draw, [group], ...) as (draw, population, ...)."""
        if self.loading.size == 1:
            return values if self.dim else values[:, None]
        shape = values.shape[1 + bool(self.dim) :]
        flat = self.loading.T @ values.reshape(len(values), len(self.loading), -1)
        return flat.reshape(len(values), -1, *shape)

    def _is_scaled(self, part: str) -> bool:
        return self.volatility is not None and part != "slope"


@dataclass(frozen=True)
class Plan:
    """A model's layers for one table, whose populations are numbered as its (sex, region) are.

    Attributes
    ----------
    profiles
        (profile, population): who has which free age profile.
    nations
        (nation, population): each population belongs to one. A nation's populations catch up
        together, and meet the same crises.
    leaders
        (nation, population): the weights of the populations whose lag is the nation's.
    units
        (population,): as in `Predictor`.
    """

    layers: list[Layer]
    profiles: np.ndarray
    nations: np.ndarray
    leaders: np.ndarray
    units: np.ndarray


def one_population() -> Plan:
    one = np.ones((1, 1))
    return Plan([Layer("", one, WHOLE)], one, one, one, np.zeros(1, int))
