"""Simulated regional mortality, for examples and for checking a model against a known truth."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesmort import limits
from bayesmort.data.adjacency import Adjacency
from bayesmort.data.mortality import MortalityData
from bayesmort.errors import DataError

_AGES = (0, 1, 5, 15, 25, 35, 45, 55, 65, 75, 85)
_YEARS = range(2005, 2020)
_TRUTH = {
    "log_infant_risk": np.log(0.006),
    "log_infant_decline": np.log(3.0),
    "log_background_hazard": np.log(2e-4),
    "log_hazard_at_60": np.log(0.009),
    "log_senescence_rate": np.log(0.095),
    "trend": -0.018,
    "national_volatility": 0.015,
    "national_persistence": 0.95,
    "national_age_correlation": 0.7,
    "regional_volatility": 0.03,
    "regional_persistence": 0.97,
    "regional_age_correlation": 0.85,
    "regional_old_age_ratio": 0.5,
    "regional_trend_sd": 0.005,
}


@dataclass(frozen=True)
class SimulatedRegions:
    """Simulated deaths and the truth behind them. None of it is real.

    Attributes
    ----------
    data, adjacency
        Deaths and exposures (region, age, year), and the map.
    rates
        The true rates per person-year (region, age, year).
    parameters
        The true values, under the names that `SpatialSiler` gives them.
    """

    data: MortalityData
    adjacency: Adjacency
    rates: xr.DataArray
    parameters: dict[str, float]


def simulate_regions(
    regions: int = 12,
    *,
    population: float = 200_000,
    ages: ArrayLike = _AGES,
    years: ArrayLike = _YEARS,
    seed: int = 0,
) -> SimulatedRegions:
    """Poisson deaths from `SpatialSiler(age_trends=False)`, for districts on a square grid.

    Parameters
    ----------
    regions
        The number of districts. Those that share a side are neighbours.
    population
        A typical district's population at all ages. Sizes vary by a factor of about two.
    ages, years
        Lower bounds of the age groups, of which the last is open, and the years.
    seed
        Fixes the populations, the true rates and the deaths.

    Returns
    -------
    SimulatedRegions
        Data and true rates with dims (region, age, year).
    """
    if not (isinstance(regions, Integral) and 2 <= regions <= limits.MAX_REGIONS):
        raise DataError(f"regions must be a whole number from 2 to {limits.MAX_REGIONS:,}.")
    if not 0 < population < np.inf:
        raise DataError(f"population must be a positive number, not {population!r}.")
    rng, adjacency = np.random.default_rng(seed), _grid(regions)
    shape = (regions, np.size(ages), np.size(years))
    limits.check_cells(int(np.prod(shape)), "The simulation")
    labels = {"ages": ages, "years": years, "regions": adjacency.regions, "open_last": True}
    grid = MortalityData.from_arrays(rate=np.ones(shape), **labels)

    start = grid.ages.astype(float)
    width = np.where(np.isinf(grid.widths), np.maximum(0.8 * (100 - start), 2), grid.widths)
    log_rate = np.log((_cumulative_hazard(start + width) - _cumulative_hazard(start)) / width)
    log_rate = log_rate[:, None] + _TRUTH["trend"] * (grid.times - grid.times.mean())
    log_rate = log_rate + _surfaces("national", 1, grid, start + width / 2, rng)
    log_rate = log_rate + np.tensordot(
        _spatial_loadings(adjacency),
        _surfaces("regional", regions - 1, grid, start + width / 2, rng),
        1,
    )

    alive = width * np.exp(-_cumulative_hazard(start + width / 2)) / 80  # a stationary population
    sizes = population * rng.lognormal(0, 0.7, regions)
    exposure = np.broadcast_to(np.outer(sizes, alive)[..., None], shape)
    deaths = rng.poisson(exposure * np.exp(log_rate))
    data = MortalityData.from_arrays(deaths=deaths, exposure=exposure, **labels)
    return SimulatedRegions(
        data.with_note("Simulated data."),
        adjacency,
        grid.rates.copy(data=np.exp(log_rate)),
        {name: float(value) for name, value in _TRUTH.items()},
    )


def _grid(size: int) -> Adjacency:
    side = int(np.ceil(np.sqrt(size)))
    names = [f"district {i + 1:0{len(str(size))}}" for i in range(size)]
    across = [(names[i - 1], names[i]) for i in range(size) if i % side]
    return Adjacency(tuple(names), (*across, *zip(names, names[side:], strict=False)))


def _cumulative_hazard(age: np.ndarray) -> np.ndarray:
    """Siler's three hazards, integrated from birth."""
    risk, decline, background, at_60, rate = np.exp(list(_TRUTH.values())[:5])
    senescence = at_60 / rate * (np.exp(rate * (age - 60)) - np.exp(-rate * 60))
    return -risk * np.expm1(-decline * age) + background * age + senescence


def _surfaces(
    field: str, count: int, grid: MortalityData, mid_ages: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Independent AR(1) x AR(1) surfaces (count, age, year), with any slopes that they have."""
    persistence = _TRUTH[f"{field}_persistence"]
    axes = (
        (_TRUTH[f"{field}_age_correlation"], np.arange(len(grid.ages))),
        (persistence, grid.times),
    )
    age, time = (np.linalg.cholesky(rho ** np.abs(at[:, None] - at)) for rho, at in axes)
    sd = _TRUTH[f"{field}_volatility"] / np.sqrt(1 - persistence**2)
    slope = _TRUTH.get(f"{field}_trend_sd", 0) * (grid.times - grid.times.mean())
    time = np.column_stack([sd * time, slope])
    age *= _TRUTH.get(f"{field}_old_age_ratio", 1) ** np.maximum(mid_ages[:, None] / 40 - 1, 0)
    return age @ rng.standard_normal((count, len(age), time.shape[1])) @ time.T


def _spatial_loadings(adjacency: Adjacency) -> np.ndarray:
    """A square root (region, region - 1) of a connected map's scaled intrinsic CAR covariance."""
    neighbours = adjacency.matrix()
    laplacian = np.diag(neighbours.sum(axis=1)) - neighbours
    covariance = np.linalg.inv(laplacian + 1 / len(laplacian)) - 1 / len(laplacian)
    covariance /= np.exp(np.log(np.diag(covariance)).mean())
    # A grid's eigenvectors are not unique, but this factor is, so a seed fixes the result.
    root = np.linalg.cholesky(covariance[:-1, :-1])
    return np.vstack([root, -root.sum(axis=0)])
