"""The classical Lee-Carter estimate, with Li, Lee and Tuljapurkar's formulas for uneven years."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import optimize, special

from bayesmort import limits
from bayesmort.classical.poisson_regressions import working_counts
from bayesmort.data import MortalityData
from bayesmort.data.future import future_grid, grid_times
from bayesmort.errors import DataError, DataWarning

_BIAS = (
    "Where deaths are scarce its drift is biased, and can be a fraction of the true one. Use "
    "LeeCarter().fit, which weighs the counts, or merge ages with regroup_ages."
)
_PACE_ERROR = 0.25  # the share of the deaths' own trend that a fit may miss without a warning


class DriftEstimate(NamedTuple):
    """A random walk's drift and innovation variance per year, and the variance of that drift."""

    drift: float
    variance: float
    drift_variance: float


def estimate_drift(k: ArrayLike, times: ArrayLike) -> DriftEstimate:
    """Unbiased estimates for a random walk `k` seen at three or more, perhaps uneven, `times`.

    Parameters
    ----------
    k
        The walk's values.
    times
        The year of each value, in increasing order.
    """
    steps, gaps = np.diff(np.asarray(k, float)), np.diff(np.asarray(times, float))
    if len(steps) != len(gaps) or len(gaps) < 2 or (gaps <= 0).any():
        raise DataError("A drift and its variance need k at three or more increasing times.")
    span = gaps.sum()
    drift = steps.sum() / span
    variance = ((steps - drift * gaps) ** 2).sum() / (span - gaps @ gaps / span)
    return DriftEstimate(float(drift), float(variance), float(variance / span))


@dataclass(frozen=True)
class ClassicalLeeCarter:
    """Point estimates of log m[x, t] = a[x] + b[x] k[t].

    Attributes
    ----------
    a, b, k
        By age, age and year.
    r_squared
        The share of the variance of log rates around `a` that `b k` explains.
    drift, variance, drift_variance
        Of k, per year: see `estimate_drift`.
    """

    data: MortalityData
    a: xr.DataArray
    b: xr.DataArray
    k: xr.DataArray
    r_squared: float
    drift: float
    variance: float
    drift_variance: float

    @property
    def rates(self) -> xr.DataArray:
        """Fitted rates (age, year)."""
        return xr.ufuncs.exp(self.a + self.b * self.k).rename("rate")

    def forecast_k(self, horizon: int) -> pd.DataFrame:
        """The mean and standard deviation of future k, by year, with the drift's uncertainty."""
        limits.check_horizon(horizon)
        grid = future_grid(self.data, horizon)
        ahead = grid_times(grid) - self.data.times[-1]
        sd = np.sqrt(self.variance * ahead + self.drift_variance * ahead**2)
        mean = float(self.k[-1]) + self.drift * ahead
        return pd.DataFrame({"k": mean, "sd": sd}, index=grid.indexes["year"])

    def forecast(self, horizon: int) -> xr.DataArray:
        """The central forecast of rates (age, year)."""
        k = xr.DataArray(self.forecast_k(horizon)["k"])
        rates = xr.ufuncs.exp(self.a + self.b * k).rename("rate")
        return rates.assign_coords(future_grid(self.data, horizon).coords)


