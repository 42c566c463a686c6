"""A rise in mortality, or a stall, ends sooner than a fall."""

from dataclasses import dataclass

import numpy as np

from bayesmort.components.age_curves import typical_slope
from bayesmort.rules.base import Outlook, Rule
from bayesmort.terms.blocks import outer


@dataclass(frozen=True)
class RisesEnd(Rule):
    """Rises and stalls in mortality have causes that pass, so little of one is carried on.

        change[x, h] = -share max(carried[x, h] - stall damping^h typical[x], 0)

    `carried` is what is left of today's pace: the yearly change that the terms expect, with the
    slope faded. Only a share is taken off, so a worse trend never gives a lower forecast.

    Parameters
    ----------
    share
        The share of the shortfall that is not carried on.
    stall
        The share of the typical pace below which improvement has stalled.
    damping
        As in `SharedPace`.
    """

    share: float = 0.9
    stall: float = 0.5
    damping: float = 0.85

    def __post_init__(self) -> None:
        for name in ("share", "stall", "damping"):
            self._check(name, 0, 1)
        super().__post_init__()

    def expected(self, outlook: Outlook) -> np.ndarray:
        own = outlook.summed(self.damping**outlook.years)
        short = outer(outlook.slope, own - outlook.ahead)
        short += outlook.trend
        short -= outer(self.stall * typical_slope(outlook.ages), own)
        # Differences and running totals along so short an axis are quickest as products.
        steps, totals = np.eye(len(own)) - np.eye(len(own), k=1), np.tri(len(own)).T
        changes = short.reshape(-1, len(own)) @ steps
        return (np.maximum(changes, 0, out=changes) @ (-self.share * totals)).reshape(short.shape)
