"""Coordinates in which a hierarchical posterior is close to a standard normal.

Some cells hold 20,000 deaths and others none, so neither the centred nor the non-centred form of
a model mixes well. Here each latent direction is centred as far as the data pin it down. With
hyperparameters moved by `d` from the pilot, the latent values are

    latent = pilot + basis @ (mean(d) + z / sqrt(precision(d)))
    precision = 1 - share + share * exp(t),   t = slopes @ d
    mean = (pull @ d) * expm1(t) / t / precision

`basis` whitens the latent values at the pilot, and `share` is the part of a direction's precision
that follows the hyperparameters. This is the exact conditional distribution of a Gaussian effect
given its log scale, and right to first order otherwise. It is a bijection and its Jacobian is
added, so a poor pilot costs speed and never changes the posterior.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pymc.logprob.transforms import Transform

from bayesmort.inference.density import FlatGraph
from bayesmort.inference.elementary import exp, log
from bayesmort.inference.kernels import compiled

#: A square matrix, or anything that multiplies a vector on either side with `@` as one does.
type Basis = Any

_BATCH = 16


class Whitening(Transform):
    """Marks a transform that already whitens its variable, which is then left as it is.

    For fields too large for a dense basis.
    """


class Reshaping(Transform):
    """Marks a transform of effects that have no bounds, so that they get the dense basis too."""


@dataclass(frozen=True)
class Coordinates:
    """A map from whitened points to a density's own. Calling it gives the whitened density."""

    density: FlatGraph
    pilot: np.ndarray
    hyper: np.ndarray  # indices of the hyperparameters
    latent: np.ndarray  # indices of the values that `basis` spans; the rest are only shifted
    basis: Basis  # (latent, latent)
    share: np.ndarray  # (latent,)
    slopes: np.ndarray  # (hyper, latent)
    pull: np.ndarray  # (hyper, latent)
    hyper_basis: np.ndarray  # (hyper, hyper)
    origin: np.ndarray  # added to a whitened point first

    is_nearly_normal: ClassVar[bool] = False

    @property
    def size(self) -> int:
        return self.pilot.size

    @cached_property
    def _spanned(self) -> slice | np.ndarray:
        """`latent`, as a slice where it is one: that is quicker to index with."""
        is_run = self.latent.size and (np.diff(self.latent) == 1).all()
        return slice(int(self.latent[0]), int(self.latent[-1]) + 1) if is_run else self.latent

    @np.errstate(all="ignore")  # far out, values overflow, and callers reject the point
    def __call__(self, white: np.ndarray) -> tuple[float, np.ndarray]:
        point, log_jacobian, work = self._forward(white)
        logp, gradient = self.density(point)
        by_weights = gradient[self._spanned] @ self.basis
        return logp + log_jacobian, self._unstretch(gradient, by_weights, work)

    @np.errstate(all="ignore")
    def unwhiten(self, white: np.ndarray) -> np.ndarray:
        """The density's own point for a whitened one."""
        return self._forward(white)[0]

    @np.errstate(all="ignore")
    def place(self, whites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density's own point for each whitened row, and the log Jacobian there."""
        points, log_jacobians = np.empty(whites.shape), np.empty(len(whites))
        for rows in batches(len(whites)):
            points[rows], log_jacobians[rows], _ = self._forward_each(whites[rows])
        return points, log_jacobians

    @np.errstate(all="ignore")
    def gradients(self, whites: np.ndarray) -> np.ndarray:
        """The whitened density's gradient at each row."""
        results = np.empty(whites.shape)
        for rows in batches(len(whites)):
            points, _, works = self._forward_each(whites[rows])
            own = np.array([self.density(point)[1] for point in points])
            by_weights = products(self.basis, own[:, self._spanned], transposed=True)
            results[rows] = list(map(self._unstretch, own, by_weights, works))
        return results

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The last arguments of `stretch`, of which `unstretch` takes all but the first three."""
        return (
            self.origin, self.pilot, self.share, self.hyper, self.latent, self.slopes, self.pull,
            self.hyper_basis,
        )  # fmt: skip

    def _forward(self, white: np.ndarray) -> tuple[np.ndarray, float, Any]:
        point, weights, log_jacobian, work = self._stretch(white)
        point[self._spanned] += self.basis @ weights
        return point, log_jacobian, work

    def _forward_each(self, whites: np.ndarray) -> tuple[np.ndarray, tuple, tuple]:
        starts, weights, log_jacobians, works = zip(*map(self._stretch, whites), strict=True)
        points = np.array(starts)
        points[:, self._spanned] += products(self.basis, np.array(weights))
        return points, log_jacobians, works

    def _stretch(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, Any]:
        return stretch(white, *self.arrays)

    def _unstretch(self, gradient: np.ndarray, by_weights: np.ndarray, work: Any) -> np.ndarray:
        return unstretch(gradient, by_weights, work, *self.arrays[3:])


def batches(count: int) -> Iterator[slice]:
    """So many rows, in runs that are worth working through together."""
    return (slice(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH))


def products(basis: Basis, rows: np.ndarray, transposed: bool = False) -> np.ndarray:
    """`basis @ row` for each row, or if `transposed`, `row @ basis`."""
    if not len(rows):  # as where every scale is fixed
        return rows
    if hasattr(basis, "each"):
        return basis.each(np.ascontiguousarray(rows), transposed)
    return np.array([row @ basis if transposed else basis @ row for row in rows])


@compiled
def stretch(
    white: np.ndarray,
    origin: np.ndarray,
    pilot: np.ndarray,
    share: np.ndarray,
    hyper: np.ndarray,
    latent: np.ndarray,
    slopes: np.ndarray,
    pull: np.ndarray,
    hyper_basis: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """The point without `basis @ v`; v; the log Jacobian less a constant; and derivatives."""
    n, point = latent.size, np.empty(pilot.size)
    for i in range(pilot.size):
        point[i] = pilot[i] + origin[i] + white[i]
    t, drawn = np.zeros(n), np.zeros(n)
    for j in range(hyper.size):
        d = origin[hyper[j]]
        for k in range(hyper.size):
            d += hyper_basis[j, k] * white[hyper[k]]
        point[hyper[j]] = pilot[hyper[j]] + d
        for i in range(n):
            t[i] += slopes[j, i] * d
            drawn[i] += pull[j, i] * d

    v, work, log_sd = np.empty(n), np.empty((4, n)), np.empty(n)
    for i in range(n):
        v[i] = white[latent[i]] + origin[latent[i]]
        point[latent[i]] = pilot[latent[i]]
    for i in range(n):
        s, z, e = t[i], v[i], exp(t[i])
        h = 1 + s * (1 / 2 + s * (1 / 6 + s / 24)) if abs(s) < 1e-3 else (e - 1) / s
        dh = 1 / 2 + s * (1 / 3 + s / 8) if abs(s) < 1e-3 else (e - h) / s
        variance = 1 / (1 - share[i] + share[i] * e)
        sd, growth = np.sqrt(variance), share[i] * e * variance
        v[i] = drawn[i] * h * variance + z * sd
        log_sd[i] = log(sd)
        work[0, i] = sd  # dv/dz
        work[1, i] = h * variance  # dv/d(drawn)
        work[2, i] = drawn[i] * variance * (dh - h * growth) - z * sd * growth / 2  # dv/dt
        work[3, i] = -growth / 2  # d(log_jacobian)/dt
    log_jacobian = 0.0
    for i in range(n):  # as a method, the sum would take longer to compile
        log_jacobian += log_sd[i]
    return point, v, log_jacobian, work


@compiled
def unstretch(
    gradient: np.ndarray,
    dv: np.ndarray,
    work: np.ndarray,
    hyper: np.ndarray,
    latent: np.ndarray,
    slopes: np.ndarray,
    pull: np.ndarray,
    hyper_basis: np.ndarray,
) -> np.ndarray:
    """The chain rule through `stretch`, given the gradients for the point and for v."""
    n, result = latent.size, gradient.copy()
    by_drawn, by_t = np.empty(n, pull.dtype), np.empty(n, slopes.dtype)
    for i in range(n):
        result[latent[i]] = dv[i] * work[0, i]
    for i in range(n):
        by_drawn[i], by_t[i] = dv[i] * work[1, i], dv[i] * work[2, i] + work[3, i]
    for j in range(hyper.size):
        result[hyper[j]] = 0.0
    for j in range(hyper.size):
        total = gradient[hyper[j]] + np.dot(pull[j], by_drawn) + np.dot(slopes[j], by_t)
        for k in range(hyper.size):
            result[hyper[k]] += hyper_basis[j, k] * total
    return result
