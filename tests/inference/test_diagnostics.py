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


def check(values, divergences=0, strict=(), cut_short=None, **facts):
    diverging = np.arange(4000).reshape(4, 1000) < divergences
    noise = np.random.default_rng(1).normal(size=(4, 1000))
    arrays = {"diverging": diverging, "lp": noise, "log_q": 0.9 * noise}
    if cut_short is not None:
        arrays["reached_max_treedepth"] = np.arange(4000).reshape(4, 1000) < cut_short
    stats = xr.Dataset({name: (("chain", "draw"), value) for name, value in arrays.items()})
    posterior = xr.Dataset({"x": (("chain", "draw", "entry"), values)})
    stats.attrs = {"method": "nuts"} | FACTS | facts
    idata = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})
    return diagnose(idata, strict=strict)


def test_thousands_of_healthy_parameters_raise_no_alarm():
    result = check(chains(3000, 0.7))
    assert result.max_rhat > 1.01  # by chance alone
    assert result.ok


def test_many_draws_at_the_maximum_tree_depth_fail():
    assert check(chains(1, 0), cut_short=40).ok
    assert "41 of 4000 draws reached the maximum tree" in str(check(chains(1, 0), cut_short=41))


def test_a_strict_variable_gets_no_allowance_for_its_length():
    posterior = xr.Dataset({"x": (("chain", "draw", "entry"), chains(3000, 0.7))})
    assert not mixing(posterior)[2]
    assert "disagree about x" in mixing(posterior, ("x",))[2][0]
    assert not check(posterior["x"].to_numpy(), strict=("x",)).ok


@pytest.mark.parametrize("entry", [1, 601, 1198])
def test_every_entry_is_screened_and_the_bad_one_is_named(entry):
    values = chains(1200, 0)
    values[0, :, entry] += 10
    values[..., 300:310] = values[..., 300:310] > 2.5  # nearly constant, so hard to screen
    dims, coords = ("chain", "draw", "age", "year"), {"year": range(2000, 2020)}
    posterior = xr.Dataset({"x": (dims, values.reshape(4, 1000, 60, 20))}, coords)
    result = mixing(posterior)
    assert f"disagree about x[age={entry // 20}, year={2000 + entry % 20}]" in result.problems[0]
    assert result.max_rhat == pytest.approx(az.rhat(values[..., entry]))


def test_a_sticky_tail_fails_though_the_bulk_has_mixed():
    values = chains(1, 0)
    for chain in values[..., 0]:
        for start in (200, 700):
            low = np.argsort(chain)[start // 500 : 50 : 2]  # one long visit in each half
            run = np.arange(start, start + 25)
            chain[low], chain[run] = chain[run], chain[low]
    result = check(values)
    assert result.min_ess > 400
    assert result.min_tail_ess == pytest.approx(
        az.ess(values[..., 0], method="tail", prob=(0.05, 0.95))
    )
    assert "too few effective draws of x" in str(result)


@pytest.mark.parametrize("shape", [np.positive, np.sinh])
def test_the_extremes_are_those_that_arviz_finds_in_all_entries(shape):
    values = shape(chains(60, 0.6))
    result, draws = check(values), np.moveaxis(values, -1, 0)
    assert result.max_rhat == pytest.approx(max(map(az.rhat, draws)))
    assert result.min_ess == pytest.approx(min(map(az.ess, draws)))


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
