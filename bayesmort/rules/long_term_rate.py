"""An expert's view of improvement, in place of a model's own expected path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from bayesmort.demography.closure import OPEN_AGE, OpenGroup, years_left
from bayesmort.demography.rate_labels import AgeGroups
from bayesmort.errors import DataError
from bayesmort.rules.base import Outlook, Rule

_LARGEST_RATE = 0.1
_TAPER = 85, 110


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
        The yearly fall in death rates, such as 0.015. Or one for each of several ages, such as
        {60: 0.015, 90: 0.01}, which is linear between them.
    years
        The years taken to reach it.
    taper
        The two ages between which the rate falls to zero: by default from 85, or from the last age
        of `rate` if that is later, to 110.
    """

    rate: float | Mapping[float, float]
    years: float = 20
    taper: Sequence[float] = _TAPER

    _stage = 1

    def __post_init__(self) -> None:
        if isinstance(self.rate, Mapping | pd.Series):
            self._set(rate=dict(self.rate.items()))
        if not self._by_age or not all(
            isinstance(age, Real) and isinstance(rate, Real) and abs(rate) <= _LARGEST_RATE
            for age, rate in self._by_age.items()
        ):
            raise DataError(
                f"long_term_rate must lie between -{_LARGEST_RATE} and {_LARGEST_RATE}, not "
                f"{self.rate!r}. A fall in death rates of 1.5% a year is 0.015."
            )
        if not (isinstance(self.years, Real) and 0 <= self.years < np.inf):
            raise DataError(
                f"convergence_years must be a number of years, 0 or more, not {self.years!r}."
            )
        first = max(_TAPER[0], *self._by_age)
        taper = (first, max(_TAPER[1], first + 1)) if self.taper is _TAPER else self.taper
        if not (np.shape(taper) == (2,) and None not in taper and taper[0] < taper[1] < np.inf):
            raise DataError(f"taper is two ages in order, such as (85, 110), not {taper!r}.")
        self._set(taper=tuple(taper))

    def expected(self, outlook: Outlook) -> np.ndarray:
        data, done = outlook.data, np.minimum(outlook.years / max(self.years, 1), 1)
        own = outlook.summed(1 - done**2 * (3 - 2 * done))
        rates = np.exp(outlook._usual.reshape(-1, len(data.ages)).mean(axis=0))
        targets = list(map(self._in_group, data.ages, np.minimum(data.widths, OPEN_AGE), rates))
        steady = np.outer(targets, outlook.ahead - own)
        path = outlook.drift[..., None] * own + steady
        if data.open_ended and len(data.ages) > 1 and data.ages[-1] < OPEN_AGE:
            path[..., -1, :] += self._in_open_group(outlook, own) - steady[-1]
        others = (rule.expected(outlook) for rule in outlook._before if rule is not self)
        return path - sum(others, outlook.trend)

    def _target(self, ages: np.ndarray) -> np.ndarray:
        (first, last), known = self.taper, sorted(self._by_age)
        rates = np.interp(ages, known, [self._by_age[age] for age in known])
        return np.log1p(-rates * np.clip((last - ages) / (last - first), 0, 1))

    @property
    def _by_age(self) -> Mapping[float, float]:
        return self.rate if isinstance(self.rate, Mapping) else {0: self.rate}

    def _in_group(self, age: float, width: float, rate: float) -> float:
        """The mean target of a group's ages, weighted roughly by their deaths."""
        inside = np.arange(np.ceil(width))
        return np.average(self._target(age + inside), weights=np.exp((0.1 - rate) * inside))

    def _in_open_group(self, outlook: Outlook, start: np.ndarray) -> np.ndarray:
        """The change ([sex], [region], time) in the open group's log rate, if from `start` years
        ahead each single age inside it improves by its own target."""
        closure = OpenGroup(AgeGroups(outlook.data.ages.astype(float)))
        rates = np.exp(np.moveaxis(outlook._usual, -1, 0))
        inside = closure.extend(rates.reshape(len(rates), -1, 1))[len(closure.groups) :]
        target = self._target(closure.added.lower)[:, None, None]
        before, after = (
            years_left(inside * np.exp(target * years), closure.added.width[:-1])[0]
            for years in (start, outlook.ahead)
        )
        return np.log(before / after).reshape(*rates.shape[1:], len(start))
