"""Joint models, references, crises and saved fits from the shell. The data are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from bayesmort.cli import candidates, reference, workers
from tests.together import SEXES, saved_li_lee, simulate

pytestmark = pytest.mark.xdist_group("li-lee")
DATA = simulate({"sex": SEXES}).data
ASKED = {"file": "book.csv", "region": None, "ages": None, "years": None, "drop_years": None}


@pytest.fixture
def file(tmp_path):
    DATA.to_frame().to_csv(tmp_path / "both.csv", index=False)
    return tmp_path / "both.csv"


@pytest.mark.slow
def test_a_joint_fit_is_written_once_and_forecast_again_without_sampling(
    run, file, tmp_path, monkeypatch
):
    first, second = tmp_path / "first", tmp_path / "second"
    quick = ["--model", "li-lee", "--method", "laplace", "--draws", 50, "--seed", 5]
    status = run("forecast", file, *quick, "--horizon", 2, "--out", first)[0]
    assert [path.name for path in first.glob("*.nc")] == ["fit.nc"]
    monkeypatch.delattr(bm.MortalityModel, "fit")
    flags = ["--from-fit", first, "--horizon", 4, "--interest", 0.03, "--out", second]
    assert run("forecast", *flags)[0] == status
    short, long = (pd.read_csv(folder / "rates.csv") for folder in (first, second))
    assert list(long)[:3] == ["sex", "age", "year"]
    pd.testing.assert_frame_equal(short, long.query("year <= 2015").reset_index(drop=True))
    assert "at 3% interest" in (second / "report.html").read_text("utf-8")
    assert not list(second.glob("*.nc"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "local-trend"], "--model cannot go with --from-fit"),
        (["--region", "Ohio"], "--region cannot go"),
        (["--crises", "2020"], "--crises cannot go"),
        (["deaths.csv"], "A data FILE cannot go"),
        (["--long-term-rate", 0.01], "LiLee takes no --long-term-rate"),
        (["--convergence-years", 10], "goes with --long-term-rate"),
        (["--from-fit", "copy.nc"], "hold the same population"),
    ],
)
def test_a_saved_fit_refuses_what_it_cannot_obey(run, tmp_path, monkeypatch, flags, message):
    fit = saved_li_lee()
    monkeypatch.setattr(bm, "load", lambda _: fit)
    status, _, messages = run("forecast", "--from-fit", "fit.nc", *flags, "--out", tmp_path / "out")
    assert status == 2
    assert message in messages
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("default::bayesmort.DataWarning")
@pytest.mark.slow
def test_a_book_follows_its_reference_to_a_long_term_rate(run, file, tmp_path):
    book = DATA.select(sex="male", ages=(70, 79), years=(2008, 2013)).to_frame()
    book.assign(exposure=2 * book["exposure"]).to_csv(tmp_path / "book.csv", index=False)
    flags = ["--reference", file, "--long-term-rate", 0.05, "--convergence-years", 2]
    quick = ["--method", "laplace", "--draws", 50, "--horizon", 8, "--out", tmp_path]
    assert run("forecast", tmp_path / "book.csv", *flags, *quick)[0] == 0
    rates = pd.read_csv(tmp_path / "rates.csv").set_index(["region", "age", "year"])["median"]
    assert rates["book", 75, 2014] / rates["reference", 75, 2014] == pytest.approx(0.5, abs=0.04)
    assert rates["book", 60, 2021] / rates["book", 60, 2017] == pytest.approx(0.95**4, abs=0.03)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Ratio to the reference" in page
    assert "assumes long_term_rate=0.05" in page
    assert "cells are missing" not in page


def test_the_default_says_that_the_sexes_can_be_fitted_together(run, file, tmp_path):
    (tmp_path / "rates.csv").touch()  # which stops it before any fit
    assert "together with --model coherent" in run("forecast", file, "--out", tmp_path)[2]
    assert "coherent" not in run("forecast", file, "--sex", "male", "--out", tmp_path)[2]


@pytest.mark.slow
def test_a_workers_warning_is_repeated_where_the_report_hears_it():
    with workers.workers(2, None) as executor, pytest.warns(UserWarning, match="from afar"):
        list(workers.in_order(warnings.warn, ["from afar"], executor))


def test_a_reference_is_cut_as_the_book_is(file):
    book = DATA.select(sex="male", ages=(70, 79), years=(2008, 2013))
    both = reference.with_reference(book, ASKED | {"drop_years": "2001-2002"}, file, None)
    assert (both.regions, both.sex) == (["book", "reference"], "male")
    kept = DATA.select(sex="male").drop_years([2001, 2002])
    np.testing.assert_array_equal(both.deaths.sel(region="reference"), kept.deaths)


def test_flags_are_refused_for_models_that_lack_them(run, file, tmp_path):
    for flags in (["--reference", file], ["--crises", 2005]):
        status, _, messages = run("forecast", file, "--model", "cbd", *flags, "--out", tmp_path)
        assert status == 2
        assert f"{flags[0]} is for a model with that option" in messages


@pytest.mark.parametrize(
    ("text", "years"), [("1918, 2020-2022", [1918, 2020, 2021, 2022]), ("none", [])]
)
def test_crises_go_to_the_models_that_take_them(text, years):
    models = candidates.make_models(["local-trend", "cbd"], DATA, ASKED, crises=text)
    assert models == {"local-trend": bm.LocalTrend(crises=years), "cbd": bm.CBD()}
    with pytest.raises(bm.DataError, match="write years in full"):
        candidates.make_models(["local-trend"], DATA, ASKED, crises="2020-22")
