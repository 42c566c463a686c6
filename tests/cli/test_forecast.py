import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from tests import simulated

pytestmark = pytest.mark.xdist_group("lee-carter")
QUICK = ("--model", "lee-carter", "--method", "laplace", "--draws", 25, "--horizon", 3)


@pytest.fixture
def file(tmp_path):
    def write(frame):
        frame.to_csv(tmp_path / "simulated.csv", index=False)
        return tmp_path / "simulated.csv"

    return write


@pytest.mark.parametrize("arguments", [["--help"], ["forecast", "--help"], ["inspect"]])
def test_light_commands_do_not_import_pymc(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "bayesmort", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "bayesmort.cli" in imports
    assert "pymc" not in imports
    assert "pytensor" not in imports


def test_each_sex_is_fitted_and_the_tables_are_the_fits(run, tmp_path):
    status, output, _ = run("forecast", *QUICK, "--out", tmp_path)
    assert status == 0
    assert "life expectancy" in output
    forecast = bm.load(tmp_path / "fit-male.nc").forecast(3, seed=1)
    rates = pd.read_csv(tmp_path / "rates.csv")
    assert set(rates["sex"]) == {"female", "male"}
    np.testing.assert_allclose(
        rates.query("sex == 'male'")["median"], forecast.intervals()["median"]
    )
    table = pd.read_csv(tmp_path / "life_expectancy.csv").query("sex == 'male' and age == 65")
    np.testing.assert_allclose(
        table["upper_95"], bm.intervals(forecast.life_expectancy(65))["upper_95"]
    )


@pytest.mark.slow
def test_a_long_series_is_cut_to_fifty_years_unless_told(run, file, tmp_path):
    path = file(simulated.table(years=np.arange(1950, 2010)).to_frame())
    assert "last 50 years, from 1960" in run("forecast", path, *QUICK, "--out", tmp_path / "a")[2]
    assert bm.load(tmp_path / "a" / "fit.nc").data.years[0] == 1960
    run("forecast", path, *QUICK, "--years", "1950-2009", "--out", tmp_path / "b")
    assert bm.load(tmp_path / "b" / "fit.nc").data.years[0] == 1950


def test_ages_that_stop_young_give_a_temporary_life_expectancy(run, tmp_path):
    status, output, _ = run(
        "forecast", *QUICK, "--sex", "male", "--ages", "30-59", "--out", tmp_path
    )
    assert (status, "before age 60" in output) == (0, True)
    table = pd.read_csv(tmp_path / "life_expectancy.csv")
    assert (table["to_age"] == 60).all()
    assert table["median"].between(28, 30).all()


@pytest.mark.slow
def test_region_names_stay_text(run, file, tmp_path):
    frame = simulated.table().to_frame()
    path = file(pd.concat([frame.assign(region=name) for name in ("=1+1", "../x", "<script>")]))
    assert run("forecast", path, *QUICK, "--out", tmp_path / "out")[0] == 0
    fits = list((tmp_path / "out").glob("fit*.nc"))
    assert {bm.load(fit).data.region for fit in fits} == {"=1+1", "../x", "<script>"}
    assert "'=1+1" in set(pd.read_csv(tmp_path / "out" / "rates.csv")["region"])


def test_gaps_are_warned_of_at_the_top_of_the_report(run, file, tmp_path):
    frame = simulated.table().to_frame()
    frame.loc[(frame["age"] == 89) | (frame.index % 7 < 2), "deaths"] = np.nan
    with warnings.catch_warnings(action="always"):
        messages = run("forecast", file(frame), *QUICK, "--title", "<A>", "--out", tmp_path)[2]
    page = (tmp_path / "report.html").read_text("utf-8")
    for warning in ("No cell is known at ages 89", "31% of the cells are missing"):
        assert f"Warning: {warning}" in messages
        assert page.index(warning) < page.index('class="cards"')
    assert "<h1>&lt;A&gt;</h1>" in page
    assert "Data: simulated.csv" in page
    assert "too narrow" in page


def test_a_fit_left_from_another_run_is_named_and_kept(run, tmp_path):
    (tmp_path / "fit-female.nc").write_text("earlier")
    messages = run("forecast", *QUICK, "--sex", "male", "--ages", "80+", "--out", tmp_path)[2]
    assert "from another run: fit-female.nc" in messages
    assert (tmp_path / "fit-female.nc").read_text() == "earlier"


def test_a_second_file_is_the_exposures(run, tmp_path):
    frame = simulated.table().to_frame()
    files = [tmp_path / "deaths.csv", tmp_path / "exposure.csv"]
    for path in files:
        frame[["year", "age", path.stem]].to_csv(path, index=False)
    assert run("inspect", *files) == run("inspect", files[0], "--exposure", files[1])
    assert run("inspect", *files)[0] == 0
    assert "Give one file" in run("inspect", *files, "--exposure", files[1])[2]


def test_an_unconverged_fit_is_written_with_status_3(run, tmp_path):
    status, _, messages = run(
        "forecast", *QUICK, "--method", "nuts", "--tune", 20, "--sex", "male", "--out", tmp_path
    )
    assert (status, "did not converge" in messages) == (3, True)
    assert (tmp_path / "rates.csv").exists()


def test_results_survive_a_second_run_and_ctrl_c(run, tmp_path, monkeypatch):
    (tmp_path / "rates.csv").write_text("earlier")
    status, _, messages = run("forecast", *QUICK, "--out", tmp_path)
    assert (status, "--overwrite" in messages) == (2, True)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(bm.Fit, "forecast", interrupt)
    assert run("forecast", *QUICK, "--out", tmp_path, "--overwrite")[0] == 130
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"rates.csv": "earlier"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "leecarter"], "Choose from local-trend, lee-carter"),
        (["--model", "lee-carter:degree=2"], "no option 'degree'"),
        (["--model", "lee-carter:likelihood=gamma"], "Unknown likelihood"),
        (["--horizon", 2050], "number of years ahead"),
        (["--years", "1950-1960"], "1974"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_is_status_2_with_the_cause(run, tmp_path, arguments, message):
    status, _, messages = run("forecast", *arguments, "--out", tmp_path / "out")
    assert (status, message in messages) == (2, True)
    assert not (tmp_path / "out").exists()


def test_more_futures_give_other_ends_and_are_no_part_of_the_fit(run, tmp_path):
    assert run("forecast", *QUICK, "--sex", "male", "--futures", 3, "--out", tmp_path)[0] == 0
    fit, found = bm.load(tmp_path / "fit-male.nc"), pd.read_csv(tmp_path / "rates.csv")
    expected = fit.forecast(found["year"].nunique(), futures=3).intervals()
    np.testing.assert_allclose(found["upper_95"], expected["upper_95"], rtol=1e-5)
    assert "forecast_options" not in fit.idata["sample_stats"].attrs
