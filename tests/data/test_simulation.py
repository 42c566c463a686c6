import numpy as np
import pytest

import bayesmort as bm


def test_simulated_deaths_are_poisson_around_the_true_rates():
    truth = bm.datasets.simulate_regions(30, seed=1)
    expected = truth.rates * truth.data.exposure
    assert float(((truth.data.deaths - expected) ** 2 / expected).mean()) == pytest.approx(1, 0.08)
    assert "Simulated data." in truth.data.notes
    assert truth.data == bm.datasets.simulate_regions(30, seed=1).data


def test_districts_lie_on_a_grid():
    neighbours = bm.datasets.simulate_regions(9).adjacency.matrix().sum(axis=1)
    np.testing.assert_array_equal(neighbours.reshape(3, 3), [[2, 3, 2], [3, 4, 3], [2, 3, 2]])


@pytest.mark.parametrize("arguments", [{"regions": 1}, {"regions": 2.5}, {"population": 0}])
def test_bad_sizes_are_refused(arguments):
    with pytest.raises(bm.DataError, match=f"{next(iter(arguments))} must be"):
        bm.datasets.simulate_regions(**arguments)
