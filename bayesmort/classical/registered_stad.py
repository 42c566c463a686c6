"""Basellini and Camarda's own estimate of STAD: smooth, find modes, register, and fit slopes."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import integrate, optimize, special
from scipy.interpolate import CubicSpline

from bayesmort.classical.poisson_regressions import smooth_counts, working_counts
from bayesmort.components import warping
from bayesmort.components.ages import mid_ages
from bayesmort.components.splines import bspline_basis, equal_knots
from bayesmort.data import MortalityData
from bayesmort.errors import DataError

FEWEST_AGES = 4  # with deaths, for a year to be smoothed
_KNOT_SPACING = 5  # years of age
_YOUNGEST_MODE = 40  # a peak before this age is the accident hump, a war or an epidemic
_HIGHEST_HAZARD = 2.0
_FINE = np.arange(-1500, 3001) / 10  # wide enough for a standard around any mode


@dataclass(frozen=True)
class ClassicalSTAD:
    """The result of each of the paper's steps. A year with too few data is NaN throughout.

    Attributes
    ----------
    densities : DataArray (age, year)
        The smoothed density of age at death per year of age, every tenth of a year, among those
        alive at the first age.
    modal_age : DataArray (year,)
        Where each density peaks, in years.
    registered : DataArray (from_mode, year)
        The densities with their modes lined up, by whole years of age from the mode.
    standard : DataArray (from_mode,)
        Their mean.
    s, b_L, b_U : DataArray (year,)
        The shift of the mode since the first year, in years, and the slopes below and above it.
        A slope over one compresses deaths towards the mode.
    rates : DataArray (age, year)
        The death rates per person-year of the warped standard, in the data's age groups.
    """

    densities: xr.DataArray
    modal_age: xr.DataArray
    registered: xr.DataArray
    standard: xr.DataArray
    s: xr.DataArray
    b_L: xr.DataArray
    b_U: xr.DataArray
    rates: xr.DataArray


def classical_stad(data: MortalityData) -> ClassicalSTAD:
    """Take the paper's steps on data that `STAD.prepare` has accepted."""
    deaths, exposure = working_counts(data)
    used = (deaths > 0).sum(axis=0) >= FEWEST_AGES
    if not used.any():
        raise DataError(
            f"No year has deaths in {FEWEST_AGES} age groups, so no density can be smoothed. Use "
            "a larger population, or periods of several years."
        )
    deaths, exposure, rule = deaths[:, used], exposure[:, used], warping.quadrature(data)

    log_density = _smooth(data, deaths, exposure, rule)
    modes = _modes(log_density, data, data.years[used])
    registered = np.column_stack(
        [
            np.interp(mode + warping.FROM_MODE, _FINE, curve)
            for mode, curve in zip(modes, log_density.T, strict=True)
        ]
    )
    standard = special.logsumexp(registered, axis=1) - np.log(len(modes))
    pieces = warping.cubic_pieces(standard)

    survivors = rule.years_lived @ _at(rule.nodes, log_density)
    table_deaths = survivors * deaths / np.where(exposure > 0, exposure, np.nan)
    slopes = np.transpose(
        [_slopes(pieces, rule, *year) for year in zip(modes, table_deaths.T, strict=True)]
    )
    log_rates = rule.log_rates(np, warping.warped_density(np, pieces, rule.nodes, modes, *slopes))

    def by_year(name: str, values: np.ndarray, **axis: np.ndarray) -> xr.DataArray:
        array = xr.DataArray(values, [*axis.items(), ("year", data.years[used])], name=name)
        return array.reindex(year=data.years)

    shown = (data.ages[0] <= _FINE) & (rule.nodes[-1] >= _FINE)
    rates = by_year("rate", np.exp(log_rates), age=data.ages)
    return ClassicalSTAD(
        by_year("density", np.exp(log_density[shown]), age=_FINE[shown]),
        by_year("modal_age", modes),
        by_year("density", np.exp(registered), from_mode=warping.FROM_MODE),
        xr.DataArray(np.exp(standard), [("from_mode", warping.FROM_MODE)], name="density"),
        by_year("s", modes - modes[0]),
        by_year("b_L", slopes[0]),
        by_year("b_U", slopes[1]),
        data.rates.copy(data=rates.to_numpy()),
    )


