"""What every model must do. A new model joins by its entry in the catalogue."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.inference.graphs import INTERPRETED, evaluate_draws
from tests import futures
from tests.fits import DRAWS, EVERY_MODEL, case, fitted, quick_fit


@pytest.fixture(params=EVERY_MODEL)
def name(request):
    return request.param


def test_graph_is_generative(name):
    model, data = case(name)
    graph = model.build(data)
    assert type(graph) is pm.Model
    assert not graph.potentials
    options = {"random_seed": 1, "compile_kwargs": {"mode": INTERPRETED}}
    prior = pm.sample_prior_predictive(20, graph, **options)
    data = data.all_causes()
    assert prior["prior"]["log_rate"].dims == ("chain", "draw", *data.dims)
    assert np.isfinite(prior["prior"]["log_rate"]).all()
    replicates = pm.sample_posterior_predictive(
        fitted(name).thin(10).idata, graph, progressbar=False, **options
    )["posterior_predictive"]["deaths"]
    assert float(replicates.mean()) == pytest.approx(float(data.deaths.mean()), rel=0.02)


def test_fitted_rates_follow_the_data(name):
    fit = fitted(name)
    assert fit.rates.dims == ("chain", "draw", *fit.data.dims)
    assert fit.rates.shape == (2, DRAWS, *fit.data.shape)
    expected = fit.rates.mean(("chain", "draw")) * fit.data.exposure
    pearson = (fit.data.deaths - expected) / np.sqrt(expected + (0.02 * expected) ** 2)
    assert float((pearson**2).mean()) < 1.5
    assert float(az.rhat(fit.idata).to_dataset().median().to_dataarray().median()) < 1.05


def test_the_same_seed_gives_the_same_draws_and_compiles_nothing(name):
    again = quick_fit(*case(name))
    xr.testing.assert_identical(again.posterior, fitted(name).posterior)
    other = quick_fit(*case(name), "laplace", seed=2)
    assert other.diagnostics.compile_seconds == 0


@pytest.mark.parametrize("method", ["advi", "laplace"])
def test_approximations_agree_with_nuts(name, method):
    exact, approximate = np.log(fitted(name).rates), np.log(quick_fit(*case(name), method).rates)
    draws = ("chain", "draw")
    error = (approximate.mean(draws) - exact.mean(draws)) / exact.std(draws)
    assert float(np.abs(error).mean()) < 0.3
    assert float((approximate.std(draws) / exact.std(draws)).median()) == pytest.approx(1, abs=0.25)


def test_forecast_continues_the_fit_and_widens(name):
    fit = fitted(name)
    forecast = fit.forecast(15, seed=1)
    assert forecast.rates.dims == fit.rates.dims
    assert forecast.rates["year"].values.tolist() == list(fit.data.years[-1] + np.arange(1, 16))
    future, last = np.log(forecast.rates), np.log(fit.rates).isel(year=-1)
    assert float(np.abs((future.isel(year=0) - last).mean(("chain", "draw"))).max()) < 0.15
    assert float((future.isel(year=-1) - last).median()) < 0
    spread = future.std(("chain", "draw"))
    assert float(spread.isel(year=-1).mean()) > 1.3 * float(spread.isel(year=0).mean())


def test_the_graph_s_future_has_the_forecast_s_mean_and_spread(name):
    fit = fitted(name)
    graph = fit.model.build(case(name)[1], horizon=25)
    futures.assert_like_forecasts(futures.drawn(fit, graph), fit)


def test_log_prior_is_pymc_s(name):
    fit = fitted(name).thin(50)
    options = {"progressbar": False, "compile_kwargs": {"mode": INTERPRETED}}
    theirs = pm.stats.compute_log_prior(fit.idata.copy(), model=fit.graph, **options)["log_prior"]
    ours = fit.compute_log_prior()["log_prior"]
    assert set(ours) == {rv.name for rv in fit.graph.free_RVs}
    for variable in ours:
        np.testing.assert_allclose(ours[variable], theirs[variable], rtol=1e-8)


def test_no_variable_is_called_custom(name):
    ax = bm.plots.model_graph(fitted(name))
    texts = [text.get_text() for text in ax.texts if text.get_text()]
    assert len(texts) == len(fitted(name).graph.basic_RVs) + 1
    assert "custom" not in " ".join(texts).lower()


def test_a_longer_forecast_extends_a_shorter_one(name):
    short, long = (fitted(name).forecast(horizon, seed=3).rates for horizon in (4, 40))
    xr.testing.assert_allclose(long.isel(year=slice(4)), short, rtol=1e-9)
    assert not np.allclose(fitted(name).forecast(4, seed=4).rates, short)


def test_life_expectancy_for_periods_and_cohorts(name):
    forecast = fitted(name).forecast(3, seed=1)
    period, cohort = (forecast.life_expectancy(65, kind) for kind in ("period", "cohort"))
    assert period.dims == cohort.dims == tuple(d for d in forecast.rates.dims if d != "age")
    assert 15 < float(period.median()) < float(cohort.median()) < 30


def test_a_saved_fit_opens_whole_and_forecasts(name, tmp_path):
    fit = fitted(name)
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.data == fit.data
    assert loaded.data.notes == fit.data.notes
    assert str(loaded.diagnostics) == str(fit.diagnostics)
    xr.testing.assert_equal(loaded.idata, fit.idata)
    xr.testing.assert_allclose(loaded.rates, fit.rates, rtol=1e-12)
    xr.testing.assert_allclose(loaded.forecast(5, 1).rates, fit.forecast(5, 1).rates, rtol=1e-12)


def test_rates_come_from_the_free_variables(name):
    """Stored deterministics and free variables tell one story, whichever the graph is run from."""
    fit = fitted(name)
    free = {rv: fit.posterior[rv.name].to_numpy()[0, :3] for rv in fit.graph.free_RVs}
    (log_rates,) = evaluate_draws([fit.graph["log_rate"]], free)
    np.testing.assert_allclose(log_rates, np.log(fit.rates[0, :3]), rtol=1e-9)


def test_an_unknown_prior_lists_the_right_ones(name):
    model, _ = case(name)
    with pytest.raises(
        ValueError, match=f"no prior named 'typo'.*{next(iter(model.default_priors()))}"
    ):
        type(model)(priors={"typo": 1.0})
