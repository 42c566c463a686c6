"""From spells of life to deaths and exposure in each square of the Lexis diagram."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesmort import limits

YEAR = 365.25  # days
_INSTANT = 1e-8  # years: rounding in exact ages, far below a second


@dataclass(frozen=True)
class Lines:
    """A line for each spell, on a clock that counts days from 1970 if `in_days`, or else years.

    Attributes
    ----------
    entry, exit
        The times between which it is exposed.
    death
        A time inside the square where it dies, or NaN.
    born, birthday
        The year of birth, and the time from 1 January to the birthday in a common year.
    after_february
        Whether a leap day comes before the birthday.
    """

    entry: np.ndarray
    exit: np.ndarray
    death: np.ndarray
    born: np.ndarray
    birthday: np.ndarray
    after_february: np.ndarray
    in_days: bool

    @classmethod
    def of_dates(
        cls, birth: np.ndarray, entry: np.ndarray, exit: np.ndarray, died: np.ndarray
    ) -> Self:
        """The day of entry is exposed, and not that of exit. 29 February may be 1 March."""
        born = birth.astype("datetime64[Y]").astype(int) + 1970
        is_late = birth.astype("datetime64[M]").astype(int) % 12 >= 2
        birthday = days(birth) - _new_year(born) - is_late * _is_leap(born)
        death = np.where(died, days(exit), np.nan)
        return cls(days(entry), days(exit), death, born, birthday, is_late, True)

    @classmethod
    def of_ages(
        cls, entry_age: np.ndarray, exit_age: np.ndarray, entry: np.ndarray, died: np.ndarray
    ) -> Self:
        """A death on the edge of a square belongs to the square that the life was in."""
        exit, birth = entry + (exit_age - entry_age), entry - entry_age
        death = np.where(died, np.maximum(exit - 2 * _INSTANT, entry + 2 * _INSTANT), np.nan)
        born = np.floor(birth + _INSTANT)
        return cls(entry, exit, death, born.astype(int), birth - born, np.zeros(len(born)), False)

    def within(self, start: float, end: float) -> Self:
        """The parts from one time to just before another. A spell outside them has no length."""
        entry = np.maximum(self.entry, start)
        death = np.where((self.death >= start) & (self.death < end), self.death, np.nan)
        exit = np.maximum(np.minimum(self.exit, end), entry)
        return replace(self, entry=entry, exit=exit, death=death)

    @property
    def is_seen(self) -> np.ndarray:
        """Whether each has any exposure, or a death."""
        return (self.exit - self.entry > _INSTANT) | ~np.isnan(self.death)

    def year_of(self, times: np.ndarray) -> np.ndarray:
        """The calendar year of each time."""
        if self.in_days:
            return times.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        return np.floor(times).astype(int)

    def edges(self, year: np.ndarray | int, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """The start of a year, the birthday in it of each of `rows`, and its end."""
        year = np.asarray(year)
        if not self.in_days:
            return year, year + self.birthday[rows], year + 1
        start, leap = _new_year(year), self.after_february[rows] * _is_leap(year)
        return start, start + self.birthday[rows] + leap, _new_year(year + 1)


@dataclass(frozen=True)
class Squares:
    """Weighted sums (weight, population, age, year) over lives, by age last birthday.

    `instant` counts the deaths whose square would have had no exposure, and which were given half
    a day there.
    """

    deaths: np.ndarray
    exposure: np.ndarray
    ages: np.ndarray
    years: np.ndarray
    instant: int


def squares(lines: Lines, populations: np.ndarray, count: int, weights: np.ndarray) -> Squares:
    """Add up `lines`, each in one of `count` populations, under `weights` (weight, line).

    The first of the weights is one.
    """
    seen, dead = np.flatnonzero(lines.is_seen), np.flatnonzero(~np.isnan(lines.death))
    first, last = lines.year_of(np.array([lines.entry[seen].min(), lines.exit[seen].max() + 0.1]))
    years, ages = np.arange(first, last + 1), np.arange(limits.MAX_AGE + 2)
    limits.check_cells(count * len(ages) * len(years), "The table of these lives")
    deaths, exposure = np.zeros((2, len(weights), count, len(ages), len(years)))
    for at, year in enumerate(years):
        start, _, end = lines.edges(year, seen[:0])
        rows = seen[(lines.entry[seen] < end) & (lines.exit[seen] > start)]
        entry, exit = np.maximum(lines.entry[rows], start), np.minimum(lines.exit[rows], end)
        birthday = np.clip(lines.edges(year, rows)[1], entry, exit)
        older = populations[rows] * len(ages) + year - lines.born[rows]
        for cells, times in (older - 1, birthday - entry), (older, exit - birthday):
            is_lived = times > _INSTANT
            for total, weight in zip(exposure, weights, strict=True):
                sums = np.bincount(
                    cells[is_lived], (times * weight[rows])[is_lived], count * len(ages)
                )
                total[..., at] += sums.reshape(count, -1) / (YEAR if lines.in_days else 1)

    year = lines.year_of(lines.death[dead])
    age = year - lines.born[dead] - (lines.death[dead] < lines.edges(year, dead)[1])
    where: Any = slice(None), populations[dead], age, year - first
    is_instant = exposure[where][0] == 0
    np.add.at(deaths, where, weights[:, dead])
    np.add.at(exposure, where, weights[:, dead] * is_instant * 0.5 / YEAR)
    by_age, by_year = (_span(exposure[0].any(axis=others)) for others in ((0, 2), (0, 1)))
    deaths, exposure = (x[..., by_age, by_year] for x in (deaths, exposure))
    return Squares(deaths, exposure, ages[by_age], years[by_year], int(is_instant.sum()))


def days(dates: np.ndarray) -> np.ndarray:
    """Dates as days from 1970."""
    return dates.astype("datetime64[D]").astype(float)


def _new_year(year: np.ndarray) -> np.ndarray:
    return days((year - 1970).astype("datetime64[Y]"))


def _is_leap(year: np.ndarray) -> np.ndarray:
    return _new_year(year + 1) - _new_year(year) - 365


def _span(is_used: np.ndarray) -> slice:
    used = np.flatnonzero(is_used)
    return slice(used[0], used[-1] + 1)
