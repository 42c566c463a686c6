"""The default's long run on real populations where it could go wrong."""

import numpy as np
import pytest

import bayesmort as bm
from tests.terms.own import DRAWS, laplace


@pytest.fixture(scope="module")
def hmd(reference):
    def read(country):
        folder = reference / "data" / "hmd" / country
        return bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt")

    return read


def scaled(data, deaths, exposure):
    return bm.MortalityData(data.dataset.assign(deaths=deaths, exposure=exposure))


@pytest.mark.slow
@pytest.mark.long
def test_random_eighths_of_a_country_stay_together():
    men = bm.datasets.denmark().select(sex="male", ages=(50, 99), years=(1993, 2012))
    men = men.regroup_ages(range(50, 100, 5))
    shares = np.random.default_rng(1).multinomial(men.deaths.astype(int), np.full(8, 1 / 8))
    parts = {
        f"r{i}": scaled(men, men.deaths.copy(data=shares[..., i]), men.exposure / 8)
        for i in range(8)
    }
    # The parts' scales are barely known, and Laplace overstates them.
    fit = bm.Coherent().fit(bm.combine(parts), seed=1)
    rates = fit.select(region=["r0", "r1"]).forecast(100).rates
    spread = np.log(rates[:, :, 0] / rates[:, :, 1]).mean("age").std(DRAWS)
    assert spread.max() < 0.1


def test_a_select_book_improves_no_slower_for_leading():
    women = bm.datasets.denmark().select(sex="female", ages=(50, 99), years=(1988, 2012))
    fit = laplace(bm.LocalTrend(), scaled(women, women.deaths, women.exposure / 0.6), 100)
    without = bm.Fit(bm.LocalTrend(catch_up=0), fit.data, fit.idata)
    assert (fit.forecast(40).rates <= without.forecast(40).rates * (1 + 1e-12)).all()


@pytest.mark.slow
def test_deciles_do_not_catch_up_one_by_one(reference):
    data = bm.read(reference / "data" / "england_deprivation_deciles_male.csv")
    data = data.regroup_ages(range(int(data.ages[0]), int(data.ages[-1]) + 1, 5))
    fit = laplace(bm.Coherent(), data)
    forecast = fit.forecast(20)
    assert not forecast.contributions["catch_up"].diff("region").any()
    now, later = (np.log(x.rates[..., -1]).mean((*DRAWS, "age")) for x in (fit, forecast))
    assert np.ptp(later.values) > np.ptp(now.values) - 0.02


@pytest.mark.slow
def test_two_centuries_give_the_intervals_of_the_last_fifty_years(hmd):
    men = hmd("FRATNP").select(sex="male")
    whole, recent = (
        laplace(bm.LocalTrend(), x, 600).forecast(30).life_expectancy(0, year=2053)
        for x in (men, men.select(years=(1974, 2023)))
    )
    widths = [np.ptp(np.quantile(x, [0.025, 0.975])) for x in (whole, recent)]
    assert widths[0] < 1.5 * widths[1]
    assert whole.median().item() == pytest.approx(recent.median().item(), abs=0.5)


@pytest.mark.slow
@pytest.mark.long
def test_the_first_age_hardly_moves_a_cohorts_life_expectancy(hmd):
    def years(first):
        data = hmd("USA").select(ages=(first, 110), years=(1974, 2023))
        men = laplace(bm.Coherent(), data, 4000).select(sex="male")
        # Four futures for each draw bring the Monte Carlo error of the gap down to about 0.015.
        futures = (men.forecast(1, long_term_rate=0.0135, seed=seed) for seed in range(4))
        return np.mean([each.life_expectancy(65, "cohort").mean() for each in futures])

    assert abs(years(40) - years(55)) < 0.3


@pytest.fixture(scope="module")
def swedes(hmd):
    data = hmd("SWE").select(sex="male", ages=(40, 110), years=(1995, 2019))
    return lambda top, draws=300: laplace(
        bm.LocalTrend(), data.regroup_ages(range(40, top + 1, 5)), draws
    )


@pytest.mark.slow
def test_a_pension_is_right_or_its_risk_is_given(swedes):
    def pension(top):
        return swedes(top).forecast(1).annuity(65, interest=0.03, frequency=12).mean().item()

    assert pension(85) == pytest.approx(14.88, rel=0.02)
    for top, risk in {75: "14%", 65: "36%"}.items():
        with pytest.warns(bm.DataWarning, match=f"last age group is {top}.*{risk} too high"):
            pension(top)


@pytest.mark.slow
def test_a_long_term_rate_tapers_inside_an_open_group(swedes):
    rates = swedes(85, 3000).forecast(60, long_term_rate=0.015).rates
    q = bm.demography.q_table(rates, age=40, to_age=112, single_ages=True)
    q = q.pivot(index="age", columns="year", values="q")
    improvement = 1 - (q[2079] / q[2050])[[85, 100, 110]] ** (1 / 29)
    np.testing.assert_allclose(improvement, [0.015, 0.006, 0], atol=0.0015)
    assert (np.diff(q.loc[:110, 2079]) > 0).all()
