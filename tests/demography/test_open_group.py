import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesmort as bm
from bayesmort.demography import annuity, gini, life_expectancy, life_table, survival
from tests.demography.laws import ABRIDGED, SINGLE, gompertz, improving, labelled

YEARS = np.arange(2000, 2050)
INSIDE = {
    "e90": lambda rates: life_expectancy(rates, 90, year=2000),
    "temporary": lambda rates: life_expectancy(rates, 80, to_age=92.5, year=2000),
    "cohort": lambda rates: life_expectancy(rates, 80, "cohort", year=2000),
    "survival": lambda rates: survival(rates, 65, to_age=100, year=2000),
    "annuity": lambda rates: annuity(rates, 90, frequency=12),
    "gini": lambda rates: gini(rates, 80, year=2000),
}


@pytest.mark.parametrize("ages", [SINGLE[:86], ABRIDGED[:19]], ids=["single", "five"])
@pytest.mark.parametrize("name", INSIDE)
def test_a_gompertz_law_is_recovered_inside_the_open_group(ages, name):
    grouped, full = (INSIDE[name](gompertz(x, YEARS)) for x in (ages, SINGLE))
    assert_allclose(grouped, full, rtol=0.01, atol=5e-4)
    assert "85+" in grouped.attrs["closure"]


@given(st.lists(st.just(0.0) | st.floats(1e-4, 2), min_size=3, max_size=3), st.floats(0.01, 5))
def test_single_ages_keep_the_open_groups_mean_rate(closed, mean):
    table = life_table(labelled([*closed, mean], [70, 75, 80, 85]), single_ages=True)
    assert table.age.values.tolist() == list(range(70, 111))
    assert table.age[table.extrapolated][0] == 85
    assert_allclose(table.ex.sel(age=85), 1 / mean)
    assert (table.qx.sel(age=slice(85, None)).diff("age") > -1e-12).all()


def test_a_cohort_meets_each_years_rates_inside_the_open_group():
    rates = improving(SINGLE[:86], YEARS)
    period = life_table(rates, 85, single_ages=True).qx
    cohort = life_table(rates, 85, "cohort", year=2000, single_ages=True).qx
    assert_allclose(cohort[:16], np.diag(period)[:16])
    whole = life_table(rates, 85, "cohort", year=2000)
    assert_allclose(whole.ex, life_expectancy(rates, 85, "cohort", to_age=200, year=2000))
    assert not whole.extrapolated.any()


def test_swedish_women_grouped_at_85_stay_near_their_full_table(reference):
    folder = reference / "data/hmd/SWE"
    data = bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt")
    rates = data.select(sex="female", years=(2019, 2019)).regroup_ages(range(86)).rates
    assert_allclose(life_expectancy(rates, 90), 4.73, atol=0.25)
    assert_allclose(survival(rates, 65, to_age=100), 0.034, atol=0.006)
    assert_allclose(annuity(rates, 90, kind="period"), 4.77, atol=0.25)
