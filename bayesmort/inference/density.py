"""A graph's log density and gradient, as one compiled function of a flat vector."""

import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import SharedVariable
from pytensor.graph import Variable, clone_replace, graph_inputs, rewrite_graph
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FrozenFunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import toposort

from bayesmort.inference.graphs import GRAPH_LOCK, INTERPRETED, draws_function, evaluate

type Gradient = Callable[[np.ndarray], tuple[float, np.ndarray]]

# Data and sizes are arguments, so one entry serves every data set with the same structure.
_COMPILED: dict[FrozenFunctionGraph, "_Compiled"] = {}


class FlatGraph(ABC):
    """The unnormalised log posterior of `graph`, over its unconstrained values laid end to end.

    Calling it with a flat vector gives the log density and its gradient.
    """

    start: np.ndarray
    compile_seconds: float

    def __init__(self, graph: pm.Model, shapes: Mapping[Variable, tuple[int, ...]]) -> None:
        self.graph, self._shapes = graph, list(shapes.values())
        ends = np.cumsum([0] + [int(np.prod(shape)) for shape in self._shapes])
        #: Where each free variable lies in the flat vector.
        self.slices = {rv: slice(*ends[i : i + 2]) for i, rv in enumerate(shapes)}
        self._constrainers: dict[tuple[str, ...], Callable] = {}

    @abstractmethod
    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]: ...

    def value(self, point: np.ndarray) -> float:
        """The log density alone."""
        return self(point)[0]

    def values(self, points: np.ndarray) -> dict[Variable, np.ndarray]:
        """Each free variable's unconstrained values at each row of `points`."""
        places = zip(self.slices.items(), self._shapes, strict=True)
        return {rv: points[:, at].reshape(len(points), *shape) for (rv, at), shape in places}

    def constrain(self, points: np.ndarray, skip: tuple[str, ...] = ()) -> dict[str, np.ndarray]:
        """Free variables and deterministics, by name, at each row of `points`."""
        graph, values = self.graph, self.values(points)
        wanted = [v for v in (*graph.free_RVs, *graph.deterministics) if v.name not in skip]
        plain = {rv: values[rv] for rv in values if graph.rvs_to_transforms[rv] is None}
        computed = [variable for variable in wanted if variable not in plain]
        if skip not in self._constrainers:
            with GRAPH_LOCK:
                outputs = graph.replace_rvs_by_values(computed)
            inputs = [graph.rvs_to_values[rv] for rv in values]
            self._constrainers[skip] = draws_function(outputs, inputs)
        results = self._constrainers[skip](list(values.values()))
        found = plain | dict(zip(computed, results, strict=True))
        return {variable.name: np.ascontiguousarray(found[variable]) for variable in wanted}


class Density(FlatGraph):
    """The log posterior of any graph, compiled.

    Parameters
    ----------
    graph
        A PyMC model with continuous free variables.
    start
        Starting values of free variables, by name. The rest start in the middle of their priors.
    """

    def __init__(self, graph: pm.Model, start: Mapping[str, np.ndarray] | None = None) -> None:
        # With fast maths, code just compiled rounds otherwise than the same code from the cache.
        with GRAPH_LOCK, pytensor.config.change_flags(numba__fastmath=False):
            values = _starting_values(graph, start or {})
            self.start = np.concatenate([value.ravel() for value in values])
            shapes = (value.shape for value in values)
            super().__init__(graph, dict(zip(graph.free_RVs, shapes, strict=True)))

            logp = _log_posterior(graph)
            shared = [v for v in graph_inputs([logp]) if isinstance(v, SharedVariable)]
            variables = [graph.rvs_to_values[rv] for rv in graph.free_RVs]
            key = FrozenFunctionGraph.from_io([*variables, *shared], [logp])
            started, known = time.perf_counter(), key in _COMPILED
            if not known:
                _COMPILED[key] = _Compiled(logp, variables, shared)
            self._function = _COMPILED[key].function
            self._arguments = _COMPILED[key].arguments(shared, self._shapes)
            self(self.start)  # Numba compiles at the first call
            self.compile_seconds = 0.0 if known else time.perf_counter() - started

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            logp, gradient = self._function(point, *self._arguments)
        except (ArithmeticError, np.linalg.LinAlgError):  # a scale of zero, far out in a tail
            return np.nan, np.full_like(point, np.nan)
        return float(logp), gradient


