"""A rise in mortality ends sooner than a fall."""

from dataclasses import dataclass

import numpy as np

from bayesmort.rules.base import Outlook, Rule


@dataclass(frozen=True)
class RisesEnd(Rule):
    """Rises in mortality have causes that pass, so at ages where it is rising the rise is undone.

        total[x, h] = -years max(drift[x], 0) (1 - damping^h)

    Parameters
    ----------
    years
        How many years of the current rise are taken off in the end.
    damping
        The share of that which is still to come a year later.
    """

    years: float = 7
    damping: float = 0.88

    def __post_init__(self) -> None:
        self._check("years", 0, 100)
        self._check("damping", 0, 1)

    def expected(self, outlook: Outlook) -> np.ndarray:
        undone = self.years * (1 - self.damping**outlook.ahead)
        return -np.maximum(outlook.drift, 0)[..., None] * undone
