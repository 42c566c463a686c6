"""Find the posterior's mode and curvature, and from them the sampler's coordinates.

Hessians come from differences of the compiled gradient, so nothing else is compiled. Because the
coordinates carry the latent values' log determinant, their mode is close to the mode of the
hyperparameters' marginal posterior. The joint mode would put every weak scale at zero.
"""

from collections.abc import Container
from dataclasses import replace
from itertools import chain

import numpy as np
from pymc.distributions.transforms import ZeroSumTransform
from pymc.logprob.transforms import LogTransform
from pytensor.graph import Variable
from scipy import linalg, optimize

from bayesmort.inference.coordinates import Basis, Coordinates, Reshaping, Whitening
from bayesmort.inference.density import FlatGraph, Gradient

MAX_DENSE = 6000  # latent values in the dense basis; the largest variables are left out past this
_SINGLE_FROM = 300  # latent values; a smaller basis stays in the processor's cache
_COSTLY = 600  # latent values, from which a round of the search takes seconds
_STEP = 1e-3  # of finite differences, in posterior standard deviations
_FLAT = 1e-8  # the least curvature that one round takes at its word
_STALE = 0.4  # the log of a curvature, in a basis that should make it one
_ROUNDS = 25
_TRUST = 2.0  # the furthest that a hyperparameter moves before the coordinates are rebuilt
_SETTLED = 0.3  # a move small enough for the coordinates to carry
_NEAR_ONE = 3.0  # on the logit scale


class SinglePrecision:
    """A matrix in half the memory, which is quicker to multiply a vector with, on either side."""

    __array_ufunc__ = None  # so that NumPy hands `vector @ self` over

    def __init__(self, matrix: Basis) -> None:
        self._matrix = np.asarray(matrix, np.float32)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return (self._matrix @ vector.astype(np.float32)).astype(float)

    def __rmatmul__(self, vector: np.ndarray) -> np.ndarray:
        return (vector.astype(np.float32) @ self._matrix).astype(float)


def find_coordinates(density: FlatGraph) -> tuple[Coordinates, bool]:
    """Whitened coordinates with the mode at zero, and whether the search for it converged."""
    hyper, latent = _partition(density)
    point, basis = density.start, 1e-3 * np.eye(latent.size)
    check_start(density, point)
    trust, last = np.full(hyper.size, _TRUST), np.zeros(hyper.size)
    # A typical draw lies hyper.size / 2 below the mode. Where rounds are cheap, ask for less.
    spread = max(3, hyper.size) if latent.size >= _COSTLY else 3
    for _ in range(_ROUNDS):
        point, basis, found = _conditional_mode(density, point, hyper, latent, basis)
        coordinates = _linearise(density, point, hyper, latent, basis)
        limit = np.full(point.size, np.inf)
        limit[hyper] = trust
        mode, gain = _maximise(_smoothed(coordinates), limit)
        point, move = coordinates.unwhiten(mode), mode[hyper]
        # A move within the posterior's own spread may be twice as long.
        if settled := bool(np.all(np.abs(move) < _SETTLED * (2 if gain < spread else 1))):
            break
        overshot = (move * last < 0) & (np.abs(move) >= _SETTLED)
        trust, last = np.where(overshot, np.abs(move) / 2, trust), move
    coordinates = replace(coordinates, origin=mode)
    axes = np.eye(hyper.size)
    curvature = curvature_along(_smoothed(coordinates), np.zeros(point.size), hyper, axes)
    coordinates = replace(coordinates, hyper_basis=inverse_root(curvature, 0.25))
    if latent.size >= _SINGLE_FROM:
        coordinates = replace(coordinates, basis=SinglePrecision(coordinates.basis))
    return coordinates, found and settled


def levels_off(persistence: Variable) -> Variable:
    """Mark a persistence whose effect on the latent values ends as it nears one.

    The coordinates would carry that effect on in a straight line over its logit's long tail, and
    the chains would stick there. So near one they do not follow it.
    """
    persistence.tag.levels_off = True
    return persistence


def check_start(density: Gradient, point: np.ndarray) -> None:
    """Raise unless the search can start from `point`."""
    logp, gradient = density(point)
    if not (np.isfinite(logp) and np.isfinite(gradient).all()):
        raise ValueError(
            "The model gives the data zero probability at its starting values. "
            "Check that every prior that you set allows the values its parameter needs."
        )


