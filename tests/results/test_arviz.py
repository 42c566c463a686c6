"""ArviZ on a simulated table with censored and missing cells."""

import re
import warnings
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.inference.graphs import INTERPRETED
from tests import simulated, together
from tests.fits import quick_fit

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("arviz")]
ROOT = Path(__file__).parents[2]
AGES = np.arange(60, 70)
SCALES = ["drift", "volatility"]
SENSITIVITY = {"var_names": SCALES, "prior_var_names": SCALES, "likelihood_var_names": "cells"}


@pytest.fixture(scope="module")
def fit():
    deaths = simulated.table(AGES, exposure=600.0).deaths.to_numpy().copy()
    is_small = deaths < 5
    deaths[is_small], deaths[8, 3:6] = np.nan, np.nan
    data = bm.MortalityData.from_arrays(
        deaths=deaths, exposure=np.full(deaths.shape, 600.0), ages=AGES, years=simulated.YEARS,
        censored=(np.where(is_small, 0, np.nan), np.where(is_small, 4, np.nan)),
    )  # fmt: skip
    assert data.censored.sum() > 5
    assert data.missing.sum() == 3
    fit = bm.LeeCarter().fit(data, seed=1)
    fit.sample_prior_predictive(200, seed=1)
    fit.sample_posterior_predictive(seed=1)
    fit.compute_log_likelihood()
    fit.compute_log_prior()
    return fit


CALLS = {
    "summary": lambda x: az.summary(x, var_names=SCALES),
    "diagnose": lambda x: az.diagnose(x, return_diagnostics=True)[1]["treedepth"],
    "loo": lambda x: az.loo(x, var_name="cells"),
    "compare": lambda x: az.compare(
        {"all": x, "half": x.isel(draw=slice(None, None, 2))}, var_name="cells"
    ),
    "psense_summary": lambda x: az.psense_summary(x, **SENSITIVITY),
    "plot_trace": lambda x: az.plot_trace(x, var_names=SCALES),
    "plot_rank": lambda x: az.plot_rank(x, var_names=SCALES),
    "plot_energy": az.plot_energy,
    "plot_prior_posterior": lambda x: az.plot_prior_posterior(x, var_names=SCALES),
    "plot_ppc_dist": lambda x: az.plot_ppc_dist(x, var_names="deaths", kind="ecdf"),
    "plot_ppc_rootogram": lambda x: az.plot_ppc_rootogram(x, var_names="deaths"),
    "plot_khat": lambda x: az.plot_khat(az.loo(x, var_name="cells", pointwise=True)),
    "plot_loo_pit": lambda x: az.plot_loo_pit(x, var_names="deaths"),
    "plot_psense_dist": lambda x: az.plot_psense_dist(x, **SENSITIVITY),
}


def test_every_function_that_the_manual_names_is_called_here():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *ROOT.glob("notebooks/*.ipynb")]
    assert {
        x for page in pages for x in re.findall(r"\baz\.(?!rcParams)(\w+)", page.read_text())
    } == set(CALLS)


# ArviZ's own code calls two methods that xarray has since renamed.
@pytest.mark.filterwarnings("ignore:(DataTree.ds|Dataset.to_array) is deprecated:FutureWarning")
@pytest.mark.parametrize("name", CALLS)
def test_it_works(fit, name):
    plt.switch_backend("agg")
    result = CALLS[name](fit.idata.copy())
    if name.startswith("plot"):
        assert any(ax.has_data() for ax in plt.gcf().axes)
        plt.close("all")
    else:
        assert len(str(result))
        assert "nan" not in str(result).lower() or name == "compare"


def test_az_loo_is_ours_in_every_cell(fit):
    ours, theirs = fit.loo(), az.loo(fit.idata, var_name="cells", pointwise=True)
    assert theirs.n_data_points == int((~fit.data.missing).sum())
    assert (theirs.elpd, theirs.p) == pytest.approx((ours.elpd, ours.p), rel=1e-10)
    assert theirs.se == pytest.approx(ours.se, rel=1e-10)
    np.testing.assert_allclose(theirs.pareto_k, ours.pareto_k, atol=1e-8)
    np.testing.assert_array_equal(theirs.elpd_i["scored_age"], ours.elpd_i["age"])


def test_values_carry_the_labels_of_their_cells(fit):
    seen = fit.idata["observed_data"]["deaths"]
    assert seen.dtype.kind == "i"
    np.testing.assert_array_equal(fit.data.deaths.sel(age=seen["age"], year=seen["year"]), seen)
    for group in ("prior_predictive", "posterior_predictive", "log_likelihood"):
        values = fit.idata[group]["deaths"]
        assert values.dtype.kind == ("f" if group == "log_likelihood" else "i")
        xr.testing.assert_equal(values["year"], seen["year"])
    ranged = fit.idata["log_likelihood"]["censored"]
    assert fit.data.censored.sel(age=ranged["censored_age"], year=ranged["censored_year"]).all()


def test_a_censored_cell_s_replicate_is_in_its_range_as_often_as_its_likelihood_says(fit):
    draws = ("chain", "draw")
    chance = np.exp(fit.idata["log_likelihood"]["censored"]).mean(draws)
    found = fit.idata["posterior_predictive"]["censored"].mean(draws)
    assert (np.abs(found - chance) < 4.5 * np.sqrt(chance * (1 - chance) / 4000)).all()


def test_sexes_are_among_the_labels_and_survive_saving(tmp_path):
    data = together.simulate({"sex": together.SEXES}).data
    quick_fit(bm.Coherent(), data, "laplace").save(tmp_path / "fit.nc")
    seen = bm.load(tmp_path / "fit.nc").idata["observed_data"]["deaths"]
    np.testing.assert_array_equal(seen.groupby("sex").sum(), data.deaths.sum(("age", "year")))


def test_pymc_s_own_replicates_are_integers_too(fit):
    options = {"compile_kwargs": {"mode": INTERPRETED}, "progressbar": False}
    theirs = pm.sample_posterior_predictive(fit.thin(100).idata, fit.graph, **options)
    for group in ("observed_data", "posterior_predictive"):
        assert theirs[group]["deaths"].dtype.kind == "i"


@pytest.mark.parametrize("first", [2.7, 3e9])
def test_counts_that_pymc_s_integers_would_change_stay_as_they_are(first):
    deaths = np.full((30, 14), 20.0)
    deaths[0, 0] = first
    with warnings.catch_warnings(action="ignore", category=bm.DataWarning):
        graph = bm.LeeCarter().build(simulated.from_counts(deaths, 1e10))
    assert graph.rvs_to_values[graph["deaths"]].eval(mode=INTERPRETED)[0] == first


def test_the_printed_time_includes_compiling(fit):
    idata = fit.idata.copy()
    idata["sample_stats"].attrs = idata["sample_stats"].attrs | {
        "sampling_seconds": 2.0,
        "compile_seconds": 40.0,
    }
    slow = bm.Fit(fit.model, fit.data, idata)
    assert "in 42.0 s" in str(slow.diagnostics)
    assert "in 42.0 s" in slow._repr_html_()
