"""A quick Gaussian fit of the national and regional fields, from which to whiten them.

Each cell's information is taken to be a product of weights, one vector an axis. On each axis one
basis then makes both the weights and the prior diagonal, so that the marginal likelihood is a sum
over cells. The fit chooses coordinates only: a poor one costs speed, and changes no posterior.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayesmort.inference.fields.kronecker import (
    Axis,
    along_axes,
    autoregressive_axis,
    loadings,
    outer,
    stationary_sd,
    time_loadings,
)

_ROUNDS = 4  # of linearising the likelihood
# Near one, the basis over time suits any persistence: it is close to the cosine transform.
_NATIONAL_PERSISTENCE = 0.99
# Log volatility, logits of the age, time and spatial correlations, and logs of the noise, the
# old-age ratio and the slopes' size against the field's.
_CENTRES = np.array([np.log(0.02), 1.0, 3.5, 2.0, np.log(0.05), -0.3, -3.5])
_SPREAD = 1.5  # of a weak penalty around them, for small tables


@dataclass(frozen=True)
class Evidence:
    """What the data say about a field, roughly, in bases that make its posterior nearly diagonal.

    It chooses the sampler's coordinates, and has no effect on the posterior.

    Attributes
    ----------
    bases, duals
        For region, age and year, a basis (position, direction) and a left inverse of it.
    response
        The data's estimate of the field plus its offset, in the product of the bases.
    variance, noise_variance
        That estimate's variance is variance + noise^2 * noise_variance.
    """

    bases: Sequence[np.ndarray]
    duals: Sequence[np.ndarray]
    response: np.ndarray
    variance: np.ndarray
    noise_variance: np.ndarray


class _Basis(NamedTuple):
    """Directions (position, direction) on one axis, their inverse, and their prior variances."""

    vectors: np.ndarray
    dual: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True)
class Observations:
    """Arrays (region, age, year): deaths and exposures, or log rates and their weights."""

    value: np.ndarray
    size: np.ndarray  # zero in a missing cell
    are_counts: bool
    has_noise: bool
    times: np.ndarray
    exponents: np.ndarray  # of the old-age ratio, at each age

    def weights(self) -> list[np.ndarray]:
        """The vectors whose outer product has the margins of the cells' information."""
        information = self.value if self.are_counts else self.size
        margins = [information.sum(axis=others) + 0.5 for others in ((1, 2), (0, 2), (0, 1))]
        return [margins[0] / margins[0].sum(), margins[1], margins[2] / margins[2].sum()]

    def crude(self) -> np.ndarray:
        """Log rates, drawn a little toward the mean of their age."""
        total, size = self.value * (1 if self.are_counts else self.size), self.size
        slight = 0.5 * self.are_counts
        sums = total.sum(axis=(0, 2), keepdims=True), size.sum(axis=(0, 2), keepdims=True)
        overall = (total.sum() + slight) / size.sum()
        mean = np.where(sums[1] > 0, (sums[0] + slight) / np.maximum(sums[1], 1e-300), overall)
        if self.are_counts:
            return np.log((total + 0.5) / (size + 0.5 / mean))
        return np.where(size > 0, self.value, mean)

    def response(self, log_rate: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The working response at `log_rate`, by a step that is never longer than Newton's."""
        information = self.size * np.exp(log_rate) if self.are_counts else self.size
        score = self.value - information if self.are_counts else self.size * (self.value - log_rate)
        return log_rate + score / np.maximum(weight, information)


def fit_evidence(
    seen: Observations, space: Callable[[float], Axis], ratio: float | None
) -> tuple[Evidence, Evidence]:
    """The evidence on the national field, with the regional one integrated out, and on that one.

    `space` gives the precision over regions at a correlation. Without a `ratio`, it is estimated.
    """
    model = _Approximation(seen, space, ratio)
    log_rate, regional, national = seen.crude(), _CENTRES, _CENTRES
    for _ in range(_ROUNDS):
        response = seen.response(log_rate, outer(model.weights))
        regional = _minimise(functools.partial(model.regional_loss, response), regional)
        split = model.split(response, regional)
        national = _minimise(functools.partial(model.national_loss, split), national)
        log_rate = model.smooth(split, national)
    return model.national_evidence(split, national)[0], split.evidence


@dataclass(frozen=True)
class _Split:
    """A working response, divided between the nation and the regions."""

    evidence: Evidence  # on the regional field
    bases: list[_Basis]
    field: np.ndarray  # the regional field's posterior mean
    surface: np.ndarray  # the estimate (age, year) of what all regions share
    variance: np.ndarray  # of that estimate in the age and year bases, without noise
    noise_variance: np.ndarray


class _Approximation:
    """The Gaussian model. Its hyperparameters are vectors in the order of `_CENTRES`."""

    def __init__(
        self, seen: Observations, space: Callable[[float], Axis], ratio: float | None
    ) -> None:
        self.weights, self.times, self.exponents = seen.weights(), seen.times, seen.exponents
        self.are_counts, self.has_noise = seen.are_counts, seen.has_noise
        self.space, self.ratio = space, ratio
        self.is_correlated = (space(0).precisions != space(0.5).precisions).any()
        self.basis = functools.lru_cache(12)(self._basis)

    def _basis(self, axis: int, correlation: float, extra: float = 0.0) -> _Basis:
        """`extra` is the log old-age ratio for age, and the slopes' size for time."""
        if axis == 0:
            matrix = loadings(self.space(correlation))
        elif axis == 1:
            sd = np.exp(extra * self.exponents)
            matrix = loadings(autoregressive_axis(correlation, sd, np.ones(len(sd))))
        else:
            gaps = np.diff(self.times, prepend=self.times[0])
            matrix = stationary_sd(correlation, 1) * time_loadings(correlation, extra, gaps)
        return _diagonalise(matrix, self.weights[axis])

    def _rotate(
        self, response: np.ndarray, hyper: np.ndarray
    ) -> tuple[list[_Basis], np.ndarray, np.ndarray, np.ndarray]:
        """Bases, and in them the response, its prior variance and its variance per noise^2."""
        age, time, space = special.expit(hyper[1:4])
        space = space if self.is_correlated else 0.0
        ratio, trend = np.log(self.ratio) if self.ratio else hyper[5], np.exp(hyper[6])
        bases = [self.basis(0, space), self.basis(1, age, ratio), self.basis(2, time, trend)]
        prior = np.exp(2 * hyper[0]) * outer([basis.variances for basis in bases])
        # Overdispersion is alike in all cells, and normal noise is in proportion to the weights.
        per_noise = [(b.dual**2).sum(axis=1) ** self.are_counts * self.has_noise for b in bases]
        return bases, along_axes([b.dual for b in bases], response), prior, outer(per_noise)

    def regional_loss(self, response: np.ndarray, hyper: np.ndarray) -> float:
        """Minus the log likelihood of the differences between regions."""
        bases, rotated, prior, per_noise = self._rotate(response, hyper)
        variance = prior + self.are_counts + np.exp(2 * hyper[4]) * per_noise
        shared = bases[0].dual.sum(axis=1)
        information = np.tensordot(shared**2, 1 / variance, 1)
        explained = np.tensordot(shared, rotated / variance, 1) ** 2 / information
        total = np.sum(np.log(variance) + rotated**2 / variance)
        return (total + np.sum(np.log(information) - explained)) / 2

    def split(self, response: np.ndarray, hyper: np.ndarray) -> _Split:
        """Estimate the national surface by generalised least squares, and the field around it."""
        bases, rotated, prior, per_noise = self._rotate(response, hyper)
        variance = prior + self.are_counts + np.exp(2 * hyper[4]) * per_noise
        shared = bases[0].dual.sum(axis=1)[:, None, None]
        gain = shared / variance / np.sum(shared**2 / variance, axis=0)
        surface = np.sum(gain * rotated, axis=0)
        vectors, duals = [b.vectors for b in bases], [b.dual for b in bases]
        field = along_axes(vectors, prior / variance * (rotated - shared * surface))
        free = len(self.space(0).root)  # a sum-to-zero field has no part in the last direction
        evidence = Evidence(
            [vectors[0][:, :free], *vectors[1:]],
            [duals[0][:free], *duals[1:]],
            rotated[:free],
            np.full(rotated[:free].shape, float(self.are_counts)),
            per_noise[:free],
        )
        parts = (np.sum(gain**2 * part, axis=0) for part in (prior + self.are_counts, per_noise))
        return _Split(evidence, bases, field, along_axes(vectors[1:], surface), *parts)

    def national_evidence(self, split: _Split, hyper: np.ndarray) -> tuple[Evidence, np.ndarray]:
        """The evidence in the national field's own bases, and its prior variance there."""
        bases = [
            self.basis(1, special.expit(hyper[1])),
            self.basis(2, _NATIONAL_PERSISTENCE),
        ]
        overlaps = [(a.dual @ b.vectors) ** 2 for a, b in zip(bases, split.bases[1:], strict=True)]
        nation = np.ones((1, 1))
        duals = [nation, *(basis.dual for basis in bases)]
        evidence = Evidence(
            [nation, *(basis.vectors for basis in bases)],
            duals,
            along_axes(duals, split.surface[None]),
            along_axes(overlaps, split.variance)[None],
            along_axes(overlaps, split.noise_variance)[None],
        )
        return evidence, np.exp(2 * hyper[0]) * outer([basis.variances for basis in bases])

    def _national_fit(self, split: _Split, hyper: np.ndarray) -> tuple[np.ndarray, float]:
        """The smoothed surface and its loss, around a level for each age and a common trend."""
        evidence, prior = self.national_evidence(split, hyper)
        _, age_weights, time_weights = self.weights
        time = self.times - time_weights @ self.times
        slope = age_weights @ split.surface @ (time_weights * time) / age_weights.sum()
        mean = (split.surface @ time_weights)[:, None] + slope / (time_weights @ time**2) * time
        residual = evidence.response - along_axes(evidence.duals, mean[None])
        variance = prior + evidence.variance + np.exp(2 * hyper[4]) * evidence.noise_variance
        losses = np.log(variance) + residual**2 / variance
        smooth = mean + along_axes(evidence.bases, prior / variance * residual)
        return smooth, losses[..., 1:].sum() / 2  # the levels have used up the first direction

    def national_loss(self, split: _Split, hyper: np.ndarray) -> float:
        """Minus the log likelihood of the national surface."""
        return self._national_fit(split, hyper)[1]

    def smooth(self, split: _Split, hyper: np.ndarray) -> np.ndarray:
        """Fitted log rates (region, age, year)."""
        return self._national_fit(split, hyper)[0] + split.field


def _diagonalise(matrix: np.ndarray, weights: np.ndarray) -> _Basis:
    """The basis with unit weights and a diagonal covariance for these loadings, largest first."""
    scale = np.sqrt(weights)[:, None]
    directions, sds, _ = np.linalg.svd(scale * matrix)
    variances = np.pad(sds**2, (0, len(weights) - len(sds)))
    return _Basis(directions / scale, (directions * scale).T, variances)


def _minimise(loss: Callable[[np.ndarray], float], start: np.ndarray) -> np.ndarray:
    def penalised(hyper: np.ndarray) -> float:
        return loss(hyper) + np.sum((hyper - _CENTRES) ** 2) / (2 * _SPREAD**2)

    bounds = optimize.Bounds(_CENTRES - 5, _CENTRES + 5)
    options = {"maxiter": 30, "ftol": 1e-6, "eps": 1e-5}
    return optimize.minimize(penalised, start, method="L-BFGS-B", bounds=bounds, options=options).x
