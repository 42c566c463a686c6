"""Loadings for a common factor beside each population's own, which cannot trade places.

Where populations have much the same second factor, as the sexes do, the likelihood hardly changes
if some of the common factor moves into every own one. Li and Lee settle this by fitting the common
factor first. Here two numbers are held at their values in a classical fit: how much of the own
loadings B has, and how much of B they have. One more for each population sets the scale of its b.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

if TYPE_CHECKING:
    from bayesmort.classical.two_step_li_lee import TwoStepLiLee


def common_loadings(name: str, found: TwoStepLiLee, spread: TensorVariable) -> TensorVariable:
    """Loadings (age,) that sum to one, and differ from their mean by about `spread` times it."""
    count = len(found.B)
    axes = _free_axes(found)
    centre = pm.Data(f"{name}_centre", (found.B - axes @ (axes.T @ found.B)) / count)
    axes = pm.Data(f"{name}_axes", axes / count)
    free = axes @ pm.Normal(f"{name}_coefficients", 0, spread, shape=axes.shape[1])
    return pm.Deterministic(name, centre + free, dims="age")


def own_loadings(name: str, found: TwoStepLiLee, modes: np.ndarray) -> TensorVariable:
    """Loadings (population, age) of about unit size, as sums of smooth `modes` (age, mode)."""
    weights = _weights(found, modes)
    scale = _unit(weights @ modes.T @ modes)
    mixing = np.outer(_leading(found.k.T), found.B @ modes)
    mixing -= scale * (scale * mixing).sum(axis=1, keepdims=True)
    mixing = _unit(mixing.ravel()).reshape(mixing.shape)
    centre = (
        scale * (scale * weights).sum(axis=1, keepdims=True) + mixing * (mixing * weights).sum()
    )

    centre, scale, mixing, modes = (
        pm.Data(f"{name}_{part}", values)
        for part, values in {
            "centre": centre,
            "scale": scale,
            "mixing": mixing,
            "modes": modes,
        }.items()
    )
    free = pm.Normal(f"{name}_weights", shape=centre.shape)
    held = scale * (scale * free).sum(axis=1, keepdims=True) + mixing * (mixing * free).sum()
    return (centre + free - held) @ modes.T


def loadings_start(found: TwoStepLiLee, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The free variables of `common_loadings` and `own_loadings` at the classical fit."""
    return _free_axes(found).T @ found.B, _weights(found, modes)


def _free_axes(found: TwoStepLiLee) -> np.ndarray:
    """The directions (age, age - 2) that change neither B's sum nor how much of b it has."""
    return np.linalg.qr(np.column_stack([np.ones(len(found.B)), _leading(found.b)]), "complete")[0][
        :, 2:
    ]


def _weights(found: TwoStepLiLee, modes: np.ndarray) -> np.ndarray:
    """Weights (population, mode) of smoothed loadings with a mean square of one."""
    ridge = modes.T @ modes + 0.1 * np.eye(modes.shape[1])
    weights = np.linalg.solve(ridge, modes.T @ found.b.T).T
    return weights / np.sqrt(((weights @ modes.T) ** 2).mean(axis=1, keepdims=True))


def _leading(rows: np.ndarray) -> np.ndarray:
    """The direction that the rows have most in common, whatever their signs."""
    return np.linalg.svd(rows, full_matrices=False)[2][0]


def _unit(values: np.ndarray) -> np.ndarray:
    return values / np.linalg.norm(values, axis=-1, keepdims=True).clip(1e-12)
