"""LocalTrend through pandemics and wars, over decades, and on few points."""

import re

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.inference.graphs import data_groups
from tests import simulated

pytestmark = pytest.mark.slow


def laplace(data, draws=400):
    return bm.LocalTrend().fit(data, "laplace", seed=1, draws=draws, chains=1)


def ends(draws):
    return np.quantile(draws, [0.025, 0.5, 0.975])


def males(reference, country):
    folder = reference / "data" / "hmd" / country
    return bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt").select(
        sex="male"
    )


@pytest.fixture(scope="module")
def usa(reference):
    return males(reference, "USA")


def struck(years, excess, exposure=1e5):
    """Simulated deaths that fall 1.5% a year, but for the log `excess` of some years."""
    extra = np.array([excess.get(year, 0) for year in years])
    mean = np.exp((-10.5 + 0.1 * simulated.AGES)[:, None] - 0.015 * (years - 2000) + extra)
    deaths = np.random.default_rng(1).poisson(exposure * mean)
    return simulated.from_counts(deaths, exposure, years=years)


def test_the_prior_does_not_depend_on_the_deaths():
    years = np.arange(2005, 2023)
    one, other = (
        data_groups(bm.LocalTrend().build(struck(years, excess)))["constant_data"]
        for excess in ({}, {2010: 0.5, 2021: 0.3})
    )
    xr.testing.assert_identical(one.drop_vars("cell_value"), other.drop_vars("cell_value"))


def test_notes_give_the_declared_and_the_found_years_with_their_excess():
    fit = laplace(struck(np.arange(1995, 2022), {2003: 0.4, 2020: 0.2, 2021: 0.1}))
    declared, found, last = fit.notes
    sizes = {int(y): int(x) for y, x in re.findall(r"(\d{4}), ([+-]\d+)%", declared + found)}
    assert sizes == pytest.approx({2020: 22, 2021: 11, 2003: 49}, abs=5)
    assert "2003" in found
    assert "end in a crisis" in last


def test_a_small_book_passes_through_declared_years_and_not_through_others():
    years, excess = np.arange(2004, 2014), {2011: 0.25, 2012: 0.25, 2013: 0.25}
    fits = (  # by NUTS, as Laplace can be too rough for so short a series
        bm.LocalTrend(crises=crises).fit(struck(years, size, 2000), seed=1)
        for size, crises in (({}, ()), (excess, range(2011, 2014)), (excess, ()))
    )
    quiet, declared, undeclared = (np.log(x.forecast(10).rates[..., -1]).median() for x in fits)
    assert abs(declared - quiet) < 0.08 < undeclared - quiet
    elsewhen = bm.LocalTrend(crises=[1918]).fit(struck(years, {}), seed=1)
    assert "lack the declared crisis years 1918" in elsewhen.notes[0]


def test_data_that_end_in_a_crisis_allow_for_its_passing_and_its_staying():
    years = np.arange(2000, 2022)
    quiet, crisis = (
        np.log(laplace(struck(years, excess)).forecast(8).rates[..., -1]).mean("age").values
        for excess in ({}, {2020: 0.8, 2021: 0.8})
    )
    middle, high = np.quantile(crisis, [0.5, 0.975]) - np.median(quiet)
    assert abs(middle) < 0.1
    assert high > 0.4


def test_an_annuity_hardly_depends_on_the_pandemic_year_in_which_data_end(usa):
    fits = [laplace(usa.select(ages=(60, 95), years=(end - 7, end))) for end in (2021, 2022, 2023)]
    annuities = [fit.forecast(3).annuity(65, 0.03, year=2024).median().item() for fit in fits]
    assert np.ptp(annuities) < 0.35
    low, _, high = ends(fits[1].forecast(1).life_expectancy(65))
    assert low < 18.33 < high


def test_small_books_through_the_pandemic_agree_with_their_nation(usa):
    whole = usa.select(ages=(60, 95), years=(2014, 2021))
    share, rng = 20_000 * 8 / whole.exposure.sum().item(), np.random.default_rng(1)
    for _ in range(4):
        deaths = rng.poisson(share * whole.deaths)
        cells = {"ages": whole.ages, "years": whole.years, "sex": "male"}
        book = bm.MortalityData.from_arrays(deaths=deaths, exposure=share * whole.exposure, **cells)
        forecast = bm.LocalTrend().fit(book, seed=1).forecast(3)
        low, middle, high = ends(forecast.annuity(65, 0.03, year=2024))
        assert low < 14.57 < high
        assert middle == pytest.approx(14.57, rel=0.05)


@pytest.mark.parametrize(("end", "observed"), [(2020, 73.64), (2021, 74.91)])
def test_a_pandemic_may_linger(usa, end, observed):
    fit = laplace(usa.select(years=(1990, end)), draws=4000)  # 2021 lay near the 4% quantile
    low, _, high = ends(fit.forecast(1).life_expectancy(0))
    assert low < observed < high


def french_expectancy(reference, end, year):
    fit = laplace(males(reference, "FRATNP").select(years=(1900, end)))
    with pytest.warns(bm.DataWarning, match=f"they end in {end}"):
        return ends(fit.forecast(year - end).life_expectancy(0, year=year))


@pytest.mark.parametrize(("end", "year", "observed"), [(1918, 1930, 54.2), (1950, 2000, 75.2)])
def test_wars_pass(reference, end, year, observed):
    low, middle, high = french_expectancy(reference, end, year)
    assert low < observed < high
    assert middle == pytest.approx(observed, abs=2)
    assert high - low < 25


def test_five_years_after_a_war_life_is_as_long_as_before_it(reference):
    """The 63.4 observed in 1950, after antibiotics came, is still above the interval."""
    before = bm.demography.life_expectancy(males(reference, "FRATNP").rates.sel(year=[1938])[:100])
    _, middle, high = french_expectancy(reference, 1945, 1950)
    assert before.item() < middle < high < 63.4


def test_fifty_years_on_the_interval_is_narrow_and_the_curve_rises(usa):
    fit = laplace(usa.select(years=(1974, 2023)), draws=4000)
    low, _, high = ends(fit.forecast(50, futures=12).life_expectancy(0, year=2073))
    assert (high - low) / 2 < 8  # it is 7.85, with an error of 0.04
    curve = fit.forecast(50).rates.isel(year=-1).median(("chain", "draw")).sel(age=slice(40, 104))
    assert (curve.diff("age") > 0).all()


def test_three_points_give_honest_intervals_and_a_warning():
    data = bm.datasets.nigeria().select(sex="female")
    fit = laplace(data.drop_years(np.setdiff1d(data.years, [1950, 1970, 1980])), draws=2000)
    with pytest.warns(bm.DataWarning, match="only 3 points in time"):
        draws = fit.forecast(40).life_expectancy(0).sel(year=[1990, 2000, 2010, 2020])
    low, high = draws.quantile([0.025, 0.975], ("chain", "draw")).to_numpy()
    outcome = np.array([47.1, 48.0, 51.8, 53.4])
    assert np.sum((low < outcome) & (outcome < high)) >= 3


@pytest.mark.parametrize("crises", ["2020", [2020.5], [True], [(2020, 2022)]])
def test_crises_are_whole_years(crises):
    with pytest.raises(ValueError, match="calendar years"):
        bm.LocalTrend(crises=crises)
