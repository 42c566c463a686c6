"""A population's own pace fades into one that all share."""

from dataclasses import dataclass

import numpy as np

from bayesmort.components.age_curves import typical_slope
from bayesmort.components.series import shocks
from bayesmort.rules.base import Outlook
from bayesmort.rules.countries import CountryRule
from bayesmort.terms.blocks import outer


@dataclass(frozen=True)
class SharedPace(CountryRule):
    """No population has kept a pace of its own for long, so its slope fades into the typical one.

        change[x, h] = (1 - damping^h) (pace typical[x] - slope[x])
        pace ~ Normal(1, spread)

    Parameters
    ----------
    damping
        The share of a country's own pace that is left a year later. With 1 it lasts.
    spread
        How uncertain the shared pace is, as a share of the typical one.
    within
        The most that is left a year later of the gap between a population's slope and its
        country's, so that they do not drift apart without end.
    """

    damping: float = 0.85
    spread: float = 0.1
    within: float = 0.95

    def __post_init__(self) -> None:
        self._check("damping", 0, 1)
        self._check("spread", 0, 10)
        self._check("within", 0, 1)
        super().__post_init__()

    def expected(self, outlook: Outlook) -> np.ndarray:
        return self._at(outlook, 1.0)

    def forward(self, outlook: Outlook, rng: np.random.Generator) -> np.ndarray:
        noise = shocks(rng, 1, len(outlook.level), *[1] * (outlook.level.ndim - 1))[0]
        return self._at(outlook, 1 + self.spread * noise)

    def _at(self, outlook: Outlook, pace: np.ndarray | float) -> np.ndarray:
        typical, years = pace * typical_slope(outlook.ages), outlook.years
        if self.damping <= self.within:
            return outer(typical - outlook.slope, outlook.summed(1 - self.damping**years))
        common = self._spread(outlook, self._means(outlook, outlook.slope))
        own = outer(common - outlook.slope, outlook.summed(1 - self.within**years))
        return own + outer(typical - common, outlook.summed(1 - self.damping**years))
