"""Kronecker fields against dense references. Nothing here compiles a graph."""

import functools

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import linalg, stats

from bayesmort.components.field_paths import draw_slopes, field_forward
from bayesmort.components.fields import Field
from bayesmort.components.spatial import intrinsic_car, proper_car
from bayesmort.inference.fields.evidence import Evidence
from bayesmort.inference.fields.kronecker import (
    autoregressive_axis,
    stationary_sd,
)
from bayesmort.inference.graphs import INTERPRETED, evaluate_draws

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spatial-siler")]

# A path of three regions, a separate pair, and an island.
MAP = linalg.block_diag([[0, 1, 0], [1, 0, 1], [0, 1, 0]], [[0, 1], [1, 0]], 0).astype(float)
AGES, TIMES = 3, np.array([2000.0, 2001, 2004, 2005])
SD, OVER_AGE, OVER_TIME, SPATIAL = 0.3, 0.6, 0.8, 0.7
SLOPE_SD, RATIO, EXPONENTS = 0.05, 0.6, np.array([0, 0.3, 1.2])
SHAPE = (len(MAP), AGES, len(TIMES))


def space(kind):
    return intrinsic_car(MAP).axis() if kind == "icar" else proper_car(MAP).axis(SPATIAL)


def spatial_covariance(kind):
    if kind == "car":
        return np.linalg.inv(np.diag([1, 2, 1, 1, 1, 1]) - SPATIAL * MAP)
    path = np.array([[5, -1, -4], [-1, 2, -1], [-4, -1, 5]]) / 50 ** (1 / 3)
    pair = np.array([[1, -1], [-1, 1]])
    centre = np.eye(6) - 1 / 6
    return centre @ linalg.block_diag(path + 3 / 6, pair + 4 / 6, 5 / 6) @ centre


def covariance(kind, times=TIMES):
    age = linalg.toeplitz(OVER_AGE ** np.arange(AGES)) * RATIO ** np.add.outer(EXPONENTS, EXPONENTS)
    time = OVER_TIME ** np.abs(times[:, None] - times)
    time += (SLOPE_SD / SD) ** 2 * np.outer(times - TIMES.mean(), times - TIMES.mean())
    return SD**2 * functools.reduce(np.kron, [spatial_covariance(kind), age, time])


def new_graph():
    return pm.Model(coords={"region": range(len(MAP)), "age": range(AGES), "year": TIMES})


def centred_field(kind):
    with new_graph():
        return Field(
            SD, space(kind), OVER_AGE, OVER_TIME, TIMES, RATIO, EXPONENTS, SLOPE_SD
        ).centred("field")


def arbitrary_evidence(kind, rng):
    """Bases that span the field's subspace and suit nothing, as the posterior must not care."""
    root = space(kind).root
    sizes = (len(root), *SHAPE[1:])
    bases = [np.eye(size) + 0.2 * rng.normal(size=(size, size)) for size in sizes]
    bases[0] = root.T @ bases[0]
    duals = [np.linalg.solve(basis.T @ basis, basis.T) for basis in bases]
    return Evidence(bases, duals, rng.normal(size=sizes), *rng.uniform(0.1, 2, (2, *sizes))), (
        *sizes[1:],
        sizes[0],
    )


@pytest.mark.parametrize("kind", ["icar", "car"])
def test_density_matches_a_dense_normal_with_its_constant(kind):
    dense = stats.multivariate_normal(cov=covariance(kind), allow_singular=True, seed=1)
    value = dense.rvs().reshape(SHAPE)
    value -= value.mean(axis=0) * (kind == "icar")  # removes rounding off the subspace
    found = pm.logp(centred_field(kind), value).eval(mode=INTERPRETED)
    assert found == pytest.approx(dense.logpdf(value.ravel()), rel=1e-10)


@pytest.mark.parametrize("kind", ["icar", "car"])
def test_draws_have_the_dense_covariance(kind):
    draws = pm.draw(centred_field(kind), 800, random_seed=1, mode=INTERPRETED)
    assert_covariance(draws.reshape(800, -1), covariance(kind))
    assert np.allclose(draws.sum(axis=1), 0) == (kind == "icar")


def assert_covariance(departures, expected):
    variances = np.diag(expected)
    error = np.sqrt((np.outer(variances, variances) + expected**2) / len(departures))
    assert np.abs((departures.T @ departures / len(departures) - expected) / error).max() < 5
    # The largest of 2,600 entries is a blunt test, and the mean squared distance a sharp one.
    precision, rank = linalg.pinvh(expected, rtol=1e-10, return_rank=True)
    distance = np.sum(departures @ precision * departures) / len(departures)
    assert distance == pytest.approx(rank, abs=4 * np.sqrt(2 * rank / len(departures)))


def test_a_connected_map_has_the_usual_scaled_precision():
    ring = linalg.circulant([0, 1, 0, 0, 1]).astype(float)
    root, precisions = intrinsic_car(ring).axis()
    variance = (5**2 - 1) / (12 * 5)  # of each region in an unscaled ring
    np.testing.assert_allclose(
        root.T * precisions @ root, variance * (2 * np.eye(5) - ring), atol=1e-12
    )


