import re

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from tests import simulated


def test_drift_and_variance_on_uneven_years_match_the_paper():
    estimate = bm.estimate_drift([0.23988, 0.15597, -0.39586], [1990, 2000, 2012])
    assert estimate.drift == pytest.approx(-0.028897, abs=5e-7)
    assert estimate.variance == pytest.approx(0.007709, abs=5e-7)
    assert estimate.drift_variance == pytest.approx(0.007709 / 22, rel=1e-4)


def test_on_even_years_the_variance_is_the_sample_variance():
    k = np.random.default_rng(1).normal(size=12).cumsum()
    assert bm.estimate_drift(k, range(12)).variance == pytest.approx(np.diff(k).var(ddof=1))


@pytest.mark.parametrize(("refit", "file"), [(False, "none"), (True, "dt")])
def test_matches_demography(reference, refit, file):
    fit = bm.LeeCarter.classical(bm.read(reference / "data" / "ew_male.csv"), refit=refit)
    peer = pd.read_csv(reference / "reference" / f"demography_lca_{file}_0_100_params.csv")
    values = peer.groupby("parameter")["value"]
    np.testing.assert_allclose(fit.a, values.get_group("ax"), atol=1e-9)
    np.testing.assert_allclose(fit.b, values.get_group("bx"), atol=1e-9)
    np.testing.assert_allclose(fit.k, values.get_group("kt"), atol=1e-3 if refit else 1e-8)


def test_both_normalisations_give_the_same_rates():
    data = simulated.table()
    by_sum, by_norm = (bm.classical_lee_carter(data, how) for how in ("sum", "norm"))
    assert float(by_sum.b.sum()) == pytest.approx(1)
    assert float((by_norm.b**2).sum()) == pytest.approx(1)
    np.testing.assert_allclose(by_sum.rates, by_norm.rates)
    np.testing.assert_allclose(by_sum.forecast(5), by_norm.forecast(5))
    centred = np.log(data.rates) - np.log(data.rates).mean("year")
    singular = np.linalg.svd(centred, compute_uv=False)
    assert by_sum.r_squared == pytest.approx(singular[0] ** 2 / (singular**2).sum())


def test_refit_matches_each_years_total_deaths():
    data = simulated.table()
    fit = bm.classical_lee_carter(data, refit=True)
    np.testing.assert_allclose((fit.rates * data.exposure).sum("age"), data.deaths.sum("age"))


def test_missing_cells_are_recovered_from_an_exact_table():
    truth = np.exp(simulated.log_rates())
    rate = truth.copy()
    rate[3, 4] = rate[10, 13] = np.nan
    data = bm.MortalityData.from_arrays(rate=rate, ages=simulated.AGES, years=simulated.YEARS)
    with pytest.warns(bm.DataWarning, match="2 cells with no rate"):
        np.testing.assert_allclose(bm.classical_lee_carter(data).rates, truth, rtol=1e-6)


def test_forecast_variance_includes_the_drifts():
    fit = bm.classical_lee_carter(simulated.table())
    last = fit.forecast_k(13).loc[2026]
    assert last["k"] == pytest.approx(2 * float(fit.k[-1]) - float(fit.k[0]))
    assert last["sd"] ** 2 == pytest.approx(2 * 13 * fit.variance)


def test_a_drift_that_scarce_deaths_bias_is_named():
    women = bm.datasets.denmark().select(sex="female", years=(1993, 2012))
    share, rng = 15_000 / float(women.exposure.sum("age").mean()), np.random.default_rng(1)
    falls = []
    for deaths in rng.poisson(share * women.deaths, (16, *women.deaths.shape)):
        few = simulated.from_counts(deaths, share * women.exposure, women.ages, women.years)
        with pytest.warns(bm.DataWarning, match="drift is biased"):
            falls.append(-bm.classical_lee_carter(few).drift / len(few.ages))
    # The nation's rates fell by about 3% a year. This mean is 0.005, with an error of 0.001.
    assert abs(np.mean(falls)) < 0.01


def test_noise_that_hides_the_trend_is_named_without_any_empty_cell():
    exposure = np.where(simulated.AGES < 88, 0.2, 2000)[:, None] / np.exp(
        simulated.log_rates()[:, :1]
    )
    deaths = np.random.default_rng(1).poisson(25 * exposure * np.exp(simulated.log_rates()))
    with pytest.warns(bm.DataWarning, match="changes mortality by .* themselves by") as caught:
        bm.classical_lee_carter(simulated.from_counts(np.maximum(deaths, 1), 25 * exposure))
    truth = 100 * np.polyfit(simulated.YEARS, simulated.log_rates()[-2:].mean(axis=0), 1)[0]
    seen = float(re.findall(r"themselves by (\S+)%", str(caught[-1].message))[0])
    assert seen == pytest.approx(truth, abs=0.2)  # it is rounded, and first order in the trend
