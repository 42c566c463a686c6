"""Where LocalTrend's forecasts go in the long run, on simulated tables."""

import functools

import numpy as np
import pytest

import bayesmort as bm
from bayesmort.components.age_curves import typical_slope
from bayesmort.components.catching_up import frontier
from tests import simulated

AGES, YEARS = np.arange(50, 105, 5), np.arange(1990, 2016)
DRAWS = ("chain", "draw")


def table(lag=0.0, pace=1.0):
    """Males who end `lag` above the frontier, having improved at `pace` times the typical one."""
    middle = AGES + 2.5
    past = np.outer(pace * typical_slope(middle), YEARS - YEARS[-1])
    rates = np.exp(frontier(middle, YEARS[-1], "male")[:, None] + lag + past)
    deaths = np.random.default_rng(1).poisson(1e5 * rates)
    cells = {"ages": AGES, "years": YEARS, "sex": "male"}
    return bm.MortalityData.from_arrays(deaths=deaths, exposure=0 * rates + 1e5, **cells)


@functools.cache
def fitted(lag=0.0, pace=1.0, **options):
    return bm.LocalTrend(**options).fit(table(lag, pace), "laplace", seed=1, draws=500, chains=1)


def changes(fit, horizon, **scenario):
    return np.log(fit.forecast(horizon, **scenario).rates).diff("year").mean(DRAWS)


def test_a_fast_pace_fades_into_the_shared_one_unless_it_is_to_last():
    typical = typical_slope(62.5)
    fading, lasting = (
        changes(fitted(pace=2.5, **options), 60).sel(age=60)
        for options in ({"catch_up": 0}, {"slope_damping": 1})
    )
    assert fading[:3].mean() < 1.7 * typical
    assert fading[-20:].mean() == pytest.approx(typical, abs=0.002)
    assert lasting[-20:].mean() < 1.5 * typical


def test_a_laggard_closes_part_of_its_lag_and_is_less_certain():
    leader, laggard = (
        np.log(fitted(lag).forecast(50).rates.sel(age=60))[..., -1] for lag in (0, 0.6)
    )
    assert 0.25 < laggard.median() - leader.median() < 0.5
    assert laggard.std() > 1.1 * leader.std()


@pytest.mark.parametrize("edition", [1, 2])
def test_a_long_term_rate_is_reached_from_todays_pace_and_tapers(edition):
    fit = fitted(pace=2.5, edition=edition)
    steps = changes(fit, 40, long_term_rate=0.01, convergence_years=15)
    today = fit.posterior["drift"].mean(DRAWS)
    np.testing.assert_allclose(steps[:7, 0], today[:7], atol=0.006)
    taper = np.clip((110 - (AGES + 2)) / 25, 0, 1)
    np.testing.assert_allclose(steps[:, 15:].mean("year"), np.log1p(-0.01 * taper), atol=0.002)


def test_the_models_uncertainty_stays_around_a_long_term_rate():
    own, low, high = (
        np.log(fitted().forecast(30, **scenario).rates[..., -1])
        for scenario in ({}, {"long_term_rate": 0.0}, {"long_term_rate": 0.02})
    )
    np.testing.assert_allclose(low.std(DRAWS), own.std(DRAWS), rtol=0.2)
    np.testing.assert_allclose((low - high).std(DRAWS), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"long_term_rate": 1.5}, "is 0.015"),
        ({"convergence_years": 10}, "Give that too"),
        ({"long_term_rate": 0.01, "convergence_years": -1}, "0 or more"),
    ],
)
def test_a_basis_that_makes_no_sense_is_refused(scenario, message):
    with pytest.raises(bm.DataError, match=message):
        fitted().forecast(5, **scenario)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table(lag=-2), "times those of the countries"),
        (simulated.table(exposure=30), "deaths a year"),
        (table().select(years=(2010, 2015)), "over 6 years"),
    ],
    ids=["units", "tiny", "short"],
)
def test_data_unlike_any_backtest_get_a_caution(data, message):
    assert message in bm.LocalTrend().cautions(data, 10)[0]
    assert not bm.LocalTrend().cautions(table(), 10)


def test_rates_that_follow_a_formula_are_continued():
    last = bm.datasets.denmark().select(sex="female", ages=(60, 99), years=(2012, 2012))
    rates, years = last.rates.to_numpy() * 0.985 ** np.arange(1, 11), np.arange(2013, 2023)
    data = bm.MortalityData.from_arrays(rate=rates, ages=last.ages, years=years)
    expected = bm.demography.life_expectancy(0.985 * data.rates, 60, year=2022).item()
    fits = (
        bm.LocalTrend(crises=crises).fit(data, "laplace", seed=1, draws=400, chains=1)
        for crises in ((), None)
    )
    calm, declared = (fit.forecast(1).life_expectancy(60) for fit in fits)
    assert calm.median() == pytest.approx(expected, abs=0.1)
    # By default 2020 to 2022 are crises, whose rates say little about the trend.
    assert declared.quantile(0.025) < expected < declared.quantile(0.975)


def test_rates_alone_with_many_zeros_are_refused(reference):
    data = bm.read(reference / "data" / "as_users_bring" / "hmd" / "ISL_Mx_1x1.txt")
    with pytest.raises(bm.DataError, match=r"rates are zero.*Give deaths and exposures"):
        bm.LocalTrend().fit(data.select(sex="female", years=(2004, 2023)))


def test_a_rise_is_not_carried_on_for_long():
    steps = changes(fitted(pace=-2.0), 10).sel(age=60)
    assert fitted(pace=-2.0).posterior["drift"].sel(age=60).mean() > 0.015
    assert steps[4:].max() < 0
