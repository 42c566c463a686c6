"""Exact draws by NUTS, in whitened coordinates."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import nutpie

from bayesmort import limits
from bayesmort.inference.coordinates import Coordinates
from bayesmort.inference.density import Gradient
from bayesmort.inference.frames import Frame
from bayesmort.inference.linear.one_call import in_one_call
from bayesmort.inference.settings import Report, Sample, Settings

type Run = dict[str, np.ndarray]  # draws and statistics, each (chain, draw, ...)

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
_LONG_ENOUGH = 0.38  # a step of which seven will do
_PILOT_DRAWS = 140  # in all chains
_WARMING, _SETTLING = 5 / 8, 1 / 5  # of `tune`: before the pilot's draws, and before a later run's
_TRIAL_SECONDS = 0.05
_WORTH_THREADS = 1.7  # the least speed-up in the trial, of which a run keeps only part


def nuts(coordinates: Coordinates, settings: Settings, report: Report) -> Sample:
    """Exact draws by nutpie's No-U-Turn sampler."""

    def progress(chains: list[Any]) -> None:
        report(sum(x.finished_draws for x in chains), sum(x.total_draws for x in chains))

    gradient = in_one_call(coordinates)
    most = min(settings.chains, limits.usable_cores())
    cores = settings.cores or (_cores(coordinates, most) if gradient is coordinates else most)
    options: dict[str, Any] = {
        "seed": settings.seed, "target_accept": settings.target_accept, "chains": settings.chains,
        "cores": min(cores, settings.chains),
    }  # fmt: skip
    frame, runs = settings.frame, []
    if coordinates.is_nearly_normal:
        options |= _ON_ORBITS
        if frame is None:
            frame, first = _pilot(coordinates, gradient, settings.tune, options)
            runs.append(first)
    options |= {"progress_callback": progress}
    if frame and frame.step >= _LONG_ENOUGH:
        # The pilot's draws are as exact as any, but a short run should not be all pilot.
        runs = [x for x in runs if 2 * x["point"].shape[1] <= settings.draws]
        draws = settings.draws - sum(x["point"].shape[1] for x in runs)
        runs.append(_in_frame(coordinates, gradient, frame, draws, settings.tune, options))
        frame = frame.following(_joined(runs, "hyper")[:, :-1])
    else:
        model = _model(coordinates.size, gradient, point=coordinates.unwhiten)
        runs = [_run(model, draws=settings.draws, tune=settings.tune, maxdepth=_DEEPEST, **options)]
    stats = {name: _joined(runs, own) for name, own in STATS.items()}
    stats["reached_max_treedepth"] &= stats["tree_depth"] >= _DEEPEST  # not just the planned end
    return Sample(_joined(runs, "point"), stats, {"target_accept": settings.target_accept}, frame)


def _pilot(
    coordinates: Coordinates, gradient: Gradient, tune: int, options: dict[str, Any]
) -> tuple[Frame, Run]:
    """What a short run of every chain learns, and that run."""
    model = _model(coordinates.size, gradient, white=np.asarray, point=coordinates.unwhiten)
    run = _run(
        model, draws=-(-_PILOT_DRAWS // options["chains"]), tune=round(_WARMING * tune),
        maxdepth=_SEVEN_STEPS, store_gradient=True, **options,
    )  # fmt: skip
    run["hyper"] = run["white"][..., _hypers(coordinates)]
    step = min(float(run["step_size"].mean()), _ON_ORBITS["max_step_size"])
    whites, gradients = (run.pop(x).reshape(-1, coordinates.size) for x in ("white", "gradient"))
    return Frame.learnt(step, whites, gradients, coordinates.hyper), run


def _in_frame(
    coordinates: Coordinates,
    gradient: Gradient,
    frame: Frame,
    draws: int,
    tune: int,
    options: dict[str, Any],
) -> Run:
    """A run of seven steps a draw, which adapts nothing."""
    hypers, dropped = _hypers(coordinates), round(_SETTLING * tune)
    model = _model(
        coordinates.size,
        frame.around(gradient),
        point=lambda framed: coordinates.unwhiten(frame.white(framed)),
        hyper=lambda framed: frame.white(framed)[hypers],
    )
    run = _run(
        model, draws=draws + dropped, tune=1, maxdepth=_SEVEN_STEPS,
        step_size_adapt_method=str(frame.step), **options | {"seed": options["seed"] + 1},
    )  # fmt: skip
    return {name: values[:, dropped:] for name, values in run.items()}


def _hypers(coordinates: Coordinates) -> np.ndarray:
    """Their indices and one more, since there may be none and nutpie stores no empty array."""
    return np.append(coordinates.hyper, 0)


def _model(size: int, gradient: Gradient, **kept: Callable[[np.ndarray], np.ndarray]) -> Any:
    """What nutpie samples. Of each draw it stores what the functions in `kept` give."""

    def start(seed: int) -> np.ndarray:
        # nutpie's first scales come from the gradient, which is near one in size at these points.
        return np.random.default_rng(seed).choice([-1.0, 1.0], size)

    def stored(values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: keep(np.array(values)) for name, keep in kept.items()}

    shapes = [x.shape for x in stored(np.zeros(size)).values()]
    return nutpie.compiled_pyfunc.from_pyfunc(
        size, lambda: gradient, lambda *_: stored, [np.dtype(float)] * len(kept), shapes,
        list(kept), make_initial_point_fn=start,
    )  # fmt: skip


def _run(model: Any, **options: Any) -> Run:
    # A blocking run answers Ctrl-C with a short trace, as if it had finished.
    sampler = nutpie.sample(model, save_warmup=False, progress_bar=False, blocking=False, **options)
    try:
        trace = sampler.wait()
    except (KeyboardInterrupt, SystemExit):
        sampler.cancel()
        raise
    return {
        name: x.to_numpy() for name, x in (*trace.posterior.items(), *trace.sample_stats.items())
    }


def _joined(runs: list[Run], name: str) -> np.ndarray:
    """One array's draws (chain * draw, ...), with each chain's runs in turn."""
    values = runs[0][name] if len(runs) == 1 else np.concatenate([x[name] for x in runs], axis=1)
    return values.reshape(-1, *values.shape[2:])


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
