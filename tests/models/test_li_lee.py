import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import linalg, stats

import bayesmort as bm
from bayesmort.classical.two_step_li_lee import two_step_li_lee
from bayesmort.components.departures import depart_forward, departures, own_loadings
from bayesmort.inference.density import Density
from bayesmort.inference.graphs import INTERPRETED, data_groups, evaluate
from bayesmort.inference.pilot import find_coordinates
from tests.together import SEXES, both_sexes, simulate

pytestmark = pytest.mark.xdist_group("li-lee")
DRAWS, FALL = ("chain", "draw"), np.linspace(0.2, -0.2, 14)


def test_departures_have_the_dense_normal_law_in_the_graph_and_in_forecasts():
    times, persistence, volatility = np.array([0.0, 1, 6, 8]), np.array([0.5, 0.9]), np.ones(2) / 3
    covariances = [
        sd**2 / (1 - kept**2) * kept ** np.abs(times[:, None] - times)
        for kept, sd in zip(persistence, volatility, strict=True)
    ]
    with pm.Model():
        series = departures("k", pt.constant(persistence), pt.constant(volatility), times, 2)
    value = np.random.default_rng(0).normal(size=(2, 4))
    dense = sum(map(lambda x, c: stats.multivariate_normal(cov=c).logpdf(x), value, covariances))
    assert pm.logp(series, value).eval(mode="FAST_COMPILE") == pytest.approx(dense)
    drawn = pm.draw(series, 2000, random_seed=1, mode="FAST_COMPILE")
    rng, gaps = np.random.default_rng(1), np.diff(times)
    later = depart_forward(drawn[..., 0], persistence, volatility, gaps, rng)
    for paths in (drawn, np.concatenate([drawn[..., :1], later], axis=-1)):
        for at, covariance in enumerate(covariances):
            np.testing.assert_allclose(
                np.cov(paths[:, at].T), covariance, atol=covariance[0, 0] / 9
            )


@pytest.mark.parametrize("persistence", [0.3, 0.9995])
def test_the_sampler_sees_each_series_mean_as_a_normal_that_no_parameter_moves(persistence):
    times, rng = np.array([0.0, 1, 6, 8]), np.random.default_rng(0)
    with pm.Model() as graph:
        series = departures("k", pt.constant(persistence), pt.constant(0.2), times, 1)
    logp, transform = graph.compile_logp(mode=INTERPRETED), graph.rvs_to_transforms[series]
    centring = linalg.null_space(np.ones((1, 4)))
    covariance = 0.04 / (1 - persistence**2) * persistence ** np.abs(times[:, None] - times)
    rest = stats.multivariate_normal(cov=centring.T @ covariance @ centring)
    for value in rng.normal(size=(3, 1, 4)):
        # Along the unit vector of ones, the mean of four values is stretched to twice its size.
        expected = rest.logpdf(value @ centring) + stats.norm.logpdf(value.mean()) - np.log(2)
        assert logp({graph.value_vars[0].name: value}) == pytest.approx(expected)
        moved = transform.backward(pt.constant(value), *series.owner.inputs)
        np.testing.assert_allclose(
            evaluate([transform.forward(moved, *series.owner.inputs)]), [value]
        )


def test_the_two_step_fit_is_exact_where_own_factors_cancel():
    x, t = np.linspace(-1, 1, 9), np.linspace(-1, 1, 7)
    own = np.outer(x**2 - 0.2, np.cos(3 * t) - np.cos(3 * t).mean()) / 10
    log_rates = -4 + x[:, None] - np.outer(1 + x / 2, t) + np.stack([own, -own])
    data = bm.MortalityData.from_arrays(
        rate=np.exp(log_rates), ages=range(60, 69), years=range(2000, 2007), regions=["a", "b"]
    )
    found = two_step_li_lee(data)
    np.testing.assert_allclose(found.log_rates, log_rates)
    np.testing.assert_allclose(found.B, 1 + x / 2)
    np.testing.assert_allclose(found.K, -t, atol=1e-12)


@pytest.mark.slow
def test_the_ratio_of_the_sexes_settles_while_their_level_wanders():
    log_rates = np.log(both_sexes(bm.LiLee).forecast(120, seed=1).rates).sel(
        age=60, year=[2073, 2133]
    )
    ratio, level = log_rates.diff("sex").std(DRAWS).squeeze(), log_rates.mean("sex").std(DRAWS)
    assert float(ratio[1] / ratio[0]) == pytest.approx(1, abs=0.2)
    assert float(level[1] / level[0]) > 1.4


@pytest.mark.parametrize("k", [FALL, np.r_[0.4, np.zeros(12), -0.4]], ids=["line", "jumps"])
def test_the_own_factors_cannot_take_the_trend_from_a_forecast(k):
    data, ahead = simulate({"sex": SEXES}).data, np.array([0, 1, 5, 30])
    own = {"b": np.ones((1, 2, 30)), "k": np.tile(k, (1, 2, 1))}
    state = own | {"a": own["b"], "k_series": own["k"], "B": np.ones((1, 30)), "K": FALL[None]}
    state |= dict.fromkeys(["drift", "persistence"], np.array([0.5]))
    state |= dict.fromkeys(["volatility", "own_volatility"], np.zeros(1))
    found = bm.LiLee().project(state, data, data.times[-1] + ahead, np.random.default_rng(0))
    np.testing.assert_allclose(found, np.broadcast_to(1 + FALL[-1] + 0.5 * ahead, found.shape))


