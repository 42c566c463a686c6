"""The pensions that a scheme pays until its last life ends, on plain arrays.

Lives are sorted into cohorts of one sex and whole age, so the cost in each draw does not grow with
their number. `alive` is always (draw, cohort, year + 1), and falls linearly within a year. Results
are the yearly pension in payment at each date (draw, year, payment in that year).
"""

from dataclasses import dataclass, fields

import numpy as np

SIMULATED = 1000  # members whose deaths are drawn; a larger scheme is represented by this many
_SPLIT = 100 * SIMULATED  # the most lives that rows of several are split into
_DUST = 1e-12  # of all pensions: more than rounding leaves when they are added and taken away


@dataclass(frozen=True)
class Lives:
    """An entry for each member. A cohort of 7.25 is three parts cohort 7 and one part cohort 8."""

    cohort: np.ndarray
    pension: np.ndarray
    deferral: np.ndarray
    spouse_cohort: np.ndarray
    spouse_pension: np.ndarray

    def split(self, counts: np.ndarray) -> "Lives":
        """Entries that are totals for `counts` people, as separate lives with the same variance."""
        copies = np.minimum(np.ceil(counts), max(1, _SPLIT // len(counts))).astype(int)
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in ("pension", "spouse_pension"):
            parts[name] = parts[name] / np.sqrt(counts * copies)
        return Lives(**{name: values.repeat(copies) for name, values in parts.items()})

    def representatives(self, rng: np.random.Generator) -> "Lives":
        """At most `SIMULATED` members, scaled so that chance moves their total as it moves all.

        Members are chosen in proportion to their squared pensions, evenly over the cohorts. The
        largest are sure to be, and keep their own pensions.
        """
        size = (self.pension + self.spouse_pension) ** 2
        chance = (size > 0).astype(float)
        if chance.sum() > SIMULATED:
            largest = np.sort(size)[::-1]
            others = np.cumsum(largest[::-1])[::-1][:SIMULATED]
            scales = (SIMULATED - np.arange(SIMULATED)) / others
            chance = np.minimum(size * scales[np.argmax(scales * largest[:SIMULATED] <= 1)], 1)
        order = np.lexsort((self.deferral, self.spouse_pension > 0, self.cohort.round()))
        passed = np.floor(np.cumsum(chance[order]) + rng.random())
        chosen = order[np.diff(passed, prepend=0) > 0]
        parts = {field.name: getattr(self, field.name)[chosen] for field in fields(self)}
        for name in ("pension", "spouse_pension"):
            parts[name] = parts[name] / np.sqrt(chance[chosen])
        return Lives(**parts)


def _neighbours(position: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The whole numbers on either side, with the weight of each."""
    part = position % 1
    return [(np.floor(position).astype(int), 1 - part), (np.ceil(position).astype(int), part)]


def _spread(
    rows: np.ndarray, columns: np.ndarray, amounts: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """The sum of `amounts` in each cell, where those at fractional positions are shared out."""
    cells = np.zeros(shape)
    for row, row_weight in _neighbours(rows):
        for column, weight in _neighbours(columns):
            np.add.at(cells, (row, column), amounts * row_weight * weight)
    return cells


def _gather(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The values of `cells` at fractional positions."""
    pairs = ((row, column) for row in _neighbours(rows) for column in _neighbours(columns))
    return np.sum([cells[i, j] * u * v for (i, u), (j, v) in pairs], axis=0)


class RunOff:
    """The pensions of `lives`, paid at the parts `within` of each of `n_years`."""

    def __init__(self, lives: Lives, n_cohorts: int, n_years: int, within: np.ndarray) -> None:
        self.lives, self._within = lives, within
        self._deferral = np.minimum(lives.deferral, n_years)
        starting = _spread(lives.cohort, self._deferral, lives.pension, (n_cohorts, n_years + 1))
        self._due = starting.cumsum(axis=1)[:, :-1]  # (cohort, year)
        shape = (n_cohorts, n_cohorts)
        self._couples = _spread(lives.spouse_cohort, lives.cohort, lives.spouse_pension, shape)

    def expected(self, alive: np.ndarray) -> np.ndarray:
        """The mean over who dies when."""
        ends = (alive[..., :-1], 1 - self._within), (alive[..., 1:], self._within)
        paid = sum(np.einsum("dct,ct->dt", at, self._due)[..., None] * w for at, w in ends)
        if self._couples.any():
            left = self._couples @ (1 - alive)  # to each cohort of spouses, if all of them lived
            for due, u in (left[..., :-1], 1 - self._within), (left[..., 1:], self._within):
                paid += sum(np.einsum("dct,dct->dt", at, due)[..., None] * u * w for at, w in ends)
        return np.asarray(paid)

    def simulated(self, alive: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """With one date of death for each life in each draw."""
        lives, (n_draws, _, n_edges) = self.lives, alive.shape
        per_year = len(self._within)
        changes = np.zeros((n_draws, n_edges * per_year + 1))
        rows = np.arange(n_draws)[:, None] * changes.shape[1]

        def pay(amounts: np.ndarray, start: np.ndarray, stop: np.ndarray) -> None:
            amounts = (amounts * (stop > start)).ravel()
            for at, sign in (start, 1), (stop, -1):
                sums = np.bincount((rows + at).ravel(), amounts, changes.size)
                changes[:] += sign * sums.reshape(changes.shape)

        last = self._payments_lived(alive, lives.cohort, rng)
        for year, weight in _neighbours(self._deferral):
            pay(lives.pension * weight, year * per_year, last)
        wed = lives.spouse_pension > 0
        widowed = self._payments_lived(alive, lives.spouse_cohort[wed], rng)
        pay(lives.spouse_pension[wed], last[:, wed], widowed)
        paid = changes[:, :-1].cumsum(axis=1)
        paid[paid < _DUST * (lives.pension.sum() + lives.spouse_pension.sum())] = 0
        return paid.reshape(n_draws, n_edges, per_year)[:, :-1]

    def by_member(self, alive: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value of each member's own pension, and of the spouse's, on one table.

        `alive` is (cohort, year + 1) here, and `values` is that of each payment of 1 a year.
        """
        living = alive[:, :-1, None] + np.diff(alive)[..., None] * self._within
        yearly = np.pad((living * values).sum(axis=2), [(0, 0), (0, 1)])
        from_year = yearly[:, ::-1].cumsum(axis=1)[:, ::-1]
        reversions = np.tensordot(living * values, 1 - living, axes=([1, 2], [1, 2]))
        lives = self.lives
        return (
            lives.pension * _gather(from_year, lives.cohort, self._deferral),
            lives.spouse_pension * _gather(reversions, lives.spouse_cohort, lives.cohort),
        )

    def _payments_lived(
        self, alive: np.ndarray, cohort: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """How many dates of payment each life sees (draw, life), by inverting its survival."""
        n_draws, n_cohorts, n_edges = alive.shape
        shape, flat = (n_draws, len(cohort)), alive.ravel()
        whole = cohort.astype(int) + (rng.random(shape) < cohort % 1)
        first = (np.arange(n_draws)[:, None] * n_cohorts + whole) * n_edges
        level, at, last = 1 - rng.random(shape), first, first + n_edges - 1
        for step in 2 ** np.arange(int(np.log2(n_edges)), -1, -1):  # every curve ends at 0
            later = np.minimum(at + step, last)
            at = np.where(flat[later] >= level, later, at)
        lifetime = at - first + (flat[at] - level) / (flat[at] - flat[at + 1])
        return np.floor((lifetime - self._within[0]) * len(self._within)).astype(int) + 1
