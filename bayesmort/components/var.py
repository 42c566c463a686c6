"""Vector autoregressions in a graph, and the same series run forward in NumPy.

    x[t] = intercept[t] + transition @ x[t - 1] + e[t],    e[t] ~ Normal(0, covariance)

Both matrices are built from bounded parameters, so a density needs no factorisation. One compiled
graph serves every dimension from two up. One dimension has no pairs, and so a graph of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.priors import FIXED, Prior, Priors
from bayesmort.components.series import shocks
from bayesmort.errors import DataError


@dataclass(frozen=True)
class Innovations:
    """Correlated normal shocks: `whitener @ e` is standard normal."""

    volatility: TensorVariable  # (p,): the sd of each shock, given those before it
    whitener: TensorVariable  # (p, p), lower triangular, with 1 / volatility on its diagonal


def correlation_prior(spread: float, centre: float = 0.0) -> Prior:
    """A normal prior cut to (-1, 1), for a correlation, a persistence or a coupling."""
    return Prior("TruncatedNormal", mu=centre, sigma=spread, lower=-1, upper=1)


def check_within_one(priors: Mapping[str, Prior], endings: tuple[str, ...]) -> None:
    """Refuse a user's prior that reaches outside [-1, 1], for parameters whose names end so.

    Only a VAR's persistence or coupling may be fixed at a bound: a persistence of 1 is a random
    walk.
    """
    for name, prior in priors.items():
        given = prior.parameters
        if prior.distribution == FIXED:
            inside = np.abs(given["value"]).max() <= 1
        else:
            bounds = np.append(given.get("lower", np.inf), given.get("upper", np.inf))
            inside = prior.distribution in ("Beta", "Kumaraswamy") or np.abs(bounds).max() <= 1
        if name.endswith(endings) and not inside:
            raise DataError(
                f"{name} must lie between -1 and 1, and {prior!r} does not keep it there. Use a "
                "number, a Beta, or a Uniform or TruncatedNormal with both bounds."
            )
    check_off_bounds(priors, tuple(set(endings) - {"persistence", "coupling"}))


def check_off_bounds(priors: Mapping[str, Prior], endings: tuple[str, ...]) -> None:
    """Refuse a correlation, or the persistence of a stationary series, that is fixed at a bound."""
    for name, prior in priors.items():
        if prior.distribution != FIXED or not name.endswith(endings):
            continue
        if abs(value := max(np.ravel(prior.parameters["value"]), key=abs)) >= 1:
            advice = ' For the limit of a CAR, use spatial="icar".' * name.startswith("spatial")
            raise DataError(
                f"{name} must lie between -1 and 1, and not at either: it is fixed at {value:g}, "
                "where its effects have no proper distribution. Fix it just inside, such as at "
                f"{np.sign(value) * 0.99:g}, or give it a prior.{advice}"
            )


def correlated_innovations(prior: Priors, dim: str, prefix: str = "") -> Innovations:
    """Shocks along `dim` with a full covariance, which is kept as `{prefix}covariance`.

    It takes the priors `{prefix}volatility` and `{prefix}correlation`. Each shock is a regression
    on those before it. With u = e / volatility, and r the correlation of each pair,

        u[i] = sum over j < i of r[i, j] / sqrt(1 - r[i, j]^2) u[j] + Normal(0, 1)

    Every covariance has one such form. In two dimensions r is the ordinary correlation.
    """
    volatility = prior(f"{prefix}volatility", dim)
    size, square = _size(dim), _square(dim)
    weights = pm.Data(f"{prefix}covariance_identity", np.eye(size))
    if size > 1:
        name, below = f"{prefix}correlation", np.tri(size, k=-1, dtype=bool)
        r = _scatter(prior, name, dim, f"{dim}_pair", below)
        weights = weights - r / pt.sqrt(1 - r**2)
    whitener = weights / volatility
    pm.Deterministic(f"{prefix}covariance", pt.linalg.inv(whitener.T @ whitener), dims=square)
    return Innovations(volatility, whitener)


def stable_transition(
    prior: Priors, dim: str, scale: TensorVariable, prefix: str = ""
) -> TensorVariable:
    """A matrix (p, p) whose eigenvalues lie inside the unit circle, kept as `{prefix}transition`.

    It takes the priors `{prefix}persistence` (r) and `{prefix}coupling` (c), both within (-1, 1).
    In units of `scale` (p,), such as the volatility, row i has r[i] on the diagonal and
    c[i, j] (1 - r[i]^2) / (2 (p - 1)) off it. Its absolute values sum to less than one, so the
    largest state, in those units, shrinks at every step.
    """
    persistence = prior(f"{prefix}persistence", dim)
    size = _size(dim)
    matrix = persistence[:, None] * pm.Data(f"{prefix}transition_identity", np.eye(size))
    if size > 1:
        name, off_diagonal = f"{prefix}coupling", ~np.eye(size, dtype=bool)
        coupling = _scatter(prior, name, dim, f"{dim}_link", off_diagonal)
        room = (1 - persistence**2) * pm.Data(f"{name}_share", 0.5 / (size - 1))
        matrix = matrix + (room * scale)[:, None] * coupling / scale
    return pm.Deterministic(f"{prefix}transition", matrix, dims=_square(dim))


def vector_autoregression(
    name: str,
    transition: Any,
    innovations: Innovations,
    dims: tuple[str, str],
    *,
    first_mean: Any,
    first_sd: Any,
    intercept: Any = 0.0,
    step_scale: Any = 1.0,
) -> TensorVariable:
    """A VAR(1) path (time, p) along `dims`, as one centred random variable.

    Parameters
    ----------
    transition
        (p, p). The identity gives a random walk.
    first_mean, first_sd
        The independent normal priors of the first row: scalars or (p,).
    intercept
        Added at each step: a scalar, (p,) or (time - 1, p).
    step_scale
        Multiplies each step's shocks: a scalar or (time - 1,). For a random walk on uneven years
        it is the square root of the gaps.
    """
    length, size = (pm.modelcontext(None).dim_lengths[dim] for dim in dims)
    first = pt.zeros([size])
    return pm.CustomDist(
        name,
        pt.as_tensor(transition),
        innovations.whitener,
        innovations.volatility,
        first + first_mean,
        first + first_sd,
        pt.zeros([length - 1, size]) + intercept,
        pt.zeros([length - 1]) + step_scale,
        pt.zeros([length, size]),
        dist=path_draws,
        class_name="VAR1",
        logp=path_density,
        support_point=lambda rv, size, *given: given[-1] + given[3],
        signature="(p,p),(p,p),(p),(p),(p),(s,p),(s),(t,p)->(t,p)",
        dims=dims,
    )


def path_draws(*given: Any) -> Any:
    """A random path, given the parameters that `vector_autoregression` lists and then a size."""
    transition, whitener, _, first_mean, first_sd, intercept, step_scale, zeros, _ = given
    noise = pm.Normal.dist(zeros, 1)
    steps = intercept + step_scale[:, None] * (noise[1:] @ pt.linalg.inv(whitener).T)
    inputs = pt.concatenate([(first_mean + first_sd * noise[0])[None], steps]).ravel()
    lag = pt.linalg.kron(pt.eye(zeros.shape[0], k=-1), transition)
    path = pt.linalg.solve(pt.eye(inputs.shape[0]) - lag, inputs, assume_a="lower triangular")
    return path.reshape(zeros.shape)


def path_density(value: Any, *given: Any) -> Any:
    """The log density of a path, given the parameters that `vector_autoregression` lists."""
    transition, whitener, volatility, first_mean, first_sd, intercept, step_scale, _ = given
    white = (value[1:] - intercept - value[:-1] @ transition.T) @ whitener.T / step_scale[:, None]
    first = (value[0] - first_mean) / first_sd
    root = np.sqrt(2 * np.pi)
    return -(
        pt.sum(white**2 / 2 + pt.log(root * step_scale)[:, None] + pt.log(volatility))
        + pt.sum(first**2 / 2 + pt.log(root * first_sd))
    )


def vector_forward(
    last: np.ndarray,
    transition: np.ndarray,
    covariance: np.ndarray,
    steps: int,
    rng: np.random.Generator,
    intercept: np.ndarray | float = 0.0,
    step_scale: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Paths (draw, step, p) of `vector_autoregression` from its last value (draw, p).

    `transition` is (draw, p, p) or (p, p), and `covariance` is (draw, p, p). `intercept`
    broadcasts to (draw, step, p), and `step_scale` to (step,).
    """
    noise = shocks(rng, steps, *last.shape).transpose(1, 0, 2)
    noise = noise @ np.linalg.cholesky(covariance).swapaxes(-1, -2)
    path = intercept + np.reshape(step_scale, (-1, 1)) * noise
    for step in range(steps):
        path[:, step] += (transition @ last[..., None])[..., 0]
        last = path[:, step]
    return path


def _size(dim: str) -> int:
    return len(pm.modelcontext(None).coords[dim])


def _square(dim: str) -> tuple[str, str]:
    """The dims of a matrix whose rows and columns both run along `dim`."""
    graph = pm.modelcontext(None)
    graph.add_coord(f"other_{dim}", graph.coords[dim])
    return dim, f"other_{dim}"


def _scatter(prior: Priors, name: str, dim: str, entries: str, where: np.ndarray) -> TensorVariable:
    """A matrix with the parameter `name` where the mask is true, and zero elsewhere."""
    graph = pm.modelcontext(None)
    labels = graph.coords[dim]
    graph.add_coord(entries, [f"{labels[i]} on {labels[j]}" for i, j in np.argwhere(where)])
    index = np.maximum(where.cumsum() - 1, 0).reshape(where.shape)
    values = prior(name, entries)[pm.Data(f"{name}_index", index)]
    return values * pm.Data(f"{name}_mask", where.astype(float))
