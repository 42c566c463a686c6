"""Causes of death that add up. The data are simulated."""

import pickle
from dataclasses import replace

import arviz as az
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bayesmort as bm
from bayesmort.inference.diagnostics import diagnose
from bayesmort.inference.linear.posterior import linear_density
from bayesmort.inference.methods import METHODS
from bayesmort.inference.nuts import nuts
from bayesmort.inference.run import search
from tests import futures
from tests.by_cause import (
    errors,
    laplace,
    side_by_side,
    simulate,
    suppressed,
    two_sexes,
    with_deaths,
)
from tests.fits import case, fitted, quick_fit
from tests.inference.test_linear import log_density, slope, values_at

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("causes")]
DRAWS = ("chain", "draw")


def untidy():
    """Two groups with fractional, censored and missing counts, and a cause that the young lack."""
    data = side_by_side("education", ["high", "low"], years=range(2005, 2011))
    deaths = data.deaths * 1.01
    deaths[0, 1, 4, 2] = deaths[1, :, 5, 3] = np.nan
    deaths[:, 3, 0] = 3
    return suppressed(with_deaths(data, deaths.where(deaths != 0, 0)), 9), data


def test_the_quick_densities_of_the_two_stages_make_the_graphs_own():
    hidden, whole = untidy()
    is_zero = whole.deaths == 0
    bounds = {name: hidden.dataset[name].where(~is_zero) for name in ("lower", "upper")}
    data = with_deaths(hidden, hidden.deaths.where(~is_zero, 0), **bounds)
    model = bm.Causes(changes=2008)
    graph = model.build(data)
    names = {"deaths", "censored", "cause_deaths", "closure", "partial_deaths", "cause_censored"}
    assert {rv.name for rv in graph.observed_RVs} == names
    density, rng = linear_density(model._shares.alone(data, {})), np.random.default_rng(1)
    coordinates, found = search(density)
    assert found
    coordinates = replace(coordinates, basis=coordinates.basis.in_double())  # for differences
    white = rng.normal(size=coordinates.size)
    point = coordinates.unwhiten(white)
    first = linear_density(bm.Coherent().build(data.all_causes()))
    both = values_at(first, first.start) | values_at(density, point)
    total = first(first.start)[0] + density(point)[0]
    assert total == pytest.approx(log_density(graph, both), abs=1e-5)
    directions = rng.normal(size=(4, len(white)))
    slopes = [slope(lambda x: coordinates(x)[0], white, each) for each in directions]
    assert_allclose(slopes, directions @ coordinates(white)[1], rtol=1e-3, atol=1e-3)


def test_all_causes_have_the_defaults_own_graph_and_posterior():
    data = simulate().data
    ours, theirs = laplace(bm.Causes(), data, 400), laplace(bm.LocalTrend(), data.all_causes(), 400)
    assert bm.Causes().terms_for(ours.data).keys() == bm.LocalTrend().terms.keys()
    xr.testing.assert_equal(ours.rates, theirs.rates)
    first, second = (fit.forecast(10).life_expectancy(year=2024) for fit in (ours, theirs))
    error = float(second.std()) * np.sqrt(2 / 400)
    assert abs(first.mean() - second.mean()) < 4 * error
    assert abs(first.std() - second.std()) < 4 * error


def test_a_stage_that_fails_is_in_the_verdict_and_the_statistics_are_of_both(monkeypatch):
    runs = []

    def diverging_once(coordinates, settings, report):
        runs.append(nuts(coordinates, settings, report))
        runs[-1].stats["diverging"][:] = np.arange(20) == 3 * len(runs)
        return runs[-1]

    monkeypatch.setitem(METHODS, "nuts", diverging_once)
    with pytest.warns(bm.ConvergenceWarning, match="2 of 20 draws diverged"):
        fit = bm.Causes().fit(simulate().data, seed=1, draws=20, tune=20, chains=1)
    assert_allclose(fit.idata["sample_stats"]["lp"][0], sum(run.stats["lp"] for run in runs))
    again = diagnose(fit.idata, strict=fit.model._strict)
    assert (fit.diagnostics.max_rhat, fit.diagnostics.min_ess) == (again.max_rhat, again.min_ess)


