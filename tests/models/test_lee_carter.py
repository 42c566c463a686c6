import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesmort as bm
from bayesmort.inference.graphs import evaluate_draws
from tests import simulated

pytestmark = pytest.mark.xdist_group("lee-carter")
DRAWS = ("chain", "draw")


def test_b_sums_to_one_and_k_to_zero():
    posterior = bm.LeeCarter().fit(simulated.table(), "laplace", 1, draws=20).posterior
    np.testing.assert_allclose(posterior["b"].sum("age"), 1)
    np.testing.assert_allclose(posterior["k"].sum("year"), 0, atol=1e-10)


def test_projection_has_the_graphs_own_dynamics():
    data = simulated.table(years=np.array([1990, 2000, 2001, 2012]))
    model = bm.LeeCarter(priors={"drift": -0.5, "volatility": 0.8})
    graph = model.build(data)
    steps = pm.draw(graph["k_steps"], 4000, random_seed=1, mode="FAST_COMPILE")
    (k,) = evaluate_draws([graph["k"]], {graph["k_steps"]: steps})
    ones = np.ones((4000, 1))
    state = {"a": 0 * ones, "b": ones, "k": 0 * ones, "drift": -0.5 * ones[:, 0]}
    state["volatility"] = 0.8 * ones[:, 0]
    ends = [
        model.project(state, data, 2012 + ahead, np.random.default_rng(1))[:, 0, -1]
        for ahead in (np.arange(1.0, 12), np.array([1.0, 6, 11]))
    ]
    for change in (k[:, 3] - k[:, 2], *ends):  # each over eleven years
        assert change.mean() == pytest.approx(-5.5, abs=0.15)
        assert change.std() == pytest.approx(0.8 * np.sqrt(11), rel=0.04)


@pytest.mark.slow
def test_three_years_of_rates_forecast_with_the_drifts_uncertainty():
    years = np.array([1990, 2000, 2012])
    noise = np.random.default_rng(1).normal(0, 0.02, (30, 3))
    rate = np.exp(simulated.log_rates(years=years) + noise)
    data = bm.MortalityData.from_arrays(rate=rate, ages=simulated.AGES, years=years)
    fit = bm.LeeCarter().fit(data, seed=1)
    assert fit.likelihood.name == "lognormal"
    total = np.log(fit.forecast(22, seed=1).rates).sum("age").isel(year=-1)  # k, as b sums to one
    shocks = 22 * float((fit.posterior["volatility"] ** 2).mean())
    drift = 22**2 * float(fit.posterior["drift"].var())
    assert drift > 0.5 * shocks
    assert float(total.var()) == pytest.approx(shocks + drift, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("likelihood", "file"), [("poisson", "poisson"), (None, "nb")])
def test_posterior_matches_stanmomo(reference, likelihood, file):
    data = bm.read(reference / "data" / "ew_male.csv").select(ages=(50, 90))
    ours = bm.LeeCarter(likelihood=likelihood).fit(data, seed=1).posterior
    peer = pd.read_csv(reference / "reference" / f"stanmomo_lc_{file}_seed1_posterior.csv")
    first = ours["k"].isel(year=0)  # StanMoMo fixes k at zero there
    shifted = {"a": ours["a"] + ours["b"] * first, "k": (ours["k"] - first)[..., 1:]}
    for name, draws in (shifted | {"b": ours["b"], "drift": ours["drift"]}).items():
        theirs = peer[(peer["parameter"] == name) & (peer["sd"] > 0)]
        assert (np.abs(draws.mean(DRAWS).values - theirs["mean"]) / theirs["sd"]).max() < 0.3
        np.testing.assert_allclose(draws.std(DRAWS), theirs["sd"], rtol=0.2)


@pytest.mark.slow
def test_ghana_fits_and_forecasts(reference):
    data = bm.read(reference / "data" / "limited" / "ghana_1990_2000_2011_mx.csv")
    for part in data.select(ages=(15, 84)).by_sex().values():
        fit = bm.LeeCarter().fit(part, seed=1)
        expectancy = fit.forecast(14, seed=1).life_expectancy().median(DRAWS)
        observed = bm.demography.life_expectancy(part.rates)
        assert float(expectancy[0]) == pytest.approx(float(observed[-1]), abs=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmort.ConvergenceWarning")
@pytest.mark.long
def test_90_percent_intervals_cover_simulated_truth():
    ages, years, fitted_years = np.arange(60, 90, 3), np.arange(1990, 2020), 20
    covered = {"fitted": [], "forecast": [], "drift": [], "dispersion": []}
    for seed in range(100):
        rng = np.random.default_rng(seed)
        drift, volatility = rng.normal(-0.15, 0.1), rng.uniform(0.15, 0.45)
        dispersion = 0.02 * np.exp(0.5 * rng.normal())
        b = rng.dirichlet(np.full(len(ages), 8))
        k = rng.normal(drift, volatility, len(years)).cumsum()
        rates = np.exp((-10.5 + 0.1 * ages)[:, None] + np.outer(b, k))
        past = rates[:, :fitted_years]
        deaths = rng.poisson(1e5 * past * rng.gamma(dispersion**-2, dispersion**2, past.shape))
        data = simulated.from_counts(deaths, 1e5, ages, years[:fitted_years])
        fit = bm.LeeCarter().fit(data, seed=seed, draws=300, tune=100, chains=1)
        for name, draws, truth in [
            ("fitted", fit.rates, past),
            ("forecast", fit.forecast(10).rates, rates[:, fitted_years:]),
            ("drift", fit.posterior["drift"], drift),
            ("dispersion", fit.posterior["dispersion"], dispersion),
        ]:
            low, high = draws.quantile([0.05, 0.95], DRAWS).values
            covered[name].append(np.mean((low < truth) & (truth < high)))
    shares = {name: np.mean(values) for name, values in covered.items()}
    print(shares)
    assert shares.pop("fitted") == pytest.approx(0.9, abs=0.02)
    assert list(shares.values()) == pytest.approx([0.9] * 3, abs=0.075)  # 2.5 standard errors
