import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayesmort import DataError
from bayesmort.demography import (
    death_distribution,
    improvement,
    life_expectancy,
    life_table,
    plan,
    q_table,
    survival,
)
from tests.demography.laws import ABRIDGED, SINGLE, alive, expectancy, gompertz, labelled

NEONATAL = np.array([0, 7 / 365, 28 / 365, 1, *range(5, 111, 5)])


@st.composite
def any_rates(draw):
    widths = draw(st.lists(st.sampled_from([7 / 365, 0.5, 1, 4, 5, 10, 20]), max_size=10))
    ages = draw(st.sampled_from([0, 1, 60])) + np.cumsum([0, *widths])
    rate = st.just(0.0) | st.floats(-25, 8).map(np.exp)
    m = [*(draw(rate) for _ in widths), draw(st.floats(0.01, 100))]
    return labelled(m, ages, sex=draw(st.sampled_from(["female", "male", "total"])))


@given(any_rates())
def test_any_rates_give_a_coherent_table(rates):
    table = life_table(rates)
    assert ((table.qx >= 0) & (table.qx <= 1)).all()
    assert ((table.ax > 0) & (table.ax <= table.age_width)).all()
    assert_allclose(table.dx.sum(), 1)
    assert_allclose(table.mx, rates, rtol=1e-6, atol=1e-12)
    assert_allclose(table.Lx.sum(), table.ex[0, 0])
    assert_allclose((table.dx * (table.age + table.ax)).sum(), table.age[0] + table.ex[0, 0])


@given(any_rates(), st.floats(0.01, 60))
def test_cutting_a_table_at_any_age_loses_no_years(rates, later):
    cut = float(rates.age[0]) + later
    before = life_expectancy(rates, to_age=cut)
    after = survival(rates, to_age=cut) * life_expectancy(rates, cut)
    assert_allclose(before + after, life_expectancy(rates), rtol=1e-5)


@given(any_rates(), st.floats(0, 30))
def test_cohort_and_period_agree_when_rates_never_change(rates, later):
    rates = labelled(rates.values, rates.age.values, range(2000, 2210), sex=rates.sex.item())
    age = float(rates.age[0]) + later
    cohort = life_expectancy(rates, age, "cohort", year=2000)
    assert_allclose(cohort, life_expectancy(rates, age, year=2000), rtol=1e-6)


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED, NEONATAL], ids=["single", "five", "neonatal"])
@pytest.mark.parametrize("age", [0, 65, 67.5])
def test_gompertz_expectancy_and_survival(ages, age):
    rates = gompertz(ages)
    assert_allclose(life_expectancy(rates, age), expectancy(age), atol=0.01)
    assert_allclose(life_expectancy(rates, age, to_age=82), expectancy(age, 82), atol=0.01)
    targets = np.array([90, 70, 81.25])
    assert_allclose(survival(rates, age, to_age=targets)[:, 0], alive(targets, age), atol=1e-3)


def test_ten_year_groups_stay_close_to_gompertz():
    assert_allclose(life_expectancy(gompertz(np.arange(15, 110, 10))), expectancy(15), atol=0.04)


def test_gompertz_distribution_of_deaths():
    expected = -np.diff(alive(ABRIDGED), append=0)
    assert_allclose(death_distribution(gompertz(ABRIDGED))[:, 0], expected, atol=5e-4)


def test_constant_hazard_is_exact_even_inside_the_open_group():
    rates = labelled(0.05, [20, 25, 40, 60])
    for age in (20, 33.3, 71):
        assert_allclose(life_expectancy(rates, age), 20)
        assert_allclose(survival(rates, age, to_age=90), np.exp(-0.05 * (90 - age)))


@pytest.mark.parametrize(
    ("sex", "m0", "a0", "a1"),
    [
        ("male", 0.05, 0.1792, 1.5102),
        ("female", 0.05, 0.193, 1.4461),
        ("total", 0.05, 0.1861, 1.47815),
        ("male", 0.2, 0.33, 1.352),
        ("female", 0.2, 0.35, 1.361),
    ],
)
def test_coale_demeny_rule(sex, m0, a0, a1):
    table = life_table(labelled([m0, 0.01, 0.02], [0, 1, 5], sex=sex))
    assert_allclose(table.ax[:2, 0], [a0, a1])


@pytest.mark.parametrize("width", [1, 5])
def test_q_rises_smoothly_to_one(width):
    m = np.geomspace(0.01, 20 / width, 2000)
    q = life_table(labelled(m[None], [90, 90 + width], range(2000))).qx[0].values
    assert np.diff(q).min() > 0
    assert np.diff(q).max() < 0.003
    assert 0.999 < q[-1] < 1


