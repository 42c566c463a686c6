"""LOO, WAIC, their comparison and predictive checks, on simulated data unless a test says not."""

import functools
import warnings

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import bayesmort as bm
from bayesmort.results import criteria
from tests import simulated

pytestmark = [
    pytest.mark.xdist_group("lee-carter"),
    pytest.mark.filterwarnings("ignore:.*(Pareto|may be too high|approximation):UserWarning"),
    # Short runs pass the convergence checks only by luck, and the arithmetic does not need them to.
    pytest.mark.filterwarnings("ignore:.*The fit did not converge:UserWarning"),
]
AGES, YEARS = np.arange(70, 82), np.arange(2000, 2010)
DATA = simulated.table(AGES, YEARS, dispersion=0.1)


def quick_fit(data, likelihood=None, method="nuts", draws=250):
    with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
        model = bm.LeeCarter(likelihood=likelihood)
        return model.fit(data, method, seed=1, draws=draws, tune=150, chains=2)


@functools.cache
def fitted(likelihood="negative_binomial", method="nuts"):
    return quick_fit(DATA, likelihood, method)


def distribution(fit):
    """SciPy's negative binomial for each draw and cell."""
    mean = (fit.rates * fit.data.exposure).to_numpy().reshape(-1, *fit.data.shape)
    shape = fit.noise[:, None, None] ** -2
    return stats.nbinom(shape, shape / (shape + mean))


def with_gaps(fit):
    """The same draws, for data whose first cell is missing and whose last is censored."""
    deaths = DATA.deaths.to_numpy().copy()
    lower, upper = np.full((2, *deaths.shape), np.nan)
    lower[-1, -1], upper[-1, -1] = deaths[-1, -1] - 20, deaths[-1, -1] + 20
    deaths[0, 0] = deaths[-1, -1] = np.nan
    data = bm.MortalityData.from_arrays(
        deaths=deaths, exposure=DATA.exposure, ages=AGES, years=YEARS, censored=(lower, upper)
    )
    return bm.Fit(fit.model, data, fit.idata.copy())


def test_waic_matches_its_definition_over_observed_and_censored_cells():
    fit, each = with_gaps(fitted()), distribution(fitted())
    values, deaths = each.logpmf(DATA.deaths), DATA.deaths.to_numpy()
    values[:, -1, -1] = np.log(each.cdf(deaths + 20) - each.cdf(deaths - 21))[:, -1, -1]
    values = values.reshape(len(values), -1)[:, 1:]
    penalty = values.var(axis=0, ddof=1)
    elpd = np.log(np.exp(values).mean(axis=0)) - penalty
    waic = fit.waic()
    np.testing.assert_allclose(waic.elpd_i, elpd, rtol=1e-8)
    assert (waic.elpd, waic.p) == pytest.approx((elpd.sum(), penalty.sum()))
    assert waic.se == pytest.approx(elpd.std(ddof=1) * np.sqrt(elpd.size))
    assert (waic.elpd_i["age"][0], waic.elpd_i["year"][0]) == (70, 2001)
    assert "elpd_waic" in str(waic)
    group = fit.compute_log_likelihood()["log_likelihood"]
    np.testing.assert_allclose(group["censored"].to_numpy().ravel(), values[:, -1])
    assert group["deaths"].shape == (2, 250, deaths.size - 2)


def test_loo_in_chunks_is_what_arviz_finds_from_the_whole_group(monkeypatch):
    fit = fitted().thin(1)
    wanted = az.loo(fit.compute_log_likelihood(), pointwise=True)
    monkeypatch.setattr(criteria, "_CHUNK", 4 * 500 * len(AGES))
    monkeypatch.setattr(criteria, "_BLOCK", 300 * DATA.missing.size)
    assert [chunk.data.shape[1] for chunk in criteria.chunks(fit)] == [4, 4, 2]
    loo = fit.loo()
    assert (loo.elpd, loo.se, loo.p) == pytest.approx((wanted.elpd, wanted.se, wanted.p))
    np.testing.assert_allclose(loo.pareto_k, wanted.pareto_k)


def test_a_high_pareto_k_is_warned_of():
    with pytest.warns(UserWarning, match=r"Pareto k is above 0\.63 in \d+ of 120 cells"):
        assert fitted("poisson").loo().warning


def test_an_approximation_is_corrected_if_it_is_close_and_flagged_if_not():
    fit, rng = fitted(method="laplace").thin(1), np.random.default_rng(1)
    ratios = rng.normal(0, 0.4, (2, 250))  # simulated, so that the correction is known to be mild
    fit.idata["sample_stats"]["lp"] = fit.idata["sample_stats"]["log_q"] + ratios
    idata = fit.compute_log_likelihood()
    wanted = az.loo_approximate_posterior(idata, ratios.ravel(), np.zeros(500))
    assert fit.loo().approx_posterior
    assert fit.loo().elpd == pytest.approx(wanted.elpd)
    values = idata["log_likelihood"]["deaths"].to_numpy().reshape(500, -1)
    penalty = np.cov(values.T, aweights=np.exp(ratios.ravel())).trace()
    assert fit.waic().p == pytest.approx(penalty, rel=0.005)

    poor = fit.thin(1)
    poor.idata["sample_stats"]["lp"] = fit.idata["sample_stats"]["log_q"] + 20 * ratios
    with pytest.warns(UserWarning, match='"laplace" approximation is too far'):
        assert poor.loo().elpd == pytest.approx(az.loo(idata).elpd)


