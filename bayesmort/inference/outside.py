"""Draws that another sampler made of a graph, in the form that `infer` gives."""

import warnings
import zlib
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.variational import Approximation

from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.inference.diagnostics import EXTERNAL
from bayesmort.inference.graphs import (
    GRAPH_LOCK,
    data_groups,
    evaluate_draws,
    flat_draws,
    label_draws,
)
from bayesmort.inference.nuts import STATS

_APPROXIMATE_DRAWS = 2000
_CHECKED = 3  # draws whose deterministics are computed again
_LOG_DENSITY_ROUNDING = 1e-3
_SAME = "Pass the model and the data whose model.build(data) was sampled."


def is_ours(idata: Any) -> bool:
    """Whether these draws have been through `infer` or `adopt`."""
    has_stats = isinstance(idata, xr.DataTree) and "sample_stats" in idata.children
    return has_stats and "method" in idata["sample_stats"].attrs


def adopt(graph: pm.Model, trace: Any, skip: tuple[str, ...]) -> xr.DataTree:
    """A copy of `trace` with all that a fit needs, once it is found to be of this graph.

    Deterministics that it lacks are computed, except those in `skip`.
    """
    if isinstance(trace, Approximation):
        trace = trace.sample(_APPROXIMATE_DRAWS, random_seed=0)
    if not (isinstance(trace, xr.DataTree) and "posterior" in trace.children):
        raise DataError(
            "A Fit needs the DataTree with a posterior that pm.sample returns, or what pm.fit "
            f"returns, not {type(trace).__name__}{' with none' * isinstance(trace, xr.DataTree)}."
        )
    groups = {name: renumbered(node.to_dataset()) for name, node in trace.children.items()}
    for name, ours in data_groups(graph).items():
        _check_data(groups.get(name, ours), ours)
        groups[name] = ours
    groups["posterior"] = posterior = _completed(graph, groups["posterior"], skip)
    groups["sample_stats"] = _statistics(groups.get("sample_stats"), posterior)
    if "lp" in groups["sample_stats"]:
        _check_density(graph, posterior, groups["sample_stats"]["lp"].to_numpy().ravel())
    for group in groups.values():
        group.attrs = {key: _savable(value) for key, value in group.attrs.items()}
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {key: _savable(value) for key, value in trace.attrs.items()}
    return tree


def renumbered(group: xr.Dataset) -> xr.Dataset:
    """The same draws, with chains and draws counted from zero."""
    dims = [dim for dim in ("chain", "draw") if dim in group.dims]
    return group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in dims})


def _check_data(theirs: xr.Dataset, ours: xr.Dataset) -> None:
    for name in (name for name in ours if name in theirs):
        if not _is_close(theirs[name].to_numpy(), ours[name].to_numpy()):
            raise DataError(f"These draws were made with other values of {name!r}. {_SAME}")


def _completed(graph: pm.Model, posterior: xr.Dataset, skip: tuple[str, ...]) -> xr.Dataset:
    if not {"chain", "draw"} <= set(posterior.dims):
        raise DataError("The posterior needs the dims chain and draw, as pm.sample gives it.")
    if absent := [rv.name for rv in graph.free_RVs if rv.name not in posterior]:
        raise DataError(f"The posterior has no draws of {absent[0]!r}. {_SAME}")
    for dim in set(posterior.indexes) & set(graph.coords):
        if [*map(str, posterior[dim].to_numpy())] != [*map(str, graph.coords[dim] or ())]:
            raise DataError(f"The posterior has other labels along {dim} than the graph. {_SAME}")
    named = [x for x in (*graph.free_RVs, *graph.deterministics) if x.name in posterior]
    draws = flat_draws(posterior[[x.name for x in named]])
    free = {rv: draws[rv.name] for rv in graph.free_RVs}
    try:
        again = evaluate_draws(graph.deterministics, {rv: x[:_CHECKED] for rv, x in free.items()})
    except (TypeError, ValueError, IndexError, AssertionError) as error:
        raise DataError(f"The posterior's variables have other shapes. {_SAME}") from error
    for variable, values in zip(graph.deterministics, again, strict=True):
        if variable.name in draws and not _is_close(draws[variable.name][:_CHECKED], values):
            raise DataError(f"The graph gives other {variable.name!r} from these draws. {_SAME}")
    if lacking := [x for x in graph.deterministics if x.name not in (*draws, *skip)]:
        draws |= {x.name: v for x, v in zip(lacking, evaluate_draws(lacking, free), strict=True)}
    found = label_draws(graph, draws, posterior.sizes["chain"])
    found = found.assign({name: x for name, x in posterior.items() if name not in draws})
    return found.assign_attrs(posterior.attrs)


def _check_density(graph: pm.Model, posterior: xr.Dataset, theirs: np.ndarray) -> None:
    """Warn if the sampler's log densities are not the graph's, as with other priors or deaths."""
    at = np.linspace(0, len(theirs) - 1, _CHECKED).astype(int)
    draws = flat_draws(posterior[[rv.name for rv in graph.free_RVs]])
    with GRAPH_LOCK:
        transforms = (graph.rvs_to_transforms[rv] for rv in graph.free_RVs)
        free = zip(graph.free_RVs, transforms, strict=True)
        unconstrained = [x.forward(rv, *rv.owner.inputs) if x else rv.copy() for rv, x in free]
        density = graph.logp()
    values = evaluate_draws(unconstrained, {rv: draws[rv.name][at] for rv in graph.free_RVs})
    given = {graph.rvs_to_values[rv]: x for rv, x in zip(graph.free_RVs, values, strict=True)}
    if np.ptp(evaluate_draws([density], given)[0] - theirs[at]) > _LOG_DENSITY_ROUNDING:
        warnings.warn(
            "The sampler's log densities are not this graph's, so the draws seem to come from "
            f"other priors, deaths or terms. Then LOO and log_prior would be wrong. {_SAME}",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )


def _statistics(stats: xr.Dataset | None, posterior: xr.Dataset) -> xr.Dataset:
    """A sampler's statistics under ArviZ's names too, and the facts that diagnostics read."""
    stats = xr.Dataset(coords=posterior[["chain", "draw"]].coords) if stats is None else stats
    stats = stats.assign({k: stats[v] for k, v in STATS.items() if v in stats and k not in stats})
    texts = [name for name, array in stats.items() if array.dtype == object]
    stats = stats.assign({name: stats[name].fillna("").astype(str) for name in texts})
    seconds = posterior.attrs.get("sampling_time", stats.attrs.get("sampling_time", np.nan))
    last = (np.ascontiguousarray(x.isel(chain=0, draw=-1)).tobytes() for x in posterior.values())
    return stats.assign_attrs(
        method="nuts" if "diverging" in stats else EXTERNAL,
        seed=zlib.crc32(b"".join(last)) >> 1,  # for its forecasts, so that they repeat
        sampling_seconds=float(seconds),
        target_accept=np.nan,
        cpu_seconds=np.nan,
        compile_seconds=np.nan,
    )


def _is_close(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-6, 1e-9, equal_nan=True)


def _savable(value: Any) -> Any:
    """An attribute in a form that NetCDF takes."""
    is_plain = np.asarray(value, object if isinstance(value, dict) else None).dtype.kind in "iufU"
    return value if is_plain else str(value)
