"""Terms and a rule as a user would write them, and simulated tables to fit them to."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayesmort as bm
from bayesmort import terms
from tests import simulated

AGES, YEARS = np.arange(60, 90, 5), np.arange(2000, 2014)
DRAWS = ("chain", "draw")
_STEP = bm.Prior("LogNormal", mu=np.log(0.02), sigma=0.3)


@dataclass(frozen=True)
class Cycle(terms.Term):
    """u sin(2 pi t / period) + v cos(2 pi t / period)"""

    period: float = 4

    lasts = False

    def blocks(self, grid):
        angle = 2 * np.pi * grid.times / self.period
        return [terms.Block(times=np.stack([np.sin(angle), np.cos(angle)]), scale=0.1)]


@dataclass(frozen=True)
class Walk(terms.Term):
    """A random walk from zero in the first year."""

    step: bm.Prior = _STEP

    def blocks(self, grid):
        gaps = np.diff(grid.times)
        sums = np.tri(len(grid.times), len(gaps), k=-1).T
        return [terms.Block(times=sums, scale=[terms.Variance(gaps, ("step",))])]


@dataclass(frozen=True)
class Cure(bm.rules.Rule):
    """All rates fall by `size` from the year `after`."""

    size: float = 0.1
    after: int = 3

    def forward(self, outlook, rng):
        return -self.size * (outlook.ahead >= self.after)


def by(label, values, labels):
    return pd.Series(values, pd.Index(labels, name=label), dtype=float)


def planted(effect, data=None):
    """Simulated deaths, as many as `data`'s are expected to be with `effect` on its log rates."""
    data = simulated.table(AGES, YEARS, exposure=2e5) if data is None else data
    deaths = (data.deaths * np.exp(effect)).transpose(*data.dims)
    return bm.MortalityData(data.dataset.assign(deaths=deaths), data.notes)


def laplace(model, data, draws=300):
    with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):  # few draws
        return model.fit(data, "laplace", seed=1, draws=draws, chains=1, progress=False)


def total(parts):
    return parts.to_dataarray().sum("variable")
