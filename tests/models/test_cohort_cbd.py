import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesmort as bm
from bayesmort.catalogue import from_spec
from bayesmort.classical.cohort_regressions import fit_var, regress_cohorts
from bayesmort.cli.fitting import make_model
from bayesmort.components.polynomials import age_powers
from bayesmort.inference.graphs import INTERPRETED, evaluate
from tests import simulated
from tests.models.test_age_period_cohort import grouped, hmd, prior_state

pytestmark = pytest.mark.xdist_group("cohort-cbd")
DRAWS = ("chain", "draw")
AGES, YEARS = np.arange(60, 64), np.arange(2000, 2010)
SMOKING = {"smoking": {year: 0.3 + 0.1 * np.sin(year) for year in range(1930, 1960)}}
FIXED = {
    "drift": [-0.02, 0.005, 0], "own_volatility": [0.03, 0.02, 0.01], "own_coupling": 0.8,
    "own_persistence": [0.7, 0.2, -0.3], "spillover": [0.8, -0.5, 0.4], "shock_sd": 0.03,
    "covariate_weight": 0.02,
}  # fmt: skip


@pytest.mark.slow
def test_the_density_is_that_of_the_reported_var():
    data = simulated.table(AGES, YEARS)
    model = bm.CohortCBD(2, SMOKING, priors=FIXED)
    graph, state = model.build(data), prior_state(model, data, 4)
    changes = np.diff([SMOKING["smoking"][year] for year in range(1937, 1950)])[:, None]
    transition, covariance = state["transition"][0], state["covariance"][0]
    assert np.abs(np.linalg.eigvals(transition)).max() < 1
    separate = np.eye(3) - [[0, 0, 0], [0.8, 0, 0], [-0.5, 0.4, 0]]
    for value, theta in zip(state["blended_step"], state["theta"], strict=True):
        steps = np.diff(theta, axis=0)
        errors = steps - state["intercept"][0] - changes @ state["covariate_effect"][0]
        later = errors[1:] - steps[:-1] @ transition.T
        expected = stats.multivariate_normal(cov=covariance).logpdf(later).sum()
        first = errors[0] - transition @ FIXED["drift"]
        expected += stats.norm(0, 0.02).logpdf(separate @ first).sum()
        assert evaluate([pm.logp(graph["blended_step"], value)])[0] == pytest.approx(expected)


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.slow
def test_projection_has_the_graphs_own_dynamics(paper):
    """Prior paths that are cut short and run on must be distributed as the whole paths are."""
    fixed = FIXED if paper else FIXED | {"period_volatility": 0.06}
    model = bm.CohortCBD(2, SMOKING, paper=paper, priors=fixed)
    whole = prior_state(model, simulated.table(AGES, YEARS), 3000)
    cut = {} if paper else {"period": whole["period"][..., :-4]}
    future = model.project(
        whole | cut | {"theta": whole["theta"][:, :-4]},
        simulated.table(AGES, YEARS[:-4]),
        YEARS[-4:].astype(float),
        np.random.default_rng(1),
    )
    graphs, ours = (r[..., -1] - whole["log_rate"][..., -5] for r in (whole["log_rate"], future))
    size = graphs.std(axis=0)
    np.testing.assert_allclose(ours.mean(axis=0) / size, graphs.mean(axis=0) / size, atol=0.12)
    np.testing.assert_allclose(ours.std(axis=0), size, rtol=0.09)
    np.testing.assert_allclose(np.corrcoef(ours.T), np.corrcoef(graphs.T), atol=0.1)


def test_a_grouped_cell_averages_its_cohorts_curves():
    ages, years = np.array([60, 65, 70, 75]), [1990, 1995, 2005]
    state = prior_state(bm.CohortCBD(2, paper=True), grouped(ages, [5] * 4, years, 5))
    for i, j in np.ndindex(4, 3):
        born = np.arange(years[j] - ages[i] - 4, years[j] + 5 - ages[i]) - (1990 - 79)
        curve = state["theta"][:, born].mean(axis=1) @ (2 * i / 3 - 1) ** np.arange(3)
        np.testing.assert_allclose(state["log_rate"][:, i, j], curve + state["shock"][:, j])


def test_the_default_adds_a_curve_that_no_cohort_can_take_and_walks_on_uneven_years():
    ages, years = np.arange(60, 66), np.array([2000, 2001, 2005])
    model = bm.CohortCBD(priors={"period_volatility": 0.02})
    state = prior_state(model, simulated.table(ages, years), 300)
    powers = np.vander(np.linspace(-1, 1, 6), 3, increasing=True)
    np.testing.assert_allclose(state["curve"] @ powers[:, :2], 0, atol=1e-9)
    lines = (state["theta"][:, years - ages[:, None] - 1935] * powers[:, None, :2]).sum(axis=-1)
    rest = state["curve"][..., None] + powers @ state["period"] + state["shock"][:, None]
    np.testing.assert_allclose(state["log_rate"], lines + rest)
    np.testing.assert_allclose(np.diff(state["period"]).std(axis=(0, 1)), [0.02, 0.04], rtol=0.08)


@pytest.mark.slow
@pytest.mark.long
def test_a_parabola_gives_danish_women_a_credible_life():
    data = bm.datasets.denmark().select(sex="female", ages=(35, 95))
    fit = bm.CohortCBD(degree=2).fit(data, seed=1)
    lower, median, upper = fit.life_expectancy(65, "cohort", year=2012).quantile([0.05, 0.5, 0.95])
    assert float(median) == pytest.approx(22, abs=1)
    assert 19.5 < lower < upper < 25


