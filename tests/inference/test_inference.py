"""The samplers against a hierarchical normal model whose posterior is known by quadrature."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bayesmort.inference.density import Density
from bayesmort.inference.diagnostics import diagnose
from bayesmort.inference.methods import METHODS, Settings, advi
from bayesmort.inference.nuts import nuts
from bayesmort.inference.pilot import SinglePrecision, find_coordinates
from bayesmort.inference.progress import ProgressBar
from bayesmort.inference.run import infer

pytestmark = pytest.mark.xdist_group("inference")

# Simulated. Errors from tiny to huge, so that neither the centred nor the non-centred form mixes.
ERRORS = np.geomspace(0.001, 100, 40)
VALUES = np.random.default_rng(1).normal(0, np.hypot(1, ERRORS))


def hierarchy(values=VALUES, errors=ERRORS):
    with pm.Model() as graph:
        scale = pm.LogNormal("scale", 0, 1)
        errors = pm.Data("errors", errors)
        effect = pm.Normal("effect", 0, scale, shape=errors.shape)
        pm.Normal("y", effect, errors, observed=pm.Data("values", values))
    return graph


def run(method, seed=1, **options):
    settings = Settings(**({"draws": 1000, "tune": 300, "chains": 4, "seed": seed} | options))
    return infer(hierarchy(), method, settings, ProgressBar("test", enabled=False))[0]


def exact():
    """Mean and sd of the log scale, and of each effect."""
    grid = np.linspace(-2, 2, 2001)
    variance = np.exp(2 * grid)[:, None]
    logp = stats.norm.logpdf(VALUES, 0, np.sqrt(variance + ERRORS**2)).sum(1) - grid**2 / 2
    weight = np.exp(logp - logp.max()) / np.exp(logp - logp.max()).sum()
    kept = variance / (variance + ERRORS**2)
    mean = weight @ (kept * VALUES)
    second = weight @ ((kept * VALUES) ** 2 + kept * ERRORS**2)
    centre = weight @ grid
    return centre, np.sqrt(weight @ grid**2 - centre**2), mean, np.sqrt(second - mean**2)


@pytest.mark.parametrize(("method", "bias"), [("nuts", 0.07), ("advi", 0.1), ("laplace", 0.2)])
def test_draws_match_the_exact_posterior(method, bias):
    idata = run(method)
    centre, spread, means, sds = exact()
    log_scale, effect = np.log(idata["posterior"]["scale"]), idata["posterior"]["effect"]
    assert float(log_scale.mean()) == pytest.approx(centre, abs=bias * spread)
    assert float(log_scale.std()) == pytest.approx(spread, rel=0.08)
    assert np.abs((effect.mean(("chain", "draw")) - means) / sds).max() < 0.07
    np.testing.assert_allclose(effect.std(("chain", "draw")), sds, rtol=0.08)
    assert diagnose(idata).ok


def test_coordinates_are_a_bijection_with_the_right_jacobian_and_gradient():
    coordinates, found = find_coordinates(Density(hierarchy()))
    assert found
    steps = 1e-5 * np.eye(coordinates.size)
    offsets = []
    for white in np.random.default_rng(1).normal(0, 2, (3, coordinates.size)):
        logp, gradient = coordinates(white)
        numeric = [(coordinates(white + h)[0] - coordinates(white - h)[0]) / 2e-5 for h in steps]
        np.testing.assert_allclose(gradient, numeric, atol=1e-5)
        jacobian = [
            coordinates.unwhiten(white + h) - coordinates.unwhiten(white - h) for h in steps
        ]
        own = coordinates.density(coordinates.unwhiten(white))[0]
        offsets.append(logp - own - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(offsets) < 1e-5


@pytest.mark.parametrize("method", ["nuts", "advi", "laplace"])
def test_draws_depend_on_the_seed_and_not_on_the_cores(method):
    first, again, other = (
        run(method, seed, draws=20, cores=cores)["posterior"]["effect"]
        for seed, cores in [(1, 1), (1, 2), (2, 1)]
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.slow
@pytest.mark.long
def test_a_first_run_gives_the_same_draws_as_one_from_the_compile_cache(tmp_path):
    script = """if True:
        import bayesmort as bm
        simulated = bm.datasets.simulate_regions(20)
        model = bm.SpatialSiler(simulated.adjacency, likelihood="negative_binomial")
        fit = model.fit(simulated.data, seed=1, draws=10, tune=20, chains=1)
        print(fit.posterior["dispersion"].values.tolist())
    """
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-W", "ignore", "-c", script]
    first, second = (subprocess.check_output(command, env=os.environ | caches) for _ in range(2))
    assert len(set(first.split())) > 3
    assert first == second


def test_a_heavy_tailed_effect_on_a_flat_ridge_stretches_no_more_than_a_normal_one():
    with pm.Model() as graph:
        scale = pm.LogNormal("scale", 0, 0.01)
        effect = pm.StudentT("effect", 4, sigma=scale)
        pm.Normal("y", effect, 2.5, observed=pm.Data("value", 10.0))
    coordinates, _ = find_coordinates(Density(graph))
    assert np.abs(coordinates.slopes).max() == pytest.approx(2)


def test_the_basis_whitens_at_the_mode_though_the_curvature_changes_on_the_way_there():
    # One death where 0.3 are expected: the start is under a standard deviation from the mode.
    with pm.Model() as graph:
        effect = pm.Normal("effect", 0, 10)
        pm.Poisson("y", 0.3 * pm.math.exp(effect), observed=pm.Data("value", 1))
    coordinates, _ = find_coordinates(Density(graph))
    curvature = 0.3 * np.exp(coordinates.pilot[0]) + 1 / 10**2
    assert coordinates.basis[0, 0] ** 2 * curvature == pytest.approx(1, abs=0.01)


def test_a_point_that_overflows_is_rejected_and_gives_no_warning():
    coordinates, _ = find_coordinates(Density(hierarchy()))
    for far in (1e4, -1e4, 1e200):
        assert not coordinates(np.full(coordinates.size, far))[0] > -1e6


@pytest.mark.slow
def test_a_slow_run_goes_on_until_it_converges_and_is_thinned(monkeypatch):
    def slow(coordinates, settings, report):
        """Each draw stands 20 times, so 4,000 hold about 200."""
        sample = nuts(coordinates, replace(settings, draws=settings.draws // 20 + 1), report)
        at = np.arange(settings.draws) // 20 + (settings.draws // 20 + 1) * np.arange(4)[:, None]
        stats = {name: values[at.ravel()] for name, values in sample.stats.items()}
        return replace(sample, points=sample.points[at.ravel()], stats=stats)

    monkeypatch.setitem(METHODS, "nuts", slow)
    short, longer = run("nuts"), run("nuts", longest=12)
    assert not diagnose(short).ok
    assert diagnose(longer).ok
    length = longer["sample_stats"].attrs["thinned_from"]
    assert 1000 < length < 12_000
    assert longer["sample_stats"]["draw"].values.tolist() == list(range(1000))
    is_old = np.isin(longer["posterior"]["scale"], short["posterior"]["scale"])
    assert is_old.mean() == pytest.approx(1000 / length, abs=0.005)


@pytest.mark.slow
def test_too_few_draws_are_added_to_and_not_thinned():
    short, longer = run("nuts", draws=40), run("nuts", draws=40, longest=15)
    assert not diagnose(short).ok
    assert diagnose(longer).ok
    scale = longer["posterior"]["scale"].to_numpy()
    np.testing.assert_array_equal(scale[:, :40], short["posterior"]["scale"])
    assert not np.isin(scale[:, 40:], scale[:, :40]).any()


@pytest.mark.slow
def test_a_run_that_diverges_is_replaced_by_one_with_shorter_steps(monkeypatch):
    def diverging_when_rash(coordinates, settings, report):
        sample = nuts(coordinates, settings, report)
        sample.stats["diverging"][::100] = settings.target_accept < 0.9
        return sample

    monkeypatch.setitem(METHODS, "nuts", diverging_when_rash)
    rash, redone = (run("nuts", may_redo=x) for x in (False, True))
    assert "Try target_accept=0.95." in str(diagnose(rash))
    assert diagnose(redone).ok
    assert redone["posterior"].equals(run("nuts", target_accept=0.95)["posterior"])


def test_a_run_that_going_on_cannot_save_is_left_as_it_is():
    assert run("nuts", draws=10, longest=2)["posterior"].sizes["draw"] == 10


def test_a_basis_in_single_precision_still_whitens_confounded_effects():
    rng = np.random.default_rng(1)
    basis = np.linalg.qr(rng.normal(size=(61, 61)))[0] * np.geomspace(1e-3, 1e3, 61)[:, None]
    basis[1] = basis[0] + 1e-5 * basis[0].std() * rng.normal(size=61)  # nearly the same effect
    single, axes = SinglePrecision(basis), np.eye(61)
    matrix = np.column_stack([single @ axis for axis in axes])
    np.testing.assert_allclose(np.linalg.solve(basis, matrix), axes, atol=0.02)
    np.testing.assert_allclose([axis @ single for axis in axes], matrix, rtol=1e-6, atol=1e-9)


def test_other_data_reuse_the_compiled_code_and_get_their_own_density():
    Density(hierarchy())
    density = Density(hierarchy(VALUES[-5:], ERRORS[-5:]))
    assert density.compile_seconds == 0
    expected = stats.norm.logpdf(VALUES[-5:], 0, ERRORS[-5:]).sum() + 6 * stats.norm.logpdf(0)
    assert density(np.zeros(6))[0] == pytest.approx(expected)


def test_advi_says_when_it_stopped_early():
    coordinates, _ = find_coordinates(Density(hierarchy()))
    sample = advi(coordinates, Settings(10, 10, 1, 1), lambda *_: None, max_steps=250)
    assert not sample.facts["converged"]


def test_progress_shows_in_a_terminal_and_not_in_a_pipe(capsys, monkeypatch):
    for terminal in ("1", "0"):
        monkeypatch.setenv("TTY_COMPATIBLE", terminal)
        monkeypatch.setenv("TERM", "xterm")
        with ProgressBar("Model") as bar:
            bar.stage("sampling")
        assert ("Model: sampling" in capsys.readouterr().err) == (terminal == "1")
