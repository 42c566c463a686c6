import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from bayesmort import DataError
from bayesmort.demography import gini, life_disparity, lifespan_sd, modal_age
from tests.demography.laws import (
    ABRIDGED,
    LEVEL,
    SINGLE,
    SLOPE,
    alive,
    expectancy,
    gompertz,
    labelled,
)

MODE = np.log(SLOPE / LEVEL) / SLOPE


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED], ids=["single", "five"])
@pytest.mark.parametrize("age", [0, 65])
def test_gompertz_inequality_matches_quadrature(ages, age):
    def integral(f):
        return quad(lambda x: f(x - age, alive(x, age)), age, 130)[0]

    rates, e = gompertz(ages), expectancy(age)
    assert_allclose(gini(rates, age), 1 - integral(lambda t, s: s**2) / e, atol=5e-4)
    assert_allclose(life_disparity(rates, age), integral(lambda t, s: -s * np.log(s)), atol=0.015)
    sd = np.sqrt(integral(lambda t, s: 2 * t * s) - e**2)
    assert_allclose(lifespan_sd(rates, age), sd, atol=0.015)


@pytest.mark.parametrize("ages", [[30], [30, 35, 50], np.arange(30, 101)])
def test_constant_hazard(ages):
    rates = labelled(0.05, ages)
    assert_allclose(gini(rates), 0.5, rtol=5e-4)
    assert_allclose(life_disparity(rates), 20)
    assert_allclose(lifespan_sd(rates), 20, rtol=5e-4)


@pytest.mark.parametrize(("ages", "tolerance"), [(SINGLE, 0.02), (ABRIDGED, 0.25)])
def test_gompertz_mode_ignores_the_infant_peak(ages, tolerance):
    rates = gompertz(ages)
    rates[0] = 0.3
    assert_allclose(modal_age(rates), MODE, atol=tolerance)


def test_an_early_open_group_is_given_a_shape():
    rates = gompertz(np.arange(86))
    assert_allclose(modal_age(rates), MODE, atol=0.75)
    disparity = life_disparity(rates)
    assert "inside the open group 85+" in disparity.attrs["closure"]
    assert_allclose(disparity, life_disparity(gompertz(SINGLE)), atol=0.01)


@pytest.mark.parametrize(
    "rates", [labelled(0.05, SINGLE), gompertz(np.arange(71)), labelled(0.05, [0, 1, 5])]
)
def test_no_adult_mode_is_refused(rates):
    with pytest.raises(DataError, match="no adult mode"):
        modal_age(rates)
