"""A map's prior, and the quick path for small areas, against dense references on simulated data."""

import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import bayesmort as bm
from bayesmort import terms
from bayesmort.inference.linear import area_elimination
from bayesmort.inference.linear.area_elimination import AreaElimination
from bayesmort.inference.linear.maps import MapPrior
from bayesmort.inference.linear.posterior import AreaDensity, linear_density
from tests import together
from tests.inference.test_linear import graphs_own, slope

pytestmark = pytest.mark.slow
PARTS = (36, 1, 2, 5, 1)  # a mainland, two islands and two small groups


def archipelago():
    """Neighbours, as a matrix in which each part is a block, and an order that scatters them."""
    rng, blocks = np.random.default_rng(0), []
    for size in PARTS:
        links = np.triu(rng.random((size, size)) < 0.08, 1) | np.eye(size, k=1, dtype=bool)
        blocks.append(1.0 * (links | links.T))
    return blocks, rng.permutation(sum(PARTS))


def dense_covariance():
    """From each part's Laplacian, by its eigenvalues."""
    blocks, order = archipelago()
    parts = []
    for links in blocks:
        values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
        covariance = vectors[:, 1:] / values[1:] @ vectors[:, 1:].T
        typical = np.exp(np.log(np.diag(covariance)).mean()) if len(links) > 1 else 1
        parts.append(covariance / typical + 1 - (len(links) - 1) / len(order))
    return block_diag(*parts)[np.ix_(order, order)]


def pairs():
    blocks, order = archipelago()
    return np.argwhere(np.triu(block_diag(*blocks)[np.ix_(order, order)]))


NAMES = [f"area {i:02}" for i in range(sum(PARTS))]
MAP = bm.Adjacency(tuple(NAMES), tuple((NAMES[i], NAMES[j]) for i, j in pairs()))


def table(sexes=("female", "male")):
    labels = {"sex": list(sexes), "region": NAMES}
    data = together.simulate(labels, np.arange(2012, 2018), exposure=3).data
    return data.regroup_ages(range(60, 90, 10))


def built(model, data):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "2 islands", bm.DataWarning)
        return model.build(data)


def test_the_maps_prior_matches_a_dense_reference():
    prior, eye = MapPrior(len(NAMES), pairs(), 0.5), np.eye(len(NAMES))
    root = prior.root(eye)
    assert_allclose(root @ root.T, dense_covariance(), atol=1e-10)
    assert_allclose(prior.root(eye, transposed=True), root.T, atol=1e-12)
    assert_allclose(prior.inverse @ root, eye, atol=1e-10)


@pytest.mark.parametrize("spatial", [0.2, 0.9])
def test_a_term_on_a_map_has_both_parts(spatial):
    level = terms.Level(terms.Areas(MAP, spatial), scale=0.3)
    model = bm.Additive(level=terms.Offset(-4.0), area=level)
    density = linear_density(built(model, table(["male"])))
    each = np.eye(density.start.size)[density.hypers :]
    effects = density.constrain(each)["log_rate"][..., 0, 0] + 4
    mixed = (1 - spatial) * np.eye(len(NAMES)) + spatial * dense_covariance()
    assert_allclose(effects.T @ effects, mixed, atol=1e-10)
    assert_allclose(density.priors.variances(density.start), 0.3**2)


def deprivation():
    return xr.DataArray(np.random.default_rng(1).normal(size=len(NAMES)), {"region": NAMES})


def censored(data):
    cells = data.to_dataset()
    is_hidden = (cells.deaths > 0) & (cells.deaths < 10)
    bounds = {"lower": xr.where(is_hidden, 1, np.nan), "upper": xr.where(is_hidden, 9, np.nan)}
    assert 0.1 < is_hidden.mean() < 0.9
    return bm.MortalityData(cells.assign(deaths=cells.deaths.where(~is_hidden), **bounds))


QUICK = {
    "map": lambda: (bm.SmallAreas(MAP), table()),
    "no map": lambda: (bm.SmallAreas(likelihood="poisson"), table(["male"])),
    "one year": lambda: (bm.SmallAreas(MAP), table().select(years=(2017, 2017))),
    "covariate and censoring": lambda: (
        bm.SmallAreas(MAP).plus(poor=terms.Covariate(deprivation(), by_age=True, by="sex")),
        censored(table()),
    ),
}
FEW = NAMES[:3]
ON_MAP = terms.Areas({FEW[1]: FEW[::2]}, dims="sex")
OTHERS = {
    "slope": terms.Slope(by=ON_MAP),
    "cohort": terms.Cohort(by=ON_MAP),
    "shock": terms.Shocks(by=ON_MAP),
    "covariate": terms.Covariate(deprivation()[:3], by=ON_MAP),
    "offset": terms.Offset(0.1, by=ON_MAP),
}


def check_against_the_graph(graph):
    density, rng = linear_density(graph), np.random.default_rng(2)
    point = density.start + 0.01 * rng.normal(size=density.start.size)
    way = 0.01 * rng.normal(size=point.size)
    value, gradient = density(point)
    logp = partial(graphs_own, density)
    assert_allclose(value, logp(point), rtol=1e-9)
    assert_allclose(gradient @ way, slope(logp, point, way), rtol=1e-4)
    return density


@pytest.mark.parametrize("case", QUICK)
def test_the_quick_density_is_the_graphs_and_its_basis_whitens_it(case, monkeypatch):
    density = check_against_the_graph(built(*QUICK[case]()))
    assert isinstance(density, AreaDensity)
    point, count = density.start, density.hypers
    weights = density.information(point, density.log_rates(point))
    rough, slight = AreaElimination(density).factor(point, weights).basis, area_elimination._SLIGHT
    monkeypatch.setattr(area_elimination, "_SLIGHT", 0)
    basis = AreaElimination(density).factor(point, weights).basis
    is_normal = np.concatenate([np.full(x.size, not x.term.tails) for x in density.pieces])
    heavy = np.concatenate([np.full(x.size, 1 / (x.term.tails or np.inf)) for x in density.pieces])
    for white in np.random.default_rng(3).normal(size=(3, density.latents)):
        step = np.r_[np.zeros(count), 1e-4 * (basis @ white)]
        bent = (density(point - step)[1] - density(point + step)[1])[count:] / 2e-4
        # At zero a t is more curved than the normal that stands for it.
        bent -= ~is_normal * heavy * (basis @ white) / density.priors.variances(point)
        assert_allclose(bent @ basis, white, atol=5e-3)
        assert np.linalg.norm(bent @ rough - bent @ basis) < slight * np.linalg.norm(white)


@pytest.mark.parametrize("name", OTHERS)
def test_any_term_takes_a_map(name):
    model = bm.Additive(level=terms.Profile(), trend=terms.Trend(), extra=OTHERS[name])
    check_against_the_graph(graph := built(model, data := table().select(region=FEW)))
    if name == "offset":
        assert_allclose(graph["log_rate"].owner.inputs[0].tag.parts["extra"].eval(), 0.1)
    with warnings.catch_warnings(action="ignore"):
        forecast = model.fit(data, "laplace", seed=1, draws=5, chains=1).forecast(2)
    assert_allclose(sum(forecast.contributions.values()), np.log(forecast.rates))
