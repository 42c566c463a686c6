import datetime
import io
import re
import warnings
from contextlib import suppress
from functools import partial

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesmort as bm
from bayesmort.applications.member_columns import is_identity
from bayesmort.reading.formats.grid import cell_text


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


@pytest.mark.parametrize(
    "heading",
    ["GMP", "COLA", "Married", "Guarantee", "No. of dependants", "Status ID", "Number", "Høyde",
     "Last payment", "Spouse date of death", "Deferred to", "Years to NRA", "Date of leaving", ""],
)  # fmt: skip
def test_any_other_column_is_warned_of_unless_it_is_carried(heading):
    text = f"name,sex,age,pension,{heading}\nA,m,60,1,65\n"
    name = heading or "(column 5)"
    with pytest.warns(bm.DataWarning, match=re.escape(f"carry=[{name!r}]")):
        read(text)
    assert read(text, carry=name)[name].tolist() == ["65"]


@pytest.mark.parametrize(
    "heading", ["Surname", "First name", "Member No.", "NI number", "PolicyID", "Ref", "#"]
)
def test_names_and_identifiers_are_carried_quietly(heading):
    assert read(f"{heading},sex,age,pension\n007,m,60,1")[heading].tolist() == ["007"]


@pytest.mark.parametrize(
    ("heading", "yearly"),
    [
        ("Annual pension (monthly payment)", 1000),
        ("Pension p.a., payable monthly", 1000),
        ("Monthly pension payment", 12_000),
        ("Pension per month in payment", 12_000),
        ("4-weekly pension", 13_000),
        ("Fortnightly pension", 26_000),
        ("Monatsrente", 12_000),
        ("Half-yearly annuity", 2000),
        ("Pension (£000)", 1_000_000),
    ],
)
def test_a_pensions_unit_is_read_from_its_heading(heading, yearly):
    for columns in ({}, {"pension": heading}):
        members = read(f"sex;age;{heading}\nm;60;1000", columns=columns)
        assert members["pension"].tolist() == [yearly]


@pytest.mark.parametrize(
    ("title", "heading", "is_refused"),
    [
        ("", "Pension (paid monthly)", True),
        ("", "Bi-monthly pension", True),
        ("", "Annual monthly pension", True),
        ("", "Kuukausieläke", False),
        ("Monthly amounts", "Pension", False),
    ],
)
def test_a_period_in_doubt_is_asked_for(title, heading, is_refused):
    text, columns = f"{title}\nsex,age,{heading}\nm,60,1000", {"pension": heading}
    ask = (
        partial(pytest.raises, bm.DataError)
        if is_refused
        else partial(pytest.warns, bm.DataWarning)
    )
    with ask(match="pension_period="):
        read(text, columns=columns)
    assert read(text, columns=columns, pension_period="month")["pension"].tolist() == [12_000]


@pytest.mark.parametrize(
    ("heading", "exact"),
    [("Age last birthday", 80.5), ("Age next birthday", 79.5), ("Age (nearest)", 80), ("Age", 80)],
)
def test_ages_are_made_exact(heading, exact):
    text = f"sex,{heading},pension,spouse share,spouse age\nm,80,1,0.5,80"
    for columns in ({}, {"age": heading}):
        assert read(text, columns=columns).loc[2, ["age", "spouse_age"]].tolist() == [exact] * 2
    assert read(text, age_basis="last")["age"].tolist() == [80.5]


@settings(max_examples=25)
@given(st.text(max_size=30), st.sampled_from(["", "Pension ", "Age ", "Spouse "]))
def test_no_heading_is_passed_over_in_silence(ending, start):
    heading = cell_text(start + ending).strip()
    table = pd.DataFrame([["m", 60, 1, 7]], columns=["sex", "age", "pension", heading])
    with warnings.catch_warnings(record=True, action="always") as given, suppress(bm.DataError):
        members = bm.read_members(table)
        is_used = (members.select_dtypes(float) % 7 == 0).any(axis=None)
        assert given or is_used or is_identity(heading, table.iloc[:, 3], False)


def test_one_date_settles_the_order_in_every_column():
    members = read("sex,dob,pension,NRD\nm,25/04/1950,1,01/05/2015")
    assert members["date_of_retirement"].tolist() == [pd.Timestamp("2015-05-01")]


def test_the_members_as_read_can_be_read_again():
    members = read("Sex,Age last birthday,Monthly pension,Status,DOD\nm,60,1,Retired,2001-02-03")
    again = read(members.to_csv(index=False), carry=["Status", "DOD"])
    pd.testing.assert_frame_equal(again, members)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"carry": "GPM"}, "no column 'GPM' to carry"),
        ({"statuses": {"P": "paid"}}, "'paid' is not a status"),
        ({"statuses": {"P": "dead"}}, "no member has a status"),
        ({"age_basis": "first"}, "age_basis is 'first'"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_refused(options, message):
    with pytest.raises(bm.DataError, match=message):
        read("sex,age,pension\nm,60,1", **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,age,pension,spouse\nm,60,1,1\nf,60,1,0", "1 was read as the whole pension"),
        ("sex,age,pension,Dependant\nm,60,1,1", "1 was read as the whole pension"),
        ("sex,age,pension,Widow\nm,60,1,1\nf,60,1,0", "1 was read as the whole pension"),
        ("sex,age,pension,Spouse\nm,60,1,58", "may hold other numbers"),
        ("sex,age,pension,Deferred\nm,60,1,1", "1 was read as one year"),
        ("sex,age,pension,Spouse DOB\nm,60,1,1960-01-01", "'Spouse DOB' and no spouse's share"),
        ("sex,age,pension,Status\nm,60,1,Spouse deceased", "statuses={'Spouse deceased'"),
        ("sex,age,pension,NRA\nm,60,1,5", "years to wait"),
        ("Deferred members\nsex,age,pension\nm,60,1", "speaks of a status"),
        ("Amounts in thousands\nsex,age,pension\nm,60,1", "speaks of thousands"),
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
        ("Total,,,9,", "line 3: its sex is not given, as it is a row of totals"),
        ("m,,,1,", "line 3: it has no age"),
        ("m,1950,,1,", "line 3: its age is not from 0 to 120"),
        ("m,60,31/02/1950,1,", "line 3: its date_of_birth cannot be read"),
        ("m,60,13/04/50,1,", "line 3: its date_of_birth cannot be read, as its year has two"),
        ("m,60,18356,1,", "line 3: its date_of_birth cannot be read, as it is a spreadsheet's"),
        ("m,60,,100 pm,", "line 3: its pension has letters"),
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
        ("sex,age,Deferred pension\nm,50,1", "deferred, with no retirement age"),
        ("sex,age,pension,Status\nm,50,1,Deferred", "deferred, with no retirement age"),
        ("sex,age,pension,Status,Exit date\nm,70,1,Retired,2001-01-01", "ends only service"),
        ("sex,age,pension,DOD\nm,70,1,1900-01-01", "should be empty if there is none"),
        ("sex,ANB,pension\nm,70,1", "no column for age"),
        ("sex,Age (ANB),pension\nm,70,1", "age_basis="),
        ("sex,Age last birthday,pension\nm,70.5,1", "age_basis="),
    ],
)
def test_a_table_that_cannot_be_valued_is_refused(text, message):
    with pytest.raises(bm.DataError, match=message):
        read(text)
