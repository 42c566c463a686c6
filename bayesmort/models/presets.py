"""The actuaries' age-period-cohort models, each a choice of terms on `AgePeriodCohort`.

In every one, x is age, u is age less the mean age, and t is the year.
"""

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from bayesmort.models.age_period_cohort import AgePeriodCohort

_PLAT_YOUNG = 50  # data that start below this age get Plat's third factor


@dataclass(frozen=True)
class APC(AgePeriodCohort):
    """The age-period-cohort model.

        log m[x, t] = a[x] + k[t] + g[t - x]

    k is a random walk with drift and sums to zero. g is an AR(1), less its linear trend.
    """

    several_factors = False
    cohort_trend = 1

    def loadings(self, ages: np.ndarray) -> dict[str, np.ndarray]:
        return {"level": np.ones_like(ages)}


@dataclass(frozen=True)
class RenshawHaberman(AgePeriodCohort):
    """Renshaw and Haberman's (2006) model, with a cohort effect that is the same at every age.

        log m[x, t] = a[x] + b[x] k[t] + g[t - x]

    k is a random walk with drift, and g an AR(1). b sums to one, and k and g to zero.
    """

    several_factors = False
    free_loading = True
    cohort_trend = 0

    def loadings(self, ages: np.ndarray) -> dict[str, np.ndarray]:
        return {"level": np.full_like(ages, 1 / len(ages))}  # the prior mean of b


@dataclass(frozen=True)
class CBD(AgePeriodCohort):
    """Cairns, Blake and Dowd's (2006) model of older ages, on log rates.

        log m[x, t] = k1[t] + u k2[t],    u = x - mean(x)

    k is a correlated random walk with drift.
    """

    free_ages = False
    cohort_trend: ClassVar[int | None] = None

    def loadings(self, ages: np.ndarray) -> dict[str, np.ndarray]:
        return {"level": np.ones_like(ages), "slope": ages - ages.mean()}


@dataclass(frozen=True)
class M6(CBD):
    """CBD with a cohort effect (Cairns and others, 2009).

        log m[x, t] = k1[t] + u k2[t] + g[t - x],    u = x - mean(x)

    k is a correlated random walk with drift. g is an AR(1), less its linear trend.
    """

    cohort_trend = 1


@dataclass(frozen=True)
class M7(AgePeriodCohort):
    """CBD with curvature in age and a cohort effect (Cairns and others, 2009).

        log m[x, t] = k1[t] + u k2[t] + (u^2 - mean(u^2)) k3[t] + g[t - x],    u = x - mean(x)

    k is a correlated random walk with drift. g is an AR(1), less its quadratic trend.
    """

    free_ages = False
    cohort_trend = 2

    def loadings(self, ages: np.ndarray) -> dict[str, np.ndarray]:
        u = ages - ages.mean()
        return {"level": np.ones_like(u), "slope": u, "curvature": u**2 - u.var()}


@dataclass(frozen=True)
class M8(CBD):
    """CBD with a cohort effect that fades with age (Cairns and others, 2009).

        log m[x, t] = k1[t] + u k2[t] + (xc - x) g[t - x],    u = x - mean(x)

    k is a correlated random walk with drift. g is an AR(1), less its mean.

    Parameters
    ----------
    xc
        The age, in completed years, at which the cohort effect vanishes. It changes sign there.
    """

    xc: float = 110

    cohort_trend = 0

    def __post_init__(self) -> None:
        if not (isinstance(self.xc, Real) and np.isfinite(self.xc)):
            raise ValueError(f"xc must be an age in years, not {self.xc!r}.")
        super().__post_init__()

    def cohort_loading(self, ages: np.ndarray) -> np.ndarray:
        return self.xc + 0.5 - ages  # the middle of the year of age xc


@dataclass(frozen=True)
class Plat(AgePeriodCohort):
    """Plat's (2009) model, for older ages or for all.

        log m[x, t] = a[x] + k1[t] - u k2[t] + max(-u, 0) k3[t] + g[t - x],    u = x - mean(x)

    k is a correlated random walk with drift, and each factor sums to zero. g is an AR(1), less its
    quadratic trend.

    Parameters
    ----------
    factors
        3, or 2 to leave out k3. By default 3 if the middle of the first age group is under 50.
    """

    factors: int | None = None

    cohort_trend = 2

    def __post_init__(self) -> None:
        if self.factors not in (None, 2, 3):
            raise ValueError(f"factors is 2 or 3, not {self.factors!r}.")
        super().__post_init__()

    def loadings(self, ages: np.ndarray) -> dict[str, np.ndarray]:
        below = ages.mean() - ages
        loadings = {"level": np.ones_like(ages), "slope": below}
        if self.factors == 3 or (self.factors is None and ages[0] < _PLAT_YOUNG):
            loadings["young"] = np.maximum(below, 0)
        return loadings
