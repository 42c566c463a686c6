"""A population's own pace fades into one that all share."""

from dataclasses import dataclass

import numpy as np

from bayesmort.components.age_curves import typical_slope
from bayesmort.components.series import shocks
from bayesmort.rules.base import Outlook, Rule


@dataclass(frozen=True)
class SharedPace(Rule):
    """No population has kept a pace of its own for long, so its slope fades into the typical one.

        change[x, h] = (1 - damping^h) (pace typical[x] - slope[x])
        pace ~ Normal(1, spread)

    Parameters
    ----------
    damping
        The share of the own pace that is left a year later. With 1 it lasts.
    spread
        How uncertain the shared pace is, as a share of the typical one.
    """

    damping: float = 0.85
    spread: float = 0.1

    def __post_init__(self) -> None:
        self._check("damping", 0, 1)
        self._check("spread", 0, 10)

    def expected(self, outlook: Outlook) -> np.ndarray:
        return self._at(outlook, 1.0)

    def forward(self, outlook: Outlook, rng: np.random.Generator) -> np.ndarray:
        noise = shocks(rng, 1, len(outlook.level), *[1] * (outlook.level.ndim - 1))[0]
        return self._at(outlook, 1 + self.spread * noise)

    def _at(self, outlook: Outlook, pace: np.ndarray | float) -> np.ndarray:
        gap = pace * typical_slope(outlook.ages) - outlook.slope
        return gap[..., None] * outlook.summed(1 - self.damping**outlook.years)
