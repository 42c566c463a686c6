"""Coherent on simulated populations whose relation is known."""

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from tests import simulated

DRAWS = ("chain", "draw")
AGES, YEARS = np.arange(50, 95, 3), np.arange(1995, 2015)
TRUTH = simulated.log_rates(AGES, YEARS)


def population(log_rates, exposure, seed, ages=AGES, years=YEARS):
    deaths = np.random.default_rng(seed).poisson(exposure * np.exp(log_rates))
    return simulated.from_counts(deaths, exposure, ages, years)


def laplace(model, data):
    return model.fit(data, "laplace", seed=1, draws=400, chains=1)


def test_one_population_is_a_local_trend():
    data = population(TRUTH, 1e5, 1)
    one, other = (
        laplace(model, data).forecast(5).rates for model in (bm.Coherent(), bm.LocalTrend())
    )
    np.testing.assert_allclose(one.median(DRAWS), other.median(DRAWS), rtol=0.02)


def test_sexes_share_their_future_and_their_gap_stays_bounded():
    tables = [population(TRUTH + lag, 1e5, seed).to_dataset() for seed, lag in enumerate((0, 0.4))]
    both = xr.concat(
        tables, xr.DataArray(["female", "male"], dims="sex", name="sex"), data_vars="all"
    )
    rates = np.log(laplace(bm.Coherent(), bm.MortalityData(both)).forecast(200).rates).sel(age=71)
    female, male = rates.transpose("sex", ...)
    assert xr.corr(female[..., 9], male[..., 9]) > 0.8
    gap = male - female
    assert gap[..., -1].mean() == pytest.approx(0.4, abs=0.04)
    assert gap[..., -1].std() < 1.25 * gap[..., 99].std()
    assert female[..., -1].std() > 1.4 * female[..., 99].std()


def test_a_book_follows_its_reference_at_its_own_level():
    ratio = -0.35 * np.clip((105 - AGES) / 45, 0, 1)
    seen = slice(4, 12), slice(12, None)
    book = population((TRUTH + ratio[:, None])[seen], 2500, 2, AGES[seen[0]], YEARS[seen[1]])
    data = bm.combine({"book": book, "nation": population(TRUTH, 1e6, 1)})
    fitted = np.log(laplace(bm.Coherent(reference="nation"), data).rates.sel(region="book"))
    error, sd = fitted.mean(DRAWS) - TRUTH - ratio[:, None], fitted.std(DRAWS)
    assert np.abs(error[seen]).mean() < 0.04
    assert np.abs(error / sd).max() < 3
    assert sd[0, 0] > 2 * sd[10, -4]


def test_regions_learn_their_own_volatility():
    wander = np.random.default_rng(3).normal(0, 0.05, len(YEARS)).cumsum()
    extras = {"calm": 0, "quiet": 0, "wild": wander}
    data = bm.combine({k: population(TRUTH + x, 1e5, i) for i, (k, x) in enumerate(extras.items())})
    forecast = laplace(bm.Coherent(), data).forecast(10)
    spread = np.log(forecast.rates[..., -1]).mean("age").std(DRAWS)
    assert spread.sel(region="wild") > 1.2 * spread.sel(region="calm")


def test_a_reference_that_the_data_lack_is_named():
    with pytest.raises(bm.DataError, match=r"'nation' is not a region.*bm\.combine"):
        bm.Coherent(reference="nation").fit(population(TRUTH, 1e5, 1))
