"""The integrated-out drift against a direct simulation of the state-space model."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bayesmort.components.local_trends import last_drift, trend_basis, trend_noise
from bayesmort.components.series import autoregress_forward, autoregression
from bayesmort.inference.graphs import INTERPRETED, evaluate, evaluate_draws

WALK, DRIFT, DAMPING, COUNT = 0.5, 0.8, 0.85, 20_000
TIMES, AHEAD = np.array([0, 1, 2, 5, 6, 10]), np.array([1, 2, 7])


@pytest.mark.parametrize("centred", [True, False])
def test_fitted_and_projected_trend_have_the_state_space_covariance(centred):
    basis = trend_basis(TIMES, DAMPING, centred)
    variable = pm.Normal.dist(0, np.sqrt(WALK**2 + DRIFT**2 * basis.gain[None]))
    changes = pm.draw(variable, COUNT, random_seed=1, mode=INTERPRETED)
    today = last_drift(variable, np.full((1, 1), DRIFT**2), basis.last)
    mean, variance = evaluate_draws(today, {variable: changes})
    scales = np.sqrt(variance)[:, None], np.full(COUNT, WALK), np.full(COUNT, DRIFT)
    future = trend_noise(*scales, DAMPING, AHEAD, np.random.default_rng(1))
    future += mean[..., None] * DAMPING * (1 - DAMPING**AHEAD) / (1 - DAMPING)
    past = changes @ basis.paths
    ours = np.hstack([past[:, 0], past[:, 0, -1:] + future[:, 0]])

    years = np.arange(1, 18)
    yearly = WALK**2 * np.eye(17) + DRIFT**2 * DAMPING ** np.abs(years[:, None] - years)
    ends = np.r_[TIMES, 10 + AHEAD]
    within = (years > ends[:-1, None]) & (years <= ends[1:, None])
    exact = within @ yearly @ within.T
    error = np.sqrt((np.outer(np.diag(exact), np.diag(exact)) + exact**2) / COUNT)  # Wishart's
    assert (np.abs(np.cov(np.diff(ours).T) - exact) < 4.5 * error).all()
    np.testing.assert_allclose(past.sum(axis=-1) if centred else past[..., -1], 0, atol=1e-10)


def test_autoregression_has_one_law_in_density_draws_and_projection():
    lags = np.abs(np.arange(6)[:, None] - np.arange(6))
    covariance = 0.3**2 / (1 - 0.7**2) * 0.7**lags
    with pm.Model(coords={"step": range(4)}):
        series = autoregression("x", pm.math.constant(0.7), pm.math.constant(0.3), "step")
    value = np.array([0.2, -0.1, 0.5, 0.3])
    expected = stats.multivariate_normal(cov=covariance[:4, :4]).logpdf(value)
    assert evaluate([pm.logp(series, value)])[0] == pytest.approx(expected)
    past = pm.draw(series, 5000, random_seed=1, mode=INTERPRETED)
    parameters = np.full(5000, 0.7), np.full(5000, 0.3)
    future = autoregress_forward(past[:, -1], *parameters, 2, np.random.default_rng(1))
    np.testing.assert_allclose(np.cov(np.hstack([past, future]).T), covariance, atol=0.012)
