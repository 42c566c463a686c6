"""Draws of future death rates."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import xarray as xr

import bayesmort
from bayesmort import limits
from bayesmort.components.likelihoods import Likelihood, LogNormal
from bayesmort.data import MortalityData
from bayesmort.data.future import horizon_to, without_chains
from bayesmort.errors import DataError
from bayesmort.results import html
from bayesmort.results.measures import Measures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLOCK = 250  # draws simulated at a time


class Projection(Protocol):
    """A source of rates (chain, draw, [region], age, year) that can be run on to any horizon."""

    data: MortalityData

    def past(self) -> xr.DataArray:
        """Rates in the years of `data`."""

    def future(self, horizon: int) -> xr.DataArray:
        """Rates in the years after. A longer horizon extends a shorter one exactly."""


class Forecast(Measures):
    """Future death rates, with the uncertainty of the parameters and of future shocks.

    Made by `Fit.forecast`. Measures along a cohort project further than `horizon` as they need.

    Attributes
    ----------
    rates
        The underlying rates per person-year (chain, draw, [region], age, year), future years only.
    data
        The data behind the forecast.
    """

    def __init__(
        self, projection: Projection, horizon: int, likelihood: Likelihood, noise: np.ndarray
    ) -> None:
        self.projection, self.horizon, self.data = projection, horizon, projection.data
        self.likelihood, self.noise = likelihood, noise
        self._rates = projection.future(horizon)

    @property
    def rates(self) -> xr.DataArray:
        return self._rates

    def __repr__(self) -> str:
        years, sizes = self.rates["year"].to_numpy(), self.rates.sizes
        regions = f"{sizes['region']} regions, " if "region" in sizes else ""
        return (
            f"Forecast of {years[0]}-{years[-1]}: {regions}{sizes['age']} age groups, "
            f"{sizes['chain'] * sizes['draw']:,} draws"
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

    def deaths(self, exposure: xr.DataArray, seed: int | None = None) -> xr.DataArray:
        """Deaths that might be observed: the rates with overdispersion and Poisson noise.

        Parameters
        ----------
        exposure
            Person-years by [region], age and year, matched by label. It may cover part of the
            forecast. Without a `year` dim it stands for every year. NaN gives NaN.
        seed
            The same seed gives the same counts.

        Returns
        -------
        DataArray (chain, draw, [region], age, year) over the cells of `exposure`.

        Examples
        --------
        >>> import bayesmort as bm
        >>> men = bm.datasets.denmark().select(sex="male", ages=(70, 79), years=(1995, 2012))
        >>> fit = bm.LeeCarter().fit(men, "laplace", seed=1)
        >>> deaths = fit.forecast(5).deaths(men.exposure.sel(year=2012, drop=True), seed=1)
        >>> bm.intervals(deaths.sum("age"))["year"].tolist()
        [2013, 2014, 2015, 2016, 2017]
        """
        rates, person_years = self._aligned(exposure)
        limits.check_memory(8 * rates.size, "The simulated deaths", "Pass fewer years of exposure.")
        rng, flat = np.random.default_rng(seed), without_chains(rates)
        deaths = np.empty(flat.shape)
        for first in range(0, len(flat), _BLOCK):
            block = slice(first, first + _BLOCK)
            deaths[block] = self._simulate(block, np.log(flat[block]), person_years, rng)
        deaths[:, np.isnan(person_years)] = np.nan
        return rates.copy(data=deaths.reshape(rates.shape)).rename("deaths")

    def crude_rates(
        self, exposure: xr.DataArray | None = None, seed: int | None = None
    ) -> xr.DataArray:
        """Rates as they might be observed, noise included: what to set beside held-out data.

        Parameters
        ----------
        exposure, seed
            As in `deaths`. A "lognormal" fit needs no exposure.

        Returns
        -------
        DataArray (chain, draw, [region], age, year), per person-year.
        """
        if exposure is None:
            if type(self.likelihood) is not LogNormal:
                raise DataError("The noise in a crude rate depends on its exposure: pass one.")
            exposure = xr.ones_like(self.rates.isel(chain=0, draw=0, drop=True))
        deaths = self.deaths(exposure, seed)
        person_years = self._aligned(exposure)[1]
        return (deaths / np.where(person_years > 0, person_years, np.nan)).rename("rate")

    def _simulate(
        self,
        draws: slice | np.ndarray,
        log_rates: np.ndarray,
        exposure: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        noise = self.noise[draws].reshape(-1, *[1] * exposure.ndim)
        return self.likelihood.deaths(log_rates, np.nan_to_num(exposure), noise, rng)

    def _aligned(self, exposure: xr.DataArray) -> tuple[xr.DataArray, np.ndarray]:
        """The rates in the cells of `exposure`, and its values in the same order."""
        dims = self.rates.dims[2:]
        needed = [dim for dim in dims if dim != "year"]
        if not isinstance(exposure, xr.DataArray) or not (
            set(needed) <= set(exposure.indexes) == set(exposure.dims) <= set(dims)
        ):
            raise DataError(
                f"exposure must be a DataArray with the labelled dims {', '.join(map(str, dims))}, "
                "such as the .exposure of MortalityData for one sex."
            )
        for dim, labels in exposure.indexes.items():
            known = self.rates.indexes[dim]
            if strangers := labels.difference(known).tolist():
                raise DataError(
                    f"exposure has {dim} {strangers[0]}, and the forecast runs from {known[0]} to "
                    f"{known[-1]}. Select the cells that it covers, or forecast further."
                )
        if (exposure < 0).any() or np.isinf(exposure).any():
            raise DataError("exposure has negative or infinite values.")
        rates = self.rates.sel({dim: labels.to_numpy() for dim, labels in exposure.indexes.items()})
        for width in {"age_width", "year_width"} & set(exposure.coords):
            if exposure[width].ndim and not np.allclose(exposure[width], rates[width]):
                raise DataError(
                    f"The {width.removesuffix('_width')} groups of exposure are not as wide as the "
                    "forecast's. Group them as the fitted data are."
                )
        cells = rates.isel(chain=0, draw=0, drop=True)
        return rates, exposure.broadcast_like(cells).transpose(*dims).to_numpy().astype(float)

    def _rates_through(self, year: int) -> xr.DataArray:
        horizon = horizon_to(self.data, year)
        future = self.rates if horizon <= self.horizon else self.projection.future(horizon)
        limits.check_memory(
            future.nbytes + 2 * future.nbytes // future.sizes["year"] * len(self.data.years),
            f"Rates through {year}",
            "Keep fewer draws with fit.thin(4), or follow an older cohort.",
        )
        return xr.concat([self.projection.past(), future], "year", join="exact")
