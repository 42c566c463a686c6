"""Find the hyperparameters' marginal mode in a linear graph, and the coordinates around it.

Traces over thousands of effects are estimated from a few vectors of random signs, so a round costs
one sparse factorisation and some hundred gradients.
"""

from collections import deque
from collections.abc import Container
from dataclasses import replace

import numpy as np

from bayesmort.inference import pilot
from bayesmort.inference.coordinates import Basis, Coordinates
from bayesmort.inference.density import Gradient
from bayesmort.inference.linear.area_elimination import AreaElimination
from bayesmort.inference.linear.bending import bend
from bayesmort.inference.linear.elimination import Elimination, Factor
from bayesmort.inference.linear.posterior import AreaDensity, LinearDensity

_ROUNDS, _MOST_STEPS = 30, 60
_CLOSE = 0.1  # the squared distance from a mode, in standard deviations, that ends a search
_STEP = 1e-3
_LONG = 10  # times the usual step, for differences that outweigh the basis's single precision
_SLOPE_PROBES, _SCORE_PROBES = 8, 12
_TRUST = 1.0  # the furthest that a hyperparameter moves in a round
_SETTLED = 0.15
# Heavy-tailed effects start this many times too wide, so that a war goes to them, not the trend.
_FIRST_SPREAD = 10


def find_linear_coordinates(density: LinearDensity) -> tuple[Coordinates, bool]:
    """Whitened coordinates with the mode at zero, and whether the search for it converged."""
    pilot.check_start(density, density.start)
    elimination = (
        AreaElimination(density) if isinstance(density, AreaDensity) else Elimination(density)
    )
    count = density.hypers
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SCORE_PROBES, density.latents))

    def factor_at(point: np.ndarray) -> Factor:
        return elimination.factor(point, density.information(point, density.log_rates(point)))

    point, crude = density.start.copy(), density.scatter.crude(density.offset)
    weights = density.information(point, crude)
    basis = elimination.factor(point, weights, _FIRST_SPREAD).basis
    point[count:] = basis @ ((weights.ravel() * (crude - density.offset)) @ density.design @ basis)
    basis, sds = factor_at(point)
    trust, last = np.full(count, _TRUST), np.zeros(count)
    for _ in range(_ROUNDS):
        point = _conditional_mode(density, point, basis)
        basis, sds = factor_at(point)
        coordinates = _linearise(density, point, basis, signs[:_SLOPE_PROBES])
        score, curvature = _averaged(coordinates, signs)
        root = pilot.inverse_root(curvature, 0.25)
        move = np.clip(root @ (score[:count] @ root), -trust, trust)
        origin = np.concatenate([move, np.zeros(density.latents)])
        is_mode = np.sum((density(point)[1][count:] @ basis) ** 2) < 1
        if settled := bool(is_mode and np.all(np.abs(move) < _SETTLED)):
            break
        point = coordinates.unwhiten(origin)
        overshot = (move * last < 0) & (np.abs(move) >= _SETTLED)
        trust, last = np.where(overshot, np.abs(move) / 2, trust), move
    if density.probes:
        more = np.random.default_rng(1).choice([-1.0, 1.0], (density.probes, density.latents))
        parts = (part for piece in density.pieces for part in piece.term.variances)
        factors = {scale for part in parts for scale in part.scales[1:]}
        coordinates = _linearise(density, coordinates.pilot, basis, more, factors)
        root = pilot.inverse_root(_averaged(coordinates, signs, len(signs))[1], 0.25)
    tails = np.concatenate([np.full(piece.size, piece.term.tails) for piece in density.pieces])
    scales = np.sqrt(density.priors.variances(coordinates.pilot))
    return bend(replace(coordinates, origin=origin, hyper_basis=root), tails, scales, sds), settled


def _conditional_mode(density: LinearDensity, point: np.ndarray, basis: Basis) -> np.ndarray:
    def moved(white: np.ndarray) -> np.ndarray:
        return np.concatenate([point[: density.hypers], point[density.hypers :] + basis @ white])

    @np.errstate(all="ignore")
    def objective(white: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = density(moved(white))
        return logp, gradient[density.hypers :] @ basis

    return moved(_climb(objective, np.zeros(density.latents)))


def _linearise(
    density: LinearDensity,
    point: np.ndarray,
    basis: Basis,
    signs: np.ndarray,
    factors: Container[object] = (),
) -> Coordinates:
    """Coordinates that follow the latent mode and precision as each hyperparameter moves."""
    count = density.hypers

    def responses(white: np.ndarray) -> np.ndarray:
        """The whitened gradient's derivative (hyper, latent) in each hyperparameter."""
        here = np.concatenate([point[:count], point[count:] + basis @ white])
        gradient, rows = density(here)[1], np.empty((count, len(white)))
        for j, row in enumerate(rows):
            here[j] = point[j] + _STEP
            row[:] = (density(here)[1] - gradient)[count:] @ basis / _STEP
            here[j] = point[j]
        return rows

    pull = responses(np.zeros(density.latents))
    # A small step measures the curvature at the mode, which is that of the basis.
    growth = np.mean([(pull - responses(0.01 * row)) * row / 0.01 for row in signs], axis=0)
    hyper, latent = np.arange(count), np.arange(count, len(point))
    return pilot.following(density, point, hyper, latent, basis, growth, pull, factors)


def _averaged(
    coordinates: Coordinates, signs: np.ndarray, pairs: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The mean gradient over typical points, and the curvature there in the hyperparameters."""
    count = coordinates.hyper.size
    points = np.pad(np.vstack([signs, -signs]), [(0, 0), (count, 0)])
    gradients = np.array([coordinates(point)[1] for point in points])
    some = points[:: len(signs) // pairs]
    axes = _LONG * np.eye(count)
    curvatures = [pilot.curvature_along(coordinates, x, coordinates.hyper, axes) for x in some]
    return gradients.mean(axis=0), np.mean(curvatures, axis=0) / _LONG**2


def _climb(objective: Gradient, point: np.ndarray) -> np.ndarray:
    """The maximum of a function whose curvature is near one, by limited-memory BFGS.

    SciPy's starts with a step of length one, and spends longer on each than a gradient takes.
    """
    (value, gradient), memory = objective(point), deque[tuple[np.ndarray, np.ndarray]](maxlen=8)
    for _ in range(_MOST_STEPS):
        if not gradient @ gradient > _CLOSE:
            break
        step, sizes = gradient.copy(), []
        for moved, change in reversed(memory):
            sizes.append(moved @ step / (moved @ change))
            step -= sizes[-1] * change
        for (moved, change), size in zip(memory, reversed(sizes), strict=True):
            step += moved * (size - change @ step / (moved @ change))
        while not (found := objective(point + step))[0] > value + 1e-4 * (gain := step @ gradient):
            if not gain > 1e-9:
                return point
            step /= 3
        if step @ (gradient - found[1]) > 0:
            memory.append((step, gradient - found[1]))
        point, (value, gradient) = point + step, found
    return point
