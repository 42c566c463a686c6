"""What the numbers mean, and the tables that must be refused. All numbers are invented."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from bayesmort import limits


def table(ages, deaths=10, exposure=1000, year=2000, **more):
    return pd.DataFrame({"year": year, "age": ages, "deaths": deaths, "exposure": exposure, **more})


def notes(data):
    return " ".join(data.notes)


def test_totals_are_not_counted_twice(long, truth):
    frame = long.assign(year=long.year.astype(str))
    for dim in ("age", "sex", "year"):
        others = [name for name in ("year", "age", "sex") if name != dim]
        total = frame.groupby(others, as_index=False)[["deaths", "exposure"]].sum()
        frame = pd.concat([frame, total.assign(**{dim: "Total"})])
    data = bm.read(frame)
    assert data == truth
    assert "agree with the file's totals" in notes(data)


def test_totals_that_disagree_warn():
    with pytest.warns(bm.DataWarning, match="20 against 90"):
        bm.read(table(["0", "1+", "Total"], [10, 10, 90], [500, 500, 1000]))


def test_a_region_that_is_the_sum_of_the_others(long):
    parts = {"A": 1, "B": 2, "C": 4, "Nation": 7}
    frame = pd.concat(
        long.assign(region=name, deaths=long.deaths * k, exposure=long.exposure * k)
        for name, k in parts.items()
    )
    assert bm.read(frame).regions == ["A", "B", "C"]
    with pytest.raises(bm.DataError, match="'Nation' is already the sum"):
        bm.read(frame, sum_over="region")
    summed = bm.read(frame[frame.region != "Nation"], sum_over="region")
    assert summed.deaths.sum() == 7 * long.deaths.sum()
    assert bm.read(frame, where={"region": "nation"}).deaths.sum() == 7 * long.deaths.sum()


def test_unknown_ages():
    frame = table(["0-49", "50+", "Not stated"], [10, 30, 4], [1000, 1000, None])
    assert bm.read(frame).deaths.values.ravel().tolist() == [10, 30]
    assert "4 deaths of unknown age" in notes(bm.read(frame))
    np.testing.assert_allclose(bm.read(frame, spread_unknown=True).deaths[:, 0], [11, 33])


def test_stand_ins_for_counts():
    frame = table(range(6), ["Suppressed", ".", "", "<5", "0", "2.5"])
    plain, told = bm.read(frame), bm.read(frame, censored=(0, 4))
    np.testing.assert_array_equal(plain.deaths[:, 0], [np.nan] * 4 + [0, 2.5])
    np.testing.assert_array_equal(plain.upper[:4, 0], [9, np.nan, np.nan, 4])
    np.testing.assert_array_equal(told.upper[:4, 0], [4, np.nan, 4, 4])


def test_a_dash_is_nil_only_among_small_counts():
    frame = pd.concat([table([5, 6, 7], ["-", "-", 9]), table([5, 6, 7], [2, 300, 9], year=2001)])
    np.testing.assert_array_equal(bm.read(frame).deaths[:2, 0], [0, np.nan])


def test_rates_per_thousand(long, truth):
    frame = long.assign(rate=1000 * long.deaths / long.exposure).drop(
        columns=["deaths", "exposure"]
    )
    with pytest.raises(bm.DataError, match="per="):
        bm.read(frame)
    np.testing.assert_allclose(bm.read(frame, per=1000).rates, truth.rates)
    named = frame.rename(columns={"rate": "Deaths per 1,000"})
    np.testing.assert_allclose(bm.read(named).rates, truth.rates)


def test_rates_with_exposures_give_deaths(long, truth):
    frame = long.assign(mx=long.deaths / long.exposure).drop(columns="deaths")
    np.testing.assert_allclose(bm.read(frame).deaths, truth.deaths)


def infant_rate(q, sex):
    """The m for which q = m / (1 + (1 - a) m), with Coale and Demeny's a = base + slope m."""
    base, slope = {"female": (0.053, 2.8), "male": (0.045, 2.684), "total": (0.049, 2.742)}[sex]
    return np.roots([q * slope, 1 - q * (1 - base), -q]).max()


