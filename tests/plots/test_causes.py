"""The charts by cause draw the right numbers. The data are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesmort as bm
from tests.by_cause import two_sexes

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("causes")]


@pytest.fixture(scope="module")
def forecast():
    return two_sexes().thin(3).forecast(4)


def test_the_fan_has_standardised_rates_through_fit_and_forecast(forecast):
    ax = bm.plots.cause_fan(forecast, "cancer", ages=(60, 70), sex="male")
    median, observed = ax.lines[:2]
    data = two_sexes().cause_data.select(sex="male", cause="cancer", ages=(60, 70))
    crude = data.rates.weighted(data.exposure.isel(year=-1, drop=True)).mean("age")
    assert_allclose(observed.get_ydata(), crude)
    assert median.get_xdata().tolist() == list(range(2005, 2019))
    assert_allclose(median.get_ydata()[:10], crude, rtol=0.03)


def test_bars_are_the_gains_and_the_parts_of_the_change(forecast):
    both = forecast.total("sex")
    ax = bm.plots.cause_gains(both, 60, cut=0.5)
    bars = dict(zip((x.get_text() for x in ax.get_yticklabels()), ax.patches, strict=True))
    gain = both.life_expectancy_without({"cancer": 0.5}, 60) - both.life_expectancy(60)
    assert bars["cancer"].get_width() == pytest.approx(float(gain[..., -1].median()))
    for year, span in (None, [2014, 2018]), ((2005, 2010), [2005, 2010]):
        heights = [bar.get_height() for bar in bm.plots.cause_change(both, year=year).patches]
        assert np.sum(heights) == pytest.approx(both.life_expectancy(year=span).diff("year").mean())


def test_what_cannot_be_drawn_is_named(forecast):
    with pytest.raises(bm.DataError, match="Choose sex= from 'female', 'male'"):
        bm.plots.cause_fan(forecast)
    with pytest.raises(bm.DataError, match="Choose causes among 'cancer'"):
        bm.plots.cause_fan(forecast, "heart", sex="male")
    with pytest.raises(bm.DataError, match="not MortalityData"):
        bm.plots.cause_gains(forecast.data)
