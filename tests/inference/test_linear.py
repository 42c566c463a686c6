"""The quick density of a linear graph against the graph's own, and its coordinates."""

from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pytensor.graph import graph_replace

import bayesmort as bm
from bayesmort.components.local_trends import trend_basis
from bayesmort.inference.graphs import evaluate
from bayesmort.inference.linear.banding import banded
from bayesmort.inference.linear.one_call import in_one_call
from bayesmort.inference.linear.posterior import linear_density
from bayesmort.inference.linear.tape import LinearMap
from bayesmort.inference.linear.terms import Term
from bayesmort.inference.run import search
from tests import simulated, together

AGES, YEARS = np.arange(50, 90, 5), np.r_[2012:2016, 2018:2024]
CHANGED = {
    "slope_spread": 0.002,
    "walk_scale": bm.Prior("HalfNormal", sigma=0.01),
    "drift_scale": bm.Prior("Gamma", mu=0.01, sigma=0.003),
    "narrow_scale": bm.Prior("InverseGamma", alpha=5, beta=0.05),
    "shock_scale": bm.Prior("Uniform", lower=0.001, upper=0.02),
    "crisis_scale": bm.Prior("Exponential", lam=200),
    "cohort_volatility": bm.Prior("Gamma", alpha=4, beta=300),
    "cohort_persistence": bm.Prior("Beta", alpha=8, beta=2),
    "dispersion": 0.03,
}


def untidy():
    """Simulated counts with uneven years, and fractional, zero, censored and missing cells."""
    deaths = simulated.table(AGES, YEARS, exposure=3000).deaths.to_numpy() + 0.25
    exposure = np.full(deaths.shape, 3000.0)
    deaths[0, 1], deaths[:2, 3], exposure[4, 5] = 0, np.nan, 0
    deaths[4, 5] = np.nan
    return bm.MortalityData.from_arrays(
        deaths=deaths, exposure=exposure, ages=AGES, years=YEARS, censored=(1, 19)
    )


def several(**labels):
    data = together.simulate(labels, years=np.arange(2015, 2023)).data
    return data.regroup_ages(range(60, 90, 5))


def rates_alone():
    rates = simulated.table(AGES, YEARS).rates.to_numpy()
    return bm.MortalityData.from_arrays(rate=rates, ages=AGES, years=YEARS)


FAMILY = "APC", "CBD", "M6", "M7", "M8", "Plat"
OF_FACTORS = {
    "drift": {"mu": [-0.02, 0.001, 0], "sigma": [0.01, 0.02, 0.005]},
    "correlation": {"mu": 0.3, "lower": -0.5},
    "cohort_persistence": bm.Prior("Uniform", lower=-1, upper=1),
}
FIXED_FACTORS = {"drift": -0.01, "correlation": [0.5, -0.3, 0.8], "volatility": [0.02, 0.01, 0.03]}
BOTH = {"sex": together.SEXES, "region": ["a", "b"]}
CASES = {
    **{
        name: lambda name=name: (bm.LocalTrend(likelihood=name), untidy())
        for name in ("poisson", "negative_binomial", "lognormal", "weighted_lognormal")
    },
    "rates": lambda: (bm.LocalTrend(crises=()), rates_alone()),
    "priors": lambda: (bm.LocalTrend(priors=CHANGED), untidy()),
    "first edition": lambda: (
        bm.LocalTrend(edition=1, priors={"cohort_persistence": 0.5}),
        untidy(),
    ),
    "lee-carter": lambda: (bm.LeeCarter(priors={"drift": {"mu": -0.2}}), untidy()),
    "lee-carter on rates": lambda: (bm.LeeCarter(priors={"b_spread": 0.3}), rates_alone()),
    **{name: lambda name=name: (getattr(bm, name)(), untidy()) for name in FAMILY},
    "factors' priors": lambda: (bm.M7(priors=OF_FACTORS), untidy()),
    "fixed factors": lambda: (bm.M7(priors=FIXED_FACTORS), rates_alone()),
    "factors and a term": lambda: (bm.M7().plus(shock=bm.terms.Shocks()), untidy()),
    "sexes and regions": lambda: (bm.Coherent(), several(**BOTH)),
    "a book": lambda: (bm.Coherent(reference="b"), several(**BOTH)),
    "many books": lambda: (bm.Coherent(reference="c"), several(region=list("abcdef"))),
}


