"""From a PyMC graph to a DataTree of posterior draws."""

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from bayesmort import limits
from bayesmort.inference.density import Density
from bayesmort.inference.graphs import data_groups, label_draws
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
) -> xr.DataTree:
    """Draw from the posterior of `graph`, storing every deterministic that is not in `skip`."""
    bar.stage("compiling")
    density = Density(graph, start)
    limits.check_memory(
        8 * _COPIES * density.start.size * settings.draws * settings.chains,
        f"{settings.draws * settings.chains:,} draws of {density.start.size:,} parameters",
        "Ask for fewer draws, or select fewer regions, ages or years.",
    )
    with one_blas_thread():
        started, cpu_started = time.perf_counter(), time.process_time()
        bar.stage("finding the mode")
        coordinates, found = find_coordinates(density)
        bar.stage("sampling")
        sample = METHODS[method](coordinates, settings, bar.advance)
        facts = {
            "method": method,
            "seed": settings.seed,
            "mode_found": int(found),
            "compile_seconds": density.compile_seconds,
            "sampling_seconds": time.perf_counter() - started,
            "cpu_seconds": time.process_time() - cpu_started,
        }
        points = np.require(sample.points, requirements=["C", "W"])
        for point in points:
            point[:] = coordinates.unwhiten(point)
        values = density.constrain(points, skip)
    stats = label_draws(graph, sample.stats, settings.chains).assign_attrs(facts | sample.facts)
    posterior = label_draws(graph, values, settings.chains)
    return xr.DataTree.from_dict(
        {"posterior": posterior, "sample_stats": stats, **data_groups(graph)}
    )


_lock, _limits, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Make rounding, and so the draws for a seed, independent of the number of cores."""
    global _users
    with _lock:
        if _users == 0:
            _limits.enter_context(threadpool_limits(1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limits.close()
