"""The reader's three rules, on seeded layouts of simulated tables."""

import io
import random
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from tests.reading.habits import HABITS, outcome
from tests.reading.layouts import make_case
from tests.reading.test_properties import read_or_refuse


def readable(seeds, **options):
    """Each case that reads, with its data."""
    found = []
    for case in (make_case(seed, **options) for seed in seeds):
        try:
            found.append((case, case.read(**case.needs)[0]))
        except bm.DataError as error:
            assert "may have a decimal mark or a thousands separator" in str(error), case.seed
    assert len(found) >= 0.8 * len(seeds)
    return found


@pytest.fixture(scope="module")
def cases():
    return readable(range(40))


@pytest.mark.slow
def test_no_layout_is_misread(cases):
    assert [case.seed for case, data in cases if not case.is_right(data)] == []


def test_every_number_is_used_or_accounted_for(cases):
    for case, data in cases[:24]:
        records = case.records.copy()
        row = random.Random(case.seed).choice([0, len(records) - 1, len(records) // 3])
        records.loc[row, "deaths"] += 1
        changed = replace(case, records=records).read(**case.needs)[0]
        reasons = records.spare[row].split("|")[1:]
        if reasons:
            assert any(reason in " ".join(changed.notes) for reason in reasons), case.seed
        else:
            assert changed.deaths.sum() == data.deaths.sum() + 1, case.seed


@pytest.mark.slow
def test_an_option_is_obeyed_or_refused(cases):
    options = [
        {"columns": {"exposure": "column 2"}},
        {"columns": {"rate": "column 5"}},
        {"columns": {"region": "column 1"}},
        {"where": {"year": "2002"}},
        {"where": {"sex": "male"}},
        {"where": {"colour": "red"}},
        {"sum_over": "region"},
        {"sum_over": "sex"},
        {"sum_over": "year"},
        {"exposure_where": {"sex": "female"}},
        {"population": "start"},
        {"open_last": False},
        {"per": 1000},
        {"measure": "q"},
        {"spread_unknown": True},
        {"sheet": "Nope"},
    ]
    for (case, data), option in zip(cases, options * 2, strict=False):
        try:
            other = case.read(**case.needs | option)[0]
        except bm.DataError:
            continue
        assert other != data or other.notes != data.notes, (case.seed, option)


def test_a_suggested_sum_gives_the_right_result():
    for seed in range(4):
        assert outcome(make_case(seed, divided=1)) == ("right by following advice", ""), seed


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.slow
def test_what_a_file_says_is_obeyed_and_advice_is_right(habit):
    cases = list(islice(filter(None, (habit(x, random.Random(x)) for x in range(60))), 6))
    assert len(cases) == 6
    for case in cases:
        kind, message = outcome(case)
        assert kind.startswith("right"), (case.seed, message)


def test_nothing_is_counted_twice():
    for case, data in readable(range(1000, 1016), totals=0.9):
        assert case.is_right(data), case.seed


def test_damaged_files_of_any_format_raise_only_data_errors():
    for seed in range(60):
        rng, content = random.Random(seed), bytearray(make_case(seed).files()[0].read())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 1, 30])] = rng.choice([b"", b'"', b"9" * 9, b"\n;"])
        read_or_refuse(bytes(content))


@pytest.fixture
def schedule():
    """Gompertz deaths at ages 60 to 85+."""
    ages = np.arange(60, 86)
    rates = 0.008 * np.exp(0.1 * (ages - 60)) * np.where(ages == 85, 1.7, 1)
    labels = [*map(str, ages[:-1]), "85+"]
    return pd.DataFrame({"year": 2000, "age": labels, "deaths": 1e5 * rates, "exposure": 1e5})


@pytest.mark.parametrize(
    ("rows", "factor", "message"),
    [
        ([25], 0.3, r"rate at 85\+ is 56% of that at 84"),
        ([25], 5, r"rate at age 85\+ is 9.4 times that at 84"),
        ([9], 10, "rate at age 69 is 11 times that at 68 in 2000"),
        (range(26), 0.1, "life expectancy at age 60 would be"),
    ],
)
def test_rates_that_no_demographer_would_believe(rows, factor, message, schedule):
    bm.read(schedule)
    schedule.loc[list(rows), "deaths"] *= factor
    with pytest.warns(bm.DataWarning, match=message):
        bm.read(schedule)


def test_one_population_beside_several_kinds_of_death(long, truth):
    places = [
        long.assign(Place=x, deaths=long.deaths * k) for x, k in (("In", 0.75), ("Out", 0.25))
    ]
    with pytest.warns(bm.DataWarning, match="counted once"):
        assert bm.read(pd.concat(places), sum_over="Place") == truth


def test_a_total_in_an_unknown_language(long, truth):
    shares = np.linspace(0.2, 0.8, len(long))
    parts = {"A": shares, "B": 1 - shares, "Kopa": 1}
    frame = pd.concat(
        long.assign(Group=x, deaths=long.deaths * k, exposure=long.exposure * k)
        for x, k in parts.items()
    )
    assert bm.read(frame) == truth


def test_deaths_of_some_do_not_silently_meet_the_population_of_all(long):
    deaths = pd.concat(long.drop(columns="exposure").assign(Race=x) for x in "AB")
    with pytest.warns(bm.DataWarning, match="Race is 'A'.*same people"):
        bm.read(deaths, long.drop(columns="deaths"), where={"Race": "A"})


@pytest.mark.parametrize(
    "option",
    [
        {"censored": (0, 9)},
        {"population": "start"},
        {"spread_unknown": True},
        {"exposure_decimal": ","},
    ],
)
def test_options_that_cannot_act_on_rates_are_refused(option):
    with pytest.raises(bm.DataError, match=next(iter(option))):
        bm.read(io.StringIO("year,age,rate\n2000,60,0.01\n2000,61,0.02"), **option)


def test_a_sum_over_what_divides_nothing_is_refused(long):
    places = {"a1": "A", "a2": "A", "b1": "B", "b2": "B"}
    frame = pd.concat(long.assign(State=state, County=x) for x, state in places.items())
    with pytest.raises(bm.DataError, match="--sum-over 'County'"):
        bm.read(frame, sum_over="State")
    assert bm.read(frame, sum_over=["State", "County"]).deaths.sum() == frame.deaths.sum()
    assert bm.read(frame, sum_over="County").regions == ["A", "B"]


def test_a_total_that_passes_for_age_0_warns():
    ages = {
        "age": ["Kopa", "1", "2", "3"],
        "deaths": [50, 2, 1, 1],
        "exposure": [4e4, 1e3, 1e3, 1e3],
    }
    with pytest.warns(bm.DataWarning, match="age 0 is 40 times that at 1"):
        bm.read(pd.DataFrame(ages).assign(year=2000))


@pytest.mark.parametrize("seed", [670, 1152])
def test_counts_that_look_like_years_do_not_make_a_header(seed):
    case = make_case(seed)
    assert case.is_right(case.read()[0])


def test_a_lone_thousand_among_hundreds_is_no_fraction():
    text = "year,age,deaths,exposure\n2000,60,551,90000\n2000,61,633,90000\n2000,62+,2.129,90000"
    with pytest.raises(bm.DataError, match="thousands separator"):
        bm.read(io.StringIO(text))
