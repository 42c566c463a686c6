"""Draws of a graph whose posterior is a product of stages, which were sampled one at a time.

A stage that is hard to sample then slows no other.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayesmort.inference.diagnostics import Mixing
from bayesmort.inference.graphs import data_groups
from bayesmort.inference.run import evenly

# How the stages' statistics give the whole's. Those not named are added up.
_OF_DRAWS: Mapping[str, Callable[..., Any]] = {
    **dict.fromkeys(("diverging", "reached_max_treedepth", "tree_depth"), np.max),
    **dict.fromkeys(("step_size", "acceptance_rate"), np.min),
}
_OF_RUNS: Mapping[str, Callable[..., Any]] = {
    **dict.fromkeys(("target_accept", "forecast_error", "thinned_from"), max),
    **dict.fromkeys(("mode_found", "converged", "method", "seed", "compiled_because"), min),
}


def joined(
    graph: pm.Model, stages: Sequence[tuple[xr.DataTree, Mixing | None]]
) -> tuple[xr.DataTree, Mixing | None]:
    """What `infer` would give for `graph`, from what it gave for each stage."""
    trees, checks = zip(*stages, strict=True)
    count = min(tree["posterior"].sizes["draw"] for tree in trees)
    posteriors, each = (
        [evenly(tree[group].to_dataset(), count) for tree in trees]
        for group in ("posterior", "sample_stats")
    )
    both = xr.concat(each, "stage")
    stats = both.map(lambda x: x.reduce(_OF_DRAWS.get(str(x.name), np.sum), "stage"))
    stats.attrs = {
        name: _OF_RUNS.get(name, sum)([x.attrs[name] for x in each if name in x.attrs])
        for stage in each
        for name in stage.attrs
    }
    groups = {"posterior": xr.merge(posteriors, join="exact"), "sample_stats": stats}
    mixed = None
    if all(checks) and all(tree["posterior"].sizes["draw"] == count for tree in trees):
        rhat, bulk, problems, tail = zip(*checks, strict=True)
        mixed = Mixing(max(rhat), min(bulk), [x for some in problems for x in some], min(tail))
    return xr.DataTree.from_dict(groups | data_groups(graph)), mixed
