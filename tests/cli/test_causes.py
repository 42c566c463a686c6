"""Causes of death from a file to tables and the report. The data are simulated."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmort as bm
from bayesmort.results.cause_tables import FILES
from tests.by_cause import simulate

pytestmark = pytest.mark.slow
QUICK = ["--method", "laplace", "--draws", 60, "--chains", 1, "--horizon", 3]
AWKWARD = "=<b>$other$"


@pytest.fixture
def file(tmp_path):
    table = simulate().data.to_frame(complete=True).replace({"cause": {"other": AWKWARD}})
    table.to_csv(tmp_path / "causes.csv", index=False)
    return tmp_path / "causes.csv"


@pytest.mark.filterwarnings("default:LeeCarter does not model causes")
def test_tables_by_cause_are_written_and_shown(run, file, tmp_path):
    out, again = tmp_path / "out", tmp_path / "again"
    flags = ["--model", "causes", "--cause-changes", 2010, "--out", out]
    status, output, _ = run("forecast", file, *QUICK, *flags)
    assert status == 0
    assert all(name in output for name in FILES)
    rates, chances, gains, changes = (pd.read_csv(out / name) for name in FILES)
    assert list(rates)[:4] == ["cause", "age", "year", "median"]
    assert len(rates) == 5 * 7 * 3
    assert not rates["cause"].str.startswith("=").any()  # which a spreadsheet would run

    fit = bm.load(out / "fit.nc")
    forecast = fit.forecast(3)
    assert fit.model.changes == (2010,)
    assert_allclose(chances["median"], bm.intervals(forecast.chance_of_dying())["median"], 1e-4)
    gain = forecast.life_expectancy_without("cancer") - forecast.life_expectancy()
    assert_allclose(
        gains.query("cause == 'cancer'")["median"], gain.median(("chain", "draw")), 1e-4
    )
    whole = float(forecast.life_expectancy(year=[2014, 2017]).diff("year").mean())
    assert_allclose(changes.groupby(changes["age"] == "all")["mean"].sum(), whole, atol=1e-4)

    page = (out / "report.html").read_text("utf-8")
    assert "<h2>Causes of death</h2>" in page
    assert "Years gained without it, 2017" in page
    assert "<b>$other" not in page

    run("forecast", "--from-fit", out, "--horizon", 3, "--out", again)
    assert [(again / x).read_text() for x in FILES] == [(out / x).read_text() for x in FILES]
    flags = ["--model", "lee-carter", "--out", again, "--overwrite"]
    messages = run("forecast", file, *QUICK, *flags)[2]
    assert "takes the sum of these 5" in messages
    assert "from another run: cause_chances.csv" in messages


def test_changes_are_refused_for_another_model(run, file, tmp_path):
    status, _, messages = run("forecast", file, "--cause-changes", 2010, "--out", tmp_path / "out")
    assert status
    assert "--cause-changes is for the model causes" in messages
