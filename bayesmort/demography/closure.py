"""Rates by single age to the end of life, where the data stop or have one open group."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from bayesmort.demography.conversion import MAX_HAZARD, STEEPEST_AGEING
from bayesmort.demography.rate_labels import AgeGroups
from bayesmort.errors import DataError

# Data must include age 84. Extending from 79 overstates life expectancy by up to 2.7 years.
YOUNGEST_END = 85
FITTED_SPAN = 15  # years of age
OPEN_AGE = 110
HIGHEST_RATE = 0.99  # the curve levels off at 1, where the logit is infinite
_TURNS = 0.25, 2.0  # the least and most slope inside an open group, over that of the ages before
_STEPS = 20


@dataclass(frozen=True)
class Closure:
    """A curve for the ages that follow, fitted to the oldest closed `groups`."""

    groups: AgeGroups

    @property
    def n_fitted(self) -> int:
        """How many of the oldest groups the curve is fitted to."""
        recent = len(self.groups) - self.groups.count_below(self.groups.end - FITTED_SPAN)
        return min(max(2, recent), len(self.groups))

    @property
    def added(self) -> AgeGroups:
        """The ages that follow `groups`: single years, of which the last is open."""
        end = self.groups.end
        return AgeGroups(np.array([end, *np.arange(np.floor(end) + 1, OPEN_AGE + 1), np.inf]))

    @property
    def extended(self) -> AgeGroups:
        return AgeGroups(np.concatenate([self.groups.lower, self.added.edges]))

    def extend(self, m: np.ndarray) -> np.ndarray:
        """Rates (age, row, year) on `extended`, from those of the data."""
        raise NotImplementedError

    def _line(
        self, response: np.ndarray, used: np.ndarray, age: np.ndarray, steepest: float = np.inf
    ) -> np.ndarray:
        """The least-squares line, at the added ages. `response` is 0 where it is not `used`."""
        count = used.sum(axis=0)
        centre = (used * age).sum(axis=0) / count
        offset = used * (age - centre)
        spread = np.where(count > 1, (offset**2).sum(axis=0), np.inf)
        # A falling curve would make the oldest nearly immortal.
        slope = np.clip((offset * response).sum(axis=0) / spread, 0, steepest)
        middle = self.added.lower + np.nan_to_num(self.added.width, posinf=2) / 2
        return response.sum(axis=0) / count + slope * (middle[:, None, None] - centre)


class Kannisto(Closure):
    """logit m = intercept + slope * age, past data whose last group is closed."""

    def __init__(self, groups: AgeGroups) -> None:
        super().__init__(groups)
        if groups.end < YOUNGEST_END:
            raise DataError(
                f"The closed age groups end at exact age {groups.end:g}, too young to extrapolate "
                f"to the end of life. Use data through age {YOUNGEST_END - 1}, or ask for a "
                f"measure that stops where they do, such as life_expectancy(to_age={groups.end:g})"
                " or a temporary annuity (term=)."
            )
        if len(groups) < 2:
            raise DataError(
                "One age group gives no slope to extrapolate to the end of life. Include younger "
                f"ages, or ask for life_expectancy(to_age={groups.end:g})."
            )

    def __str__(self) -> str:
        return (
            f"Kannisto curve fitted from age {self.groups.lower[-self.n_fitted]:g} to "
            f"{self.groups.end:g} in each draw and year, and extended to {self.added.lower[-1]:g}+"
        )

    def extend(self, m: np.ndarray) -> np.ndarray:
        oldest = m[-self.n_fitted :]
        used = oldest > 0  # a zero has no logit
        if (used.sum(axis=0) < 2).any():
            raise DataError(
                f"Fewer than two rates from age {self.groups.lower[-self.n_fitted]:g} up are "
                "positive, so they cannot be extrapolated to the end of life. Use fitted rates, "
                f"wider age groups, or to_age={self.groups.end:g}."
            )
        age = self.groups.middle[-self.n_fitted :, None, None]
        response = logit(np.where(used, np.minimum(oldest, HIGHEST_RATE), 0.5))
        return np.concatenate([m, expit(self._line(response, used, age))])


class OpenGroup(Closure):
    """A Gompertz hazard inside the open group that follows `groups`, which keeps its mean rate.

    It runs on from the last of the closed groups, with whichever slope gives that mean rate. If
    none within `_TURNS` does, the curve is scaled. The hazard is constant within each added age.
    """

    def __str__(self) -> str:
        name = f"the open group {self.groups.end:g}+"
        if not len(self.groups):
            return f"constant hazard in {name}, as no younger ages give it a slope"
        return f"Gompertz curve inside {name}, turned in each draw and year to keep its rate"

    def extend(self, m: np.ndarray) -> np.ndarray:
        first = len(self.groups) - self.n_fitted
        closed, mean = m[-1 - self.n_fitted : -1], m[-1]
        # The open group joins the fit only where the closed ones give no slope.
        rates = np.concatenate([closed, [mean * ((closed > 0).sum(axis=0) < 2)]])
        ages = np.empty_like(rates)
        ages[:-1], ages[-1] = self.groups.middle[first:, None, None], self.groups.end + 1 / mean
        used = rates > 0
        line = self._line(np.log(np.where(used, rates, 1)), used, ages, STEEPEST_AGEING)
        widths = self.added.width[:-1]
        if len(widths) > 1:
            line = self._turned(line, closed, mean)
        return np.concatenate([m[:-1], _with_mean(np.exp(line), widths, mean)])

    def _turned(self, line: np.ndarray, closed: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """`line`, moved to run on from the last `closed` group, and turned to give the `mean`."""
        if len(closed) < 2:
            return line
        is_known = (closed[-2:] > 0).all(axis=0)
        middle = self.added.lower + np.nan_to_num(self.added.width, posinf=2) / 2
        since, widths = (middle - middle[0])[:, None, None], self.added.width[:-1]
        slope = usual = (line[1] - line[0]) / since[1]
        last = np.log(np.where(is_known, closed[-1], 1))
        start = np.where(is_known, last + usual * (middle[0] - self.groups.middle[-1]), line[0])
        low, high = (np.where(is_known, usual * share, usual) for share in _TURNS)
        for _ in range(_STEPS):
            left, fall = years_left(np.exp(start + slope * since), widths, since)
            fall = np.maximum(fall, 1e-12)
            slope, before = np.clip(slope + np.log(left * mean) * left / fall, low, high), slope
            if np.abs(slope - before).max() < 1e-4:
                break
        return start + slope * since


def years_left(
    hazard: np.ndarray, widths: np.ndarray, shift: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Life expectancy under `hazard` (age, ...), and how fast it falls as log hazards rise.

    They rise in proportion to `shift` (age, ...), which by default is one at every age.
    """
    shift = np.ones(len(hazard)) if shift is None else shift
    left = 1 / hazard[-1]
    fall = shift[-1] * left
    for rate, width, size in zip(hazard[-2::-1], widths[::-1], shift[-2::-1], strict=True):
        q = -np.expm1(-rate * width)
        lived, p = q / rate, 1 - q
        fall = size * (lived + p * width * (rate * left - 1)) + p * fall
        left = lived + p * left
    return left, fall


def _with_mean(shape: np.ndarray, widths: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The multiple of the hazards `shape` whose life expectancy is 1 / `mean`, by Newton's rule."""
    hazard = shape * np.clip(1, mean / shape[min(len(widths), 15)], mean / shape[0])
    for _ in range(50):
        left, fall = years_left(hazard, widths)
        step = np.log(left * mean) * left / fall
        hazard *= np.exp(np.clip(step, -3, 3))
        if np.abs(step).max() < 1e-5:  # the error that remains is about its square
            break
    return np.minimum(hazard, np.maximum(MAX_HAZARD, mean))
