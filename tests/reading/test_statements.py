"""What a file says about its numbers is obeyed. All the numbers in `cases` are invented."""

import io
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesmort as bm
from bayesmort.cli.inspect import inspect
from bayesmort.reading.tables import names
from tests.reading.habits import follow, suggestions
from tests.reading.test_flags import run

STACKED = "ages_stacked_over_region_population.xlsx"
YEAR_END = "age_at_year_end_deaths.px", "age_at_year_end_population.px"


@pytest.fixture(autouse=True)
def in_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).with_name("cases"))


def edited(name, old, new):
    content = Path(name).read_bytes()
    assert old.encode() in content
    return io.BytesIO(content.replace(old.encode(), new.encode()))


@pytest.mark.parametrize(
    ("files", "name", "cell", "value"),
    [
        ("minus_one_year_deaths.csv minus_one_year_population.csv", "deaths", "male 0 2001", 437),
        ("minus_one_year_deaths.csv minus_one_year_population.csv", "deaths", "", 246_189),
        ("unit_mult_deaths.csv unit_mult_population.csv", "deaths", "80 2020", 3349),
        ("plain_deaths.px thousands_population.json", "exposure", "80 2020", 53_438),
        ("date_for_each_measure.px", "exposure", "80 2020", 54_506.5),
        ("partner_deaths.csv mann_frau_population.px", "exposure", "male 65 2001", 4150),
        (f"partner_deaths.csv {STACKED}", "exposure", "male 65 2001", 4150),
        ("sdmx_total_named_all_x.csv", "deaths", "male 65 2002", 2094),
        ("sdmx_total_named_all_x.csv", "deaths", "", 54_427),
        ("sdmx_other_status_column.csv", "deaths", "male 65 2002", 2094),
        ("sdmx_other_status_column.csv", "deaths", "", 54_427),
        ("unquoted_value.px age_at_year_end_population.px", "deaths", "80 2020", 3349),
    ],
)  # fmt: skip
def test_values(files, name, cell, value):
    labels = [int(x) if x.isdigit() else x for x in reversed(cell.split())]
    found = bm.read(*files.split()).dataset[name]
    assert found.sel(dict(zip(["year", "age", "sex"], labels, strict=False))).sum() == value


def test_rolling_periods():
    data, taken = follow(partial(bm.read, "rolling_three_year_sheets.xlsx"), {})
    assert [value for _, value in taken] == ["year=2001-2003", "year=2004-2006", "year=2007-2009"]
    assert data.rates.sel(sex="male", age=65, year=2001) == 0.019662
    assert (data.year_widths[0], int(data.times[0])) == (3, 2002)
    with pytest.raises(bm.DataError, match="overlaps"):
        bm.read("rolling_three_year_sheets.xlsx", sheet=["2001-2003", "2003-2005"])


def test_one_of_several_periods_that_share_their_ends():
    frame = pd.DataFrame({"year": ["1950-1955", "1955-1960"], "age": 60, "rate": 0.01})
    assert bm.read(frame, where={"year": "1950-1955"}).year_widths.tolist() == [5]


def test_sheets_named_by_their_last_year():
    read = partial(bm.read, "three_year_tables_named_by_last_year.xlsx")
    assert follow(read, {})[0].years.tolist() in ([2001, 2004], [2003, 2006])
    last = read(sheet="2008")
    assert (last.years.tolist(), last.year_widths.tolist()) == ([2006], [3])
    q = bm.demography.life_table(last.rates).qx
    assert q.sel(sex="male", age=65).item() == pytest.approx(0.01762)


