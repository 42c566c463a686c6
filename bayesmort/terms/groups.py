"""Which populations share a term's effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product
from typing import Any

import numpy as np

from bayesmort.data import MortalityData
from bayesmort.data.dims import GROUPS, in_order
from bayesmort.data.populations import ordered_labels, own_labels
from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.terms.blocks import surface
from bayesmort.terms.specs import Spec

_MOST_BENDS = 10


@dataclass(frozen=True)
class Groups:
    """Each population's group, and the `weight` with which it gets that group's effects.

    `index` and `weight` have the shape ([sex], [region], [groups]). Without a `dim` there is one
    group, and no axis for it. With `bends` (bend, population), each group has an effect for every
    bend, and a population gets their sum under those weights.
    """

    index: np.ndarray
    weight: np.ndarray
    dim: str | None
    labels: list[str]
    bends: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.labels),) if self.dim else ()

    @property
    def dims(self) -> tuple[str, ...]:
        return (self.dim,) if self.dim else ()

    @cached_property
    def loading(self) -> np.ndarray:
        """The weights as (group, population)."""
        own = (np.arange(self.index.max() + 1)[:, None] == self.index.ravel()) * self.weight.ravel()
        return own if self.bends is None else (own[:, None] * self.bends).reshape(-1, own.shape[1])

    @property
    def is_shared(self) -> bool:
        return not self.dim and bool((self.weight == 1).all())

    @property
    def repeated(self) -> np.ndarray:
        """The loading of which there are `copies`, as there is one for each small area."""
        return self.loading

    @property
    def copies(self) -> int:
        return 1

    @property
    def ones(self) -> np.ndarray:
        """The weights ([group],) under which each population gets something known, once."""
        return np.ones(self.shape)

    def surface(self, weights: Any, ages: Any = None, times: Any = None) -> Any:
        """A block's log rates (..., *populations, age, year)."""
        return self.spread(surface(weights, ages, times))

    def spread(self, values: Any, ages: Any = None) -> Any:
        """An array or tensor (..., [group], age, year) as (..., *populations, age, year).

        With `ages` (age, mode), the values are by mode.
        """
        values = values if ages is None else ages @ values
        if self.bends is not None:
            mixed = (values.swapaxes(-3, -1) @ self.loading).swapaxes(-3, -1)
            return mixed[..., np.arange(self.index.size).reshape(self.index.shape), :, :]
        if self.dim:
            values = values[..., self.index, :, :]
        else:
            values = values[..., *[None] * self.index.ndim, :, :]
        return values if (self.weight == 1).all() else values * self.weight[..., None, None]


