import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import signal

from bayesmort.inference.diagnostics import diagnose, mixing

FACTS = {"sampling_seconds": 1.0, "cpu_seconds": 1.0, "compile_seconds": 0.0, "mode_found": 1}


def chains(entries, correlation, seed=1):
    noise = np.random.default_rng(seed).normal(size=(4, 1200, entries))
    return signal.lfilter([1], [1, -correlation], noise, axis=1)[:, 200:]


def check(values, divergences=0, **facts):
    diverging = np.arange(4000).reshape(4, 1000) < divergences
    noise = np.random.default_rng(1).normal(size=(4, 1000))
    arrays = {"diverging": diverging, "lp": noise, "log_q": 0.9 * noise}
    stats = xr.Dataset({name: (("chain", "draw"), value) for name, value in arrays.items()})
    posterior = xr.Dataset({"x": (("chain", "draw", "entry"), values)})
    stats.attrs = {"method": "nuts"} | FACTS | facts
    return diagnose(xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats}))


def test_thousands_of_healthy_parameters_raise_no_alarm():
    result = check(chains(3000, 0.7))
    assert result.max_rhat > 1.01  # by chance alone
    assert result.ok


def test_a_strict_variable_gets_no_allowance_for_its_length():
    posterior = xr.Dataset({"x": (("chain", "draw", "entry"), chains(3000, 0.7))})
    assert not mixing(posterior)[2]
    assert "disagree about x" in mixing(posterior, ("x",))[2][0]


def test_ess_is_that_of_an_autoregression():
    assert check(chains(1, 0.5)).min_ess == pytest.approx(4000 / 3, rel=0.15)


def test_a_chain_apart_from_the_rest_is_named():
    values = chains(50, 0)
    values[0, :, 7] += 1
    assert "The chains disagree about x" in str(check(values))


@pytest.mark.parametrize("fault", ["spread", "slow"])
def test_one_bad_entry_among_many_gets_arvizs_figures(fault):
    values = chains(150, 0)
    if fault == "spread":
        values[0, :, 77] *= 2
    else:
        values[..., 77] = chains(1, 0.95)[..., 0]
    result = check(values)
    assert not result.ok
    assert result.max_rhat == pytest.approx(az.rhat(values[..., 77]))
    assert result.min_ess <= az.ess(values[..., 77]) + 1e-9


def test_slow_mixing_and_divergences_are_reported():
    assert "too few effective draws of x" in str(check(chains(1, 0.9)))
    assert "40 of 4000 draws diverged" in str(check(chains(1, 0), divergences=40))


@pytest.mark.parametrize(("used", "advised"), [(0.8, "0.95."), (0.95, "0.9875.")])
def test_the_advice_on_divergences_goes_beyond_what_was_used(used, advised):
    assert str(check(chains(1, 0), divergences=40, target_accept=used)).endswith(advised)


def test_a_stuck_sampler_is_not_ok():
    assert not check(np.ones((4, 1000, 1))).ok
    assert not check(np.arange(4.0)[:, None, None] * np.ones((4, 1000, 1))).ok


def test_advi_reports_its_own_convergence():
    assert check(chains(1, 0), method="advi", converged=1).ok
    assert "had not settled" in str(check(chains(1, 0), method="advi", converged=0))
