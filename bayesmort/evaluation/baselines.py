"""Simple forecasts that a model has to beat. None of them samples a posterior."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesmort import limits
from bayesmort.classical.poisson_lee_carter import poisson_lee_carter, quiet_lee_carter
from bayesmort.classical.svd_lee_carter import (
    estimate_drift,
)
from bayesmort.components.likelihoods import LIKELIHOODS
from bayesmort.components.series import shocks
from bayesmort.data import MortalityData
from bayesmort.data.future import future_grid, grid_times, on_grid
from bayesmort.errors import DataError
from bayesmort.results.forecast import Forecast

_LEAST_NOISE = 1e-3  # in log rates; an exact fit would leave no density to score


@dataclass(frozen=True)
class _Walk:
    """Log rates that take a random walk from the last year. Arrays of loadings are (shock, age)."""

    fitted: np.ndarray  # (age, year)
    drift: np.ndarray  # (age,), per year
    drift_loadings: np.ndarray  # of the error in the drift
    step_loadings: np.ndarray  # of one year's shocks
    start_sd: np.ndarray | float  # of the error in the last fitted log rates
    noise: float  # of a crude log rate, for rates alone


@dataclass
class _Projection:
    data: MortalityData
    walk: _Walk
    draws: int
    seed: int

    def past(self) -> xr.DataArray:
        rates = np.broadcast_to(np.exp(self.walk.fitted), (self.draws, *self.data.shape))
        return on_grid(rates, self.data.missing, 1, "rate")

    def future(self, horizon: int) -> xr.DataArray:
        walk, grid = self.walk, future_grid(self.data, horizon)
        limits.check_memory(32 * self.draws * grid.size, "A baseline", "Ask for fewer draws.")
        rng = np.random.default_rng([self.seed, 1])  # not the stream that simulates deaths
        start = walk.fitted[:, -1] + walk.start_sd * rng.normal(size=(self.draws, len(walk.drift)))
        error = rng.normal(size=(self.draws, len(walk.drift_loadings))) @ walk.drift_loadings
        gaps = np.diff(grid_times(grid), prepend=self.data.times[-1])[:, None, None]
        noise = shocks(rng, len(gaps), self.draws, len(walk.step_loadings)) @ walk.step_loadings
        log_rates = start + ((walk.drift + error) * gaps + noise * np.sqrt(gaps)).cumsum(axis=0)
        return on_grid(np.ascontiguousarray(np.exp(log_rates).transpose(1, 2, 0)), grid, 1, "rate")


def baseline_forecast(
    name: str, data: MortalityData, horizon: int, draws: int, seed: int
) -> Forecast:
    """A baseline's forecast, with Poisson noise for counts and normal noise for log rates."""
    walk = BASELINES[name](data)
    likelihood = LIKELIHOODS["poisson" if data.has_counts else "lognormal"]
    noise = np.full(draws, 0.0 if data.has_counts else max(walk.noise, _LEAST_NOISE))
    return Forecast(_Projection(data, walk, draws, seed), horizon, likelihood, noise)


def _classical_walk(data: MortalityData) -> _Walk:
    found = quiet_lee_carter(data)
    return _lee_carter_walk(data, found.a.to_numpy(), found.b.to_numpy(), found.k.to_numpy())


def _poisson_walk(data: MortalityData) -> _Walk:
    return _lee_carter_walk(data, *poisson_lee_carter(data))


def _lee_carter_walk(data: MortalityData, a: np.ndarray, b: np.ndarray, k: np.ndarray) -> _Walk:
    drift, variance, drift_variance = estimate_drift(k, data.times)
    fitted = a[:, None] + np.outer(b, k)
    residuals = np.log(data.rates.where(data.rates > 0).to_numpy()) - fitted
    freedom = max(np.isfinite(residuals).sum() - 2 * len(a) - len(k) + 2, 1)
    noise = float(np.sqrt(np.nansum(residuals**2) / freedom))
    loadings = b[None]
    return _Walk(
        fitted,
        b * drift,
        loadings * np.sqrt(drift_variance),
        loadings * np.sqrt(variance),
        0,
        noise,
    )


def _no_change_walk(data: MortalityData) -> _Walk:
    """Each age walks from its last crude rate, without drift.

    Steps are as large as past changes, less what sampling noise explains, and as correlated.
    """
    if data.has_counts:
        deaths = np.maximum(data.deaths.to_numpy(), 0.5)
        deaths = np.where(data.censored, np.maximum((data.lower + data.upper) / 2, 0.5), deaths)
        log_rates = np.log(deaths / data.exposure.to_numpy())
    else:
        log_rates = np.log(data.rates.where(data.rates > 0).to_numpy())
    known = np.isfinite(log_rates)
    changes, gaps = np.diff(log_rates), np.diff(data.times)
    spans = np.isfinite(changes) @ gaps
    if not spans.all():
        raise DataError(
            f"Age {data.ages[spans == 0][0]:g} has no rate in two years running, so the no-change "
            "forecast has nothing to go on. Leave it out with select or regroup_ages."
        )
    noise = 0.0 if data.has_counts else _sampling_sd(changes)
    sampling = 1 / deaths if data.has_counts else np.full(data.shape, noise**2)
    variance = np.nansum(changes**2 - sampling[:, 1:] - sampling[:, :-1], axis=1).clip(0) / spans
    steps = np.nan_to_num(changes / np.sqrt(gaps)).T
    loadings = steps * np.sqrt(variance / np.maximum((steps**2).sum(axis=0), 1e-300))

    latest = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), 0), axis=1)
    carried, last = np.take_along_axis(log_rates, latest, 1), latest[:, -1]
    stale = data.times[-1] - data.times[last]
    start_sd = np.sqrt(sampling[np.arange(len(last)), last] + variance * stale)
    return _Walk(carried, np.zeros(len(last)), loadings[:0], loadings, start_sd, noise)


def _sampling_sd(changes: np.ndarray) -> float:
    """Noise makes successive changes undo each other. It is taken as at least a tenth of them."""
    products = changes[:, 1:] * changes[:, :-1]
    undone = -np.nansum(products) / max(np.isfinite(products).sum(), 1)
    return float(np.sqrt(max(undone, np.nanmean(changes**2) / 100)))


BASELINES: dict[str, Callable[[MortalityData], _Walk]] = {
    "classical-lee-carter": _classical_walk,
    "poisson-lee-carter": _poisson_walk,
    "no-change": _no_change_walk,
}
DEFAULT_BASELINES = ("classical-lee-carter", "no-change")
