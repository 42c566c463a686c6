"""The same simulated cells, in the layouts and formats in which offices publish theirs."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm


def cells(data):
    return data.to_frame().drop(columns=["sex", "region"], errors="ignore").to_numpy()


def assert_same_cells(data, expected):
    np.testing.assert_allclose(cells(data), cells(expected), rtol=1e-12)
    np.testing.assert_array_equal(data.widths, expected.widths)


def test_long_in_any_order(long, truth, save):
    assert bm.read(save(long.sample(frac=1, random_state=1).iloc[:, ::-1])) == truth


@pytest.mark.parametrize("transpose", [False, True])
def test_matrices_either_way_round(transpose, matrix, truth, save):
    tables = [matrix(value).T if transpose else matrix(value) for value in ("deaths", "exposure")]
    files = [save(table.to_csv(), name) for table, name in zip(tables, "ab", strict=True)]
    assert_same_cells(bm.read(*files), truth.select(sex="male"))
    assert_same_cells(bm.read(*tables), truth.select(sex="male"))


@pytest.mark.parametrize("heading", ["{v}_{s}", "{s} {v}", "{v}_{s[0]}", "{V}{S}"])
def test_sexes_as_columns(heading, long, truth, save):
    wide = long.pivot(index=["year", "age"], columns="sex")
    for value in ("deaths", "exposure"):
        wide[value, "total"] = wide[value].sum(axis=1)
    wide.columns = [heading.format(v=v, s=s, V=v.title(), S=s.title()) for v, s in wide.columns]
    assert bm.read(save(wide.reset_index())) == truth


def test_merged_header_cells_and_labels_printed_once(long, truth, tmp_path):
    wide = long.pivot(index=["sex", "age"], columns="year")
    wide.to_excel(tmp_path / "book.xlsx")
    assert bm.read(tmp_path / "book.xlsx") == truth
    assert bm.read(wide) == truth


@pytest.mark.parametrize("repeat_header", [False, True])
def test_blocks_under_section_headings(repeat_header, matrix, truth, save):
    def blocks(value):
        second = matrix(value, "female").to_csv(header=repeat_header)
        return f"Simulated\nMales\n{matrix(value).to_csv()}\nFemales\n{second}"

    assert bm.read(save(blocks("deaths"), "a"), save(blocks("exposure"), "b")) == truth


def test_deaths_above_population_in_one_table(matrix, truth, save):
    text = f"Deaths\n{matrix('deaths').to_csv()}\nPopulation\n{matrix('exposure').to_csv()}"
    assert_same_cells(bm.read(save(text)), truth.select(sex="male"))


@pytest.fixture
def workbook(matrix, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Simulated"]}).to_excel(book, sheet_name="Info")
        for place, factor in (("North", 1), ("South", 2)):
            for sex in ("male", "female"):
                for value, word in (("deaths", "deaths"), ("exposure", "pop")):
                    table = matrix(value, sex) * factor
                    table.loc["Total"] = table.sum()
                    table.to_excel(book, sheet_name=f"{place} {sex} {word}", startrow=2, startcol=1)
    return tmp_path / "book.xlsx"


def test_sheets(workbook, truth):
    male = truth.select(sex="male")
    assert bm.read(workbook, sheet="north") == truth
    assert bm.read(workbook, sheet="North male deaths") == male
    assert bm.read(workbook, workbook, sheet="North male deaths") == male
    assert bm.read(workbook, sheet="North male deaths", exposure_sheet="North male pop") == male
    assert bm.read(workbook, columns={"region": "sheet"}).regions == ["North", "South"]
    with pytest.raises(bm.DataError, match=r"'North', 'South'.*--sheet"):
        bm.read(workbook)
    with pytest.raises(bm.DataError, match=r"no sheet 'East'.*'Info'"):
        bm.read(workbook, sheet="East")


def test_a_sheet_for_each_year(long, truth, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for year, part in long.groupby("year"):
            part.drop(columns="year").to_excel(book, sheet_name=str(year), index=False)
    assert bm.read(tmp_path / "book.xlsx") == truth


def test_xls(truth, request):
    """The fixture holds the simulated table, as written by xlwt."""
    assert bm.read(request.path.with_name("simulated.xls")) == truth


def test_containers_and_objects(long, truth, tmp_path):
    text = long.to_csv(index=False)
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("1.csv", text)
        archive.writestr("1_MetaData.csv", "about")
    long.to_parquet(tmp_path / "a.parquet")
    sources = [
        *tmp_path.iterdir(),
        io.StringIO(text),
        truth.dataset,
        long.set_index(["age", "year"]),
    ]
    for source in sources:
        assert bm.read(source) == truth
    assert bm.read(truth.deaths, exposure=truth.exposure) == truth


def hmd(long, value, title):
    wide = long.pivot(index=["year", "age"], columns="sex", values=value)
    rows = [f"{y:>6}{a:>9}{f:>14.2f}{m:>14.2f}{f + m:>14.2f}" for (y, a), (f, m) in wide.iterrows()]
    top = f"{title}, \tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)\n"
    return "\n".join([top, "  Year      Age        Female          Male         Total", *rows])


def test_a_misspelt_column_is_pointed_out():
    frame = bm.datasets.denmark().to_frame().rename(columns={"exposure": "exposre"})
    with pytest.raises(bm.DataError, match=r"no exposures.* Is it 'exposre'\?"):
        bm.read(frame)


def test_hmd(long, truth, save):
    deaths = save(hmd(long, "deaths", "Simland, Deaths (period 5x1)"), "d.txt")
    exposure = save(hmd(long, "exposure", "Simland, Exposure to risk (period 5x1)"), "e.txt")
    assert bm.read(deaths, exposure) == truth
    with pytest.raises(bm.DataError, match="swapped"):
        bm.read(exposure, deaths)
    with pytest.raises(bm.DataError, match="no exposures"):
        bm.read(deaths)
    with pytest.raises(bm.DataError, match=r"'Simland'.*'Otherland'"):
        bm.read(deaths, save(hmd(long, "exposure", "Otherland, Exposure to risk (period 5x1)")))
    with pytest.raises(bm.DataError, match="year of birth"):
        bm.read(deaths, save(hmd(long, "exposure", "Simland, Exposure to risk (cohort 5x1)")))


def test_hmd_population_across_a_change_of_territory(save):
    rows = {"1958": 1000, "1959-": 1020, "1959+": 1100, "1960": 1140}
    text = "Simland, Population size (1-year)\tLast modified: 1 May 2020\n\nYear Age Female Male\n"
    text += "".join(f"{y} {age} {n} {n}\n" for y, n in rows.items() for age in (60, 61))
    deaths = pd.DataFrame({"year": [1958, 1958, 1959, 1959], "age": [60, 61] * 2, "Male": 9})
    assert bm.read(deaths, save(text)).exposure.values.tolist() == [[1010, 1120]] * 2


def test_wonder(long, truth, save):
    lines = ["Notes\tYear\tYear Code\tAge Group\tAge Group Code\tDeaths\tPopulation\tCrude Rate"]
    for year, part in long[long.sex == "male"].groupby("year"):
        for row in part.itertuples():
            label, code = ("< 1 year", "1") if row.age == "0" else (f"{row.age} years", row.age)
            deaths = {(2001, "5-9"): "Suppressed", (2002, "5-9"): 0}.get(
                (year, row.age), row.deaths
            )
            lines += [
                f'\t"{year}"\t"{year}"\t"{label}"\t"{code}"\t{deaths}\t{row.exposure}\tUnreliable'
            ]
        lines += [f'\t"{year}"\t"{year}"\t"Not Stated"\t"NS"\t12\tNot Applicable\tNot Applicable']
        lines += [
            f'"Total"\t"{year}"\t"{year}"\t\t\t{part.deaths.sum() + 12}\t{part.exposure.sum()}\t1.0'
        ]
    data = bm.read(save("\r\n".join([*lines, '"---"', '"Dataset: Simulated, 2001-2004"'])))
    assert_same_cells(data.select(years=(2003, 2004)), truth.select(sex="male", years=(2003, 2004)))
    assert [data.lower.sel(age=5, year=2001), data.upper.sel(age=5, year=2001)] == [1, 9]
    assert "48 deaths of unknown age" in " ".join(data.notes)


def eurostat_code(label):
    return {"0": "Y_LT1", "85+": "Y_GE85"}.get(label, f"Y{label}")


def test_eurostat_tsv_with_flags_and_january_populations(matrix, truth, save):
    def tsv(value):
        lines = ["freq,unit,sex,age,geo\\TIME_PERIOD\t2000 \t2001 \t2002 \t2003 \t2004 "]
        for sex in ("female", "male"):
            table = matrix(value, sex).rename(index=eurostat_code)
            table.loc["TOTAL"], table.loc["Y_LT5"], table.loc["UNK"] = (
                table.sum(),
                table[:2].sum(),
                0,
            )
            for age, row in table.iterrows():
                values = "\t".join(f"{x} {'p' * (year == 2004)}" for year, x in row.items())
                lines.append(f"A,NR,{sex[0].upper()},{age},XX\t: \t{values}")
        return "\n".join(lines)

    data = bm.read(save(tsv("deaths"), "demo_magec.tsv"), save(tsv("exposure"), "demo_pjan.tsv"))
    people = truth.exposure.values
    assert (data.region, data.years.tolist()) == ("XX", [2001, 2002, 2003])
    np.testing.assert_array_equal(data.deaths, truth.deaths[..., :3])
    np.testing.assert_array_equal(data.exposure, (people[..., 1:] + people[..., :-1]) / 2)


def test_eurostat_open_group_that_varies_by_year():
    rows = [(2001, "Y83", 5), (2001, "Y84", ":"), (2001, "Y_OPEN", 40)]
    rows += [(2002, "Y83", 6), (2002, "Y84", 7), (2002, "Y_OPEN", 30)]
    deaths = pd.DataFrame(rows, columns=["TIME_PERIOD", "age", "OBS_VALUE"]).assign(unit="NR")
    people = deaths.assign(OBS_VALUE=[100, ":", 400, 100, 90, 300])
    frame = bm.read(deaths, people).to_frame()
    assert frame[["age", "deaths", "exposure"]].values.tolist() == [
        [83, 5, 100], [84, 40, 400], [83, 6, 100], [84, 37, 390],
    ]  # fmt: skip


def test_statistics_canada(long, truth, save):
    words = long.age.str.replace("-", " to ").str.replace("85+", "85 years and over")
    words = words.where(words.str.contains("over"), words + " years")
    base = pd.DataFrame({"REF_DATE": long.year, "GEO": "Simland", "DGUID": "2016A01"})
    deaths = base.assign(
        GEO="Simland, place of residence",
        **{
            "Age at time of death": "Age at time of death, "
            + words.replace("0 years", "under 1 year")
        },
        Sex=long.sex.str.title() + "s",
        Characteristics="Number of deaths",
        UOM="Number",
        SCALAR_FACTOR="units",
        VECTOR="v" + long.age + long.sex,
        VALUE=long.deaths,
        STATUS="",
    )
    rates = deaths.assign(Characteristics="Mortality rate per 1,000 population", VALUE=1.5)
    people = base.assign(
        Gender=long.sex.map({"male": "Men+", "female": "Women+"}),
        **{"Age group": words},
        SCALAR_FACTOR="thousands",
        VALUE=long.exposure / 1000,
    )
    others = people[long.age == "0"].assign(**{"Age group": "Median age"}, VALUE=41.5)
    data = bm.read(save(pd.concat([deaths, rates]), "a.csv"), save(pd.concat([people, others])))
    assert_same_cells(data, truth)
    assert data.region == "Simland"


def test_sdmx_codes_with_labels(long, truth, save):
    tall = long.melt(["year", "age", "sex"])
    frame = pd.DataFrame(
        {
            "DATAFLOW": "SIM:DEATHS(1.0)",
            "MEASURE: Measure": tall.variable.map(
                {"deaths": "4: Deaths", "exposure": "5: Population"}
            ),
            "SEX: Sex": tall.sex.map({"male": "1: Males", "female": "2: Females"}),
            "AGE: Age": "A" + tall.age.str.replace("-", "") + ": " + tall.age,
            "TIME_PERIOD: Time Period": tall.year,
            "OBS_VALUE": tall.value,
        }
    )
    assert bm.read(save(frame)) == truth


@pytest.mark.parametrize(
    ("heads", "sexes", "unit", "top"),
    [
        (["kön", "ålder"], ["kvinnor", "män"], " år", "85+ år"),
        (["Sexe", "Âge"], ["Femmes", "Hommes"], " ans", "85 ans ou plus"),
        (["Sexo", "Edad"], ["Mujeres", "Hombres"], " años", "85 y más años"),
        (["", ""], ["weiblich", "männlich"], " Jahre", "85 Jahre und mehr"),
    ],
)
@pytest.mark.parametrize("encoding", ["cp1252", "cp850"])
def test_other_languages(heads, sexes, unit, top, encoding, matrix, truth, save):
    def text(value):
        tables = [matrix(value, sex) for sex in ("female", "male")]
        tables = [t.rename(index=lambda age: top if "+" in age else age + unit) for t in tables]
        return "Simulerad;;\n\n" + pd.concat(tables, keys=sexes, names=heads).to_csv(sep=";")

    files = [save(text(value), value[0], encoding) for value in ("deaths", "exposure")]
    assert bm.read(*files) == truth


def test_years_over_sexes_in_two_header_rows(long, truth, save):
    rates = long.assign(rate=long.deaths / long.exposure * 1000)
    wide = rates.pivot(index="age", columns=["year", "sex"], values="rate").sort_index(axis=1)
    text = "Death rates per 1,000\n" + wide.rename_axis(columns=[None, None]).to_csv()
    np.testing.assert_allclose(bm.read(save(text)).rates, truth.rates)


def test_named_columns(long, truth, save):
    path = save(long.set_axis(["P", "A", "G", "Count", "Y"], axis=1))
    with pytest.raises(bm.DataError, match="one set of values"):
        bm.read(path)
    assert bm.read(path, columns={"age": "a", "deaths": "Count", "exposure": "Y"}) == truth
    with pytest.raises(bm.DataError, match="'Nope', and there is no such column"):
        bm.read(long, columns={"region": "Nope"})


def test_actuarial_names(long, truth):
    assert bm.read(long.rename(columns={"deaths": "Dx", "exposure": "Ex", "age": "x"})) == truth


def test_a_row_of_units_under_the_header(long, truth, save):
    header, body = long.to_csv(index=False).split("\n", 1)
    assert bm.read(save(f"{header}\n-,years,,number,(person-years)\n{body}")) == truth


def test_tables_side_by_side(save):
    text = "Males,,,,Females,,\nage,2000,2001,,age,2000,2001\n"
    text += "60,.1,.2,,60,.3,.4\n61,.5,.6,,61,.7,.8"
    assert bm.read(save(text)).rates.values.tolist() == [
        [[0.3, 0.4], [0.7, 0.8]],
        [[0.1, 0.2], [0.5, 0.6]],
    ]
    with pytest.raises(bm.DataError, match="second column is called 'age'"):
        bm.read(save(text.replace(",,61", ",,62")))


def test_a_long_column_of_different_numbers(save):
    """Such a column takes a quicker path, and must still find a stand-in and a repeated header."""
    frame = pd.MultiIndex.from_product([range(1800, 2220), range(100)], names=["year", "age"])
    frame = frame.to_frame(index=False).assign(rate=np.linspace(0.001, 0.1, 42_000).round(9))
    text = frame[:-1].to_csv(index=False) + "year,age,rate\n2219,99, . \n"
    np.testing.assert_array_equal(bm.read(save(text)).to_frame().rate, [*frame.rate[:-1], np.nan])
