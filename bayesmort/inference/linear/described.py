"""What the densities share that are made from a graph's description, not by compiling it."""

import time
from collections.abc import Sequence

import numpy as np
import pymc as pm
from pytensor.graph import Variable

from bayesmort.inference.density import FlatGraph
from bayesmort.inference.linear import hyperpriors
from bayesmort.inference.linear.effect_priors import EffectPriors
from bayesmort.inference.linear.scatter import Scatter
from bayesmort.inference.linear.terms import Term, pieces

_NO_NOISE = np.zeros(1)
_ready: set[tuple[type, bool]] = set()  # the kinds of density whose kernels this process has


class DescribedDensity(FlatGraph):
    """A point holds the free hyperparameters, and then the variables of `terms` in turn."""

    def __init__(self, graph: pm.Model, terms: Sequence[Term], scatter: Scatter) -> None:
        named, dims = _hyperparameters(terms, scatter), graph.named_vars_to_dims
        free = {
            rv: tuple(len(graph.coords[dim]) for dim in dims.get(rv.name, ()))
            for rv in graph.free_RVs
            if rv in named
        }
        super().__init__(graph, free | {term.variable: term.layout for term in terms})
        self.pieces, self.scatter = list(pieces(terms)), scatter
        sizes = {rv: int(np.prod(shape)) for rv, shape in free.items()}
        self.priors = EffectPriors(self.pieces, sizes, [v for v in named if v not in free])
        self.hypers, self.latents = sum(sizes.values()), self.pieces[-1].place.stop
        #: Where the likelihood's parameter lies among the priors' values, if it has one.
        self.noise = None if scatter.noise is None else self.priors.index(scatter.noise)
        self.start = np.concatenate([self.priors.centre(), np.zeros(self.latents)])

    def _compile(self) -> None:
        started, kind = time.perf_counter(), (type(self), self.scatter.are_counts)
        self(self.start)
        self.compile_seconds = 0.0 if kind in _ready else time.perf_counter() - started
        _ready.add(kind)

    def _evaluate(
        self, point: np.ndarray, log_rates: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The log density, its gradient with the log rates held still, and that for the rates."""
        logp, gradient, values, _ = self.priors(point)
        at = self.noise
        noise = _NO_NOISE if at is None else values[0, at : at + 1]
        total, by_rate, by_noise = self.scatter(log_rates, noise)
        if at is not None and at < self.hypers:
            gradient[at] += by_noise * values[1, at]
        return float(logp + total), gradient, by_rate


def uncovered(graph: pm.Model, terms: Sequence[Term], scatter: Scatter) -> str | None:
    """Why these are not all of the graph's variables, with priors of the usual kinds, if so."""
    free = [v for v in _hyperparameters(terms, scatter) if hyperpriors.fixed_value(v) is None]
    if others := set(graph.free_RVs) ^ {*free, *(term.variable for term in terms)}:
        return f"its variable {min(v.name for v in others)} is not part of a linear term"
    if unusual := [v.name for v in free if hyperpriors.coefficients(v) is None]:
        return f"the prior of {unusual[0]} is not one of {hyperpriors.KINDS}"
    correlations = {x.modes.correlation for x in terms if x.modes} | {x.persistence for x in terms}
    if signed := [v.name for v in free if v not in correlations and hyperpriors.is_signed(v)]:
        return f"the prior of {signed[0]} reaches below zero"
    if crowded := [x for x in terms if any(len(part.scales) > 2 for part in x.variances)]:
        return f"a variance of {crowded[0].variable.name} has more than two scales"
    return None


def _hyperparameters(terms: Sequence[Term], scatter: Scatter) -> list[Variable]:
    used = [scale for term in terms for part in term.variances for scale in part.scales]
    used += [*(term.persistence for term in terms), scatter.noise]
    used += [term.modes.correlation for term in terms if term.modes]
    return [variable for variable in dict.fromkeys(used) if variable is not None]
