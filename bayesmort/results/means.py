"""A forecast's mean log rates as a forecast of one draw, from which terms can be left out."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayesmort.data.future import future_grid, on_grid
from bayesmort.results.forecast import Forecast
from bayesmort.results.projection import Changed, FitProjection, Projection, calm
from bayesmort.rules import FutureCrises
from bayesmort.terms import Crises, Shocks

PASSING = (Shocks, Crises, FutureCrises)


class Quiet(np.random.Generator):
    """Gives the median of each distribution that forecasts draw from, so they have no noise."""

    def standard_normal(self, size: Any = None, *_: Any, **__: Any) -> Any:
        return self.normal(size=size)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        return self.normal(0 * np.asarray(df), size=size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return super().normal(loc, 0 * np.asarray(scale), size)

    def random(self, size: Any = None, *_: Any, **__: Any) -> Any:
        return self.normal(0.5, size=size)


class Mean:
    """The geometric mean of a projection's draws, less the terms and rules of some `kinds`."""

    def __init__(self, source: Projection) -> None:
        self.data, self._source, self.kinds = source.data, source, tuple[type, ...]()
        self._parts: dict[int | None, dict[str, np.ndarray]] = {}

    def past(self) -> xr.DataArray:
        return self._rates(None)

    def future(self, horizon: int) -> xr.DataArray:
        return self._rates(horizon)

    def _rates(self, horizon: int | None) -> xr.DataArray:
        grid = self.data.missing if horizon is None else future_grid(self.data, horizon)
        if horizon not in self._parts:
            self._parts[horizon] = self._means(horizon, grid.ndim)
        source = self._source
        named = source.fit.model._named(self.data) if isinstance(source, FitProjection) else {}
        parts = self._parts[horizon].items()
        kept = (part for name, part in parts if not isinstance(named.get(name), self.kinds))
        return on_grid(np.exp(sum(kept, np.zeros(grid.shape)))[None], grid, 1, "rate")

    def _means(self, horizon: int | None, ndim: int) -> dict[str, np.ndarray]:
        source, means = self._source, dict[str, np.ndarray]()
        if not isinstance(source, FitProjection):
            rates = source.past() if horizon is None else source.future(horizon)
            return {"": np.log(rates.to_numpy()).mean(axis=(0, 1))}
        for draws in source.runs():
            share = len(range(source.fit._count)[draws]) / source.fit._count
            parts = source.fit._parts(draws) if horizon is None else source.parts(draws, horizon)
            for name, values in parts:
                mean = np.array(values, float, copy=None, ndmin=ndim + 1).mean(axis=0)
                means[name] = means.get(name, 0) + share * mean
        return means


def mean_of(forecast: Forecast) -> Forecast:
    """The geometric mean of its draws."""
    return remade(forecast, Mean, forecast.noise[:1])


def central(forecast: Forecast) -> Forecast:
    """The mean of its path in a world with no noise, shocks or crises, which no seed changes."""

    def quiet(source: Projection) -> Mean:
        source = calm(source)
        if isinstance(source, FitProjection):
            source.seed, source.noise = 0, Quiet
        mean = Mean(source)
        mean.kinds = PASSING
        return mean

    return remade(forecast, quiet, forecast.noise[:1])


def without(mean: Forecast, kinds: tuple[type, ...]) -> Forecast:
    """A forecast from `mean_of` or `central`, less the terms and rules of these kinds."""

    def less(source: Any) -> Mean:
        other = copy.copy(source)  # which shares the parts
        other.kinds = kinds
        return other

    return remade(mean, less)


def remade(
    forecast: Forecast, change: Callable[[Projection], Projection], noise: np.ndarray | None = None
) -> Forecast:
    """The same populations or totals, from a changed source. One with other draws needs `noise`."""

    def varied(projection: Projection) -> Projection:
        if isinstance(projection, Changed):
            return Changed(varied(projection.members[0]), projection.change)
        return change(projection)

    noise = forecast.noise if noise is None else noise
    return Forecast(varied(forecast.projection), 1, forecast.likelihood, noise)
