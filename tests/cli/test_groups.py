"""Groups from the shell. The data are simulated, and their labels are awkward on purpose."""

import pandas as pd
import pytest

import bayesmort as bm

pytestmark = pytest.mark.slow
LABELS = {"low": "<b>none</b>", "middle": "=a/level $2$", "high": "degree"}
DATA = bm.datasets.simulate_groups().data.select(sex="male", region="South", years=(2010, 2019))
QUICK = ["--groups", "school=Highest degree", "--method", "laplace", "--draws", 100, "--chains", 1]


@pytest.fixture
def file(tmp_path):
    rows = DATA.select(ages=(60, None)).to_frame().drop(columns="region").replace(LABELS)
    rows.rename(columns={"education": "Highest degree"}).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


def test_ordered_groups_go_from_file_to_report_and_tables(run, file, tmp_path):
    out = tmp_path / "out"
    assert (
        run("forecast", file, *QUICK, "--ordered", "school", "--horizon", 2, "--out", out)[0] == 0
    )
    table = pd.read_csv(out / "life_expectancy.csv").query("age == 60 and year == 2021")
    assert list(table)[:3] == ["sex", "school", "age"]
    assert table["median"].is_monotonic_increasing
    page = (out / "report.html").read_text("utf-8")
    assert "Relative index" in page
    assert "&lt;b&gt;none" in page
    assert "<b>none" not in page

    assert run("export", out, "--select", "school=degree", "--out", tmp_path / "q")[0] == 0
    assert (tmp_path / "q" / "q-male-degree.xml").exists()
    (tmp_path / "members.csv").write_text("Sex,Age,Pension\nM,70,1000\n")
    flags = ["value", out, "--members", tmp_path / "members.csv", "--out", tmp_path / "value"]
    assert "--select school=NAME" in run(*flags)[2]
    assert run(*flags, "--select", "school=degree")[0] == 0


def test_groups_fitted_apart_each_get_a_file_inside_the_folder(run, file, tmp_path):
    _, _, messages = run("forecast", file, *QUICK, "--horizon", 1, "--out", tmp_path / "out")
    assert "Each school is fitted apart" in messages
    fits = [bm.load(path) for path in (tmp_path / "out").glob("fit*.nc")]
    assert {fit.data.dataset["school"].item() for fit in fits} == set(LABELS.values())


def test_backtests_and_excess_deaths_are_given_by_group(run, file, tmp_path):
    flags = ["--ordered", "school", "--origins", 2017, "--by", "school", "--baseline", "no-change"]
    run("backtest", file, *QUICK, *flags, "--out", tmp_path / "scores")
    assert pd.read_csv(tmp_path / "scores" / "summary.csv")["cells"].tolist() == [14] * 6
    run("excess", file, *QUICK, "--baseline-until", 2018, "--out", tmp_path / "excess")
    table = pd.read_csv(tmp_path / "excess" / "excess.csv").query("year == '2019'")
    deaths = DATA.deaths.sel(year=2019, age=slice(60, None)).sum("age").values.tolist()
    assert table["observed"].tolist() == [*deaths, sum(deaths)]
