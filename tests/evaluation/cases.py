"""Small simulated tables and models for backtests. The models share Lee-Carter's graph."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayesmort as bm
from tests import simulated

AGES, YEARS = np.arange(70, 78), np.arange(2000, 2014)
DATA = simulated.table(AGES, YEARS)
LC = {"lc": bm.LeeCarter()}
QUICK = {"method": "laplace", "draws": 100, "chains": 1}


def divided(**labels):
    """A table with a simulated population for each label of one dimension."""
    ((dim, names),) = labels.items()
    frames = [
        simulated.table(AGES, YEARS, seed).to_frame().assign(**{dim: name})
        for seed, name in enumerate(names)
    ]
    return bm.MortalityData.from_frame(pd.concat(frames), open_last=False)


@dataclass(frozen=True)
class Older(bm.LeeCarter):
    def prepare(self, data):
        return super().prepare(data).select(ages=(73, None))


@dataclass(frozen=True)
class Fragile(bm.LeeCarter):
    def log_rate(self, data, prior):
        if data.years[-1] == 2008 or data.sex == "male":
            raise FloatingPointError("a simulated failure")
        return super().log_rate(data, prior)
