"""Where each term of a sum lies: on the whole table, or on its nation's alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bayesmort.data import MortalityData
from bayesmort.data.nations import nation_of
from bayesmort.terms.areas import Areas
from bayesmort.terms.base import Term
from bayesmort.terms.given import Given
from bayesmort.terms.grid import Grid
from bayesmort.terms.groups import By
from bayesmort.terms.offset import Offset
from bayesmort.terms.placed import Placed
from bayesmort.terms.profile import Profile


@dataclass(frozen=True)
class Layout:
    """The terms, `placed`. Where some are by `Areas`, those that all regions share lie on the
    table of the `nation`, and so cost nothing for each area. Otherwise that is the `data`."""

    data: MortalityData
    nation: MortalityData
    placed: dict[str, Placed]

    @classmethod
    def of(cls, terms: Mapping[str, Term], data: MortalityData) -> Self:
        placed = {name: Placed(name, term, Grid(data, data.times)) for name, term in terms.items()}
        if data.regions and has_areas(terms):
            shared = {name: x.term for name, x in placed.items() if _is_shared(x)}
            if any(isinstance(term, Profile | Offset) for term in shared.values()):
                grid = Grid(nation_of(data), data.times)
                placed |= {name: Placed(name, term, grid) for name, term in shared.items()}
                return cls(data, grid.data, placed)
        return cls(data, data, placed)

    @property
    def has_areas(self) -> bool:
        return self.nation is not self.data

    def is_national(self, name: str) -> bool:
        """Whether a term is one of those that `level`, `slope`, `drift` and the rules follow."""
        return self.placed[name].grid.data is self.nation

    def everywhere(self, values: Any, name: str | None = None) -> Any:
        """The nation's log rates, or a term's, as what broadcasts to the whole table."""
        is_national = self.has_areas and (name is None or self.is_national(name))
        if not is_national or getattr(values, "ndim", 0) <= 2:
            return values
        return values[..., None, *[slice(None)] * (2 + len(self.data.groups))]


def has_areas(terms: Mapping[str, Term]) -> bool:
    """Whether any is by `Areas`."""
    return any(isinstance(term.by, Areas) for term in terms.values())


def _is_shared(placed: Placed) -> bool:
    term = placed.term
    if "region" in By._of(term.by)._joined or type(term).graph is not Term.graph:
        return False
    if isinstance(term, Given):
        return "region" not in term.values.labels
    return all(block.cells is None for block in placed.blocks)
