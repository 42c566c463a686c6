"""Polynomials in age, which describe adult mortality only."""

import warnings

import numpy as np

from bayesmort.components.ages import mid_ages
from bayesmort.data import MortalityData
from bayesmort.errors import DataWarning

YOUNGEST_ADULT = 30  # the hump of early adulthood has faded by this age


def age_powers(data: MortalityData, degree: int) -> np.ndarray:
    """Powers (age, degree + 1) of age, scaled from -1 in the first group to 1 in the last."""
    ages = mid_ages(data)
    return np.vander(2 * (ages - ages[0]) / (ages[-1] - ages[0]) - 1, degree + 1, increasing=True)


def warn_unless_adult(data: MortalityData, model: str) -> None:
    """Warn if a model that is a line or a parabola in age is given children or young adults."""
    if data.ages[0] < YOUNGEST_ADULT:
        warnings.warn(
            f"{model} is a model of adult mortality, and the data start at age {data.ages[0]:g}. "
            "It cannot follow death rates in childhood and youth, and trying spoils its rates at "
            f"every age. Select ages from {YOUNGEST_ADULT} up (50 is usual), or use a model with "
            "a free age profile, such as LeeCarter, APC or Plat.",
            DataWarning,
            stacklevel=5,
        )