def test_a_scenario_moves_only_new_cohorts_by_the_covariates_effect():
    data = simulated.table(AGES, YEARS)
    model = bm.CohortCBD(1, SMOKING, priors={"own_persistence": 0, "own_coupling": 0})
    state, times = prior_state(model, data), 2010.0 + np.arange(30)
    held, falling = (
        model.project(state, data, times, np.random.default_rng(1), decline=rate)
        for rate in (0, 0.03)
    )
    later = np.maximum(times - AGES[:, None] - 1949, 0)
    effect = state["covariate_effect"][:, 0] @ age_powers(data, 1).T
    expected = effect[..., None] * SMOKING["smoking"][1949] * (0.97**later - 1)
    np.testing.assert_allclose(falling - held, expected, atol=1e-9)
    with pytest.raises(bm.DataError, match="needs a fit with covariates"):
        bm.CohortCBD().project(state, data, times, np.random.default_rng(1), decline=0.03)


def test_a_scenario_in_other_units_is_noticed():
    model, data = bm.CohortCBD(covariates=SMOKING), simulated.table()
    times, last = data.times[-1:] + 1, SMOKING["smoking"][1953]
    assert not model._assumed(data, times, {"covariates": {"smoking": {1960: last}}})
    (doubt,) = model._assumed(data, times, {"covariates": {"smoking": {1960: 1000 * last}}})
    assert "same units" in doubt


def test_covariates_are_saved_noted_and_read_from_the_shell(tmp_path):
    pd.DataFrame(SMOKING).rename_axis("cohort").to_csv(tmp_path / "smoking.csv")
    model = make_model(f"cohort-cbd:degree=2,covariates={tmp_path / 'smoking.csv'}")
    assert from_spec(json.loads(json.dumps(model.to_spec()))) == model
    assert "covariates=<smoking 1930-1959>" in repr(model)
    data = model.prepare(model.prepare(simulated.table()))
    assert sum("no value for 19 cohorts of 1911-1953" in note for note in data.notes) == 1


@pytest.mark.parametrize("options", [{"degree": 3}, {"two_step": "yes"}, {"paper": "no"}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        bm.CohortCBD(**options)


def test_least_squares_recovers_a_simulated_var():
    rng = np.random.default_rng(1)
    transition, effect = np.array([[0.5, 0.2], [-0.1, 0.3]]), np.array([[0.4, -0.2]])
    changes, steps = rng.normal(size=(5000, 1)), np.zeros((5000, 2))
    for c in range(1, 5000):
        steps[c] = [-1, 0.5] + transition @ steps[c - 1] + changes[c] @ effect
        steps[c] += rng.normal(0, [0.5, 1])
    var = fit_var(np.vstack([np.zeros(2), steps.cumsum(axis=0)]), changes)
    np.testing.assert_allclose(var.transition, transition, atol=0.05)
    np.testing.assert_allclose(var.covariate_effect, effect, atol=0.04)
    np.testing.assert_allclose(var.intercept, [-1, 0.5], atol=0.1)
    np.testing.assert_allclose(var.covariance, np.diag([0.25, 1]), atol=0.06)


def test_two_step_regresses_the_papers_cohorts_and_fixes_their_var():
    ages, years = np.arange(35, 101), np.arange(1933, 2015)
    theta = np.array([-3, 2.5]) + np.random.default_rng(1).normal(0, 0.01, (147, 2)).cumsum(axis=0)
    cells = theta[years - ages[:, None] - 1833]
    rate = np.exp(cells[..., 0] + cells[..., 1] * np.linspace(-1, 1, 66)[:, None])
    data = bm.MortalityData.from_arrays(rate=rate, ages=ages, years=years, open_last=False)
    estimates = regress_cohorts(data, age_powers(data, 1))
    used = np.isfinite(estimates[:, 0])
    assert (1833 + np.flatnonzero(used)).tolist() == list(range(1871, 1942))
    np.testing.assert_allclose(estimates[used], theta[used])
    graph = bm.CohortCBD(two_step=True).build(data)
    assert {rv.name for rv in graph.free_RVs} == {
        "step",
        "theta_mean",
        "shock",
        "shock_sd",
        "noise",
    }
    path = pm.draw(graph["step"], 20, random_seed=1, mode=INTERPRETED)[:, 1:]
    np.testing.assert_allclose(path.std(axis=(0, 1)), np.diff(theta[used].T).std(axis=1), rtol=0.1)


def test_two_step_refuses_data_without_whole_cohorts():
    with pytest.raises(bm.DataError, match="seen at 58% of the ages or more"):
        bm.CohortCBD(two_step=True).build(simulated.table())
    with pytest.raises(bm.DataError, match="the data are grouped"):
        bm.CohortCBD(two_step=True).build(simulated.table(np.arange(60, 90, 5)))


@pytest.mark.slow
def test_us_females_need_the_parabola(reference):
    data = hmd(reference, "USA").select(sex="female", ages=(35, 100), years=(1933, 2014))
    fit = bm.CohortCBD(degree=2).fit(data, "laplace", seed=1, draws=100)
    assert fit.posterior.sizes["cohort"] == 147
    crude, deaths = np.log(data.rates.to_numpy()), data.deaths.to_numpy()
    error = np.average((crude - fit.log_rates().mean(axis=0)) ** 2, weights=deaths)
    assert 1 - error / np.cov(crude.ravel(), aweights=deaths.ravel()) > 0.998
    linear = bm.CohortCBD(degree=1).fit(data, "laplace", seed=1, draws=100)
    assert float(fit.posterior["dispersion"].max()) < float(linear.posterior["dispersion"].min())
