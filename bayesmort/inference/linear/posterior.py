"""A linear graph's log density and gradient."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph import Variable, ancestors

from bayesmort.inference.linear.areas import AreaDesign, AreaPredictor
from bayesmort.inference.linear.bilinear import BilinearDensity, Product
from bayesmort.inference.linear.described import DescribedDensity, uncovered
from bayesmort.inference.linear.design import record_design
from bayesmort.inference.linear.scatter import Scatter
from bayesmort.inference.linear.tape import Tape, span
from bayesmort.inference.linear.terms import Predictor, Values

_AREA_PROBES = 32  # as for a `Predictor`


class LinearDensity(DescribedDensity):
    """Equal to `Density(graph)` for a graph whose log rates are a `Predictor`.

    Cells are kept in the order (population, year, age).
    """

    design: Any  # from the effects to the log rates, with `@`

    def __init__(self, graph: pm.Model, predictor: Predictor, scatter: Scatter) -> None:
        order = span(0, *predictor.offset.shape).mT
        super().__init__(graph, predictor.terms, scatter.reordered(order.ravel()))
        self.shape, self.offset = order.shape, predictor.offset.ravel()[order.ravel()]
        tape = Tape(self.latents, order.size)
        record_design(tape, span(self.latents, *self.shape), 0, self.pieces)
        self.design, self.units, self.probes = tape.finished(), predictor.units, predictor.probes
        self._restate = predictor.restate
        self._compile()

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient, by_rate = self._evaluate(point, self.log_rates(point))
        gradient[self.hypers :] += by_rate @ self.design
        return logp, gradient

    def value(self, point: np.ndarray) -> float:
        return self._evaluate(point, self.log_rates(point))[0]

    def values(self, points: np.ndarray) -> Values:
        return self._restate(super().values(points))

    def log_rates(self, point: np.ndarray) -> np.ndarray:
        log_rates = self.design @ point[self.hypers :]
        log_rates += self.offset
        return log_rates

    def information(self, point: np.ndarray, log_rates: np.ndarray) -> np.ndarray:
        """What each cell (population, year, age) says about its log rate."""
        noise = 0.0 if self.noise is None else self.priors(point)[2][0, self.noise]
        return self.scatter.information(log_rates, noise).reshape(self.shape)


class AreaDensity(LinearDensity):
    """The same for an `AreaPredictor`. Cells are kept in the order (area, kind, year, age)."""

    def __init__(self, graph: pm.Model, predictor: AreaPredictor, scatter: Scatter) -> None:
        order = span(0, *predictor.offset.shape).mT[predictor.populations].ravel()
        DescribedDensity.__init__(self, graph, predictor.terms, scatter.reordered(order))
        self.design, self.national = AreaDesign(predictor), predictor.national
        self.probes, self._restate = _AREA_PROBES, dict
        self.shape, self.offset = self.design.shape, predictor.offset.ravel()[order]
        self._compile()


def linear_density(graph: pm.Model) -> LinearDensity | BilinearDensity | None:
    """The quick density, if the graph holds exactly what it describes and its priors are usual."""
    found = quick_density(graph)
    return None if isinstance(found, str) else found


def quick_density(graph: pm.Model) -> LinearDensity | BilinearDensity | str:
    """The same, or why there is none. The reason is empty for a graph that never had one."""
    offers = [getattr(rv.tag, "scatter", None) for rv in graph.observed_RVs]
    if (offer := next(filter(None, offers), None)) is None:
        return ""
    log_rate, make_scatter = offer
    predictor = getattr(log_rate.owner.inputs[0].tag, "predictor", None) if log_rate.owner else None
    if predictor is None:
        has_part = any(hasattr(x.tag, "predictor") for x in ancestors([log_rate]))
        return "its log rates hold more than its linear terms" * has_part
    if isinstance(predictor, str):
        return predictor
    if len(set(offers)) > 1 or graph.potentials:
        return "its graph has a potential or another observed variable"
    if reason := uncovered(graph, predictor.terms, scatter := make_scatter()):
        return reason
    if isinstance(predictor, Product):
        return BilinearDensity(graph, predictor, scatter)
    if isinstance(predictor, AreaPredictor):
        return AreaDensity(graph, predictor, scatter)
    density = LinearDensity(graph, predictor, scatter)
    if predictor is not getattr(log_rate.owner.inputs[0].tag, "derived", None):
        _check_description(density, log_rate)
    return density


def _check_description(density: LinearDensity, log_rate: Variable) -> None:
    """Refuse a `Predictor` that was written by hand, unless it gives the graph's log rates."""
    point = 0.01 * np.random.default_rng(0).normal(size=density.start.size)
    values = density.constrain(point[None])[log_rate.name].reshape(-1, *density.shape[:0:-1])
    if not np.allclose(values.mT.ravel(), density.log_rates(point), rtol=0, atol=1e-8):
        raise ValueError(
            "The model's Predictor gives other log rates than its graph, so a fit would be wrong. "
            "Build the model from terms, which write both."
        )
