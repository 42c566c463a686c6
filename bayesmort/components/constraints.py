"""The customary constraints on age, period and cohort effects.

Year of birth is year less age, so a polynomial trend can move from the cohort effects into the age
and period effects and leave every rate as it was. The constraints pick one of these equal forms.
"""

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.components.cohorts import cohort_labels, future_cohort_surface
from bayesmort.data import MortalityData

_EXACT = 1e-9  # a difference in log rates that is only rounding


def detrend_cohorts(
    a: TensorVariable,
    k: TensorVariable,
    g: TensorVariable,
    data: MortalityData,
    loadings: np.ndarray,
    degree: int,
    free_ages: bool,
    weights: np.ndarray,
) -> tuple[TensorVariable, TensorVariable, TensorVariable]:
    """Move the polynomial trend of `g` (cohort,) into `a` (age,) and `k` (factor, year).

    The rates a + loadings @ k + weights g do not change, where `weights` is (age,). Without
    `free_ages`, `a` stays a sum of the `loadings` (age, factor). Unequal groups can leave no place
    for the higher powers up to `degree`, and then the data determine them and they stay in `g`.
    """
    cohorts = len(cohort_labels(data))
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, cohorts), degree + 1, increasing=True))[0].T
    surfaces = weights[:, None] * future_cohort_surface(
        trends, data, data.times
    )  # (power, age, year)
    inverse = np.linalg.pinv(loadings)
    by_age = surfaces.mean(axis=2)
    if not free_ages:
        by_age = by_age @ (loadings @ inverse)
    by_year = inverse @ (surfaces - by_age[..., None])
    error = np.abs(surfaces - by_age[..., None] - loadings @ by_year).max(axis=(1, 2))
    movable = np.maximum.accumulate(error) < _EXACT

    basis = pm.Data("trend_by_cohort", trends[movable])
    trend = basis @ g
    a = a + trend @ pm.Data("trend_by_age", by_age[movable])
    k = k + (trend[:, None, None] * pm.Data("trend_by_year", by_year[movable])).sum(axis=0)
    return a, k, g - trend @ basis
