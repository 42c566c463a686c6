"""The arithmetic of a life table, on plain arrays whose first axis is age."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import exprel

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography.rate_labels import AgeGroups


@dataclass(frozen=True)
class Schedule:
    """Mortality by age group, for many life tables at once.

    Each value is conditional on reaching its group, so it keeps its precision at ages that
    almost nobody reaches.

    Attributes
    ----------
    groups : AgeGroups
    p : ndarray (age, ...)
        Probability of surviving the group; 0 in an open group.
    a : ndarray (age, ...)
        Mean years lived in the group by those who die in it.
    """

    groups: AgeGroups
    p: np.ndarray
    a: np.ndarray

    @classmethod
    def of_hazards(cls, groups: AgeGroups, hazard: np.ndarray) -> "Schedule":
        """The schedule whose hazard (age, row, year) is constant in each group, the last open."""
        width = groups.width[:-1, None, None]
        p, a = np.zeros_like(hazard), 1 / hazard
        p[:-1], a[:-1] = np.exp(-hazard[:-1] * width), width * mean_position(-hazard[:-1] * width)
        return cls(groups, p, a)

    def followed_by(self, older: "Schedule") -> "Schedule":
        """This schedule, with `older` in place of its last group."""
        groups = AgeGroups(np.concatenate([self.groups.lower[:-1], older.groups.edges]))
        p, a = np.concatenate([self.p[:-1], older.p]), np.concatenate([self.a[:-1], older.a])
        return Schedule(groups, p, a)

    @property
    def q(self) -> np.ndarray:
        return 1 - self.p

    @property
    def span(self) -> np.ndarray:
        """Years lived in each group by those who survive it: its width, or 0 if it is open."""
        return self.by_age(np.nan_to_num(self.groups.width, posinf=0))

    def by_age(self, values: np.ndarray) -> np.ndarray:
        """One value for each age, shaped to broadcast against `p`."""
        return values.reshape(-1, *[1] * (self.p.ndim - 1))

    def years_lived(self) -> np.ndarray:
        """Years lived in each group, for each person who enters it."""
        return self.a + self.p * (self.span - self.a)

    def survivors(self) -> np.ndarray:
        """The share still alive at each edge: one row more than there are groups."""
        alive = np.ones((len(self.p) + 1, *self.p.shape[1:]))
        for i, p in enumerate(self.p):
            alive[i + 1] = alive[i] * p
        return alive

    def deaths(self) -> np.ndarray:
        """The share that dies in each group."""
        return self.survivors()[:-1] * self.q

    def expectancy(self) -> np.ndarray:
        """Years still to be lived within the table, at the start of each group."""
        remaining = self.years_lived()
        for i in reversed(range(len(remaining) - 1)):
            remaining[i] += self.p[i] * remaining[i + 1]
        return remaining

    def on(self, groups: AgeGroups) -> "Schedule":
        """The same mortality on any `groups` within this schedule's ages."""
        parts = self._split(groups.split(self.groups.edges))
        return parts if len(parts.groups) == len(groups) else parts._merged(groups)

    def _merged(self, groups: AgeGroups) -> "Schedule":
        starts = [self.groups.index(age) for age in groups.lower]
        p, a = self.p[starts], self.a[starts]
        for i, (first, stop) in enumerate(pairwise([*starts, len(self.groups)])):
            if stop > first + 1:
                parts = Schedule(
                    self.groups.take(first, stop), self.p[first:stop], self.a[first:stop]
                )
                deaths = parts.deaths() + np.finfo(float).tiny  # a group may have none
                lived = parts.by_age(parts.groups.lower - groups.lower[i]) + parts.a
                p[i], a[i] = parts.p.prod(axis=0), (deaths * lived).sum(axis=0) / deaths.sum(axis=0)
        return Schedule(groups, p, a)

    def _split(self, groups: AgeGroups) -> "Schedule":
        """The same mortality on `groups`, each of which lies inside one of this schedule's.

        Inside a group the density of deaths is exponential in age, with mean `a`. That is uniform
        deaths when `a` is half the width, and a constant hazard in an open group. Splitting a
        group changes neither its survivors nor its years lived.
        """
        parents = np.array([self.groups.index(age) for age in groups.lower])
        is_part = ~np.isclose(groups.width, self.groups.width[parents], rtol=0, atol=AGE_TOLERANCE)
        if not is_part.any():
            rows = slice(parents[0], parents[-1] + 1)
            return Schedule(groups, self.p[rows], self.a[rows])
        p, a = self.p[parents], self.a[parents]
        for parent in np.unique(parents[is_part]):
            parts = np.flatnonzero(is_part & (parents == parent))
            edges = groups.edges[parts[0] : parts[-1] + 2] - self.groups.lower[parent]
            p[parts], a[parts] = self._parts(parent, self.by_age(np.maximum(edges, 0)))
        return Schedule(groups, p, a)

    def _parts(self, group: int, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p, a, width = self.p[group], self.a[group], self.groups.width[group]
        steps = np.diff(edges, axis=0)
        if np.isinf(width):
            is_open = np.isinf(steps)
            steps = np.where(is_open, 0, steps)
            return (
                np.where(is_open, 0, np.exp(-steps / a)),
                np.where(is_open, a, steps * mean_position(-steps / a)),
            )
        tilt = _tilt(a / width)
        left = np.maximum(1 - edges / width, 0)
        # The share of the group's deaths still to come, written so that no exponential overflows.
        to_come = left * exprel(-np.abs(tilt) * left) / exprel(-np.abs(tilt))
        to_come *= np.exp(np.minimum(tilt, 0) * (1 - left))
        alive = p + (1 - p) * to_come
        return np.minimum(alive[1:] / alive[:-1], 1), steps * mean_position(tilt * steps / width)


def mean_position(tilt: np.ndarray) -> np.ndarray:
    """The mean of the density on (0, 1) that is proportional to exp(tilt * u)."""
    is_flat = np.abs(tilt) < 1e-3
    safe = np.where(is_flat, 1.0, tilt)
    return np.where(is_flat, 0.5 + tilt / 12, 0.5 + 0.5 / np.tanh(safe / 2) - 1 / safe)


def _tilt(position: np.ndarray) -> np.ndarray:
    """Invert `mean_position`, by Newton's method from a rational approximation."""
    y = np.clip(2 * position - 1, -1 + 1e-9, 1 - 1e-9)
    tilt = 2 * y * (3 - y**2) / (1 - y**2)
    for _ in range(3):
        size = np.maximum(np.abs(tilt), 1e-2)
        slope = 1 / size**2 - np.exp(-size) / np.expm1(-size) ** 2
        tilt = tilt - (mean_position(tilt) - (1 + y) / 2) / slope
    return tilt
