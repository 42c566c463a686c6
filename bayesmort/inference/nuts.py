"""Exact draws by NUTS, in whitened coordinates."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import nutpie

from bayesmort import limits
from bayesmort.inference.coordinates import Coordinates
from bayesmort.inference.linear.one_call import in_one_call
from bayesmort.inference.settings import Report, Sample, Settings

# ArviZ's names for the statistics, and nutpie's
STATS = {
    **{name: name for name in ("diverging", "energy", "n_steps", "step_size")},
    "lp": "logp",
    "tree_depth": "depth",
    "reached_max_treedepth": "maxdepth_reached",
    "acceptance_rate": "mean_tree_accept",
}
# Near a standard normal, NUTS follows that normal's orbits exactly, each of which takes 2 pi.
# Seven steps of this length cover half of one. Longer steps would be accepted, but half an orbit
# only changes a value's sign, so its size would mix slowly. A longer path would cost twice as much.
# nutpie's `target_integration_time` would end a path there too, but its draws are not exact.
_ON_ORBITS = {"exact_normal_trajectory": True, "initial_step": 0.4, "max_step_size": 0.44}
_SEVEN_STEPS, _DEEPEST = 3, 10  # doublings of a path
_LONG_ENOUGH, _PILOT_TUNE = 0.38, 30  # a step of which seven will do, and the draws that find it
_TRIAL_SECONDS = 0.05
_WORTH_THREADS = 1.7  # the least speed-up in the trial, of which a run keeps only part


def nuts(coordinates: Coordinates, settings: Settings, report: Report) -> Sample:
    """Exact draws by nutpie's No-U-Turn sampler."""

    def start(seed: int) -> np.ndarray:
        # nutpie's first scales come from the gradient, which is near one in size at these points.
        return np.random.default_rng(seed).choice([-1.0, 1.0], coordinates.size)

    def progress(chains: list[Any]) -> None:
        total = settings.chains * (settings.draws + settings.tune)
        report(sum(chain.finished_draws for chain in chains), total)

    gradient = in_one_call(coordinates)
    most = min(settings.chains, limits.usable_cores())
    cores = settings.cores or (_cores(coordinates, most) if gradient is coordinates else most)
    model = nutpie.compiled_pyfunc.from_pyfunc(
        coordinates.size,
        lambda: gradient,
        lambda *_: lambda white: {"point": coordinates.unwhiten(np.array(white))},
        [np.dtype(float)],
        [(coordinates.size,)],
        ["point"],
        make_initial_point_fn=start,
    )
    shared: dict[str, float] = {"seed": settings.seed, "target_accept": settings.target_accept}
    depth = _DEEPEST
    if coordinates.is_nearly_normal:
        shared |= _ON_ORBITS
        if (settings.step or _trial_step(model, shared)) >= _LONG_ENOUGH:
            depth = _SEVEN_STEPS
    trace = _run(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(cores, settings.chains),
        maxdepth=depth,
        progress_callback=progress,
        **shared,
    )
    stats = {name: trace.sample_stats[own].to_numpy().ravel() for name, own in STATS.items()}
    stats["reached_max_treedepth"] &= depth == _DEEPEST  # and not just the planned end
    points = trace.posterior["point"].to_numpy().reshape(-1, coordinates.size)
    return Sample(points, stats, {"target_accept": settings.target_accept})


def _trial_step(model: Any, options: dict[str, float]) -> float:
    pilot = _run(model, draws=1, tune=_PILOT_TUNE, chains=1, maxdepth=_SEVEN_STEPS, **options)
    return pilot.sample_stats["step_size_bar"].item()


def _run(model: Any, **options: Any) -> Any:
    # A blocking run answers Ctrl-C with a short trace, as if it had finished.
    sampler = nutpie.sample(model, save_warmup=False, progress_bar=False, blocking=False, **options)
    try:
        return sampler.wait()
    except (KeyboardInterrupt, SystemExit):
        sampler.cancel()
        raise


def _cores(coordinates: Coordinates, most: int) -> int:
    """Chains to run at once, by a short trial. Threads may only queue for Python's lock."""
    white = np.zeros(coordinates.size)

    def gradients_a_second(_: int = 0) -> float:
        started, count = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - started) < _TRIAL_SECONDS:
            coordinates(white)
            count += 1
        return count / elapsed

    if most == 1:
        return 1
    coordinates(white)  # which may load compiled code
    with ThreadPoolExecutor(most) as pool:
        together = sum(pool.map(gradients_a_second, range(most)))
    return most if together > _WORTH_THREADS * gradients_a_second() else 1
