"""Each term's and rule's future, given one posterior draw, against a closed form or a dense normal.

Every bound is five standard errors, which a right future passes in all but one of 1.7 million.
"""

import functools
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesmort as bm
from bayesmort.components.age_curves import crisis_curves, typical_slope
from bayesmort.components.catching_up import lag
from tests import simulated

pytestmark = pytest.mark.xdist_group("local-trend")

FUTURES, H = 6000, np.arange(1, 9)
AGES, YEARS = simulated.AGES, simulated.YEARS
TYPICAL = typical_slope(AGES + 0.5)


@functools.cache
def one_draw():
    """Of a simulated laggard, whose younger ages worsen, and whose last year is a crisis."""
    log_rates = (
        simulated.log_rates() + 0.7 + np.outer(np.linspace(0.08, -0.02, 30), YEARS - YEARS[-1])
    )
    log_rates[:, -1] += 0.3
    deaths = np.random.default_rng(1).poisson(1e5 * np.exp(log_rates))
    model = bm.LocalTrend(crises=YEARS[-1])
    with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
        return model.fit(simulated.from_counts(deaths, 1e5), "laplace", 1, draws=1, chains=1)


def value(name):
    fit = one_draw()
    return (fit._constants | {k: x[0] for k, x in fit._draws.items()})[name]


def parts(futures=FUTURES, scenario=None, **changed):
    """Each part (future, age, year) of that draw's forecast, with some terms or rules changed."""
    fit = one_draw()
    if changed:
        fit = bm.Fit(fit.model.without(*changed).plus(**changed), fit.data, fit.idata)
    found = fit.forecast(len(H), seed=1, futures=futures, **scenario or {}).contributions
    return {name: x.to_numpy()[0] for name, x in found.items()}


usual = functools.cache(parts)


def assert_mean(values, expected):
    error = values.std(axis=0) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - expected) <= 5 * error + 1e-12).all()


def assert_moments(values, mean, covariance):
    assert_mean(values, mean)
    assert_mean((values - mean)[:, None] * (values - mean)[..., None], covariance)


def assert_student(values, scale):
    """That the entries of each future are independent, and Student's t with 7 degrees."""
    scores = stats.norm.ppf(stats.t.cdf(values.reshape(len(values), -1) / scale, 7))
    assert_moments(scores, 0, np.eye(scores.shape[1]))
    assert_mean(np.mean(scores**4, axis=1), 3)


def capped_lognormal_mean(sd):
    """E exp(sd min(z, 2))."""
    return np.exp(sd**2 / 2) * special.ndtr(2 - sd) + np.exp(2 * sd) * special.ndtr(-2)


def lags():
    found = lag(value("level"), AGES + 0.5, YEARS[-1], None)
    assert found.min() > 0.3
    return np.tanh(found), found.mean()


def test_a_slope_goes_straight_on():
    assert_mean(usual()["slope"], np.outer(value("slope"), H))


@pytest.mark.parametrize("name", ["broad", "narrow"])
def test_a_trend_is_the_normal_given_its_past_changes(name):
    scales = {"broad": ("walk_scale", "drift_scale"), "narrow": ("narrow_scale",) * 2}[name]
    walk, drift = value(scales[0]) * (0.7 if name == "narrow" else 1), value(scales[1])
    past, damping = len(YEARS) - 1, getattr(one_draw().model, f"{name}_damping")
    steps = np.arange(past + len(H))
    joint = walk**2 * np.eye(len(steps)) + drift**2 * damping ** np.abs(steps[:, None] - steps)
    regression = np.linalg.solve(joint[:past, :past], joint[:past, past:])
    covariance = joint[past:, past:] - joint[past:, :past] @ regression
    seen = np.diff(value(f"{name}_changes") @ value(f"{name}_paths"))
    changes = np.diff(np.linalg.pinv(value(f"{name}_axes")) @ usual()[name], prepend=0)
    # Two curves, to show that they are independent too.
    both = changes[:, :2].reshape(FUTURES, -1), (seen[:2] @ regression).ravel()
    assert_moments(*both, np.kron(np.eye(2), covariance))


def test_shocks_are_new_each_year():
    assert_student(np.linalg.pinv(value("shock_curves")) @ usual()["shock"], value("shock_scale"))


def test_cohorts_grow_older_and_new_ones_follow_an_autoregression():
    effects, link, sd = map(value, ("gamma", "cohort_persistence", "cohort_volatility"))
    expected = np.r_[np.full(24, effects[0]), effects, effects[-1] * link ** np.arange(1, 40)]
    weights = stats.norm.pdf(np.arange(-24, 25), 0, 6)
    broad = np.convolve(expected, weights / weights.sum(), "same")
    today = 24 + len(effects) - 1 - np.arange(len(AGES))[:, None]  # each age's cohort
    mean = broad[today] + (expected - broad)[today + H] * 0.97**H
    assert_mean(usual()["gamma"], mean)
    factor = sd * np.tril(link ** np.abs(H[:, None] - H))
    assert_moments(usual()["gamma"][:, 0], mean[0], factor @ factor.T)