def test_probabilities_of_dying():
    frame = pd.DataFrame({"year": 2000, "age": ["0", "1-4", "5+"], "qx": [0.1, 0.04, 1.0]})
    table = bm.demography.life_table(bm.read(frame).rates, to_age=5)
    np.testing.assert_allclose(table.qx[:, 0], [0.1, 0.04])
    # Of 100 who enter each group: deaths over the years that survivors and the dying live.
    lived = bm.read(frame.assign(ax=[0.2, 1.5, 60], dx=[10, 4, 86], ex=[55, 60, 60]))
    np.testing.assert_allclose(lived.rates[:, 0], [10 / (90 + 10 * 0.2), 4 / (96 * 4 + 4 * 1.5)])


@pytest.mark.parametrize(
    ("labels", "option", "years"),
    [
        (["2000", "2001", "2002"], "start", [2000, 2001]),
        (["2000", "2001", "2002"], "end", [2001, 2002]),
        (["31.12.2000", "31.12.2001", "31.12.2002"], None, [2001, 2002]),
        (["2000-01-01", "2001-01-01", "2002-01-01"], None, [2000, 2001]),
    ],
)
def test_populations_at_the_ends_of_years(labels, option, years):
    deaths = pd.DataFrame(5, ["0-49", "50+"], [2000, 2001, 2002])
    people = pd.DataFrame([[1000, 1100, 1300]] * 2, ["0-49", "50+"], labels)
    data = bm.read(deaths, people, population=option)
    assert (data.years.tolist(), data.exposure[0].values.tolist()) == (years, [1050, 1200])


def test_a_jump_in_the_population_alone_warns():
    deaths = pd.DataFrame(5000, ["0-49", "50+"], [2000, 2001, 2002])
    with pytest.warns(bm.DataWarning, match=r"\+20% in 2002.*territories"):
        bm.read(deaths, deaths * [100, 100, 120])


def test_different_open_groups():
    deaths = table(["83", "84", "85", "86", "87+"], [1, 2, 3, 4, 5]).drop(columns="exposure")
    people = table(["83-84", "85+"], exposure=[200, 300]).drop(columns="deaths")
    data = bm.read(deaths, people)
    assert data.to_frame().values.tolist() == [[2000, 83, 3, 200], [2000, 85, 12, 300]]
    assert data.open_ended


def test_infant_groups_that_share_the_births():
    data = bm.read(table(["0-6 days", "7-27 days", "28-364 days", "1-4"], exposure=36500))
    np.testing.assert_allclose(data.ages, [0, 7 / 365, 28 / 365, 1])
    np.testing.assert_allclose(data.exposure[:, 0], [700, 2100, 33700, 36500])


def test_an_extra_column(long, truth):
    frame = pd.concat([long.assign(Race="A"), long.assign(Race="B")])
    with pytest.raises(bm.DataError, match=r"'Race' \('A', 'B'\).*--where.*--sum-over"):
        bm.read(frame)
    assert bm.read(frame, where={"race": "b"}) == truth
    np.testing.assert_array_equal(bm.read(frame, sum_over="Race").exposure, 2 * truth.exposure)
    with pytest.raises(bm.DataError, match=r"no row has race = 'C'.*'A', 'B'"):
        bm.read(frame, where={"race": "C"})
    with_total = pd.concat([frame.assign(deaths=1), long.assign(Race="All races")])
    assert bm.read(with_total) == bm.read(with_total, sum_over="Race") == truth


def test_causes_share_one_population(long, truth):
    data = bm.read(pd.concat([long.assign(cause="A"), long.assign(cause="B")]), sum_over="cause")
    np.testing.assert_allclose(data.rates, 2 * truth.rates)


