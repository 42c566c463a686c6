"""How far a normal approximation's forecast is from the exact posterior's, without sampling that.

Write h for the log of the posterior over the approximation. To first order, the exact mean of any
quantity differs from the approximate one by its covariance with h. Measured directly that is mostly
noise, as h varies in thousands of directions that no forecast depends on. Stein's identity gives it
from gradients instead. For a quantity f that is standardised and about linear in the standard
normals z behind the draws,

    shift in mean     = E[f z] . E[grad h]
    change in variance = E[(f^2 - 1) z] . E[grad h]  +  E[f z] . E[f grad h]

Each product is averaged over pairs of different draws, which leaves it unbiased in any dimension.
"""

import numpy as np

MOST_DRAWS = 500  # that the estimate uses
_FEWEST_DRAWS = 20
_LONGEST = (
    2.0  # times the median gradient: where h falls steeply, first order overstates its effect
)
_END = 1.2816  # of an 80% interval, in standard deviations


def interval_error(values: np.ndarray, normals: np.ndarray, gradients: np.ndarray) -> float:
    """The furthest that an end of an 80% interval is out, in standard deviations.

    Parameters
    ----------
    values
        Quantities of interest (draw, quantity).
    normals, gradients
        The standard normals behind each draw, and the gradient of h along them (draw, size).
    """
    count = len(values)
    if count < _FEWEST_DRAWS:
        return np.nan
    if not (np.isfinite(values).all() and np.isfinite(gradients).all()):
        return np.inf
    values = values[:, np.ptp(values, axis=0) > 0]
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    lengths = np.linalg.norm(gradients, axis=1) + 1e-30
    pairs = (normals @ gradients.T) * np.minimum(1, _LONGEST * np.median(lengths) / lengths)
    np.fill_diagonal(pairs, 0)
    pairs = pairs.astype(float) / (count * (count - 1))
    weights = pairs.sum(axis=1)
    variance = weights @ (values**2 - 1) + np.sum(values * (pairs @ values), axis=0)
    return float(np.max(np.abs(weights @ values) + _END * np.abs(variance) / 2, initial=0))