@pytest.mark.parametrize("kind", ["icar", "car"])
def test_whitening_is_a_change_of_variables(kind):
    rng = np.random.default_rng(2)
    evidence, sizes = arbitrary_evidence(kind, rng)
    with new_graph() as graph:
        field = Field(
            SD, space(kind), OVER_AGE, OVER_TIME, TIMES, RATIO, EXPONENTS, SLOPE_SD
        ).whitened("field", evidence, pt.as_tensor(rng.normal(size=SHAPE[1:])), noise=0.5)
    (value,), size = graph.value_vars, np.prod(sizes)
    white = rng.normal(size=sizes)
    moved = white + np.eye(size + 1, size, k=-1).reshape(-1, *sizes)
    (backward,) = graph.replace_rvs_by_values([field])
    forward = graph.rvs_to_transforms[field].forward(backward, *field.owner.inputs)
    fields, again = evaluate_draws([backward, forward], {value: moved})
    np.testing.assert_allclose(again, moved, atol=1e-9)

    jacobian = (fields[1:] - fields[0]).reshape(size, -1)
    dense = stats.multivariate_normal(cov=covariance(kind), allow_singular=True)
    expected = dense.logpdf(fields[0].ravel()) + np.linalg.slogdet(jacobian @ jacobian.T)[1] / 2
    assert graph.logp().eval({value: white}, mode=INTERPRETED) == pytest.approx(expected, rel=1e-9)


def test_without_information_whitening_leaves_a_standard_normal_in_any_bases():
    rng = np.random.default_rng(5)
    evidence, sizes = arbitrary_evidence("icar", rng)
    root = space("icar").root
    evidence = Evidence(
        [root.T, *evidence.bases[1:]],
        [root, *evidence.duals[1:]],
        evidence.response,
        1e12 * evidence.variance,
        evidence.noise_variance,
    )
    with new_graph() as graph:
        Field(SD, space("icar"), OVER_AGE, OVER_TIME, TIMES, RATIO, EXPONENTS, SLOPE_SD).whitened(
            "field", evidence, pt.zeros(SHAPE[1:])
        )
    white = rng.normal(size=sizes)
    found = graph.logp().eval({graph.value_vars[0]: white}, mode=INTERPRETED)
    assert found == pytest.approx(stats.norm.logpdf(white).sum(), rel=1e-8)


@pytest.mark.parametrize("offset_shape", [SHAPE, SHAPE[1:]])
def test_gradients_match_finite_differences(offset_shape):
    rng = np.random.default_rng(3)
    evidence, sizes = arbitrary_evidence("car", rng)
    with new_graph() as graph:
        sd, age, time, spatial, noise, ratio, slope = (pm.Normal(f"p{i}") for i in range(7))
        offset = pm.Normal("offset", shape=offset_shape)
        prior = Field(sd, proper_car(MAP).axis(spatial), age, time, TIMES, ratio, EXPONENTS, slope)
        field = prior.whitened("field", evidence, offset, noise)
        pm.Normal("seen", field, 0.2, observed=rng.normal(size=SHAPE))
    logp, values = graph.logp(), graph.value_vars
    function = pytensor.function(values, [logp, *pt.grad(logp, values)], mode=INTERPRETED)
    point = [SD, OVER_AGE, OVER_TIME, SPATIAL, 0.5, RATIO, SLOPE_SD]
    point = [*map(np.array, point), rng.normal(size=offset_shape), rng.normal(size=sizes)]
    for i, gradient in enumerate(function(*point)[1:]):
        step = 1e-6 * rng.normal(size=gradient.shape)
        up, down = (function(*point[:i], point[i] + s, *point[i + 1 :])[0] for s in (step, -step))
        assert np.sum(gradient * step) == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.parametrize("kind", ["icar", "car"])
def test_running_forward_follows_the_fields_own_conditional_distribution(kind):
    draws, rng, future = 20_000, np.random.default_rng(4), np.array([2008.0, 2009])
    joint = covariance(kind, np.concatenate([TIMES, future]))
    ahead = np.tile(np.arange(6) >= 4, len(MAP) * AGES)
    past = pm.draw(centred_field(kind), random_seed=4, mode=INTERPRETED)
    gain = joint[ahead][:, ~ahead] @ linalg.pinvh(joint[~ahead][:, ~ahead], rtol=1e-10)

    persistence = np.full(draws, OVER_TIME)
    axes = [
        space(kind),
        autoregressive_axis(np.full((draws, 1), OVER_AGE), RATIO**EXPONENTS, np.ones(AGES)),
    ]
    time, field = TIMES - TIMES.mean(), np.broadcast_to(past, (draws, *SHAPE))
    over_time = autoregressive_axis(persistence[:, None], SD, np.diff(TIMES, prepend=2000))
    slopes = draw_slopes(field, axes, over_time, np.full(draws, SLOPE_SD), time, rng)
    last = field[..., -1] - slopes * time[-1]
    volatility = SD / stationary_sd(persistence, 1)
    paths = field_forward(last, axes, persistence, volatility, np.array([3.0, 1]), rng)
    paths += slopes[..., None] * (future - TIMES.mean())
    assert_covariance(
        paths.reshape(draws, -1) - gain @ past.ravel(),
        joint[ahead][:, ahead] - gain @ joint[~ahead][:, ahead],
    )
