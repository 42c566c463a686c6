import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesmort as bm
from bayesmort.components.likelihoods import LIKELIHOODS
from bayesmort.inference.count_kernel import log_likelihood
from bayesmort.inference.graphs import INTERPRETED, evaluate

# Simulated: a count, a zero, a censored count, and a cell with no exposure.
FRAME = pd.DataFrame(
    {
        "year": [2000, 2001, 2000, 2001],
        "age": [60, 60, 61, 61],
        "deaths": [12, 0, np.nan, 0],
        "exposure": [1000.0, 100.0, 500.0, 0.0],
    }
)
DATA = bm.MortalityData.from_frame(FRAME, censored=(1, 9))
RATE, NOISE = 0.01, 0.3
MEANS = np.array([10, 1, 5])


def pointwise(name, data=DATA):
    log_rate = np.full((1, 2, 2), np.log(RATE))
    return LIKELIHOODS[name].pointwise(log_rate, np.array([NOISE]), data).ravel()


def graph_for(name, data=DATA):
    with pm.Model() as graph:
        log_rate = pm.math.constant(np.full((2, 2), np.log(RATE)))
        LIKELIHOODS[name].observe(log_rate, np.float64(NOISE), data)
    return graph


@pytest.mark.parametrize(
    ("name", "laws"),
    [
        ("poisson", [stats.poisson(mean) for mean in MEANS]),
        ("negative_binomial", [stats.nbinom(NOISE**-2, 1 / (1 + m * NOISE**2)) for m in MEANS]),
    ],
)
def test_counts_match_scipy(name, laws):
    expected = [laws[0].pmf(12), laws[1].pmf(0), laws[2].cdf(9) - laws[2].cdf(0), np.nan]
    np.testing.assert_allclose(np.exp(pointwise(name)), expected)


@pytest.mark.parametrize(
    ("name", "weights"), [("lognormal", [1, 1, 1]), ("weighted_lognormal", [12, 0.5, 5])]
)
def test_log_rates_match_scipy(name, weights):
    laws = [stats.norm(np.log(RATE), NOISE / np.sqrt(weight)) for weight in weights]
    expected = [
        laws[0].pdf(np.log(0.012)),
        laws[1].cdf(np.log(0.5 / 100)),
        laws[2].cdf(np.log(9.5 / 500)) - laws[2].cdf(np.log(0.5 / 500)),
        np.nan,
    ]
    np.testing.assert_allclose(np.exp(pointwise(name)), expected)


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_graph_has_the_same_density(name):
    (logp,) = evaluate([graph_for(name).logp()])
    assert logp == pytest.approx(np.nansum(pointwise(name)))


@pytest.mark.parametrize("name", LIKELIHOODS)
@pytest.mark.slow
def test_the_graph_and_numpy_draw_alike(name):
    likelihood, graph = LIKELIHOODS[name], graph_for(name)
    value, inside = pm.draw(graph.observed_RVs, 2000, random_seed=1, mode=INTERPRETED)
    size = likelihood.cells(DATA)[0].size[0]
    ours = likelihood.replicate(np.full(2000, np.log(RATE)), size, NOISE, np.random.default_rng(1))
    assert stats.ks_2samp(value[:, 0], ours).pvalue > 0.01
    assert inside[:, -1].mean() == pytest.approx(np.exp(pointwise(name)[2]), abs=0.025)


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_samplers_quicker_total_is_the_graphs(name):
    (total,) = evaluate([graph_for(name).observed_RVs[0].tag.log_likelihood])
    assert total == pytest.approx(
        pointwise(name)[LIKELIHOODS[name].cells(DATA)[0].index].sum(), rel=1e-12
    )


@pytest.mark.parametrize("dispersion", [0, 1e-9, 0.002, 0.25, 0.3, 1, 20])
def test_the_count_kernel_matches_special_functions(dispersion):
    rng = np.random.default_rng(1)
    exposure, log_rate = np.exp(rng.uniform(0, 14, 500)), rng.uniform(-14, 0.5, 500)
    mean = exposure * np.exp(log_rate)
    deaths = rng.poisson(mean) * rng.choice([1, 0.77], 500)
    expected, by_rate, by_dispersion = deaths * log_rate - mean, deaths - mean, 0
    if dispersion > 1e-9:
        shape = dispersion**-2.0
        x, shrink = deaths + shape, np.log1p(mean / shape)
        expected = special.gammaln(x) - special.gammaln(shape) - x * shrink
        expected += deaths * (log_rate - np.log(shape))
        by_rate = by_rate / (1 + mean / shape)
        by_shape = special.psi(x) - special.psi(shape) - shrink + (mean - deaths) / (shape + mean)
        by_dispersion = -2 * by_shape.sum() * dispersion**-3.0
    found = log_likelihood(log_rate, np.full(1, float(dispersion)), deaths, exposure)
    assert found[0] == pytest.approx(expected.sum(), rel=1e-12)
    np.testing.assert_allclose(found[1], by_rate, rtol=1e-9, atol=1e-8)
    assert found[2] == pytest.approx(by_dispersion, rel=1e-6)


@pytest.mark.parametrize("dispersion", [0.0, 0.1])
def test_the_count_kernel_never_favours_an_impossible_rate(dispersion):
    def total(log_rate):
        return log_likelihood(*np.array([[log_rate], [dispersion], [2e4], [1e6]]))[0]

    for log_rate in (np.nan, np.inf, -np.inf, 620.0, 699.0, 1e4, -800.0):
        assert not total(log_rate) > total(np.log(0.02)) - 1000


def test_fractional_deaths_stay_fractional():
    data = bm.MortalityData.from_frame(FRAME.assign(deaths=[2.7, np.nan, np.nan, np.nan]))
    (logp,) = evaluate([graph_for("poisson", data).logp()])
    assert logp == pytest.approx(2.7 * np.log(10) - 10 - special.gammaln(3.7))


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "weighted_lognormal"])
def test_rates_alone_are_refused_where_counts_are_needed(name):
    data = bm.MortalityData.from_frame(FRAME[["year", "age"]].assign(rate=0.01))
    with pytest.raises(bm.DataError, match='likelihood="lognormal"'):
        graph_for(name, data)


def test_a_zero_rate_without_exposure_is_reported():
    data = bm.MortalityData.from_frame(FRAME[["year", "age"]].assign(rate=[0.01, 0, 0.01, 0.02]))
    with pytest.warns(bm.DataWarning, match="1 rates are zero"):
        graph_for("lognormal", data)
