"""Checks before fitting: draws from the prior, and the picture of a graph."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesmort as bm
from bayesmort.plots.graphs import parents_of
from tests import simulated, together


@pytest.fixture(autouse=True)
def _headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_prior_rates_change_as_the_priors_say_whatever_the_deaths():
    model = bm.Additive(level=bm.terms.Profile(), trend=bm.terms.Slope(None))
    prior = model.sample_prior(simulated.table(), 50, seed=1)
    other = model.sample_prior(simulated.table(seed=3), 50, seed=1)
    xr.testing.assert_identical(prior.rates, other.rates)
    steps = np.log(prior.rates).diff("year").sel(age=60)
    np.testing.assert_allclose(steps, -0.016, atol=0.002)  # the typical slope
    assert prior.life_expectancy(60).dims == ("chain", "draw", "year")
    with pytest.raises(bm.DataError, match="period measure"):
        prior.life_expectancy(60, "cohort", year=2013)


def test_a_changed_prior_is_the_one_drawn():
    model = bm.LeeCarter(priors={"drift": bm.Prior("Normal", mu=-1, sigma=0.1)})
    drift = model.sample_prior(simulated.table(), 300, seed=1).idata["prior"]["drift"]
    assert stats.kstest(drift.to_numpy().ravel(), stats.norm(-1, 0.1).cdf).pvalue > 0.001


def test_the_prior_chart_shows_one_population_s_draws_and_data():
    data = together.simulate({"sex": together.SEXES}).data
    prior = bm.Coherent().sample_prior(data, 40, seed=1)
    by_age, by_year = prior.plot(sex="male")
    lines = {line.get_label(): line.get_ydata() for line in by_age.lines}
    last = {"sex": "male", "year": data.years[-1]}
    np.testing.assert_allclose(lines["Observed"], data.rates.sel(last))
    np.testing.assert_allclose(lines["Median"], prior.rates.sel(last).median(("chain", "draw")))
    np.testing.assert_array_equal(by_year.lines[0].get_xdata(), data.years)
    with pytest.raises(bm.DataError, match="Choose sex="):
        prior.plot()
    with pytest.raises(bm.DataError, match="sample_prior"):
        bm.plots.prior_check(data)


def test_lee_carter_s_picture_has_its_equations_arrows():
    graph = bm.LeeCarter().build(simulated.table(), horizon=5)
    assert {name: set(x) for name, x in parents_of(graph).items() if x} == {
        "b_coefficients": {"b_spread"},
        "k_steps": {"drift", "volatility"},
        "log_rate": {"a_coefficients", "b_coefficients", "k_steps"},
        "deaths": {"log_rate", "dispersion"},
        "future_log_rate": {"log_rate"},
    }
    texts = {text.get_text() for text in bm.plots.model_graph(graph).texts}
    assert {"deaths\n~ NegativeBinomial [420]", "k_steps\n~ Normal [13]"} <= texts


def test_no_box_of_the_largest_picture_covers_another():
    ax = bm.plots.model_graph(bm.Coherent().build(together.simulate({"sex": together.SEXES}).data))
    ax.figure.canvas.draw()
    boxes = [x.get_bbox_patch().get_window_extent() for x in ax.texts if x.get_text()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
