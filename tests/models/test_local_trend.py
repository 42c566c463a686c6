import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesmort as bm
from bayesmort.inference.graphs import INTERPRETED, data_groups
from tests import simulated

pytestmark = pytest.mark.xdist_group("local-trend")
DRAWS = ("chain", "draw")


def laplace(data):
    return bm.LocalTrend().fit(data, "laplace", seed=1, draws=150)


MODELS = {
    "first edition": bm.LocalTrend(edition=1),
    # Rules add what no fitted years can show.
    "terms alone": bm.Additive(**bm.LocalTrend(slope_damping=1).terms),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_projection_continues_the_graphs_own_dynamics(name):
    """Prior paths over twelve years are alike whether the last six are drawn or projected."""
    ages, years, model = np.arange(60, 90, 5), np.arange(2000, 2012), MODELS[name]
    whole, part = (simulated.table(ages, years[:count]) for count in (12, 6))
    drawn = pm.draw(model.build(whole)["log_rate"], 1500, random_seed=1, mode=INTERPRETED)
    graph = model.build(part)
    variables = graph.free_RVs + graph.deterministics
    values = pm.draw(variables, 1500, random_seed=2, mode=INTERPRETED)
    state = {name: array.to_numpy() for name, array in data_groups(graph)["constant_data"].items()}
    state |= {variable.name: value for variable, value in zip(variables, values, strict=True)}
    future = model.project(state, part, whole.times[6:], np.random.default_rng(1))
    projected = np.concatenate([state["log_rate"], future], axis=-1)
    for weights in ({6: 1, 5: -1}, {11: 1, 5: -1}, {11: 1, 5: -2, 0: 1}):
        one, other = (sum(w * x[:, 2, t] for t, w in weights.items()) for x in (drawn, projected))
        assert stats.ks_2samp(one, other).pvalue > 0.01
        assert stats.iqr(one) == pytest.approx(stats.iqr(other), rel=0.12)


def test_a_shock_in_the_last_year_is_not_taken_for_a_trend():
    years = np.arange(1995, 2021)
    noise = np.random.default_rng(1).normal(0, 0.008, len(years))
    mean = 1e6 * np.exp((-10.5 + 0.1 * simulated.AGES)[:, None] - 0.015 * (years - 1995) + noise)
    deaths = np.random.default_rng(1).poisson(mean)
    forecasts = []
    for last in (1, 1.2):
        data = simulated.from_counts(deaths * np.r_[np.ones(25), last], 1e6, years=years)
        forecasts.append(np.log(laplace(data).forecast(10).rates[..., -1]).mean().item())
    assert forecasts[1] - forecasts[0] == pytest.approx(0, abs=0.03)  # the shock is 0.18


@pytest.mark.slow
def test_a_recent_change_of_pace_is_followed_and_then_damped():
    years = np.arange(1990, 2020)
    path = np.where(years < 2010, -0.03 * (years - 2010), 0)
    mean = 1e6 * np.exp((-10.5 + 0.1 * simulated.AGES)[:, None] + path)
    fit = laplace(simulated.from_counts(np.random.default_rng(1).poisson(mean), 1e6, years=years))
    change = np.log(fit.forecast(40).rates).diff("year").mean((*DRAWS, "age"))
    assert fit.posterior["drift"].mean().item() == pytest.approx(0, abs=0.007)
    soon = np.log(fit.forecast(4, futures=25).rates).diff("year")
    assert soon.mean().item() > -0.01  # it is -0.0088, with an error of 0.0002
    assert change[-10:].mean().item() < -0.013


def test_five_year_groups_and_uneven_years_forecast_like_single_ages():
    data = bm.datasets.denmark().select(sex="female", ages=(40, 99), years=(1993, 2012))
    coarse = data.regroup_ages(range(40, 100, 5)).drop_years([1995, 2003, 2004])
    fine, grouped = (laplace(d).forecast(10).life_expectancy(year=2022) for d in (data, coarse))
    assert grouped.mean().item() == pytest.approx(fine.mean().item(), abs=0.4)
    assert grouped.std().item() == pytest.approx(fine.std().item(), rel=0.25)


def test_a_damping_of_one_is_refused():
    with pytest.raises(ValueError, match="below 1"):
        bm.LocalTrend(broad_damping=1)


def test_a_scale_fixed_at_zero_is_fitted_or_refused():
    data = simulated.table(np.arange(60, 90, 5))
    fit = bm.LocalTrend(priors={"walk_scale": 0}).fit(data, "laplace", seed=1, draws=20)
    assert fit.posterior["broad_last_drift_sd"].max() < 1e-6
    assert np.isfinite(fit.forecast(3).rates).all()
    with pytest.raises(ValueError, match="every prior that you set"):
        bm.LocalTrend(priors={"narrow_scale": 0}).fit(data)
