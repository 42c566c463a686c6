"""The files in `cases` copy the layouts of real downloads. All their numbers are invented."""

# ruff: noqa: E501

import bz2
import io
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from bayesmort.cli.inspect import inspect
from tests.reading.test_flags import run
from tests.reading.test_meaning import infant_rate

CASES = Path(__file__).with_name("cases")


@pytest.fixture(autouse=True)
def in_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def tidy(arguments):
    return pd.read_csv(io.StringIO(run(inspect, *shlex.split(arguments), "--csv").stdout))


CAUSES = "04_total_plus_cause.csv --exposure 04_pop.csv"
NORDIC = "11_code_and_text_deaths.xlsx --exposure 11_code_and_text_pop.xlsx"


@pytest.mark.parametrize(
    ("arguments", "rows", "sums"),
    [
        ("01_pxweb_last_row.xlsx --exposure 01_pop.csv", "age > 0", {"deaths": 3415}),
        ("01_pxweb_last_row.xlsx 01_pop.csv", "age == 100 and sex == 'female'", {"deaths": 165}),
        ("02_named_exposure_ignored.csv --column deaths=D --column 'exposure=column 1'", "age > 0", {"exposure": 29_400}),
        ("03_N_and_n.csv --column deaths=D --column exposure=N", "age == 60 and year == 2010", {"deaths": 50, "exposure": 5000}),
        (f"{CAUSES} --sum-over 'Cause of death (ICD-10)'", "age > 0", {"deaths": 4404}),
        (CAUSES, "age == 90 and year == 2019", {"deaths": 701}),
        ("05_deaths_country_and_regions.csv 05_population.csv", "year == 2018", {"deaths": 2268}),
        ("05_deaths_country_and_regions.csv 05_population.csv --region Land", "year == 2018", {"deaths": 2268}),
        # The mean of 9,600 at the start of the year, and 10,400 - 450 at its end
        ("06_lexis_triangles.txt --sum-over Triangle", "age == 80 and year == 2000", {"deaths": 900, "exposure": 9775}),
        ("07_inputdb_death.txt 07_inputdb_pop.txt", "age >= 85 and year == 2000", {"deaths": 1850, "exposure": 10_000}),
        ("08_strict.xlsx", "age == 0 and year == 2017 and sex == 'female'", {"rate": infant_rate(0.003, "female")}),
        ("09_deaths.csv 09_space_quoted_pop.csv", "age == 97 and year == 2019 and sex == 'male'", {"deaths": 30, "exposure": 90}),
        ("09_deaths.csv 15_table.px", "age == 100 and year == 2020 and sex == 'female'", {"deaths": 80, "exposure": 184}),
        ("10_statbank_deaths.xlsx 10_statbank_pop.xlsx", "region == 'Aby' and sex == 'male' and age == 70 and year == 2018", {"deaths": 20, "exposure": 1005}),
        ("10_statbank_deaths.xlsx 10_statbank_pop.xlsx --column 'region=column 6' --exposure-column 'region=column 4'", "region == 'Aby' and sex == 'male' and age == 70 and year == 2018", {"deaths": 20, "exposure": 1005}),
        (NORDIC, "region == 'Bby' and sex == 'female' and age == 15 and year == 2019", {"deaths": 21, "exposure": 1152}),
        (f"{NORDIC} --region 0114", "region == 'Aby' and sex == 'male' and age == 0 and year == 2018", {"deaths": 3, "exposure": 900}),
        (f"{NORDIC} --where region=0114", "sex == 'male' and age == 0 and year == 2018", {"deaths": 3, "exposure": 900}),
        ("12_age_repeated_at_right.xlsx", "age == 0 and sex == 'male' and year == 2002", {"rate": infant_rate(0.006, "male")}),
        ("12_sexes_far_above.xlsx", "age == 0 and sex == 'female' and year == 1990", {"rate": infant_rate(0.005, "female")}),
        ("13_colon_periods.xlsx --where year=1981:1982", "age == 0 and year_width == 2", {"rate": infant_rate(0.009, "total")}),
        ("14_one_year_deaths.csv 14_one_year_pop.csv", "year == 2016 and sex == 'male' and age == 0", {"deaths": 150, "exposure": 60_000.5}),
        ("16_gbd.csv --where measure=Deaths --where metric=Rate", "age == 60 and year == 2018", {"rate": 0.01}),
        ("16_gbd.csv", "age == 60 and year == 2018", {"deaths": 500, "exposure": 50_000}),
        ("17_last_q_is_one.csv", "age == 100 and year == 2019", {"rate": 0.3, "age_width": np.inf}),
        ("18_q_matrix.csv --measure q", "age == 95 and year == 2017", {"rate": 0.3 / (1 - 0.3 / 2)}),
        ("19_sparse_deaths.csv 19_pop.csv --censored 0-0", "deaths == 0", {"exposure": 30_000}),
        ("20_code_and_name.txt --region Aland", "region == 'Aland' and age == 0 and year == 1950", {"rate": 0.11, "year_width": 5}),
        ("22_stray_cell.xlsx", "age > 0", {"deaths": 126, "exposure": 12_000}),
        ("23_deaths.csv 23_population.csv", "age == 0 and sex == 'male' and year == 2001", {"deaths": 9, "exposure": 3000}),
        ("24_who_one_year.csv", "age == 0 and sex == 'male' and year == 2016", {"rate": 0.05}),
    ],
)  # fmt: skip
def test_values(arguments, rows, sums):
    found = tidy(arguments).query(rows)[list(sums)].sum().to_dict()
    assert found == pytest.approx(sums, rel=1e-4)


