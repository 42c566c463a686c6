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
from bayesmort.inference.frames import Frame
from bayesmort.inference.graphs import data_groups, label_draws
from bayesmort.inference.linear.posterior import LinearDensity, quick_density
from bayesmort.inference.linear.search import find_linear_coordinates
from bayesmort.inference.methods import METHODS, Settings
from bayesmort.inference.pilot import find_coordinates
from bayesmort.inference.progress import ProgressBar

_COPIES = 5  # of the draws, at the peak: the sampler's two, constrained values and deterministics
_MARGIN = 1.3  # on the effective draws that a longer run aims for, as their estimate is rough
_FEWEST_KEPT = 4 * MIN_ESS  # in all chains, so that thinning is never what leaves too few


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
        coordinates, found = search(density, rough=method == "nuts")
        bar.stage("sampling")
        posterior, stats, mixed = _until_mixed(coordinates, method, settings, bar, skip)
        # Along a normal's orbits, long steps can hold a chain in a scale's tail for a whole run.
        is_stuck = coordinates.is_nearly_normal and mixed and not _can_reach(mixed, 2)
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


def search(density: FlatGraph, rough: bool = False) -> tuple[Coordinates, bool]:
    """Coordinates around the mode, by the route that suits `density`, and whether it was found.

    If `rough`, they may whiten less well where that makes them quicker.
    """
    if isinstance(density, LinearDensity):
        return find_linear_coordinates(density, rough)
    return find_coordinates(density)


def _until_mixed(
    coordinates: Coordinates,
    method: str,
    settings: Settings,
    bar: ProgressBar,
    skip: tuple[str, ...],
) -> tuple[xr.Dataset, xr.Dataset, Mixing | None]:
    """The posterior and the statistics of a run, made longer while that may help its chains mix.

    A longer run is thinned to the usual number of draws, which slow chains lose nothing by.
    """
    posterior, stats, frame = _draw(coordinates, method, settings, bar, skip)
    length = usual = settings.draws
    longest = settings.longest * usual if method == "nuts" else usual
    while length < longest and not (settings.may_redo and _diverges(stats)):
        mixed = mixing(posterior, settings.strict)
        has_room = _bytes(coordinates.density, settings) < limits.available_memory()
        if not (mixed.problems and _can_reach(mixed, longest / length) and has_room):
            return posterior, stats, mixed
        bar.stage("sampling more")
        needed = length * (_MARGIN * MIN_ESS / _least_ess(mixed) - 1)
        more = min(round(np.clip(needed, usual / 3, usual)), longest - length)
        further = replace(settings, draws=more, seed=_next(settings.seed, length), frame=frame)
        length += more
        kept = min(length, max(usual, _FEWEST_KEPT // settings.chains))
        new = round(kept * more / length)
        posterior, stats = (evenly(each, kept - new) for each in (posterior, stats))
        *drawn, frame = _draw(coordinates, method, further, bar, skip, new)
        posterior, stats = map(_joined, (posterior, stats), drawn)
        stats.attrs["thinned_from"] = length
    return posterior, stats, None


def evenly(draws: xr.Dataset, count: int) -> xr.Dataset:
    """So many draws of each chain, evenly spaced and numbered from zero."""
    if count < (size := draws.sizes["draw"]):
        draws = draws.isel(draw=_spaced(count, size))
    return draws.assign_coords(draw=np.arange(count))


def _spaced(count: int, size: int) -> np.ndarray:
    return np.arange(count) * size // count


def _least_ess(mixed: Mixing) -> float:
    return min(mixed.min_ess, mixed.min_tail_ess)


def _can_reach(mixed: Mixing, times: float) -> bool:
    """Whether a run so many times as long may have enough effective draws, going by `mixed`."""
    return _least_ess(mixed) * times >= MIN_ESS / 2


def _diverges(stats: xr.Dataset) -> bool:
    return "diverging" in stats and diverges(stats["diverging"].to_numpy())


def _draw(
    coordinates: Coordinates,
    method: str,
    settings: Settings,
    bar: ProgressBar,
    skip: tuple[str, ...],
    kept: int | None = None,
) -> tuple[xr.Dataset, xr.Dataset, Frame | None]:
    """One run's posterior, statistics and frame. Each chain may keep only some of its draws."""
    sample, density = METHODS[method](coordinates, settings, bar.advance), coordinates.density
    if kept is not None:
        rows = _spaced(kept * settings.chains, len(sample.points))
        stats_of = {name: values[rows] for name, values in sample.stats.items()}
        sample = replace(sample, points=sample.points[rows], stats=stats_of)
    posterior = label_draws(density.graph, density.constrain(sample.points, skip), settings.chains)
    stats = label_draws(density.graph, sample.stats, settings.chains)
    return posterior, stats.assign_attrs(sample.facts), sample.frame


def _joined(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    return xr.concat(
        [first, second.assign_coords(draw=second["draw"] + first.sizes["draw"])], "draw"
    )


def _next(seed: int, run: int) -> int:
    return int(np.random.default_rng([seed, run]).integers(2**31))


def _bytes(density: FlatGraph, settings: Settings) -> int:
    return 8 * _COPIES * density.start.size * settings.draws * settings.chains