def test_a_title_that_all_sheets_share_is_not_their_period(long, truth, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for year, part in long.groupby("year"):
            part.drop(columns="year").to_excel(book, sheet_name=str(year), index=False, startrow=2)
            book.sheets[str(year)]["A1"] = "Simulated, 2001 to 2004"
    assert bm.read(tmp_path / "book.xlsx") == truth
    assert bm.read(tmp_path / "book.xlsx", sheet="2004").year_widths.tolist() == [1]


@given(
    st.integers(1900, 2090), st.integers(2, 9), st.sampled_from(["-", " - ", " to ", "/", "short"])
)
def test_a_period_in_a_title(first, more, mark):
    span = (
        f"{first}-{(first + more) % 100:02}" if mark == "short" else f"{first}{mark}{first + more}"
    )
    data = bm.read(io.StringIO(f"Life table {span}, males\nage,mx\n60,0.01\n61,0.02"))
    assert (data.years.tolist(), data.year_widths.tolist()) == ([first], [more + 1])


def test_years_that_stand_for_moving_averages_warn():
    text = "Death rates, three-year moving average\nyear,age,mx\n2000,60,0.01\n2001,60,0.01"
    with pytest.warns(bm.DataWarning, match="each year stands for several"):
        bm.read(io.StringIO(text))


def test_years_from_july_to_june_have_a_note():
    data = bm.read("minus_one_year_deaths.csv", "minus_one_year_population.csv")
    assert "from July to June, and was placed at 2001" in " ".join(data.notes)


def test_a_column_of_totals_shows_an_age_to_be_extra():
    deaths = "year,All ages,-1 year,0-4,5+\n2000,1000,400,37,563\n2001,900,300,40,560"
    people = "year,0-4,5+\n2000,90000,90000\n2001,90000,90000"
    assert bm.read(io.StringIO(deaths), io.StringIO(people)).deaths[0].values.tolist() == [437, 340]


def test_without_totals_an_age_that_is_no_sum_warns():
    ages = {"age": ["-1 year", "0", "1", "2"], "deaths": [400, 30, 20, 10], "exposure": 9e4}
    with pytest.warns(bm.DataWarning, match="not their sum"):
        bm.read(pd.DataFrame(ages).assign(year=2000))


@pytest.mark.parametrize(
    ("files", "censored", "counts"),
    [
        ("nil_status_deaths.json nil_status_population.px", None, (8, 0, 0)),
        ("confidential_status_deaths.json nil_status_population.px", (0, 3), (0, 8, 0)),
        ("confidential_status_deaths.json nil_status_population.px", None, (0, 0, 8)),
        ("status_column_deaths.csv status_column_population.csv", (0, 4), (0, 2, 82)),
    ],
)
def test_status_says_what_is_zero_censored_or_missing(files, censored, counts):
    data = bm.read(*files.split(), censored=censored)
    missing = data.deaths.isnull() & data.lower.isnull()
    assert ((data.deaths == 0).sum(), data.lower.notnull().sum(), missing.sum()) == counts


@pytest.mark.parametrize(
    ("value", "column", "status", "expected"),
    [
        (": @C", "note", "", "censored"),
        (": cp", "note", "", "censored"),
        (": @N", "note", "", "missing"),
        ("", "OBS_FLAG", "c", "censored"),
        ("", "OBS_STATUS", "q: not available", "missing"),
        ("", "CONF_STATUS", "C", "censored"),
        ("0", "OBS_STATUS", "M", "missing"),
        ("0", "OBS_STATUS", "F", "known"),
        ("0", "OBS_STATUS", "o", "known"),
        ("0", "Status", "M", "known"),
        ("2", "CONF_STATUS", "C", "known"),
    ],
)
def test_one_status(value, column, status, expected):
    text = f"year,age,{column},deaths,exposure\n2000,60,{status},{value},900\n2000,61,,5,900"
    cell = bm.read(io.StringIO(text), censored=(0, 3)).dataset.isel(age=0, year=0)
    found = "known" if cell.deaths.notnull() else "censored" if cell.upper == 3 else "missing"
    assert found == expected


def test_a_lost_row_among_large_counts_is_not_censored_in_silence(long):
    with pytest.warns(bm.DataWarning, match="1 cell whose other years have many deaths"):
        bm.read(long[:-1], censored=(0, 4))


def test_a_status_is_read_by_its_label():
    content = json.loads(edited("confidential_status_deaths.json", '"c"', '"k"').read())
    content["extension"] = {"status": {"label": {"k": "confidential"}}}
    data = bm.read(io.StringIO(json.dumps(content)), "nil_status_population.px", censored=(0, 3))
    assert data.lower.notnull().sum() == 8


@pytest.mark.parametrize("column", ["Status", "Pension status"])
def test_a_status_that_divides_people_is_named(column, long):
    frame = pd.concat(long.assign(**{column: x}) for x in ("Active", "Retired"))
    assert follow(partial(bm.read, frame), {})[0].deaths.sum() == frame.deaths.sum()


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        *dict.fromkeys(["1000 persons", "Population, 1 000", "x 1 000", "tusental"], 1e3).items(),
        ("hundreds", 100),
        *dict.fromkeys(["Deaths per 1000 persons", "Rate x 1000", "1 000 or more people"]).items(),
        *dict.fromkeys(["100 years and over", "Towns, 1000-4999 people"]).items(),
    ],
)
def test_multipliers_in_words(text, factor):
    assert names.multiplier(text) == factor


