import numpy as np
import pymc as pm
import pytest

from bayesmort.components.cohorts import cohort_labels, cohort_surface, future_cohort_surface
from bayesmort.inference.graphs import evaluate
from tests import simulated


@pytest.mark.parametrize(("step", "years"), [(1, [2000, 2001, 2002]), (5, [2000, 2001, 2007])])
def test_a_cell_takes_the_mean_of_its_own_cohorts(step, years):
    data = simulated.table(years=np.array(years)).regroup_ages(range(60, 90, step))
    effects = np.sin(np.arange(cohort_labels(data)[0], 1960))

    def direct(times):
        ages = data.ages[:, None, None] + np.arange(step)
        return np.sin(np.array(times)[:, None] - ages).mean(axis=-1)

    with pm.Model():
        (surface,) = evaluate([cohort_surface(pm.math.constant(effects), data)])
    np.testing.assert_allclose(surface, direct(years), atol=1e-12)
    future = future_cohort_surface(effects[None], data, np.array([2008.0, 2012.0]))
    np.testing.assert_allclose(future[0], direct([2008, 2012]), atol=1e-12)
