"""Covariates and dropped terms from the shell, on simulated data."""

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from tests.terms import own

QUICK = ("--method", "laplace", "--draws", 300, "--chains", 1)
NOISE = own.by("year", np.random.default_rng(1).normal(size=20), range(2000, 2020))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own.planted(0.05 * NOISE.to_xarray()).to_frame().to_csv("simulated.csv", index=False)
    NOISE.rename("Cold days").to_csv("cold.csv")
    (NOISE.loc[2014:] + 1).rename("Cold days").to_csv("colder.csv")
    return tmp_path


@pytest.mark.slow
def test_a_covariate_is_fitted_saved_and_given_another_future(run, folder):
    flags = "--covariate", "cold.csv", "--covariate-by-age", "Cold days", "--without", "gamma"
    assert run("forecast", "simulated.csv", *flags, *QUICK, "--horizon", 3, "--out", "a")[0] == 0
    fit = bm.load("a/fit.nc")
    assert "gamma" not in fit.posterior
    effect = fit.posterior["Cold_days"]
    assert np.abs((effect.mean(own.DRAWS) - 0.05) / effect.std(own.DRAWS)).max() < 3.5
    assert "Cold_days" in (folder / "a/report.html").read_text()

    flags = "--from-fit", "a", "--covariate", "colder.csv", "--horizon", 3
    assert run("forecast", *flags, "--out", "b")[0] == 0
    colder = fit.forecast(3, covariates={"Cold_days": NOISE.loc[2014:] + 1}).intervals()
    np.testing.assert_allclose(pd.read_csv("b/rates.csv")["median"], colder["median"], rtol=1e-4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--without", "cohort"), "no term or rule named 'cohort'"),
        (("--covariate", "cold.csv", "--covariate-by-age", "heat"), "have Cold_days"),
        (("--covariate", "cold.csv", "--covariate", "colder.csv"), "Two covariates are named"),
        (("--covariate", "colder.csv"), "no row for year 2000"),
    ],
)
def test_bad_flags_name_the_cause(run, folder, flags, message):
    status, _, said = run("forecast", "simulated.csv", *flags, *QUICK, "--out", "a")
    assert status == 2
    assert message in said


def test_a_backtest_gains_from_a_true_covariate(run, folder):
    scores = []
    for name, flags in {"a": (), "b": ("--covariate", "cold.csv")}.items():
        options = "--origins", 2010, "--horizon", 3, "--baseline", "none", "--out", name
        run("backtest", "simulated.csv", *flags, *QUICK, *options)
        scores.append(pd.read_csv(f"{name}/scores.csv")["log_score"].mean())
    assert scores[1] > scores[0]
