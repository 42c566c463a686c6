import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import exp1

from bayesmort import DataError
from bayesmort.demography import (
    chance_of_dying,
    life_expectancy,
    life_expectancy_change,
    life_expectancy_change_by_cause,
    life_expectancy_without,
    survival,
)
from tests.demography.laws import ABRIDGED, LEVEL, SINGLE, SLOPE, alive, gompertz, labelled

ACCIDENTS = 0.002


def joined(**rates):
    return xr.concat(list(rates.values()), "cause").assign_coords(cause=list(rates))


def makeham(ages, years=(2000,)):
    """Exact central rates of Gompertz ageing and a constant hazard of accidents."""

    def both(x, start):
        return alive(x, start) * np.exp(-ACCIDENTS * (x - start))

    spans = zip(ages, [*ages[1:], 140], strict=True)
    total = np.array([(1 - both(hi, lo)) / quad(both, lo, hi, (lo,))[0] for lo, hi in spans])
    return joined(
        ageing=labelled(total - ACCIDENTS, ages, years), accident=labelled(ACCIDENTS, ages, years)
    )


def gompertz_expectancy(age, times=1.0):
    z = times * LEVEL / SLOPE * np.exp(SLOPE * age)
    return np.exp(z) * exp1(z) / SLOPE


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED], ids=["single", "five"])
@pytest.mark.parametrize("age", [20, 60])
def test_makeham_has_closed_forms(ages, age):
    rates = makeham(ages)
    without = life_expectancy_without(rates, "accident", age)
    assert_allclose(without, gompertz_expectancy(age), atol=0.01)
    # A constant hazard kills its rate times the years lived.
    chance = chance_of_dying(rates, age).sel(cause="accident")
    assert_allclose(chance, ACCIDENTS * life_expectancy(rates.sum("cause"), age), rtol=0.01)


def test_constant_hazards_have_closed_forms():
    rates = joined(a=labelled(0.01, SINGLE), b=labelled(0.03, SINGLE), c=labelled(0.06, SINGLE))
    assert_allclose(life_expectancy_without(rates, ["a", "c"], 30), 1 / 0.03, rtol=1e-4)
    assert_allclose(life_expectancy_without(rates, {"c": 0.25}, 30), 1 / 0.085, rtol=1e-3)
    assert_allclose(chance_of_dying(rates)[:, 0], [0.1, 0.3, 0.6])
    within = chance_of_dying(rates, 30, to_age=40)[:, 0]
    assert_allclose(within, -np.expm1(-1) * np.array([0.1, 0.3, 0.6]), rtol=1e-3)


def test_those_saved_in_an_open_group_can_go_on_ageing():
    whole = gompertz(ABRIDGED[ABRIDGED <= 85])
    rates, truth = joined(heart=0.5 * whole, other=0.5 * whole), gompertz_expectancy(65, 0.5)
    aged = life_expectancy_without(rates, "heart", 65, open_group="ageing")
    assert_allclose(aged, truth, atol=0.1)
    assert life_expectancy_without(rates, "heart", 65) > truth + 1
    untouched = life_expectancy_without(rates, {"heart": 0}, open_group="ageing")
    assert_allclose(untouched, life_expectancy(whole))


def test_a_cohort_meets_each_years_shares():
    years = np.arange(2000, 2130)
    whole = labelled(0.05, SINGLE, years)
    rates = joined(old=whole * (whole.year < 2010), new=whole * (whole.year >= 2010))
    chance = chance_of_dying(rates, 50, "cohort", year=[2000, 2004])
    assert_allclose(chance.sel(cause="new"), np.exp(-0.05 * np.array([10, 6])), rtol=1e-3)
    assert_allclose(chance.sum("cause"), 1)


def test_a_change_in_constant_hazards_splits_as_they_changed():
    years = [2000, 2010]
    rates = joined(
        a=labelled([[0.04, 0.01]], SINGLE, years), b=labelled([[0.01, 0.02]], SINGLE, years)
    )
    split = life_expectancy_change_by_cause(rates, 20).sum("age")
    assert_allclose(split, np.array([0.03, -0.01]) / (0.05 * 0.03), rtol=1e-3)


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED], ids=["single", "five"])
def test_causes_that_cancel_get_opposite_parts(ages):
    rates, moved = makeham(ages, [2000, 2010]), 1e-5
    rates[:, :, 1] += np.array([[moved], [-moved]])
    split = life_expectancy_change_by_cause(rates).sum("age")
    # A constant hazard costs its size times the integral of age times survival.
    cost = quad(lambda x: x * alive(x) * np.exp(-ACCIDENTS * x), 0, 140)[0]
    assert_allclose(split, [-moved * cost, moved * cost], rtol=0.01)


@given(
    st.integers(0, 1000),
    st.sampled_from([SINGLE, ABRIDGED]),
    st.sampled_from([None, -4]),
    st.sampled_from([(None, None), (62.5, 91)]),
)
@pytest.mark.slow
def test_the_parts_add_up(seed, ages, stop, span):
    whole, (age, to_age) = gompertz(ages, [2000, 2010])[:stop], span
    rng = np.random.default_rng(seed)
    rates = joined(**{x: whole * rng.lognormal(-1, 0.3, whole.shape) for x in "abc"})
    rates[0, :10] = 0
    total = rates.sum("cause")
    split = life_expectancy_change_by_cause(rates, age, to_age=to_age)
    assert_allclose(
        split.sum("cause"), life_expectancy_change(total, age, to_age=to_age), atol=1e-12
    )
    assert_allclose(split.sum(), life_expectancy(total, age, to_age=to_age).diff("year"))
    assert (split.sel(cause="a", age=slice(ages[9])) == 0).all()
    alive_then = survival(total, age, to_age=to_age) if to_age else 0
    assert_allclose(chance_of_dying(rates, age, to_age=to_age).sum("cause"), 1 - alive_then)


@pytest.mark.parametrize(
    ("causes", "message"),
    [
        ("hart", "no cause 'hart' among 'ageing'"),
        ({"ageing": 25}, "must lie from 0 to 1"),
        (["ageing", "accident"], "nobody in the open age group would ever die"),
    ],
)
def test_a_wrong_choice_of_causes_is_named(causes, message):
    with pytest.raises(DataError, match=message):
        life_expectancy_without(makeham(ABRIDGED), causes)


def test_rates_without_causes_and_unknown_rates_are_refused():
    with pytest.raises(DataError, match="labelled dim 'cause'"):
        chance_of_dying(gompertz(ABRIDGED))
    rates = makeham(ABRIDGED)
    rates[0, 3] = np.nan
    with pytest.raises(DataError, match=r"age 10.* is nan"):
        chance_of_dying(rates)
