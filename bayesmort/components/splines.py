"""B-splines on equally spaced knots, and the penalty that makes them P-splines."""

import numpy as np
from scipy.interpolate import BSpline


def equal_knots(lower: float, upper: float, segments: int, degree: int = 3) -> np.ndarray:
    """Knots that cut [lower, upper] into equal segments, with `degree` more beyond each end."""
    return lower + (upper - lower) * np.arange(-degree, segments + degree + 1) / segments


def bspline_basis(points: np.ndarray, knots: np.ndarray, degree: int = 3) -> np.ndarray:
    """The basis (point, len(knots) - degree - 1). Its rows sum to one.

    Outside the knots' range each function continues as a straight line.
    """
    points = np.asarray(points, dtype=float)
    spline = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    inside = np.clip(points, knots[degree], knots[-degree - 1])
    return spline(inside) + spline(inside, nu=1) * (points - inside)[..., None]


def difference_penalty(size: int, order: int = 2) -> np.ndarray:
    """The matrix P (size, size) for which c'Pc is the sum of squared differences of c."""
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences
