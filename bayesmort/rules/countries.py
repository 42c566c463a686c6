"""What the rules share that act on a country as a whole."""

from dataclasses import dataclass, field

import numpy as np

from bayesmort.components.catching_up import lag, sexes_of
from bayesmort.errors import DataError
from bayesmort.rules.base import Outlook, Rule
from bayesmort.terms.groups import By


@dataclass(frozen=True)
class CountryRule(Rule):
    """A rule that all the sexes, regions, classes and books of one country share.

    Parameters
    ----------
    by
        "region" if each region is a country. By default all populations are of one.
    reference
        The region that stands for the country. By default its regions count by their exposure.
    """

    by: str | None = field(default=None, kw_only=True)
    reference: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.by not in (None, "region") or (self.by and self.reference):
            raise ValueError('A rule takes by="region", or a reference, or neither.')

    def _lags(self, outlook: Outlook) -> np.ndarray:
        """How far each country's log rates (draw, country, age) lie above the best countries'."""
        if (key := ("lags", self.by, self.reference)) not in outlook._kept:
            data, ages, sexes = outlook.data, outlook.ages, sexes_of(outlook.data)
            levels = outlook.level.reshape(len(outlook.level), len(sexes), -1, len(ages))
            each = [lag(levels[:, i], ages, data.times[-1], sex) for i, sex in enumerate(sexes)]
            outlook._kept[key] = self._means(outlook, np.stack(each, axis=1))
        return outlook._kept[key]

    def _means(self, outlook: Outlook, curves: np.ndarray) -> np.ndarray:
        """Each country's curve (draw, country, age), from each population's."""
        data = outlook.data
        sizes = (data.exposure if data.has_counts else ~data.missing).sum(["age", "year"])
        sizes = sizes.sum("sex") if data.sexes else sizes
        shape = len(data.regions) or 1, -1, curves.shape[-1]
        groups = curves.reshape(len(curves), len(data.sexes) or 1, *shape).mean(axis=1)
        weights = sizes.to_numpy().reshape(shape[:2]) + 1e-300  # a region may have nobody
        regions = (groups * (weights / weights.sum(axis=1, keepdims=True))[..., None]).sum(axis=2)
        if self.by or not data.regions:
            return regions
        if self.reference is not None:
            if self.reference not in data.regions:
                raise DataError(f"A rule's reference, {self.reference!r}, is not in the data.")
            return regions[:, [data.regions.index(self.reference)]]
        return (weights.sum(axis=1) / weights.sum() @ regions)[:, None]

    def _spread(self, outlook: Outlook, values: np.ndarray) -> np.ndarray:
        """Values (draw, country, ...) as what broadcasts to (draw, [sex], [region], ...)."""
        if values.shape[1] == 1:
            return values.reshape(len(values), *[1] * (outlook.level.ndim - 2), *values.shape[2:])
        return values[:, By._of(self.by)._groups(outlook.data).index]


def behind(lags: np.ndarray, widest: float) -> np.ndarray:
    """Lags that count for no more than `widest`. A leader has none."""
    return widest * np.tanh(np.maximum(lags, 0) / widest)
