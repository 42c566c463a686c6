import datetime
import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesmort as bm


def read(text, **options):
    return bm.read_members(io.BytesIO(text.encode()), **options)


@given(
    st.lists(
        st.tuples(
            st.dates(datetime.date(1920, 1, 1), datetime.date(2000, 1, 1)), st.integers(0, 10**7)
        ),
        max_size=4,
    ),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d"]),
    st.sampled_from([(",", ",", "."), (";", ".", ","), ("\t", " ", ","), ("|", "", ".")]),
)
def test_any_usual_way_of_writing_gives_the_same_members(people, date_format, marks):
    people, (separator, thousands, decimal) = [(datetime.date(1950, 3, 25), 123456), *people], marks
    lines = [["Invented members"], [], ["Member ID", "Gender", "Date of Birth", "Pension (£ p.a.)"]]
    for born, pence in people:
        amount = f"{pence / 100:,.2f}".translate({ord(","): thousands, ord("."): decimal})
        lines.append([f"00{len(lines) + 4}", "F", born.strftime(date_format), f'"£{amount}"'])
    members = read("\n".join(map(separator.join, lines)))
    assert members["date_of_birth"].dt.date.tolist() == [born for born, _ in people]
    assert_allclose(members["pension"], [pence / 100 for _, pence in people])
    assert (members.index[0], *members.iloc[0][["Member ID", "sex"]]) == (4, "007", "female")


@pytest.mark.parametrize("shares", [("0.5", ""), ("50%", "0%"), ("50", "0")])
def test_units_come_from_headings_and_signs(shares):
    members = read(
        "sex,age,Monthly pension,Spouse's pension (%),Spouse DOB,Deferral (months),NRA\n"
        f"male,60,100,{shares[0]},1961,18,\nWoman,50.5,200,{shares[1]},n/a,,65\n"
    )
    columns = ["age", "pension", "spouse_share", "deferral", "retirement_age"]
    assert_allclose(members[columns].fillna(0), [[60, 1200, 0.5, 1.5, 0], [50.5, 2400, 0, 0, 65]])
    assert members["spouse_date_of_birth"].iloc[0] == pd.Timestamp("1961-07-01")


def test_a_workbook_is_searched_for_its_members(tmp_path):
    table = pd.DataFrame({"Sex": [1], "DOB": [datetime.datetime(1950, 4, 3)], "Rente 2024": 1.234})
    with pd.ExcelWriter(tmp_path / "scheme.xlsx") as book:
        pd.DataFrame({"About": ["invented"]}).to_excel(book, sheet_name="cover", index=False)
        table.to_excel(book, sheet_name="people", index=False, startrow=2)
    members = bm.read_members(tmp_path / "scheme.xlsx", columns={"pension": "rente 2024"})
    found = members.loc[4, ["sex", "date_of_birth", "pension"]].tolist()
    assert found == ["male", pd.Timestamp("1950-04-03"), 1.234]


def test_a_column_that_looks_as_if_it_should_count_is_warned_of():
    with pytest.warns(bm.DataWarning, match="no part in the value: 'name', 'guarantee'"):
        read("name,sex,age,pension,guarantee\nA,m,60,1,5\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,age,pension,spouse\nm,60,1,1\nf,60,1,0", "1 was read as the whole pension"),
        ("id,sex,age,pension\n7,m,60,1\n8,m,60,1\n7,m,60,1", "first at line 4"),
    ],
)
def test_what_was_probably_not_meant_is_warned_of(text, message):
    with pytest.warns(bm.DataWarning, match=message):
        read(text)


def test_m_beside_h_is_a_woman():
    assert read("sexo,edad,pension\nH,60,1\nM,60,1")["sex"].tolist() == ["male", "female"]


def test_a_date_that_could_be_either_needs_an_answer():
    text = "sex,dob,pension\nm,03/04/1950,1\n"
    with pytest.raises(bm.DataError, match="day_first"):
        read(text)
    assert read(text, day_first=False)["date_of_birth"].iloc[0] == pd.Timestamp("1950-03-04")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,60,,1,", "line 3: its sex is not female or male"),
        ("Total,,,9,", "line 3: its sex"),
        ("m,,,1,", "line 3: it has no age"),
        ("m,1950,,1,", "line 3: its age is not from 0 to 120"),
        ("m,60,31/02/1950,1,", "line 3: its date_of_birth cannot be read"),
        ("m,60,1/2/50,1,", "line 3: its date_of_birth cannot be read"),
        ("m,60,,,", "line 3: it has no pension"),
        ("m,60,,-5,", "line 3, column 4: '-5' is negative"),
        ("m,60,,ten,", "line 3, column 4: 'ten' is not a number"),
        ("m,60,,1,50", "line 3: its spouse_share is not from 0 to 1"),
        ("m,60,,$1,", "several currencies"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises(bm.DataError, match=message):
        read(f"sex,age,dob,pension,spouse\nf,70,,£2,0.5\n{row}\nf,71,,3,\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,age,salary\nm,60,1", "no column for pension"),
        ("sex,age,pension,annuity\nm,60,1,2", "several columns for pension"),
        ("sex,age,pension\n", "no members"),
    ],
)
def test_a_table_without_members_is_refused(text, message):
    with pytest.raises(bm.DataError, match=message):
        read(text)