def test_compare_agrees_with_arviz():
    fits = {"poisson": fitted("poisson"), "nb": fitted()}
    with pytest.warns(UserWarning, match="poisson: Pareto k"):
        table = bm.compare(fits)
    wanted = az.compare({name: fit.loo() for name, fit in fits.items()}, round_to="none")
    assert table.index.tolist() == wanted.index.tolist() == ["nb", "poisson"]
    columns = ["elpd", "se", "p", "elpd_diff", "dse", "weight"]
    np.testing.assert_allclose(table[columns], wanted[columns].astype(float), atol=2e-3)
    assert bm.compare(fits, "waic").loc["nb", "elpd"] == pytest.approx(fitted().waic().elpd)


def test_compare_refuses_what_is_not_comparable():
    fit = fitted()

    def against(data=DATA, likelihood=None):
        other = bm.Fit(bm.LeeCarter(likelihood=likelihood), data, fit.idata)
        return bm.compare({"a": fit, "b": other})

    with pytest.raises(
        bm.DataError, match=r"different cells: ages 70 to 81.*ages 75 to 81.*select"
    ):
        against(DATA.select(ages=(75, None)))
    with pytest.raises(bm.DataError, match="different data"):
        against(simulated.table(AGES, YEARS, seed=5))
    with pytest.raises(bm.DataError, match=r"density of log rates.*negative_binomial"):
        against(likelihood="lognormal")
    with pytest.raises(bm.DataError, match="two models or more"):
        bm.compare({"a": fit})
    with pytest.raises(bm.DataError, match="fits by name"):
        bm.compare([fit, fit])
    with pytest.raises(bm.DataError, match="50 draws or more"):
        fit.thin(20).waic()


def test_loo_pit_is_the_reweighted_distribution_function():
    fit, each = with_gaps(fitted()), distribution(fitted())
    weights = special.softmax(-each.logpmf(DATA.deaths), axis=0)
    wanted = (weights * each.cdf(DATA.deaths - 0.5)).sum(axis=0)
    pit = fit.loo_pit(seed=1).to_numpy()
    assert np.isnan(pit).sum() == np.isnan(pit[0, 0]) == 1
    assert np.nanmean(np.abs(pit - wanted)) < 0.025
    assert stats.kstest(pit.ravel()[1:], "uniform").pvalue > 0.05
    assert stats.kstest(fitted("poisson").loo_pit().values.ravel(), "uniform").pvalue < 0.001


def test_predictive_checks_find_overdispersion_and_a_cohort_effect():
    assert fitted().predictive_checks()["p_value"].between(0.02, 0.98).all()
    checks = fitted("poisson").predictive_checks()
    assert checks.loc["variance", "p_value"] == 0
    assert checks.loc["variance", "replicated"] == pytest.approx(1, abs=0.03)

    rng = np.random.default_rng(1)
    cohorts = rng.normal(0, 0.1, 100)[YEARS - AGES[:, None] - 1900]
    deaths = rng.poisson(20_000 * np.exp(simulated.log_rates(AGES, YEARS) + cohorts))
    fit = quick_fit(simulated.from_counts(deaths, 20_000, AGES, YEARS), method="laplace")
    assert fit.predictive_checks().loc["cohort_correlation", "p_value"] < 0.005


@pytest.mark.slow
@pytest.mark.long
def test_loo_matches_exact_refits():
    ages, years = AGES[:5], YEARS[:6]
    data = simulated.table(ages, years)
    exact = np.empty(data.shape)
    for cell in np.ndindex(data.shape):
        deaths = data.deaths.to_numpy().copy()
        deaths[cell] = np.nan
        refit = quick_fit(simulated.from_counts(deaths, 20_000, ages, years), draws=500)
        exact[cell] = np.log(distribution(refit).pmf(data.deaths)[:, *cell].mean())
    loo = quick_fit(data, draws=2000).loo()
    assert loo.p > 5  # so leaving a cell out matters
    assert loo.elpd == pytest.approx(exact.sum(), abs=0.5)
    np.testing.assert_allclose(loo.elpd_i, exact.ravel(), atol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["poisson", "negative_binomial"])
@pytest.mark.long
def test_both_criteria_pick_the_generating_model(truth):
    dispersion = {"poisson": 1e-6, "negative_binomial": 0.02}[truth]
    data = simulated.table(exposure=2e6, dispersion=dispersion)
    # The models are nested, so Poisson leads by only about 3, and a short run's error is as large.
    fits = {name: quick_fit(data, name, draws=8000) for name in ("poisson", "negative_binomial")}
    for criterion in ("loo", "waic"):
        assert bm.compare(fits, criterion).index[0] == truth


@pytest.mark.slow
def test_both_criteria_prefer_negative_binomial_for_england_and_wales(reference):
    data = bm.read(reference / "data" / "ew_male.csv").select(ages=(50, 90))  # real data
    fits = {name: quick_fit(data, name, draws=1000) for name in ("poisson", "negative_binomial")}
    for criterion in ("loo", "waic"):
        worse = bm.compare(fits, criterion).iloc[1]
        assert worse.name == "poisson"
        assert worse["elpd_diff"] < -5 * worse["dse"]


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")  # in ArviZ
def test_arviz_can_check_the_tree_depth_of_a_saved_fit(tmp_path):
    fitted().save(tmp_path / "fit.nc")
    idata = bm.load(tmp_path / "fit.nc").idata
    found = az.diagnose(idata, show_diagnostics=False, return_diagnostics=True)[1]
    assert found["treedepth"]["n_max"] == (idata["sample_stats"]["tree_depth"] >= 10).sum()