def values_at(density, point):
    return {rv.name: values[0] for rv, values in density.values(point[None]).items()}


def log_density(graph, unconstrained):
    values = {graph.rvs_to_values[rv]: pt.constant(unconstrained[rv.name]) for rv in graph.free_RVs}
    terms = graph_replace(graph.logp(sum=False), values, strict=False)
    return sum(term.sum() for term in evaluate(terms))


def graphs_own(density, point):
    return log_density(density.graph, values_at(density, point))


def slope(function, point, direction, step=3e-3):
    """A five-point difference. The density rounds at about 1e-8, so the step must be long, and
    this rule's own error falls with its fourth power."""
    near, far = (
        function(point + k * step * direction) - function(point - k * step * direction)
        for k in (1, 2)
    )
    return (8 * near - far) / (12 * step)


@pytest.mark.parametrize("name", CASES)
def test_the_density_is_the_graphs_own_and_the_gradient_is_its_slope(name):
    model, data = CASES[name]()
    density, rng = linear_density(model.build(data)), np.random.default_rng(1)
    coordinates, found = search(density)
    assert found
    white = rng.normal(0, 1.5, coordinates.size)
    if isinstance(coordinates.basis, LinearMap):  # whose rounding would swamp a difference
        single, coordinates = coordinates, replace(coordinates, basis=coordinates.basis.in_double())
        assert single(white)[0] == pytest.approx(coordinates(white)[0], abs=0.03)
    point = coordinates.unwhiten(white)
    assert density(point)[0] == pytest.approx(graphs_own(density, point), abs=1e-6)
    # The whitened gradient passes through the density's, and through the basis's transpose.
    directions = [*np.eye(coordinates.size)[: density.hypers], *rng.normal(size=(5, len(white)))]
    slopes = [slope(lambda x: coordinates(x)[0], white, d) for d in directions]
    expected = np.array(directions) @ coordinates(white)[1]
    np.testing.assert_allclose(slopes, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "priors", "many books"])
def test_the_one_call_that_chains_make_is_the_same_density(name):
    model, data = CASES[name]()
    coordinates, _ = search(linear_density(model.build(data)))
    one_call, white = (
        in_one_call(coordinates),
        np.random.default_rng(2).normal(size=coordinates.size),
    )
    assert one_call is not coordinates
    np.testing.assert_allclose(np.hstack(one_call(white)), np.hstack(coordinates(white)), 0, 1e-9)


def curvatures(coordinates):
    steps = 1e-3 * np.eye(coordinates.size)[coordinates.latent]
    here = coordinates(0 * steps[0])[1]
    curvature = np.array([here - coordinates(step)[1] for step in steps])[:, coordinates.latent]
    return np.linalg.eigvalsh(curvature + curvature.T) / 2e-3


@pytest.mark.parametrize("name", ["negative_binomial", "M7", "sexes and regions", "many books"])
def test_the_basis_whitens_the_effects(name):
    model, data = CASES[name]()
    values = curvatures(search(linear_density(model.build(data)))[0])
    assert 0.4 < values.min() < values.max() < 1.8
    assert np.median(values) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("share", "is_apart"), [(1.0, True), (0.02, False)])
def test_two_sexes_of_like_size_get_a_smaller_basis_that_still_whitens(share, is_apart):
    table = bm.datasets.denmark().select(ages=(50, 79), years=(2001, 2012)).dataset
    size = xr.where(table["sex"] == "female", share, 1)
    data = bm.MortalityData(
        table.assign(deaths=(table["deaths"] * size).round(), exposure=table["exposure"] * size)
    )
    density = linear_density(bm.Coherent().build(data))
    exact, rough = (search(density, rough)[0] for rough in (False, True))
    assert (rough.basis.forward[2].size < exact.basis.forward[2].size) == is_apart
    values = curvatures(rough)
    assert 0.4 < values.min() < values.max() < 1.8


