import numpy as np
import pytest
from scipy import stats

import bayesmort as bm
from tests import simulated

pytestmark = pytest.mark.xdist_group("lee-carter")
DATA = simulated.table()


@pytest.fixture(scope="module")
def fit():
    return bm.LeeCarter().fit(DATA.select(years=(2000, 2009)), "laplace", seed=1, draws=50)


def deviance(deaths, expected):
    return 2 * (stats.poisson.logpmf(deaths, deaths) - stats.poisson.logpmf(deaths, expected)).sum()


@pytest.mark.parametrize(("null", "axis"), [("age", 1), ("constant", None)])
def test_r2_in_and_out_of_sample_takes_its_null_from_the_fitted_years(fit, null, axis):
    past, future = np.split(DATA.deaths.to_numpy(), [10], axis=1)
    flat = past.mean(axis=axis, keepdims=True)  # exposure is the same in every cell
    for result, deaths in ((fit, past), (fit.forecast(6), future)):
        expected = 20_000 * result.rates.mean(("chain", "draw")).to_numpy()[:, : deaths.shape[1]]
        wanted = 1 - deviance(deaths, expected) / deviance(deaths, flat)
        assert bm.deviance_r2(result, DATA, null) == pytest.approx(wanted)
    assert fit.deviance_r2(null) == bm.deviance_r2(fit, DATA, null)


def test_r2_of_rates_alone_is_the_classical_share_of_variance():
    data = bm.datasets.nigeria().select(sex="male")
    classical = bm.classical_lee_carter(data)
    assert bm.deviance_r2(classical.rates, data) == pytest.approx(classical.r_squared)


def test_r2_refuses_data_that_the_rates_are_not_about(fit):
    with pytest.raises(bm.DataError, match="held-out years"):
        bm.deviance_r2(fit.forecast(2))
    with pytest.raises(bm.DataError, match="differ in age width"):
        bm.deviance_r2(fit, DATA.regroup_ages([60, 70, 80]))
    with pytest.raises(bm.DataError, match="same population"):
        bm.deviance_r2(fit, bm.datasets.denmark())


def test_residuals_are_those_of_the_negative_binomial():
    deaths = DATA.deaths.to_numpy().copy()
    deaths[0, 0], deaths[1, 1] = 0, np.nan
    fit = bm.LeeCarter().fit(simulated.from_counts(deaths, 20_000), "laplace", seed=1, draws=50)
    mean, shape = 20_000 * fit.rates.mean(("chain", "draw")).to_numpy(), fit.noise.mean() ** -2
    best, found = (stats.nbinom.logpmf(deaths, shape, shape / (shape + m)) for m in (deaths, mean))
    wanted = np.sign(deaths - mean) * np.sqrt(2 * (best - found))
    np.testing.assert_allclose(fit.deviance_residuals(), wanted, atol=1e-5)


def test_the_null_weighs_each_year_by_its_exposure():
    deaths, exposure = np.array([[10.0, 300, 20]]), np.array([[1e3, 1e4, 4e3]])
    data = bm.MortalityData.from_arrays(
        deaths=deaths, exposure=exposure, ages=[60], years=[2000, 2001, 2002]
    )
    assert bm.deviance_r2(0 * data.rates + 330 / 15_000, data) == pytest.approx(0, abs=1e-12)