def test_simulated_deaths_by_cause_add_up_to_the_simulated_total():
    prior = bm.Causes().sample_prior(simulate().data, 20, seed=1)
    drawn = prior.idata["prior_predictive"]
    assert_allclose(drawn["cause_deaths"].sum("cause"), drawn["deaths"])
    assert_allclose(prior.cause_rates.sum("cause"), prior.rates)
    again = fitted("causes").thin(4).sample_posterior_predictive(seed=1)
    drawn, seen = again["posterior_predictive"], again["observed_data"]
    assert_allclose(drawn["cause_deaths"].sum("cause"), drawn["deaths"])
    assert_allclose(
        drawn["cause_deaths"].sum("cell").mean(DRAWS), seen["cause_deaths"].sum("cell"), rtol=0.01
    )


def test_the_truth_is_recovered_and_forecast():
    whole = simulate(years=range(2000, 2025))
    fit = laplace(bm.Causes(), whole.data.select(years=(2000, 2014)))
    forecast = fit.forecast(10)
    for result in (fit, forecast):
        assert result.cause_rates.dims == (*DRAWS, "cause", "age", "year")
        assert_allclose(result.cause_rates.sum("cause"), result.rates, rtol=1e-12)
        assert np.mean(np.abs(errors(result.cause_rates, whole.rates)) < 2) > 0.9
    change = np.log(forecast.cause_rates.sel(age=80, year=2024) / fit.cause_rates[..., 5, -1])
    assert change.sel(cause="dementia").median() > 0 > change.sel(cause="circulatory").median()
    with pytest.raises(bm.DataError, match=r"Use \.cause_rates\.sel"):
        forecast.select(cause="cancer")
    longer = fit.forecast(15).cause_rates
    xr.testing.assert_allclose(longer.isel(year=slice(10)), forecast.cause_rates)


def test_a_cause_has_no_rate_where_it_does_not_occur():
    data = simulate().data
    deaths = data.deaths
    for cause, years in {"external": slice(2008), "cancer": slice(2013, None)}.items():
        deaths.loc["other", :, years] += deaths.loc[cause, :, years].to_numpy()
        deaths.loc[cause, :, years] = 0
    fit = laplace(bm.Causes(), with_deaths(data, deaths))
    with pytest.warns(bm.DataWarning, match="'cancer' stop before 2014|Shares of all") as said:
        past, future = fit.cause_rates, fit.forecast(3).cause_rates
    assert "none is forecast" in str(said[0].message)
    is_zero = (past == 0).all(DRAWS)
    xr.testing.assert_equal(is_zero, deaths == 0)
    assert (future.sel(cause="cancer") == 0).all()
    assert (future.sel(cause="dementia", age=[0, 20]) == 0).all()
    assert (future.sel(cause="external") > 0).all()
    notes = " ".join(fit.notes)
    assert "'cancer' in 2013 to 2014, so its rate is zero there" in notes
    assert "'dementia' at ages 0-19 to 20-39" in notes


def test_a_cause_that_is_merely_rare_keeps_a_rate():
    data = simulate(population=20_000).data
    assert not data.deaths.sel(cause="circulatory", age=0).any()
    assert (bm.Causes().fit(data, seed=1).cause_rates.sel(cause="circulatory") > 0).all()


