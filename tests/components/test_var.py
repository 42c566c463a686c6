"""Vector autoregressions against dense multivariate normals."""

import numpy as np
import pymc as pm
import pytest
from scipy import linalg, stats

from bayesmort.components import var
from bayesmort.components.priors import Prior, Priors
from bayesmort.inference.graphs import INTERPRETED, evaluate

LENGTH = 4
STEP_SCALE = np.array([1.0, 2.0, 0.5])


def graph_of(size, **fixed):
    table = {"volatility": Prior("LogNormal", mu=0, sigma=1)}
    table |= {name: var.correlation_prior(2) for name in ("correlation", "persistence", "coupling")}
    prior = Priors({name: Prior("Fixed", value=fixed[name]) for name in fixed} or table, 1)
    intercept = np.random.default_rng(0).normal(size=(LENGTH - 1, size))
    with pm.Model(coords={"time": range(LENGTH), "part": range(size)}) as graph:
        innovations = var.correlated_innovations(prior, "part")
        transition = var.stable_transition(prior, "part", innovations.volatility)
        var.vector_autoregression(
            "x", transition, innovations, ("time", "part"),
            first_mean=1.0, first_sd=0.7, intercept=intercept, step_scale=STEP_SCALE,
        )  # fmt: skip
    return graph, intercept


def known(size):
    """A graph with fixed parameters, its matrices, and the path's dense mean and covariance."""
    rng, pairs = np.random.default_rng(size), size * (size - 1) // 2
    graph, intercept = graph_of(
        size,
        volatility=rng.uniform(0.5, 2, size),
        persistence=rng.uniform(-0.9, 0.9, size),
        correlation=rng.uniform(-0.7, 0.7, max(pairs, 1)),
        coupling=rng.uniform(-1, 1, max(2 * pairs, 1)),
    )
    transition, covariance = evaluate([graph["transition"], graph["covariance"]])
    powers = sum(
        np.kron(np.eye(LENGTH, k=-lag), np.linalg.matrix_power(transition, lag))
        for lag in range(LENGTH)
    )
    inputs = linalg.block_diag(0.49 * np.eye(size), *(s**2 * covariance for s in STEP_SCALE))
    dense = stats.multivariate_normal(
        powers @ np.append(np.ones(size), intercept), powers @ inputs @ powers.T
    )
    return graph, transition, covariance, intercept, dense


@pytest.mark.parametrize("size", [1, 2, 4])
def test_density_is_the_dense_normal(size):
    graph, *_, dense = known(size)
    path = dense.rvs(random_state=1)
    (logp,) = evaluate([pm.logp(graph["x"], path.reshape(LENGTH, size))])
    assert logp == pytest.approx(dense.logpdf(path))


def test_draws_and_the_forward_run_follow_the_dense_normal():
    graph, transition, covariance, intercept, dense = known(3)
    drawn = pm.draw(graph["x"], 500, random_seed=1, mode=INTERPRETED)
    covariance = np.broadcast_to(covariance, (500, 3, 3))
    rng = np.random.default_rng(2)
    run = var.vector_forward(drawn[:, 0], transition, covariance, 3, rng, intercept, STEP_SCALE)
    for paths in (drawn, np.concatenate([drawn[:, :1], run], axis=1)):
        white = np.linalg.solve(
            np.linalg.cholesky(dense.cov), (paths.reshape(500, -1) - dense.mean).T
        )
        np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.16)
        np.testing.assert_allclose(np.cov(white), np.eye(12), atol=0.2)


def test_in_two_dimensions_the_correlation_is_the_ordinary_one():
    graph, _ = graph_of(2, volatility=[2, 3], correlation=-0.8, persistence=0, coupling=0)
    (covariance,) = evaluate([graph["covariance"]])
    np.testing.assert_allclose(covariance, [[4, -0.8 * 2 * 5], [-0.8 * 2 * 5, 25]])


def test_no_transition_from_the_prior_is_explosive():
    graph, _ = graph_of(5)
    transitions = pm.draw(graph["transition"], 300, random_seed=1, mode=INTERPRETED)
    radius = np.abs(np.linalg.eigvals(transitions)).max(axis=1)
    assert 0.98 < radius.max() < 1
