"""Smooth functions of age, and the age profile that several models share."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.data import MortalityData


def mid_ages(data: MortalityData) -> np.ndarray:
    """The typical age in each group. An open group's shrinks from about 8 years in at 80."""
    ages = data.ages.astype(float)
    within = np.where(np.isinf(data.widths), np.maximum((100 - ages) * 0.4, 1), data.widths / 2)
    return ages + within


def typical_log_rate(ages: np.ndarray) -> np.ndarray:
    """A generic human curve: infancy, a hump in early adulthood, and logistic senescence."""
    infancy = 0.002 * (ages + 0.01) ** -2.0 / (1 + 0.003 * (ages + 0.01) ** -1.0)
    hump = 0.0004 / (1 + np.exp(-(ages - 17) / 1.5))
    senescence = 0.8 / (1 + np.exp(-0.11 * (ages - 101)))
    return np.log(infancy + 0.0002 + hump + senescence)


def principal_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Variances, largest first, and orthonormal axes in columns with reproducible signs."""
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1]
    return variances, axes * np.where(np.exp(np.linspace(0, 1, len(axes))) @ axes < 0, -1, 1)


def age_distance(ages: np.ndarray, stretch: float) -> np.ndarray:
    """Distances (age, age) on the axis x + stretch log(1 + x), as childhood changes fastest."""
    stretched = ages + stretch * np.log1p(ages)
    return np.abs(stretched[:, None] - stretched)


def matern(distance: np.ndarray) -> np.ndarray:
    """The Matern 3/2 correlation at distances measured in length scales."""
    return (1 + np.sqrt(3) * distance) * np.exp(-np.sqrt(3) * distance)


def leading_modes(correlation: np.ndarray, size: np.ndarray, share: float) -> np.ndarray:
    """The fewest columns (age, mode) that carry `share` of a correlation's variance, times `size`.

    Standard normal weights on them give a curve with nearly that correlation and sd `size`.
    """
    variances, axes = principal_axes(correlation)
    kept = np.searchsorted(variances.cumsum(), share * variances.sum()) + 1
    return size[:, None] * axes[:, :kept] * np.sqrt(variances[:kept])


def contrasts(size: int) -> np.ndarray:
    """An orthonormal basis (size, size - 1) of the vectors that sum to zero."""
    waves = np.outer(np.arange(size) + 0.5, np.arange(1, size))
    return np.sqrt(2 / size) * np.cos(np.pi * waves / size)


def profile_covariance(ages: np.ndarray) -> np.ndarray:
    """How a population's log rates depart from the typical curve: a level and a smooth shape."""
    return 1.5**2 + matern(age_distance(ages, 15) / 50)


def age_profile(
    name: str,
    data: MortalityData,
    roughness: TensorVariable | float,
    within: np.ndarray | None = None,
) -> TensorVariable:
    """A free log rate for each age (age,), which stays sensible at ages with few deaths or none.

    It is the typical curve plus a level, a smooth departure (Matern 3/2, on an age axis that is
    stretched in childhood) and independent noise.

    Parameters
    ----------
    name
        Of the profile in the graph, and the start of its parts' names.
    data
        Which gives the age groups.
    roughness
        The standard deviation of the independent noise, in log rate.
    within
        Columns (age, p) to whose sums it is kept, such as those of a straight line.
    """
    ages = mid_ages(data)
    covariance = profile_covariance(ages)
    span = np.eye(len(ages)) if within is None else np.linalg.qr(within)[0]
    variances, axes = principal_axes(span.T @ covariance @ span)
    sd = pt.sqrt(pm.Data(f"{name}_variances", variances) + roughness**2)
    departure = pm.Data(f"{name}_axes", span @ axes) @ pm.Normal(f"{name}_coefficients", 0, sd)
    typical = pm.Data(f"{name}_typical", span @ span.T @ typical_log_rate(ages), dims="age")
    return pm.Deterministic(name, typical + departure, dims="age")


def age_loadings(name: str, data: MortalityData, spread: TensorVariable) -> TensorVariable:
    """Loadings (age,) that sum to one, and differ from their mean by about `spread` times it."""
    count = len(data.ages)
    axes = pm.Data(f"{name}_axes", contrasts(count) / count)
    departure = axes @ pm.Normal(f"{name}_coefficients", 0, spread, shape=axes.shape[1])
    return pm.Deterministic(name, pm.Data(f"{name}_mean", 1 / count) + departure, dims="age")
