"""NUTS, ADVI and Laplace draws in whitened coordinates."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import nutpie

from bayesmort.errors import DataError
from bayesmort.inference.coordinates import Coordinates

type Report = Callable[[int, int], None]  # steps done, steps in all

_STATS = ("diverging", "energy", "n_steps", "depth", "step_size", "mean_tree_accept")
_ADVI_WINDOW = 250
_TRIAL_SECONDS = 0.05
_WORTH_THREADS = 1.7  # the least speed-up in the trial, of which a run keeps only part


@dataclass(frozen=True)
class Settings:
    """How long to sample. `tune` is NUTS's warm-up; ADVI stops when it has converged.

    NUTS may double its draws `doublings` times, by further runs, until its chains have mixed.
    In that test, every entry of the variables in `strict` must pass as a scalar would.
    """

    draws: int
    tune: int
    chains: int
    seed: int
    target_accept: float = 0.8
    cores: int | None = None
    doublings: int = 0
    strict: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, least in {"tune": 10, "seed": 0, "cores": 1}.items():
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, Integral) and least <= int(value) < 2**63
            ):
                raise DataError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        if not 0 < self.target_accept < 1:
            raise DataError(f"target_accept must lie between 0 and 1, not {self.target_accept}.")


@dataclass(frozen=True)
class Sample:
    """Whitened points (chain * draw, size), statistics of each, and facts about the run."""

    points: np.ndarray
    stats: dict[str, np.ndarray]
    facts: dict[str, Any] = field(default_factory=dict)


def nuts(coordinates: Coordinates, settings: Settings, report: Report) -> Sample:
    """Exact draws by nutpie's No-U-Turn sampler."""

    def start(seed: int) -> np.ndarray:
        # nutpie's first scales come from the gradient, which is near one in size at these points.
        return np.random.default_rng(seed).choice([-1.0, 1.0], coordinates.size)

    def progress(chains: list[Any]) -> None:
        total = settings.chains * (settings.draws + settings.tune)
        report(sum(chain.finished_draws for chain in chains), total)

    model = nutpie.compiled_pyfunc.from_pyfunc(
        coordinates.size,
        lambda: coordinates,
        lambda *_: lambda white: {"white": np.array(white)},
        [np.dtype(float)],
        [(coordinates.size,)],
        ["white"],
        make_initial_point_fn=start,
    )
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(settings.cores or _cores(coordinates, settings.chains), settings.chains),
        seed=settings.seed,
        target_accept=settings.target_accept,
        save_warmup=False,
        progress_bar=False,
        progress_callback=progress,
        blocking=False,  # a blocking run answers Ctrl-C with a short trace, as if it had finished
    )
    try:
        trace = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    stats = {name: trace.sample_stats[name].to_numpy().ravel() for name in _STATS}
    stats["lp"] = trace.sample_stats["logp"].to_numpy().ravel()
    stats["tree_depth"] = stats.pop("depth")
    stats["acceptance_rate"] = stats.pop("mean_tree_accept")
    points = trace.posterior["white"].to_numpy().reshape(-1, coordinates.size)
    return Sample(points, stats, {"target_accept": settings.target_accept})


def laplace(coordinates: Coordinates, settings: Settings, report: Report) -> Sample:
    """Draws from the normal distribution with the posterior's mode and curvature."""
    rng, size = np.random.default_rng(settings.seed), coordinates.size
    return _normal_sample(coordinates, np.zeros(size), np.zeros(size), settings, rng, report)


def advi(
    coordinates: Coordinates, settings: Settings, report: Report, max_steps: int = 10_000
) -> Sample:
    """Draws from the mean-field normal that maximises the evidence lower bound.

    It starts at the Laplace approximation, whose correlations the coordinates keep. Adam follows
    the path derivative, and the run ends when the averages of two windows of steps agree.
    """
    rng = np.random.default_rng(settings.seed)
    guide = np.zeros((2, coordinates.size))  # mean and log standard deviation
    momentum, power = np.zeros_like(guide), np.ones_like(guide)
    previous, converged, steps = guide.copy(), False, 0
    while not converged and steps < max_steps:
        average, rate = np.zeros_like(guide), 0.03 / np.sqrt(1 + steps / _ADVI_WINDOW)
        for _ in range(_ADVI_WINDOW):
            noise, sd = rng.normal(size=coordinates.size), np.exp(guide[1])
            gradient = coordinates(guide[0] + sd * noise)[1] + noise / sd
            if np.isfinite(gradient).all():
                gradient = np.stack([gradient, gradient * noise * sd])
                power += 0.02 * (gradient**2 - power)
                momentum += 0.1 * (gradient / np.sqrt(power + 0.01) - momentum)
                guide += rate * momentum
            average += guide / _ADVI_WINDOW
        steps += _ADVI_WINDOW
        report(steps, max_steps)
        change = np.abs(average - previous)
        change[0] /= np.exp(average[1])
        hyper_change = change[:, coordinates.hyper].max(initial=0)
        converged = steps >= 4 * _ADVI_WINDOW and max(np.quantile(change, 0.99), hyper_change) < 0.1
        previous = average
    sample = _normal_sample(coordinates, previous[0], previous[1], settings, rng, report)
    return Sample(sample.points, sample.stats, {"converged": int(converged), "steps": steps})


METHODS = {"nuts": nuts, "advi": advi, "laplace": laplace}


def _normal_sample(
    coordinates: Coordinates,
    mean: np.ndarray,
    log_sd: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    report: Report,
) -> Sample:
    """Draws with `lp` and `log_q`, the log densities of posterior and approximation."""
    count = settings.chains * settings.draws
    points, logp, log_q = np.empty((count, coordinates.size)), np.empty(count), np.empty(count)
    for i in range(count):
        noise = rng.normal(size=coordinates.size)
        points[i] = mean + np.exp(log_sd) * noise
        logp[i], log_q[i] = coordinates(points[i])[0], -noise @ noise / 2
        report(i + 1, count)
    return Sample(points, {"lp": logp, "log_q": log_q})


def _cores(coordinates: Coordinates, chains: int) -> int:
    """Chains to run at once, by a short trial. Threads may only queue for Python's lock."""
    most, white = min(chains, os.cpu_count() or 1), np.zeros(coordinates.size)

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
