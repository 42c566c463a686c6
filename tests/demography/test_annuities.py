import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from bayesmort import DataError
from bayesmort.demography import annuity, joint_annuity
from tests.demography.laws import ABRIDGED, SINGLE, alive, gompertz, improving, labelled, makeham

YEARS = np.arange(2000, 2050)
CONSTANT = labelled(0.05, [60, 70, 80], YEARS)


@pytest.mark.parametrize("timing", ["due", "immediate"])
@pytest.mark.parametrize("deferral", [0, 7, 30])
@pytest.mark.parametrize("term", [None, 1, 20])
def test_constant_hazard_gives_a_geometric_series(timing, deferral, term):
    ratio = np.exp(-0.05) / 1.03
    first = deferral + (timing == "immediate")
    expected = ratio**first * (1 - ratio ** (term or np.inf)) / (1 - ratio)
    assert_allclose(annuity(CONSTANT, timing=timing, deferral=deferral, term=term), expected)


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED], ids=["single", "five"])
@pytest.mark.parametrize("age", [65, 67.5])
def test_gompertz(ages, age):
    t = np.arange(60)
    expected = (alive(age + t, age) / 1.03**t).sum()
    assert_allclose(annuity(gompertz(ages, YEARS), age), expected, rtol=5e-4)


@pytest.mark.parametrize(
    "curve",
    [{40: 0.049, 1: 0.01}, pd.Series([0.01, 0.049], [1, 40]), np.linspace(0.01, 0.049, 40)],
    ids=["mapping", "series", "sequence"],
)
def test_yield_curve(curve):
    t = np.arange(1000)
    spot = np.clip(0.009 + 0.001 * t, 0.01, 0.049)
    assert_allclose(annuity(CONSTANT, 65, curve), (np.exp(-0.05 * t) / (1 + spot) ** t).sum())


def test_the_annuity_follows_the_cohort():
    rates = improving(SINGLE, YEARS)
    m = np.diag(rates.values[65:75, 2:])
    expected = (np.cumprod((2 - m) / (2 + m)) / 1.03 ** np.arange(1, 11)).sum()
    result = annuity(rates[:75], timing="immediate", term=10, year=[2002])
    assert_allclose(result, [expected])
    assert annuity(rates) > annuity(rates, kind="period") + 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"interest": 3}, "0.03 for 3%"),
        ({"interest": "3%"}, "must hold numbers"),
        ({"interest": [0.01, np.nan]}, "fractions"),
        ({"interest": {2030: 0.02}}, "years from the valuation"),
        ({"interest": -0.1}, "infinite"),
        ({"timing": "advance"}, "'due' or 'immediate'"),
        ({"deferral": 1.5}, "whole number"),
        ({"term": 0}, "whole number"),
        ({"frequency": 1 / 12}, "12 for monthly"),
        ({"increase": 2}, "0.02 for 2%"),
        ({"year": 2040}, "needs rates through 2075"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        annuity(CONSTANT, **arguments)


def test_the_textbook_values_under_makehams_law():
    rates = makeham(YEARS)
    assert_allclose(annuity(rates, 65, 0.05), 13.550, atol=0.003)
    assert_allclose(annuity(rates, 65, 0.05, frequency=12), 13.087, atol=0.003)
    assert_allclose(joint_annuity(rates, 65, 65, 0.05), 11.683, atol=0.003)


@pytest.mark.parametrize("timing", ["due", "immediate"])
@pytest.mark.parametrize("term", [None, 1, 12])
@pytest.mark.parametrize("status", [None, "joint", "last_survivor", "reversionary"])
def test_rising_monthly_payments_match_their_plain_sum(timing, term, status):
    rates = CONSTANT * xr.DataArray([1, 2], {"sex": ["female", "male"]})
    months = np.arange(3 * 12, (3 + (term or 2000)) * 12)
    t = (months + (timing == "immediate")) / 12
    man, woman = np.exp(-0.1 * t), np.exp(-0.05 * t)
    paid = {
        None: man,
        "joint": man * woman,
        "last_survivor": 1 - (1 - man) * (1 - woman),
        "reversionary": (1 - man) * woman,
    }[status]
    terms = {"timing": timing, "deferral": 3, "term": term, "frequency": 12, "increase": 0.02}
    if status:
        value = joint_annuity(rates, 70, 61.5, status=status, sexes=("male", "female"), **terms)
    else:
        value = annuity(rates, 70, **terms).sel(sex="male")
    assert_allclose(value, (paid * 1.02 ** (months // 12) / 1.03**t).sum() / 12)


@pytest.mark.parametrize(
    ("sex", "sexes"), [(["female", "male"], None), ("male", ("male", "female"))]
)
def test_two_lives_need_rates_of_their_own_sexes(sex, sexes):
    rates = CONSTANT.expand_dims(sex=["female", "male"]).sel(sex=sex)
    with pytest.raises(DataError, match="sex of each of the two lives"):
        joint_annuity(rates, sexes=sexes)
