"""Records of lives, as deaths and exposure. Those not from the reference data are invented."""

import datetime
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesmort as bm

DAY = datetime.timedelta(days=1)
RECORDS = pd.DataFrame(
    {
        "id": ["a", "b", "b"],
        "sex": ["m", "f", "f"],
        "birth": ["1940-03-15", "1944-02-29", "1944-02-29"],
        "entry": ["2010-01-01", "2011-06-01", "2014-01-01"],
        "exit": ["2013-08-20", "2013-01-01", "2016-02-29"],
        "died": [1, 0, 1],
        "pension": [1000, 3000, 4000],
        "band": ["10", "9", "10"],
    }
)
AGES = pd.DataFrame({"entry_age": [70.5], "exit_age": 72.0, "entry_year": 2010.25, "died": 1})


def cells(values):
    return {key: x for key, x in values.to_series().items() if x > 0}


@st.composite
def spell(draw):
    leap_days = st.sampled_from([datetime.date(1936, 2, 29), datetime.date(1940, 3, 1)])
    birth = draw(leap_days | st.dates(datetime.date(1896, 1, 1), datetime.date(1945, 1, 1)))
    entry = draw(st.dates(datetime.date(1998, 12, 30), datetime.date(2004, 3, 2)))
    return birth, entry, entry + DAY * draw(st.integers(1, 900)), draw(st.booleans())


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(spell(), min_size=1, max_size=3), st.integers(0, 400), st.integers(1, 2000))
@example(
    [(*map(datetime.date.fromisoformat, ("1936-02-29", "2000-01-01", "2001-03-01")), True)], 0, 2000
)
def test_dates_match_counting_day_by_day(spells, later, length):
    start = datetime.date(1999, 1, 1) + DAY * later
    end = start + DAY * length
    spells = [*spells, (datetime.date(1930, 5, 5), start, start + DAY, True)]  # always in the study
    days, deaths = Counter(), Counter()

    def square(birth, day):
        return day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day)), day.year

    for birth, entry, exit, died in spells:
        lived = (entry + DAY * at for at in range((exit - entry).days))
        days.update(square(birth, day) for day in lived if start <= day <= end)
        deaths.update([square(birth, exit)] * (died and start <= exit <= end))
    days.update({cell: count / 2 for cell, count in deaths.items() if cell not in days})
    frame = pd.DataFrame(spells, columns=["birth", "entry", "exit", "died"])
    found = bm.read_lives(frame, start=start, end=end)
    assert cells(found.deaths) == deaths
    assert cells(found.exposure * 365.25) == pytest.approx(days)


def test_exact_ages_are_split_at_birthdays_and_new_years():
    found = bm.read_lives(AGES)
    assert cells(found.exposure) == pytest.approx(
        {(70, 2010): 0.5, (71, 2010): 0.25, (71, 2011): 0.75}
    )
    assert cells(found.deaths) == {(71, 2011): 1}  # in the square that it was in
    assert cells(bm.read_lives(AGES, start=2011).exposure) == pytest.approx({(71, 2011): 0.75})


@pytest.mark.parametrize(
    ("name", "group", "deaths", "years"),
    [("sundsvall", "class_at_50", 1971, 37_824.2), ("olmsted", "flc_tenth", 2166, 78_924.2)],
)
def test_real_records_give_their_stated_totals(reference, name, group, deaths, years):
    book = bm.read_lives(reference / "data" / "lives" / f"{name}.csv", [group])
    assert (book.deaths.sum(), book.exposure.sum()) == (deaths, pytest.approx(years, abs=0.05))


def test_groups_and_amounts_follow_selections_and_totals():
    book = bm.read_lives(RECORDS, ["band"])
    assert (book.dims, book.labels("band")) == (("sex", "band", "age", "year"), ["9", "10"])
    merged = book.select(sex="total").regroup_ages([book.ages[0]]).dataset
    lengths = (pd.to_datetime(RECORDS["exit"]) - pd.to_datetime(RECORDS["entry"])).dt.days / 365.25
    assert merged["amount_deaths"].sum() == 5000
    assert_allclose(
        merged["squared_amount_exposure"].sum(), lengths @ RECORDS["pension"] ** 2, 1e-3
    )
    assert bm.MortalityData.from_dataset(book.to_dataset()) == book
    ranked = RECORDS.assign(band=pd.Categorical(["high", "low", "high"], ["low", "high"]))
    assert bm.read_lives(ranked, "band").labels("band") == ["low", "high"]


