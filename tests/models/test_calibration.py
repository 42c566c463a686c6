"""A small run of benchmarks/calibration.py, and proof that it can fail."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmort as bm
from benchmarks.calibration import DRAWS, case, p_values, ranks, replicate, without_jacobian
from tests.fits import EVERY_MODEL, QUICK

REPLICATES, FALSE_ALARMS = 24, 0.001
#: A model on each of the sampler's paths. Random fields have one of their own.
PATHS = *QUICK, "spatial-siler"


def test_shifted_wide_and_narrow_ranks_are_told_from_uniform_ones():
    z = stats.norm.ppf(np.linspace(0.005, 0.995, 100))
    scores = pd.DataFrame({"even": z, "shifted": z + 0.5, "wide": 1.4 * z, "narrow": 0.7 * z})
    assert (p_values(scores.apply(stats.norm.cdf)) < 0.01).tolist() == [False, True, True, True]


@pytest.mark.parametrize(("width", "least", "most"), [(1, 0, 0.02), (0.5, 0.99, 1)])
def test_so_many_replicates_find_intervals_of_half_the_width(width, least, most):
    """In 99% of runs with seven independent quantities, which is the fewest that a model has."""
    rng, alarms = np.random.default_rng(1), []
    for _ in range(200):
        values = rng.normal(size=(REPLICATES, 7, DRAWS + 1))
        found = [{name: (x[1:], x[0]) for name, x in enumerate(row)} for row in values]
        alarms.append(p_values(ranks(found, width)).min() < FALSE_ALARMS)
    assert least <= np.mean(alarms) <= most


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(x, marks=pytest.mark.xdist_group(x)) for x in PATHS])
def test_each_path_is_calibrated_and_would_not_be_with_half_the_width(name):
    found = replicate(*case(name), REPLICATES)
    assert {"forecast", "log-likelihood"} < set(found[0])
    assert ranks(found).notna().all(axis=None)
    assert p_values(ranks(found)).min() > FALSE_ALARMS > p_values(ranks(found, 0.5)).min()


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("name", [each for each in EVERY_MODEL if each.values[0] not in PATHS])
def test_every_other_model_is_calibrated(name):
    assert p_values(ranks(replicate(*case(name), REPLICATES))).min() > FALSE_ALARMS


@pytest.mark.slow
@pytest.mark.xdist_group("lee-carter")
def test_ranks_are_uniform_until_a_jacobian_is_left_out():
    """The missing term shifts a scale by its own variance, so this one is left vague."""
    model = bm.LeeCarter(priors={"dispersion": {"mu": np.log(0.002), "sigma": 1.2}})
    template = case("lee-carter")[1]
    assert p_values(ranks(replicate(model, template, 25))).min() > FALSE_ALARMS
    with without_jacobian():
        assert p_values(ranks(replicate(model, template, 25)))["dispersion"] < FALSE_ALARMS
