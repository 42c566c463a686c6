"""Evaluate parts of a PyMC graph with NumPy, which needs no compiler."""

import threading
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.compile import Mode, SharedVariable
from pytensor.graph import Variable, ancestors, vectorize_graph

INTERPRETED = Mode(linker="py", optimizer="minimum_compile")
GRAPH_LOCK = threading.RLock()  # PyTensor's rewriting and compiling keep global state
UNSTORED = ("log_rate", "cause_rate")  # deterministics as large as the table, made when asked for
_BLOCK = 250  # draws at a time, which bounds the size of intermediate arrays


def evaluate(outputs: Sequence[Variable]) -> list[np.ndarray]:
    """The values of expressions that depend on data alone."""
    with GRAPH_LOCK:
        return pytensor.function([], list(outputs), mode=INTERPRETED)()


def evaluate_draws(
    outputs: Sequence[Variable], draws: Mapping[Variable, np.ndarray]
) -> list[np.ndarray]:
    """The values of expressions for each draw. Inputs and results have draws on the first axis."""
    return draws_function(outputs, list(draws))(list(draws.values()))


def draws_function(
    outputs: Sequence[Variable], inputs: Sequence[Variable]
) -> Callable[[Sequence[np.ndarray]], list[np.ndarray]]:
    """`evaluate_draws` as a function of the draws of `inputs`, for use more than once."""
    needed = set(ancestors(outputs, blockers=inputs))
    batched = {
        variable: pt.tensor(dtype=variable.dtype, shape=(None, *variable.type.shape))
        for variable in inputs
        if variable in needed
    }
    with GRAPH_LOCK:
        vectorised = vectorize_graph(list(outputs), replace=batched)
        function = pytensor.function(list(batched.values()), vectorised, mode=INTERPRETED)

    def evaluated(draws: Sequence[np.ndarray]) -> list[np.ndarray]:
        count, results = len(draws[0]), list[np.ndarray]()
        used = [each for variable, each in zip(inputs, draws, strict=True) if variable in batched]
        for first in range(0, count, _BLOCK):
            block = slice(first, first + _BLOCK)
            values = function(*(each[block] for each in used))
            results = results or [
                np.empty((count, *value.shape[value.ndim - output.ndim :]), value.dtype)
                for output, value in zip(outputs, values, strict=True)
            ]
            for result, value in zip(results, values, strict=True):
                result[block] = value
        return results

    return evaluated


def shapes_of(graph: pm.Model, variables: Sequence[Variable]) -> dict[Variable, tuple[int, ...]]:
    """The shapes of some of a graph's variables: from their dims, or else from one draw."""
    shapes = {}
    for variable in variables:
        dims = graph.named_vars_to_dims.get(variable.name, ())
        if len(dims) == variable.ndim and all(graph.coords.get(dim) for dim in dims):
            shapes[variable] = tuple(len(graph.coords[dim]) for dim in dims)
    rest = [variable for variable in variables if variable not in shapes]
    shapes |= {
        x: value.shape for x, value in zip(rest, evaluate(rest) if rest else [], strict=True)
    }
    return shapes


def label_draws(graph: pm.Model, values: Mapping[str, np.ndarray], chains: int) -> xr.Dataset:
    """Split the first axis into (chain, draw) and name the others as the graph does."""
    variables = {}
    for name, value in values.items():
        dims = _dims(graph, name, value.ndim - 1)
        shape = (chains, len(value) // chains, *value.shape[1:])
        variables[name] = (("chain", "draw", *dims), value.reshape(shape))
    return _with_coords(graph, xr.Dataset(variables))


def data_groups(graph: pm.Model) -> dict[str, xr.Dataset]:
    """The `observed_data` and `constant_data` groups of a graph whose data are in `pm.Data`."""
    observed = {rv.name: graph.rvs_to_values[rv] for rv in graph.observed_RVs}
    constants = {
        name: variable
        for name, variable in graph.named_vars.items()
        if isinstance(variable, SharedVariable)
    }
    groups = {}
    for group, variables in {"observed_data": observed, "constant_data": constants}.items():
        values = [
            each.get_value() if isinstance(each, SharedVariable) else evaluate([each])[0]
            for each in variables.values()
        ]
        arrays = {
            name: (_dims(graph, name, value.ndim), value)
            for name, value in zip(variables, values, strict=True)
        }
        groups[group] = _with_coords(graph, xr.Dataset(arrays))
    # Coordinates that only count the rows of a basis would take a third of the time of saving.
    counts = [dim for dim in groups["constant_data"].dims if dim not in graph.coords]
    return groups | {"constant_data": groups["constant_data"].drop_vars(counts)}


def flat_draws(draws: xr.Dataset) -> dict[str, np.ndarray]:
    """Each variable with (chain, draw) joined into its first axis."""
    count = draws.sizes["chain"] * draws.sizes["draw"]
    ordered = draws.transpose("chain", "draw", ...)
    return {
        str(name): array.to_numpy().reshape(count, *array.shape[2:])
        for name, array in ordered.data_vars.items()
    }


def _dims(graph: pm.Model, name: str, ndim: int) -> tuple[str, ...]:
    named = (graph.named_vars_to_dims.get(name) or (None,) * ndim)[
        :ndim
    ]  # a density may have fewer
    return tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named))


def _with_coords(graph: pm.Model, dataset: xr.Dataset) -> xr.Dataset:
    coords = {}
    for dim, size in dataset.sizes.items():
        labels = graph.coords.get(dim)
        coords[dim] = np.arange(size) if labels is None else np.array(labels)
    return dataset.assign_coords(coords)
