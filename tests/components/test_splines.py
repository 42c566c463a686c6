"""B-splines against their closed forms."""

import numpy as np
import pytest

from bayesmort.components.splines import bspline_basis, difference_penalty, equal_knots


def test_cubic_basis_at_a_knot_and_between_knots():
    basis = bspline_basis([20, 25], equal_knots(10, 50, 4))
    np.testing.assert_allclose(basis[0] * 6, [0, 1, 4, 1, 0, 0, 0], atol=1e-12)
    np.testing.assert_allclose(basis[1] * 48, [0, 1, 23, 23, 1, 0, 0], atol=1e-12)


def test_a_line_is_unpenalised_and_continues_past_the_knots():
    knots, points = equal_knots(10, 50, 4), np.linspace(-20, 90, 23)
    line = 3 - 0.5 * knots[2:-2]
    np.testing.assert_allclose(bspline_basis(points, knots) @ line, 3 - 0.5 * points, atol=1e-12)
    assert line @ difference_penalty(7) @ line == pytest.approx(0, abs=1e-9)
    parabola = np.arange(7.0) ** 2
    assert parabola @ difference_penalty(7) @ parabola == pytest.approx(5 * 2**2)