def test_a_multiplier_that_cannot_be_read_is_refused():
    with pytest.raises(bm.DataError, match=r"line 2, column 8: 'lakh' is not a multiplier"):
        bm.read(edited("unit_mult_deaths.csv", ",3,A", ",lakh,A"), "unit_mult_population.csv")


def test_age_at_the_end_of_the_year_is_converted():
    with pytest.warns(bm.DataWarning, match="Age is that reached.*moved down"):
        data = bm.read(*YEAR_END)
    e65 = bm.demography.life_expectancy(data.rates, 65)
    np.testing.assert_allclose(e65, 17.92, atol=0.01)
    plain = bm.read("plain_deaths.px", YEAR_END[1])  # the same deaths, by age at death
    np.testing.assert_allclose(data.deaths, plain.deaths, rtol=0.03)
    unsaid = edited(YEAR_END[0], "Age is that reached by the end of the year.", "")
    assert bm.read(unsaid, YEAR_END[1], age_at="end") == data
    printed = run(inspect, *YEAR_END, "--age-at", "death", "--csv").stdout
    assert bm.read(io.StringIO(printed)).deaths[0, 0] == 745


def test_infants_stay_infants_when_ages_are_converted():
    """Of 400 infants, 50 die in the year after their birth. Other ages have 20 deaths each."""
    frame = pd.DataFrame({"year": 2000, "age": range(5), "deaths": [350, 60, 20, 20, 20]})
    data = bm.read(frame.assign(exposure=1e5), age_at="end")
    np.testing.assert_allclose(data.deaths[:, 0], [400, 20, 20, 20, np.nan], atol=0.2)


@pytest.mark.parametrize(
    "note",
    [
        "Age is that on 31 December. For deaths it is age at the time of the event",
        "Age at year end, as for population",
    ],
)
def test_a_doubtful_note_on_age_only_warns(note):
    with pytest.warns(bm.DataWarning, match="not converted"):
        data = bm.read(
            edited(YEAR_END[0], "Age is that reached by the end of the year", note), YEAR_END[1]
        )
    assert data.deaths[0, 0] == 745


@pytest.mark.parametrize("title", ["by age, year ended 31 December", "by age, to 31 December"])
def test_the_end_of_the_period_is_not_that_of_ages(title):
    deaths = edited("plain_deaths.px", "by age and year", title)
    assert bm.read(deaths, YEAR_END[1]).deaths[0, 0] == 780


def test_france_twice_warns():
    with pytest.warns(bm.DataWarning, match="'FR' may take in other regions"):
        bm.read("france_twice_deaths.tsv", "france_twice_population.tsv")


