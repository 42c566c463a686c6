"""Simulated forecasts whose distribution is known, and which need no fit."""

from dataclasses import dataclass

import numpy as np

import bayesmort as bm
from bayesmort.components.likelihoods import LIKELIHOODS
from bayesmort.data.future import future_grid, on_grid


@dataclass
class Steady:
    """Each draw has its own rates (draw, [region], age), the same in every year."""

    data: bm.MortalityData
    rates: np.ndarray

    def past(self):
        return self._on(self.data.missing)

    def future(self, horizon):
        return self._on(future_grid(self.data, horizon))

    def _on(self, grid):
        return on_grid(np.repeat(self.rates[..., None], grid.shape[-1], -1), grid, 2, "rate")


def steady(data, rates, horizon, likelihood="poisson", noise=0.0):
    noise = np.full(len(rates), noise)
    return bm.Forecast(Steady(data, rates), horizon, LIKELIHOODS[likelihood], noise)