def _partition(density: FlatGraph) -> tuple[np.ndarray, np.ndarray]:
    """Indices of hyperparameters (variables with bounds) and of the dense latent block."""
    hyper, latent = [], []
    for rv, place in density.slices.items():
        transform = density.graph.rvs_to_transforms[rv]
        if transform is None or isinstance(transform, ZeroSumTransform | Reshaping):
            latent.append(range(place.start, place.stop))
        elif not isinstance(transform, Whitening):
            hyper.append(range(place.start, place.stop))
    while sum(map(len, latent)) > MAX_DENSE:
        latent.remove(max(latent, key=len))
    return np.fromiter(chain(*hyper), int), np.fromiter(chain(*latent), int)


def _conditional_mode(
    density: FlatGraph, point: np.ndarray, hyper: np.ndarray, latent: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The mode with hyperparameters fixed, a basis that whitens it, and whether it was found."""
    limit = np.full(point.size, np.inf)
    limit[hyper] = 0
    for _ in range(_ROUNDS):
        basis = _whitened(basis, curvature_along(density, point, latent, basis))
        still = np.zeros((hyper.size, latent.size))
        coordinates = following(density, point, hyper, latent, basis, still, still)
        mode, gain = _maximise(coordinates, limit)
        point = coordinates.unwhiten(mode)
        if gain < 1:  # the curvature was measured about a standard deviation away, or closer
            return point, basis, True
    return point, basis, False


def _linearise(
    density: FlatGraph, point: np.ndarray, hyper: np.ndarray, latent: np.ndarray, basis: np.ndarray
) -> Coordinates:
    """Coordinates that follow the latent mode and precision as each hyperparameter moves."""
    gradient, steps = density(point)[1], np.ascontiguousarray(_STEP * basis.T)
    here = _differences(density, point, latent, steps)
    curvature = _symmetric(here @ basis) / _STEP
    # The basis was measured before the last move, and a curved law can change much within it.
    if np.abs(np.log(np.abs(linalg.eigvalsh(curvature)) + _FLAT)).max(initial=0) > _STALE:
        basis = _whitened(basis, curvature)
        steps = np.ascontiguousarray(_STEP * basis.T)
        here = _differences(density, point, latent, steps)
    single = basis.astype(np.float32)
    pull, changes = np.zeros((hyper.size, latent.size)), []
    is_level = np.zeros(point.size, bool)
    for rv, place in density.slices.items():
        is_level[place] = hasattr(rv.tag, "levels_off") & (point[place] > _NEAR_ONE)
    for j, index in enumerate(hyper):
        if is_level[index]:
            changes.append(np.zeros((latent.size, latent.size), np.float32))
            continue
        moved = point.copy()
        moved[index] += _STEP
        pull[j] = (density(moved)[1] - gradient)[latent] @ basis / _STEP
        moved[latent] += _STEP * basis @ pull[j]
        change = (_differences(density, moved, latent, steps) - here).astype(np.float32) @ single
        changes.append(_symmetric(change) / _STEP**2)
    axes = _common_axes(changes, latent.size)
    growth = np.array([np.sum(axes * (change @ axes), axis=0) for change in changes])
    growth = growth.reshape(pull.shape).astype(float)
    return following(density, point, hyper, latent, basis @ axes, growth, pull @ axes)


def following(
    density: FlatGraph,
    point: np.ndarray,
    hyper: np.ndarray,
    latent: np.ndarray,
    basis: Basis,
    growth: np.ndarray,
    pull: np.ndarray,
    factors: Container[object] = (),
) -> Coordinates:
    """Coordinates from the derivatives (hyper, latent) of each direction's precision and mean.

    `factors` are scales that multiply others, and so act on the same share of a precision.
    """
    # A precision goes as exp(-2 log scale), so its derivative is twice the share that the scale
    # controls. The floor keeps the mean linear in hyperparameters that are not scales.
    # A correlation acts on the same share as its scale, so it is not added again.
    is_scale, is_factor = np.zeros((2, point.size), bool)
    for rv, place in density.slices.items():
        is_scale[place] = isinstance(density.graph.rvs_to_transforms[rv], LogTransform)
        is_factor[place] = rv in factors
    # More than that marks a heavy-tailed effect where its density is nearly flat, and misleads.
    growth = np.where(is_scale[hyper, None], np.clip(growth, -2, 2), growth)
    size = np.abs(growth)
    share = np.maximum(
        size[(is_scale & ~is_factor)[hyper]].sum(axis=0), size.max(axis=0, initial=0)
    )
    share = np.clip(share / 2, 0.05, 1)
    return Coordinates(
        density, point, hyper, latent, basis, share, growth / share, pull, np.eye(hyper.size),
        np.zeros(point.size),
    )  # fmt: skip


def _smoothed(coordinates: Coordinates) -> Gradient:
    """The whitened density with its own slope at zero, and the curvature of typical points.

    The coordinates' log determinant is right only to first order, and its errors add up over
    hundreds of directions. One standard deviation out in each, the density cancels them.
    """
    zero = np.zeros(coordinates.size)
    signs = zero.copy()
    signs[coordinates.latent] = np.random.default_rng(0).choice([-1, 1], coordinates.latent.size)

    def averaged(white: np.ndarray) -> tuple[float, np.ndarray]:
        above, below = coordinates(white + signs), coordinates(white - signs)
        return (above[0] + below[0]) / 2, (above[1] + below[1]) / 2

    tilt = coordinates(zero)[1] - averaged(zero)[1]

    def tilted(white: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = averaged(white)
        return logp + tilt @ white, gradient + tilt

    return tilted if np.isfinite(tilt).all() else coordinates


def _common_axes(changes: list[np.ndarray], size: int) -> np.ndarray:
    """An orthonormal basis in which the symmetric `changes` are all nearly diagonal.

    Each matrix, the largest first, claims the directions that it dominates, and then those that it
    touches. One eigenproblem for their sum would mix directions of different hyperparameters.
    """
    claimed, rest = [], np.eye(size, dtype=np.float32)
    changes = sorted(changes, key=lambda change: -np.linalg.norm(change))
    for threshold in (1.0, 0.2):
        for change in changes:
            if rest.size == 0:
                break
            block = rest.T @ change @ rest
            if np.linalg.norm(block) > threshold:
                values, vectors = linalg.eigh(block, driver="evd")
                rest, strong = rest @ vectors, np.abs(values) > threshold
                claimed.append(rest[:, strong])
                rest = rest[:, ~strong]
    return np.hstack([*claimed, rest])


def curvature_along(
    density: Gradient, point: np.ndarray, indices: np.ndarray, basis: np.ndarray
) -> np.ndarray:
    """Minus the Hessian over `indices`, along the columns of `basis`."""
    curvature = _differences(density, point, indices, np.ascontiguousarray(_STEP * basis.T)) @ basis
    return _symmetric(curvature) / _STEP


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2


def _differences(
    density: Gradient, point: np.ndarray, indices: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """How far the gradient over `indices` falls at each row of `steps`; zero if it is undefined."""
    rows, moved, start = np.empty(steps.shape), point.copy(), point[indices]
    for row, step in zip(rows, steps, strict=True):
        moved[indices] = start + step
        row[:] = density(moved)[1][indices]
    np.subtract(density(point)[1][indices], rows, out=rows)
    rows[~np.isfinite(rows)] = 0
    return rows


def _whitened(basis: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """A basis in which the curvature, given along the columns of `basis`, is the identity."""
    try:
        root = linalg.cholesky(curvature + _FLAT * np.eye(len(curvature)), lower=True)
    except linalg.LinAlgError:  # far from the mode
        return basis @ inverse_root(curvature, _FLAT)
    return linalg.solve_triangular(root, basis.T, lower=True).T


def inverse_root(curvature: np.ndarray, floor: float) -> np.ndarray:
    """R with R' curvature R = I, after making the curvature positive."""
    values, vectors = linalg.eigh(curvature, driver="evd")
    return np.ascontiguousarray(vectors / np.sqrt(np.maximum(np.abs(values), floor)))


def _maximise(objective: Gradient, limit: np.ndarray) -> tuple[np.ndarray, float]:
    """The best point within `limit` of zero on each axis, and the gain in log density."""
    start = np.zeros(limit.size)
    base = objective(start)[0]

    def loss(white: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient = objective(white)
        if np.isfinite(logp) and np.isfinite(gradient).all():
            return base - logp, -gradient
        return 1e6, np.zeros_like(white)

    if not limit.any():
        return start, 0.0
    result = optimize.minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(-limit, limit),
        options={"maxiter": 200, "gtol": 1e-3, "ftol": 1e-9},
    )  # fmt: skip
    return (result.x, -result.fun) if result.fun <= 0 else (start, 0.0)
