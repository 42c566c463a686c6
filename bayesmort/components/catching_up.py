"""How far a population lags behind the countries with the lowest mortality."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from bayesmort.components.age_curves import typical_slope
from bayesmort.components.ages import age_distance
from bayesmort.data import MortalityData

# The lower quartile of the log death rates of the USA, Sweden, Japan, England and Wales, Denmark,
# France, Hungary and Spain, in the five years around each of these (Human Mortality Database).
_YEARS = np.array([1960, 1990, 2015])
_AGES = np.array([0, 2, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100]) + 0.5
_FEMALES = [
    [-3.9, -7.2, -7.7, -8.3, -8.0, -7.7, -7.1, -6.3, -5.5, -4.6, -3.5, -2.4, -1.45, -0.75],
    [-5.1, -8.0, -8.6, -8.9, -8.4, -8.1, -7.7, -6.9, -6.0, -5.2, -4.2, -3.0, -1.75, -0.9],
    [-6.0, -9.0, -9.5, -9.7, -9.1, -8.6, -8.1, -7.4, -6.4, -5.5, -4.7, -3.5, -2.05, -0.95],
]
_MALES = [
    [-3.7, -6.9, -7.4, -7.9, -7.4, -6.8, -6.7, -6.0, -5.0, -4.1, -3.1, -2.2, -1.25, -0.6],
    [-4.8, -7.8, -8.4, -8.6, -8.0, -7.0, -6.9, -6.3, -5.4, -4.4, -3.5, -2.5, -1.5, -0.75],
    [-5.9, -8.8, -9.3, -9.5, -8.8, -7.8, -7.4, -6.9, -5.8, -4.9, -4.0, -2.9, -1.75, -0.75],
]
_SMOOTHING = 5  # years of age, over which a lag is averaged


def sexes_of(data: MortalityData) -> list[str | None]:
    """The sexes that the data hold, where None is an unknown one."""
    return [*data.sexes] or [data.sex]


def frontier(ages: np.ndarray, year: float, sex: str | None) -> np.ndarray:
    """The leaders' log rates (age,). Outside the years of the table they have the typical slope."""
    both = np.logaddexp(_FEMALES, _MALES) - np.log(2)
    table = np.array({"female": _FEMALES, "male": _MALES}.get(sex or "", both))
    known = np.clip(year, _YEARS[0], _YEARS[-1])
    knots = [np.interp(known, _YEARS, column) for column in table.T]
    curve = PchipInterpolator(np.log1p(_AGES), knots)(np.log1p(np.minimum(ages, _AGES[-1])))
    return curve + typical_slope(ages) * (year - known)


def lag(log_rates: np.ndarray, ages: np.ndarray, year: float, sex: str | None) -> np.ndarray:
    """How far log rates (..., age) stand above the frontier, smoothed, and fading out past 90."""
    weights = np.exp(-((age_distance(ages, 10) / _SMOOTHING) ** 2) / 2)
    above = (log_rates - frontier(ages, year, sex)) * np.clip((105 - ages) / 15, 0, 1)
    return above @ (weights / weights.sum(axis=0))
