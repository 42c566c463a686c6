"""What a term is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesmort.components.priors import Prior
from bayesmort.terms.blocks import Known
from bayesmort.terms.grid import Grid
from bayesmort.terms.groups import By
from bayesmort.terms.parameters import Parameter
from bayesmort.terms.specs import Spec

if TYPE_CHECKING:
    from bayesmort.terms.futures import Draws
    from bayesmort.terms.graphs import Builder


@dataclass(frozen=True)
class Term(Spec):
    """One part of a sum of log rates.

    A term is a frozen dataclass with the method `blocks`. Its graph, quick density, future, plot
    and JSON follow from that. A field that holds a `bm.Prior` is one of its priors.

    Parameters
    ----------
    by
        A dim or several, such as "sex", "region" or "education", for effects of each one's own;
        or a `By`. By default all populations share the term.
    names
        Other names in the posterior for its variables, such as {"coefficients": "a"}.
    """

    by: By | str | Sequence[str] | None = field(default=None, kw_only=True)
    names: Mapping[str, str] = field(default_factory=dict, kw_only=True, repr=False)

    _heading = "Terms"
    #: Whether it is part of the underlying `level`, from which rules such as catching up start.
    lasts: ClassVar[bool] = True

    def __post_init__(self) -> None:
        by = By._of(self.by)
        self._set(by=by if by != By(by.dims) else by.dims[0] if len(by.dims) == 1 else by.dims)
        self._set(by=self.by or None)
        for each in fields(self):
            value = getattr(self, each.name)
            if isinstance(each.default, Prior) and not isinstance(value, Parameter | None):
                self._set(**{each.name: each.default.overridden(value)})

    def priors(self) -> dict[str, Prior]:
        """Its priors by name. A model knows each as the term's name, "_" and that name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            name: value.prior if isinstance(value, Parameter) else value
            for name, value in values.items()
            if isinstance(value, Parameter | Prior)
        }

    def blocks(self, grid: Grid) -> Sequence[Known]:
        """What it adds to the log rates of `grid`: a list of `Block` and `Known`."""
        return []

    def graph(self, builder: "Builder") -> Any:
        """For a term that is not linear, in place of `blocks`: its log rates as a PyMC tensor.

        They broadcast to the data's dims. Such a term needs a `forward`, and a fit of it compiles.
        """
        return None

    def forward(
        self, state: "Draws", grid: Grid, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Its log rates (draw, [sex], [region], age, time) in the future.

        By default its `blocks` are laid out through those years. The fitted weights stay, and any
        new steps are drawn from the prior.

        Parameters
        ----------
        state
            Its own draws (draw, [group], ...) and stored arrays, by the names that it gave them.
        grid
            The cells that were fitted.
        times
            The middle year of each future period.
        rng
            Noise for this term alone. Draw it with `components.series.shocks`.
        """
        return state.continued(times, rng)

    def _derive(self, builder: "Builder") -> dict[str, Any]:
        """Add any deterministics, and return its part ([group], age) of "slope" or "drift"."""
        return {}

    def _calm(self, state: "Draws", times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Its future in a world with no crisis."""
        return self.forward(state, state.placed.grid, times, rng)

    def _curves(self) -> dict[str, tuple[str, str]]:
        """Titles and units of its variables that are worth showing."""
        return {}

    def _doubts(self, grid: Grid) -> list[str]:
        """What a user should be warned of, on the fitted grid or on one that runs on."""
        return []

    def _parameter(self, name: str) -> Parameter:
        value = getattr(self, name, None)
        if isinstance(value, Parameter):
            return value
        if name not in (priors := self.priors()):
            raise ValueError(f"it has no prior named {name!r}, only {', '.join(priors) or 'none'}")
        return Parameter(priors[name])
