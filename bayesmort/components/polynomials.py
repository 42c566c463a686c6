"""Polynomials in age, which describe adult mortality only."""

import warnings

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.components.ages import mid_ages
from bayesmort.components.series import centred_sums, shocks
from bayesmort.data import MortalityData
from bayesmort.errors import DataWarning

TERMS = ("level", "slope", "curvature")
YOUNGEST_ADULT = 30  # the hump of early adulthood has faded by this age


def age_powers(data: MortalityData, degree: int) -> np.ndarray:
    """Powers (age, degree + 1) of age, scaled from -1 in the first group to 1 in the last."""
    ages = mid_ages(data)
    return np.vander(2 * (ages - ages[0]) / (ages[-1] - ages[0]) - 1, degree + 1, increasing=True)


def polynomial_walk(name: str, data: MortalityData, volatility: TensorVariable) -> TensorVariable:
    """A parabola in age (age, year) whose coefficients are independent random walks.

    They have no drift and a mean of zero over the years, and are kept as `name` (term, year).
    """
    pm.modelcontext(None).add_coord("term", TERMS)
    gaps = np.diff(data.times).astype(float)
    sd = volatility * pm.Data(f"{name}_step_size", np.tile(np.sqrt(gaps), (len(TERMS), 1)))
    sums = pm.Data(f"{name}_sums", centred_sums(len(data.times)).T)
    walks = pm.Deterministic(name, pm.Normal(f"{name}_steps", 0, sd) @ sums, dims=("term", "year"))
    return pm.Data(f"{name}_powers", age_powers(data, 2)) @ walks


def polynomial_walk_forward(
    last: np.ndarray,
    volatility: np.ndarray,
    data: MortalityData,
    times: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """`polynomial_walk` (draw, age, time) from its last coefficients (draw, term)."""
    sd = volatility[:, None, None] * np.sqrt(np.diff(times, prepend=data.times[-1]))
    steps = sd * shocks(rng, len(times), *last.shape).transpose(1, 2, 0)
    return age_powers(data, 2) @ (last[..., None] + steps.cumsum(axis=2))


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
