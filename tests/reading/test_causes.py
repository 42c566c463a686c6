"""Tables by cause of death. They are invented, but for those of the reference data."""

import io

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm

CELLS = pd.MultiIndex.from_product([[2017, 2018, 2019], [60, 65, 70, 75]], names=["year", "age"])
NAMES = ["cancer", "heart", "injury"]
DEATHS = pd.DataFrame(np.random.default_rng(1).integers(200, 900, (12, 3)), CELLS, NAMES)
PEOPLE = pd.Series(np.random.default_rng(2).integers(80_000, 120_000, 12), CELLS, name="exposure")


def table(deaths=DEATHS, column="cause"):
    rows = deaths.rename_axis(columns=column).stack().rename("deaths").reset_index()
    return rows.merge(PEOPLE.reset_index())


def by_cell(array):
    return array.to_series().swaplevel().sort_index().to_numpy()


def with_total(deaths, total=None):
    return deaths.assign(**{"All causes": DEATHS.sum(axis=1) if total is None else total})


def test_causes_share_one_exposure_and_their_rates_add():
    data = bm.read(table().sample(frac=1, random_state=1))
    assert (data.dims, data.causes) == (("cause", "age", "year"), NAMES)
    np.testing.assert_array_equal(by_cell(data.exposure), PEOPLE)
    np.testing.assert_allclose(by_cell(data.all_causes().rates), DEATHS.sum(axis=1) / PEOPLE)
    assert data.all_causes() == bm.read(table(), sum_over="cause")
    assert bm.read(table(column="What"), columns={"cause": "What"}) == data
    assert bm.read(table().drop(columns="exposure"), PEOPLE.reset_index()) == data
    assert bm.MortalityData.from_frame(data.to_frame()) == data


def test_rates_alone_add_too():
    rows = table().eval("rate = deaths / exposure").drop(columns=["deaths", "exposure"])
    found = bm.read(rows).all_causes().rates
    np.testing.assert_allclose(by_cell(found), DEATHS.sum(axis=1) / PEOPLE)


def test_causes_with_exposures_of_their_own_are_refused():
    rows = table()
    rows.loc[rows.cause == "heart", "exposure"] //= 2
    with pytest.raises(bm.DataError, match=r"share one exposure, but in year 2017, age 60"):
        bm.read(rows)


def test_a_table_with_its_total_reads_as_that_unless_the_parts_are_asked_for():
    rows, parts = table(with_total(DEATHS)), bm.read(table())
    assert bm.read(rows) == parts.all_causes()
    assert bm.read(rows, columns={"cause": "cause"}) == parts
    assert bm.read(rows, groups=["cause"]) == parts


def test_causes_that_fall_short_are_named_and_the_rest_can_be_kept():
    rows = table(with_total(DEATHS[["cancer", "heart"]]))
    share = f"{DEATHS['injury'].sum() / DEATHS.sum().sum():.1%}"
    with pytest.warns(bm.DataWarning, match=f"'cancer', 'heart' fall short .* by {share}"):
        bm.read(rows, columns={"cause": "cause"})
    data = bm.read(rows, other_causes=True)
    assert data.causes == ["cancer", "heart", "other"]
    np.testing.assert_array_equal(by_cell(data.deaths.sel(cause="other")), DEATHS["injury"])
    with pytest.raises(bm.DataError, match="no total of all causes"):
        bm.read(table(), other_causes=True)


def test_the_rest_beside_a_suppressed_count_is_censored():
    rows = table(with_total(DEATHS[["cancer", "heart"]])).astype({"deaths": object})
    rows.loc[0, "deaths"] = "<10"
    other = bm.read(rows, other_causes=True).select(cause="other")
    rest = DEATHS.iloc[0][["cancer", "injury"]].sum()
    assert (other.lower[0, 0], other.upper[0, 0]) == (rest - 9, rest)


def test_causes_that_overlap_are_named():
    part = np.random.default_rng(3).binomial(DEATHS["cancer"], 0.3)
    with pytest.raises(bm.DataError, match="'lung' seems to be counted twice"):
        bm.read(table(with_total(DEATHS.assign(lung=part))), groups="cause")
    with pytest.warns(bm.DataWarning, match="'disease', which is the sum of 'cancer', 'heart'"):
        data = bm.read(table(DEATHS.eval("disease = cancer + heart")))
    assert data.causes == NAMES
    coded = DEATHS.rename(columns={"cancer": "Cancer (C00-C97)"})
    with pytest.warns(bm.DataWarning, match=r"left out 'Lung \(C34\)', which lie within"):
        data = bm.read(table(coded.assign(**{"Lung (C34)": part})))
    np.testing.assert_array_equal(by_cell(data.all_causes().deaths), DEATHS.sum(axis=1))
    with pytest.raises(bm.DataError, match=r"'Cancer \(C00-C97\)' and 'Late \(C80-D48\)' overlap"):
        bm.read(table(coded.assign(**{"Late (C80-D48)": part})))


