"""Two sexes as their mean and their difference, which are nearly independent.

They would be wholly so if each cell said as much about one sex as about the other. A basis that
assumes this has two blocks in place of one, and is half as large. It suits NUTS, which any basis
leaves exact, and not an approximation.
"""

import numpy as np

from bayesmort.inference.linear.posterior import LinearDensity
from bayesmort.inference.linear.terms import Piece

_UNEVEN = 0.7  # the sexes' difference in information, over its sum, that would slow NUTS
_SLIGHT = 1000  # information that priors outweigh


def halves(density: LinearDensity, weights: np.ndarray) -> list[list[Piece]]:
    """The pieces of the mean and those of the difference, or none if they cannot be taken apart.

    `weights` (population, year, age) is each cell's information.
    """
    if len(density.units) != 2 or density.units[0] != density.units[1]:
        return []
    sums = (weights.sum(axis=axis) for axis in (1, 2, (1, 2)))
    if any(np.any(abs(one - other) > _UNEVEN * (one + other) + _SLIGHT) for one, other in sums):
        return []
    both = [
        [piece for piece in density.pieces if piece.loading[0] == sign * piece.loading[1] != 0]
        for sign in (1, -1)
    ]
    return both if all(both) else []


def evened(weights: np.ndarray) -> np.ndarray:
    """The information with which the halves are independent."""
    return weights.mean(axis=0, keepdims=True).repeat(2, axis=0)
