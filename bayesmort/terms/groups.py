"""Which populations share a term's effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, product
from typing import Any

import numpy as np

from bayesmort.data import MortalityData
from bayesmort.data.dims import GROUPS, in_order
from bayesmort.data.populations import own_labels
from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.terms.specs import Spec


@dataclass(frozen=True)
class Groups:
    """Each population's group, and the `weight` with which it gets that group's effects.

    `index` and `weight` have the shape ([sex], [region]). Without a `dim` there is one group,
    and no axis for it.
    """

    index: np.ndarray
    weight: np.ndarray
    dim: str | None
    labels: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.labels),) if self.dim else ()

    @property
    def dims(self) -> tuple[str, ...]:
        return (self.dim,) if self.dim else ()

    @property
    def loading(self) -> np.ndarray:
        """The weights as (group, population)."""
        return (np.arange(len(self.labels))[:, None] == self.index.ravel()) * self.weight.ravel()

    @property
    def is_shared(self) -> bool:
        return not self.dim and bool((self.weight == 1).all())

    def spread(self, values: Any) -> Any:
        """An array or tensor (..., [group], age, year) as (..., [sex], [region], age, year)."""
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
        effects of its own.
    between_sexes
        The effect is a difference: males get half of it, and females minus half.
    without
        A region that gets none, such as a reference.
    dim
        The name of the groups' axis in the posterior.
    """

    dims: str | Sequence[str] = ()
    between_sexes: bool = False
    without: str | None = None
    dim: str | None = None

    def __post_init__(self) -> None:
        given: Any = [self.dims] if isinstance(self.dims, str) else self.dims
        if not np.iterable(given) or not all(isinstance(dim, str) for dim in given):
            raise ValueError(f"by takes the names of dims, such as 'sex', not {self.dims!r}.")
        if wrong := {"age", "year", "cohort", GROUPS} & set(given):
            raise ValueError(f"by takes sex, region or the name of a group, not {min(wrong)!r}.")
        if self.between_sexes and "sex" in given:
            raise ValueError("A difference between the sexes cannot also vary by sex.")
        self._set(dims=in_order(dict.fromkeys(given)))

    def __str__(self) -> str:
        parts = [*self.dims, *["male less female"] * self.between_sexes]
        return ", ".join(parts + [f"not {self.without}"] * bool(self.without))

    @classmethod
    def _of(cls, by: "By | str | Sequence[str] | None") -> "By":
        return by if isinstance(by, By) else cls(() if by is None else by)

    @property
    def _joined(self) -> set[str]:
        """The dims that one fit must take whole."""
        return {*self.dims, *["sex"] * self.between_sexes, *["region"] * bool(self.without)}

    def _groups(self, data: MortalityData) -> Groups:
        present = data.dims[:-2]
        if self.between_sexes and set(data.sexes) != {"female", "male"}:
            raise DataError("A difference between the sexes needs data of females and males.")
        if self.without is not None and (self.without not in data.regions or not data.regions[1:]):
            raise DataError(
                f"A term leaves out the region {self.without!r}, so the data need it and another."
            )
        if absent := set(self.dims) - {"sex", "region", *present, *own_labels(data)}:
            raise DataError(
                f"A term varies by {min(absent)!r}, and the data are divided by "
                f"{listing(present, quote=True) or 'nothing'}. Read them with groups=."
            )
        dims = [dim for dim in self.dims if dim in present]
        each = product(*(data.labels(dim) for dim in present))
        cells = [dict(zip(present, labels, strict=True)) for labels in each]
        is_in = [self.without is None or cell["region"] != self.without for cell in cells]
        keys = [tuple(cell[dim] for dim in dims) for cell in cells]
        places = {key: at for at, key in enumerate(dict.fromkeys(compress(keys, is_in)))}
        weight = np.array(is_in, float)
        if self.between_sexes:
            weight *= [0.5 if cell["sex"] == "male" else -0.5 for cell in cells]
        usual = dims[0] if len(dims) == 1 and not self.without else "_".join([*dims, "group"])
        dim = (self.dim if present else None) or (usual if dims else None)
        index = np.reshape([places.get(key, 0) for key in keys], data.shape[:-2])
        return Groups(index, weight.reshape(index.shape), dim, [", ".join(x) for x in places])
