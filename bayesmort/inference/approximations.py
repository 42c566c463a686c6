"""Laplace and ADVI draws, in whitened coordinates."""

from dataclasses import replace

import numpy as np

from bayesmort.inference.closeness import interval_error
from bayesmort.inference.coordinates import Coordinates, batches
from bayesmort.inference.graphs import UNSTORED
from bayesmort.inference.settings import Report, Sample, Settings

_ADVI_WINDOW = 250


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
    return replace(sample, facts=sample.facts | {"converged": int(converged), "steps": steps})


def _normal_sample(
    coordinates: Coordinates,
    mean: np.ndarray,
    log_sd: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    report: Report,
) -> Sample:
    """Draws with `lp` and `log_q`, the log densities of posterior and approximation."""
    count, sd = settings.chains * settings.draws, np.exp(log_sd)
    points, logp, log_q = np.empty((count, coordinates.size)), np.empty(count), np.empty(count)
    for rows in batches(count):
        noise = rng.normal(size=points[rows].shape)
        points[rows], logp[rows] = coordinates.place(mean + sd * noise)
        with np.errstate(all="ignore"):  # the diagnostics tell of an impossible draw
            logp[rows] += [coordinates.density.value(point) for point in points[rows]]
        log_q[rows] = -np.vecdot(noise, noise) / 2
        report(rows.stop, count)
    facts = {"forecast_error": _forecast_error(coordinates, mean, sd, settings, rng)}
    return Sample(points, {"lp": logp, "log_q": log_q}, facts)


def _forecast_error(
    coordinates: Coordinates,
    mean: np.ndarray,
    sd: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
) -> float:
    if (probes := settings.probes) is None:
        return np.nan

    def figures(white: np.ndarray) -> np.ndarray:
        points = coordinates.place(white.reshape(-1, coordinates.size))[0]
        return probes(coordinates.density.constrain(points, UNSTORED))

    return interval_error(coordinates.gradients, mean, sd, figures, rng)