def test_todays_crisis_fades_stays_or_is_made_up():
    past = one_draw().contributions["crisis"].to_numpy()[0, 0]
    assert past[:, -1].min() > 0.1
    usual_fade, quick_fade = (0.6**k * capped_lognormal_mean(0.5) for k in (1, 2))
    left = 0.15 * (1 + usual_fade**H) / 2 + 0.55 * usual_fade**H + 0.3 * quick_fade**H
    frail = past[:, -10:] @ 0.75 ** np.arange(9, -1, -1) * special.expit((AGES + 0.5 - 55) / 8)
    made_up = 0.3 / 2 * 0.25 * 0.75 ** (H - 1)
    assert_mean(usual()["crisis"], np.outer(past[:, -1], left) - np.outer(frail, made_up))


def test_small_crises_go_on_and_linger():
    term = replace(one_draw().model.terms["crisis"], unsteady=0, stays=0, rebound=0)
    future, today = parts(crisis=term)["crisis"], one_draw().contributions["crisis"][0, 0, :, -1:]
    before = np.dstack([np.broadcast_to(today, (FUTURES, *today.shape)), future[..., :-1]])
    onsets = np.linalg.pinv(value("crisis_curves")) @ (future - 0.6 * before)
    assert_student(onsets, value("crisis_scale"))


def test_the_own_pace_gives_way_to_an_uncertain_typical_one():
    faded = np.cumsum(1 - 0.85**H)
    pace = (usual()["shared_pace"] / faded + value("slope")[:, None]) / TYPICAL[:, None]
    assert np.ptp(pace, axis=(1, 2)).max() < 1e-9
    assert_moments(pace[:, 0, :1], 1, 0.1**2)


def test_most_of_a_rise_is_not_carried_on():
    carried = np.outer(value("slope") - 0.5 * TYPICAL, 0.85**H)
    for name in ("broad", "narrow"):
        damping = getattr(one_draw().model, f"{name}_damping")
        carried += np.outer(value(f"{name}_axes") @ value(f"{name}_last_drift"), damping**H)
    assert carried.min() < 0 < carried.max()
    assert_mean(usual()["rises_end"], -0.9 * np.maximum(carried, 0).cumsum(axis=1))


def test_a_laggard_catches_up():
    counted, mean = lags()
    closed = np.cumsum(0.012 * 0.988**H * (1 - 0.85**H)) * np.exp(-((mean / 1.1) ** 2))
    assert_mean(usual()["catch_up"], -np.outer(counted, closed))


def test_a_lag_walks_and_drifts():
    (counted, mean), walks = lags(), usual()["lag_walk"]
    np.testing.assert_allclose(walks, counted[:, None] * walks[:, :1] / counted[0])
    square = integrate.quad(lambda x: x**2 * stats.t.pdf(x, 3), -5, 5)[0] + 50 * stats.t.sf(5, 3)
    lasting = (0.004 * np.clip(mean, 1, 2)) ** 2 * square
    covariance = 0.012**2 * np.minimum.outer(H, H) + lasting * np.outer(H, H)
    assert_moments(walks[:, 0] / counted[0], 0, covariance)


def test_new_crises_come_more_often_and_larger_to_a_laggard():
    curves, worse = crisis_curves(AGES + 0.5), 1 + lags()[1]
    weights = np.linalg.pinv(curves) @ usual()["future_crises"]
    onsets = np.dstack([weights[..., :1], weights[..., 1:] - 0.6 * weights[..., :-1]])
    assert onsets.min() > -1e-9
    assert_mean((onsets > 1e-9).sum(axis=1).ravel(), 0.015 * worse)
    assert_mean(onsets[onsets > 1e-9], 0.12 * worse * capped_lognormal_mean(0.7))


def test_the_ages_around_a_dip_meet_half_way():
    found = parts(20, ageing=bm.rules.Ageing(least=0.09))
    passing = "shock", "crisis", "future_crises", "ageing"
    curves = sum(x for name, x in found.items() if name not in passing) - 0.09 * AGES[:, None]
    ends = [curves[:, : x + 1].max(axis=1) + curves[:, x:].min(axis=1) for x in range(len(AGES))]
    expected = (np.stack(ends, axis=1) / 2 - curves) * (1 - 0.8**H)
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(found["ageing"], expected, atol=1e-12)


def test_the_expected_pace_follows_a_cubic_to_a_long_term_rate():
    found = parts(scenario={"long_term_rate": 0.02, "convergence_years": 6, "taper": (70, 100)})
    steered = "slope", "broad", "narrow", "shared_pace", "rises_end", "catch_up", "long_term_rate"
    target, done = np.log(1 - 0.02 * np.minimum((100 - AGES) / 30, 1)), np.minimum(H / 6, 1)
    pace = target[:, None] + np.outer(value("drift") - target, 1 - 3 * done**2 + 2 * done**3)
    assert_mean(sum(found[name] for name in steered), pace.cumsum(axis=1))
