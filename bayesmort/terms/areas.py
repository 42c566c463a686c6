"""Small areas, whose effects are departures from their nation's, and may follow a map."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bayesmort.data import MortalityData
from bayesmort.data.adjacency import Adjacency
from bayesmort.data.nations import nation_of
from bayesmort.errors import DataError
from bayesmort.inference.linear.maps import MapPrior
from bayesmort.reading.neighbours import read_adjacency
from bayesmort.terms.blocks import surface
from bayesmort.terms.groups import By, Groups, distinct

_PARTS = ("own", "map")


@dataclass(frozen=True, kw_only=True)
class AreaGroups(Groups):
    """The groups `inside` an area, repeated for each area, and under a `map` for each part."""

    inside: Groups
    areas: int
    map: MapPrior | None
    has_sexes: bool

    @property
    def parts(self) -> int:
        return len(_PARTS) if self.map else 1

    @property
    def copies(self) -> int:
        return self.areas * self.parts

    @property
    def repeated(self) -> np.ndarray:
        return self.inside.loading

    @cached_property
    def loading(self) -> np.ndarray:
        each = self.spread(np.eye(len(self.labels))[..., None, None])[..., 0, 0]
        return np.broadcast_to(each, (len(each), *self.weight.shape)).reshape(len(each), -1)

    @property
    def ones(self) -> np.ndarray:
        return np.resize([1 / self.map.own, 0] if self.map else 1.0, self.shape)

    def spread(self, values: Any, ages: Any = None) -> Any:
        values = self._joined(values, 2)
        return self._placed(values if ages is None else ages @ values)

    def surface(self, weights: Any, ages: Any = None, times: Any = None) -> Any:
        axes = sum(x is not None and x.ndim == 2 for x in (ages, times))
        return self._placed(surface(self._joined(weights, axes), ages, times))

    def _joined(self, values: Any, axes: int) -> Any:
        """Values whose groups come before their last `axes`, by area and by group inside it."""
        at = np.arange(0, len(self.labels), self.parts).reshape(self.areas, *self.inside.shape)
        own, rest = values[..., at, *[slice(None)] * axes], [slice(None)] * axes
        if not self.map:
            return own
        on_map = self.map.root.along(values[..., at + 1, *rest], -axes - at.ndim)
        return self.map.own * (own + on_map)

    def _placed(self, values: Any) -> Any:
        values, first = self.inside.spread(values), -2 - self.index.ndim
        return values.swapaxes(first, first + 1) if self.has_sexes else values


@dataclass(frozen=True)
class Areas(By):
    """For a term's `by=`: each region has effects of its own, as departures from the nation.

        effect[area] = sqrt(1 - spatial) own[area] + sqrt(spatial) map[area]

    Under a map, `own` is independent between areas and `map` is an intrinsic CAR, in which
    neighbours are alike. That is scaled to a typical variance of one, so one prior suits every map.
    The terms that all regions share, the model's `level`, `slope` and `drift`, and its rules are
    then the nation's.

    Parameters
    ----------
    adjacency
        Which regions are neighbours: anything that `bayesmort.read_adjacency` takes. By default
        there is no map, and areas are independent.
    spatial
        The share of the variance that follows the map.
    dims, between_sexes, dim, gradient, neighbours
        As in `By`, for how the effects differ inside an area.

    Examples
    --------
    >>> import bayesmort as bm
    >>> areas = bm.terms.Areas({"North": ["Mid"], "Mid": ["North", "South"], "South": ["Mid"]})
    >>> bm.LocalTrend().plus(area=bm.terms.Level(areas)).joint_dims
    ('region',)
    """

    adjacency: Adjacency | None = None
    spatial: float = 0.5
    dims: str | Sequence[str] = field(default=(), kw_only=True)
    between_sexes: bool = field(default=False, kw_only=True)
    without: None = field(default=None, init=False, repr=False)
    dim: str | None = field(default=None, kw_only=True)
    gradient: str | None = field(default=None, kw_only=True)
    neighbours: str | None = field(default=None, kw_only=True)

    _from_files = ("adjacency",)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("spatial", 0.01, 0.99)
        self._set(dims=tuple(dim for dim in self.dims if dim != "region"))
        if self._ordered == "region":
            raise ValueError("Areas are in no order. Give their neighbours as its adjacency.")
        if self.adjacency is not None:
            self._set(adjacency=read_adjacency(self.adjacency))

    def __str__(self) -> str:
        parts = "area on a map" if self.adjacency else "area", super().__str__()
        return ", ".join(filter(None, parts))

    @property
    def _joined(self) -> set[str]:
        return super()._joined | {"region"}

    def _groups(self, data: MortalityData) -> AreaGroups:
        if len(regions := data.regions) < 2:
            raise DataError(
                "Areas depart from their nation, so the data need two or more regions. Name their "
                'column with columns={"region": ...} (--column region=NAME).'
            )
        inside = super()._groups(nation_of(data))
        prior = _prior(self.adjacency, tuple(regions), self.spatial) if self.adjacency else None
        keys = [regions, *[inside.labels] * bool(inside.dim), *[_PARTS] * bool(prior)]
        dim = "_".join(["region", *inside.dims, *["part"] * bool(prior)])
        at, shape = data.dims.index("region"), inside.spread(np.ones((*inside.shape, 1, 1))).shape
        index = np.zeros((*shape[:at], len(regions), *shape[at:-2]), int)
        return AreaGroups(
            index, np.ones(data.shape[:-2]), dim, distinct(list(product(*keys))),
            inside=inside, areas=len(regions), map=prior, has_sexes=bool(at),
        )  # fmt: skip


@functools.lru_cache(maxsize=4)  # a forecast asks again for each block of draws
def _prior(adjacency: Adjacency, regions: tuple[str, ...], share: float) -> MapPrior:
    return MapPrior(len(regions), adjacency._pairs(regions), share)
