"""Separate fits share no noise, and an observed jump-off has no bias. The data are simulated."""

import numpy as np
import pytest

import bayesmort as bm
from bayesmort.results.jump_off import observed_start
from tests import simulated

pytestmark = pytest.mark.xdist_group("lee-carter")


@pytest.fixture(scope="module")
def fits():
    """Two populations that differ only in their names, fitted with one seed."""
    tables = {x: bm.MortalityData(simulated.table().dataset.assign_coords(region=x)) for x in "ab"}
    return [bm.LeeCarter().fit(data, "laplace", 1, draws=200) for data in tables.values()]


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def test_fits_with_one_seed_are_independent(fits):
    def noise(fit):
        forecast = fit.forecast(20, seed=1)
        exposure = fit.data.exposure.isel(year=-1, drop=True)
        chance = forecast.crude_rates(exposure, seed=1) / forecast.rates
        shock = np.log(forecast.rates).sum("age").diff("year")[..., 0]
        return fit.posterior["drift"], shock, chance[:, :, 0, 0]

    assert [fit.seed for fit in fits] == [1, 1]
    for first, second in zip(*map(noise, fits), strict=True):
        assert abs(correlation(first, second)) < 0.12  # 3.4 standard errors
    np.testing.assert_array_equal(noise(fits[0]), noise(fits[0].thin(1)))


def test_a_fit_without_a_stream_draws_from_the_seed_alone(fits):
    old = fits[0].thin(1)
    del old.idata["sample_stats"].attrs["stream"]
    state = {name: old.posterior[name].values[0] for name in old.posterior}
    first = old.model.project(state, old.data, np.array([2014.0]), np.random.default_rng([7, 0]))
    np.testing.assert_allclose(np.log(old.forecast(1, seed=7).rates[0]), first)


@pytest.mark.parametrize("hidden", [0, 9])
def test_an_observed_start_is_unbiased_at_every_size(hidden):
    expected = np.array([0.3, 1, 3, 6, 10, 30, 100])
    deaths = np.random.default_rng(1).poisson(expected, (5000, 7))[..., None].astype(float)
    data = bm.MortalityData.from_arrays(
        deaths=np.where(deaths < hidden + bool(hidden), np.nan, deaths), exposure=1 + 0 * deaths,
        ages=range(7), years=[2000], regions=map(str, range(5000)), censored=(0, hidden),
    )  # fmt: skip
    start = np.exp(observed_start(data, expected).log_rates)
    assert np.isfinite(start[:, -1]).all()
    used = np.where(np.isnan(start), expected, start)
    np.testing.assert_allclose(used.mean(axis=0), expected, rtol=0.02)


@pytest.mark.filterwarnings("ignore::bayesmort.ConvergenceWarning")  # as so few deaths earn
def test_an_observed_start_from_few_deaths_is_warned_of():
    fit = bm.LeeCarter().fit(simulated.table(exposure=100.0), "laplace", 1, draws=50)
    with pytest.warns(bm.DataWarning, match="too few deaths to start from without bias"):
        observed = fit.forecast(1, jump_off="observed")
    assert len(observed.cautions) == 1
    np.testing.assert_allclose(observed.rates[:, :, :10], fit.forecast(1).rates[:, :, :10])


def test_a_models_notes_cautions_and_caveat_reach_the_user(fits):
    class Wary(bm.LeeCarter):
        _criteria_caveat = "It saw the data twice."

        def notes(self, fit):
            return [f"It has {len(fit.data.ages)} ages."]

        def cautions(self, data, horizon):
            return [f"{horizon} years is far."] * (horizon > 5)

    fit = bm.Fit(Wary(), fits[0].data, fits[0].idata, graph=fits[0].graph).thin(8)
    assert "It has 30 ages." in repr(fit)
    assert "It has 30 ages." in fit._repr_html_()
    with pytest.warns(bm.DataWarning, match="6 years is far"):
        assert "6 years is far." in fit.forecast(6)._repr_html_()
    assert fit.forecast(5).annuity().notnull().all()  # which runs further, and does not warn
    with pytest.warns(UserWarning, match="It saw the data twice"):
        fit.waic()
