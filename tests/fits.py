"""One small fit of each built-in model, made once in a process and shared between test files.

Give a test that calls `fitted(name)` the mark `xdist_group(name)`.
"""

import functools
import warnings

import pytest

import bayesmort as bm
from bayesmort.catalogue import MODELS, by_name
from tests import simulated, together

#: The quick tests take one model of each kind: linear, by areas, bilinear, and compiled.
QUICK = "local-trend", "small-areas", "lee-carter", "state-space"
EVERY_MODEL = [
    pytest.param(x, marks=[pytest.mark.xdist_group(x), *[pytest.mark.slow] * (x not in QUICK)])
    for x in MODELS
]
DRAWS = 100


def case(name):
    """A model with its defaults, and simulated data that it takes."""
    if name in ("spatial-siler", "small-areas"):
        regions = bm.datasets.simulate_regions(4, ages=range(60, 95, 5))
        return by_name(name)(regions.adjacency), regions.data
    if name == "causes":
        return bm.Causes(), bm.datasets.simulate_causes(
            ages=range(60, 95, 5), years=simulated.YEARS
        ).data
    if "sex" in by_name(name).joint_dims:
        return by_name(name)(), together.simulate({"sex": together.SEXES}).data
    return by_name(name)(), simulated.table()


def quick_fit(model, data, method="nuts", seed=1):
    with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
        return model.fit(data, method, seed, draws=DRAWS, tune=100, chains=2)


@functools.cache
def fitted(name):
    return quick_fit(*case(name))