def test_blocks_and_the_order_of_dims_change_nothing(monkeypatch):
    noise = np.random.default_rng(1).lognormal(0, 0.2, (3, 2, 5))
    scale = xr.DataArray(noise, dims=("region", "sex", "draw"), coords={"sex": ["male", "female"]})
    rates = (gompertz(ABRIDGED, [2000, 2005]) + 0.01) * scale
    monkeypatch.setattr(plan, "BLOCK_CELLS", 200)
    result = life_expectancy(rates)
    assert result.dims == ("region", "sex", "draw", "year")
    for cell in ({"region": 2, "sex": 1, "draw": 4}, {"region": 1, "sex": 0, "draw": 2}):
        assert_allclose(result[cell], life_expectancy(rates[cell]), rtol=1e-13)


def test_rates_without_a_year_or_widths():
    rates = gompertz(ABRIDGED)[:-2]
    result = life_expectancy(rates.isel(year=0, drop=True).drop_vars("age_width"))
    assert not result.coords
    assert_allclose(result, life_expectancy(rates)[0])


def test_q_table_takes_the_quantile_of_each_cell():
    scale = xr.DataArray([[3.0, 1.0, 2.0, 5.0, 4.0]], dims=("chain", "draw"))
    rates = scale * labelled([0.01, 0.02, 0.3], [70, 71, 72], range(2000, 2040))
    q = [0.02 / 1.01, 0.04 / 1.02, 1]
    expected = pd.DataFrame({"year": 2001, "age": [70, 71, 72], "q": q})
    pd.testing.assert_frame_equal(q_table(rates, 0.25, year=2001)[expected.columns], expected)
    cohort = q_table(rates, 0.25, "cohort", year=[2000, 2001])
    assert list(cohort) == ["birth_year", "age", "age_width", "q", "extrapolated"]
    assert cohort.birth_year.tolist() == [1930] * 3 + [1931] * 3
    assert_allclose(cohort.q, q * 2)


def test_improvement_is_yearly_between_the_middles_of_periods():
    m = 0.1 * 0.98 ** np.array([[1992, 1995, 2004.5]])
    rates = labelled(m, [60], [1990, 1995, 2000], year_width=("year", [5, 1, 10]))
    result = improvement(rates)
    assert result.year.values.tolist() == [1995, 2000]
    assert_allclose(result, 0.02)


GOOD = labelled([0.01, 0.02, 0.3], [60, 65, 70], [2000, 2001])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: life_table(GOOD, 50), "start at 60"),
        (lambda: life_table(GOOD, 65, to_age=65), "must be above"),
        (lambda: life_table(GOOD, kind="Cohort"), "'period' or 'cohort'"),
        (lambda: life_table(GOOD, year=1999), "no rates labelled 1999"),
        (lambda: life_table(GOOD, year=2000.5), "whole numbers"),
        (lambda: life_table(GOOD, columns=["q"]), "Choose among"),
        (lambda: life_table(GOOD[[0, 2]]), "no gaps"),
        (lambda: life_table(GOOD[::-1]), "sortby"),
        (lambda: life_table(GOOD[0]), "dimension 'age'"),
        (lambda: life_table(GOOD.where(GOOD.age != 65)), "age 65, year 2000 is nan"),
        (lambda: life_table(-GOOD), "age 60, year 2000 is -0.01"),
        (lambda: life_table(GOOD.where(GOOD.age < 70, 0)), "age 70, year 2000 is 0"),
        (lambda: life_table(GOOD.assign_coords(sex="M")), "female, male, total"),
        (lambda: life_expectancy(GOOD, by="birth_year"), "kind='cohort'"),
        (lambda: survival(GOOD, 65, to_age=[62, 70]), "below age 65"),
        (lambda: q_table(GOOD, 95), "from 0 to 1"),
        (lambda: q_table(GOOD), "no draws"),
        (lambda: improvement(GOOD[:, :1]), "two years"),
        (lambda: improvement(GOOD * 0), "positive"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.parametrize(
    ("m0", "female", "male"),
    [(0.01, 0.128477, 0.129336), (0.05, 0.240715, 0.191331), (0.1, 0.31411, 0.29915)],
)
def test_andreev_kingkade_rule_follows_each_sex(m0, female, male):
    rates = labelled([m0, 0.01, 0.02], [0, 1, 5]).expand_dims(sex=["total", "male", "female"])
    table = life_table(rates.expand_dims(region=2), infant_rule="andreev_kingkade", year=2000)
    assert_allclose(table.ax.sel(age=0), [[(female + male) / 2, male, female]] * 2, atol=1e-6)
