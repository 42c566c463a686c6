"""A level for each group."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from bayesmort.components.age_curves import area_curves, group_curves, modes
from bayesmort.components.priors import FIXED, Prior, scale_prior
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.grid import Grid
from bayesmort.terms.groups import By
from bayesmort.terms.parameters import Scale

_SCALE = scale_prior(0.2, 0.7)


@dataclass(frozen=True)
class Level(Term):
    """How far each group's log rates lie above the rest of the model's, in every year.

        level[group] ~ Normal(0, scale)

    Parameters
    ----------
    by
        The groups, such as "region". Without any, there is one level for all.
    scale
        The standard deviation of the levels, in log rate.
    pattern
        The size of a smooth age pattern for each group, if it is to have one. Most of the level
        then fades from age 50 to 105, as differences of class and health do.
    detail
        With a `pattern`, the size of a finer one, in which neighbouring ages move together.
    curves
        With a `pattern`, use only so many curves in all, as small areas could show no more.
    """

    by: By | str | Sequence[str] | None = None
    scale: Scale = _SCALE
    pattern: Scale | None = None
    detail: Scale | None = field(default=None, kw_only=True)
    curves: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("pattern", "detail"):
            if isinstance(value := getattr(self, name), Real):
                self._set(**{name: Prior(FIXED, value=value)})
        if self.pattern is None and (self.detail, self.curves) != (None, None):
            raise ValueError("A Level's detail and curves are those of its pattern. Give that too.")
        if self.curves is not None:
            self._check("curves", 2, 100)
        super().__post_init__()

    def blocks(self, grid: Grid) -> list[Known]:
        if self.pattern is None:
            return [Block(scale="scale", dims=())]
        few = self.curves and np.hsplit(area_curves(tuple(grid.ages), int(self.curves)), [1])
        parts = dict(zip(("scale", "pattern"), few or group_curves(grid.ages), strict=True))
        if self.detail is not None:
            parts["detail"] = modes(grid.ages, "narrow")
        owners = np.repeat(list(parts), [ages.shape[1] for ages in parts.values()])[:, None]
        curves = Block(
            name="coefficients",
            ages=np.hstack(list(parts.values())),
            scale=[Variance(owners == name, (name,)) for name in parts],
            stored={"ages": "axes"},
        )
        return [curves]

    def _curves(self) -> dict[str, tuple[str, str]]:
        return {"": ("level", "Effect on log rate")} if self.pattern is None else {}