def test_data_that_are_all_but_exact_get_a_smooth_density():
    graph = bm.LocalTrend(likelihood="poisson").build(simulated.table(AGES, YEARS, exposure=3e9))
    coordinates, _ = search(linear_density(graph))
    white, step = np.random.default_rng(1).normal(size=(2, coordinates.size))
    heights = [coordinates(white + k * 1e-3 * step)[0] for k in range(20)]
    assert coordinates.basis.forward[2].dtype == float
    assert np.diff(heights, 2).std() < 0.003


def test_a_walk_with_a_drift_is_nearly_banded_once_its_echo_is_taken_out():
    paths, gain, _ = trend_basis(np.arange(40.0), damping=0.9)
    variances = 0.5 + gain
    echo, band = banded(Term(None, (), np.ones((1, 1)), paths, []), variances)
    upper = sum(np.diag(band[0, : 39 - lag, lag], lag) for lag in range(3))
    series = paths[:, :39] @ np.linalg.inv(np.eye(39) - echo * np.eye(39, k=-1))
    ratios = np.linalg.eigvals((upper + np.triu(upper, 1).T) @ (series.T * variances) @ series).real
    assert 0.85 < ratios.min() < ratios.max() < 1.15


def test_many_points_at_once_are_each_point_alone(monkeypatch):
    monkeypatch.setattr("bayesmort.inference.linear.tape._CACHED_BYTES", 0)
    model, data = CASES["negative_binomial"]()
    coordinates, _ = search(linear_density(model.build(data)))
    whites = np.random.default_rng(1).normal(size=(20, coordinates.size))
    points, log_jacobians = coordinates.place(whites)
    logps, gradients = zip(*map(coordinates, whites), strict=True)
    np.testing.assert_array_equal(coordinates.gradients(whites), gradients)
    np.testing.assert_array_equal(
        log_jacobians + list(map(coordinates.density.value, points)), logps
    )


@dataclass(frozen=True)
class Shifted(bm.LocalTrend):
    def log_rate(self, data, prior):
        return super().log_rate(data, prior) + pm.Data("shift", 0.0)


def test_a_graph_that_holds_more_than_it_describes_takes_the_general_path():
    assert linear_density(Shifted().build(untidy())) is None
    unusual = bm.LocalTrend(priors={"walk_scale": bm.Prior("HalfCauchy", beta=0.01)})
    assert linear_density(unusual.build(untidy())) is None
    for extra in (lambda: pm.Normal("x"), lambda: pm.Normal("y", observed=1.0)):
        with bm.LocalTrend().build(untidy()) as graph:
            extra()
        assert linear_density(graph) is None


def test_a_posterior_that_is_all_but_normal_is_not_stepped_from_side_to_side():
    model = bm.Additive(level=bm.terms.Profile(), slope=bm.terms.Slope(), likelihood="poisson")
    fit = model.fit(simulated.table(AGES, YEARS, exposure=1e6), seed=1)
    assert fit.diagnostics.ok
    level = fit.posterior["level"].to_numpy()
    squares = (level - level.mean(axis=(0, 1))) ** 2
    # Half an orbit changes the sign alone, so that this would be near one.
    assert np.corrcoef(squares[:, 1:, 0].ravel(), squares[:, :-1, 0].ravel())[0, 1] < 0.7


@pytest.mark.slow
def test_both_paths_give_one_posterior():
    data = simulated.table(AGES, YEARS)
    quick, general = (model.fit(data, seed=1).posterior for model in (bm.LocalTrend(), Shifted()))
    draws = "chain", "draw"
    for name in ("walk_scale", "narrow_scale", "crisis_scale", "dispersion", "level", "drift"):
        sd = general[name].std(draws)
        assert np.abs((quick[name].mean(draws) - general[name].mean(draws)) / sd).max() < 0.15
        np.testing.assert_allclose(quick[name].std(draws), sd, rtol=0.15)
