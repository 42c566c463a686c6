"""Each score against a closed form or a plain loop. All data are simulated."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayesmort as bm
from bayesmort.evaluation.scores import crps, score
from tests.evaluation.forecasts import steady

AGES, YEARS, DRAWS = [60, 65, 70], np.arange(2000, 2006), 20_000
RATES = np.array([0.002, 0.03, 0.08])
DEATHS = np.array([[1, 2, 3, 0, 2, 6], [30, 28, 31, 30, 22, 47], [80, 75, 85, 81, 95, 60.0]])


def table(**values):
    options = {"ages": AGES, "years": YEARS, "widths": [5, 5, 5]} | values
    data = bm.MortalityData.from_arrays(**options)
    return data.select(years=(2000, 2002)), data.select(years=(2003, 2005))


def counts(deaths=DEATHS, **options):
    return table(deaths=deaths, exposure=np.full(np.shape(deaths), 1000.0), **options)


def certain(past, *likelihood):
    return steady(past, np.tile(RATES, (DRAWS, 1)), 3, *likelihood)


def lived(rates, width=5):
    """The area under the survival curve."""
    edges = width * np.arange(len(rates) + 1)
    hazard = np.append(0, width * np.cumsum(rates))
    ages = np.linspace(0, edges[-1], 301)
    return integrate.simpson(np.exp(-np.interp(ages, edges, hazard)), x=ages)


def test_scores_of_counts_match_the_poisson_distribution():
    past, future = counts()
    scores = score(certain(past), future, seed=1)
    deaths, truth = DEATHS[:, 3:], stats.poisson(1000 * RATES[:, None])
    np.testing.assert_allclose(scores["log_score"], truth.logpmf(deaths))
    some = np.where(deaths > 0, deaths, np.nan)
    np.testing.assert_allclose(scores["error"], np.log(1000 * RATES[:, None] / some), atol=1e-12)
    assert (scores["pit"] > truth.cdf(deaths - 1) - 0.01).all()
    assert (scores["pit"] < truth.cdf(deaths) + 0.01).all()
    assert scores["cover_80"][1:].tolist() == [[1, 0, 0], [1, 0, 0]]
    assert scores["cover_95"][1:].tolist() == [[1, 1, 0], [1, 1, 0]]
    width = np.log((truth.ppf(0.9) + 0.5) / (truth.ppf(0.1) + 0.5))
    np.testing.assert_allclose(scores["width_80"], np.tile(width, 3), atol=0.03)

    grid = np.arange(300)[:, None, None]  # CRPS as the integral of the squared error of the CDF
    steps = np.log((grid + 1.5) / (grid + 0.5))
    crps = ((truth.cdf(grid) - (grid >= deaths)) ** 2 * steps).sum(axis=0)
    np.testing.assert_allclose(scores["crps"], crps, rtol=0.03)


def test_scores_of_rates_alone_match_the_normal_distribution():
    z = np.array([[0.1, -1.5, 2.5]] * 3)
    past, future = table(rate=RATES[:, None] * np.exp(0.05 * np.tile(z, 2)))
    rates = RATES * np.exp(0.03 * stats.norm.ppf(np.arange(0.5, DRAWS) / DRAWS))[:, None]
    scores = score(steady(past, rates, 3, "lognormal", 0.04), future, seed=1)  # together 0.05
    crps = 0.05 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    np.testing.assert_allclose(scores["crps"], crps, rtol=0.03)
    np.testing.assert_allclose(scores["log_score"], stats.norm.logpdf(z) - np.log(0.05), atol=1e-3)
    np.testing.assert_allclose(scores["pit"], stats.norm.cdf(z), atol=0.01)
    np.testing.assert_allclose(scores["width_95"], 2 * 1.96 * 0.05, rtol=0.03)
    np.testing.assert_allclose(scores["error"], -0.05 * z, atol=1e-6)


@pytest.mark.parametrize(("name", "noise"), [("lognormal", 0.3), ("weighted_lognormal", 1.2)])
def test_a_model_of_log_rates_is_scored_on_the_probability_of_the_count(name, noise):
    past, future = counts()
    mean = 1000 * RATES[:, None]
    truth = stats.lognorm(noise if name == "lognormal" else noise / np.sqrt(mean), scale=mean)
    wanted = truth.cdf(DEATHS[:, 3:] + 0.5) - truth.cdf(DEATHS[:, 3:] - 0.5)
    scores = score(certain(past, name, noise), future, seed=1)
    np.testing.assert_allclose(scores["log_score"], np.log(wanted), rtol=1e-6)


def test_life_expectancy_is_scored_on_simulated_crude_rates():
    past, future = counts()
    forecast = steady(past, np.tile(RATES, (400, 1)), 3)
    scores = score(forecast, future, seed=1)
    crude = forecast.crude_rates(future.exposure, np.random.default_rng(1)).values.reshape(-1, 3, 3)
    draws = np.apply_along_axis(lived, 1, crude)
    observed = np.apply_along_axis(lived, 0, future.rates.to_numpy())
    np.testing.assert_allclose(scores["life_observed"][0], observed)
    np.testing.assert_allclose(scores["life_error"][0], np.median(draws, 0) - observed, atol=1e-6)
    for percent in (80, 95):
        low, high = np.percentile(draws, [50 - percent / 2, 50 + percent / 2], axis=0)
        inside = (low < observed) & (observed < high)
        assert scores[f"life_cover_{percent}"][0].tolist() == inside.tolist()
    assert np.isnan(scores["life_error"][1:]).all()


def test_an_open_group_lives_out_its_rate():
    past, future = counts(widths=[5, 5, np.inf])
    rates = DEATHS[:, 4] / 1000
    wanted = lived(rates[:2]) + np.exp(-5 * rates[:2].sum()) / rates[2]
    assert score(certain(past), future, 1)["life_observed"][0, 1] == pytest.approx(wanted)


def test_missing_and_censored_cells():
    deaths, (lower, upper) = DEATHS.copy(), np.full((2, 3, 6), np.nan)
    deaths[0, 3] = deaths[2, 4] = deaths[1, 5] = np.nan
    lower[0, 3], upper[0, 3] = 0, 9
    past, future = counts(deaths, censored=(lower, upper))
    scores = score(certain(past), future, seed=1)
    assert scores["log_score"][0, 0] == pytest.approx(stats.poisson.logcdf(9, 2))
    assert np.isnan(scores["crps"][0, 0])
    assert 0 < scores["pit"][0, 0] < 1
    assert all(np.isnan(scores[name][2, 1]) for name in scores if name != "rate")
    wanted = [lived([0.0045, 0.03, 0.081]), lived([0.002, 0.022]), np.nan]
    np.testing.assert_allclose(scores["life_observed"][0], wanted)


def test_a_true_forecast_of_small_counts_covers_as_often_as_it_says():
    rng, ages, years = np.random.default_rng(1), np.arange(100), np.arange(2000, 2031)
    deaths = rng.poisson(0.7, (2, 100, 31))
    data = bm.MortalityData.from_arrays(
        deaths=deaths, exposure=deaths * 0 + 100, ages=ages, years=years, regions=["a", "b"]
    )
    forecast = steady(data.select(years=2000), np.full((400, 2, 100), 0.007), 30)
    scores = score(forecast, data.select(years=(2001, None)), seed=1)
    assert scores["cover_80"].mean() == pytest.approx(0.8, abs=0.015)
    assert scores["cover_95"].mean() == pytest.approx(0.95, abs=0.01)
    assert scores["life_cover_80"][:, 0].mean() == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize("observed", [-3.0, 0.2, 4.0])
def test_crps_of_a_few_draws_is_its_definition(observed):
    draws = np.sort(np.random.default_rng(1).normal(size=7))
    expected = abs(draws - observed).mean() - abs(draws[:, None] - draws).mean() / 2
    assert crps(draws, np.array(observed)) == pytest.approx(expected)
