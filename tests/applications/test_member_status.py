"""Statuses, dates and counts of lives, against the same invented members written plainly."""

import io
from collections import Counter

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmort as bm
from tests.applications.bases import forecast
from tests.applications.member_files import BASIS, outcome


def value(headings, *rows, basis=BASIS, **options):
    text = "\n".join([f"Sex,Age,Pension,{headings}", *rows])
    return bm.value(basis, bm.read_members(io.StringIO(text), **options))


def annuity(age, deferral=0):
    men = BASIS.select(sex="male")
    return float(men.annuity(age, deferral=deferral, frequency=12).mean())


@pytest.mark.parametrize(
    ("headings", "cells", "deferral"),
    [
        ("NRA,Status", "65,Pensioner", 0),
        ("NRA,Status", "65,Deferred", 7),
        ("NRD", "2027-01-01", 7),
        ("NRA,Date of retirement", "65,2018-06-30", 0),
        ("NRA,Date of death", "65,9999-12-31", 7),
    ],
)
def test_when_a_pension_starts(headings, cells, deferral):
    found = value(headings, f"m,58,1,{cells}")
    assert_allclose(found.best_estimate, annuity(58, deferral), rtol=1e-4)


@pytest.mark.parametrize(
    ("heading", "cell", "note"),
    [
        ("Status", "Deceased", "died"),
        ("Status", "Transferred out", "left"),
        ("Date of death", "2019-05-01", "died"),
        ("DOD", "2020-01-01", "died"),
        ("Exit date", "2019-05-01", "left"),
    ],
)
def test_those_who_have_gone_have_no_value(heading, cell, note):
    found = value(heading, f"m,70,1,{cell}", "m,70,1,", f",,,{cell}")
    assert_allclose(found.members["liability"], [0, annuity(70), 0], rtol=1e-4)
    assert f"Members who have {note} have no value: 2 rows, the first at line 2." in found.notes
    assert found.members[heading].iloc[0] == cell
    with pytest.raises(bm.DataError, match=f"no pension above zero.*{note}"):
        value(heading, f"m,70,1,{cell}")


@pytest.mark.parametrize(
    ("headings", "cells", "message", "lives"),
    [
        ("DOD,Status", "2021-03-01,Dead", "after the valuation date, 2020-01-01", 2),
        ("Status,Spouse share", "Dead,0.5", "spouses of dead members", 1),
        ("Exit date,NRA", "2001-03-01,65", "ends only service", 1),
    ],
)
def test_an_end_that_may_not_be_one_is_warned_of(headings, cells, message, lives):
    with pytest.warns(bm.DataWarning, match=message):
        found = value(headings, f"m,70,1,{cells}", "m,70,1,,")
    assert_allclose(found.best_estimate, lives * annuity(70), rtol=1e-4)


def test_a_date_of_exit_that_is_carried_ends_nothing():
    found = value("Exit date,NRA", "m,58,1,2001-03-01,65", carry="Exit date")
    assert_allclose(found.best_estimate, annuity(58, 7), rtol=1e-4)


def test_a_row_of_many_lives_has_their_value_and_their_risk():
    basis = forecast(draws=100)
    apart = bm.value(basis, pd.DataFrame({"sex": ["m"] * 250, "age": 70, "pension": 2}))
    with pytest.warns(bm.DataWarning, match="pension_for="):
        each = value("Number of lives", "m,70,2,250", basis=basis)
    total = value("Number of lives", "m,70,500,250", basis=basis, pension_for="all")
    for found in (each, total):
        assert_allclose(found.liability, apart.liability)


@pytest.mark.slow
def test_no_generated_file_is_misread():
    outcomes = Counter(outcome(seed)[0] for seed in range(24))
    assert outcomes["misread"] == 0
    assert outcomes["right"] + outcomes["right after advice"] >= 12