def test_a_no_break_space_makes_no_other_region(long):
    frame = pd.concat([long.assign(region=x) for x in ("New Aby", "Dal")], ignore_index=True)
    expected = bm.read(frame)
    frame.loc[0, "region"] = "New\u00a0Aby"
    assert bm.read(frame) == expected


@pytest.mark.parametrize("first", ['SOURCE="x";', "COPYRIGHT=NO;", 'NOTE[en]("age")="x";'])
def test_pc_axis_starts_with_any_keyword(first):
    deaths = edited("plain_deaths.px", 'CHARSET="ANSI";', first)
    assert bm.read(deaths, YEAR_END[1]) == bm.read("plain_deaths.px", YEAR_END[1])


def test_english_labels_stand_in_for_unknown_ones():
    people = edited("mann_frau_population.px", '"Mann","Frau"', '"Vyrai","Moterys"')
    expected = bm.read("partner_deaths.csv", "mann_frau_population.px")
    assert bm.read("partner_deaths.csv", people) == expected


def test_an_abridged_table_gives_back_its_q():
    q = bm.demography.life_table(bm.read("abridged_q_only.csv").rates).qx
    np.testing.assert_allclose(q[:21, 0], pd.read_csv("abridged_q_only.csv").qx[:21], rtol=1e-8)


@settings(max_examples=15)
@given(
    st.sampled_from([[*range(110)], [0, 1, *range(5, 105, 5)], [*range(0, 100, 10)]]),
    st.integers(0, 99),
)
def test_any_table_gives_back_its_q(ages, seed):
    index = pd.MultiIndex.from_product([["female", "male"], ages, [2000, 2001]])
    frame = index.to_frame(index=False, name=["sex", "age", "year"])
    hazard = (0.05 * (frame.age == 0) + 1e-4 * np.exp(0.085 * frame.age)) * (ages[-1] - ages[-2])
    frame["qx"] = -np.expm1(-hazard * np.random.default_rng(seed).lognormal(0, 0.2, len(frame)))
    table = bm.demography.life_table(bm.read(frame, open_last=False).rates)
    np.testing.assert_allclose(table.qx.sel(age=ages).values.ravel(), frame.qx, rtol=1e-7)


@pytest.mark.parametrize("heading", ["1000 q(x)", "Probability of dying per 1000 survivors"])
def test_the_base_of_q_in_its_heading(heading):
    data = bm.read(pd.DataFrame({"year": 2000, "age": [20, 21], heading: [0.5, 0.6]}))
    np.testing.assert_allclose(data.rates[:, 0], [0.0005 / 0.99975, 0.0006 / 0.9997])


def test_q_of_an_open_group_alone_is_refused():
    with pytest.raises(bm.DataError, match="only an open age group"):
        bm.read(pd.DataFrame({"year": [2000, 2001], "age": "60+", "qx": 0.5}))


def test_a_missing_q_leaves_its_neighbours_known():
    data = bm.read(edited("abridged_q_only.csv", "0.69748", ""))
    assert data.ages[data.rates.isnull().any("year")].tolist() == [90]


def test_advice_on_the_base_and_kind_of_rates():
    read = partial(bm.read, pd.DataFrame({"year": 2000, "age": [70, 71], "value": [20, 30]}))
    data, _ = follow(read, {"--per": None, "--measure": "q"})
    np.testing.assert_allclose(data.rates[:, 0], [0.02 / 0.99, 0.03 / 0.985])


def test_regions_are_not_suggested_where_there_are_some(long):
    frame = pd.concat(long.assign(region=x, Race=y) for x in "AB" for y in "CD")
    with pytest.raises(bm.DataError) as refusal:
        bm.read(frame)
    assert suggestions(str(refusal.value)) == [
        ("--where", "Race=C"),
        ("--sum-over", "Race"),
        ("--groups", "Race"),
    ]
