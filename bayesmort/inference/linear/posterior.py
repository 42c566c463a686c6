"""A linear graph's log density and gradient, from its description instead of by compiling it."""

import time

import numpy as np
import pymc as pm
from pytensor.graph import Variable

from bayesmort.inference.density import FlatGraph
from bayesmort.inference.linear import hyperpriors
from bayesmort.inference.linear.design import record_design
from bayesmort.inference.linear.effect_priors import EffectPriors
from bayesmort.inference.linear.scatter import Scatter
from bayesmort.inference.linear.tape import Tape, span
from bayesmort.inference.linear.terms import Predictor

_NO_NOISE = np.zeros(1)
_compiled: list[bool] = []  # holds a value once this process has the kernels


class LinearDensity(FlatGraph):
    """Equal to `Density(graph)`, with the hyperparameters first. Make one with `linear_density`.

    Cells are kept in the order (population, year, age).
    """

    def __init__(
        self, graph: pm.Model, predictor: Predictor, scatter: Scatter, named: list[Variable]
    ) -> None:
        free = {rv: _shape(graph, rv) for rv in graph.free_RVs if rv in named}
        latent = {term.variable: term.layout for term in predictor.terms}
        super().__init__(graph, free | latent)
        self.pieces, self.units = list(predictor.pieces()), predictor.units
        sizes = {rv: int(np.prod(shape)) for rv, shape in free.items()}
        self.priors = EffectPriors(self.pieces, sizes, [v for v in named if v not in free])
        self.hypers, self.latents = sum(sizes.values()), self.pieces[-1].place.stop

        order = span(0, *predictor.offset.shape).mT
        self.shape, self.offset = order.shape, predictor.offset.ravel()[order.ravel()]
        self.scatter = scatter.reordered(order.ravel())
        self._noise = None if scatter.noise is None else self.priors.index(scatter.noise)
        tape = Tape(self.latents, order.size)
        record_design(tape, span(self.latents, *self.shape), 0, self.pieces)
        self.design = tape.finished()

        self.start = np.concatenate([self.priors.centre(), np.zeros(self.latents)])
        started = time.perf_counter()
        self(self.start)
        self.compile_seconds = 0.0 if _compiled else time.perf_counter() - started
        _compiled[:] = [True]

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient, by_rate = self._evaluate(point)
        gradient[self.hypers :] += by_rate @ self.design
        return logp, gradient

    def value(self, point: np.ndarray) -> float:
        return self._evaluate(point)[0]

    def _evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log density, its gradient with the log rates held still, and that for the rates."""
        logp, gradient, values, _ = self.priors(point)
        at = self._noise
        noise = _NO_NOISE if at is None else values[0, at : at + 1]
        total, by_rate, by_noise = self.scatter(self.log_rates(point), noise)
        if at is not None and at < self.hypers:
            gradient[at] += by_noise * values[1, at]
        return float(logp + total), gradient, by_rate

    def log_rates(self, point: np.ndarray) -> np.ndarray:
        log_rates = self.design @ point[self.hypers :]
        log_rates += self.offset
        return log_rates

    def information(self, point: np.ndarray, log_rates: np.ndarray) -> np.ndarray:
        """What each cell (population, year, age) says about its log rate."""
        noise = 0.0 if self._noise is None else self.priors(point)[2][0, self._noise]
        return self.scatter.information(log_rates, noise).reshape(self.shape)


def linear_density(graph: pm.Model) -> LinearDensity | None:
    """The quick density, if the graph holds exactly what it describes and its priors are usual."""
    offers = {getattr(rv.tag, "scatter", None) for rv in graph.observed_RVs}
    if len(offers) != 1 or graph.potentials or (offer := offers.pop()) is None:
        return None
    log_rate, make_scatter = offer
    predictor = getattr(log_rate.owner.inputs[0].tag, "predictor", None)
    if predictor is None:
        return None
    scatter, terms = make_scatter(), predictor.terms
    used = [scale for term in terms for part in term.variances for scale in part.scales]
    used += [*(term.persistence for term in terms), scatter.noise]
    named = [variable for variable in dict.fromkeys(used) if variable is not None]
    free = [variable for variable in named if hyperpriors.fixed_value(variable) is None]
    if set(graph.free_RVs) != {*free, *(term.variable for term in terms)}:
        return None
    if any(hyperpriors.coefficients(variable) is None for variable in free):
        return None
    return LinearDensity(graph, predictor, scatter, named)


def _shape(graph: pm.Model, variable: Variable) -> tuple[int, ...]:
    return tuple(len(graph.coords[dim]) for dim in graph.named_vars_to_dims.get(variable.name, ()))
