"""A book's own mortality, as a ratio to a basis."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bayesmort.data import MortalityData
from bayesmort.data.dims import GROUPS
from bayesmort.data.future import future_grid, horizon_to
from bayesmort.data.ordering import check_ordered, doubt_of_order
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.models.local_trend import scale
from bayesmort.models.sums import Sum
from bayesmort.results.basis import Basis, as_basis
from bayesmort.results.books import STANDARD
from bayesmort.terms import By, Grid, Known, Level, Shocks, Term
from bayesmort.terms.futures import Draws
from bayesmort.terms.specs import plain

_AGES, _GROUPS = scale("age_scale", 0.1, 0.5), scale("group_scale", 0.2, 0.5)
_SHOCKS = scale("shock_scale", 0.02, 0.5)


def _basis(given: Any) -> Basis:
    """A basis, from itself or from its saved form. It opens no file."""
    if isinstance(given, str):
        raise DataError("Experience takes a bm.Basis, and not the name of a file.")
    is_saved = isinstance(given, Mapping) and "is_mean" in given
    return Basis._from_dict(given) if is_saved else as_basis(given)


@dataclass(frozen=True)
class Standard(Term):
    """The mean log rates of a basis."""

    basis: Any = field(repr=False)

    def __post_init__(self) -> None:
        self._set(basis=_basis(self.basis))
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        rates = self.basis._mean._on(grid.data)[0]
        if not (rates > 0).all():
            raise ValueError("the basis has a rate of zero, to which there is no ratio")
        return [Known(cells=np.log(rates), stored={"cells": "values"})]

    def forward(
        self, state: Draws, grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        last = int(times[-1] + (grid.data.year_widths[-1] - 1) / 2)
        later = future_grid(grid.data, horizon_to(grid.data, last))
        return np.log(self.basis._mean._on(grid.data, later))[..., -len(times) :]

    def to_dict(self) -> dict[str, Any]:
        return {
            "class": "Standard",
            "options": {"basis": plain(self.basis.to_dict(), self, "basis")},
        }


@dataclass(frozen=True)
class Experience(Sum):
    """A book's death rates as a basis times a ratio, which is smooth in age and shrunk by group.

        log m[g, x, t] = standard[g, x, t] + ratio + age_ratio[x] + group_ratio[g, x] + shock[t]

    `standard` is the log of the basis. Sex and each other dim add a level and an age pattern for
    each label, drawn toward zero as far as the labels' spread says. Most of a group's level fades
    in old age. A `shock` is a good or bad year that the basis does not have. `bm.value` takes the
    fit, and gives each member the draws of that member's group.

    Parameters
    ----------
    basis
        A `Basis`, or what makes one. Of draws, such as a nation's, the fit uses the mean.
    ordered
        A group whose labels are in order, such as pension bands. The gradient over them is then
        hardly shrunk.
    likelihood, priors
        As in `MortalityModel`.

    Examples
    --------
    >>> import bayesmort as bm
    >>> scheme = bm.datasets.simulate_scheme(2000)
    >>> book = bm.read_lives(scheme.records, "band", end=2019)
    >>> fit = bm.Experience(bm.Basis(scheme.table, 0.015)).fit(book, "laplace", seed=1)
    >>> fit.model.basis.adjusted(fit).ratio.dims
    ('chain', 'draw', 'sex', 'band', 'age')
    """

    basis: Any
    ordered: str | None = field(default=None, kw_only=True)

    count_likelihood = "poisson"
    joint_dims = ("sex", "region", GROUPS)
    fewest_years = fewest_ages = 1
    default_draws = 500
    default_target_accept = 0.8
    _curves: ClassVar = {"level": Sum._curves["level"]}

    def __post_init__(self) -> None:
        object.__setattr__(self, "basis", _basis(self.basis))
        super().__post_init__()

    @property
    def terms(self) -> dict[str, Term]:
        """The terms of a fit to both sexes and one group. `terms_for` gives any book's."""
        return self._terms(("sex", GROUPS))

    def terms_for(self, data: MortalityData) -> dict[str, Term]:
        """The terms of a fit to `data`, which depend on how its people are divided."""
        return self._terms(data.population_dims)

    def prepare(self, data: MortalityData) -> MortalityData:
        data = super().prepare(data)
        if self.ordered is not None:
            check_ordered(data, self.ordered)
        return data

    def cautions(self, data: MortalityData, horizon: int) -> list[str]:
        text = (
            "These intervals hold the book's level, and not the uncertainty of the basis's trend. "
            "For both, use basis.adjusted(fit), or give bm.value the fit itself."
        )
        return [text] * (self.basis._shape is not None or self.basis._is_mean)

    def _graph_to_fit(self, data: MortalityData) -> Any:
        for text in doubt_of_order(data, self.ordered) if self.ordered else ():
            warnings.warn(text, DataWarning, skip_file_prefixes=INSIDE)
        return super()._graph_to_fit(data)

    def _terms(self, dims: Sequence[str]) -> dict[str, Term]:
        terms: dict[str, Term] = {
            STANDARD: Standard(self.basis),
            "ratio": Level(scale=1),
            "age_ratio": Level(scale=_AGES, pattern=_AGES),
            "shock": Shocks(_SHOCKS, "flat", tails=0),
        }
        for at, dim in enumerate(dims):
            name = re.sub(r"\W", "_", dim, flags=re.ASCII)
            name = name if name.isidentifier() and f"{name}_ratio" not in terms else f"group_{at}"
            sizes = (0.25, 0.05) if dim == "sex" else (_GROUPS, 0.25 * _GROUPS)
            terms[f"{name}_ratio"] = Level(dim, *sizes)
        if self.ordered:
            terms["gradient"] = Level(By(gradient=self.ordered), 0.7, 0.1)
        return terms

    def _tested(self, data: MortalityData) -> Mapping[str, Term]:
        return self.terms_for(data)
