"""A class that changes a built-in model either forecasts what it fitted, or is refused."""

from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
import pytest

import bayesmort as bm
from bayesmort.components.ages import age_loadings, age_profile
from bayesmort.components.series import random_walk
from tests.terms import own


@pytest.fixture(scope="module")
def stepped():
    """Danish males, with a simulated fall in mortality from 2005."""
    data = bm.datasets.denmark().select(sex="male", ages=(60, 89), years=(1993, 2012))
    return own.planted(-0.3 * (data.dataset["year"] >= 2005), data)


def with_step(parent, years):
    @dataclass(frozen=True)
    class Stepped(parent):
        def log_rate(self, data, prior):
            return super().log_rate(data, prior) + pm.Normal("step") * np.isin(data.years, years)

    return Stepped()


@pytest.mark.parametrize("parent", [bm.LocalTrend, bm.LeeCarter, bm.M6, bm.Coherent])
@pytest.mark.slow
def test_a_step_that_the_forecast_would_lose_is_refused(parent, stepped):
    model = with_step(parent, range(2005, 2013))
    for each in (model, model.plus(cycle=own.Cycle())):
        with pytest.raises(bm.DataError, match=r"Stepped changes the log rates.*terms.Covariate"):
            each.fit(stepped)


def test_a_change_that_has_passed_by_the_last_year_is_warned_of(stepped):
    with pytest.warns(bm.DataWarning, match="would leave the change out"):
        with_step(bm.LeeCarter, [2005])._check(stepped)


def test_as_a_covariate_the_step_is_carried_on(stepped):
    years = np.arange(1993, 2014)
    model = bm.LocalTrend().plus(step=bm.terms.Covariate(own.by("year", years >= 2005, years)))
    fit = own.laplace(model, stepped, draws=2000)
    plain = own.laplace(
        bm.LocalTrend(),
        bm.datasets.denmark().select(sex="male", ages=(60, 89), years=(1993, 2012)),
        draws=2000,
    )
    lived = fit.forecast(1).life_expectancy(60, to_age=90).median()
    expected = bm.demography.life_expectancy(np.exp(-0.3) * plain.forecast(1).rates, 60, to_age=90)
    assert lived.item() == pytest.approx(expected.median().item(), abs=0.03)
    assert lived.item() == pytest.approx(22.57, abs=0.05)


def test_the_same_sum_with_other_priors_keeps_its_project(stepped):
    @dataclass(frozen=True)
    class Rough(bm.LeeCarter):
        def log_rate(self, data, prior):
            k = random_walk("k", prior("drift"), pm.HalfNormal("volatility"), data.times)
            return age_loadings("b", data, 2.0)[:, None] * k + age_profile("a", data, 0.5)[:, None]

    @dataclass(frozen=True)
    class Cyclic(bm.LocalTrend):
        @property
        def terms(self):
            return super().terms | {"cycle": own.Cycle()}

    Rough()._check(stepped)
    assert "cycle" in own.laplace(Cyclic(), stepped, draws=5).forecast(1).contributions


def test_a_subclass_with_its_own_project_is_one_part(stepped):
    @dataclass(frozen=True)
    class Lower(bm.LocalTrend):
        def project(self, state, data, times, rng):
            return super().project(state, data, times, rng) - 1

    for model in (Lower(), Lower().plus(cycle=own.Cycle())):
        forecast = bm.Fit(
            model, stepped, own.laplace(bm.LocalTrend().plus(cycle=own.Cycle()), stepped, 5).idata
        ).forecast(1)
        assert "lower" in forecast.contributions
        np.testing.assert_allclose(own.total(forecast.contributions), np.log(forecast.rates))


def test_a_description_that_is_not_the_graphs_is_refused(stepped):
    @dataclass(frozen=True)
    class Tenth(bm.LocalTrend):
        def log_rate(self, data, prior):
            log_rate = super().log_rate(data, prior)
            described = log_rate.tag.predictor
            log_rate.tag.predictor = replace(described, offset=described.offset + np.log(10))
            return log_rate

    with pytest.raises(ValueError, match="other log rates than its graph"):
        Tenth().fit(stepped)
