import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayesmort import DataError
from bayesmort.demography import life_expectancy, life_expectancy_change, life_expectancy_gap
from tests.demography.laws import ABRIDGED, SINGLE, gompertz, improving


@given(
    st.integers(0, 1000),
    st.sampled_from([SINGLE, ABRIDGED]),
    st.sampled_from([None, -4]),
    st.sampled_from([(None, None), (62.5, 91)]),
)
def test_the_split_sums_to_the_change(seed, ages, stop, span):
    rates = gompertz(ages, [2000, 2010])[:stop]
    rates = rates * np.random.default_rng(seed).lognormal(0, 0.3, rates.shape)
    split = life_expectancy_change(rates, span[0], to_age=span[1])
    assert_allclose(split.sum(), life_expectancy(rates, span[0], to_age=span[1]).diff("year"))


def test_only_ages_whose_rates_differ_contribute():
    base = gompertz(SINGLE, [2000, 2001])
    draws = xr.DataArray([[0.5, 2.0]], dims=("chain", "draw"))
    rates = base * draws.where(base.age == 70, 1)
    gap = life_expectancy_gap(rates, base)
    assert gap.dims == ("chain", "draw", "age", "year")
    assert_allclose(gap.drop_sel(age=70), 0, atol=1e-12)
    assert_allclose(gap.sel(age=70), life_expectancy(rates) - life_expectancy(base))
    assert_allclose(life_expectancy_gap(base, rates), -gap)


def test_each_age_gets_the_mean_of_replacing_rates_in_turn_both_ways():
    first = gompertz(SINGLE)
    second = first * np.random.default_rng(1).lognormal(-0.5, 0.2, first.shape)

    def gains(start, end):
        mixed = (xr.where(start.age < age, end, start) for age in (70, 71))
        return np.diff([life_expectancy(start.copy(data=x)).item() for x in mixed]).item()

    expected = (gains(first, second) - gains(second, first)) / 2
    assert_allclose(life_expectancy_gap(second, first).sel(age=70), expected, rtol=1e-3)


def test_populations_that_do_not_match_are_refused():
    rates = improving(SINGLE, [2000, 2001])
    with pytest.raises(DataError, match="different age groups"):
        life_expectancy_gap(rates, gompertz(ABRIDGED))
    with pytest.raises(DataError, match="no rates labelled 2001"):
        life_expectancy_gap(rates, rates[:, :1])
    with pytest.raises(DataError, match="two years"):
        life_expectancy_change(rates, year=2000)
