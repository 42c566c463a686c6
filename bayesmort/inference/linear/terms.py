"""How a graph says that its log rates are linear, and what its effects' priors are."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph import Variable
from scipy import sparse


class Variance(NamedTuple):
    """One part of a variance: `weights` (mode, step), times the squares of one or two `scales`.

    The weights may be anything that broadcasts. A scale is a named prior, with one value or one
    for each group.
    """

    weights: Any
    scales: tuple[Variable, ...] = ()


class Modes(NamedTuple):
    """From the step `first` on, each mode is a regression on those before it.

    `volatility` is the sd of what is left of each. `correlation` has a value for each pair, as in
    `components.var.correlated_innovations`, and is None for a single mode.
    """

    volatility: Variable
    correlation: Variable | None
    first: int


#: Values (draw, ...) of free variables.
type Values = dict[Variable, np.ndarray]


@dataclass(frozen=True)
class Term:
    """A free variable ([group], mode, step), which adds ages @ variable @ times to log rates.

    Its entries have mean zero, and are independent unless it has a `persistence` or `modes`.

    Attributes
    ----------
    layout
        The variable's own shape, which may leave out axes that are one long.
    ages
        (age, mode); or (year, age, mode) where the curves move with time, as cohorts do; or
        (population, year, age, mode). The last two need `times` to be one row of ones.
    times
        (step, year).
    variances
        The parts that sum to each entry's variance, or for Student's t its squared scale.
    tails
        Degrees of freedom, or zero for a normal.
    persistence
        Makes the modes a stationary AR(1), whose innovations have those variances.
    is_local
        Whether the values in one year say nearly all that later years could about the year before.
        `times` must then be invertible, once a last year in which it is zero is left out.
    loading
        (group, population): how much of each group's surface each population gets.
    copies
        How many times those groups are repeated, in an `AreaPredictor`.
    modes
        Gives each mode its own value of the scales, and may correlate them.
    """

    variable: Variable
    layout: tuple[int, ...]
    ages: np.ndarray
    times: np.ndarray
    variances: Sequence[Variance]
    tails: float = 0.0
    persistence: Variable | None = None
    is_local: bool = False
    loading: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    copies: int = 1
    modes: Modes | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The modes and steps of one group."""
        return self.ages.shape[-1], len(self.times)

    @cached_property
    def sparse_ages(self) -> sparse.csr_array | None:
        """Curves that move with time and are mostly zero, as a matrix (year * mode, year * age)."""
        if self.ages.ndim != 3 or np.count_nonzero(self.ages) > self.ages.size / 10:
            return None
        return sparse.block_diag([sparse.coo_array(year.T) for year in self.ages], "csr")

    def ages_of(self, population: int) -> np.ndarray:
        return self.ages[population] if self.ages.ndim == 4 else self.ages


class Piece(NamedTuple):
    """One group of a term, and where its entries lie among all the latent values."""

    term: Term
    group: int
    place: slice

    @property
    def loading(self) -> np.ndarray:
        return self.term.loading[self.group]

    @property
    def size(self) -> int:
        return self.place.stop - self.place.start


@dataclass(frozen=True)
class Predictor:
    """Log rates as an `offset` (population, age, year) plus `terms`.

    `units` labels each population. Those of one unit are solved together, and cost grows only in
    step with the number of units. With `probes`, the last estimate of how effects follow their
    scales takes that many, as one scale over thousands of weakly informed effects needs.

    Terms may hold a linear change of the graph's variables, such as a walk's steps in place of its
    path. `restate` then gives the graph's values from theirs.
    """

    offset: np.ndarray
    terms: Sequence[Term]
    units: np.ndarray
    probes: int = 0
    restate: Callable[[Values], Values] = dict


def pieces(terms: Sequence[Term]) -> Iterator[Piece]:
    first = 0
    for term in terms:
        size = term.shape[0] * term.shape[1]
        for group in range(len(term.loading) * term.copies):
            yield Piece(term, group, slice(first, first + size))
            first += size


def offer_predictor(log_rate: Variable, predictor: Any) -> Variable:
    """Say that `log_rate` equals a `Predictor` or a `Product`, or give the reason why it does not.

    Anything computed from it loses the mark.
    """
    log_rate.tag.predictor = predictor
    return log_rate
