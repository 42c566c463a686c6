"""Publishers' own files, checked against their cells and totals as plain parsers see them."""

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm


@pytest.fixture
def folder(reference):
    return reference / "data" / "as_users_bring"


def plain_hmd(path):
    return pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".")


def column(data, name, sex):
    return data.select(sex=sex).to_frame()[name]


@pytest.mark.parametrize("pattern", ["AUS_{}_5x5", "LTU_{}_5x1", "USA_2015_{}_1x1"])
def test_hmd_counts(pattern, folder):
    files = [folder / "hmd" / f"{pattern.format(kind)}.txt" for kind in ("Deaths", "Exposures")]
    data = bm.read(*files)
    assert (data.sexes, data.ages[-1], data.open_ended) == (["female", "male"], 110, True)
    for name, file in zip(("deaths", "exposure"), files, strict=True):
        table = plain_hmd(file)
        np.testing.assert_array_equal(column(data, name, "male"), table.Male)
        np.testing.assert_allclose(column(data, name, "total"), table.Total, atol=0.021)


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("hmd/AUS_fltper_1x1.txt", "mx"),
        ("hmd/AUS_fltper_5x1.txt", "mx"),
        ("usmdb_WY_fltper_5x1.txt", "mx"),
        ("hmd/ISL_Mx_1x1.txt", "Female"),
    ],
)
def test_hmd_rates(name, heading, folder):
    rates = column(bm.read(folder / name), "rate", "female")
    np.testing.assert_array_equal(rates, plain_hmd(folder / name)[heading])


def test_hmd_populations_come_close_to_its_exposures(folder):
    deaths = folder / "hmd/AUS_Deaths_5x5.txt"
    ours = bm.read(deaths, folder / "hmd/AUS_Population.txt").select(ages=(1, 84))
    theirs = bm.read(deaths, folder / "hmd/AUS_Exposures_5x5.txt").select(ages=(1, 84))
    np.testing.assert_allclose(ours.exposure, theirs.exposure, rtol=0.01)


def test_wonder_alaska(folder):
    path = folder / "cdc_wonder_alaska_1999_2020.txt"
    cells = bm.read(path).dataset
    table = pd.read_csv(path, sep="\t").dropna(subset="Year")
    totals = table.Deaths[table.Notes == "Total"].astype(int).to_numpy()
    assert (cells.deaths.fillna(cells.lower).sum("age") <= totals).all()
    assert (cells.deaths.fillna(cells.upper).sum("age") >= totals).all()
    first = cells.sel(year=1999)
    assert [first.deaths[0], first.exposure[0], first.lower[1], first.upper[1]] == [57, 9265, 1, 9]
    assert cells.exposure.sel(age=slice(85, None)).isnull().all()


def test_wonder_with_race(folder):
    path = folder / "cdc_wonder_compressed_us_1979_1998.txt"
    with pytest.raises(bm.DataError, match="'Race'"):
        bm.read(path)
    table = pd.read_csv(path, sep="\t").dropna(subset="Year")
    data = bm.read(path, sum_over="Race", spread_unknown=True)
    assert data.ages[:3].tolist() == [0, 1, 5]
    np.testing.assert_allclose(data.deaths.sum(["sex", "age"]), table.groupby("Year").Deaths.sum())


def test_wonder_counties(folder):
    path = folder / "cdc_wonder_california_counties_resaved.csv"
    table = pd.read_csv(path).query("`Age Group` != 'Not Stated'")
    with pytest.warns(bm.DataWarning, match="no row for 4,763 cells.*too high"):
        data = bm.read(path)
    assert data.observed.sum() == len(table)
    assert data.deaths.sum(["age", "year"]).to_series().to_dict() == (
        table.groupby("County").Deaths.sum().to_dict()
    )


def test_destatis(folder):
    files = sorted(folder.glob("destatis_*"), reverse=True)
    with pytest.warns(bm.DataWarning, match="1990"):  # West Germany alone before then
        data = bm.read(*files, spread_unknown=True)
    assert (data.sex, data.ages[-1], data.open_ended, data.years[0]) == ("total", 85, True, 1971)
    assert data.deaths.sel(year=2022).sum() == 1_066_341
    assert data.exposure.sel(year=2022).sum() == (83_237_124 + 84_358_845) / 2


def test_ons(folder):
    path = folder / "ons_uk_ew_deaths_pop_1961_2014.xlsx"
    data = bm.read(path, columns={"region": "sheet"})
    assert data.shape == (2, 2, 106, 54)
    first = data.dataset.sel(year=1961).sum("age")
    assert first.deaths.values.tolist() == [[270_971, 309_766], [280_787, 322_028]]
    assert first.exposure.sel(region="UK").values.tolist() == [27_279_407, 25_528_042]


def test_who(folder):
    path = folder / "who_gho_life_table_south_africa_2000_2019.csv"
    table = pd.read_csv(path, header=[0, 1])
    data = bm.read(path)
    assert data.years.tolist() == [2000, 2005, 2010, 2015, 2019]
    for year in data.years:
        np.testing.assert_allclose(data.rates.sel(sex="male", year=year), table[str(year), "Male"])


def test_un(folder):
    path = folder / "un_wpp_abridged_life_table_excerpt.csv.gz"
    table = pd.read_csv(path).sort_values(["Sex", "Location", "Time", "AgeGrpStart"])
    np.testing.assert_allclose(bm.read(path).to_frame().rate, table.mx)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("ihme_gbd2016_first_500_rows.csv", "age-standardised"),
        ("hmd_stmf_AUSstmfout.csv", "weekly"),
    ],
)
def test_refused(name, reason, folder):
    with pytest.raises(bm.DataError, match=reason):
        bm.read(folder / name)


@pytest.mark.parametrize(
    ("name", "last_width"),
    [
        ("ew_male.csv", 1),
        ("us_states/derived_1990_2017_sex_age5.csv", 5),
        ("us_states/observed_1999_2019_sex_age10.csv", np.inf),
        ("limited/ghana_1990_2000_2011_mx.csv", np.inf),
    ],
)
def test_tidy_files(name, last_width, reference):
    table = pd.read_csv(reference / "data" / name).rename(columns={"mx": "rate"})
    data = bm.read(reference / "data" / name)
    assert data.widths[-1] == last_width
    assert len(table.merge(data.to_frame())) == len(table) == data.observed.size
