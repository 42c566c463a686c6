"""Base tables and scales: the Society of Actuaries' through pymort, and invented sheets."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesmort as bm
from benchmarks.published_tables import FOLDER, outcome

AGES, YEARS = [60, 61, 62], [2020, 2021]
Q = np.array([[0.01, 0.0098], [0.011, 0.0107], [0.0125, 0.0122]])


def text(content):
    return io.BytesIO(content.encode())


@pytest.mark.parametrize(
    ("number", "part", "expected"),
    [
        (3534, None, "read"),
        (3610, None, "read"),
        (1501, None, "read"),
        (924, None, "read"),
        (3125, None, "refused: several tables"),
        (3125, 2, "read"),
        (1002, None, "refused: select"),
        (1002, 1, "refused: select"),
        (2319, 2, "read"),
        (23004, 1, "refused: abridged"),
        (1578, None, "refused: by year of birth"),
        (2718, None, "refused: factors"),
        (3139, None, "refused: factors"),
        (2953, None, "refused: by duration"),
        (750, None, "refused: of the kind"),
    ],
)
def test_a_published_table_reads_to_pymorts_values_or_is_refused_by_kind(number, part, expected):
    assert outcome(FOLDER / f"t{number}.xml", part) == expected


def test_sex_base_year_and_content_are_labels():
    table = bm.read_table(FOLDER / "t3533.xml")
    assert [table[x].item() for x in ("sex", "year", "measure")] == ["female", 2012, "q"]
    annuitants = bm.read_table(FOLDER / "t3125.xml", table="healthy annuitant")
    assert (annuitants["age"][0], annuitants[0]) == (50, 0.004064)
    with pytest.raises(bm.DataError, match="holds a scale, not probabilities"):
        bm.read_table(FOLDER / "t3610.xml", "q")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from(",;\t"), st.booleans(), st.booleans(), st.permutations(range(3)))
def test_wide_and_long_tables_give_their_values(separator, is_long, has_title, order):
    frame = pd.DataFrame(Q, pd.Index(AGES, name="Age"), pd.Index(YEARS, name="Year")).iloc[order]
    frame = frame.stack().to_frame("qx") if is_long else frame
    written = frame.to_csv(sep=separator, decimal="," if separator == ";" else ".")
    table = bm.read_table(text("An invented table\n\n" * has_title + written), "q")
    assert (table["age"].values.tolist(), table["year"].values.tolist()) == (AGES, YEARS)
    assert_allclose(table, Q)


def test_a_workbook_with_a_sheet_for_each_sex_and_open_ends(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for sex, factor in {"Male": 1, "Female": -0.5}.items():
            rows = [["Invented improvement rates", None, None], [None, 2020, "2021+"]]
            rows += [
                [age, *row] for age, row in zip(["\u2264 60", 61, "62+"], factor * Q, strict=True)
            ]
            pd.DataFrame(rows).to_excel(book, sheet_name=sex, header=False, index=False)
    scale = bm.read_table(tmp_path / "a.xlsx")
    assert (scale["measure"], scale.dims) == ("improvement", ("sex", "age", "year"))
    assert_allclose(scale.sel(sex=["male", "female"]), [Q, -0.5 * Q])


def test_a_column_for_each_sex_and_other_units():
    table = bm.read_table(text("age,Males,Females\n60,10,6\n61,11,\n"), "q", per=1000)
    assert_allclose(table.sel(sex=["male", "female"]), [[0.01, 0.011], [0.006, np.nan]])
    assert_allclose(bm.read_table(text("age,scale\n60,1.5%\n61,-0.5%\n")), [0.015, -0.005])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,rate\n60,0.01\n61,0.02", "does not say what its values are"),
        ("age,qx\n60,10\n61,11", "give per="),
        ("age,scale\n60,1.5\n61,1.5", "give per="),
        ("age,qx\n60,0.01\n65,0.02", "abridged"),
        ("age,qx\n60-64,0.01\n65-69,0.02", "line 2: '60-64' is not a single age"),
        ("age,qx\n60,0.01\n60,0.02", "appears twice"),
        ("age,qx\n60,0.01\n61,\n62,0.02", "lacks a value at age 61"),
        ("age,qx\n60,0.01\n61,O.02", "line 3.* is not a number"),
        ("age,q employee,q retiree\n60,0.01,0.02", "1: 'q employee'; 2: 'q retiree'"),
        ("birth_year,age,q\n1950,60,0.01", "by year of birth"),
        ("name,q\na,0.01", "no column headed Age"),
        ("<XTbML><Table>", "cannot be read as XTbML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><XTbML/>', "DOCTYPE"),
    ],
)
def test_what_cannot_be_a_table_is_named(content, message):
    with pytest.raises(bm.DataError, match=message):
        bm.read_table(text(content))


def test_a_table_given_for_the_other_sex_warns():
    assert bm.read_table(FOLDER / "t3533.xml", sex="female")["sex"] == "female"
    with pytest.warns(bm.DataWarning, match="is for females, and was taken as males'"):
        assert bm.read_table(FOLDER / "t3533.xml", sex="male")["sex"] == "male"
