"""The future in the graph: scenarios, deaths, and interventions. The data are simulated."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort import terms
from bayesmort.inference.graphs import INTERPRETED
from tests import futures, simulated
from tests.fits import case, fitted, quick_fit
from tests.futures import drawn

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("local-trend")]
YEARS = pd.Index(np.arange(2000, 2030), name="year")
INCOME = pd.Series(50 + np.random.default_rng(1).normal(0, 2, len(YEARS)), YEARS)
AHEAD = np.arange(1, 9)


def change(fit, graph, intervention):
    """What an intervention adds to each draw, whose noise is the same with it and without."""
    return (drawn(fit, pm.do(graph, intervention)) - drawn(fit, graph)).to_numpy()


def small(model, data=None):
    return quick_fit(model, simulated.table() if data is None else data, "laplace").thin(25)


def from_the_prior(model, data):
    """A fit for which no density is compiled."""
    draws = model.sample_prior(data, 8, seed=1).idata["prior"].to_dataset()
    with pytest.warns(bm.ConvergenceWarning, match="nothing shows how near"):
        return bm.Fit(model, data, xr.DataTree.from_dict({"posterior": draws}))


def test_the_rules_are_in_the_graph_where_they_matter_most():
    """Mortality rises here. The comparison also tells a future with no rules, or too narrow."""
    table = simulated.table()
    rising = table.deaths * np.exp(0.05 * (table.deaths["year"] - 2013))
    fit = quick_fit(bm.LocalTrend(), simulated.from_counts(rising.to_numpy(), 20_000.0), "laplace")
    future, others = drawn(fit, fit.build(25)), futures.forecasts(fit, 25)
    assert futures.distance(future, others) < 1
    bare = bm.Fit(fit.model.without(*fit.model.rules), fit.data, fit.idata)
    assert futures.distance(drawn(bare, bare.build(25)), others) > 1
    centre = future.mean(("chain", "draw"))
    assert futures.distance((future - centre) * 0.6 + centre, others) > 1


def test_a_scenario_is_in_the_graph():
    fit = fitted("local-trend")
    future = drawn(fit, fit.build(30, long_term_rate=0.04))
    futures.assert_like_forecasts(future, fit, long_term_rate=0.04)


def test_a_model_of_ones_own_has_a_future_under_pymc_s_default_backend():
    @dataclass(frozen=True)
    class Line(bm.MortalityModel):
        def default_priors(self):
            return {"pace": bm.Prior("Normal", mu=0, sigma=0.05)}

        def log_rate(self, data, prior):
            level = pm.Normal("level", -4, 2, dims="age")
            return level[:, None] + prior("pace") * (data.times - data.times[-1])

        def project(self, state, data, times, rng):
            ahead = times - data.times[-1]
            return state["level"][..., None] + state["pace"][:, None, None] * ahead

    fit = small(Line(likelihood="poisson"))
    future = drawn(fit, fit.model.build(fit.data, horizon=8), mode=None)
    np.testing.assert_allclose(future, np.log(fit.forecast(8).rates), rtol=1e-12)


@pytest.mark.parametrize("likelihood", ["negative_binomial", "weighted_lognormal"])
def test_future_deaths_scatter_as_a_forecast_s_do(likelihood):
    fit = quick_fit(bm.LocalTrend(likelihood=likelihood), simulated.table(), "laplace")
    exposure = fit.data.exposure.isel(year=-1, drop=True) * np.linspace(0.2, 1, 30)
    deaths = drawn(fit, fit.build(2, exposure.isel(age=slice(None, None, -1))), "future_deaths")
    assert deaths.dtype.kind == ("i" if likelihood == "negative_binomial" else "f")
    others = [fit.forecast(2, x).deaths(exposure, x) for x in range(futures.SEEDS)]
    assert futures.distance(deaths, others) < 1


def test_no_drift_takes_the_drift_out_of_lee_carter_s_future():
    fit = small(bm.LeeCarter())
    expected = -(fit.posterior["drift"] * fit.posterior["b"]).to_numpy()[..., None] * AHEAD
    np.testing.assert_allclose(change(fit, fit.build(8), {"drift": 0.0}), expected, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "carried"),
    [("level", AHEAD**0), ("slope", AHEAD), ("drift", np.cumsum(0.9**AHEAD))],
)
def test_a_sum_s_level_slope_and_drift_can_be_set(name, carried):
    fit = small(bm.LocalTrend().without(*bm.LocalTrend().rules))
    value = np.linspace(-0.05, 0, 30)
    expected = (value - fit.posterior[name].to_numpy())[..., None] * carried
    np.testing.assert_allclose(change(fit, fit.build(8), {name: value}), expected, atol=1e-9)


def test_rules_see_what_was_set():
    """With a long-term rate the path starts from the drift, so setting it to the rate is level."""
    quiet = terms.Trend(widen=0)
    fit = small(bm.Additive(level=terms.Profile(), slope=terms.Slope(), trend=quiet))
    graph = pm.do(fit.build(8, long_term_rate=0.02), {"drift": np.full(30, np.log(0.98))})
    steps = np.diff(drawn(fit, graph).sel(age=slice(None, 84)), axis=-1)
    np.testing.assert_allclose(steps, np.log(0.98), atol=1e-9)


def test_the_mean_of_the_past_cannot_be_set():
    fit = fitted("local-trend").thin(50)
    with pytest.raises(bm.DataError, match="Change level"):
        drawn(fit, pm.do(fit.build(3), {"a": np.zeros(30)}))


@pytest.mark.parametrize("by_age", [False, True])
def test_a_coefficient_and_a_covariate_can_be_set_in_their_own_units(by_age):
    fit = small(bm.LocalTrend().plus(income=terms.Covariate(INCOME, by_age=by_age)))
    graph, centred = fit.build(8), (INCOME - INCOME[2013]).to_numpy()
    coefficient = fit.posterior["income"].to_numpy().reshape(2, 4, -1, 1) + np.zeros((30, 1))
    moved = change(fit, graph, {"future_income": INCOME.to_numpy()[14:22] + 3})
    np.testing.assert_allclose(moved, 3 * coefficient * AHEAD**0, atol=1e-10)
    none = {"income": np.zeros(30) if by_age else 0.0}
    np.testing.assert_allclose(change(fit, graph, none), -coefficient * centred[14:22], atol=1e-10)

    def past(intervention):
        return drawn(fit, pm.do(graph, intervention), "log_rate") - fit.log_rates().reshape(
            fit.rates.shape
        )

    np.testing.assert_allclose(past(none), -coefficient * centred[:14], atol=1e-10)
    held = {"income_values": np.full(14, INCOME[2013])}
    np.testing.assert_allclose(past(held), -coefficient * centred[:14], atol=1e-10)


def test_an_offset_s_future_can_be_set():
    fit = small(bm.LocalTrend().plus(law=terms.Offset(INCOME * 0)))
    np.testing.assert_allclose(
        change(fit, fit.build(8), {"future_law": AHEAD / 10.0})[0, 0, 0], AHEAD / 10
    )


@pytest.mark.xdist_group("spatial-siler")
def test_spatial_siler_s_covariates_can_be_set():
    model, data = case("spatial-siler")
    years = pd.Index(np.arange(data.years[0], data.years[-1] + 9), name="year")
    values = pd.Series(np.random.default_rng(1).normal(size=len(years)), years, name="income")
    fit = from_the_prior(replace(model, covariates=values), data)
    graph = fit.build(8)
    moved = change(fit, graph, {"future_covariates": graph["future_covariates"].get_value() + 2})
    slope = fit.posterior["covariate_slope"].to_numpy()[..., None, None]
    np.testing.assert_allclose(moved, np.broadcast_to(2 * slope, moved.shape), atol=1e-10)


@pytest.mark.xdist_group("cohort-cbd")
def test_cohort_cbd_s_covariates_can_be_set_as_a_scenario_sets_them():
    births = pd.Index(np.arange(1905, 1970), name="cohort")
    smoking = pd.Series(np.random.default_rng(1).uniform(size=len(births)), births, name="smoking")
    fit = from_the_prior(bm.CohortCBD(covariates=smoking), simulated.table())
    declining = fit.build(8, decline=0.1)
    path = {"future_covariates": declining["future_covariates"].get_value()}
    xr.testing.assert_allclose(drawn(fit, pm.do(fit.build(8), path)), drawn(fit, declining))
    assert np.abs(change(fit, fit.build(8), path)).max() > 1e-6


def test_the_fit_s_own_graph_has_the_bases_that_it_used():
    fit = fitted("local-trend").thin(50)
    flipped = fit.idata.copy(deep=True)
    for group, name in (("constant_data", "a_axes"), ("posterior", "a_coefficients")):
        flipped[group][name] = -flipped[group][name]
    other = bm.Fit(fit.model, fit.data, flipped)
    xr.testing.assert_allclose(drawn(other, other.build(3)), drawn(fit, fit.build(3)))


def test_the_future_can_be_drawn_from_the_prior():
    graph = bm.LeeCarter().build(simulated.table(), horizon=3)
    prior = pm.sample_prior_predictive(5, graph, compile_kwargs={"mode": INTERPRETED})["prior"]
    assert prior["future_log_rate"].shape == (1, 5, 30, 3)


def test_mistakes_are_named():
    model, data = bm.LeeCarter(), simulated.table()
    with pytest.raises(ValueError, match="without a horizon"):
        pm.sample(model=model.build(data, horizon=3))
    with pytest.raises(TypeError, match="no option 'long_term_rate'"):
        model.build(data, 3, long_term_rate=0.01)
    with pytest.raises(TypeError, match="needs a horizon"):
        model.build(data, exposure=data.exposure)
    one_year = data.exposure.isel(year=[-1]).assign_coords(year=[2014])
    with pytest.raises(bm.DataError, match="every future cell"):
        model.build(data, 3, one_year)


def test_empty_last_years_warn_that_they_are_no_forecast():
    whole = simulated.table(years=np.arange(2000, 2020))
    deaths = whole.deaths.where(whole.deaths["year"] <= 2013).to_numpy()
    data = simulated.from_counts(deaths, 20_000.0, years=whole.years)
    advice = r"no values after 2013.*data.select\(years=\(2000, 2013\)\), and use fit.forecast"
    with pytest.warns(bm.DataWarning, match=advice):
        fit = quick_fit(bm.LocalTrend(), data, "laplace")
    with pytest.warns(bm.DataWarning, match=advice):
        fit.forecast(1)
