import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesmort import DataError
from bayesmort.demography import life_expectancy, life_table
from tests.demography.laws import ABRIDGED, SINGLE, gompertz, improving, labelled

YEARS = np.arange(2000, 2060)


def test_a_cohort_reads_the_diagonal():
    m = np.random.default_rng(2).uniform(0.01, 0.5, (41, 60))
    table = life_table(labelled(m, np.arange(60, 101), YEARS), 65, "cohort", year=[2003, 2024])
    assert table.birth_year.values.tolist() == [1938, 1959]
    assert_allclose(table.mx.T, [np.diag(m[5:, 3:]), np.diag(m[5:, 24:])])


def test_cohorts_can_be_indexed_by_birth_year():
    rates = improving(SINGLE, YEARS)
    result = life_expectancy(rates, 65, "cohort", year=[2000, 2005], by="birth_year")
    assert_allclose(result.sel(birth_year=1940), life_expectancy(rates, 65, "cohort", year=2005))


def test_a_group_takes_its_mean_over_the_years_spent_in_it():
    m = 0.01 + 0.001 * (YEARS[None] - 2000)
    rates = labelled(m, [60, 65, 70], YEARS, last_width=10)
    table = life_table(rates, 60, "cohort", to_age=80, year=2000)
    assert_allclose(table.mx, [0.012, 0.017, 0.0245])


def test_part_of_a_year_in_a_group_counts_for_that_part():
    rates = labelled(0.01 + 0.001 * (YEARS[None] - 2000), [60, 62.5], YEARS, last_width=2.5)
    table = life_table(rates, 60, "cohort", to_age=65, year=2000)
    assert_allclose(table.mx, np.array([0.01 + 0.011 + 0.006, 0.006 + 0.013 + 0.014]) / 2.5)


@pytest.mark.parametrize("age", [65, 67])
def test_grouped_ages_come_close_to_single_ages(age):
    single, grouped = (
        life_expectancy(improving(ages, YEARS), age, "cohort", year=2000)
        for ages in (SINGLE, ABRIDGED)
    )
    assert single > life_expectancy(gompertz(SINGLE), age) + 1
    assert_allclose(grouped, single, atol=0.07)


def test_periods_hold_and_gaps_are_interpolated():
    m = np.array([[0.16, 0.02, 0.01]])
    rates = labelled(m, np.arange(60, 67), [2000, 2004, 2005], 1, year_width=("year", [2, 1, 2]))
    table = life_table(rates, kind="cohort", to_age=67, year=2000)
    assert_allclose(table.mx, [0.16, 0.16, 0.08, 0.04, 0.02, 0.01, 0.01])


def test_fractional_ages_share_the_first_year():
    m = np.array([[0.01, 0.02, 0.03]])
    rates = labelled(m, [0, 7 / 365, 28 / 365, 1], [2000, 2001, 2002], last_width=2)
    table = life_table(rates, kind="cohort", to_age=3, year=2000)
    assert_allclose(table.mx, [0.01, 0.01, 0.01, 0.025])


def test_an_early_open_group_keeps_meeting_new_rates():
    rates = labelled(np.where(YEARS < 2004, 0.2, 0.1)[None], [85], YEARS)
    expected = (1 - np.exp(-0.8)) / 0.2 + np.exp(-0.8) / 0.1
    assert_allclose(life_expectancy(rates, kind="cohort", year=2000), expected)


def test_a_cohort_outside_the_years_is_refused():
    rates = gompertz(SINGLE, YEARS)
    life_expectancy(rates, 65, "cohort", year=2014)
    life_expectancy(rates, 65, "cohort", year=2050, to_age=75)
    with pytest.raises(DataError, match=r"through 2060, but they end in 2059.*up to 2014"):
        life_expectancy(rates, 65, "cohort", year=2015)
    with pytest.raises(DataError, match="through 2060"):
        life_expectancy(rates[:90], 65, "cohort", year=2015)
    with pytest.raises(DataError, match="starts before"):
        life_expectancy(rates, 65, "cohort", year=1999)
    with pytest.raises(DataError, match="overlaps"):
        life_expectancy(rates.assign_coords(year_width=5), 65, "cohort", year=2000)
