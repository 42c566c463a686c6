"""Linear effects on log rates: each is written once, for the graph and for the quick sampler."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.cohorts import cohort_effects, cohort_shares, cohort_surface
from bayesmort.data import MortalityData
from bayesmort.inference.linear.terms import Term, Variance


@dataclass(frozen=True)
class Effects:
    """Adds variables to the graph under construction, and keeps the `Term` that describes each.

    Attributes
    ----------
    prefix
        Starts the name of all that it adds.
    loading
        (group, population): how much of each group's effects each population gets.
    dim
        The name of the groups' axis, which comes first. Without one there is a single group.
    """

    prefix: str = ""
    loading: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    dim: str | None = None
    terms: list[Term] = field(default_factory=list)

    def data(self, name: str, values: np.ndarray, **options: Any) -> TensorVariable:
        return pm.Data(self.prefix + name, np.asarray(values, float), **options)

    def variance(self, name: str, parts: Sequence[Variance]) -> TensorVariable:
        """Their sum, as ([group], mode, step) with axes of one where it does not vary."""
        total = 0
        for index, (weights, scales) in enumerate(parts):
            shape = [None if length > 1 else 1 for length in np.shape(weights)]
            part = self.data(f"{name}_variance_{index}", weights, shape=tuple(shape))
            for scale in scales:
                part = part * (scale[:, None, None] if scale.ndim else scale) ** 2
            total = total + part
        return pt.atleast_3d(total) if self.dim else pt.atleast_2d(total)

    def surface(
        self,
        name: str,
        ages: TensorVariable,
        times: TensorVariable,
        parts: Sequence[Variance],
        tails: float = 0.0,
        is_local: bool = False,
        dims: tuple[str, str] | None = None,
    ) -> TensorVariable:
        """Weights ([group], mode, step) for the surface ages @ weights @ times: see `Term`."""
        sd = pt.sqrt(self.variance(name, parts))
        where = {"shape": (*self._groups, ages.shape[1], times.shape[0])}
        where |= {"dims": (*self._dims, *dims)} if dims else {}
        if tails:
            variable = pm.StudentT(self.prefix + name, tails, sigma=sd, **where)
        else:
            variable = pm.Normal(self.prefix + name, 0, sd, **where)
        values = ages.get_value(), times.get_value()
        layout = (*self._groups, values[0].shape[1], len(values[1]))
        self.terms.append(
            Term(variable, layout, *values, parts, tails, None, is_local, self.loading)
        )
        return variable

    def curve(
        self, name: str, axes: np.ndarray, time: np.ndarray, parts: Sequence[Variance]
    ) -> TensorVariable:
        """A curve ([group], age) along `axes` (age, mode). The caller multiplies it by `time`."""
        sd, shape = pt.sqrt(self.variance(name, parts))[..., 0], (*self._groups, axes.shape[1])
        stored = self.data(f"{name}_axes", axes)
        variable = pm.Normal(
            f"{self.prefix}{name}_coefficients", 0, sd, shape=(*self._groups, stored.shape[1])
        )
        self.terms.append(Term(variable, shape, axes, time[None], parts, loading=self.loading))
        return variable @ stored.T

    def cohorts(
        self, data: MortalityData, persistence: TensorVariable, variance: Variance
    ) -> TensorVariable:
        """The surface ([group], age, year) of `gamma`, an AR(1) over years of birth."""
        sd = pt.sqrt(self.variance("gamma", [variance]))[..., 0, 0]
        gamma = cohort_effects(f"{self.prefix}gamma", data, persistence, sd, self._dims)
        shares, always = cohort_shares(data), np.ones((1, len(data.years)))
        layout = (*self._groups, shares.shape[-1])
        self.terms.append(
            Term(gamma, layout, shares, always, [variance], 0, persistence, loading=self.loading)
        )
        return cohort_surface(gamma, data)

    def spread(self, values: TensorVariable, axes: int) -> TensorVariable:
        """Values ([group], ...) with so many further `axes`, as (population, ...)."""
        loading = pt.as_tensor(self.loading)
        if self.dim:
            return pt.tensordot(loading.T, values, 1)
        return pt.shape_padright(loading[0], axes) * values if self.loading.size > 1 else values

    @property
    def _groups(self) -> tuple[int, ...]:
        return (len(self.loading),) if self.dim else ()

    @property
    def _dims(self) -> tuple[str, ...]:
        return (self.dim,) if self.dim else ()
