import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from bayesmort.classical.poisson_lee_carter import poisson_lee_carter
from bayesmort.evaluation.baselines import baseline_forecast
from tests import simulated

SAMPLE = ("chain", "draw")


def test_the_classical_baseline_has_the_mean_and_spread_of_the_closed_form():
    data = simulated.table(years=np.array([1990, 1993, 2000, 2001, 2005]))
    classical = bm.classical_lee_carter(data)
    draws = np.log(baseline_forecast("classical-lee-carter", data, 8, 8000, seed=1).rates)
    np.testing.assert_allclose(draws.mean(SAMPLE), np.log(classical.forecast(8)), atol=0.005)
    sd = np.outer(classical.b, classical.forecast_k(8)["sd"])
    np.testing.assert_allclose(draws.std(SAMPLE), sd, rtol=0.03)


def test_poisson_lee_carter_solves_the_likelihood_equations():
    deaths = simulated.table(exposure=300).deaths.to_numpy().copy()
    deaths[0, 0], deaths[3, 4] = 0, np.nan
    a, b, k = poisson_lee_carter(simulated.from_counts(deaths, 300))
    excess = np.nan_to_num(deaths - 300 * np.exp(a[:, None] + np.outer(b, k)))
    for gradient in (excess.sum(axis=1), excess @ k, b @ excess):
        np.testing.assert_allclose(gradient, 0, atol=1e-3)


def test_poisson_lee_carter_matches_stmomo(reference):
    a, b, k = poisson_lee_carter(bm.read(reference / "data" / "ew_male.csv"))
    theirs = pd.read_csv(reference / "reference" / "stmomo_lc_0_100_fitted.csv")
    theirs = theirs.pivot(index="age", columns="year", values="rate")
    np.testing.assert_allclose(np.exp(a[:, None] + np.outer(b, k)), theirs, rtol=1e-4)


@pytest.mark.parametrize("has_counts", [True, False])
def test_no_change_recovers_a_simulated_walk_without_drift(has_counts):
    rng, ages, years = np.random.default_rng(1), np.arange(40), np.arange(1600, 2000)
    steps = rng.normal(0, 0.03, (40, 400))
    deaths = rng.poisson(1e5 * np.exp(-4.5 + steps.cumsum(axis=1)))
    data = simulated.from_counts(deaths, 1e5, ages, years)
    if not has_counts:
        data = bm.MortalityData.from_arrays(rate=deaths / 1e5, ages=ages, years=years)
    draws = np.log(baseline_forecast("no-change", data, 25, 2000, seed=1).rates).isel(year=-1)
    np.testing.assert_allclose(draws.mean(SAMPLE), np.log(deaths[:, -1] / 1e5), atol=0.02)
    assert float(draws.var(SAMPLE).mean()) == pytest.approx(26 * 0.03**2, rel=0.15)