@dataclass(frozen=True)
class By(Spec):
    """A grouping of populations, where a dim's name in `by=` does not say enough.

    Parameters
    ----------
    dims
        Any of "sex", "region" and the data's groups, or none. Each of their combinations has
        effects of its own. "groups" stands for whatever groups the data have.
    between_sexes
        The effect is a difference: males get half of it, and females minus half.
    without
        A region that gets none, such as a reference.
    dim
        The name of the groups' axis in the posterior.
    gradient
        A dim whose labels are in order. The effect is a difference: the first gets half of it, the
        last minus half, and the rest lie on a line between them.
    neighbours
        A dim whose labels are in order. The effects bend that line, as a random walk from each
        label to the next would, so that neighbours are alike.
    """

    dims: str | Sequence[str] = ()
    between_sexes: bool = False
    without: str | None = None
    dim: str | None = None
    gradient: str | None = None
    neighbours: str | None = None

    def __post_init__(self) -> None:
        given: Any = [self.dims] if isinstance(self.dims, str) else self.dims
        if not np.iterable(given) or not all(isinstance(dim, str) for dim in given):
            raise ValueError(f"by takes the names of dims, such as 'sex', not {self.dims!r}.")
        if wrong := {"age", "year", "cohort"} & {*given, self._ordered}:
            raise ValueError(f"by takes 'sex', 'region' or a group's name, not {wrong.pop()!r}.")
        if self.between_sexes and "sex" in given:
            raise ValueError("A difference between the sexes cannot also vary by sex.")
        if self._ordered in given or (self.gradient and self.neighbours):
            raise ValueError("An ordered dim goes in one of dims, gradient and neighbours.")
        self._set(dims=in_order(dict.fromkeys(given)))

    def __str__(self) -> str:
        parts = [*self.dims, *["male less female"] * self.between_sexes]
        parts += [f"along {self._ordered}"] * bool(self._ordered)
        return ", ".join(parts + [f"not {self.without}"] * bool(self.without))

    @classmethod
    def _of(cls, by: "By | str | Sequence[str] | None") -> "By":
        return by if isinstance(by, By) else cls(() if by is None else by)

    @property
    def _ordered(self) -> str | None:
        return self.gradient or self.neighbours

    @property
    def _joined(self) -> set[str]:
        """The dims that one fit must take whole."""
        implied = "sex" * self.between_sexes, "region" * bool(self.without), self._ordered
        return {*self.dims, *filter(None, implied)}

    def _groups(self, data: MortalityData) -> Groups:
        self._check_against(data)
        present = data.dims[:-2]
        asked = {*self.dims, *(data.groups if GROUPS in self.dims else ())}
        dims = [dim for dim in present if dim in asked]
        each = product(*map(data.labels, present))
        cells = [dict(zip(present, labels, strict=True)) for labels in each]
        is_in = [self.without is None or cell["region"] != self.without for cell in cells]
        keys = [tuple(cell[dim] for dim in dims) for cell in cells]
        places = {key: at for at, key in enumerate(dict.fromkeys(compress(keys, is_in)))}
        weight = np.array(is_in, float)
        if self.between_sexes:
            weight *= [0.5 if cell["sex"] == "male" else -0.5 for cell in cells]
        labels, bends = list(places), None
        if ordered := self._ordered:
            order = ordered_labels(data, ordered)
            ranks = [order.index(cell[ordered]) for cell in cells]
            if self.gradient:
                weight *= _line(len(order))[0, ranks]
            else:
                bends = _bends(len(order))[:, ranks]
                labels = [(*key, f"bend {i + 1}") for key in labels for i in range(len(bends))]
                dims.append(f"{ordered}_bend")
        usual = dims[0] if len(dims) == 1 and not self.without else "_".join([*dims, "group"])
        dim = (self.dim if present else None) or (usual if dims else None)
        index = np.reshape([places.get(key, 0) for key in keys], data.shape[:-2])
        return Groups(index, weight.reshape(index.shape), dim, distinct(labels), bends)

    def _check_against(self, data: MortalityData) -> None:
        if self.between_sexes and set(data.sexes) != {"female", "male"}:
            raise DataError("A difference between the sexes needs data of females and males.")
        if self.without is not None and (self.without not in data.regions or not data.regions[1:]):
            raise DataError(
                f"A term leaves out the region {self.without!r}, so the data need it and another."
            )
        absent = set(self.dims) - {"sex", "region", GROUPS, *data.dims}
        if absent and (absent := absent - set(own_labels(data))):
            raise DataError(
                f"A term varies by {min(absent)!r}, and the data are divided by "
                f"{listing(data.dims, quote=True)}. To keep a column, read it with groups=."
            )
        fewest = 2 if self.gradient else 3
        if self._ordered and len(data.labels(self._ordered)) < fewest:
            raise DataError(
                f"A term runs along {self._ordered!r}, so the data need {fewest} or more of those."
            )


def _line(count: int) -> np.ndarray:
    return np.linspace(0.5, -0.5, count)[None]


def _bends(count: int) -> np.ndarray:
    """The leading shapes (bend, label) of a random walk, less its mean and its line."""
    waves = np.arange(2, min(count, _MOST_BENDS + 2))[:, None]
    shapes, line = (
        2 / waves * np.cos(np.pi * waves * (np.arange(count) + 0.5) / count),
        _line(count),
    )
    return shapes - shapes @ line.T / (line**2).sum() * line


def distinct(keys: list[tuple[str, ...]]) -> list[str]:
    """A text for each key. Labels that hold commas could otherwise run together."""
    texts = [", ".join(key) for key in keys]
    return texts if len(set(texts)) == len(texts) else list(map(str, keys))
