"""Draws of future death rates."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

import bayesmort
from bayesmort import limits
from bayesmort.components.likelihoods import Likelihood, LogNormal
from bayesmort.data.future import horizon_to, without_chains
from bayesmort.data.populations import describe_populations
from bayesmort.errors import DataError, DataWarning
from bayesmort.results import html, saved_forecasts
from bayesmort.results.causes import ByCause
from bayesmort.results.contributions import contributions
from bayesmort.results.exposures import aligned
from bayesmort.results.parts import Parts
from bayesmort.results.projection import Change, Changed, FitProjection, Projection, calm, origins
from bayesmort.results.streams import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.results.fit import Fit

_BLOCK = 250  # draws simulated at a time


class Forecast(Parts["Forecast"], ByCause):
    """Future death rates, with the uncertainty of the parameters and of future shocks.

    Made by `Fit.forecast`. Measures along a cohort project further than `horizon` as they need.

    Attributes
    ----------
    rates
        The underlying rates per person-year (chain, draw, [sex], [region], age, year), in future
        years only. If they pass 1 GB they are computed when asked for, and measures do without.
    data
        The data behind the forecast.
    """

    def __init__(
        self,
        projection: Projection,
        horizon: int,
        likelihood: Likelihood,
        noise: np.ndarray,
        *,
        rates: xr.DataArray | None = None,
    ) -> None:
        self.projection, self.horizon, self.data = projection, horizon, projection.data
        self.likelihood, self.noise = likelihood, noise
        self._rates = rates  # as were saved
        if rates is None and not self._is_large(self._grid.size):
            self._rates = projection.future(horizon)

    @property
    def rates(self) -> xr.DataArray:
        if self._rates is None:
            self._rates = self.projection.future(self.horizon)
        return self._rates

    @property
    def fit(self) -> "Fit":
        """The fit that it came from."""
        return self._origin.fit._once or self._origin.fit

    @property
    def options(self) -> dict[str, Any]:
        """The arguments with which `fit.forecast` makes it again."""
        source = self._origin
        usual = {"horizon": self.horizon, "seed": source.seed, "jump_off": source.jump_off}
        futures = source.fit._count // self.fit._count
        return usual | ({"futures": futures} if futures > 1 else {}) | source.scenario

    @cached_property
    def idata(self) -> xr.DataTree:
        """A DataTree for ArviZ, whose group `predictions` holds `rate`, and any `cause_rate`.

        Beside it are the groups of its fit, unless it is a stack of several.
        """
        sources = origins(self.projection)
        is_whole = len(sources) == 1 and sources[0].fit._count == len(without_chains(self.rates))
        tree = self.fit.idata.copy() if is_whole else xr.DataTree()
        tree["predictions"] = self._predictions()
        return tree

    @property
    def cautions(self) -> list[str]:
        """Reasons to distrust this forecast, as sentences. `Fit.forecast` warns of each."""
        found = (text for each in origins(self.projection) for text in each.cautions(self.horizon))
        return list(dict.fromkeys(found))

    @cached_property
    def contributions(self) -> xr.Dataset:
        """Each term's and rule's part of the log rates, as a Dataset with the dims of `rates`.

        They add up to `np.log(rates)` in every draw. `bm.plots.contributions` draws them.
        """
        return contributions(self.projection, self.horizon)

    def __repr__(self) -> str:
        years, sizes = self._grid["year"].to_numpy(), self._grid.sizes
        whose = "".join(f"{text}, " for text in describe_populations(self.data, single=False))
        return (
            f"Forecast of {years[0]}-{years[-1]}: {whose}{sizes['age']} age groups, "
            f"{len(self.noise):,} draws"
        )

    def _repr_html_(self) -> str:
        return html.forecast_html(self)

    def plot(self, age: float | None = None, **options: Any) -> "Axes":
        """Draw life expectancy in years, observed, fitted and forecast, and return the axes.

        Parameters
        ----------
        age
            The exact age that it is measured from. By default the first.
        **options
            Those of `bayesmort.plots.life_expectancy_fan`, such as `sex` and `held_out`.
        """
        return bayesmort.plots.life_expectancy_fan(self, age, **options)

    def deaths(self, exposure: xr.DataArray, seed: Seed = None) -> xr.DataArray:
        """Deaths that might be observed: the rates with overdispersion and Poisson noise.

        Parameters
        ----------
        exposure
            Person-years by [sex], [region], age and year, matched by label. It may cover part of
            the forecast. Without a `year` dim it stands for every year. NaN gives NaN.
        seed
            The same seed gives the same counts, and independent ones for other populations.

        Returns
        -------
        DataArray (chain, draw, [sex], [region], age, year) over the cells of `exposure`.

        Examples
        --------
        >>> import bayesmort as bm
        >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
        >>> fit = bm.LeeCarter().fit(men, "laplace", seed=1)
        >>> deaths = fit.forecast(5).deaths(men.exposure.sel(year=2012, drop=True), seed=1)
        >>> bm.intervals(deaths.sum("age"))["year"].tolist()
        [2013, 2014, 2015, 2016, 2017]
        """
        rates, person_years = aligned(exposure, self.rates)
        limits.check_memory(8 * rates.size, "The simulated deaths", "Pass fewer years of exposure.")
        source, flat = self.projection, without_chains(rates)
        is_format_1 = isinstance(source, FitProjection) and source.stream is None
        rng = np.random.default_rng(seed) if is_format_1 else generator(seed, self.data, "deaths")
        deaths = np.empty(flat.shape)
        for first in range(0, len(flat), _BLOCK):
            block = slice(first, first + _BLOCK)
            deaths[block] = self._simulate(block, np.log(flat[block]), person_years, rng)
        deaths[:, np.isnan(person_years)] = np.nan
        return rates.copy(data=deaths.reshape(rates.shape)).rename("deaths")

    def crude_rates(self, exposure: xr.DataArray | None = None, seed: Seed = None) -> xr.DataArray:
        """Rates as they might be observed, noise included: what to set beside held-out data.

        Parameters
        ----------
        exposure, seed
            As in `deaths`. A "lognormal" fit needs no exposure.

        Returns
        -------
        DataArray (chain, draw, [sex], [region], age, year), per person-year.
        """
        if exposure is None:
            if type(self.likelihood) is not LogNormal:
                raise DataError("The noise in a crude rate depends on its exposure: pass one.")
            exposure = xr.ones_like(self.rates.isel(chain=0, draw=0, drop=True))
        deaths = self.deaths(exposure, seed)
        person_years = aligned(exposure, self.rates)[1]
        return (deaths / np.where(person_years > 0, person_years, np.nan)).rename("rate")

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the rates, the options and the fit to one NetCDF file, which `bm.load` opens.

        Parameters
        ----------
        path, overwrite
            As in `Fit.save`.
        """
        saved_forecasts.write(self, path, overwrite)

    @property
    def _origin(self) -> FitProjection:
        if len(sources := origins(self.projection)) != 1:
            raise DataError(f"This forecast comes from {len(sources)} fits. Ask each of theirs.")
        return sources[0]

    def _predictions(self) -> xr.Dataset:
        by_cause = {"cause_rate": self.cause_rates} if hasattr(self, "cause_rates") else {}
        return xr.Dataset({"rate": self.rates} | by_cause)

    def _span(self) -> tuple[Projection, int]:
        return self.projection, self.horizon

    @property
    def _shape(self) -> tuple[int, int]:
        sources = origins(self.projection)
        return sources[0].fit._chains if sources else 1, len(self.noise)

    def _simulate(
        self,
        draws: slice | np.ndarray,
        log_rates: np.ndarray,
        exposure: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        noise = self.noise[draws].reshape(-1, *[1] * exposure.ndim)
        return self.likelihood.deaths(log_rates, np.nan_to_num(exposure), noise, rng)

    def _calm(self) -> "Forecast":
        """The same forecast for a world with no crisis."""
        return Forecast(calm(self.projection), self.horizon, self.likelihood, self.noise)

    def _changed(self, change: Change) -> "Forecast":
        return Forecast(self._projection_of(change), self.horizon, self.likelihood, self.noise)

    def _projection_of(self, change: Change) -> Changed:
        held = {} if self._rates is None else {self.horizon: self._rates}
        return Changed(self.projection, change, held)

    def _rates_through(self, year: int) -> xr.DataArray:
        horizon = horizon_to(self.data, year)
        future = self.rates if horizon <= self.horizon else self.projection.future(horizon)
        limits.check_memory(
            future.nbytes + 2 * future.nbytes // future.sizes["year"] * len(self.data.years),
            f"Rates through {year}",
            "Keep fewer draws with fit.thin(4), or follow an older cohort.",
        )
        return xr.concat([self.projection.past(), future], "year", join="exact")


def issued(projection: Projection, horizon: int, fit: "Fit") -> Forecast:
    """A forecast from `fit`, after warning the caller's caller of its cautions."""
    limits.check_horizon(horizon)
    forecast = Forecast(projection, horizon, fit.likelihood, fit.noise)
    told = {text for each in origins(projection) for text in each.told}
    for caution in (text for text in forecast.cautions if text not in told):
        warnings.warn(caution, DataWarning, stacklevel=3)
        for each in origins(projection):
            each.told.add(caution)
    return forecast
