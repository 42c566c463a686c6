"""Draws from PyMC's own samplers, and from nutpie, as fits. The data are simulated."""

import warnings

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytest
import xarray as xr

import bayesmort as bm
from benchmarks import samplers
from tests import simulated
from tests.fits import fitted

pytestmark = pytest.mark.xdist_group("lee-carter")
MODEL = bm.LeeCarter()


def plain(names=None):
    """Our own draws, with nothing that marks them as ours."""
    fit = fitted("lee-carter")
    stats = fit.idata["sample_stats"].to_dataset().drop_attrs()
    stats = stats.drop_vars("lp")  # which is in our sampler's own coordinates
    posterior = fit.posterior if names is None else fit.posterior[names]
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})


def adopted(trace, model=MODEL, data=None):
    with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
        return bm.Fit(model, simulated.table() if data is None else data, trace)


def check_is_ordinary(fit, tmp_path):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of so few draws
        assert fit.loo().elpd == pytest.approx(az.loo(fit.compute_log_likelihood()).elpd)
    assert "Fit of" in repr(fit)
    assert "nan" not in str(fit.diagnostics) + fit._repr_html_()
    fit.save(tmp_path / "fit.nc")
    loaded = bm.load(tmp_path / "fit.nc")
    assert str(loaded.diagnostics) == str(fit.diagnostics)
    assert set(loaded.idata.children) == set(fit.idata.children)
    xr.testing.assert_allclose(loaded.forecast(3).rates, fit.forecast(3).rates)


def test_free_variables_alone_give_the_same_fit_and_the_trace_is_left_as_it_was(tmp_path):
    ours = fitted("lee-carter")
    trace = plain([rv.name for rv in ours.graph.free_RVs])
    before = trace.copy(deep=True)
    with pytest.warns(bm.ConvergenceWarning, match="too few effective draws"):
        fit = bm.Fit(MODEL, simulated.table(), trace)
    xr.testing.assert_identical(trace, before)
    xr.testing.assert_allclose(fit.forecast(5, 1).rates, ours.forecast(5, 1).rates)
    assert fit.diagnostics.problems == ours.diagnostics.problems
    check_is_ordinary(fit, tmp_path)


def test_a_slice_of_a_trace_lines_up_with_what_is_computed_from_it():
    fit = adopted(plain().isel(draw=slice(40, None)))
    assert fit.compute_log_likelihood()["log_likelihood"]["draw"].equals(fit.posterior["draw"])


def test_draws_without_statistics_are_never_called_converged():
    with pytest.warns(bm.ConvergenceWarning, match="nothing shows how near"):
        fit = bm.Fit(MODEL, simulated.table(), plain().drop_nodes("sample_stats"))
    assert (fit.method, fit.diagnostics.ok) == ("external", False)


def test_draws_of_another_model_or_table_are_refused():
    with pytest.raises(bm.DataError, match="no draws of"):
        adopted(plain(), bm.LocalTrend())
    with pytest.raises(bm.DataError, match="other labels along year"):
        adopted(plain(), data=simulated.table(years=simulated.YEARS + 1))
    trace = plain()
    trace["observed_data"] = fitted("lee-carter").idata["observed_data"].to_dataset()
    with pytest.raises(bm.DataError, match="other values of 'deaths'"):
        adopted(trace, data=simulated.table(seed=5))
    trace["posterior"]["k"] = trace["posterior"]["k"] * 2
    with pytest.raises(bm.DataError, match="other 'k'"):
        adopted(trace)
    with pytest.raises(bm.DataError, match="not Dataset"):
        adopted(fitted("lee-carter").posterior)


@pytest.mark.slow
@pytest.mark.long
def test_plain_pm_sample_agrees_with_our_sampler(tmp_path):
    # Near a volatility of zero lies a funnel, in which plain NUTS diverges on some runs.
    model = bm.LeeCarter(priors={"volatility": {"mu": 0.2, "sigma": 0.04}})
    theirs = samplers.plain_fit(model, data := samplers.small_table(), draws := 8000)
    assert theirs.method == "nuts"
    assert theirs.diagnostics.ok
    # The bound takes Monte Carlo errors as known, and a short run's are rough.
    found = samplers.agreement(model.fit(data, seed=1, draws=draws), theirs, chance=1e-4)
    assert found["largest"] < found["bound"]
    check_is_ordinary(theirs, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie", "fit", "fit's draws"])
def test_each_sampler_s_draws_make_a_fit(sampler, tmp_path):
    model, data = samplers.CASES["lee-carter"]()
    graph, short = model.build(data), {"draws": 100, "tune": 100, "chains": 2}
    if sampler == "pymc":
        trace = pm.sample(**short, model=graph, nuts_sampler="pymc", cores=1, random_seed=1)
    elif sampler == "nutpie":
        trace = nutpie.sample(nutpie.compile_pymc_model(graph), **short, seed=1, progress_bar=False)
    else:
        pilot = model.fit(data, "laplace", seed=1).posterior  # ADVI is slow to come from afar
        start = {x.name: pilot[x.name].mean(("chain", "draw")).to_numpy() for x in graph.free_RVs}
        sds = {name: np.full(x.shape, 0.003) for name, x in graph.initial_point().items()}
        trace = pm.fit(200, model=graph, start=start, start_sigma=sds, random_seed=1)
        trace = trace if sampler == "fit" else trace.sample(200, random_seed=1)
    fit = adopted(trace, model, data)
    assert fit.method == ("external" if "fit" in sampler else "nuts")
    if fit.method == "nuts":
        other = bm.LeeCarter(priors={"drift": {"sigma": 0.1}})
        if sampler == "pymc":  # whose trace records the priors' numbers
            with pytest.raises(bm.DataError, match="other values of 'drift_prior_sigma'"):
                adopted(trace, other, data)
        with pytest.warns(bm.DataWarning, match="other priors, deaths or terms"):
            adopted(trace.drop_nodes("constant_data", errors="ignore"), other, data)
        assert {"tree_depth", "reached_max_treedepth"} <= set(fit.idata["sample_stats"])
        assert fit.diagnostics.max_rhat == pytest.approx(
            np.max([x.max() for x in az.rhat(trace).data_vars.values()])
        )
    check_is_ordinary(fit, tmp_path)
