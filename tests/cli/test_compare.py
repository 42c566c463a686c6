import pandas as pd
import pytest

import bayesmort as bm
from bayesmort import catalogue
from tests.evaluation.cases import Fragile, Older

pytestmark = pytest.mark.xdist_group("lee-carter")
POISSON = "lee-carter:likelihood=poisson"
QUICK = ("--ages", "70-77", "--years", "2000-2012", "--method", "laplace", "--draws", 25)


@pytest.fixture
def own_models(monkeypatch):
    for kind in (Fragile, Older):
        monkeypatch.setitem(catalogue.MODELS, kind.__name__.lower(), kind.__name__)
        monkeypatch.setattr(bm, kind.__name__, kind, raising=False)


@pytest.mark.filterwarnings("ignore:.*(may be too high|approximation):UserWarning")
def test_each_sex_has_the_table_that_compare_gives(run, tmp_path):
    models = ("--model", POISSON, "--model", "lee-carter")
    status, output, _ = run("compare", *QUICK, *models, "--criterion", "waic", "--out", tmp_path)
    assert status == 0
    data = bm.datasets.denmark().select(sex="male", ages=(70, 77), years=(2000, 2012))
    fits = {
        name: bm.LeeCarter(likelihood=likelihood).fit(data, "laplace", 1, draws=25)
        for name, likelihood in {POISSON: "poisson", "lee-carter": None}.items()
    }
    wanted = bm.compare(fits, "waic")
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="model")
    assert table["sex"].tolist() == ["female", "female", "male", "male"]
    pd.testing.assert_series_equal(table["elpd"][2:], wanted["elpd"])
    assert f"{wanted['elpd'].iloc[0]:.2f}" in output
    assert "exists already" in run("compare", *QUICK, *models, "--out", tmp_path)[2]


def test_models_are_fitted_to_the_ages_they_share_and_a_failure_is_a_row(run, own_models):
    models = ("--model", "older", "--model", "fragile", "--model", "lee-carter")
    status, output, messages = run("compare", *QUICK, *models, "--sex", "male")
    assert status == 3
    assert "Selected ages 73 to 77" in messages
    assert "a simulated failure" in messages
    rows = {row[0]: row[1:] for row in map(str.split, output.strip().splitlines()[2:])}
    assert rows["older"] == rows["lee-carter"]
    assert rows["fragile"][-1] == "failed"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "two models or more"),
        (["--model", "lee-carter"], "given twice"),
        (["--model", "lee-carter:likelihood=lognormal"], "density of log rates"),
        (["--model", POISSON, "--adjacency", "edges.csv"], "regional model"),
    ],
)
def test_bad_usage_is_refused_before_any_fit(run, flags, message):
    status, output, messages = run("compare", "--model", "lee-carter", *flags)
    assert (status, output) == (2, "")
    assert message in messages
