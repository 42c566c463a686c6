"""What a rule is, and what it is given."""

from dataclasses import Field, dataclass, field
from typing import Any

import numpy as np

from bayesmort.components.ages import mid_ages
from bayesmort.data import MortalityData
from bayesmort.terms.specs import Spec


@dataclass(frozen=True)
class Outlook:
    """Where the terms have left each population, and the years to be forecast.

    Attributes
    ----------
    data
        The cells that were fitted.
    ahead
        The years (time,) from the last fitted one to each that is forecast.
    level, slope, drift
        Each (draw, [sex], [region], age): the underlying log rates in the last year, their lasting
        yearly change, and their current one.
    trend
        The change in log rates (draw, [sex], [region], age, time) that slopes and trends expect.
    """

    data: MortalityData
    ahead: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    drift: np.ndarray
    trend: np.ndarray
    #: The change so far in the underlying rates, chance included.
    _underlying: np.ndarray = field(repr=False)
    _usual: np.ndarray = field(repr=False)  # `level`'s mean over all the draws
    _before: list["Rule"] = field(default_factory=list, repr=False)  # the rules that have run
    _kept: dict[Any, Any] = field(default_factory=dict, repr=False)  # what several rules need

    @property
    def ages(self) -> np.ndarray:
        """The middle of each age group (age,)."""
        return mid_ages(self.data)

    @property
    def years(self) -> np.ndarray:
        """Every whole year ahead (year,), from 1 to the last."""
        return np.arange(1, round(self.ahead[-1]) + 1)

    def summed(self, changes: np.ndarray) -> np.ndarray:
        """The running total (..., time) of a change (..., year) in each of `years`."""
        return changes.cumsum(axis=-1)[..., np.rint(self.ahead).astype(int) - 1]


@dataclass(frozen=True)
class Rule(Spec):
    """Something added to a forecast's log rates, which may depend on the sum of all the terms.

    A rule is a frozen dataclass with the method `expected`, `forward` or both. It leaves the fit
    as it is.
    """

    _heading = "Rules"
    _stage = 0  # rules run in order, but those of a later stage after the rest
    _lasts = True  # whether it moves the underlying rates, which later rules start from
    _is_crisis = False  # whether a world with no crisis is without it

    def expected(self, outlook: Outlook) -> Any:
        """Its view of the trend (draw, [sex], [region], age, time), or what broadcasts to that.

        A long-term rate replaces it.
        """
        return 0.0

    def forward(self, outlook: Outlook, rng: np.random.Generator) -> Any:
        """All that it adds to log rates, which by default is `expected`.

        Parameters
        ----------
        outlook
            The fitted state, and the years ahead.
        rng
            Noise for this rule alone. Draw it with `components.series.shocks`.
        """
        return self.expected(outlook)

    def _is_default(self, field: Field) -> bool:
        return getattr(self, field.name) is None  # so that a rule prints all its numbers
