"""Simulated deaths by cause, for examples and for checking a model against a known truth."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesmort import limits
from bayesmort.data.mortality import MortalityData
from bayesmort.errors import DataError

_AGES = (0, 1, *range(5, 91, 5))
_YEARS = range(2000, 2020)
#: Each cause's rate at 60, its rise for a year of age, and its change and volatility in a year.
_CAUSES = {
    "cancer": (3e-3, 0.07, -0.01, 0.008),
    "circulatory": (2.5e-3, 0.11, -0.03, 0.015),
    "dementia": (5e-5, 0.18, 0.03, 0.025),
    "external": (3e-4, 0.03, -0.005, 0.025),
    "other": (1.5e-3, 0.09, -0.012, 0.015),
}
_DEMENTIA_FROM = 40
_SHARED_SHOCK = 0.012


@dataclass(frozen=True)
class SimulatedCauses:
    """Simulated deaths and the truth behind them. None of it is real.

    Attributes
    ----------
    data
        Deaths (cause, age, year) and their exposures.
    rates
        The true rates per person-year (cause, age, year).
    """

    data: MortalityData
    rates: xr.DataArray


def simulate_causes(
    *,
    population: float = 5_000_000,
    ages: ArrayLike = _AGES,
    years: ArrayLike = _YEARS,
    seed: int = 0,
) -> SimulatedCauses:
    """Poisson deaths from five invented causes, each a Gompertz law times a random walk with drift.

    Nobody dies of "dementia" before 40, "external" has a hump in early adulthood, and "other" takes
    in infants' deaths.

    Parameters
    ----------
    population
        The number of people at all ages.
    ages, years
        Lower bounds of the age groups, of which the last is open, and the years.
    seed
        Fixes the true rates and the deaths.

    Returns
    -------
    SimulatedCauses
        Data and true rates with dims (cause, age, year).
    """
    if not 0 < population < np.inf:
        raise DataError(f"population must be a positive number, not {population!r}.")
    rng, shape = np.random.default_rng(seed), (np.size(ages), np.size(years))
    limits.check_cells(len(_CAUSES) * int(np.prod(shape)), "The simulation")
    grid = MortalityData.from_arrays(rate=np.ones(shape), ages=ages, years=years, open_last=True)
    width = np.where(np.isinf(grid.widths), np.maximum(0.8 * (100 - grid.ages), 2), grid.widths)
    middle, gaps = grid.ages + width / 2, np.diff(grid.times, prepend=grid.times[0])
    at_60, rise, drift, volatility = np.array(list(_CAUSES.values())).T[..., None]
    curves = dict(zip(_CAUSES, at_60 * np.exp(rise * (middle - 60)), strict=True))
    curves["dementia"] *= middle >= _DEMENTIA_FROM
    curves["external"] += 4e-4 * np.exp(-(((middle - 24) / 9) ** 2))
    curves["other"] += 4e-3 * np.exp(-grid.ages * 4.0) / width
    steps = drift * gaps + volatility * np.sqrt(gaps) * rng.normal(size=(len(_CAUSES), len(gaps)))
    paths = steps.cumsum(axis=1) + rng.normal(0, _SHARED_SHOCK, len(gaps))
    rates = np.array(list(curves.values()))[..., None] * np.exp(paths)[:, None]

    alive = width * np.exp(-((middle / 86) ** 7)) / 80  # a stationary population
    exposure = grid.rates * population * alive[:, None]
    truth = xr.DataArray(rates, {"cause": list(_CAUSES), **exposure.coords}, ("cause", *grid.dims))
    deaths = truth.copy(data=rng.poisson(rates * exposure.to_numpy()))
    data = MortalityData(xr.Dataset({"deaths": deaths, "exposure": exposure}), ["Simulated data."])
    return SimulatedCauses(data, truth.rename("rate"))
