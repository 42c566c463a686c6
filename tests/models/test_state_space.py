"""StateSpace, its GPCA and the variance split, on simulated data and on the paper's cases."""

import numpy as np
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import bayesmort as bm
from bayesmort.inference.graphs import evaluate, evaluate_draws, flat_draws
from tests import simulated
from tests.models.test_age_period_cohort import hmd, prior_state

pytestmark = pytest.mark.xdist_group("state-space")
DRAWS = ("chain", "draw")
PERSISTENCE = 0.8


def simulate(years=40, exposure=1e5, seed=0):
    """Simulated deaths from two components, with the true loadings and covariance."""
    rng, ages = np.random.default_rng(seed), simulated.AGES
    loadings = np.column_stack([np.ones(len(ages)), np.linspace(-1.7, 1.7, len(ages))])
    covariance = np.outer([0.03, 0.015], [0.03, 0.015]) * [[1, 0.6], [0.6, 1]]
    steps = rng.multivariate_normal([0, 0], covariance, years)
    states = [np.array([0.5, -0.1])]
    for step in steps[1:]:
        states.append(PERSISTENCE * states[-1] + step)
    log_rates = loadings @ (np.array([-3.2, 0.85]) + np.array(states)).T
    deaths = rng.poisson(exposure * np.exp(log_rates))
    data = simulated.from_counts(deaths, exposure, years=1950 + np.arange(years))
    return data, log_rates, loadings @ covariance @ loadings.T


def test_gpca_solves_the_poisson_score_equations_and_beats_the_svd():
    data = simulated.table(years=np.arange(1974, 2014), exposure=500.0)
    found = bm.StateSpace(2).gpca(data)
    residuals = data.deaths - data.exposure * found.rates
    np.testing.assert_allclose(residuals @ found.loadings, 0, atol=0.05)
    np.testing.assert_allclose(residuals @ found.states, 0, atol=0.05)
    np.testing.assert_allclose(
        found.loadings.T.values @ found.loadings.values, 30 * np.eye(2), atol=1e-9
    )
    u, s, vt = np.linalg.svd(np.log(np.maximum(data.deaths, 0.5) / data.exposure).values)
    svd = np.exp(u[:, :2] * s[:2] @ vt[:2])
    ours, theirs = (
        stats.poisson.logpmf(data.deaths, 500 * rates).sum() for rates in (found.rates, svd)
    )
    assert ours > theirs + 10  # the gain is 58, give or take 10


def test_gpca_stays_sensible_with_zeros_gaps_and_an_age_without_deaths():
    deaths = simulated.table(exposure=300.0).deaths.to_numpy()
    deaths[0], deaths[7], deaths[:, 5] = 0, np.nan, np.nan
    found = bm.StateSpace(3).gpca(simulated.from_counts(deaths, 300.0))
    error = np.log(found.rates) - simulated.log_rates()
    assert error.isel(year=5).isnull().all()
    assert float(np.abs(error.isel(age=7)).max()) < 0.5
    assert -8 < float(error.isel(age=0).min()) < float(error.isel(age=0).max()) < 0


def test_r2_levels_off_at_the_true_rank():
    r2 = bm.StateSpace().r2_by_components(simulate()[0])
    assert r2.index.tolist() == [1, 2, 3, 4, 5]
    assert r2.is_monotonic_increasing
    assert r2[1] < 0.95 < 0.98 < r2[2] < r2[5] < r2[2] + 0.01


def test_the_guides_fix_the_states_and_no_prior_depends_on_the_deaths():
    model, ages = bm.StateSpace(3), np.array([0, 1, *range(5, 95, 5)])
    state, other = (prior_state(model, simulated.table(ages, seed=seed)) for seed in (0, 1))
    np.testing.assert_array_equal(state["loadings"], other["loadings"])
    guides = state["loading_guides"]
    np.testing.assert_allclose(guides.T @ guides, 20 * np.eye(3), atol=1e-9)
    np.testing.assert_allclose(state["log_rate"].mT @ guides / 20, state["X"], atol=1e-5)


