"""Stacking (Yao, Vehtari, Simpson and Gelman, 2018): weights, and the mixture that they give."""

import copy
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize

from bayesmort import limits
from bayesmort.components.likelihoods import LogNormal
from bayesmort.data import MortalityData
from bayesmort.data.future import on_grid
from bayesmort.data.wording import age_span, listing
from bayesmort.errors import DataError, DataWarning
from bayesmort.evaluation.overlap import part_of, shared_labels
from bayesmort.results.forecast import Forecast
from bayesmort.results.projection import Change, Projection, calm
from bayesmort.results.streams import generator

_LEAST = 1e-9  # keeps every cell's mixture above zero during the search


def stacking_weights(log_scores: np.ndarray) -> np.ndarray:
    """The weights (model,) whose mixture has the best sum of `log_scores` (cell, model)."""
    best = log_scores.max(axis=1, keepdims=True)
    possible = np.isfinite(best[:, 0])  # a cell that every model ruled out favours none
    densities = np.exp(log_scores[possible] - best[possible])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # With the sum as a penalty the optimum sums to one, and needs no constraint.
        mixture = densities @ weights
        return weights.sum() - np.log(mixture).mean(), 1 - (1 / mixture) @ densities / len(mixture)

    count = log_scores.shape[1]
    found = optimize.minimize(
        loss,
        np.full(count, 1 / count),
        jac=True,
        method="L-BFGS-B",
        bounds=[(_LEAST, None)] * count,
        options={"ftol": 1e-15, "gtol": 1e-9, "maxls": 100},
    ).x
    weights = np.where(found > 2 * _LEAST, found, 0)
    return weights / weights.sum()


def stack(forecasts: Mapping[str, Forecast], weights: Mapping[str, float] | pd.Series) -> Forecast:
    """A mixture of forecasts, in which each draw is a whole path of one of them.

    A draw keeps its own model's likelihood and fitted past, so `deaths` and cohort measures work.

    Parameters
    ----------
    forecasts
        By name, for the same populations and from the same last year. If their ages differ, the
        mixture has those that they share. One with a weight of zero may be left out.
    weights
        By name, such as `Backtest.weights()`. They are scaled to sum to one.

    Returns
    -------
    Forecast
        To the longest of their horizons, with as many draws as the smallest has.
    """
    shares = _shares(forecasts, weights)
    members = [forecasts[name] for name in shares.index]
    return _Stacked(_Mixture(members, shares.to_numpy(), _shared_data(members)))


class _Mixture:
    """The projection that takes each draw from one member."""

    def __init__(self, members: Sequence[Forecast], shares: np.ndarray, data: MortalityData):
        self.forecasts, self.data = members, data
        self.members = [member.projection for member in members]
        smallest = min(members, key=lambda member: len(member.noise))
        self._chains, count = smallest.rates.sizes["chain"], len(smallest.noise)
        counts = np.diff(np.rint(count * shares.cumsum()), prepend=0).astype(int)
        evenly = [
            np.arange(taken) * len(member.noise) // max(taken, 1)
            for member, taken in zip(members, counts, strict=True)
        ]
        order = generator(0, data, "mixture").permutation(
            count
        )  # so that each chain is the mixture
        #: For each draw, its member and its place among that member's draws.
        self.member = np.repeat(np.arange(len(members)), counts)[order]
        self.place = np.concatenate(evenly)[order]

    def past(self) -> xr.DataArray:
        return self._mixed(None)

    def future(self, horizon: int) -> xr.DataArray:
        return self._mixed(horizon)

    def calm(self) -> "_Mixture":
        other = copy.copy(self)
        other.forecasts = [member._calm() for member in self.forecasts]
        other.members = [member.projection for member in other.forecasts]
        return other

    def _mixed(self, horizon: int | None) -> xr.DataArray:
        for number, member in enumerate(self.forecasts):
            if horizon is None:
                rates = member.projection.past().sel(year=self.data.years)
            else:
                rates = (
                    member.rates if horizon == member.horizon else member.projection.future(horizon)
                )
            rates = rates.sel(age=self.data.ages)
            if number == 0:
                grid = rates.isel(chain=0, draw=0, drop=True)
                limits.check_memory(
                    16 * len(self.member) * grid.size, "The mixture", "Use fit.thin(4) first."
                )
                values = np.empty((len(self.member), *grid.shape))
            own = self.member == number
            values[own] = rates.to_numpy()[np.unravel_index(self.place[own], rates.shape[:2])]
        return on_grid(values, grid, self._chains, "rate")