def offer_total(observed: Variable, log_likelihood: Variable) -> None:
    """Give `Density` a quicker expression for the sum of an observed variable's log densities.

    The graph stays as it is for PyMC, with every derivative and on every backend.
    """
    observed.tag.log_likelihood = log_likelihood


def _log_posterior(graph: pm.Model) -> Variable:
    quick = [rv for rv in graph.observed_RVs if hasattr(rv.tag, "log_likelihood")]
    rest = [v for v in (*graph.basic_RVs, *graph.potentials) if v not in quick]
    totals = graph.replace_rvs_by_values([rv.tag.log_likelihood for rv in quick])
    return sum(totals, graph.logp(rest))


class _Compiled:
    """Machine code for a log density and its gradient, and the way to prepare its arguments."""

    def __init__(self, logp: Variable, variables: list[Variable], shared: list[Variable]) -> None:
        data = [variable.type() for variable in shared]
        logp = clone_replace(logp, dict(zip(shared, data, strict=True)))
        # PyMC repeats a transform's graph in its Jacobian, and hoisting would keep the two apart.
        logp = rewrite_graph(logp, (), custom_rewrite=MergeOptimizer())
        logp, fixed, expressions = _hoist(logp, variables)
        self._prepare = pytensor.function(
            data, expressions, mode=INTERPRETED, on_unused_input="ignore"
        )

        # Offsets and sizes travel in one vector of integers, so that shapes are not compiled in.
        point, layout = pt.dvector("point"), pt.lvector("layout")
        pieces, at = {}, 0
        for variable in variables:
            if variable.ndim == 0:
                piece = point[layout[at]]
            else:
                piece = point[layout[at] : layout[at + 1]]
                if variable.ndim > 1:
                    piece = piece.reshape([layout[at + 2 + i] for i in range(variable.ndim)])
            pieces[variable] = pt.specify_shape(piece, variable.type.shape)
            at += 2 + variable.ndim

        # Unchecked, a parameter out of range gives NaN, which callers treat as zero density.
        logp = rewrite_graph(logp, ["canonicalize", "stabilize", "local_remove_check_parameter"])
        gradient = pt.concatenate([part.ravel() for part in pt.grad(logp, variables)])
        outputs = clone_replace([logp, gradient], pieces)
        inputs = [point, layout, *fixed, *data]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # Numba has one
            used = set(graph_inputs(outputs))
            self._used = [variable in used for variable in data]
            inputs = [v for v in inputs if v in used or v not in data]
            compiled = pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore")
        self.function = compiled.vm.jit_fn
        self.function.targetoptions["nogil"] = True  # lets chains run side by side

    def arguments(self, shared: list[Variable], shapes: list[tuple[int, ...]]) -> list[np.ndarray]:
        data = [variable.get_value() for variable in shared]
        layout, first = [], 0
        for shape in shapes:
            last = first + int(np.prod(shape))
            layout += [first, last, *shape]
            first = last
        direct = [value for value, used in zip(data, self._used, strict=True) if used]
        with np.errstate(all="ignore"):
            values = [np.array(layout), *self._prepare(*data), *direct]
        return [np.array(value, order="C") for value in values]


def _hoist(
    logp: Variable, variables: list[Variable]
) -> tuple[Variable, list[Variable], list[Variable]]:
    """Cut out what depends on data alone, such as log factorials, to be computed only once.

    Returns the remaining graph, its new inputs and the expressions that they stand for.
    """
    varying = set(variables)
    from_data = {v for v in graph_inputs([logp]) if not isinstance(v, Constant)} - varying
    cut: dict[Variable, Variable] = {}
    for node in toposort([logp]):
        if varying.intersection(node.inputs):
            varying.update(node.outputs)
            for item in node.inputs:
                if item in from_data and item.owner and getattr(item, "dtype", "") == "float64":
                    cut.setdefault(item, item.type())
        elif from_data.intersection(node.inputs):
            from_data.update(node.outputs)
    return clone_replace(logp, cut), list(cut.values()), list(cut)


def _starting_values(graph: pm.Model, start: Mapping[str, Any]) -> list[np.ndarray]:
    given = {rv: start[rv.name] for rv in graph.free_RVs if rv.name in start}
    expressions = make_initial_point_expression(
        free_rvs=graph.free_RVs,
        rvs_to_transforms=graph.rvs_to_transforms,
        initval_strategies=graph.rvs_to_initial_values | given,
        return_transformed=True,
    )
    return [np.asarray(value, dtype=float) for value in evaluate(expressions)]
