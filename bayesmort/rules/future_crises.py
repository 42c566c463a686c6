"""Crises to come."""

from dataclasses import dataclass

import numpy as np

from bayesmort.components.age_curves import crisis_curves
from bayesmort.components.series import faded, shocks
from bayesmort.rules.base import Outlook
from bayesmort.rules.countries import CountryRule


@dataclass(frozen=True)
class FutureCrises(CountryRule):
    """Wars and pandemics are too rare for one series to show. Laggards meet more, and worse.

        each year, with the probability chance f, one of size f LogNormal(log size, spread)
        f = 1 + frailty max(mean lag, 0)

    Each strikes along one of the age curves of `terms.Crises`, and then fades. The logarithm of
    its size is capped at two standard deviations.

    Parameters
    ----------
    chance
        That of a crisis in a year, where mortality is lowest.
    size, spread
        Its median size in log rate, and the standard deviation of that size's logarithm.
    frailty
        How much a mean lag of one adds to the chance and to the size, as a share.
    lingering
        The share of a crisis that is left a year later.
    """

    chance: float = 0.015
    size: float = 0.12
    spread: float = 0.7
    frailty: float = 1.0
    lingering: float = 0.6

    _lasts, _is_crisis = False, True

    def __post_init__(self) -> None:
        for name, most in {"chance": 1, "size": 5, "spread": 2, "frailty": 10}.items():
            self._check(name, 0, most)
        self._check("lingering", 0, 1, below=True)
        super().__post_init__()

    def forward(self, outlook: Outlook, rng: np.random.Generator) -> np.ndarray:
        lags, curves = self._lags(outlook), crisis_curves(outlook.ages)
        worse = 1 + self.frailty * np.maximum(lags.mean(axis=-1, keepdims=True), 0)
        shape = len(outlook.years), *worse.shape[:2], curves.shape[1]
        strikes = rng.spawn(1)[0].random(shape) < self.chance * worse / curves.shape[1]
        sizes = self.size * worse * np.exp(self.spread * np.minimum(shocks(rng, *shape), 2))
        return curves @ self._spread(outlook, faded(strikes * sizes, self.lingering, outlook.ahead))
