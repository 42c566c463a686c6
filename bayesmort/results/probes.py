"""A few figures that stand for a fit's forecast, on which an approximation is judged."""

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pymc as pm
from pytensor.compile import SharedVariable

from bayesmort.data import MortalityData
from bayesmort.data.future import future_grid, grid_times
from bayesmort.inference.graphs import evaluate_draws
from bayesmort.results.protocol import State

#: As `MortalityModel.project`.
type Project = Callable[[State, MortalityData, np.ndarray, np.random.Generator], np.ndarray]

HORIZON = 10
_BANDS = 8
_POPULATIONS = 20
_BLOCK_VALUES = 2_000_000


def probes(
    project: Project, data: MortalityData, graph: pm.Model, draws: dict[str, np.ndarray]
) -> np.ndarray:
    """The `summarise`d forecasts (2, draw, figure) of each half of `draws`, under the same shocks.

    The last fitted year stands in where the model cannot forecast without assumptions, or where
    its shocks cannot be held the same.
    """
    grid = future_grid(data, HORIZON)
    shared = {k: v for k, v in graph.named_vars.items() if isinstance(v, SharedVariable)}
    constants = {name: variable.get_value(borrow=True) for name, variable in shared.items()}
    half, step = len(next(iter(draws.values()))) // 2, max(_BLOCK_VALUES // grid.size, 1)

    def forecast(start: int, rng: np.random.Generator) -> np.ndarray:
        blocks = (slice(start + i, start + min(i + step, half)) for i in range(0, half, step))
        states = (constants | {k: x[block] for k, x in draws.items()} for block in blocks)
        return np.vstack([summarise(project(x, data, grid_times(grid), rng)) for x in states])

    # The forecast itself will give these errors and warnings.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        first, second = np.random.default_rng(0), np.random.default_rng(0)
        both = np.stack([forecast(0, first), forecast(half, second)])
        if first.random() == second.random():  # so both took the same numbers
            return both
    given = {rv: draws[rv.name] for rv in graph.free_RVs}
    return summarise(evaluate_draws([graph["log_rate"][..., -1:]], given)[0]).reshape(2, half, -1)


def summarise(log_rates: np.ndarray) -> np.ndarray:
    """Means (draw, figure) of log rates (draw, ..., age, year) in the first and last year.

    They are over all ages and over each of eight bands, for up to 20 populations and their average.
    """
    ends = log_rates[..., [0, -1]].reshape(len(log_rates), -1, log_rates.shape[-2], 2)
    some = ends[:, :: -(-ends.shape[1] // _POPULATIONS)]
    ends = np.concatenate([some, ends.mean(axis=1, keepdims=True)], axis=1)
    bands = [ends, *np.array_split(ends, min(_BANDS, ends.shape[2]), axis=2)]
    return np.hstack([band.mean(axis=2).reshape(len(ends), -1) for band in bands])
