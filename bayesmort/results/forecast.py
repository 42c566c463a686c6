"""Draws of future death rates."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

import bayesmort
from bayesmort import limits
from bayesmort.components.likelihoods import Likelihood, LogNormal
from bayesmort.data.future import horizon_to, without_chains
from bayesmort.data.populations import describe_populations
from bayesmort.data.wording import listing
from bayesmort.errors import DataError, DataWarning
from bayesmort.results import html
from bayesmort.results.contributions import contributions
from bayesmort.results.parts import Parts
from bayesmort.results.projection import Change, Changed, FitProjection, Projection, calm, origins
from bayesmort.results.streams import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.results.fit import Fit

_BLOCK = 250  # draws simulated at a time


class Forecast(Parts["Forecast"]):
    """Future death rates, with the uncertainty of the parameters and of future shocks.

    Made by `Fit.forecast`. Measures along a cohort project further than `horizon` as they need.

    Attributes
    ----------
    rates
        The underlying rates per person-year (chain, draw, [sex], [region], age, year), in future
        years only.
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
        years, sizes = self.rates["year"].to_numpy(), self.rates.sizes
        whose = "".join(f"{text}, " for text in describe_populations(self.data, single=False))
        return (
            f"Forecast of {years[0]}-{years[-1]}: {whose}{sizes['age']} age groups, "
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
        rates, person_years = self._aligned(exposure)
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
                "such as the .exposure of MortalityData with the same populations."
            )
        if "sex" in dims and {"female", "male", "total"} == set(exposure.indexes["sex"]):
            exposure = exposure.drop_sel(sex="total")  # as the fit did
        for dim, labels in exposure.indexes.items():
            known = self.rates.indexes[dim]
            if strangers := labels.difference(known).tolist():
                span = f"runs from {known[0]} to {known[-1]}"
                held = span if dim in ("age", "year") else f"has {listing(known)}"
                raise DataError(
                    f"exposure has {dim} {strangers[0]}, and the forecast {held}. Select the "
                    f"cells that it covers{', or forecast further' * (dim == 'year')}."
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

    def _calm(self) -> "Forecast":
        """The same forecast for a world with no crisis."""
        return Forecast(calm(self.projection), self.horizon, self.likelihood, self.noise)

    def _changed(self, change: Change) -> "Forecast":
        return Forecast(self._projection_of(change), self.horizon, self.likelihood, self.noise)

    def _projection_of(self, change: Change) -> Changed:
        return Changed(self.projection, change, {self.horizon: self.rates})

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
    return forecast
