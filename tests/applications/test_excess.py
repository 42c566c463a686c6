import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesmort as bm
from bayesmort.applications.excess import excess_table, joined
from bayesmort.demography import life_expectancy
from tests.applications.bases import forecast, simulated

AGES = np.arange(60, 95, 5)
BASELINE = simulated(AGES, regions=["a", "b"])
FORECAST = forecast(BASELINE, draws=8000, fall=0, spread=0, horizon=2)
LATER = simulated(AGES, range(2015, 2022), ["a", "b"], times=1.2)


def changed(**variables):
    return bm.MortalityData(LATER.to_dataset().assign(**variables))


def test_a_known_excess_is_found_with_poisson_noise():
    excess = bm.excess_deaths(FORECAST, LATER, seed=1)
    assert excess["excess"].dims == ("chain", "draw", "sex", "region", "age", "year")
    usual = 2 * float(BASELINE.deaths.sel(year=2019).sum())
    total = excess_table(excess).iloc[0]
    assert_allclose(total[["observed", "expected"]], [1.2 * usual, usual], rtol=1e-3)
    assert_allclose(total["p_score"], 20, atol=0.05)
    width = total["excess_upper_95"] - total["excess_lower_95"]
    assert_allclose(width, 3.92 * usual**0.5, rtol=0.06)
    assert_allclose(excess["p_score"].median(["chain", "draw"]), 20, atol=2)
    loss = life_expectancy(BASELINE.rates, year=2019) - life_expectancy(LATER.rates, year=2020)
    found = excess["life_expectancy_loss"].mean(["chain", "draw"])
    assert_allclose(found.sel(year=2021), loss, atol=0.01)
    by = excess_table(excess, ["year", "sex"])
    assert by[["year", "sex"]].values.tolist()[1] == [2020, "male"]
    assert_allclose(by["observed"][1], LATER.deaths.sel(year=2020, sex="male").sum())


def test_the_forecasts_own_cells_are_picked_out():
    finer = simulated(np.arange(50, 100), range(2019, 2021), ["a", "b"])
    excess = bm.excess_deaths(FORECAST.select(sex="male", region="b"), finer)
    deaths = finer.deaths.sel(sex="male", region="b", year=2020)
    assert excess["observed"].dims == ("age", "year")
    assert_allclose(excess["observed"][[0, -1], 0], [deaths[10:15].sum(), deaths[40:].sum()])


def test_unknown_cells_leave_both_sides_and_empty_ones_need_no_warning():
    is_oldest = LATER.deaths["age"] == 90
    with pytest.warns(bm.DataWarning, match="8 cells with no known deaths"):
        excess = bm.excess_deaths(FORECAST, changed(deaths=LATER.deaths.where(~is_oldest)), 1)
    assert_allclose(excess_table(excess)["p_score"], 20, atol=0.1)
    assert excess_table(excess, "age").iloc[-1, 1:].isna().all()
    empty = changed(deaths=LATER.deaths * ~is_oldest, exposure=LATER.exposure * ~is_oldest)
    oldest = excess_table(bm.excess_deaths(FORECAST, empty, 1), "age").iloc[-1]
    assert oldest["excess"] == 0
    assert np.isnan(oldest["p_score"])


def test_a_censored_count_is_the_nearest_to_the_expected_in_its_range():
    is_hidden = LATER.deaths["age"] == 60
    bound = xr.zeros_like(LATER.deaths).where(is_hidden)
    data = changed(deaths=LATER.deaths.where(~is_hidden), lower=bound, upper=bound + 100)
    with pytest.warns(bm.DataWarning, match="within a range"):
        hidden = bm.excess_deaths(FORECAST, data, 1).sel(age=60)
    assert_allclose(hidden["excess"], np.minimum(100 - hidden["expected"], 0))


def test_populations_that_were_fitted_apart_are_joined_with_a_warning():
    parts = [
        bm.excess_deaths(FORECAST.select(sex=sex, region=region), LATER, 1)
        for sex in LATER.sexes
        for region in LATER.regions
    ]
    with pytest.warns(bm.DataWarning, match="too narrow"):
        whole = joined(parts)
    assert whole["excess"].dims == FORECAST.rates.dims
    xr.testing.assert_equal(whole.sel(sex="male", region="a"), parts[2])


def test_later_years_than_the_forecasts_are_not_dropped_in_silence():
    with pytest.warns(bm.DataWarning, match="2022 lie past"):
        bm.excess_deaths(FORECAST, simulated(AGES, range(2020, 2023), ["a", "b"]))


@pytest.mark.parametrize(
    ("basis", "data", "message"),
    [
        (FORECAST, BASELINE, "cover 2015-2019, and the forecast 2020-2021"),
        (FORECAST.select(sex="male"), LATER.select(sex="female"), "sex is male.*is female"),
        (FORECAST, LATER.regroup_ages([60, 70, 90]), "as wide|merged"),
        (LATER, FORECAST, "takes a forecast"),
    ],
)
def test_data_that_do_not_match_are_refused(basis, data, message):
    with pytest.raises(bm.DataError, match=message):
        bm.excess_deaths(basis, data)
