"""From a PyMC graph to a DataTree of posterior draws."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pymc as pm
import xarray as xr

from bayesmort import limits
from bayesmort.inference.blas import one_blas_thread
from bayesmort.inference.coordinates import Coordinates
from bayesmort.inference.density import Density, FlatGraph
from bayesmort.inference.diagnostics import MIN_ESS, Mixing, diverges, higher_target_accept, mixing
from bayesmort.inference.graphs import data_groups, label_draws
from bayesmort.inference.linear.posterior import LinearDensity, quick_density
from bayesmort.inference.linear.search import find_linear_coordinates
from bayesmort.inference.methods import METHODS, Settings
from bayesmort.inference.pilot import find_coordinates
from bayesmort.inference.progress import ProgressBar

_COPIES = 5  # of the draws, at the peak: the sampler's two, constrained values and deterministics


def infer(
    graph: pm.Model,
    method: str,
    settings: Settings,
    bar: ProgressBar,
    start: Mapping[str, np.ndarray] | None = None,
    skip: tuple[str, ...] = (),
) -> tuple[xr.DataTree, Mixing | None]:
    """Draw from the posterior of `graph`, storing every deterministic that is not in `skip`.

    Returns the draws, and their `mixing` if the run had to check it.
    """
    bar.stage("compiling")
    quick = quick_density(graph)
    density = Density(graph, start) if isinstance(quick, str) else quick
    limits.check_memory(
        _bytes(density, settings),
        f"{settings.draws * settings.chains:,} draws of {density.start.size:,} parameters",
        "Ask for fewer draws, or select fewer regions, ages or years.",
    )
    with one_blas_thread():
        started, cpu_started = time.perf_counter(), time.process_time()
        bar.stage("finding the mode")
        coordinates, found = search(density)
        bar.stage("sampling")
        posterior, stats, mixed = _until_mixed(coordinates, method, settings, bar, skip)
        # Along a normal's orbits, long steps can hold a chain in a scale's tail for a whole run.
        is_stuck = coordinates.is_nearly_normal and mixed and not _can_reach(mixed, 1)
        if settings.may_redo and (is_stuck or _diverges(stats)):
            bar.stage("sampling with shorter steps")
            del posterior
            higher = higher_target_accept(settings.target_accept)
            settings = replace(settings, target_accept=higher, may_redo=False)
            posterior, stats, mixed = _until_mixed(coordinates, method, settings, bar, skip)
    stats.attrs |= {
        "method": method,
        "seed": settings.seed,
        "mode_found": int(found),
        "compile_seconds": density.compile_seconds,
        "sampling_seconds": time.perf_counter() - started,
        "cpu_seconds": time.process_time() - cpu_started,
    }
    if quick and isinstance(quick, str):
        stats.attrs["compiled_because"] = quick
    groups = {"posterior": posterior, "sample_stats": stats, **data_groups(graph)}
    return xr.DataTree.from_dict(groups), mixed


def search(density: FlatGraph) -> tuple[Coordinates, bool]:
    """Coordinates around the mode, by the route that suits `density`, and whether it was found."""
    if isinstance(density, LinearDensity):
        return find_linear_coordinates(density)
    return find_coordinates(density)


def _until_mixed(
    coordinates: Coordinates,
    method: str,
    settings: Settings,
    bar: ProgressBar,
    skip: tuple[str, ...],
) -> tuple[xr.Dataset, xr.Dataset, Mixing | None]:
    """The posterior and the statistics of a run, doubled while that may help its chains mix."""
    posterior, stats = _draw(coordinates, method, settings, bar, skip)
    for left in range(settings.doublings if method == "nuts" else 0, 0, -1):
        if settings.may_redo and _diverges(stats):
            break
        more = replace(settings, draws=posterior.sizes["draw"], seed=_next(settings.seed, left))
        mixed = mixing(posterior, settings.strict)
        can_help = mixed.problems and _can_reach(mixed, left)
        if not can_help or _bytes(coordinates.density, more) > limits.available_memory():
            return posterior, stats, mixed
        bar.stage("sampling more")
        posterior, stats = map(
            _joined, (posterior, stats), _draw(coordinates, method, more, bar, skip)
        )
    return posterior, stats, None


def _can_reach(mixed: Mixing, doublings: int) -> bool:
    """Whether so many doublings may give enough effective draws, of which `mixed` is a guess."""
    return min(mixed.min_ess, mixed.min_tail_ess) * 2**doublings >= MIN_ESS / 2


def _diverges(stats: xr.Dataset) -> bool:
    return "diverging" in stats and diverges(stats["diverging"].to_numpy())


def _draw(
    coordinates: Coordinates,
    method: str,
    settings: Settings,
    bar: ProgressBar,
    skip: tuple[str, ...],
) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the statistics of one run."""
    sample, density = METHODS[method](coordinates, settings, bar.advance), coordinates.density
    posterior = label_draws(density.graph, density.constrain(sample.points, skip), settings.chains)
    stats = label_draws(density.graph, sample.stats, settings.chains)
    return posterior, stats.assign_attrs(sample.facts)


def _joined(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    return xr.concat(
        [first, second.assign_coords(draw=second["draw"] + first.sizes["draw"])], "draw"
    )


def _next(seed: int, run: int) -> int:
    return int(np.random.default_rng([seed, run]).integers(2**31))


def _bytes(density: FlatGraph, settings: Settings) -> int:
    return 8 * _COPIES * density.start.size * settings.draws * settings.chains