@pytest.mark.parametrize(
    "changed",
    [
        RECORDS.assign(died=["Y", None, "Y"]),
        RECORDS.drop(columns="died").assign(Status=["Deceased", "Transferred out", "Dead"]),
        RECORDS.assign(died=["2013-08-20", "2016-02-29", "2016-02-29"]),
        RECORDS.drop(columns="died").assign(
            exit=["9999-12-31", "2013-01-01", None], DOD=["20/08/2013", None, "29/02/2016"]
        ),
    ],
)
def test_each_way_of_marking_deaths_gives_the_same_table(changed):
    assert bm.read_lives(changed) == bm.read_lives(RECORDS)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (RECORDS.assign(exit=["2009-01-01", "2013-01-01", "2016-02-29"]), "row 0: it ends before"),
        (RECORDS.assign(birth=["2011-01-01", *RECORDS["birth"][1:]]), "row 0: it enters before"),
        (RECORDS.assign(birth=["1840-01-01", *RECORDS["birth"][1:]]), "row 0: it reaches the age"),
        (RECORDS.assign(birth=["15/03/40", *RECORDS["birth"][1:]]), "row 0: .* two digits"),
        (RECORDS.assign(entry=["2010-01-01", "2011-06-01", "2012-01-01"]), "row 2: it overlaps"),
        (RECORDS.assign(died=1), "row 2: it follows a death"),
        (RECORDS.assign(sex=["m", "f", "m"]), "row 2: another spell .* another birth or sex"),
        (RECORDS.assign(sex=["?", "f", "f"]), "row 0: its sex"),
        (RECORDS.assign(died=[2, 1, 2]), "row 0: it is not clear whether it died"),
        (RECORDS.assign(died=[1, 0, None]), "row 2: it is not clear"),
        (RECORDS.assign(exit=["2013-08-20", None, None]), "row 1: .* end= .*row 2: it died"),
        (RECORDS.assign(DOD=["2012-01-01", None, None]), "row 0: it has a date_of_exit after"),
        (RECORDS.assign(band=["1", "", "2"]), "row 1: it has no band"),
        (RECORDS.drop(columns="died"), "no column for date_of_death"),
        (RECORDS.drop(columns="band"), "0 columns 'band'"),
        (AGES.assign(exit_age=70, band=1), "row 0: it ends before it starts"),
        (AGES.assign(entry_year=98, band=1), "row 0: its entry_year"),
        (AGES.assign(entry_age=np.nan, band=1), "row 0: it has no entry_age"),
    ],
)
def test_an_impossible_record_is_named(records, message):
    with pytest.raises(bm.DataError, match=message):
        bm.read_lives(records, "band")


def test_what_is_left_out_or_assumed_is_said():
    notes = " ".join(bm.read_lives(RECORDS, end="2013-12-31").notes)
    assert "1 spell had no time in the study. 1 death fell outside" in notes
    assert "not used: 'band'" in notes
    for records, options, message in (
        (RECORDS.assign(pension=[1, None, 2]), {}, "no pension .* row 1. Amounts are not"),
        (RECORDS.assign(count=5), {}, "each row was counted as one life"),
        (RECORDS[:1].drop(columns="entry"), {"start": 2010}, "the rates are too low"),
        (RECORDS.assign(band=["Low", "low", "low"]), {"groups": "band"}, "'Low', 'low' were kept"),
        (RECORDS.assign(died=0), {}, "Nobody died"),
    ):
        with pytest.warns(bm.DataWarning, match=message):
            bm.read_lives(records, **options)


def test_a_study_that_runs_past_its_records_is_told_where_to_end():
    records = bm.datasets.simulate_scheme(2000).records  # which stop in 2019
    with pytest.warns(bm.DataWarning, match=r"2020-2022 have 0%.* end=2019 \(--end 2019\)"):
        bm.read_lives(records, end=2022)
