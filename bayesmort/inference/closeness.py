"""How far a normal approximation's forecast is from the exact posterior's, without sampling that.

Let z be the standard normals behind a draw, and r the gradient along them of the log of the
posterior over the approximation. By Stein's identity, moving each draw by

    mean(r) + (r - mean(r)) / 2

corrects the approximation's means and covariances to first order. Forecasts from the draws before
and after a small part of that move, under the same future shocks, then show what it would change.
Errors in the thousands of directions that no forecast depends on drop out, where they would swamp
importance weights.
"""

from collections.abc import Callable

import numpy as np

_DRAWS = 200
_STEP = 0.2  # the part of the move that is made
_LONGEST = 2.0  # times the median r: where the posterior falls steeply, first order overstates it
_END = 1.2816  # of an 80% interval, in standard deviations


def interval_error(
    gradients: Callable[[np.ndarray], np.ndarray],
    mean: np.ndarray,
    sd: np.ndarray,
    figures: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> float:
    """The furthest that an end of an 80% interval is out, in standard deviations.

    Parameters
    ----------
    gradients
        From points (draw, size) to the exact log posterior's gradient at each.
    mean, sd
        Of the approximation's independent coordinates.
    figures
        From two sets of points (2, draw, size) to the quantities of interest (2, draw, quantity).
    rng
        For the check's own draws.
    """
    normals = rng.normal(size=(_DRAWS, mean.size))
    r = gradients(mean + sd * normals) * sd + normals
    lengths = np.linalg.norm(r, axis=1, keepdims=True)
    if not np.isfinite(lengths).all():
        return np.inf
    r *= np.minimum(1, _LONGEST * np.median(lengths) / (lengths + 1e-30))
    moved = normals + _STEP * (r + r.mean(axis=0)) / 2
    both = figures(mean + sd * np.stack([normals, moved]))
    if not np.isfinite(both).all():
        return np.inf
    before, after = both[..., np.ptp(both[0], axis=0) > 0]
    shift = (after.mean(axis=0) - before.mean(axis=0)) / before.std(axis=0)
    spread = np.log(after.std(axis=0) / before.std(axis=0))
    return float(np.max(np.abs(shift) + _END * np.abs(spread), initial=0) / _STEP)
