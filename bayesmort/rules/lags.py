"""What the rules share that depend on how far a country lags behind the best."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesmort.components.catching_up import lag, sexes_of
from bayesmort.errors import DataError
from bayesmort.rules.base import Outlook, Rule
from bayesmort.terms.groups import By


class Lags(NamedTuple):
    """Each country's lag (draw, country, age), and each population's country ([sex], [region])."""

    values: np.ndarray
    country: np.ndarray

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values (draw, country, ...) as (draw, [sex], [region], ...)."""
        return values[:, self.country]


@dataclass(frozen=True)
class LagRule(Rule):
    """A rule on the lag: the height of log rates above those of the countries with the lowest.

    Parameters
    ----------
    by
        "region" if each region is a country. By default all populations are of one.
    reference
        The region whose lag is the country's. By default it is the mean of them all.
    """

    by: str | None = field(default=None, kw_only=True)
    reference: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.by not in (None, "region") or (self.by and self.reference):
            raise ValueError('A rule takes by="region", or a reference, or neither.')

    def _lags(self, outlook: Outlook) -> Lags:
        if (key := ("lags", self.by, self.reference)) not in outlook._kept:
            outlook._kept[key] = self._measured(outlook)
        return outlook._kept[key]

    def _measured(self, outlook: Outlook) -> Lags:
        data, ages, sexes = outlook.data, outlook.ages, sexes_of(outlook.data)
        by_sex = outlook.level.reshape(len(outlook.level), len(sexes), -1, len(ages))
        each = [lag(by_sex[:, i], ages, data.times[-1], sex) for i, sex in enumerate(sexes)]
        regions = np.mean(each, axis=0)
        if self.reference is not None and data.regions:
            if self.reference not in data.regions:
                raise DataError(f"A rule's reference, {self.reference!r}, is not in the data.")
            regions = regions[:, [data.regions.index(self.reference)]]
        values = regions if self.by else regions.mean(axis=1, keepdims=True)
        return Lags(values, By._of(self.by)._groups(data).index)


def softened(lags: np.ndarray, widest: float) -> np.ndarray:
    """Lags that count for no more than `widest`."""
    return widest * np.tanh(lags / widest)
