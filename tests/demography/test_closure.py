import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from bayesmort import DataError
from bayesmort.demography import life_expectancy, life_table
from tests.demography.laws import SINGLE, expectancy, gompertz, labelled


@pytest.mark.parametrize(("width", "end"), [(1, 85), (1, 95), (5, 90), (10, 90)])
def test_each_years_logistic_curve_is_recovered(width, end):
    def curve(age):
        return expit(np.array([0.10, 0.13]) * (age[:, None] - 100))

    ages = np.arange(50, end, width)
    table = life_table(labelled(curve(ages + width / 2), ages, [2000, 2001], last_width=width))
    assert table.age[table.extrapolated].values.tolist() == list(range(end, 111))
    assert_allclose(table.mx.sel(age=slice(end, 109)), curve(np.arange(end, 110) + 0.5))
    assert_allclose(table.dx.sum("age"), 1)


def test_the_result_says_whether_it_was_extended():
    rates = gompertz(SINGLE)
    assert life_expectancy(rates).attrs["closure"] == "none"
    assert life_expectancy(rates[:90], to_age=90).attrs["closure"] == "none"
    closed = life_expectancy(rates[:90])
    assert closed.attrs["closure"].startswith("Kannisto curve fitted from age 75 to 90")
    assert_allclose(closed, expectancy(0), atol=0.1)
    assert_allclose(life_expectancy(rates[:90], 95), life_table(rates[:90]).ex.sel(age=95))


def test_data_that_stop_young_give_only_temporary_expectancy():
    rates = gompertz(SINGLE)[:80]
    with pytest.raises(DataError, match=r"too young.*to_age=80"):
        life_expectancy(rates)
    assert_allclose(life_expectancy(rates, to_age=80), expectancy(0, 80), atol=0.005)


def test_a_falling_curve_is_held_level():
    ages = np.arange(75, 90)
    table = life_table(labelled(expit(-2 - 0.1 * (ages - 82)), ages, last_width=1))
    assert_allclose(table.mx.sel(age=slice(90, None)), expit(-2))


def test_zero_rates_are_left_out_of_the_fit():
    ages = np.arange(75, 90)
    rates = labelled(expit(0.1 * (ages - 100)), ages, last_width=1)
    table = life_table(rates.where(rates.age != 88, 0))
    assert_allclose(table.mx.sel(age=100), 0.5)
    with pytest.raises(DataError, match="Fewer than two"):
        life_table(rates.where(rates.age == 88, 0))
