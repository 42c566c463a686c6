"""Coordinates that draw in the tails of heavy-tailed effects.

Where the data say little about a Student's t effect, NUTS wanders slowly in its tails and must take
short steps in its peak. As a sinh(b w + c), it leaves w close to a standard normal instead.
"""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesmort.inference.coordinates import Coordinates
from bayesmort.inference.kernels import compiled

_FULL_BEND = 1.0  # 1.35 would match t's quantiles, but makes the data's limits too steep


@dataclass(frozen=True)
class BentCoordinates(Coordinates):
    """`Coordinates` whose whitened values at `bent` first pass through their `bends`."""

    bent: np.ndarray
    bends: np.ndarray  # b and tanh(c) of each

    is_nearly_normal = True

    def _stretch(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, Any]:
        straight, first, slopes = straighten(white, self.bent, self.bends)
        point, weights, second, work = super()._stretch(straight)
        return point, weights, first + second, (work, slopes)

    def _unstretch(self, gradient: np.ndarray, by_weights: np.ndarray, work: Any) -> np.ndarray:
        gradient = super()._unstretch(gradient, by_weights, work[0])
        unstraighten(gradient, self.bent, work[1])
        return gradient


def bend(
    coordinates: Coordinates, tails: np.ndarray, scales: np.ndarray, sds: np.ndarray
) -> BentCoordinates:
    """Bend each latent value that has degrees of freedom, as far as its prior rules it.

    `scales` are those of the priors, and `sds` those that the basis gives.
    """
    share = np.minimum(sds / scales, 1)
    chosen = np.flatnonzero((tails > 0) & (share > 0.3))
    bent = coordinates.latent[chosen]
    a = (scales * np.sqrt(tails))[chosen] / (_FULL_BEND * share[chosen])
    size = np.hypot(a, coordinates.pilot[bent])  # a cosh(c), which keeps the slope at the mode
    bends = np.stack([np.minimum(sds, 1.2 * scales)[chosen] / size, coordinates.pilot[bent] / size])
    parts = {each.name: getattr(coordinates, each.name) for each in fields(coordinates)}
    return BentCoordinates(**parts, bent=bent, bends=bends)


@compiled
def straighten(
    white: np.ndarray, bent: np.ndarray, bends: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """The values, the log Jacobian, and the slopes (2, bent) of both."""
    straight, slopes, total, product = white.copy(), np.empty((2, len(bent))), 0.0, 1.0
    for i in range(len(bent)):
        rate, skew = bends[0, i], bends[1, i]
        up = math.exp(rate * white[bent[i]])
        sinh, cosh = (up - 1 / up) / 2, (up + 1 / up) / 2
        straight[bent[i]] = (sinh + skew * (cosh - 1)) / rate
        slopes[0, i] = cosh + skew * sinh
        slopes[1, i] = rate * (sinh + skew * cosh) / slopes[0, i]
        product *= slopes[0, i]
        if product > 1e100:
            total, product = total + math.log(product), 1.0
    return straight, total + math.log(product), slopes


@compiled
def unstraighten(gradient: np.ndarray, bent: np.ndarray, slopes: np.ndarray) -> None:
    """The chain rule through `straighten`, in place."""
    for i in range(len(bent)):
        gradient[bent[i]] = gradient[bent[i]] * slopes[0, i] + slopes[1, i]
