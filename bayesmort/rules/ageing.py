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
        The rule sets in slowly: h years ahead, the share damping^h of a dip is left.
    """

    age: float = 40
    least: float = 0.02
    damping: float = 0.8

    _stage, _lasts = 2, False

    def __post_init__(self) -> None:
        self._check("age", 0, 120)
        self._check("least", 0, 0.1)
        self._check("damping", 0, 1)
        super().__post_init__()

    def forward(self, outlook: Outlook, rng: np.random.Generator) -> np.ndarray:
        first = int(np.searchsorted(outlook.data.ages, self.age))
        floor = (outlook.level - self.least * outlook.ages)[..., None]
        adults = outlook._underlying[..., first:, :] + floor[..., first:, :]
        moved = np.zeros(outlook.trend.shape)
        # Few curves dip, and only those are worked on.
        dips = (adults[..., 1:, :] < adults[..., :-1, :]).any(axis=-2)
        curves = adults.mT[dips]
        above = np.maximum.accumulate(curves, axis=-1)
        below = np.minimum.accumulate(curves[:, ::-1], axis=-1)[:, ::-1]
        share = np.broadcast_to(1 - self.damping**outlook.ahead, dips.shape)[dips, None]
        moved[..., first:, :].mT[dips] = share * ((above + below) / 2 - curves)
        return moved