def test_a_partial_last_year(long):
    with pytest.warns(bm.DataWarning, match="2004 has 5.% .* partial year"):
        bm.read(long.assign(deaths=long.deaths / np.where(long.year == 2004, 2, 1)))
    labelled = long.assign(year=long.year.replace(2004, "2004 (provisional and partial)"))
    assert bm.read(labelled).years[-1] == 2003


def test_an_absent_age_is_missing_and_does_not_widen_its_neighbour():
    data = bm.read(table([50, 51, 53, 54]))
    assert data.ages.tolist() == [50, 51, 52, 53, 54]
    assert data.missing[:, 0].values.tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("ages", "deaths", "width"),
    [
        ([98, 99, 100], [900, 600, 380], 1),
        ([97, 98, 99], [900, 600, 1100], np.inf),
        ([70, 75, 80], [500, 700, 900], 5),
        ([70, 75, 80], [500, 700, 2900], np.inf),
        ([65, 75, 85], [500, 700, 700], np.inf),
        ([108, 109, 110], [3, 2, 1], np.inf),
    ],
)
def test_whether_a_bare_last_age_is_open(ages, deaths, width):
    frame = table(ages, deaths, 10_000)
    assert bm.read(frame).widths[-1] == width
    assert "open_last" in notes(bm.read(frame))
    assert bm.read(frame, open_last=True).open_ended
    assert not bm.read(frame, open_last=False).open_ended


HEADER = "year,age,deaths,exposure\n2000,0,5,900\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "2000,1,-2,900", r"line 3, column 3: '-2' is negative"),
        (HEADER + "2000,1,1O,900", r"line 3, column 3: '1O' is not a number"),
        (HEADER + "2000,0,6,900", r"line 3: year 2000, age 0 appears twice.*line 2"),
        (HEADER + "20012,1,6,900", r"line 3: '20012' is not a year"),
        (HEADER + "2000,,6,900\n2000,2,6,900", r"line 3: '' is not an age"),
        (HEADER + "2000,old,6,900", r"line 3: 'old' is not an age"),
        (HEADER + "2000,45295,6,900", r"'45295' is not an age.*date"),
        (HEADER + "2000,1,6,1,900\n2000,2,6,900", r"line 3 has more cells"),
        (HEADER + '2000,1,"6,900\n2000,2,6,900\n2000,3,6,900\n', r"quotation mark"),
        (HEADER + '2000,1,"6,5",900.5', r"another decimal mark"),
        ("year;age;deaths;exposure\n2000;0;5;1.234\n2000;1;5;2.345", r"'1.234' may have.*decimal="),
        ("year,age,deaths,exposure\n2000,1,900,5\n2000,2,900,5", "swapped"),
        ("year,age,deaths,exposure\n2000,1,.,5\n2000,2,.,5", "no cell has"),
        ("year,age,sex,rate\n2000,1,0,0.1\n2000,1,1,0.1", "'0' is not a sex"),
        ("year,age,rate\n2000-2002,1,0.1\n2001-2003,1,0.1", "overlaps"),
        ("year,week,age,deaths\n2000,1,0,5\n2000,2,0,5", "weekly"),
        ("year,age,rate\n2000,Age-standardized,900\n2001,Age-standardized,800", "standardised"),
        ("age,2000,20012,2002\n0,.1,.1,.1\n1,.1,.1,.1", "'20012' is not a year"),
        ("age,2000,2001\n0,.1,.1\n1,.1,.1\nelders,.1,.1", "line 4.*'elders'"),
        ("age,2000,2001\n0,5,6\n1,7,8", "exposure=.*per="),
        ("year,age in months,rate\n2000,0,.1\n2000,1,.1", "is in months"),
        ("Rates by year of birth\nage,1940,1941\n60,.1,.1", "year of birth"),
        ("2000,0,5,900\n2000,1,5,900", "no header"),
        ("year,age,deaths,exposure\n", "no rows of values"),
        ("", "empty"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
    ],
)
def test_refusals_name_the_file_and_the_cause(text, message, save):
    with pytest.raises(bm.DataError, match=r"table\.csv.*" + message):
        bm.read(save(text))


