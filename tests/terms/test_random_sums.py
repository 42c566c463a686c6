"""Any sum of terms has one density, parts that add up, and a saved form. Data are simulated."""

import warnings

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort import rules, terms
from bayesmort.components.cohorts import cohort_labels
from bayesmort.inference.linear.posterior import linear_density
from tests import together
from tests.inference.test_linear import graphs_own, slope
from tests.terms import own

pytestmark = pytest.mark.slow


def table(rng):
    labels = {"sex": together.SEXES, "region": list("abcde")[: rng.choice([2, 5])]}
    labels = {dim: names for dim, names in labels.items() if rng.random() < 0.5}
    years = [np.arange(2016, 2023), np.r_[2008, 2010, 2013:2017]][rng.integers(2)]
    data = together.simulate(labels or {"sex": ["male"]}, years).data
    return data.regroup_ages(range(60, 90, 5))


def values(rng, data):
    """Noise along a random choice of labels, with years and cohorts that run on."""
    labels = {dim: data.dataset[dim].to_numpy() for dim in data.dims[:-1]}
    labels |= {"year": np.arange(2008, 2040), "cohort": np.arange(cohort_labels(data)[0], 1990)}
    chosen = {dim: x for dim, x in labels.items() if len(x) > 1 and rng.random() < 0.4}
    chosen = chosen or {"year": labels["year"]}
    return xr.DataArray(rng.normal(size=[len(x) for x in chosen.values()]), chosen, list(chosen))


def random_sum(seed):
    rng = np.random.default_rng(seed)
    data = table(rng)
    dims = [dim for dim in data.dims[:-2] if data.dataset.sizes[dim] > 1]

    def pick(*options):
        return options[rng.integers(len(options))]

    def by():
        some = [dim for dim in dims if rng.random() < 0.5]
        is_gap = "sex" in dims and "sex" not in some and rng.random() < 0.3
        return {"by": terms.By(some, between_sexes=is_gap)}

    def scale():
        return pick(0.01, bm.Prior("Gamma", mu=0.01, sigma=0.003), shared, 0.5 * shared)

    shared = terms.Parameter(bm.Prior("LogNormal", mu=-4.5, sigma=0.3), "shared_scale")
    choices = {
        "slope": lambda: terms.Slope(scale(), typical=pick(True, False), **by()),
        "trend": lambda: terms.Trend(pick("flat", "broad", "narrow", 20), 0.8, scale(), **by()),
        "gamma": lambda: terms.Cohort(scale(), pick(0.7, terms.Cohort.persistence), **by()),
        "shock": lambda: terms.Shocks(scale(), pick("winter", "flat"), pick(0, 7), **by()),
        "crisis": lambda: terms.Crises(pick(None, [2015]), **by()),
        "w": lambda: terms.Covariate(values(rng, data), by_age=pick(True, False), **by()),
        "known": lambda: terms.Offset(0.02 * values(rng, data), **by()),
        "gap": lambda: terms.Level(**by(), pattern=pick(None, 0.05)),
        "cycle": lambda: own.Cycle(**by()),
        "walk": lambda: own.Walk(**by()),
        "pace": rules.SharedPace,
        "catch_up": lambda: rules.CatchUp(by=pick(None, "region")),
        "to_come": rules.FutureCrises,
        "cure": own.Cure,
    }
    parts = {name: make() for name, make in choices.items() if rng.random() < 0.4}
    likelihood = pick("poisson", "negative_binomial", "lognormal")
    return bm.Additive(level=terms.Profile(by=dims), **parts, likelihood=likelihood), data


def check(seed, folder):
    model, data = random_sum(seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The term .* is confounded")  # as random sums can be
        fit = own.laplace(model, data, draws=20)
    density, rng = linear_density(fit.graph), np.random.default_rng(seed)
    point = density.start + 0.01 * rng.normal(size=density.start.size)
    assert density(point)[0] == pytest.approx(graphs_own(density, point), rel=1e-10)
    direction = 0.01 * rng.normal(size=point.size)
    expected = slope(density.value, point, direction)
    assert density(point)[1] @ direction == pytest.approx(expected, rel=1e-5)

    options = [{}, {"long_term_rate": 0.01}, {"jump_off": "observed"}][seed % 3]
    forecast = fit.forecast(6, **options)
    for result in (fit, forecast):
        np.testing.assert_allclose(
            own.total(result.contributions), np.log(result.rates), atol=1e-12
        )
    assert {*model.terms, *model.rules} <= set(forecast.contributions)
    xr.testing.assert_allclose(fit.forecast(3, **options).rates, forecast.rates[..., :3])

    fit.save(folder / "fit.nc", overwrite=True)
    loaded = bm.load(folder / "fit.nc")
    assert loaded.model == model
    xr.testing.assert_allclose(loaded.rates, fit.rates, rtol=1e-12)
    xr.testing.assert_allclose(loaded.forecast(6, **options).rates, forecast.rates, rtol=1e-12)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(x, marks=pytest.mark.slow) for x in range(6, 24))]
)
def test_a_random_sum(seed, tmp_path):
    check(seed, tmp_path)
