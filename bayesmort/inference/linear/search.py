"""Find the hyperparameters' marginal mode in a linear graph, and the coordinates around it.

Traces over thousands of effects are estimated from a few vectors of random signs, so a round costs
one sparse factorisation and some hundred gradients.
"""

from collections.abc import Container
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from bayesmort.inference import pilot
from bayesmort.inference.coordinates import Basis, Coordinates, products
from bayesmort.inference.linear.area_elimination import AreaElimination
from bayesmort.inference.linear.bending import bend
from bayesmort.inference.linear.elimination import Elimination
from bayesmort.inference.linear.halves import evened, halves
from bayesmort.inference.linear.posterior import AreaDensity, LinearDensity

_ROUNDS, _MOST_STEPS = 30, 60
_CLOSE = 0.1  # the squared distance from a mode, in standard deviations, that ends a search
_STEP, _LONG_STEP = 1e-3, 1e-2  # the second's differences outweigh the basis's single precision
_ROUGH_PROBES, _SLOPE_PROBES, _SCORE_PROBES = 3, 8, 12
_IMPOSSIBLE = 1e30
_TRUST = 1.0  # the furthest that a hyperparameter moves in a round
_SETTLED = 0.15
# Heavy-tailed effects start this many times too wide, so that a war goes to them, not the trend.
_FIRST_SPREAD = 10


def find_linear_coordinates(density: LinearDensity, rough: bool) -> tuple[Coordinates, bool]:
    """Whitened coordinates with the mode at zero, and whether the search for it converged."""
    pilot.check_start(density, density.start)
    point, crude = density.start.copy(), density.scatter.crude(density.offset)
    elimination: AreaElimination | Elimination
    if isinstance(density, AreaDensity):
        elimination, apart = AreaElimination(density), []
    else:
        apart = halves(density, density.information(point, crude)) if rough else []
        elimination = Elimination(density, apart)
    count = density.hypers
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SCORE_PROBES, density.latents))

    def information(point: np.ndarray, log_rates: np.ndarray) -> np.ndarray:
        weights = density.information(point, log_rates)
        return evened(weights) if apart else weights

    weights = information(point, crude)
    basis = elimination.factor(point, weights, _FIRST_SPREAD).basis
    point[count:] = basis @ ((weights.ravel() * (crude - density.offset)) @ density.design @ basis)
    trust, last = np.full(count, _TRUST), np.zeros(count)
    for _ in range(_ROUNDS):
        point = _conditional_mode(density, point, basis)
        basis, sds = elimination.factor(point, information(point, density.log_rates(point)))
        coordinates = _linearise(density, point, basis, signs[:_ROUGH_PROBES])
        root = pilot.inverse_root(_curvature(coordinates, signs[-1:]), 0.25)
        move = np.clip(root @ (_score(coordinates, signs) @ root), -trust, trust)
        origin = np.concatenate([move, np.zeros(density.latents)])
        is_mode = np.sum((density(point)[1][count:] @ basis) ** 2) < 1
        # A move that is short only because it was cut short has further to go, unless it turns.
        held_back = (np.abs(move) >= trust) & (move * last > 0)
        if settled := bool(is_mode and np.all(np.abs(move) < _SETTLED) and not held_back.any()):
            break
        point = coordinates.unwhiten(origin)
        overshot = (move * last < 0) & (np.abs(move) >= _SETTLED)
        trust = np.where(held_back, np.minimum(1.5 * trust, _TRUST), trust)
        trust, last = np.where(overshot, np.abs(move) / 2, trust), move
    pairs, factors = signs[-1:], set()
    if density.probes:
        parts = (part for piece in density.pieces for part in piece.term.variances)
        pairs, factors = signs, {scale for part in parts for scale in part.scales[1:]}
    shape = density.probes or _SLOPE_PROBES, density.latents
    more = np.random.default_rng(1).choice([-1.0, 1.0], shape)
    coordinates = _linearise(density, coordinates.pilot, basis, more, factors)
    root = pilot.inverse_root(_curvature(coordinates, pairs), 0.25)
    tails = np.concatenate([np.full(piece.size, piece.term.tails) for piece in density.pieces])
    scales = np.sqrt(density.priors.variances(coordinates.pilot))
    return bend(replace(coordinates, origin=origin, hyper_basis=root), tails, scales, sds), settled


def _conditional_mode(density: LinearDensity, point: np.ndarray, basis: Basis) -> np.ndarray:
    def moved(white: np.ndarray) -> np.ndarray:
        return np.concatenate([point[: density.hypers], point[density.hypers :] + basis @ white])

    @np.errstate(all="ignore")
    def loss(white: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = density(moved(white))
        by_white = gradient[density.hypers :] @ basis
        if not np.isfinite(logp + (distance := by_white @ by_white)):
            return _IMPOSSIBLE, np.zeros_like(white)
        return -logp, -by_white * (distance > _CLOSE)  # a gradient of zero ends the search

    options = {"maxiter": _MOST_STEPS, "ftol": 0}
    start = np.zeros(density.latents)
    return moved(optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x)


def _responses(
    density: LinearDensity, point: np.ndarray, basis: Basis, white: np.ndarray
) -> np.ndarray:
    """The whitened gradient's derivative (hyper, latent) in each hyperparameter, off `point`."""
    count = density.hypers
    here = np.concatenate([point[:count], point[count:] + basis @ white])
    of_priors, rows = density.priors(here)[1], np.empty((count, len(white)))
    for j, row in enumerate(rows):
        # The likelihood, which is most of the cost, has only one of them.
        part: Any = density if j == density.noise else density.priors
        before = density(here)[1] if part is density else of_priors
        here[j] = point[j] + _STEP
        row[:] = (part(here)[1] - before)[count:] / _STEP
        here[j] = point[j]
    return products(basis, rows, transposed=True)


def _linearise(
    density: LinearDensity,
    point: np.ndarray,
    basis: Basis,
    signs: np.ndarray,
    factors: Container[object] = (),
) -> Coordinates:
    """Coordinates that follow the latent mode and precision as each hyperparameter moves."""
    responses = partial(_responses, density, point, basis)
    pull = responses(np.zeros(density.latents))
    # A small step measures the curvature at the mode, which is that of the basis.
    growth = np.zeros_like(pull)
    for row in signs:
        growth += (pull - responses(0.01 * row)) * row / (0.01 * len(signs))
    hyper, latent = np.arange(density.hypers), np.arange(density.hypers, len(point))
    found = pilot.following(density, point, hyper, latent, basis, growth, pull, factors)
    # Reading these is most of their cost, and any values give one posterior.
    return replace(found, slopes=found.slopes.astype("f4"), pull=found.pull.astype("f4"))


def _score(coordinates: Coordinates, signs: np.ndarray) -> np.ndarray:
    """The hyperparameters' mean gradient over typical points."""
    count = coordinates.hyper.size
    points = np.pad(np.vstack([signs, -signs]), [(0, 0), (count, 0)])
    return coordinates.gradients(points)[:, :count].mean(axis=0)


def _curvature(coordinates: Coordinates, signs: np.ndarray) -> np.ndarray:
    """Their mean curvature over such points."""
    count = coordinates.hyper.size
    steps, total = _LONG_STEP * np.eye(count + 1, coordinates.size, -1), np.zeros((count, count))
    for point in np.pad(np.vstack([signs, -signs]), [(0, 0), (count, 0)]):
        gradients = coordinates.gradients(point + steps)[:, :count]
        total += (gradients[0] - gradients[1:]) / _LONG_STEP
    return (total + total.T) / (4 * len(signs))
