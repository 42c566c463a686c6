"""A model's posterior draws for prepared data."""

import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pymc as pm
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.errors import DataWarning
from bayesmort.inference.blas import one_blas_thread
from bayesmort.inference.diagnostics import Mixing
from bayesmort.inference.graphs import UNSTORED
from bayesmort.inference.methods import Settings
from bayesmort.inference.progress import ProgressBar
from bayesmort.inference.run import infer
from bayesmort.inference.stages import joined
from bayesmort.results.probes import Project, probes
from bayesmort.results.streams import generator

if TYPE_CHECKING:
    from bayesmort.models.base import MortalityModel

type Drawn = tuple[xr.DataTree, Mixing | None]


def sample(
    model: "MortalityModel",
    data: MortalityData,
    graph: pm.Model,
    method: str,
    settings: Settings,
    progress: bool,
) -> Drawn:
    """Draws of `graph`, and their mixing if known. Causes' shares are drawn apart from the sum."""

    def stage(part: pm.Model, table: MortalityData, project: Project, start: Any = None) -> Drawn:
        seed = int(generator(settings.seed, table, "fit").integers(2**31))
        own = replace(settings, seed=seed, probes=partial(probes, project, table, part))
        return infer(part, method, own, bar, start, skip=UNSTORED)

    whole = data.all_causes()
    with one_blas_thread(), ProgressBar(model._title, progress) as bar:
        if shares := model._shares:
            with warnings.catch_warnings(action="ignore", category=DataWarning):  # given for graph
                first = model._build(whole, type(model).log_rate)
            stages = [
                stage(first, whole, model.project, model.start(whole)),
                stage(shares.alone(data, model.priors), data, shares.project_logs),
            ]
            idata, mixed = joined(graph, stages)
        else:
            idata, mixed = stage(graph, data, model.project, model.start(data))
    idata["sample_stats"].attrs["seed"] = settings.seed
    return idata, mixed
