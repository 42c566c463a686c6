import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special

import bayesmort as bm
from bayesmort.components.ages import mid_ages, typical_log_rate
from bayesmort.components.priors import Prior, Priors
from bayesmort.components.skeletons import SKELETONS
from bayesmort.inference.graphs import evaluate, evaluate_draws

AGES = np.array([0, 7 / 365, 28 / 365, 1, 5, 10, 15, 25, 45, 65, 85])
ENDS = [*AGES[1:], 97]  # the open group's typical age is 91
DATA = bm.MortalityData.from_arrays(
    rate=np.ones((len(AGES), 1)), ages=AGES, years=[2000], open_last=True
)
SENESCENCE = {"log_hazard_at_60": np.log(0.01), "log_senescence_rate": np.log(0.1)}


def gompertz(x):
    return 0.01 * np.exp(0.1 * (x - 60))


def siler(x):
    return 0.24 * np.exp(-40 * x) + 3e-4 + gompertz(x)


def modified_siler(x):
    adult = 1 / (1 + np.exp(13 - x))
    return np.exp((5 * np.exp(-2 * x) - 8) * (1 - adult) + adult * np.log(gompertz(x)))


def heligman_pollard(x):
    odds = 1e-3 ** ((x + 0.02) ** 0.1) + 1e-3 * np.exp(-10 * np.log(x / 20) ** 2) + gompertz(x)
    return -np.log(1 - odds / (1 + odds))


LAWS = {
    gompertz: {},
    siler: {
        "log_infant_risk": np.log(0.006),
        "log_infant_decline": np.log(40),
        "log_background_hazard": np.log(3e-4),
    },
    modified_siler: {
        "infant_excess": 5,
        "log_infant_decline": np.log(2),
        "log_child_hazard": -8,
        "switch_age": 13,
    },
    heligman_pollard: {
        "logit_child_odds": special.logit(1e-3),
        "log_infant_shift": np.log(0.02),
        "log_child_decline": np.log(0.1),
        "log_hump_height": np.log(1e-3),
        "log_hump_sharpness": np.log(10),
        "log_hump_age": np.log(20),
    },
}


@pytest.mark.parametrize("law", LAWS)
def test_each_group_has_the_laws_mean_hazard(law):
    skeleton, values = SKELETONS[law.__name__], LAWS[law] | SENESCENCE
    assert set(values) == set(skeleton.priors)
    with pm.Model():
        fixed = Priors({name: Prior("Fixed", value=v) for name, v in values.items()}, len(AGES))
        (found,) = evaluate([skeleton.log_rate(DATA, fixed)])
    expected = [integrate.quad(law, a, b)[0] / (b - a) for a, b in zip(AGES, ENDS, strict=True)]
    np.testing.assert_allclose(found, np.log(expected), atol=1e-4)


def test_the_spline_can_follow_a_human_curve_with_bends_that_its_prior_allows():
    ages = np.arange(100)
    data = bm.MortalityData.from_arrays(rate=np.ones((100, 1)), ages=ages, years=[2000])
    with pm.Model() as graph:
        skeleton = SKELETONS["p_spline"]
        curve = skeleton.log_rate(data, Priors(skeleton.priors, 100))
    line, bends = graph["spline_ages"].get_value(), graph["spline_basis"].get_value()
    design = np.column_stack([np.ones_like(line), line, bends]).reshape(100, 16, -1)[:, 11]
    target = typical_log_rate(mid_ages(data))
    penalty = np.diag([0, 0, *[0.01] * bends.shape[1]])
    fitted = np.linalg.solve(design.T @ design + penalty, design.T @ target)[None]
    draws = {
        "spline_level": fitted[:, 0],
        "spline_slope": fitted[:, 1],
        "spline_bends": fitted[:, 2:],
    }
    (found,) = evaluate_draws([curve], {graph[name]: value for name, value in draws.items()})
    assert np.abs(found[0] - target)[2:].max() < 0.1  # infants' mean is not at mid-year
    assert np.sqrt(np.mean(fitted[0, 2:] ** 2)) < 0.6
