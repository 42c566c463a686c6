import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayesmort import DataError
from bayesmort.demography import annuity
from tests.demography.laws import ABRIDGED, SINGLE, alive, gompertz, improving, labelled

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
        ({"year": 2040}, "needs rates through 2075"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        annuity(CONSTANT, **arguments)
