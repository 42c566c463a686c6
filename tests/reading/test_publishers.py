"""Each office's downloads, imitated with the simulated cells. None of the numbers is real."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesmort as bm
from tests.reading.test_layouts import assert_same_cells, eurostat_code
from tests.reading.test_meaning import infant_rate, notes

YEARS = [2001, 2002, 2003, 2004]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(list(row))
    book.save(content)
    content.seek(0)
    return content


def between_januaries(truth):
    people = truth.exposure.values
    return (people[..., 1:] + people[..., :-1]) / 2


def by_region(long, shares):
    """Regions with uneven shares of people and deaths. Those that list others are their sums."""
    rng, parts = np.random.default_rng(3), {}
    for name in (name for name, own in shares.items() if not own):
        factor = rng.uniform(0.5, 1.5) * rng.uniform(0.95, 1.05, len(long))
        parts[name] = long[["deaths", "exposure"]].mul(factor, axis=0).round()
    for name, own in shares.items():
        if own:
            parts[name] = sum(parts[part] for part in own)
    return pd.concat(long.assign(region=name, **parts[name]) for name in shares)


def test_pxweb_csv_with_contents_in_the_headings_and_marital_status(matrix, truth, save):
    def text(value, content, statuses):
        head = ["region", "marital status", "age", "sex", *(f"{content} {y}" for y in YEARS)]
        rows = [
            ["00 Sweden", status, f"{age} years", word, *(row / len(statuses))]
            for status in statuses
            for sex, word in (("male", "men"), ("female", "women"))
            for age, row in matrix(value, sex).iterrows()
        ]
        title = f'"{content} by region, marital status, age, sex and year"\n\n'
        return save(title + pd.DataFrame(rows, columns=head).to_csv(index=False, quoting=2), value)

    files = (
        text("deaths", "Deaths", ["all"]),
        text("exposure", "Mean population", ["single", "wed"]),
    )
    with pytest.raises(bm.DataError, match="--exposure-sum-over 'marital status'"):
        bm.read(*files)
    assert_same_cells(bm.read(*files, exposure_sum_over="marital status"), truth)


def test_pxweb_workbook_says_in_its_footer_when_people_were_counted(long, matrix, truth):
    rows = [
        ["Population by sex, age and year"],
        [],
        [None, None, "Population"],
        [None, None, *YEARS],
    ]
    for sex in ("female", "male"):
        table = matrix("exposure", sex)
        rows += [[sex * (age == "0"), f"{age} years", *row] for age, row in table.iterrows()]
    rows += [
        [],
        ["Latest update:"],
        ["20240222 08:00"],
        [],
        ["Reference period:"],
        ["31 December each year"],
    ]
    data = bm.read(long.drop(columns="exposure"), workbook(BE0101=rows))
    assert data.years.tolist() == YEARS[1:]
    np.testing.assert_array_equal(data.exposure, between_januaries(truth))


def test_statbank_staircase_with_quarters(long, matrix, truth, save):
    quarters = [f"{year}Q{quarter}" for year in YEARS for quarter in (1, 3)]
    lines = ['"Population at the first day of the quarter by region, sex, age and time"']
    lines += ['"Units: number"', '" ";" ";" ";' + ";".join(quarters)]
    for region in ("Aby", "Bby"):
        lines += [f'"{region}"']
        for sex, word in (("male", "Men"), ("female", "Women")):
            lines += [f'" ";"{word}"']
            for age, row in matrix("exposure", sex).iterrows():
                lines += [f'" ";" ";"{age} years";' + ";".join(f"{x};{x + 9}" for x in row)]
    deaths = pd.concat(long.drop(columns="exposure").assign(region=x) for x in ("Aby", "Bby"))
    data = bm.read(deaths, save("\n".join(lines)))
    np.testing.assert_array_equal(data.exposure.sel(region="Bby"), between_januaries(truth))


def test_statbank_api_with_provinces_among_municipalities(long, save):
    regions = {"Hele landet": "ABCD", "Nord": "AB", "A": "", "B": "", "Syd": "CD", "C": "", "D": ""}
    frame = by_region(long, regions).assign(
        sex=lambda x: x.sex.map({"male": "Mænd", "female": "Kvinder"}), age=lambda x: x.age + " år"
    )

    def text(value):
        table = frame[["region", "sex", "age", "year", value]]
        names = ["OMRÅDE", "KØN", "ALDER", "TID", "INDHOLD"]
        return save(table.to_csv(sep=";", index=False, header=names), value[0], "utf-8-sig")

    files = text("deaths"), text("exposure")
    assert bm.read(*files).regions == list("ABCD")
    with pytest.warns(bm.DataWarning, match="'Hele landet' may take in other regions"):
        data = bm.read(*files, where={"region": ["Hele landet", "Nord", "Syd"]})
    assert len(data.regions) == 3


def test_finnish_bare_ages_under_no_heading():
    rows = [
        ["Deaths by Year, Age, Sex and Information"],
        [],
        [None, None, "Total", "Males", "Females"],
    ]
    rows += [[None, None, "Deaths", "Deaths", "Deaths"]]
    ages = ["Total", *map(str, range(12)), "12 -"]
    for year in ("2001", "2002"):
        rows += [
            [year * (a == "Total"), a, *(np.array([5, 3, 2]) * (13 if a == "Total" else 1))]
            for a in ages
        ]
    people = pd.DataFrame(
        [(y, a, 900, 800) for y in (2001, 2002) for a in ages[1:]],
        columns=["Vuosi", "Ikä", "Miehet Keskiväkiluku", "Naiset Keskiväkiluku"],
    )
    data = bm.read(workbook(T=rows), people)
    assert (data.shape, data.open_ended) == ((2, 13, 2), True)
    assert data.rates.sel(age=12, year=2002).values.tolist() == [2 / 800, 3 / 900]


PX = """CHARSET="ANSI";
CODEPAGE="iso-8859-15";
LANGUAGE="sv";
LANGUAGES="sv","en";
TITLE="Döda; medelfolkmängd efter region, ålder, "
"tabellinnehåll och år";
TITLE[en]="Ignored";
STUB="region","ålder";
HEADING="tabellinnehåll","år";
CONTVARIABLE="tabellinnehåll";
VALUES("region")="0114 Väsby","0115 Tuna";
VALUES[en]("region")="x","y";
VALUES("ålder")="-4 år","5+ "
"år";
VALUES("tabellinnehåll")="Döda","Medelfolkmängd";
VALUES("år")="2019";
TIMEVAL("år")=TLIST(A1),"2019";
CODES("region")="0114","0115";
UNITS("Döda")="antal";
UNITS("Medelfolkmängd")="thousands";
DATA=
"-" 1.250
12 2.500
".." 1.125
9 3.000
;"""


def test_pc_axis(save):
    data = bm.read(save(PX, "t.px", "iso-8859-15"))
    assert (data.regions, data.widths.tolist()) == (["0114 Väsby", "0115 Tuna"], [5, np.inf])
    np.testing.assert_array_equal(data.deaths.values.ravel(), [0, 12, np.nan, 9])
    assert data.exposure.values.ravel().tolist() == [1250, 2500, 1125, 3000]
    assert data.select(region="Tuna") == data.select(region="0115")
    with pytest.raises(bm.DataError, match="6 values, and its labels call for 8"):
        bm.read(save(PX.replace("9 3.000", "")))


@pytest.mark.parametrize("version", [1, 2])
def test_json_stat_with_only_the_known_values(version, save):
    def dimension(label, **labels):
        index = {code: i for i, code in reversed(list(enumerate(labels)))}
        return {"label": label, "category": {"index": index, "label": labels}}

    dimensions = {
        "indic_de": dimension(
            "Demographic indicator",
            DEATHRATE="Age specific death rate (Mx)",
            LIFEXP="Life expectancy at given exact age (ex)",
        ),
        "age": dimension("Age class", Y_LT1="Less than 1 year", Y1="1 year"),
        "geo": dimension("Geopolitical entity (reporting)", SE="Sweden", NO="Norway"),
        "time": {"label": "Time", "category": {"label": {"2020": "2020"}}},
    }
    content = {"value": {"0": 0.002, "1": 0.003, "3": 0.001, "4": 82.1}, "dimension": dimensions}
    (dimensions if version == 1 else content)["id"] = list(dimensions)
    data = bm.read(save(json.dumps({"dataset": content} if version == 1 else content)))
    assert data.regions == ["Norway", "Sweden"]
    np.testing.assert_array_equal(data.select(region="SE").rates[:, 0], [0.002, np.nan])
    assert data.select(region="NO").rates.values.ravel().tolist() == [0.003, 0.001]


def eurostat_words(label):
    words = {"0": "Less than 1 year", "85+": "85 years or over"}
    return words.get(label, f"From {label.replace('-', ' to ')} years")


@pytest.mark.parametrize("form", ["old", "codes", "joined", "apart"])
def test_eurostat_long_files(form, long, truth, save):
    codes = pd.DataFrame({"sex": long.sex.str[0].str.upper(), "age": long.age.map(eurostat_code)})
    words = pd.DataFrame({"sex": long.sex.str.title() + "s", "age": long.age.map(eurostat_words)})
    codes, words = codes.assign(unit="NR", geo="SE"), words.assign(unit="Number", geo="Sweden")

    def text(value, table):
        if form == "old":
            frame = words.rename(columns=str.upper).assign(TIME=long.year)
            frame["Value"], frame["Flag and Footnotes"] = long[value].map("{:,}".format), "p"
            return save(frame.to_csv(index=False, quoting=1), f"{table}_1_Data.csv")
        titles = ["Sex", "Age class", "Unit of measure", "Geopolitical entity (reporting)"]
        frame = {"codes": codes, "joined": codes + ":" + words}.get(form)
        if frame is None:
            frame = pd.concat([codes, words.set_axis(titles, axis=1)], axis=1)
            frame = frame.iloc[:, [0, 4, 1, 5, 2, 6, 3, 7]].assign(Time="")
        frame = frame.assign(TIME_PERIOD=long.year, OBS_VALUE=long[value], OBS_FLAG="")
        frame.insert(0, "LAST UPDATE", "01/01/24 23:00:00")
        frame.insert(0, "DATAFLOW", f"ESTAT:{table.upper()}(1.0)")
        return save(frame, value[0])

    data = bm.read(text("deaths", "demo_magec"), text("exposure", "demo_pjan"))
    np.testing.assert_array_equal(data.deaths, truth.deaths[..., :3])
    np.testing.assert_array_equal(data.exposure, between_januaries(truth))
    assert data.select(region="Sweden" if form == "old" else "SE").shape == (2, 8, 3)


def test_eurostat_regions_within_regions(long):
    regions = {"XA": ["XA11", "XA12", "XA21"], "XA1": ["XA11", "XA12"], "XA11": "", "XA12": ""}
    regions |= {"XA2": ["XA21"], "XA21": "", "XB": ""}
    frame = by_region(long, regions).rename(columns={"region": "geo"})
    assert bm.read(frame).regions == ["XA11", "XA12", "XA21", "XB"]
    with pytest.warns(bm.DataWarning, match="'EU27_2020' may take in"):
        bm.read(
            pd.concat(
                [
                    frame,
                    long.assign(
                        geo="EU27_2020", exposure=long.exposure * 9, deaths=long.deaths * 9
                    ),
                ]
            )
        )


def test_eurostat_workbook_with_a_sheet_for_each_sex_and_age(long, truth):
    sheets = {"Summary": [["Deaths by age and sex [demo_magec]"], ["Sheet 1", "Annual", "Males"]]}
    for i, ((sex, age), part) in enumerate(long.groupby(["sex", "age"])):
        sheets[f"Sheet_{i + 1}"] = [
            ["Data extracted on 01/01/2024 10:00:00 from [ESTAT]"],
            ["Dataset: ", "Deaths by age and sex [demo_magec]"],
            [],
            ["Time frequency", None, "Annual"],
            ["Unit of measure", None, "Number"],
            ["Sex", None, f"{sex.title()}s"],
            ["Age class", None, eurostat_words(age)],
            [],
            ["TIME", *(x for year in YEARS for x in (str(year), None))],
            ["GEO (Labels)"],
            ["Sweden", *(x for deaths in part.deaths for x in (deaths, "p"))],
            [],
            ["Special value"],
            [":", "not available"],
        ]
    data = bm.read(workbook(**sheets), long.drop(columns="deaths"))
    assert_same_cells(data, truth)
    assert data.region == "Sweden"


def test_statistics_canada_with_provinces_and_nested_causes(long, save):
    frame = by_region(long, {"Canada": "AB", "A": "", "B": ""})
    causes = {"Malignant neoplasms [C00-C97]": 0.5, "Malignant neoplasm of stomach [C16]": 0.125}
    causes["Major cardiovascular diseases [I00-I78]"] = 0.25
    base = pd.DataFrame(
        {"REF_DATE": frame.year, "GEO": frame.region, "Age group": frame.age, "Sex": frame.sex}
    )
    deaths = pd.concat(
        base.assign(
            GEO=base.GEO + ", place of residence",
            **{"Cause of death (ICD-10)": cause},
            VALUE=frame.deaths * share,
        )
        for cause, share in causes.items()
    )
    files = save(deaths, "13100392.csv"), save(base.assign(VALUE=frame.exposure), "17100005.csv")
    data = bm.read(*files, sum_over="Cause of death (ICD-10)")
    assert data.regions == ["A", "B"]
    assert data.deaths.sum() == 0.75 * frame[frame.region == "Canada"].deaths.sum()
    one = bm.read(*files, sum_over="Cause of death (ICD-10)", where={"GEO": "A"})
    assert one == data.select(region="A")


INFANT_RATES = [infant_rate(0.003, "female"), infant_rate(0.004, "male")]


def test_insee_series_by_age_reached():
    def sheet(title, value):
        top = [
            [title],
            ["Champ : France métropolitaine"],
            [],
            ["Année", "Âge atteint dans l'année"],
        ]
        rows = [
            [None, "0 an (a)", "1 an", "2 ans"],
            [2018, value, 50, 20],
            ["2019 (p)", 290, 48, 19],
        ]
        return [*top, *rows, [], ["(p) Résultats provisoires à fin 2020."]]

    title = "Quotients de mortalité pour 100 000 survivants à l'âge indiqué - Sexe "
    book = workbook(
        qmortf=sheet(title + "féminin", 300),
        qmorth=sheet(title + "masculin", 400),
        espf=sheet("Espérance de vie - Sexe féminin", 85),
    )
    with pytest.warns(bm.DataWarning, match="reached during the year"):
        data = bm.read(book)
    np.testing.assert_allclose(data.rates.sel(age=0, year=2018), INFANT_RATES)


def test_insee_table_of_one_period():
    measures = [
        "Survivants S(x) à l'âge x",
        "Quotient de mortalité Q(x, x+1) pour 100 000 survivants à l'âge x",
        "Espérance de vie E(x) à l'âge x",
    ]
    rows = [["TABLEAU 68 - TABLE DE MORTALITÉ DES ANNÉES 2017 - 2019"], []]
    rows += [["Âge x", "Sexe masculin", None, None, "Sexe féminin"], [None, *measures * 2]]
    rows += [[0, 100_000, 400, 79.5, 100_000, 300, 85.4], [1, 99_600, 30, 78.8, 99_700, 25, 84.7]]
    data = bm.read(workbook(T=rows))
    assert (data.years.tolist(), data.year_widths.tolist()) == ([2017], [3])
    np.testing.assert_allclose(data.rates.sel(age=0, year=2017), INFANT_RATES)


def test_gbd_with_ids_and_names(long, truth):
    base = pd.DataFrame(
        {
            "measure_id": 1,
            "measure_name": "Deaths",
            "location_id": 93,
            "location_name": "Simland",
            "sex_id": long.sex.map({"male": 1, "female": 2}),
            "sex_name": long.sex.str.title(),
            "age_id": pd.factorize(long.age)[0] + 5,
            "age_name": long.age + " years",
            "cause_id": 294,
            "cause_name": "All causes",
        }
    )
    values = {"Number": long.deaths, "Percent": 1.0, "Rate": 1e5 * long.deaths / long.exposure}
    frame = pd.concat(
        base.assign(metric_id=i, metric_name=name, year=long.year, val=x, upper=x * 2, lower=x / 2)
        for i, (name, x) in enumerate(values.items(), 1)
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("IHME-GBD_2021_DATA-1.csv", frame.to_csv(index=False))
        archive.writestr("citation.txt", "Simulated")
    assert_same_cells(bm.read(io.BytesIO(content.getvalue())), truth)
    np.testing.assert_allclose(bm.read(frame, where={"metric_name": "Rate"}).rates, truth.rates)


def test_hmd_lexis_triangles_are_added_up(save):
    def text(what, lower, upper):
        lines = [f"Simland, {what} (Lexis triangle), \tLast modified: 01 Jan 2020", ""]
        lines += ["Year  Age  Cohort  Female  Male  Total"]
        for year in (2000, 2001):
            lines += [f"{year}  109  {year - 109}  {lower}  {lower}  {2 * lower}"]
            lines += [f"{year}  109  {year - 110}  {upper}  {upper}  {2 * upper}"]
            lines += [f"{year}  110+  .  {upper}  {upper}  {2 * upper}"]
        return save("\n".join(lines), what)

    data = bm.read(text("Deaths", 3, 2), text("Exposure to risk", 6, 4)).select(sex="male")
    assert data.to_frame()[["deaths", "exposure"]].values.tolist() == [[5, 10], [2, 4]] * 2


INPUT = "PopName,Area,Year,YearReg,YearInterval,Sex,Age,AgeInterval,Lexis,RefCode,Access,Deaths,LDB"


def test_hmd_input_with_triangles_and_unused_rows(save):
    rows = ["80,1,TL,1,O,40,1", "80,1,TU,1,O,50,1", "80,1,RR,2,O,91,0", "81,4,RR,1,O,300,1"]
    rows += ["85,+,RR,1,O,500,1", "UNK,.,.,1,O,3,1", "TOT,.,.,1,O,893,1"]
    text = "\n".join([INPUT, *(f"SIM,1,2000,2000,1,m,{row}" for row in rows)])
    people = pd.DataFrame({"year": 2000, "age": ["80", "81-84", "85+"], "exposure": 2000})
    data = bm.read(save(text), people)
    assert data.deaths.values.ravel().tolist() == [90, 300, 500]
    assert "agree with the file's totals" in notes(data)
    with pytest.raises(bm.DataError, match="deaths of 2000 are by year of birth"):
        bm.read(save(text.replace("4,RR", "4,VV")), people)


@pytest.mark.parametrize("prefixes", [False, True])
def test_weekly_deaths_are_added_up_to_whole_years(prefixes, save):
    ages = ["0-14", "15-64", "65-74", "75-84", "85+", "Total"]
    if prefixes:
        ages = [x + age.replace("-", "_").replace("+", "p") for x in "DR" for age in ages]
    lines = [",".join(["CountryCode,Year,Week,Sex", *(ages * 2)[:12], "Split,SplitSex,Forecast"])]
    people = np.array([5200, 52_000, 10_400, 5200, 1040])
    for year, n_weeks in ((2019, 52), (2020, 53), (2021, 20)):
        for week in range(1, n_weeks + 1):
            deaths = np.array([week == 1, 2, 3, 5, 3])
            values = [*deaths, deaths.sum(), *(52 * deaths / people), 0.01]
            lines += [f"SIM,{year},{week},m,{','.join(map(str, values))},0,0,0"]
    path = save("\n".join(lines))
    with pytest.raises(bm.DataError, match="--sum-over 'Week'"):
        bm.read(path)
    data = bm.read(path, sum_over="Week")
    assert data.deaths.sel(year=2020).values.tolist() == [1, 106, 159, 265, 159]
    np.testing.assert_allclose(data.exposure, np.outer(people, [1, 53 / 52]))
    assert "partial years 2021" in notes(data)
    assert "2020 of 53 weeks" in notes(data)


def test_real_weekly_file(reference):
    path = reference / "data/as_users_bring/hmd_stmf_AUSstmfout.csv"
    weeks = pd.read_csv(path).query("Sex == 'f' and Year < 2024").groupby("Year")
    data = bm.read(path, sum_over="week").select(sex="female")
    np.testing.assert_allclose(data.deaths.sel(age=85), weeks["85+"].sum())
    np.testing.assert_allclose(data.rates.sel(age=85), weeks["85+.1"].mean(), rtol=1e-3)


def test_weeks_across_the_columns(save):
    weeks = [f"{year}-W{week:02}" for year in (2019, 2020) for week in (*range(1, 54), 99)]
    cells = [":" if week in ("2019-W53", "2019-W99") else "2 p" for week in weeks]
    rows = ["\t".join([f"T,{age},SE", *cells]) for age in ("Y_LT80", "Y_GE80")]
    text = "\n".join(["\t".join(["sex,age,geo\\TIME_PERIOD", *weeks]), *rows])
    people = pd.DataFrame(5000, ["0-79", "80+"], [2019, 2020])
    assert bm.read(save(text), people, sum_over="week").deaths[0].values.tolist() == [104, 108]


def test_wonder_with_hidden_rows(long, save):
    shown = long.drop(index=[2, 3]).rename(columns={"exposure": "Population"})
    footer = '"---"\n"Show Zero Values: False"\n"Show Suppressed: False"\n'
    with pytest.warns(bm.DataWarning, match="no row for 2 cells.*too high"):
        bm.read(save(shown.to_csv(index=False, sep="\t") + footer))
    deaths = save(shown.drop(columns="Population").to_csv(index=False, sep="\t") + footer)
    data = bm.read(deaths, long.drop(columns="deaths"))
    assert [data.censored.sum(), data.lower.max(), data.upper.min()] == [2, 0, 9]


def test_open_document(long, truth):
    def cell(x):
        if isinstance(x, str):
            text = f"<text:p>{x}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{x}"/>'

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in [long.columns, *long.values]
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="T">{rows}</table:table>')
    assert bm.read(io.BytesIO(content.getvalue())) == truth


def test_an_error_in_a_workbook_is_not_an_empty_cell(long):
    rows = [long.columns, *long.assign(deaths=["#REF!", *long.deaths[1:]]).values]
    with pytest.raises(bm.DataError, match="row 2, column 4: '#REF!' is not a number"):
        bm.read(workbook(T=rows))


def test_eurostat_rates_whose_open_group_moves(save):
    rows = ["Y84\t0.1\t0.1", "Y85\t:\t0.11", "Y_GE85\t0.2\t:", "Y_GE86\t:\t0.22"]
    path = save("\n".join(["indic_de,age\\time\t2000\t2001", *(f"DEATHRATE,{x}" for x in rows)]))
    with pytest.warns(bm.DataWarning, match=r"only the rate for ages 85\+"):
        bm.read(path)
    assert bm.read(path, where={"year": 2000}).rates.values.tolist() == [[0.1], [0.2]]
