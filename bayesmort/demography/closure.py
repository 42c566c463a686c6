"""Extend rates whose last age group is closed to the end of life, by Kannisto's logistic curve."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from bayesmort.demography.rate_labels import AgeGroups
from bayesmort.errors import DataError

# Data must include age 84. Extending from 79 overstates life expectancy by up to 2.7 years.
YOUNGEST_END = 85
FITTED_SPAN = 15  # years of age
OPEN_AGE = 110
HIGHEST_RATE = 0.99  # the curve levels off at 1, where the logit is infinite


@dataclass(frozen=True)
class Kannisto:
    """logit m = intercept + slope * age, fitted by least squares to the oldest of `groups`."""

    groups: AgeGroups

    def __post_init__(self) -> None:
        end = self.groups.end
        if end < YOUNGEST_END:
            raise DataError(
                f"The closed age groups end at exact age {end:g}, too young to extrapolate to the "
                f"end of life. Use data through age {YOUNGEST_END - 1}, or ask for a measure that "
                f"stops where they do, such as life_expectancy(to_age={end:g}) or a temporary "
                "annuity (term=)."
            )
        if len(self.groups) < 2:
            raise DataError(
                "One age group gives no slope to extrapolate to the end of life. Include younger "
                f"ages, or ask for life_expectancy(to_age={end:g})."
            )

    @property
    def n_fitted(self) -> int:
        """How many of the oldest groups the curve is fitted to."""
        return max(2, len(self.groups) - self.groups.count_below(self.groups.end - FITTED_SPAN))

    @property
    def added(self) -> np.ndarray:
        """The added ages: single years, of which the last is open."""
        end = self.groups.end
        return np.append(end, np.arange(np.floor(end) + 1, OPEN_AGE + 1))

    @property
    def extended(self) -> AgeGroups:
        return AgeGroups(np.concatenate([self.groups.lower, self.added, [np.inf]]))

    def __str__(self) -> str:
        return (
            f"Kannisto curve fitted from age {self.groups.lower[-self.n_fitted]:g} to "
            f"{self.groups.end:g} in each draw and year, and extended to {self.added[-1]:g}+"
        )

    def extend(self, m: np.ndarray) -> np.ndarray:
        """`m` (age, row, year), followed by the curve's rates at the added ages."""
        oldest = m[-self.n_fitted :]
        age = self.groups.middle[-self.n_fitted :, None, None]
        used = oldest > 0  # a zero has no logit
        count = used.sum(axis=0)
        if (count < 2).any():
            raise DataError(
                f"Fewer than two rates from age {self.groups.lower[-self.n_fitted]:g} up are "
                "positive, so they cannot be extrapolated to the end of life. Use fitted rates, "
                f"wider age groups, or to_age={self.groups.end:g}."
            )
        response = logit(np.where(used, np.minimum(oldest, HIGHEST_RATE), 0.5))
        centre = (used * age).sum(axis=0) / count
        offset = used * (age - centre)
        # A falling curve would make the oldest nearly immortal.
        slope = np.maximum((offset * response).sum(axis=0) / (offset**2).sum(axis=0), 0)
        middle = self.added + np.diff(self.added, append=self.added[-1] + 2) / 2
        added = expit(response.sum(axis=0) / count + slope * (middle[:, None, None] - centre))
        return np.concatenate([m, added])
