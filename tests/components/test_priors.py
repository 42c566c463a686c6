import json

import pymc as pm
import pytest

import bayesmort as bm
from bayesmort.catalogue import from_spec
from bayesmort.components.priors import Prior, Priors
from bayesmort.inference.graphs import INTERPRETED
from tests import simulated


@pytest.mark.parametrize(
    ("override", "mean", "sd"),
    [
        (bm.Prior("Normal", mu=-1, sigma=0.1), -1, 0.1),
        (pm.Normal.dist(-1, 0.1), -1, 0.1),
        (pm.HalfNormal.dist(2), 1.596, 1.206),
        ({"distribution": "Uniform", "lower": -2, "upper": 0}, -1, 0.577),
        ({"mu": -1}, -1, 0.05 * 30),  # keeps the default sigma, which grows with the age groups
        (-0.7, -0.7, 0),
    ],
)
def test_an_override_reaches_the_graph_and_survives_saving(override, mean, sd):
    model = bm.LeeCarter(priors={"drift": override})
    model = from_spec(json.loads(json.dumps(model.to_spec())))
    draws = pm.draw(model.build(simulated.table())["drift"], 2000, 1, mode=INTERPRETED)
    assert draws.mean() == pytest.approx(mean, abs=0.1 * sd + 1e-9)
    assert draws.std() == pytest.approx(sd, rel=0.08, abs=1e-9)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"sd": 1}, "no argument 'sd'. It takes mu, sigma"),
        ({"sigma": -1}, "must be positive"),
        ({"distribution": "Flat"}, "not a proper"),
        ({"distribution": "sample"}, "not a proper"),
        ("wide", "cannot be used as a prior"),
    ],
)
def test_a_bad_prior_is_refused_by_name(override, message):
    with pytest.raises(ValueError, match=message):
        bm.LeeCarter(priors={"drift": override})


def test_a_prior_of_another_likelihood_is_never_ignored():
    with pytest.raises(ValueError, match="no prior named 'dispersion'"):
        bm.LeeCarter(likelihood="poisson", priors={"dispersion": 0.1})
    with pytest.raises(ValueError, match=r"no prior named 'noise'.*dispersion"):
        bm.LeeCarter(priors={"noise": 0.1}).build(simulated.table())


def test_asking_twice_gives_the_same_variable():
    with pm.Model() as graph:
        prior = Priors({"noise": Prior("HalfNormal", sigma=1)}, 1)
        assert prior("noise") is prior("noise")
    assert len(graph.free_RVs) == 1