def test_the_start_is_gpca_in_the_guides_basis():
    data, model = simulate()[0], bm.StateSpace(2)
    graph = model.build(data)
    start = {graph[name]: values[None] for name, values in model.start(data).items()}
    (log_rates,) = evaluate_draws([graph["log_rate"]], start)
    np.testing.assert_allclose(log_rates[0], np.log(model.gpca(data).rates), atol=0.02)


def test_the_papers_form_keeps_its_loadings_likelihood_and_priors():
    data, model = simulated.table(), bm.StateSpace(2, paper=True)
    graph = model.build(data)
    np.testing.assert_allclose(graph["loadings"].get_value(), model.gpca(data).loadings)
    assert model.likelihood_for(data).name == "poisson"
    assert bm.StateSpace().likelihood_for(data).name == "negative_binomial"
    assert model.default_priors()["persistence"].parameters["sigma"] == 0.2
    assert set(model.default_priors()) == set(bm.StateSpace(2).default_priors())


@pytest.mark.slow
def test_the_trend_goes_on(reference):
    """Japanese women improved by 3.0% a year in 1970-99."""
    data = hmd(reference, "JPN").select(sex="female", ages=(0, 94), years=(1970, 1999))
    fit = bm.StateSpace().fit(data, "laplace", seed=1, draws=200)
    path = np.log(fit.forecast(30).rates).mean((*DRAWS, "age"))
    first = float(path[0] - np.log(fit.rates[..., -1]).mean())
    assert [first, float(path[-1] - path[-2])] == pytest.approx([-0.03, -0.03], abs=0.004)


@pytest.mark.slow
# Spare components give about 1% of cells a high k. That flatters their LOO, and they still lose.
@pytest.mark.filterwarnings("ignore:Pareto k")
def test_loo_picks_the_true_rank_and_intervals_hold_with_too_many_components():
    data, log_rates, _ = simulate()
    scores = []
    for components in (2, 5):
        fit = bm.StateSpace(components).fit(data, seed=1)
        lower, upper = np.quantile(fit.log_rates(), [0.025, 0.975], axis=0)
        assert np.mean((lower < log_rates) & (log_rates < upper)) == pytest.approx(0.95, abs=0.03)
        scores.append(fit.loo().elpd)
    assert scores[0] > scores[1] + 20


@pytest.mark.parametrize(("components", "random_drift"), [(1, False), (3, False), (2, True)])
def test_projection_has_the_graphs_own_dynamics(components, random_drift):
    """Run from the graph's first year, the forecast's paths have the graph's density."""
    fixed = {"drift": -0.03, "volatility": 0.004, "persistence": 0.7}
    fixed |= {"correlation": 0.5, "coupling": -0.9} if components > 1 else {}
    if random_drift:
        fixed |= {f"drift_{name}": value for name, value in fixed.items() if name != "drift"}
    model = bm.StateSpace(components, random_drift, paper=True, priors=fixed)
    data, count = simulated.table(years=np.array([2000, 2001, 2004])), 20_000
    graph = model.build(data)
    names = [v.name for v in graph.deterministics if v.name != "log_rate"]
    values = evaluate([graph[name] for name in names])
    state = {n: np.broadcast_to(v, (count, *v.shape)) for n, v in zip(names, values, strict=True)}
    state |= {name: graph[name].get_value() for name in ("loadings", "centre")}

    # The graph's log density is quadratic, so its gradient at unit steps gives the dense normal.
    latent = [graph.rvs_to_values[rv] for rv in graph.free_RVs]
    points = np.eye(5 * components * len(latent) + 1)[:, :-1]
    given = points.reshape(len(points), len(latent), 5, components).swapaxes(0, 1)
    gradient = pt.concatenate([part.ravel() for part in pt.grad(graph.varlogp, latent)])
    (slopes,) = evaluate_draws([gradient], dict(zip(latent, given, strict=True)))
    covariance = np.linalg.inv(slopes[-1] - slopes[:-1])
    mean = covariance @ slopes[-1]
    first = np.arange(len(mean)) // components % 5 == 0
    start = mean[first] + 0.05
    gain = np.linalg.solve(covariance[first][:, first], covariance[first]).T
    mean, covariance = mean + gain @ (start - mean[first]), covariance - gain @ covariance[first]

    for rv, value in zip(graph.free_RVs, start.reshape(-1, components), strict=True):
        state[rv.name] = np.broadcast_to(value, (count, 1, components))
    paths = model.project(state, data, 2005 + np.arange(4.0), np.random.default_rng(1))
    last, exact = paths[..., -1] @ state["loadings"] / 30, slice(-components, None)
    np.testing.assert_allclose(last.mean(axis=0), mean[exact], atol=5e-4)
    expected = covariance[exact, exact]
    np.testing.assert_allclose(np.cov(last.T), expected, atol=0.04 * expected.max())