def test_suppressed_and_missing_counts_leave_rates_unbiased():
    whole = simulate(population=500_000, years=range(2000, 2015))
    data = suppressed(whole.data)
    deaths = data.deaths
    deaths.loc["cancer", 70, 2003:2005] = np.nan
    data = with_deaths(data, deaths)
    assert data.censored.mean() > 0.15
    fit = bm.Causes().fit(data, seed=1)  # Laplace is too rough here
    assert np.mean(np.abs(errors(fit.cause_rates, whole.rates)) < 2) > 0.9
    # Counts near the limit are seen only when they are high, which must not raise their rates.
    true = whole.rates * data.exposure
    is_near = (true > 5) & (true < 13)
    expected = (fit.cause_rates * data.exposure).where(is_near).sum(data.dims)
    assert abs(expected.mean() - true.where(is_near).sum()) < 3 * expected.std()


def test_a_declared_change_is_not_taken_for_a_trend():
    data = simulate(years=range(2000, 2015)).data
    deaths = data.deaths
    moved = 0.4 * deaths.sel(cause="other", drop=True) * (deaths["year"] >= 2012)
    deaths.loc["other"] -= moved
    deaths.loc["cancer"] += moved
    recoded = with_deaths(data, deaths)
    plain, blind, told = (
        laplace(model, table)
        for model, table in [
            (bm.Causes(), data),
            (bm.Causes(), recoded),
            (bm.Causes(changes=[2012]), recoded),
        ]
    )

    def change(fit):
        cell = {"cause": "other", "age": 70}
        return np.log(fit.forecast(10).cause_rates[..., -1] / fit.cause_rates[..., -1]).sel(cell)

    usual = change(plain)
    assert abs(change(told).mean() - usual.mean()) < 0.5 * usual.std()
    share = deaths.sel(cause="other").sum("age") / deaths.sum(("cause", "age"))
    jump = float(share.sel(year=2012) / share.sel(year=2011)) - 1
    with pytest.warns(bm.DataWarning, match=f"'other' by {jump:+.0%} in 2012"):
        misled = change(blind)
    assert change(told).std() < 1.3 * usual.std() < misled.std()


def test_selections_and_totals_carry_the_causes():
    fit = two_sexes()
    exposure = fit.data.exposure
    for result, weights in (fit, exposure), (fit.forecast(3), exposure.isel(year=-1, drop=True)):
        assert result.cause_rates.dims == (*DRAWS, "sex", "cause", "age", "year")
        men, both = result.select(sex="male"), result.total("sex")
        xr.testing.assert_allclose(men.cause_rates, result.cause_rates.sel(sex="male"))
        mean = result.cause_rates.weighted(weights).mean("sex")
        assert_allclose(both.cause_rates, mean)
        assert_allclose(both.cause_rates.sum("cause"), both.rates)


def test_measures_run_as_far_as_they_need():
    forecast = two_sexes().select(sex="female").forecast(3)
    split = forecast.life_expectancy_change_by_cause(year=(2005, 2020))
    change = forecast.life_expectancy(year=[2005, 2020]).diff("year")
    assert_allclose(split.sum(("cause", "age")), change[..., 0])
    cohort, period = (forecast.chance_of_dying(70, x, year=2015) for x in ("cohort", "period"))
    assert_allclose(cohort.sum("cause"), 1)
    assert (cohort - period).sel(cause="circulatory").mean() < 0
    usual = forecast.life_expectancy(70, "cohort")
    assert_allclose(forecast.life_expectancy_without({"cancer": 0}, 70, "cohort"), usual)
    assert (forecast.life_expectancy_without("cancer", 70, "cohort") > usual).all()


def test_scenarios_act_on_all_causes_and_leave_the_shares():
    fit = two_sexes().thin(10)
    usual, steered = fit.forecast(5), fit.forecast(5, long_term_rate=0.04, jump_off="observed")
    assert_allclose(steered.cause_rates / steered.rates, usual.cause_rates / usual.rates)
    assert not np.allclose(steered.rates, usual.rates)


def test_the_graphs_future_has_the_causes_of_a_forecast():
    fit = fitted("causes")
    drawn = np.log(futures.drawn(fit, fit.build(10), "future_cause_rate"))
    assert drawn.dims == (*DRAWS, "cause", "age", "future_year")
    others = [np.log(fit.forecast(10, seed).cause_rates) for seed in range(futures.SEEDS)]
    assert futures.distance(drawn, others) < 1


