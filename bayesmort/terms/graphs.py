"""From a term's blocks to its PyMC variables, and to the same thing for the quick density."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.tensor import TensorVariable

from bayesmort.components.cohorts import cohort_effects, cohort_shares, cohort_surface
from bayesmort.components.priors import Priors
from bayesmort.inference.linear.terms import Term as Effect
from bayesmort.inference.linear.terms import Variance
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.placed import Placed, prior_names


class Builder:
    """Adds one term to the graph under construction. Names are the term's own, such as "scale".

    Attributes
    ----------
    grid
        The cells that are fitted.
    """

    def __init__(self, placed: Placed, prior: Priors) -> None:
        self.placed, self.grid, self.groups = placed, placed.grid, placed.groups
        self.priors, self._graph = prior, pm.modelcontext(None)
        #: The quick density's description: what is estimated, and what is known.
        self.effects: list[Effect] = []
        self.offset: Any = 0.0
        self._parts: list[tuple[Known, Any, dict[str, Any]]] = []
        self._own: Any = None

    def __getitem__(self, name: str) -> TensorVariable:
        return self._graph[self.placed.named(name)]

    @property
    def is_linear(self) -> bool:
        """Whether the term is made of blocks."""
        return self._own is None

    def name(self, name: str = "") -> str:
        """The name to give a new PyMC variable, which `forward` finds as `state[name]`."""
        full = self.placed.named(name)
        if full in self._graph.named_vars or full in self._graph.coords or full in self.priors:
            raise ValueError(
                f"it needs the name {full!r}, which the model uses already. Give the term another"
            )
        return full

    def prior(self, name: str) -> TensorVariable:
        """The variable of one of the term's priors."""
        factor, variables = self._factors(name)
        value = variables[0] if len(variables) == 1 else variables[0] * variables[1]
        return value if factor == 1 else factor * value

    def data(self, name: str, values: Any, dims: Any = None) -> TensorVariable:
        """An array that the fit keeps.

        Parameters
        ----------
        name, values, dims
            As in `pm.Data`.
        """
        return self._data(self.placed.named(name), values, dims=dims)

    def derived(self, name: str, value: Any, dims: Sequence[str] | None = None) -> TensorVariable:
        """A deterministic ([group], ...) for the posterior.

        Parameters
        ----------
        name, value
            As in `pm.Deterministic`.
        dims
            Those after the groups'.
        """
        return pm.Deterministic(self.name(name), value, dims=self._dims(dims))

    def variance(self, name: str, parts: Sequence[Variance]) -> TensorVariable:
        """The sum of some variances, as ([group], mode, step) with 1 where it does not vary.

        Parameters
        ----------
        name
            Under which their weights are kept.
        parts
            As in `Block`.
        """
        return self._variance(self.placed.named(name), self._resolved(parts))

    def add(self) -> dict[str, Any]:
        """Add the whole term, and return its "log_rate", and any "slope" and "drift"."""
        placed = self.placed
        self._own = placed.term.graph(self)
        if self._own is not None:
            self._own = pt.atleast_Nd(self._own, n=2)
            return {"log_rate": self._own}
        with placed.blamed():
            if not placed.blocks:
                raise ValueError("it adds nothing. Give its class the method blocks")
            for block in placed.blocks:
                self._add(block)
            curves = placed.term._derive(self)
        spread = {key: self.groups.spread(x[..., None])[..., 0] for key, x in curves.items()}
        return {"log_rate": self.over_years(None)} | spread

    def over_years(self, reduce: Callable[[Any], Any] | None) -> TensorVariable:
        """Its log rates, or a linear summary of their last axis, without the whole surface."""
        if self._own is not None:
            return self._own if reduce is None else reduce(self._own)
        total: Any = 0
        for block, weights, arrays in self._parts:
            times, is_whole = arrays.get("times"), reduce is None or "cells" in arrays
            if isinstance(block, Block) and block.persistence:
                values, is_whole = self.groups.spread(cohort_surface(weights, self.grid.data)), True
            else:
                times = times if is_whole or times is None or reduce is None else reduce(times)
                values = self.groups.surface(weights, arrays.get("ages"), times)
            values = values * arrays["cells"] if "cells" in arrays else values
            values = reduce(values) if reduce and is_whole else values
            total = values if isinstance(total, int) else total + values
        return total

    def _restate(self, weights: TensorVariable, **arrays: Any) -> None:
        """Write the last block's log rates in other variables, so that `pm.do` on those acts."""
        self._parts[-1] = (self._parts[-1][0], weights, arrays)

    def _add(self, block: Known) -> None:
        data, given = self.grid.data, block._arrays
        arrays = {
            key: self._data(name, given[key], dims=_axes(key, given[key], data.dims))
            for key, name in self.placed.stored(block).items()
        }
        if isinstance(block, Block):
            weights = self._weights(block, arrays)
        else:
            ones = self.groups.ones
            known = self.groups.surface(ones, given.get("ages"), given.get("times"))
            self.offset = self.offset + known * given.get("cells", 1)
            weights = pt.as_tensor(ones)
        self._parts.append((block, weights, arrays))

    def _weights(self, block: Block, arrays: dict[str, Any]) -> TensorVariable:
        data, given, groups = self.grid.data, block._arrays, self.groups
        name = self.name(block.name)
        persistence = self.prior(block.persistence) if block.persistence else None
        parts = self._resolved(block._variances)
        sd = pt.sqrt(self._variance(name.removesuffix("_coefficients"), parts))
        ages = given.get("ages", np.ones(len(data.ages))).reshape(len(data.ages), -1)
        times = given.get("times", np.ones(len(data.years))).reshape(-1, len(data.years))
        if persistence is not None:
            variable = cohort_effects(name, data, persistence, sd[..., 0, 0], self._dims(()) or ())
            ages = cohort_shares(data)
            sizes = [ages.shape[-1]]
        else:
            has_modes, has_steps = np.ndim(block.ages) == 2, np.ndim(block.times) == 2
            sizes = [ages.shape[1]] * has_modes + [len(times)] * has_steps
            # Sizes come from the stored arrays, so that one compiled graph serves any table.
            shape = [arrays["ages"].shape[1]] if has_modes else []
            shape += [arrays["times"].shape[0]] if has_steps else []
            for dim, size in zip(block.dims or (), sizes, strict=False):
                if dim not in self._graph.coords:
                    self._graph.add_coord(dim, np.arange(size))
            sd = sd[..., slice(None) if has_modes else 0, slice(None) if has_steps else 0]
            where = {"shape": (*groups.shape, *shape), "dims": self._dims(block.dims)}
            if block.tails:
                variable = pm.StudentT(name, block.tails, sigma=sd, **where)
            else:
                variable = pm.Normal(name, 0, sd, **where)
        if "cells" in given:
            cells = (given["cells"] * times[0]).reshape(-1, *data.shape[-2:]).mT
            ages = (cells[0] if (cells == cells[0]).all() else cells)[..., None] * ages
            times = np.ones_like(times)
        layout, prior = (*groups.shape, *sizes), (parts, block.tails, persistence)
        rest = block.is_local, groups.repeated, groups.copies
        self.effects.append(Effect(variable, layout, ages, times, *prior, *rest))
        return variable

    def _factors(self, name: str) -> tuple[float, tuple[TensorVariable, ...]]:
        """A parameter as a number, times one or two of the graph's variables."""
        *each, (own, parameter) = prior_names(self.placed.name, self.placed.term, name)
        by_group = [self.priors(key, self._dims(())) for key, _ in each]
        factor = parameter.factor * (each[0][1].factor if each else 1)
        return factor, (self.priors(own), *by_group)

    def _resolved(self, parts: Sequence[Variance]) -> list[Variance]:
        resolved = []
        for weights, names in parts:
            factors = [self._factors(x) for x in ([names] if isinstance(names, str) else names)]
            weights = np.asarray(weights, float) * np.prod([x for x, _ in factors]) ** 2
            if not (np.isfinite(weights) & (weights >= 0)).all():
                raise ValueError("its variances must be finite, and not negative")
            resolved.append(Variance(weights, tuple(x for _, some in factors for x in some)))
        return resolved

    def _variance(self, name: str, parts: Sequence[Variance]) -> TensorVariable:
        total = 0
        for index, (weights, scales) in enumerate(parts):
            shape = tuple(None if length > 1 else 1 for length in weights.shape)
            part = self._data(f"{name}_variance_{index}", weights, shape=shape)
            for scale in scales:
                part = part * (scale[:, None, None] if scale.ndim else scale) ** 2
            total = total + part
        return pt.atleast_3d(total) if self.groups.dim else pt.atleast_2d(total)

    def _data(self, name: str, values: Any, **options: Any) -> TensorVariable:
        known = self._graph.named_vars.get(name)
        if isinstance(known, SharedVariable) and np.array_equal(known.get_value(), values):
            return known
        if known is not None:
            raise ValueError(
                f"it needs the name {name!r}, which the model uses already. Give the term another"
            )
        return pm.Data(name, np.asarray(values, float), **options)

    def _dims(self, dims: Sequence[str] | None) -> tuple[str, ...] | None:
        if dims is not None and self.groups.dim:
            self._graph.add_coord(self.groups.dim, self.groups.labels)
        return None if dims is None else (*self.groups.dims, *dims) or None


def _axes(key: str, values: np.ndarray, dims: tuple[str, ...]) -> Any:
    """The dims of a stored array, where they are all the data's."""
    return dims if key == "cells" else "year" if key == "times" and values.ndim == 1 else None
