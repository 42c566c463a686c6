"""`value`, `export` and `excess`, on simulated members and deaths."""

import html

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmort as bm
from tests import simulated
from tests.fits import fitted

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("lee-carter")]
FINISHED = (0, 3)  # so few draws may not pass the diagnostics
NAMES = ["=HYPERLINK(1)", "007", "<b>Łucja</b>"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    fitted("lee-carter").save(path)
    return path


@pytest.mark.filterwarnings("ignore:Rates that are not by sex")
def test_value_writes_what_python_gives_and_keeps_names_as_text(run, saved, tmp_path):
    members = pd.DataFrame({"name": NAMES, "sex": "f", "age": [70, 75, 80], "Betrag": 1000})
    members.to_csv(tmp_path / "members.csv", index=False)
    flags = ["--members", tmp_path / "members.csv", "--out", tmp_path, "--column", "pension=Betrag"]
    status, out, _ = run("value", saved, *flags, "--interest", "1=2%,20=0.04", "--increase", 0.01)
    assert status in FINISHED
    found = bm.value(
        bm.load(saved).forecast(1, 1),
        members.rename(columns={"Betrag": "pension"}),
        {1: 0.02, 20: 0.04},
        increase=0.01,
    )
    assert f"{found.best_estimate:,.0f}" in out
    assert_allclose(pd.read_csv(tmp_path / "liability.csv")["amount"], found.summary()["amount"])
    listed = pd.read_csv(tmp_path / "member_values.csv", dtype={"name": str})
    assert listed["name"].tolist() == [f"'{NAMES[0]}", *NAMES[1:]]
    assert run("value", saved, *flags)[0] == 2  # the results exist
    for wrong, message in (["--interest", "3"], "0.03 for 3%"), (["--interest", "1="], "spot rate"):
        status, _, err = run("value", saved, *flags, "--overwrite", *wrong)
        assert (status, message in err) == (2, True)


@pytest.mark.filterwarnings("ignore:Rates that are not by sex")
def test_value_takes_what_the_file_leaves_in_doubt(run, saved, tmp_path):
    (tmp_path / "members.csv").write_text("sex,age,pension,status,lives,GMP\nf,70,50,P,5,1")
    flags = "--carry GMP --status P=pensioner --pension-period month --pension-for all"
    flags += " --age-basis last --members"
    assert run("value", saved, "--out", tmp_path, *flags.split(), tmp_path / "members.csv")[0] != 2
    listed = pd.read_csv(tmp_path / "member_values.csv")
    assert listed.loc[0, ["age", "pension", "status"]].tolist() == [70.5, 120, "pensioner"]


def test_export_writes_a_workbook_and_a_file_for_each_table(run, saved, tmp_path):
    assert run("export", saved, "--out", tmp_path, "--horizon", 4)[0] in FINISHED
    assert len(list(tmp_path.glob("*.xml"))) == 2
    q = pd.read_excel(tmp_path / "tables.xlsx", index_col=0, engine="openpyxl")
    bm.export_tables(bm.load(saved).forecast(4, 1), tmp_path / "python.xlsx")
    assert_allclose(q, bm.read_table(tmp_path / "python.xlsx"))
    status, _, err = run("export", saved, "--out", tmp_path / "b", "--long-term-rate", 0.01)
    assert (status, "takes no --long-term-rate" in err) == (2, True)


@pytest.mark.filterwarnings("always::bayesmort.DataWarning")
def test_the_options_of_a_forecast_are_not_dropped_without_a_word(run, tmp_path):
    options = "--long-term-rate 0.005 --convergence-years 5.0 --jump-off observed"
    data = ["--sex", "male", "--ages", "80-99", "--years", "2000-2012", "--method", "laplace"]
    first = ["--draws", 25, "--horizon", 2, "--out", tmp_path, *options.split()]
    assert run("forecast", *data, *first)[0] in FINISHED
    (tmp_path / "members.csv").write_text("sex,age,pension\nm,85,1")
    (file,) = tmp_path.glob("fit*.nc")
    for command in (
        ["value", file, "--members", tmp_path / "members.csv"],
        ["export", file, "--horizon", 2],
        ["forecast", "--from-fit", file, "--horizon", 2],
    ):
        command += ["--out", tmp_path / "again", "--overwrite"]
        assert f"first forecast with {options}, which" in run(*command)[2]
        assert "first forecast" not in run(*command, *options.split())[2]
    assert (tmp_path / "again/rates.csv").read_text() == (tmp_path / "rates.csv").read_text()
    fit = bm.load(file)
    with pytest.warns(bm.DataWarning, match="long_term_rate=0.005, convergence_years=5"):
        bm.value(fit, tmp_path / "members.csv")
    forecast = fit.forecast(1, 1, "observed", long_term_rate=0.005, convergence_years=5)
    amounts = pd.read_csv(tmp_path / "again/liability.csv")["amount"]
    assert_allclose(amounts[0], bm.value(forecast, tmp_path / "members.csv").best_estimate)


@pytest.mark.filterwarnings("default::bayesmort.DataWarning")
def test_excess_finds_a_rise_that_was_put_in(run, tmp_path):
    frame = simulated.table().to_frame()
    last = frame["year"].max()
    frame["deaths"] = np.round(frame["deaths"] * np.where(frame["year"] == last, 1.5, 1))
    both = pd.concat([frame.assign(region=name) for name in (NAMES[0], NAMES[2])])
    both.to_csv(tmp_path / "simulated.csv", index=False)
    flags = [tmp_path / "simulated.csv", "--out", tmp_path, "--model", "lee-carter"]
    quick = ["--draws", 100, "--tune", 100, "--chains", 2]
    status, _, err = run("excess", *flags, *quick, "--baseline-until", last - 1)
    assert status in FINISHED
    table = pd.read_csv(tmp_path / "excess.csv").set_index(["region", "year"])
    total = table.loc["(all)", "(all)"]
    assert total["observed"] == both.query("year == @last")["deaths"].sum()
    assert_allclose(total["p_score"], 50, atol=8)
    assert f"'{NAMES[0]}" in table.index
    page = (tmp_path / "report.html").read_text("utf-8")
    assert html.escape(NAMES[2]) in page
    assert NAMES[2] not in page
    assert "too narrow" in page
    status, _, err = run("excess", *flags, "--baseline-until", last)
    assert (status, "leave some after it" in err) == (2, True)
