"""Lags also grow and shrink by chance."""

from dataclasses import dataclass

import numpy as np

from bayesmort.components.series import shocks
from bayesmort.rules.base import Outlook
from bayesmort.rules.countries import CountryRule, behind


@dataclass(frozen=True)
class LagWalk(CountryRule):
    """The future of a laggard is less sure than a leader's: its lag may close, or grow.

        change[x, h] = widest tanh(max(lag[x], 0) / widest) (d + Normal(0, walk))
        d ~ StudentT(tails, 0, drift), and up to twice that as the mean lag goes from 1 to 2

    Parameters
    ----------
    walk, drift
        The scales of a year's step and of its lasting part, as shares of the lag.
    tails
        Degrees of freedom. The lasting part is cut off at five times its scale.
    widest
        The widest lag that counts, in log rate.
    """

    walk: float = 0.012
    drift: float = 0.004
    tails: float = 3
    widest: float = 1.0

    def __post_init__(self) -> None:
        self._check("walk", 0, 1)
        self._check("drift", 0, 1)
        self._check("tails", 1, 1000)
        self._check("widest", 0.01, 100)
        super().__post_init__()

    def forward(self, outlook: Outlook, rng: np.random.Generator) -> np.ndarray:
        lags = self._lags(outlook)
        mean = lags.mean(axis=-1)
        steps = self.walk * shocks(rng, len(outlook.years), *mean.shape)
        lasting = np.clip(rng.spawn(1)[0].standard_t(self.tails, mean.shape), -5, 5)
        steps += self.drift * np.clip(mean, 1, 2) * lasting
        sizes = behind(lags, self.widest)
        walks = outlook.summed(np.moveaxis(steps, 0, -1))
        return self._spread(outlook, sizes)[..., None] * self._spread(outlook, walks)[..., None, :]
