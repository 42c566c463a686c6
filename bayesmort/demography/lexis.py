"""Follow cohorts along the diagonals of the Lexis diagram, on plain arrays (age, row, year)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography.rate_labels import AgeGroups

# A cohort meets each year's rate for the open group until this age, and keeps the last.
FOLLOWED_IN_OPEN_GROUP = 100


@dataclass(frozen=True)
class Diagonal:
    """The path of a cohort from `age` to `to_age`, one calendar year for each year of age."""

    groups: AgeGroups
    age: float
    to_age: float

    @property
    def whole_age(self) -> int:
        """Completed years of age at the start."""
        return int(self.age + AGE_TOLERANCE)

    @cached_property
    def reach(self) -> int:
        """How many calendar years after its first the cohort still needs rates."""
        oldest = np.ceil(self.to_age - AGE_TOLERANCE) - 1
        if self.groups.is_open:
            oldest = min(oldest, max(self.groups.lower[-1], FOLLOWED_IN_OPEN_GROUP))
        return max(int(oldest) - self.whole_age, 0)

    def rates(self, m: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Rates (age, row, cohort) from annual rates `m`, for cohorts starting at `starts`.

        A group's rate is its mean over the years that the cohort spends in it. Groups off the
        path take the nearest year on it; they only shape the deaths within their neighbours.
        """
        cohort = np.empty((*m.shape[:2], len(starts)))
        for i, (offsets, weights) in enumerate(self._passages):
            if np.isinf(self.groups.width[i]):
                cohort[i] = _open_rate(m[i], starts, offsets, weights)
            else:
                cohort[i] = sum(
                    w * m[i][:, starts + k]
                    for k, w in zip(offsets, weights / weights.sum(), strict=True)
                )
        return cohort

    @cached_property
    def _passages(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each group, the years since the start that are spent in it, and the time in each."""
        start = max(self.age, self.groups.lower[0])
        years = self.groups.split([start, *(self.whole_age + np.arange(1, self.reach + 1))])
        parents = np.array([self.groups.index(age) for age in years.lower])
        offsets = (years.lower + AGE_TOLERANCE).astype(int) - self.whole_age
        is_lived = (years.lower > start - AGE_TOLERANCE) | (parents < self.groups.index(start))
        passages = [is_lived & (parents == i) for i in range(len(self.groups))]
        return [(np.clip(offsets[rows], 0, self.reach), years.width[rows]) for rows in passages]


def annual_rates(
    m: np.ndarray, first: np.ndarray, last: np.ndarray, years: np.ndarray
) -> np.ndarray:
    """Rates for each of `years`, from those of periods that run from `first` to `last`.

    A year inside a period has that period's rate. Across a gap, log rates are linear in time.
    """
    before = np.searchsorted(first, years, side="right") - 1
    annual = m if np.array_equal(first, years) else m[..., before]
    for i in np.flatnonzero(years > last[before]):
        j = before[i]
        share = (years[i] - last[j]) / (first[j + 1] - last[j])
        annual[..., i] = m[..., j] ** (1 - share) * m[..., j + 1] ** share
    return annual


def _open_rate(
    m: np.ndarray, starts: np.ndarray, offsets: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """One over the years left to those who enter the open group, as its rate changes yearly."""
    remaining = 1 / m[:, starts + offsets[-1]]
    for offset, width in zip(offsets[-2::-1], widths[-2::-1], strict=True):
        hazard = width * m[:, starts + offset]
        remaining = width * exprel(-hazard) + np.exp(-hazard) * remaining
    return 1 / remaining
