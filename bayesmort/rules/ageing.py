"""Adult mortality rises with age."""

from dataclasses import dataclass

import numpy as np

from bayesmort.rules.base import Outlook, Rule


@dataclass(frozen=True)
class Ageing(Rule):
    """Neighbouring ages have their own trends, and over decades those could cross. They may not.

        log m[x + 1, h] >= log m[x, h] + least, for x from age

    Where a draw's curve dips, the ages on both sides of the dip meet half way. Shocks, crises and
    covariates stay on top of that curve.

    Parameters
    ----------
    age
        The age from which death rates rise.
    least
        The least rise in log rate for each year of age.
    damping
        The share of today's dips that is left a year later.
    """

    age: float = 40
    least: float = 0.02
    damping: float = 0.8

    _stage = 2

    def __post_init__(self) -> None:
        self._check("age", 0, 120)
        self._check("least", 0, 0.1)
        self._check("damping", 0, 1)

    def forward(self, outlook: Outlook, rng: np.random.Generator) -> np.ndarray:
        first = int(np.searchsorted(outlook.data.ages, self.age))
        curves = np.zeros(outlook.path.shape)
        for part in ((outlook.level - self.least * outlook.ages)[..., None], *outlook._changes):
            curves += part
        adults = curves[..., first:, :]
        above = np.maximum.accumulate(adults, axis=-2)
        above += np.minimum.accumulate(adults[..., ::-1, :], axis=-2)[..., ::-1, :]
        adults[:] = (above / 2 - adults) * (1 - self.damping**outlook.ahead)
        curves[..., :first, :] = 0
        return curves
