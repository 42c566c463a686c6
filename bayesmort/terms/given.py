"""What covariates and offsets share: values that the user gives, and their future."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pymc as pm

from bayesmort.components.covariates import Covariates
from bayesmort.data.future import future_dims
from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.terms.base import Term
from bayesmort.terms.futures import Draws
from bayesmort.terms.grid import Grid


@dataclass(frozen=True)
class Given(Term):
    """A term made of one column of values.

    Parameters
    ----------
    values
        A Series, DataFrame, DataArray or file, labelled by any of year, age, cohort, sex, region
        and groups. It must cover every fitted cell, and may run on into the future.
    future
        Other values for the years ahead, in the same form, or one number for them all.
    """

    values: Any
    future: Any = field(default=None, kw_only=True)

    _from_files = ("values", "future")

    def __post_init__(self) -> None:
        self._set(values=_one(self.values, []))
        if self.future is not None:
            labels = self.values.labels
            self._set(future=_one(self.future, labels))
            if extra := [x for x in self.future.labels if x not in (*labels, "year")]:
                raise DataError(
                    f"The future values are by {extra[0]}, and the fitted ones by "
                    f"{listing(labels) or 'nothing'}. Label both alike."
                )
        super().__post_init__()

    def _following(self, future: Any) -> Self:
        return replace(self, future=future)

    def _cells(self, grid: Grid) -> np.ndarray:
        """The values ([sex], [region], age, year), with 1 for an axis along which none varies."""
        data = grid.data
        past, later = self._fitted(grid), grid.times[len(data.years) :]
        if not later.size:
            return past
        future = self._path(grid).ahead(data, later)
        shape = np.broadcast_shapes(past.shape[:-1], future.shape[:-1])
        parts = (past, len(data.years)), (future, len(later))
        return np.concatenate([np.broadcast_to(x, (*shape, n)) for x, n in parts], axis=-1)

    def _fitted(self, grid: Grid) -> np.ndarray:
        values = self.values.fitted(grid.data)
        return np.broadcast_to(values, (*values.shape[:-1], len(grid.data.years)))

    @property
    def _is_plain(self) -> bool:
        """Whether no subclass has written blocks of its own."""
        return type(self).blocks.__module__.startswith("bayesmort.")

    def _laid_out(self, values: np.ndarray, dims: Sequence[str], grid: Grid) -> tuple[Any, Any]:
        """Values as a graph keeps them, and their dims: a path if they are by year alone."""
        if self.values.labels == ["year"]:
            return values.ravel(), dims[-1:]
        return np.broadcast_to(values, (*grid.data.shape[:-1], values.shape[-1])), dims

    def _add_future(self, name: str, grid: Grid) -> None:
        """Add its values in the years after the data to the graph, where they can be changed."""
        if self._is_plain:
            values = self._cells(grid)[..., len(grid.data.years) :]
            values, dims = self._laid_out(values, future_dims(grid.data), grid)
            pm.Data(f"future_{name}", np.array(values), dims=dims)

    def _ahead(self, state: Draws, grid: Grid, times: np.ndarray) -> np.ndarray:
        """Its values ([sex], [region], age, time) in the future: a graph's, if it has any."""
        values = state.whole.get(f"future_{state.placed.name}")
        if values is None:
            values = self._path(grid).ahead(grid.data, times)
        return np.broadcast_to(values, (*grid.data.shape[:-1], len(times)))

    def _path(self, grid: Grid) -> Covariates:
        return self.values if self.future is None else self.values.then(self.future, grid.data)

    def _doubts(self, grid: Grid) -> list[str]:
        data, later = grid.data, grid.times[len(grid.data.years) :]
        if not later.size:
            return self.values.filled(data)
        found = self._path(grid).held(data, later)
        if self.future is not None and self.values.differs(self.future, data):
            found.append(
                "has a scenario whose values differ from the fitted ones where they overlap. The "
                "fit keeps its own. Check that both are in the same units."
            )
        return found


def _one(source: Any, labels: list[str]) -> Covariates:
    if isinstance(source, Real):
        return Covariates.constant(float(source))
    table = Covariates.read(source, labels[0] if len(labels) == 1 else None, groups=labels)
    if len(table.names) > 1:
        raise DataError(
            f"A term takes one column of values, and these have {listing(table.names, quote=True)}."
            " Give each a term of its own."
        )
    return table
