"""The tables here are slices of Denmark's, standing in for books and nations."""

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.data.populations import split_populations

BOTH = bm.datasets.denmark()
MEN = BOTH.select(sex="male")
BOOK = MEN.select(ages=(60, 94), years=(2005, 2012))


def table(ages, years=(2000, 2001), **options):
    cells = np.ones((len(ages), len(years)))
    return bm.MortalityData.from_arrays(
        deaths=cells, exposure=50 * cells, ages=ages, years=years, **options
    )


def unsexed(data):
    return bm.MortalityData(data.dataset.drop_vars("sex"))


def test_each_table_keeps_its_cells_and_the_rest_are_missing():
    nation = MEN.select(years=(1980, 2009))
    both = bm.combine({"book": BOOK, "nation": nation})
    assert (both.dims, both.sex) == (("region", "age", "year"), "male")
    assert both.regions == ["book", "nation"]
    assert both.years.tolist() == list(range(1980, 2013))
    assert both.open_ended
    for name, own in {"book": BOOK, "nation": nation}.items():
        part = both.select(region=name)
        assert int((~part.missing).sum()) == own.missing.size
        np.testing.assert_array_equal(part.rates.sel(age=own.ages, year=own.years), own.rates)
    assert f"book: {BOOK.notes[-1]}" in both.notes


def test_censored_counts_and_rates_alone_survive():
    deaths = np.array([[np.nan, 12.0]])
    hidden = bm.MortalityData.from_arrays(
        deaths=deaths, exposure=[[9, 9]], ages=[60], years=[2000, 2001], censored=(1, 9)
    )
    both = bm.combine({"a": hidden, "b": table([60, 61])})
    assert both.upper.sel(region="a", age=60, year=2000) == 9
    assert int(both.censored.sum()) == 1
    rates = bm.datasets.nigeria()
    both = bm.combine({"a": rates, "b": rates.select(years=(1990, 2020))})
    np.testing.assert_array_equal(both.rates.sel(region="a"), rates.rates)


def test_a_sex_that_a_table_lacks_is_missing():
    both = bm.combine({"book": BOOK, "nation": BOTH})
    assert both.missing.sel(region="book", sex="female").all()
    assert both.deaths.sel(region="book", sex="male").sum() == BOOK.deaths.sum()
    np.testing.assert_array_equal(both.deaths.sel(region="nation"), BOTH.deaths)


def test_a_table_without_sexes_takes_the_others_sex_or_makes_them_a_total():
    with pytest.warns(bm.DataWarning, match="'book', so it was taken as male"):
        assert bm.combine({"book": unsexed(BOOK), "nation": MEN}).sex == "male"
    with pytest.warns(bm.DataWarning, match="total of both sexes"):
        both = bm.combine({"book": unsexed(BOOK), "nation": BOTH})
    assert both.sex == "total"
    np.testing.assert_array_equal(both.deaths.sel(region="nation"), BOTH.deaths.sum("sex"))


def test_finer_age_groups_are_added_up_only_where_they_must_be():
    with pytest.warns(bm.DataWarning, match="100 age groups of 'nation' were added up into 72"):
        both = bm.combine({"book": BOOK.regroup_ages(range(60, 95, 5)), "nation": MEN})
    assert both.ages[58:63].tolist() == [58, 59, 60, 65, 70]
    nation = both.deaths.sel(region="nation")
    np.testing.assert_array_equal(nation.sel(age=65), MEN.deaths[65:70].sum("age"))
    assert nation.sum() == MEN.deaths.sum()


def test_a_table_of_regions_keeps_their_names():
    towns = bm.combine({"a": BOOK, "b": BOOK})
    assert bm.combine({"towns": towns, "nation": MEN}).regions == ["a", "b", "nation"]
    with pytest.raises(bm.DataError, match="Two tables have the region 'a'"):
        bm.combine({"towns": towns, "a": MEN})


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (table([60, 65, 70]), table([62, 67, 72]), "cannot be matched.*'a' at 60, 65.*'b' at 62"),
        (table([60, 65]), table([62, 63, 64]), "'a' has the group 60-64.*only part"),
        (table([84, 85], open_last=True), table([84, 85, 86]), r"85\+.*open_last=True"),
        (table([20, 21]), table([60, 61]), "No table has ages 22-59"),
        (table([60], [2000], year_widths=5), table([60]), "'a' has 2000-2004"),
        (MEN, BOTH.select(sex="female"), "'a' is male, and no other table is"),
        (MEN, BOTH.select(sex="total"), "'a' has male counts, which give no total"),
        (MEN, bm.datasets.nigeria(), "'b' has rates alone"),
        (MEN, MEN.to_frame(), "two or more MortalityData"),
    ],
)
def test_tables_that_cannot_be_matched_are_refused_with_the_cause(first, second, message):
    with pytest.raises(bm.DataError, match=message):
        bm.combine({"a": first, "b": second})


def test_a_total_beside_both_sexes_is_never_counted():
    three = bm.MortalityData(xr.concat([BOTH.dataset, BOTH.select(sex="total").dataset], "sex"))
    assert bm.combine({"a": three, "b": BOTH}).sexes == ["female", "male"]
    assert split_populations(three, ["sex"]) == [({}, BOTH)]
    assert [labels["sex"] for labels, _ in split_populations(three)] == ["female", "male"]
