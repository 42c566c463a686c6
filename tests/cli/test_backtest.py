import socket

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from bayesmort.cli import workers
from tests import simulated

pytestmark = pytest.mark.xdist_group("lee-carter")
FAST = ("--model", "lee-carter", "--method", "laplace", "--draws", 25, "--horizon", 2)
QUICK = ("--sex", "male", "--ages", "70-77", *FAST)


def test_the_files_and_the_screen_hold_the_backtest(run, tmp_path):
    flags = ("--origins", "2005,2009-2010", "--window", 10, "--baseline", "no-change")
    status, output, _ = run("backtest", *QUICK, *flags, "--by", "horizon", "--out", tmp_path)
    assert status == 0
    data = bm.datasets.denmark().select(sex="male", ages=(70, 77))
    wanted = bm.backtest(
        {"lee-carter": bm.LeeCarter()}, data, [2005, 2009, 2010], 2,
        window=10, baselines=["no-change"], method="laplace", draws=25,
    )  # fmt: skip
    np.testing.assert_allclose(pd.read_csv(tmp_path / "scores.csv")["crps"], wanted["crps"])
    summary = wanted.summary("horizon")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "summary.csv", index_col=[0, 1]), summary)
    assert f"{summary['log_score'].iloc[-1]:.3f}" in output
    assert pd.read_csv(tmp_path / "weights.csv").values.tolist() == [["lee-carter", 1]]


def test_a_long_series_gets_a_window_and_default_origins(run, tmp_path):
    data = simulated.table(np.arange(70, 75), np.arange(1940, 2000))
    data.to_frame().to_csv(tmp_path / "simulated.csv", index=False)
    _, output, messages = run("backtest", tmp_path / "simulated.csv", *FAST, "--baseline", "none")
    assert "at most 50 years" in messages
    assert "Forecasts from 1993, 1995, 1997" in output


def test_a_failed_fit_is_reported_and_the_rest_are_written(run, tmp_path):
    flags = ("--baseline", "none", "--out", tmp_path)
    status, _, messages = run("backtest", *QUICK, "--origins", "1975,1985", *flags)
    assert status == 3
    assert "lee-carter, male, 1975: failed. LeeCarter needs data for at least 3 years" in messages
    assert pd.read_csv(tmp_path / "scores.csv")["status"].tolist() == ["failed"] + ["ok"] * 16
    assert run("backtest", *QUICK, "--origins", "1975", *flags, "--overwrite")[0] == 2
    assert len(pd.read_csv(tmp_path / "scores.csv")) == 17


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--origins", "2030"], "Choose from 1974-2011"),
        (["--origins", "soon"], "not a range"),
        (["--by", "region"], "summarised by horizon"),
        (["--baseline", "naive"], "Unknown baseline"),
        (["--jobs", 2, "--scheduler", "tcp://127.0.0.1:0"], "not both"),
    ],
)
def test_bad_usage_is_refused_before_any_fit(run, flags, message):
    status, output, messages = run("backtest", *QUICK, *flags)
    assert (status, output) == (2, "")
    assert message in messages


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, _, messages = run("backtest", *QUICK, "--scheduler", address)
    assert status == 2
    assert f"No Dask scheduler answers at '{address}'" in messages


@pytest.mark.slow
def test_jobs_do_not_change_a_forecast(run, tmp_path):
    for jobs in (1, 2):
        flags = ("--ages", "60-99", "--years", "2000-2012", "--out", tmp_path / str(jobs))
        assert run("forecast", *FAST, *flags, "--jobs", jobs)[0] == 0
    assert (tmp_path / "1" / "rates.csv").read_text() == (tmp_path / "2" / "rates.csv").read_text()