def test_a_country_is_left_out_beside_regions_that_lack_a_year():
    data = bm.read("05_deaths_country_and_regions.csv", "05_population.csv")
    assert data.regions == ["Centre", "North", "South"]


def test_the_input_database_keeps_its_open_group():
    data = bm.read("07_inputdb_death.txt", "07_inputdb_pop.txt")
    assert (data.ages[-1], data.open_ended, data.region) == (85, True, "XYZ")


def test_overlapping_periods_are_named():
    with pytest.raises(bm.DataError, match="'1981:1982' overlaps '1982:1983'"):
        bm.read("13_colon_periods.xlsx")


def test_absent_rows_warn():
    with pytest.warns(bm.DataWarning, match="--censored 0-0"):
        bm.read("19_sparse_deaths.csv", "19_pop.csv")


def test_a_guess_is_noted():
    notes = " ".join(bm.read("23_deaths.csv", "23_population.csv").notes)
    assert "'Newborn', just before age 1, was read as age 0" in notes
    assert "--measure q" in " ".join(bm.read("18_q_matrix.csv").notes)


def test_redirected_output_is_utf8():
    command = [sys.executable, "-m", "bayesmort", "inspect", "21_names_outside_cp1252.csv", "--csv"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run(command, env=environment, capture_output=True, check=True)
    assert "Łódzkie" in result.stdout.decode()


@pytest.mark.parametrize("level", [1, 8])
def test_bzip2_of_any_level(level, long, truth):
    assert bm.read(io.BytesIO(bz2.compress(long.to_csv(index=False).encode(), level))) == truth


@pytest.mark.parametrize("first", ["0 4 2020_tracts GEOID", "0 4", "4"])
def test_gal_headers(first, save):
    graph = bm.read_adjacency(save(f"{first}\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n\n"))
    assert (graph.regions, graph.edges) == (("1", "2", "3", "4"), (("1", "2"), ("2", "3")))


def test_an_edge_list_that_starts_like_gal(save):
    assert bm.read_adjacency(save("0 4\n0 1\n1 2\n")).edges == (("0", "1"), ("0", "4"), ("1", "2"))
