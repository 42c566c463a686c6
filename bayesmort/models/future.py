"""The future in a model's graph, drawn by the same `project` as its forecasts are."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from bayesmort import limits
from bayesmort.data import MortalityData
from bayesmort.data.future import FUTURE_YEAR, future_dims, future_grid, grid_times
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.inference.graphs import GRAPH_LOCK, UNSTORED
from bayesmort.inference.simulators import simulated
from bayesmort.results.exposures import aligned
from bayesmort.results.projection import assumed, cautions, check_scenario

if TYPE_CHECKING:
    from bayesmort.models.base import MortalityModel

NO_DENSITY = (
    "future_log_rate can be drawn, but has no density. Sample the graph that model.build(data) "
    "gives without a horizon, and pass this one to pm.sample_posterior_predictive."
)


def add_future(
    graph: pm.Model,
    model: "MortalityModel",
    data: MortalityData,
    horizon: int,
    exposure: xr.DataArray | None,
    scenario: Mapping[str, Any],
) -> None:
    """Add `future_log_rate` to the graph of `model`, and with `exposure`, `future_deaths`."""
    limits.check_horizon(horizon)
    check_scenario(model, scenario, "build", ["horizon", "exposure"])
    model._check(data)
    grid, dims = future_grid(data, horizon), future_dims(data)
    times = grid_times(grid)
    for text in cautions(model, data, horizon) + assumed(model, data, horizon, scenario):
        warnings.warn(text, DataWarning, skip_file_prefixes=INSIDE)
    with GRAPH_LOCK, graph:
        graph.add_coord(FUTURE_YEAR, grid["year"].to_numpy())
        drawn = [x for x in (*graph.free_RVs, *graph.deterministics) if x.name not in UNSTORED]
        inputs = {x.name: x for x in drawn} | model._future_inputs(data, times, scenario)
        stored = {x.name: x for x in graph.data_vars}
        of_a_draw = set(inputs)

        def simulate(values: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
            state = {name: x[None] if name in of_a_draw else x for name, x in values.items()}
            return model.project(state, data, times, rng, **scenario)[0]

        log_rate = simulated(
            "future_log_rate", simulate, inputs | stored, dims, "Projection", NO_DENSITY
        )
        if exposure is not None:
            _add_deaths(log_rate, model, data, _whole(exposure, grid))


def _whole(exposure: xr.DataArray, grid: xr.DataArray) -> np.ndarray:
    cells, values = aligned(exposure, grid)
    if cells.shape != grid.shape or np.isnan(values).any():
        raise DataError(
            "exposure needs a value in every future cell of the graph. Without a year dim it "
            "stands for every year. For some cells alone, use forecast.deaths(exposure)."
        )
    return cells.copy(data=values).reindex_like(grid).to_numpy()


def _add_deaths(
    log_rate: TensorVariable, model: "MortalityModel", data: MortalityData, exposure: np.ndarray
) -> None:
    graph, likelihood, dims = pm.modelcontext(None), model.likelihood_for(data), future_dims(data)
    noise = graph[likelihood.noise_name] if likelihood.noise_name else 0.0
    person_years = pm.Data("future_exposure", exposure, dims=dims)
    likelihood.add_deaths("future_deaths", log_rate, person_years, noise, dims)
