"""Simulated forecasts of known rates, which need no fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import bayesmort as bm
from bayesmort.components.likelihoods import LIKELIHOODS
from bayesmort.data.future import future_grid

AGES = np.arange(30, 101)


def simulated(ages=AGES, years=range(2015, 2020), regions=None, exposure=1e4, times=1.0):
    """Deaths of both sexes that are `times` those of `law`, without noise."""
    labels = {"sex": ["female", "male"], "age": ages, "year": years}
    labels |= {"region": regions} if regions else {}
    cells = pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)
    deaths = times * exposure * law(cells["sex"], cells["age"])
    return bm.read(cells.assign(deaths=deaths, exposure=exposure), open_last=True)


def law(sex, age):
    return 2e-5 * np.exp(0.1 * age) * (1 + 0.5 * (sex == "male"))


@dataclass
class Improving:
    """The law, with a yearly fall after the data that differs from draw to draw."""

    data: bm.MortalityData
    falls: xr.DataArray

    def past(self):
        return self._on(self.data.missing)

    def future(self, horizon):
        return self._on(future_grid(self.data, horizon))

    def _on(self, grid):
        since = (grid["year"] - self.data.years[-1]).clip(min=0)
        rates = (
            xr.ones_like(grid, float) * law(grid["sex"], grid["age"]) * (1 - self.falls) ** since
        )
        return rates.transpose("chain", "draw", *grid.dims)


def forecast(data=None, draws=10, fall=0.015, spread=0.01, horizon=3):
    """Falls are evenly spaced quantiles of a normal distribution whose sd is `spread`."""
    scores = stats.norm.ppf((np.arange(draws) + 0.5) / draws)
    falls = np.random.default_rng(1).permutation(fall + spread * scores).reshape(2, -1)
    falls = xr.DataArray(falls, {"chain": [0, 1], "draw": np.arange(draws // 2)})
    projection = Improving(simulated() if data is None else data, falls)
    return bm.Forecast(projection, horizon, LIKELIHOODS["poisson"], np.zeros(draws))
