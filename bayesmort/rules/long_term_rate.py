"""An expert's view of improvement, in place of a model's own expected path."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayesmort.errors import DataError
from bayesmort.rules.base import Outlook, Rule

_LARGEST_RATE = 0.1


@dataclass(frozen=True)
class LongTermRate(Rule):
    """Improvement moves from today's fitted pace to a rate that you choose, as in the CMI's model.

        change[x, h] = target[x] + (drift[x] - target[x]) (1 - 3 u^2 + 2 u^3)
        u = min(h / years, 1)

    That path replaces the one that slopes, trends and other rules expect, so this rule's
    contribution is the difference. All uncertainty, cohort effects, crises and covariates stay.

    Parameters
    ----------
    rate
        The yearly fall in death rates, such as 0.015.
    years
        The years taken to reach it.
    taper
        The two ages between which the rate falls to zero.
    """

    rate: float
    years: float = 20
    taper: Sequence[float] = (85, 110)

    def __post_init__(self) -> None:
        if not (isinstance(self.rate, Real) and abs(self.rate) <= _LARGEST_RATE):
            raise DataError(
                f"long_term_rate must lie between -{_LARGEST_RATE} and {_LARGEST_RATE}, not "
                f"{self.rate!r}. A fall in death rates of 1.5% a year is 0.015."
            )
        if not (isinstance(self.years, Real) and 0 <= self.years < np.inf):
            raise DataError(
                f"convergence_years must be a number of years, 0 or more, not {self.years!r}."
            )
        if not (np.shape(self.taper) == (2,) and self.taper[0] < self.taper[1] < np.inf):
            raise ValueError(f"taper is two ages in order, such as (85, 110), not {self.taper!r}.")
        self._set(taper=tuple(self.taper))

    def forward(self, outlook: Outlook, rng: np.random.Generator) -> np.ndarray:
        first, last = self.taper
        share = np.clip((last - (outlook.ages - 0.5)) / (last - first), 0, 1)
        target = np.log1p(-self.rate * share)
        done = np.minimum(outlook.years / max(self.years, 1), 1)
        own = outlook.summed(1 - done**2 * (3 - 2 * done))
        path = (outlook.drift - target)[..., None] * own + target[:, None] * outlook.ahead
        return path - outlook._expected()