def test_a_cause_without_rows_at_an_age_has_no_deaths_there():
    rows = table()
    data = bm.read(rows[(rows.cause != "injury") | (rows.age < 70)])
    assert (data.deaths.sel(cause="injury", age=[70, 75]) == 0).all()
    with pytest.warns(bm.DataWarning, match="'cancer' in 1 cell whose other years have many"):
        assert bm.read(rows[1:]).all_causes().missing.sum() == 1


def test_the_global_burden_of_disease_by_cause():
    rows = table(with_total(DEATHS), "cause_name")
    rows.insert(2, "cause_id", 400 + pd.factorize(rows.cause_name)[0])
    rows = rows.assign(age=rows.age.map(lambda x: f"{x}-{x + 4} years"), measure_name="Deaths")
    rate = (1e5 * rows.deaths / rows.exposure).round(2)
    export = pd.concat(
        [
            rows.assign(metric_name="Number", val=rows.deaths),
            rows.assign(metric_name="Rate", val=rate),
        ]
    ).drop(columns=["deaths", "exposure"])
    export = export.rename(columns={"age": "age_name"}).assign(location_name="Nowhere")
    export = export.assign(upper=1.1 * export.val, lower=0.9 * export.val)
    parts = export[export.cause_name != "All causes"]
    for data in (bm.read(export, columns={"cause": "cause_name"}), bm.read(parts)):
        assert data.causes == NAMES
        np.testing.assert_array_equal(by_cell(data.deaths.sel(cause="heart")), DEATHS["heart"])
        np.testing.assert_allclose(by_cell(data.exposure), PEOPLE, rtol=1e-4)


def test_wonder_by_chapter_with_its_subtotals_and_suppressed_counts():
    codes = {"cancer": "C00-D48", "heart": "I00-I99", "injury": "V01-Y89"}
    heads = ["ICD Chapter", "Year", "Five-Year Age Groups"]
    lines = [
        ["Notes", *(x for head in heads for x in (head, f"{head} Code")), "Deaths", "Population"]
    ]
    for name, code in codes.items():
        for (year, age), deaths in DEATHS[name].items():
            shown = "Suppressed" if (name, year, age) == ("injury", 2017, 60) else deaths
            ages = f"{age}-{age + 4}"
            lines.append(
                ["", name, code, year, year, f"{ages} years", ages, shown, PEOPLE[year, age]]
            )
        lines.append(["Total", name, code, "", "", "", "", DEATHS[name].sum(), PEOPLE.sum()])
    lines.append(["Total", *[""] * 6, DEATHS.sum().sum(), PEOPLE.sum()])
    footer = ['"---"', '"Dataset: Underlying Cause of Death"', '"Show Suppressed: True"']
    text = "\n".join([*("\t".join(map(str, line)) for line in lines), *footer])
    data = bm.read(io.StringIO(text))
    assert data.causes == NAMES
    np.testing.assert_array_equal(by_cell(data.exposure), PEOPLE)
    total, known = data.all_causes(), DEATHS.iloc[0][["cancer", "heart"]].sum()
    assert (total.lower[0, 0], total.upper[0, 0]) == (known, known + 9)
    np.testing.assert_array_equal(by_cell(total.deaths)[1:], DEATHS.sum(axis=1)[1:])


def test_causes_read_as_regions_give_a_warning():
    with pytest.warns(bm.DataWarning, match="'cause' was read as regions"):
        bm.read(table(), columns={"region": "cause"})


def test_a_nation_split_into_causes_keeps_its_life_expectancy(reference):
    folder = reference / "data" / "hmd" / "HUN"
    men = bm.read(folder / "Deaths_1x1.txt", folder / "Exposures_1x1.txt")
    men = men.select(sex="male", ages=(50, 110), years=(2000, 2019))
    men = men.regroup_ages(range(50, 100, 5))
    rows = men.to_frame(complete=True)
    shares = {"cancer": 0.3, "heart": 0.7}
    data = bm.read(
        pd.concat(rows.assign(cause=k, deaths=x * rows.deaths) for k, x in shares.items())
    )
    found, right = (bm.demography.life_expectancy(x.rates, 50) for x in (data.all_causes(), men))
    np.testing.assert_allclose(found, right)
    few = pd.concat(rows.assign(cause=name, deaths=0.08 * rows.deaths) for name in shares)
    with pytest.warns(bm.DataWarning, match="deaths are those of all causes"):
        bm.read(few)


def test_a_column_of_causes_is_never_offered_as_a_group():
    notes = bm.read(table(with_total(DEATHS), "Cause of death")).notes
    assert "(--column 'cause=Cause of death') keeps them all" in " ".join(notes)
