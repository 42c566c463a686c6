"""A standard density of age at death on a warped age axis, and the death rates that it implies.

`xp` is NumPy or `pytensor.tensor`, so that the graph and the forecast share this code.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bayesmort.data import MortalityData

REACH = 150  # years on each side of its mode that a standard covers; it is constant further out
FROM_MODE = np.arange(-REACH, REACH + 1.0)
END_OF_LIFE = 135  # where the integrals stop, unless the data or a forecast go further


class Quadrature(NamedTuple):
    """Weights (age, node) that integrate a density, known at `nodes`, over each age group."""

    nodes: Any
    deaths: Any
    years_lived: Any

    def log_rates(self, xp: Any, density: Any) -> Any:
        """Log central rates (..., age, year) from a density (..., node, year) of any total."""
        return xp.log((self.deaths @ density) / (self.years_lived @ density))


def quadrature(data: MortalityData, end: int = END_OF_LIFE) -> Quadrature:
    """The rule for the data's age groups, which must have whole-year bounds.

    Its nodes are the middle of each year of age. No weight is negative, so any density gives
    positive rates.
    """
    ages = np.arange(data.ages[0] - 1, max(end, data.ages[-1] + 25))
    same, older = np.eye(len(ages)), np.eye(len(ages), k=1)
    deaths = (older.T + 22 * same + older) / 24
    lived = np.triu(np.ones_like(same), k=1) @ deaths + (5 * same + older) / 12
    since = ages - data.ages[:, None]
    groups = (since >= 0) & (since < data.widths[:, None])
    return Quadrature(ages + 0.5, groups @ deaths, groups @ lived)


def cubic_pieces(log_density: np.ndarray) -> np.ndarray:
    """Coefficients (4, piece) of the cubic spline through a log density at `FROM_MODE`."""
    return CubicSpline(FROM_MODE, log_density).c


def warped_density(xp: Any, pieces: Any, nodes: Any, mode: Any, below: Any, above: Any) -> Any:
    """The standard (..., node, year), moved to `mode` and compressed by a slope on each side.

    `mode`, `below` and `above` are (..., year). The warp has a kink only where the standard is
    flat, so the result has a continuous gradient.
    """
    distance = nodes[:, None] - mode[..., None, :]
    slope = xp.where(distance < 0, below[..., None, :], above[..., None, :])
    place = xp.clip(slope * distance + REACH, 0, 2 * REACH - 1e-9)
    whole = xp.floor(place)
    # Compiled code does not check bounds, and a NaN has no index.
    piece, x = xp.clip(whole.astype("int64"), 0, 2 * REACH - 1), place - whole
    cubic, square, linear, constant = (pieces[power][piece] for power in range(4))
    return xp.exp(((cubic * x + square) * x + linear) * x + constant)