@pytest.mark.slow
def test_the_common_factor_has_the_groups_whole_trend_and_forecasts_start_from_the_fit():
    fit = both_sexes(bm.LiLee)
    state = {name: x.to_numpy()[0] for name, x in fit.posterior.items()}
    log_rates, times = np.log(fit.rates.to_numpy()[0]), fit.data.times
    rest = log_rates.mean(axis=1) - state["B"][:, :, None] * state["K"][:, None]
    np.testing.assert_allclose(rest @ (times - times.mean()), 0, atol=1e-9)
    rest -= rest.mean(axis=-1, keepdims=True)
    np.testing.assert_allclose(state["B"][:, None] @ rest, 0, atol=1e-9)
    now = fit.model.project(state, fit.data, times[-1:], np.random.default_rng(0))
    np.testing.assert_allclose(now, log_rates[..., -1:])


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "is_followed"), [(6, True), (2000, False)])
def test_the_coordinates_do_not_follow_a_persistence_near_one(alpha, is_followed):
    model, data = bm.LiLee(priors={"persistence": {"alpha": alpha}}), simulate({"sex": SEXES}).data
    graph = model.build(data)
    density = Density(graph, model.start(data))
    coordinates, found = find_coordinates(density)
    rows = np.isin(coordinates.hyper, np.r_[density.slices[graph["persistence"]]])
    assert found
    assert coordinates.pull[rows].any(axis=1).tolist() == [is_followed] * 2
    assert coordinates.pull[~rows].any(axis=1).all()


@pytest.mark.slow
def test_the_graphs_constants_do_not_depend_on_the_deaths():
    graphs = [bm.LiLee().build(simulate({"sex": SEXES}, seed=seed).data) for seed in (0, 1)]
    constants = (data_groups(graph)["constant_data"] for graph in graphs)
    xr.testing.assert_identical(*(each.drop_vars("cell_value") for each in constants))  # the deaths
    drawn = [pm.draw(graph["log_rate"], random_seed=1, mode=INTERPRETED) for graph in graphs]
    np.testing.assert_array_equal(*drawn)


@pytest.mark.slow
def test_the_density_of_the_loadings_weights_is_that_of_their_draws():
    with pm.Model() as graph:
        own_loadings("b", np.array([[1.0, 0.5], [1, 0], [1, -0.5]]), 1)
    weights, axis = graph["b_weights"], np.linspace(-4, 4, 80)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 1, 2)
    value = pt.matrix()
    logp = pm.compile([value], pm.logp(weights, value), mode="FAST_COMPILE")
    mass = np.exp([logp(point) for point in grid]).ravel() * (axis[1] - axis[0]) ** 2
    assert mass.sum() == pytest.approx(1, abs=0.01)
    drawn = pm.draw(weights, 2000, random_seed=1, mode="FAST_COMPILE")
    np.testing.assert_allclose((drawn[:, 0] ** 2).mean(axis=0), mass @ grid[:, 0] ** 2, rtol=0.07)


def test_a_total_is_left_out_beside_both_sexes_and_refused_beside_one():
    data = simulate({"sex": SEXES}).data
    three = bm.MortalityData(xr.concat([data.dataset, data.select(sex="total").dataset], "sex"))
    assert bm.LiLee().prepare(three) == data
    with pytest.raises(bm.DataError, match="count the same people twice"):
        bm.LiLee().prepare(three.select(sex=["male", "total"]))


@pytest.mark.slow
def test_simulated_parameters_are_recovered():
    years = np.arange(1960, 2020)
    truth = simulate({"region": list("abcde")}, years, exposure=2e5, seed=2)
    fit = bm.LiLee(likelihood="poisson").fit(truth.data, "laplace", seed=1, draws=250)
    posterior = fit.posterior
    low, high = fit.rates.quantile([0.025, 0.975], DRAWS)
    assert 0.9 < float(((low < truth.rates) & (truth.rates < high)).mean()) < 0.99
    known = {"drift": -0.6, "volatility": 0.4, "persistence": 0.7, "own_volatility": 0.02}
    for name, value in known.items():
        assert (
            float((abs(posterior[name].mean(DRAWS) - value) / posterior[name].std(DRAWS)).max()) < 3
        )
    mean = posterior.mean(DRAWS)
    np.testing.assert_allclose(mean["B"], truth.B, rtol=0.05)
    np.testing.assert_allclose(mean["K"], truth.K - truth.K.mean(), atol=0.5)
    for found, own in [
        *zip(mean["k"], truth.k, strict=True),
        *zip(mean["b"], truth.b, strict=True),
    ]:
        assert abs(np.corrcoef(found, own)[0, 1]) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("country", ["GBRCENW", "USA"])
def test_large_populations_agree_with_the_two_step_fit(reference, country):
    folder = reference / "data" / "hmd" / country
    data = bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt")
    data = data.select(ages=(0, 94), years=(1980, 2009))
    fit, classical = bm.LiLee().fit(data, "laplace", 1, draws=100), two_step_li_lee(data)
    mean = fit.posterior.mean(DRAWS)
    assert float(mean["drift"]) / 95 == pytest.approx(np.diff(classical.K).mean(), rel=0.05)
    assert np.corrcoef(mean["K"], classical.K)[0, 1] > 0.995
    assert np.corrcoef(mean["B"], classical.B)[0, 1] > 0.995
    # The two-step fit weighs a child's few deaths like the many of the old, and so misses life
    # expectancy by a fifth of a year. The observed one is therefore the reference.
    observed, theirs = (
        bm.demography.life_expectancy(data.rates.copy(data=rates))
        for rates in (data.rates, np.exp(classical.log_rates))
    )
    error = float(abs(fit.life_expectancy().mean(DRAWS) - observed).mean())
    assert error < 0.1 < float(abs(theirs - observed).mean())
