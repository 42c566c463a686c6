"""A term in a model: with its name, and laid out on a table."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesmort.components.priors import Prior
from bayesmort.errors import DataError
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known, check_block
from bayesmort.terms.grid import Grid
from bayesmort.terms.groups import By, Groups
from bayesmort.terms.parameters import Parameter

AXES = ("chain", "draw", "sex", "region", "age", "year")


def stem(name: str) -> str:
    """What a term's variables are named after. A variable cannot have the name of a dim."""
    return f"{name}_effect" if name in (*AXES, "cohort", "cell") else name


def named(name: str, term: Term, own: str) -> str:
    """The graph's name for one of a term's variables or arrays."""
    return term.names.get(own, f"{name}_{own}" if own else stem(name))


def prior_names(name: str, term: Term, own: str) -> list[tuple[str, Parameter]]:
    """The graph's names for a term's parameter: that of any factor by group, and then its own."""
    parameter = term._parameter(own)
    found = [(parameter.name or f"{name}_{own}", parameter)]
    if each := parameter.per_group:
        found.insert(0, (each.name or f"{name}_{own}_per_group", each))
    return found


def priors_of(terms: Mapping[str, Term]) -> dict[str, Prior]:
    """The priors of a sum. Terms share one only where each has asked for it by name."""
    priors: dict[str, Prior] = {}
    owners: dict[str, tuple[str, bool]] = {}
    for name, term in terms.items():
        for key, parameter in (x for own in term.priors() for x in prior_names(name, term, own)):
            other, was_asked = owners.setdefault(key, (name, bool(parameter.name)))
            is_same = priors.setdefault(key, parameter.prior) == parameter.prior
            if not is_same or (other != name and not (was_asked and parameter.name)):
                raise ValueError(
                    f"The terms {other} and {name} each have a prior named {key!r}. Give one of "
                    "them another name. To share it, give both the same terms.Parameter."
                )
    return priors


@dataclass(frozen=True)
class Placed:
    """A `term` with this `name` in its model, on the fitted `grid`."""

    name: str
    term: Term
    grid: Grid

    @cached_property
    def groups(self) -> Groups:
        return By._of(self.term.by)._groups(self.grid.data)

    @cached_property
    def blocks(self) -> list[Known]:
        return self.blocks_on(self.grid)

    def blocks_on(self, grid: Grid) -> list[Known]:
        with self.blamed():
            given: Any = self.term.blocks(grid)
            blocks = [given] if isinstance(given, Known) else list(given)
            for block in blocks:
                check_block(block, (*grid.data.shape[:-1], len(grid.times)))
        return blocks

    def named(self, own: str) -> str:
        full = named(self.name, self.term, own)
        return f"{full}_effect" if full in self.grid.data.groups else full

    def stored(self, block: Known) -> dict[str, str]:
        """The graph's name for each of a block's arrays."""
        start = block.name if isinstance(block, Block) else "known"
        return {
            key: self.named(block.stored.get(key, f"{start}_{key}".lstrip("_")))
            for key in block._arrays
        }

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Say which term an error came from."""
        try:
            yield
        except ValueError as error:
            start = f"The term {self.name} ({type(self.term).__name__}): "
            if str(error).startswith(start):
                raise
            raise DataError(f"{start}{str(error).rstrip('.')}.") from error