def classical_lee_carter(
    data: MortalityData, normalise: str = "sum", refit: bool = False
) -> ClassicalLeeCarter:
    """Fit Lee-Carter by the singular value decomposition of log rates.

    A cell with no deaths counts half a death. Missing and censored cells are filled from the fit
    itself, by iteration, so they have no influence. Both are reported in a `DataWarning`.

    Every age has the same weight, so where deaths are scarce the first singular vectors follow
    their noise, and the drift is biased toward zero. A `DataWarning` says so.

    Parameters
    ----------
    data
        One population, with three years or more.
    normalise
        "sum" makes b sum to one, and "norm" makes its squares sum to one. k sums to zero.
    refit
        Re-estimate each k so that fitted deaths add up to that year's observed deaths. It then no
        longer sums to zero.
    """
    if normalise not in ("sum", "norm"):
        raise ValueError(f'normalise is "sum" or "norm", not {normalise!r}.')
    log_rates = _log_rates(data)
    known = np.isfinite(log_rates)
    filled = np.where(known, log_rates, np.nanmean(log_rates, axis=1, keepdims=True))
    for _ in range(1000):
        a = filled.mean(axis=1)
        u, s, vt = np.linalg.svd(filled - a[:, None], full_matrices=False)
        b, k = u[:, 0], s[0] * vt[0]
        previous, filled = filled, np.where(known, log_rates, a[:, None] + np.outer(b, k))
        if np.abs(filled - previous).max() < 1e-8:
            break
    scale = b.sum() if normalise == "sum" else np.copysign(1, b.sum())
    b, k = b / scale, k * scale
    _warn_of_bias(data, a[:, None] + np.outer(b, k))
    if refit:
        k = _match_total_deaths(data, a, b, k)
    centred = log_rates - a[:, None]
    r_squared = 1 - np.nansum((centred - np.outer(b, k)) ** 2) / np.nansum(centred**2)
    by_age, by_year = data.rates.isel(year=0, drop=True), data.rates.isel(age=0, drop=True)
    return ClassicalLeeCarter(
        data,
        by_age.copy(data=a).rename("a"),
        by_age.copy(data=b).rename("b"),
        by_year.copy(data=k).rename("k"),
        float(r_squared),
        *estimate_drift(k, data.times),
    )


def _log_rates(data: MortalityData) -> np.ndarray:
    if tuple(data.dims) != ("age", "year"):
        raise DataError(
            f"The classical estimate takes one population, and the data vary by {data.dims[0]}. "
            f"Use data.select({data.dims[0]}=...)."
        )
    rates = data.rates
    zeros = int((rates == 0).sum()) if data.has_counts else 0
    rates = rates.where(rates != 0, 0.5 / data.exposure if data.has_counts else np.nan)
    for dim, other in (("age", "year"), ("year", "age")):
        if empty := rates[dim][rates.isnull().all(other)].to_numpy().tolist():
            raise DataError(
                f"There is no rate at all for {dim} {empty[0]}, so the classical estimate has "
                "nothing to go on. Leave it out with select, regroup_ages or drop_years."
            )
    if zeros or rates.isnull().any():
        warnings.warn(
            f"The classical estimate counts half a death in {zeros} cells with none, and leaves "
            f"out {int(rates.isnull().sum())} cells with no rate."
            + (f" {_BIAS}" if (data.rates == 0).any() or data.censored.any() else ""),
            DataWarning,
            stacklevel=3,
        )
    return np.log(rates.to_numpy())


def _warn_of_bias(data: MortalityData, fitted: np.ndarray) -> None:
    """Warn if fitted log rates (age, year) miss much of the trend in age-standardised deaths."""
    if not data.has_counts:
        return
    deaths, exposure = working_counts(data)
    usual = exposure * (deaths.sum(axis=1) / exposure.sum(axis=1))[:, None]
    time = data.times - np.average(data.times, weights=usual.sum(axis=0) + 1e-9)
    information = usual.sum(axis=0) @ time**2
    if not information:
        return
    expected = exposure * np.exp(fitted)
    expected *= (deaths.sum(axis=1) / expected.sum(axis=1))[:, None]  # as a is biased too
    seen, found = (each.sum(axis=0) @ time / information for each in (deaths, expected))
    if abs(found - seen) > max(_PACE_ERROR * abs(seen), 2 / np.sqrt(information), 0.002):
        warnings.warn(
            f"The classical estimate changes mortality by {found:.1%} a year, and the deaths "
            f"themselves by {seen:.1%}. {_BIAS}",
            DataWarning,
            stacklevel=3,
        )


def _match_total_deaths(
    data: MortalityData, a: np.ndarray, b: np.ndarray, k: np.ndarray
) -> np.ndarray:
    exposure = data.exposure.where(data.observed, 0).to_numpy()
    totals = data.deaths.sum("age").to_numpy()

    def excess(value: float, t: int) -> float:
        return special.logsumexp(a + b * value, b=exposure[:, t]) - np.log(max(totals[t], 0.5))

    roots = [optimize.root_scalar(excess, (t,), x0=k[t], x1=k[t] + 0.1) for t in range(len(k))]
    if failed := [year for year, root in zip(data.years, roots, strict=True) if not root.converged]:
        raise DataError(f"No k gives the total deaths of {failed[0]}. Use refit=False.")
    return np.array([root.root for root in roots])