def test_a_mistyped_year_within_range(long):
    with pytest.raises(bm.DataError, match="row 9: only this row has the year 2102"):
        bm.read(long.assign(year=long.year.mask(long.index == 9, 2102)))


def test_deaths_and_exposures_that_do_not_line_up(long, truth):
    deaths, exposure = long.drop(columns="exposure"), long.drop(columns="deaths")
    with pytest.raises(bm.DataError, match=r"do not line up.*--where year=2001-2003"):
        bm.read(deaths, exposure[exposure.year < 2004])
    common = bm.read(deaths, exposure[exposure.year < 2004], where={"year": "2001-2003"})
    assert common == truth.select(years=(2001, 2003))
    with pytest.raises(bm.DataError, match="do not line up"):
        bm.read(deaths, exposure[exposure.age != "85+"])
    with pytest.raises(bm.DataError, match=r"do not line up.*'A'.*'B'"):
        bm.read(deaths.assign(region="A"), exposure.assign(region="B"))


def test_limits(long, tmp_path, monkeypatch):
    text = long.to_csv(index=False).encode()
    (tmp_path / "plain.csv").write_bytes(text)
    (tmp_path / "packed.gz").write_bytes(gzip.compress(text + b"\n" * 100_000))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", len(text) - 1)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50_000)
    for name, message in (("plain.csv", "larger than the limit"), ("packed.gz", "unpacked")):
        with pytest.raises(bm.DataError, match=message):
            bm.read(tmp_path / name)


def test_a_sparse_table_does_not_build_a_huge_grid():
    n = np.arange(3000)
    with pytest.raises(bm.DataError, match="limit is 50,000,000"):
        bm.read(table(n % 100, year=1700 + n % 300, region=n))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps([1]), "pickle"),
        (gzip.compress(b"year,age\n" * 50, mtime=0)[:-12], "cut short"),
        (b"PK\x03\x04 not a workbook", "damaged"),
        (b"PAR1 not Parquet", "Parquet"),
    ],
)
def test_foreign_and_damaged_files(content, message, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(bm.DataError, match=message):
        bm.read(tmp_path / "file")


def test_a_path_that_is_not_a_file(tmp_path):
    for path, message in ((tmp_path, "folder"), (tmp_path / "none.csv", "cannot be read")):
        with pytest.raises(bm.DataError, match=message):
            bm.read(path)


@pytest.mark.parametrize(
    ("cells", "option", "exposures"),
    [
        (["1.234,5", "987"], None, [1234.5, 987]),
        (["1.230", "987"], None, [1230, 987]),
        (["1.234", "2.345"], ",", [1234, 2345]),
        (["12,34,567", "1 234.5"], None, [1234567, 1234.5]),
        (["1234 p", "\uff11\uff12\uff13"], None, [1234, 123]),
    ],
)
def test_number_formats(cells, option, exposures):
    data = bm.read(table([60, 61], exposure=cells), decimal=option)
    assert data.exposure[:, 0].values.tolist() == exposures


def test_text_cells_with_three_decimals_are_not_guessed():
    with pytest.raises(bm.DataError, match="thousands separator"):
        bm.read(table([60, 61], exposure=["1.234", "2.345"]))


def test_initial_exposures():
    frame = table([60, 61]).rename(columns={"exposure": "Initial exposure"})
    assert bm.read(frame).exposure[:, 0].values.tolist() == [995, 995]


def test_accented_regions_in_a_code_page(save):
    path = save(table(60, region=["Łódź", "Kraków"]), encoding="cp1250")
    with pytest.warns(bm.DataWarning, match="--encoding"):
        bm.read(path)
    assert bm.read(path, encoding="cp1250").regions == ["Kraków", "Łódź"]
