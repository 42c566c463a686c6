"""Several futures for each posterior draw."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesmort as bm
from bayesmort.results.repeats import futures_to_value
from tests import simulated
from tests.fits import DRAWS, fitted

pytestmark = pytest.mark.xdist_group("local-trend")


@pytest.fixture
def fit():
    return fitted("local-trend")


def test_the_futures_of_one_draw_have_that_draws_random_walk():
    one, count, ahead = fitted("lee-carter").thin(DRAWS), 2000, 9
    log_rates = np.log(one.forecast(ahead, seed=1, futures=count).rates.isel(age=0, year=-1))
    draw = one.posterior.isel(draw=0, age=0)
    centre = np.log(one.rates.isel(draw=0, age=0, year=-1)) + ahead * draw["b"] * draw["drift"]
    scores = (log_rates - centre) / (draw["b"] * draw["volatility"] * ahead**0.5)
    assert scores.shape == (2, count)
    assert all(stats.kstest(chain, "norm").pvalue > 0.001 for chain in scores)


def test_a_cohort_joins_each_future_to_its_own_past(fit):
    forecast = fit.forecast(2, seed=1, futures=3)
    both = forecast._rates_through(fit.data.years[-1] + 2)
    np.testing.assert_allclose(both[..., :-2], fit.rates.to_numpy().repeat(3, axis=1), rtol=1e-12)
    np.testing.assert_array_equal(forecast.noise, fit.noise.repeat(3))
    assert np.unique(forecast.rates[..., 0, 0]).size == 3 * 2 * DRAWS
    total = sum(forecast.contributions.data_vars.values())
    np.testing.assert_allclose(total, np.log(forecast.rates), atol=1e-10)


def test_repeats_do_not_pass_for_posterior_draws(fit, tmp_path):
    forecast = fit.forecast(2, seed=1, futures=3)
    assert forecast.fit is fit
    assert forecast.projection.fit.diagnostics is fit.diagnostics
    assert forecast.idata["posterior"].sizes["draw"] == DRAWS
    forecast.save(tmp_path / "forecast.nc")
    loaded = bm.load(tmp_path / "forecast.nc")
    assert (loaded.options["futures"], loaded.fit.posterior.sizes["draw"]) == (3, DRAWS)
    xr.testing.assert_equal(loaded.fit.forecast(**loaded.options).rates, forecast.rates)
    xr.testing.assert_equal(loaded.life_expectancy(), forecast.life_expectancy())


@pytest.mark.xdist_group("coherent")
def test_a_part_has_the_futures_of_the_whole():
    fit = fitted("coherent")
    whole, part = (x.forecast(2, seed=1, futures=2) for x in (fit, fit.select(sex="male")))
    xr.testing.assert_equal(part.rates, whole.select(sex="male").rates)
    assert len(part.noise) == 2 * 2 * DRAWS


@pytest.mark.parametrize("futures", [0, 1.5, True, "2"])
def test_futures_must_be_a_count(fit, futures):
    with pytest.raises(bm.DataError, match="futures must be a whole number"):
        fit.forecast(2, futures=futures)


def test_fits_of_different_lengths_share_a_basis(fit):
    basis = bm.Basis({"female": fit.thin(2), "male": fit})
    women, men = (basis.rates.sel(sex=sex) for sex in ("female", "male"))
    assert women.sizes["draw"] == DRAWS
    np.testing.assert_array_equal(men, bm.Basis(fit).rates)


@pytest.mark.slow
def test_a_valuation_doubles_the_futures_of_a_default_fit_alone(fit):
    usual = bm.LocalTrend().fit(simulated.table(), seed=1)
    assert (futures_to_value(usual), futures_to_value(fit)) == (2, 1)
    assert bm.Basis(usual).rates.sizes["draw"] == 2 * usual.posterior.sizes["draw"]
