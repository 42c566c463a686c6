"""Stacking weights and mixtures, on simulated forecasts."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesmort as bm
from bayesmort.evaluation.stacking import stacking_weights
from tests import simulated
from tests.evaluation.forecasts import steady

DATA = simulated.table()
LOW = steady(DATA, np.full((2000, 30), 0.01), 2)
HIGH = steady(DATA, np.full((3000, 30), 0.04), 3, "lognormal", 0.2)


def test_weights_recover_a_mixture_and_maximise_its_score():
    rng = np.random.default_rng(1)
    values = rng.normal(np.where(rng.random(5000) < 0.3, 0, 3))
    scores = stats.norm.logpdf(values[:, None], [0, 3, 50]) - 5000  # whose exponentials underflow
    weights = stacking_weights(scores)
    grid = np.linspace(0.2, 0.4, 401)
    totals = np.logaddexp(scores[:, :1] + np.log(grid), scores[:, 1:2] + np.log1p(-grid)).sum(0)
    assert weights[0] == pytest.approx(grid[totals.argmax()], abs=5e-4)
    assert weights == pytest.approx([0.3, 0.7, 0], abs=0.02)
    assert weights[2] == 0


def test_a_model_that_alone_allows_one_cell_keeps_a_weight():
    scores = np.tile([0.0, -800], (1000, 1))
    scores[0], scores[1] = [-np.inf, 0], -np.inf
    assert stacking_weights(scores) == pytest.approx([998 / 999, 1 / 999], abs=1e-5)


def test_each_draw_keeps_its_own_rates_past_and_likelihood():
    mixture = bm.stack({"low": LOW, "high": HIGH}, {"low": 3, "high": 1, "unused": 0})
    assert isinstance(mixture, bm.Forecast)
    assert mixture.rates.shape == (2, 1000, 30, 3)
    is_low = (mixture.rates == 0.01).all(("age", "year")).to_numpy()
    assert is_low.sum() == 1500
    assert is_low.mean(axis=1) == pytest.approx(0.75, abs=0.03)

    exposure = DATA.exposure.isel(year=0, drop=True)
    deaths = mixture.deaths(exposure, seed=1).to_numpy()
    assert (deaths[is_low].mean(), deaths[is_low].var()) == pytest.approx((200, 200), rel=0.02)
    logs = np.log(deaths[~is_low] / 800)
    assert (logs.mean(), logs.std()) == pytest.approx((0, 0.2), abs=0.005)
    with pytest.raises(bm.DataError, match="depends on its exposure"):
        mixture.crude_rates()

    options = {"age": 60, "kind": "cohort", "to_age": 90, "year": 2005}  # from past to future
    wanted = [float(member.life_expectancy(**options)[0, 0]) for member in (LOW, HIGH)]
    np.testing.assert_allclose(mixture.life_expectancy(**options), np.where(is_low, *wanted))


def test_a_mixture_takes_distinct_draws_and_extends_them():
    varied = steady(DATA, np.linspace(0.05, 0.06, 4000)[:, None] + np.zeros(30), 2)
    mixture = bm.stack({"low": LOW, "varied": varied}, {"low": 0.5, "varied": 0.5})
    taken = np.unique(mixture.rates)[1:]
    assert len(taken) == 1000
    assert taken.mean() == pytest.approx(0.055, rel=1e-3)
    xr.testing.assert_equal(mixture.projection.future(9).isel(year=slice(2)), mixture.rates)


def test_members_with_different_ages_and_years_are_mixed_on_those_they_share():
    adult = steady(DATA.select(ages=(70, None), years=(2005, None)), np.full((100, 20), 0.1), 2)
    with pytest.warns(bm.DataWarning, match="ages 70 to 89"):
        mixture = bm.stack({"low": LOW, "adult": adult}, {"low": 0.5, "adult": 0.5})
    assert mixture.data == adult.data
    assert float(mixture.projection.past().mean()) == pytest.approx(0.055)


@pytest.mark.parametrize(
    ("data", "weights", "message"),
    [
        (DATA, {"a": 1}, "no weight for b"),
        (DATA, {"a": 1, "b": 1, "c": 1}, "no forecast for c"),
        (DATA, {"a": 2, "b": -1}, "not negative"),
        (DATA, [0.5, 0.5], "by name"),
        (DATA.select(years=(None, 2010)), {"a": 1, "b": 1}, "same year"),
        (simulated.table(seed=3), {"a": 1, "b": 1}, "different data"),
    ],
)
def test_stack_refuses(data, weights, message):
    with pytest.raises(bm.DataError, match=message):
        bm.stack({"a": LOW, "b": steady(data, np.full((10, 30), 0.1), 2)}, weights)
