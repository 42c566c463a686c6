"""A term's scale or correlation, which other terms may share."""

from dataclasses import dataclass, replace

import numpy as np

from bayesmort.components.priors import Prior
from bayesmort.terms.specs import Spec


@dataclass(frozen=True)
class Parameter(Spec):
    """A prior with a name of its own, so that several terms can share one value.

    `0.5 * parameter` is the same parameter at half the size.

    Parameters
    ----------
    prior
        Its prior.
    name
        In the posterior, and in a model's `priors=`. By default it starts with its term's name.
    factor
        What the term multiplies it by.
    per_group
        A further factor, with a value for each of the term's groups.
    """

    prior: Prior
    name: str | None = None
    factor: float = 1.0
    per_group: "Parameter | None" = None

    def __post_init__(self) -> None:
        if not isinstance(self.prior, Prior):
            raise ValueError(f"A Parameter takes a bm.Prior, not {self.prior!r}.")
        self._check("factor", 0, np.inf, below=True)

    def __rmul__(self, factor: float) -> "Parameter":
        return replace(self, factor=factor * self.factor)

    def __repr__(self) -> str:
        parts = [f"{self.factor:g}"] * (self.factor != 1) + [self.name or repr(self.prior)]
        return " * ".join(parts + [repr(self.per_group)] * bool(self.per_group))


#: What a term's scale may be given as. A number fixes it.
type Scale = Parameter | Prior | float
