"""The frame that the chains of NUTS share, on normal posteriors whose answer is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from arviz_stats.base import array_stats

from bayesmort.inference.frames import Frame
from bayesmort.inference.nuts import nuts
from bayesmort.inference.settings import Settings

MEAN, SD = np.linspace(-2, 2, 40), np.geomspace(0.3, 3, 40)


class Normal:
    """Coordinates that have missed each mean and sd, of which the first two are hyperparameters."""

    size, hyper, is_nearly_normal = len(MEAN), np.arange(2), True
    density = SimpleNamespace()

    def __call__(self, white):
        return -np.sum(((white - MEAN) / SD) ** 2) / 2, (MEAN - white) / SD**2

    def unwhiten(self, white):
        return white


def test_a_few_draws_give_a_normals_own_centre_and_scale():
    whites = np.random.default_rng(1).normal(size=(3, len(MEAN)))
    frame = Frame.learnt(0.4, whites, np.array([Normal()(x)[1] for x in whites]), np.arange(0))
    np.testing.assert_allclose([frame.centre, frame.scale], [MEAN, SD], atol=1e-12)


@pytest.mark.parametrize(("correlation", "scale"), [(0.6, 1.0), (0.96, 1.7 * 0.28)])
def test_a_hyperparameter_gets_its_whole_sd_unless_that_would_shorten_the_steps(correlation, scale):
    covariance = np.array([[1, correlation], [correlation, 1]])
    whites = np.random.default_rng(1).multivariate_normal([0, 0], covariance, 20_000)
    frame = Frame.learnt(0.4, whites, -whites @ np.linalg.inv(covariance), np.array([0]))
    assert frame.scale[0] == pytest.approx(scale, rel=4 / np.sqrt(2 * len(whites)))


@pytest.mark.parametrize("further", [False, True])
def test_draws_in_a_frame_are_exact_and_nearly_independent(further):
    """A further run is given a frame that is a little off, as a real one is."""
    frame = Frame(0.44, MEAN + 0.3 * SD, 1.15 * SD, np.arange(2), SD[:2]) if further else None
    settings = Settings(draws=1000, tune=40, chains=2, seed=1, cores=1, frame=frame)
    sample = nuts(Normal(), settings, lambda *_: None)
    assert sample.frame.step > 0.4
    assert sample.stats["n_steps"].max() == 7
    assert not sample.stats["reached_max_treedepth"].any()
    z = ((sample.points - MEAN) / SD).T.reshape(-1, 2, 1000)
    assert array_stats.ess(z, method="bulk").min() > 1000
    for moment in (z, z**2 - 1):  # 80 figures, of which one passes 4.5 errors in 2,000 runs
        assert (abs(moment.mean(axis=(1, 2))) / array_stats.mcse(moment, method="mean")).max() < 4.5


def test_chains_that_did_not_move_give_no_step():
    assert Frame.learnt(0.44, np.ones((5, 3)), -np.ones((5, 3)), np.arange(1)).step == 0
