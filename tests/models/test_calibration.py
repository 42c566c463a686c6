"""A small run of benchmarks/calibration.py, and proof that it can fail."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmort as bm
from benchmarks.calibration import calibrate, case, p_values, without_jacobian
from tests.fits import EVERY_MODEL


def test_shifted_wide_and_narrow_ranks_are_told_from_uniform_ones():
    z = stats.norm.ppf(np.linspace(0.005, 0.995, 100))
    scores = pd.DataFrame({"even": z, "shifted": z + 0.5, "wide": 1.4 * z, "narrow": 0.7 * z})
    assert (p_values(scores.apply(stats.norm.cdf)) < 0.01).tolist() == [False, True, True, True]


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY_MODEL)
def test_no_model_is_grossly_miscalibrated(name):
    found = calibrate(*case(name), replicates=4)
    assert {"forecast", "log-likelihood"} < set(found)
    assert p_values(found).min() > 0.001


@pytest.mark.slow
@pytest.mark.xdist_group("lee-carter")
def test_ranks_are_uniform_until_a_jacobian_is_left_out():
    """The missing term shifts a scale by its own variance, so this one is left vague."""
    model = bm.LeeCarter(priors={"dispersion": {"mu": np.log(0.002), "sigma": 1.2}})
    template = case("lee-carter")[1]
    assert p_values(calibrate(model, template, 25)).min() > 0.01
    with without_jacobian():
        assert p_values(calibrate(model, template, 25))["dispersion"] < 0.001
