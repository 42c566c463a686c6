import pytest
from numpy.testing import assert_allclose

import bayesmort as bm
from bayesmort.applications.excess import excess_table
from tests.applications.bases import forecast, simulated

AGES, REGIONS = range(60, 95, 5), ["$a$", "b"]
BASELINE = simulated(AGES, regions=REGIONS)


@pytest.fixture(scope="module")
def excess():
    later = simulated(AGES, range(2020, 2022), REGIONS, times=1.1)
    return bm.excess_deaths(forecast(BASELINE, draws=40), later, seed=1)


@pytest.mark.parametrize(("by", "percent"), [("year", False), ("age", True), ("region", True)])
def test_the_chart_draws_the_tables_medians(excess, by, percent):
    points = bm.plots.excess_chart(excess, by, percent=percent).lines[0]
    medians = excess_table(excess, by)["p_score" if percent else "excess"]
    if by == "region":
        assert_allclose(points.get_xdata(), sorted(medians))
    else:
        assert_allclose(points.get_ydata(), medians)


def test_earlier_deaths_are_those_of_the_same_cells(excess):
    ax = bm.plots.expected_deaths(excess.sel(sex="male", age=[60, 65], year=[2020]), BASELINE)
    earlier = BASELINE.select(sex="male", ages=(60, 65)).deaths.sum(["region", "age"])
    assert_allclose(ax.lines[-1].get_ydata(), earlier)
    assert ax.get_title("left").endswith("male")