def _smooth(
    data: MortalityData, deaths: np.ndarray, exposure: np.ndarray, rule: warping.Quadrature
) -> np.ndarray:
    """Log densities (fine age, year), from a P-spline of each year's log hazard."""
    ages = mid_ages(data)
    first, last = ages[exposure.any(axis=1)][[0, -1]]
    knots = equal_knots(first, last, int(np.ceil((last - first) / _KNOT_SPACING)))
    basis, fine_basis = bspline_basis(ages, knots), bspline_basis(_FINE, knots)
    # A wide or open group's rate is not quite the hazard at its middle, so correct for the gap.
    gap = np.zeros_like(deaths)
    for _ in range(3 if (data.widths[data.ages < 100] > 1).any() else 1):
        coefficients = smooth_counts(basis, deaths.T, (exposure * np.exp(gap)).T).T
        log_density = _log_density(fine_basis @ coefficients, data.ages[0], min(last, 95))
        gap = rule.log_rates(np, _at(rule.nodes, log_density)) - basis @ coefficients
        gap[data.ages >= 100] = 0
    return log_density


def _log_density(log_hazard: np.ndarray, first_age: float, old_age: float) -> np.ndarray:
    """The density of a hazard that is kept from falling with age where the data cannot hold it."""
    first, old = np.searchsorted(_FINE, [first_age, old_age])
    log_hazard = np.minimum(log_hazard, np.log(_HIGHEST_HAZARD))
    log_hazard[first::-1] = np.minimum.accumulate(log_hazard[first::-1])
    log_hazard[old:] = np.maximum.accumulate(log_hazard[old:])
    total = integrate.cumulative_trapezoid(np.exp(log_hazard), _FINE, axis=0, initial=0)
    return np.maximum(log_hazard - total + total[first], -600)  # short of underflow


def _at(ages: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    return np.exp(log_density[np.searchsorted(_FINE, ages)])


def _modes(log_density: np.ndarray, data: MortalityData, years: np.ndarray) -> np.ndarray:
    """The highest peak of each density within the closed adult age groups, to 0.001 year."""
    start = max(data.ages[0], _YOUNGEST_MODE)
    end = data.ages[-1] + (0 if data.open_ended else data.widths[-1])
    adult = np.flatnonzero(start <= _FINE)
    modes = []
    for year, curve in zip(years, log_density.T, strict=True):
        peaks = adult[1:-1][np.diff(np.sign(np.diff(curve[adult]))) < 0]
        top = peaks[curve[peaks].argmax()] if peaks.size else None
        if top is None or _FINE[top] >= end:
            found = f"still rise at age {end:g}" if peaks.size else f"only fall from age {start:g}"
            raise DataError(
                f"Deaths have no adult mode in {year}: in its life table they {found}. STAD needs "
                "closed age groups on both sides of the modal age at death, usually 70 to 92. Use "
                "data with more ages, leave that year out with drop_years, or use another model."
            )
        near, finer = slice(top - 2, top + 3), _FINE[top] + np.arange(-100, 101) / 1000
        modes.append(finer[CubicSpline(_FINE[near], curve[near])(finer).argmax()])
    return np.array(modes)


def _slopes(
    pieces: np.ndarray, rule: warping.Quadrature, mode: float, table_deaths: np.ndarray
) -> np.ndarray:
    """The slopes that bring the standard closest to a life table's deaths, by least squares."""
    known = np.isfinite(table_deaths)

    def residuals(log_slopes: np.ndarray) -> np.ndarray:
        slopes = np.exp(log_slopes)[:, None]
        density = warping.warped_density(np, pieces, rule.nodes, np.array([mode]), *slopes)[:, 0]
        return 1e3 * (rule.deaths @ density / density[1:].sum() - table_deaths)[known]

    return np.exp(optimize.least_squares(residuals, np.zeros(2), bounds=(-2, 2)).x)
