"""A model that keeps its own graph, as one term of a sum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmort.components.priors import Prior
from bayesmort.inference.linear.terms import Term as Effect
from bayesmort.models.base import MortalityModel
from bayesmort.terms import Grid, Parameter, Term
from bayesmort.terms.graphs import Builder
from bayesmort.terms.specs import first_equation


@dataclass(frozen=True)
class Whole(Term):
    """All of a model. Its variables and priors keep their names."""

    model: MortalityModel

    @property
    def equation(self) -> str:
        return first_equation(type(self.model)).split("; ")[0].split(" = ")[-1]

    def priors(self) -> dict[str, Prior]:
        return self.model.default_priors()

    def graph(self, builder: Builder) -> Any:
        return self.model.log_rate(builder.grid.data, builder.priors)

    def _parameter(self, name: str) -> Parameter:
        return Parameter(self.priors()[name], name)


def stand_ins(grid: Grid) -> list[Effect]:
    """What any whole model holds, as far as another term could be confounded with it."""
    ages, ones = np.eye(len(grid.ages)), np.ones((1, len(grid.times)))
    every = np.eye(int(np.prod(grid.data.shape[:-2])))
    return [
        Effect(None, (), ages, ones, [], loading=every),
        Effect(None, (), ages.sum(axis=1, keepdims=True), grid.ahead[None], [], loading=every),
    ]
