"""ARMA(1,1) series against the dense normal with the textbook autocovariances."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import linalg, stats

from bayesmort.components.arma import arma, arma_forward
from bayesmort.inference.graphs import INTERPRETED, evaluate

# Mean, ar, ma and volatility of an ARMA, an MA(1) and white noise.
PARAMETERS = np.array([[1.0, 0.7, 0.9, 0.5], [-2.0, 0.0, -0.8, 2.0], [0.0, 0.0, 0.0, 1.0]]).T


def dense(series, length):
    mean, ar, ma, volatility = PARAMETERS[:, series]
    variance = (1 + 2 * ar * ma + ma**2) / (1 - ar**2)
    later = (1 + ar * ma) * (ar + ma) / (1 - ar**2) * ar ** np.arange(length - 1)
    covariance = volatility**2 * linalg.toeplitz([variance, *later])
    return stats.multivariate_normal(np.full(length, mean), covariance)


def variable(parameters):
    with pm.Model(coords={"time": range(4), "series": range(parameters.get_value().shape[1])}):
        return arma("y", *(parameters[i] for i in range(4)), ("time", "series"))


def assert_normal(draws, mean, covariance, tolerance):
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=tolerance)
    np.testing.assert_allclose(np.cov(white), np.eye(len(mean)), atol=tolerance)


def test_density_is_exact_and_has_a_gradient_at_white_noise():
    values = np.random.default_rng(1).normal(size=(4, 3))
    parameters = pytensor.shared(PARAMETERS)
    logp = pm.logp(variable(parameters), values)
    found, gradient = evaluate([logp, pt.grad(logp, parameters)])
    assert found == pytest.approx(sum(dense(i, 4).logpdf(values[:, i]) for i in range(3)))
    np.testing.assert_allclose(gradient[1:3, 2], values[1:, 2] @ values[:-1, 2])


@pytest.mark.slow
def test_draws_are_stationary():
    copies = variable(pytensor.shared(np.tile(PARAMETERS, 3000)))
    draws = pm.draw(copies, random_seed=1, mode=INTERPRETED).reshape(4, -1, 3).swapaxes(0, 1)
    for i in range(3):
        assert_normal(draws[..., i], dense(i, 4).mean, dense(i, 4).cov, 0.08)


def test_forward_run_is_the_conditional_normal():
    past, count = np.random.default_rng(1).normal(size=(2, 3)), 40_000
    parameters = np.broadcast_to(PARAMETERS[:, None], (4, count, 3))
    rng = np.random.default_rng(2)
    paths = arma_forward(np.broadcast_to(past, (count, 2, 3)), *parameters, 3, rng)
    for i in range(3):
        mean, covariance = PARAMETERS[0, i], dense(i, 5).cov
        gain = np.linalg.solve(covariance[:2, :2], covariance[:2, 2:]).T
        remaining = covariance[2:, 2:] - gain @ covariance[:2, 2:]
        assert_normal(paths[..., i], mean + gain @ (past[:, i] - mean), remaining, 0.03)
