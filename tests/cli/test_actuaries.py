"""From simulated records to a valuation's report, in the shell."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmort as bm
from benchmarks.published_tables import FOLDER

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("experience"),
    pytest.mark.filterwarnings("default::bayesmort.DataWarning"),
]
FINISHED = (0, 3)  # so few draws may not pass the diagnostics
TABLES = [x for number in (3533, 3534) for x in ("--table", FOLDER / f"t{number}.xml")]
LABELS = {1: "=1+1", 2: "=1+1", 3: "<b>$x$</b>", 4: "<b>$x$</b>", 5: "<b>$x$</b>"}


def test_records_become_a_basis_and_the_change_is_explained(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scheme = bm.datasets.simulate_scheme(600)
    for name, people in {"records": scheme.records, "members": scheme.members[:40]}.items():
        people.assign(band=people["band"].map(LABELS)).to_csv(f"{name}.csv", index=False)
    study = "records.csv --groups band --end 2019 --scale 1% --draws 50 --chains 2 --out study"
    assert run("experience", *study.split(), *TABLES)[0] in FINISHED
    basis = bm.Basis([FOLDER / "t3533.xml", FOLDER / "t3534.xml"], 0.01)
    book, ratios = (
        bm.read_lives("records.csv", end=2019),
        pd.read_csv("study/actual_over_expected.csv"),
    )
    expected = [bm.actual_over_expected(book, basis, amounts=x)["ratio"][0] for x in (False, True)]
    assert_allclose(ratios["ratio"][:2], expected, 1e-4)
    assert "'=1+1" in ratios["band"].tolist()

    first = "--members members.csv --carry band --date 2020-01-01 --scale 0.01 --out a"
    assert run("value", *first.split(), *TABLES, "--multiplier", "sex:male=1,female=1")[0] == 0
    second = "--members members.csv --experience study/experience.nc --since a --out b"
    assert run("value", *second.split())[0] in FINISHED
    status, _, err = run("value", *second.replace("--out b", "--scale 2% --out d").split())
    assert (status, "give the whole basis again" in err) == (2, True)
    before, after = (pd.read_csv(f"{out}/liability.csv")["amount"][0] for out in "ab")
    assert_allclose(after, bm.value(bm.load("study/experience.nc"), "members.csv").best_estimate)
    change = pd.read_csv("b/change.csv", index_col=0)["amount"]
    assert_allclose([change.sum(), change["level"]], after - before, 0.1)
    for page in (tmp_path / "study/report.html", tmp_path / "b/report.html"):
        assert "&lt;b&gt;$x$" in page.read_text("utf-8")
    assert "no fit behind it" in (tmp_path / "a/report.html").read_text("utf-8")

    scheme.members[:30].to_csv("members.csv", index=False)
    status, _, err = run("value", *first.replace("--out a", "--since a --out c").split(), *TABLES)
    assert (status, "its files now give" in err) == (2, True)


def test_bands_that_are_words_take_the_order_of_their_selection(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    records, order = bm.datasets.simulate_scheme(600).records, ["low", "mid", "high"]
    words = records["band"].map({1: "low", 2: "low", 3: "mid", 4: "high", 5: "high"})
    records.assign(band=words).to_csv("records.csv", index=False)
    study = "records.csv --groups band --ordered band --end 2019 --scale 1% --method laplace"
    flags = [f"--select=band={label}" for label in order]
    assert run("experience", *study.split(), *flags, *TABLES, "--out", "study")[0] in FINISHED
    data = bm.load("study/experience.nc").data
    assert data.labels("band") == order
    assert data.deaths.sum() == bm.read_lives("records.csv", end=2019).deaths.sum()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give a saved national fit, or a base table"),
        ([*TABLES, "--long-term-rate", 0.01], "acts on a saved fit"),
        ([*TABLES, "--multiplier", "high"], "is not a number"),
        ([*TABLES, "--table-option", "sheet=1"], "takes table, content"),
    ],
)
def test_flags_that_make_no_basis_are_refused(run, tmp_path, flags, message):
    status, _, err = run("value", "--members", "members.csv", "--out", tmp_path, *flags)
    assert (status, message in err) == (2, True)