def test_a_period_is_the_mean_of_its_years():
    years, rates = np.array([1990, 1995, 2005]), np.exp(simulated.log_rates()[:, :3])
    data = bm.MortalityData.from_arrays(rate=rates, ages=simulated.AGES, years=years, year_widths=5)
    model, line = bm.StateSpace(1, paper=True), np.arange(1990.0, 2010)[None, :, None]
    graph = model.build(data)
    loadings = graph["loadings"].get_value()
    (fitted,) = evaluate_draws([graph["log_rate"]], {graph["X"]: line})
    np.testing.assert_allclose(fitted[0], loadings * (years + 2))
    one = np.ones((1, 1, 1))
    state = {"X": line, "drift": one[0], "transition": one, "covariance": 1e-20 * one}
    state |= {"loadings": loadings, "centre": np.zeros(1)}
    times = np.array([2012.0, 2017.0])
    future = model.project(state, data, times, np.random.default_rng(1))
    np.testing.assert_allclose(future[0], loadings * times)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": 6}, "from 1 to 5"),
        ({"components": 2.5}, "whole number"),
        ({"components": 4}, "these data allow 3"),
        ({"priors": {"persistence": 1.2}}, "persistence must lie between"),
        ({"priors": {"correlation": 1}}, "correlation must lie between"),
        ({"paper": "yes"}, "paper is true or false"),
        ({"priors": {"coupling": bm.Prior("Normal", mu=0, sigma=1)}}, "coupling must lie between"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.StateSpace(**options).build(simulated.table(years=np.arange(2000, 2003)))


@pytest.mark.slow
def test_variance_split_adds_up_to_the_variance_of_simulated_crude_rates():
    fit = bm.StateSpace(2, paper=True).fit(simulated.table(), "advi", seed=1, draws=500)
    with pytest.warns(UserWarning, match="LOO and WAIC flatter it"):
        fit.waic()
    forecast = fit.forecast(10)
    exposure = fit.data.exposure.isel(year=0, drop=True) / 10
    split = bm.variance_split(forecast, exposure)
    total = forecast.crude_rates(exposure, seed=2).var(DRAWS)
    ratio = (split["poisson"] + split["rate"]) / total
    assert float(ratio.mean()) == pytest.approx(1, abs=0.02)
    assert float(np.abs(ratio - 1).max()) < 0.15
    share = split["poisson_share"]
    assert (share.isel(year=-1) < share.isel(year=0)).all()
    fitted = bm.variance_split(fit)
    xr.testing.assert_allclose(fitted["poisson"], fit.rates.mean(DRAWS) / 20_000)
    with pytest.raises(bm.DataError, match="depends on its exposure"):
        bm.variance_split(forecast)

    noisy = bm.Forecast(
        forecast.projection, 10, bm.STAD().likelihood_for(fit.data), fit.noise + 0.2
    )
    parts = bm.variance_split(noisy, exposure).drop_vars("poisson_share")
    ratio = parts.to_dataarray().sum("variable") / noisy.crude_rates(exposure, 2).var(DRAWS)
    assert float(ratio.mean()) == pytest.approx(1, abs=0.02)
    squares = noisy.rates.mean(DRAWS) ** 2 + noisy.rates.var(DRAWS)
    np.testing.assert_allclose(parts["overdispersion"], 0.2**2 * squares)


@pytest.mark.slow
def test_simulated_parameters_are_recovered():
    """GPCA picks its own basis, so the truth is compared in forms that do not depend on one."""
    data, log_rates, covariance = simulate(years=120)
    fit = bm.StateSpace(2, paper=True).fit(data, seed=1)
    posterior, loadings = fit.posterior, fit.graph["loadings"].get_value()
    assert float(np.abs(np.log(fit.rates).mean(DRAWS) - log_rates).mean()) < 0.006
    by_age = loadings @ posterior["covariance"].to_numpy() @ loadings.T
    persistence = np.trace(posterior["transition"].to_numpy(), axis1=2, axis2=3) / 2
    centred = np.linalg.solve(
        np.eye(2) - posterior["transition"].to_numpy(), posterior["drift"].to_numpy()[..., None]
    )
    long_run = (centred[..., 0] + fit.graph["centre"].get_value()) @ loadings.mean(axis=0)
    # A variance is known to a factor that chi-squared gives. Poisson noise in the states, as a
    # share of that variance, lowers what the 119 steps are worth.
    information = loadings.T * data.deaths.mean("year").to_numpy() @ loadings
    share = np.diag(loadings @ np.linalg.solve(information, loadings.T)) / np.diag(covariance)
    steps = 119 * (1 + 2 * share) / (1 + 4 * share) ** 1.5
    for age in (0, 15, -1):
        lower, upper = np.quantile(by_age[..., age, age], [0.025, 0.975])
        assert lower < covariance[age, age] < upper
        expected = np.ptp(np.log(stats.chi2.ppf([0.025, 0.975], steps[age])))
        # The width's Monte Carlo error is 2%, at a tail ESS of 2,500.
        assert np.log(upper / lower) < (1 + 4 * 0.02) * expected
    for draws, truth, width in [(persistence, PERSISTENCE, 0.2), (-long_run, 3.2, 0.05)]:
        lower, upper = np.quantile(draws, [0.025, 0.975])
        assert lower < truth < upper < lower + width * truth


def exact_moments(fit, years):
    """The mean and variance of each draw's log rates (draw, age) so many years on."""
    draws = flat_draws(fit.posterior)
    centre, transition = fit.graph["centre"].get_value(), draws["transition"]
    mean, covariance = draws["X"][:, -1] - centre, 0 * transition
    for _ in range(years):
        mean = draws["drift"] + np.einsum("dij,dj->di", transition, mean)
        covariance = transition @ covariance @ transition.mT + draws["covariance"]
    loadings = draws["loadings"]
    return (
        np.einsum("dxi,di->dx", loadings, mean + centre),
        np.einsum("dxi,dij,dxj->dx", loadings, covariance, loadings),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "sex", "first", "components"),
    [("SWE", "male", 1930, 2), ("USA", "female", 1950, 3)],
)
def test_the_papers_cases_converge_and_forecast_to_2016(reference, country, sex, first, components):
    whole, years = hmd(reference, country).select(sex=sex, ages=(0, 90)), 2016 - first - 30
    fit = bm.StateSpace(components).fit(whole.select(years=(first, first + 30)), seed=1)
    assert fit.diagnostics.ok
    assert bm.deviance_r2(fit) > 0.9
    forecast, (mean, variance) = fit.forecast(years), exact_moments(fit, years)
    # Given its draw of the parameters, each future is normal, and independent of the others.
    z = (np.log(forecast.rates.to_numpy()[..., -1]).reshape(mean.shape) - mean) / np.sqrt(variance)
    assert abs(z.mean(axis=0)).max() < 4.5 / np.sqrt(len(z))
    assert abs(z.var(axis=0) - 1).max() < 4.5 * np.sqrt(2 / len(z))
    lower, upper = np.quantile(forecast.life_expectancy(year=2016), [0.025, 0.975])
    assert lower < bm.demography.life_expectancy(whole.rates, year=2016) < upper
