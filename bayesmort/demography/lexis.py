"""Follow cohorts along the diagonals of the Lexis diagram, on plain arrays (age, row, year)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography.rate_labels import AgeGroups


@dataclass(frozen=True)
class Diagonal:
    """The path of a cohort from `age` to `to_age`, one calendar year for each year of age.

    Past the age `followed_to` it keeps the rates of the year in which it had that age.
    """

    groups: AgeGroups
    age: float
    to_age: float
    followed_to: float

    @property
    def whole_age(self) -> int:
        """Completed years of age at the start."""
        return int(self.age + AGE_TOLERANCE)

    @cached_property
    def reach(self) -> int:
        """How many calendar years after its first the cohort still needs rates."""
        oldest = min(np.ceil(self.to_age - AGE_TOLERANCE) - 1, self.followed_to)
        return max(int(oldest) - self.whole_age, 0)

    def rates(self, m: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Rates (age, row, cohort) from annual rates `m`, for cohorts starting at `starts`.

        A group's rate is its mean over the years that the cohort spends in it. Groups off the
        path take the nearest year on it; they only shape the deaths within their neighbours.
        """
        cohort = np.empty((*m.shape[:2], len(starts)))
        for i, (offsets, weights) in enumerate(self._passages):
            shares = weights / weights.sum()
            cohort[i] = sum(w * m[i][:, starts + k] for k, w in zip(offsets, shares, strict=True))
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
        widths = np.nan_to_num(years.width, posinf=1)
        return [(np.clip(offsets[rows], 0, self.reach), widths[rows]) for rows in passages]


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