class _Stacked(Forecast):
    """A forecast whose deaths come, draw by draw, from its members' likelihoods."""

    def __init__(self, mixture: _Mixture, projection: Projection | None = None) -> None:
        self._mixture, members = mixture, mixture.forecasts
        noise = np.empty(len(mixture.member))
        for number, member in enumerate(members):
            own = mixture.member == number
            noise[own] = member.noise[mixture.place[own]]
        # `crude_rates` asks this whether it needs exposures, so name a member that does.
        likelihood = min((m.likelihood for m in members), key=lambda x: type(x) is LogNormal)
        horizon = max(member.horizon for member in members)
        super().__init__(projection or mixture, horizon, likelihood, noise)

    def _calm(self) -> Forecast:
        return _Stacked(self._mixture, calm(self.projection))

    def _changed(self, change: Change) -> Forecast:
        return _Stacked(self._mixture, self._projection_of(change))

    def _simulate(
        self,
        draws: slice | np.ndarray,
        log_rates: np.ndarray,
        exposure: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        mixture, deaths = self._mixture, np.empty(log_rates.shape)
        for number, member in enumerate(mixture.forecasts):
            if (own := mixture.member[draws] == number).any():
                places = mixture.place[draws][own]
                deaths[own] = member._simulate(places, log_rates[own], exposure, rng)
        return deaths


def _shares(forecasts: Mapping[str, Forecast], weights: Mapping[str, float]) -> pd.Series:
    """The positive weights, scaled to sum to one."""
    if not isinstance(forecasts, Mapping) or not all(
        isinstance(forecast, Forecast) for forecast in forecasts.values()
    ):
        raise DataError('stack takes forecasts by name, as in {"lc": fit.forecast(20)}.')
    if not isinstance(weights, Mapping | pd.Series):
        raise DataError('Give the weights by name, as in {"lc": 0.7, "cbd": 0.3}.')
    shares = pd.Series(dict(weights), dtype=float)
    if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.sum() > 0):
        raise DataError("Weights must be finite and not negative, and one must be positive.")
    if absent := [name for name in forecasts if name not in shares.index]:
        raise DataError(f"There is no weight for {listing(absent)}. Give one, even if it is zero.")
    shares = shares[shares > 0]
    if absent := [name for name in shares.index if name not in forecasts]:
        raise DataError(f"There is a weight but no forecast for {listing(absent)}. Add it.")
    return shares / shares.sum()


def _shared_data(members: Sequence[Forecast]) -> MortalityData:
    tables = [member.data for member in members]
    ages, years = (shared_labels(tables, dim) for dim in ("age", "year"))
    if not ages.size or not years.size or any(t.years[-1] != years[-1] for t in tables):
        raise DataError(
            "The forecasts must share some age groups and start from the same year. Fit each model "
            "to the same data."
        )
    data, *others = (part_of(table, age=ages, year=years) for table in tables)
    if any(other != data for other in others):
        raise DataError(
            "The forecasts rest on different data or populations. Fit each model to the same data."
        )
    if any(len(table.ages) > ages.size for table in tables):
        warnings.warn(
            f"The mixture has ages {age_span(data.ages, data.widths)}, which every model covers.",
            DataWarning,
            stacklevel=3,
        )
    return data