def test_the_splits_log_likelihood_is_the_multinomials():
    fit = fitted("causes").thin(2)
    found = fit.compute_log_likelihood()["log_likelihood"]["cause_deaths"]
    counts, rates = fit.cause_data.deaths[:, 2, 3], fit.cause_rates[0, 0, :, 2, 3]
    expected = stats.multinomial.logpmf(counts, int(counts.sum()), rates / rates.sum())
    cell = np.ravel_multi_index((2, 3), fit.data.shape)
    assert found[0, 0].sel(cell=cell) == pytest.approx(expected)
    with pytest.warns(UserWarning, match="Pareto"):
        assert az.loo(fit.idata, var_name="cause_deaths").n_data_points == fit.data.deaths.size
    with pytest.warns(UserWarning, match="Pareto k"):
        assert fit.loo().n_data_points == fit.data.deaths.size


def test_another_samplers_draws_make_a_fit():
    ours, (model, data) = fitted("causes").thin(10), case("causes")
    free = ours.posterior[[rv.name for rv in ours.graph.free_RVs]]
    with pytest.warns(bm.ConvergenceWarning):
        fit = bm.Fit(model, data, xr.DataTree.from_dict({"posterior": free}))
    xr.testing.assert_allclose(fit.cause_rates, ours.cause_rates)


def test_fits_and_forecasts_are_saved_with_their_causes(tmp_path):
    shares = bm.Causes().shares
    shares["cause_broad"] = replace(shares["cause_broad"], damping=0.5)
    model = bm.Causes(shares=shares, changes=[2010], priors={"cause_narrow_scale": 0.01})
    model = model.without("gamma")
    fit = quick_fit(model, suppressed(simulate().data))
    assert (fit.posterior["cause_narrow_scale"] == 0.01).all()
    assert bm.Causes().shares["cause_broad"].damping != 0.5
    forecast = fit.forecast(4)
    forecast.save(tmp_path / "forecast.nc")
    loaded = bm.load(tmp_path / "forecast.nc")
    assert (loaded.fit.model, loaded.fit.cause_data) == (model, fit.cause_data)
    xr.testing.assert_equal(loaded.cause_rates, forecast.cause_rates)
    assert_allclose(loaded.idata["predictions"]["cause_rate"], forecast.cause_rates)
    for again in (loaded.fit, pickle.loads(pickle.dumps(fit))):
        xr.testing.assert_allclose(again.forecast(4).cause_rates, forecast.cause_rates)


def test_a_backtest_scores_all_causes_together():
    data = simulate().data
    with pytest.warns(bm.DataWarning, match="scored as their sum"):
        result = bm.backtest(
            {"causes": bm.Causes(), "default": bm.LocalTrend()},
            data, 2012, 2, method="laplace", draws=100, chains=1, baselines=(),
        )  # fmt: skip
    assert result.summary()["cells"].to_dict() == {"causes": 14, "default": 14}


def test_what_has_no_causes_says_so():
    data = simulate().data
    other = laplace(bm.LeeCarter(), data.all_causes(), 10)
    assert not hasattr(other.forecast(2), "cause_rates")
    with pytest.raises(bm.DataError, match=r"LeeCarter fits all causes.*bm\.Causes"):
        other.chance_of_dying()
    with pytest.raises(bm.DataError, match="two or more causes"):
        bm.Causes().fit(data.all_causes())
    with pytest.raises(bm.DataError, match="rates alone"):
        bm.Causes().fit(bm.MortalityData(data.rates.to_dataset()))
    with pytest.raises(bm.DataError, match="a change in 1999 needs data from before and after"):
        bm.Causes(changes=[1999]).fit(data)
    with pytest.raises(ValueError, match="divides counts"):
        bm.Causes(likelihood="lognormal")
