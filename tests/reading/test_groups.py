"""Columns that are kept as groups. The tables are invented."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesmort as bm

CELLS = pd.MultiIndex.from_product([[2018, 2019], [60, 61, 62, 63]], names=["year", "age"])


def table(labels, column="decile"):
    """The nth label has n times the deaths, and its own exposures."""
    cells, rng = CELLS.to_frame(index=False), np.random.default_rng(1)
    parts = [
        cells.assign(
            **{column: label},
            deaths=n * (cells.age - 50),
            exposure=rng.integers(4000, 9000, len(cells)),
        )
        for n, label in enumerate(labels, 1)
    ]
    return pd.concat(parts, ignore_index=True)


def with_total(frame, label, column="decile"):
    total = frame.groupby(["year", "age"], as_index=False)[["deaths", "exposure"]].sum()
    return pd.concat([total.assign(**{column: label}), frame], ignore_index=True)


def text(frame):
    return io.StringIO(frame.to_csv(index=False))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 2100), min_size=2, max_size=12, unique=True),
    st.sampled_from(["{}", "Decile {}", "Q{}", "{} (of many)"]),
    st.sampled_from(["decile", "Deprivation area", "Population quintile", "Years at school"]),
)
def test_numbered_labels_sort_as_numbers_and_keep_their_cells(numbers, form, column):
    labels = [form.format(number) for number in numbers]
    frame = table(labels, column).sample(frac=1, random_state=1)
    data = bm.read(text(frame), groups=[column])
    assert data.dims == (column, "age", "year")
    assert data.labels(column) == [form.format(number) for number in sorted(numbers)]
    found = data.deaths.sel(age=60, year=2019).sel({column: labels})
    np.testing.assert_array_equal(found, 10 * np.arange(1, len(labels) + 1))


def test_other_labels_keep_the_order_of_the_file_or_of_their_categories():
    frame = table(["low", "middle", "high"], "education")
    assert bm.read(frame, groups="education").labels("education") == ["low", "middle", "high"]
    order = ["high", "middle", "low"]
    frame["education"] = pd.Categorical(frame["education"], order, ordered=True)
    assert bm.read(frame, groups="education").labels("education") == order


def test_groups_cross_with_sex_region_and_each_other():
    rng, one = np.random.default_rng(2), table([1, 2])
    frame = pd.concat(
        one.assign(Sex=sex, Region=region, Race=race, exposure=rng.integers(4000, 9000, len(one)))
        for sex in "FM"
        for region in ("North", "South")
        for race in "BA"
    )
    data = bm.read(text(frame), groups={"race": "Race", "tenth": "decile"})
    assert data.dims == ("sex", "region", "race", "tenth", "age", "year")
    rows = frame.query("Sex == 'M' and Region == 'North' and Race == 'A' and decile == 2")
    part = data.select(sex="male", region="North", race="A", tenth=2)
    np.testing.assert_array_equal(part.exposure.T.values.ravel(), rows["exposure"])
    for each in (data, part):
        assert bm.MortalityData.from_frame(each.to_frame()) == each
        assert bm.MortalityData.from_dataset(each.to_dataset()) == each


@pytest.mark.parametrize("label", ["Total", "All deciles", "England"])
def test_a_total_is_read_alone_unless_the_parts_are_asked_for(label):
    parts = table(range(1, 6))
    frame = with_total(parts, label)
    assert bm.read(frame).deaths.sum() == parts["deaths"].sum()
    assert bm.read(frame, groups=["decile"]) == bm.read(parts, groups=["decile"])


def test_a_group_that_only_sounds_like_a_total_is_kept():
    labels = ["Both", "One", "Neither"]
    assert bm.read(table(labels, "parents"), groups="parents").labels("parents") == labels


def test_deaths_of_an_unknown_group_are_counted_in_a_warning():
    frame = table(["low", "high", "Unknown"], "education")
    with pytest.warns(bm.DataWarning, match="left out 276 deaths of unknown education"):
        assert bm.read(frame, groups="education").labels("education") == ["low", "high"]
    kept = bm.read(frame, groups="education", where={"education": ["low", "Unknown"]})
    assert kept.labels("education") == ["low", "Unknown"]


def test_two_files_are_matched_by_label():
    frame = table(["low", "middle", "high"], "education")
    deaths, people = frame.drop(columns="exposure"), frame.drop(columns="deaths")[::-1]
    assert bm.read(deaths, people, groups="education") == bm.read(frame, groups="education")
    with pytest.raises(bm.DataError, match=r"'middle'.*Each group needs its own exposure"):
        bm.read(deaths, people[people.education != "middle"], groups="education")
    with pytest.raises(bm.DataError, match="no such column"):
        bm.read(
            deaths, people.query("education == 'low'").drop(columns="education"), groups="education"
        )


def test_sheets_can_be_groups(tmp_path):
    frame = table(["low", "high"], "education")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, rows in frame.groupby("education", sort=False):
            rows.drop(columns="education").to_excel(book, sheet_name=name, index=False)
    data = bm.read(tmp_path / "book.xlsx", groups={"education": "sheet"})
    assert data == bm.read(frame, groups="education")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": ["tenth"]}, "groups names 'tenth', and there is no such column"),
        ({"groups": ["age"]}, "cannot be called 'age'"),
        ({"groups": {"a/b": "decile"}}, "have no '/'"),
        ({"groups": {"a": "decile", "b": "decile"}}, "one column twice"),
        ({"groups": ["decile"], "sum_over": "decile"}, "added up by sum_over"),
        ({}, r"keep them apart with groups=\['decile'\]"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.read(table([1, 2]), **options)
