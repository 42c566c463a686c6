"""Laggards catch up."""

from dataclasses import dataclass

import numpy as np

from bayesmort.rules.base import Outlook
from bayesmort.rules.countries import CountryRule, behind
from bayesmort.terms.blocks import outer


@dataclass(frozen=True)
class CatchUp(CountryRule):
    """Countries that lag behind the best tend to close the gap, except the poorest.

        change[x, h] = -rate (1 - rate)^h (1 - damping^h) L[x] exp(-(mean lag / reach)^2)
        L[x] = widest tanh(max(lag[x], 0) / widest)

    The lag is the height of its log rates above those of the countries with the lowest. A leader
    is left as it is.

    Parameters
    ----------
    rate
        The share of the lag that a year is expected to close.
    damping
        Catching up starts as the own pace fades, of which this share is left a year later.
    widest
        The widest lag that counts, in log rate.
    reach
        The mean lag at which catching up has faded.
    """

    rate: float = 0.012
    damping: float = 0.85
    widest: float = 1.0
    reach: float = 1.1

    def __post_init__(self) -> None:
        self._check("rate", 0, 0.1)
        self._check("damping", 0, 1)
        self._check("widest", 0.01, 100)
        self._check("reach", 0.01, 100)
        super().__post_init__()

    def expected(self, outlook: Outlook) -> np.ndarray:
        lags, years = self._lags(outlook), outlook.years
        closed = outlook.summed(self.rate * (1 - self.rate) ** years * (1 - self.damping**years))
        within = np.exp(-((np.maximum(lags.mean(axis=-1, keepdims=True), 0) / self.reach) ** 2))
        return outer(self._spread(outlook, behind(lags, self.widest) * within), -closed)
