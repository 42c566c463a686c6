import inspect
import re
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesmort as bm
from bayesmort import demography
from bayesmort.results.measures import Measures
from tests.demography.laws import improving

AGES = np.arange(60, 101)


class Projection(Measures):
    """Rates for 2010-2014, cut from a longer series, which records the years asked of it."""

    def __init__(self, ages=AGES):
        noise = np.random.default_rng(3).lognormal(0, 0.1, (2, 4, 2))
        scale = xr.DataArray(noise, {"region": ["09161", "01001"]}, ("chain", "draw", "region"))
        self.whole = scale * improving(ages, np.arange(2000, 2080))
        self.asked = []

    @property
    def rates(self):
        return self.whole.sel(year=slice(2010, 2014))

    def _rates_through(self, year):
        self.asked.append(year)
        return self.whole.sel(year=slice(year))


@pytest.mark.parametrize("ages", [AGES, AGES[:26]], ids=["100+", "85+"])
@pytest.mark.parametrize("kind", ["period", "cohort"])
@pytest.mark.parametrize(
    "name",
    [
        "life_table",
        "life_expectancy",
        "death_distribution",
        "modal_age",
        "gini",
        "life_disparity",
        "lifespan_sd",
        "survival",
    ],
)
def test_each_measure_covers_the_years_of_the_rates(name, kind, ages):
    projection = Projection(ages)
    expected = getattr(demography, name)(projection.whole, 65, kind, year=range(2010, 2015))
    xr.testing.assert_identical(getattr(projection, name)(65, kind), expected)


@pytest.mark.parametrize(
    ("call", "asked"),
    [
        (lambda p: p.life_expectancy(), []),
        (lambda p: p.life_expectancy(year=2005), [2005]),
        (lambda p: p.life_expectancy(65, "cohort"), [2049]),
        (lambda p: p.life_expectancy(65, "cohort", to_age=75), [2023]),
        (lambda p: p.survival(65, "cohort", to_age=[70, 80], year=2010), [2024]),
        (lambda p: p.annuity(), [2045]),
        (lambda p: p.annuity(term=6), []),
        (lambda p: p.annuity(term=6, timing="immediate"), [2015]),
        (lambda p: p.q_table(0.1, "cohort", age=90), [2024]),
    ],
)
def test_no_more_years_are_projected_than_needed(call, asked):
    projection = Projection()
    call(projection)
    assert projection.asked == asked


def test_dims_of_cohort_results():
    projection = Projection()
    by_birth = projection.life_expectancy(65, "cohort", by="birth_year")
    assert by_birth.dims == ("chain", "draw", "region", "birth_year")
    assert by_birth.birth_year.values.tolist() == list(range(1945, 1950))
    several = projection.annuity(70, 0.02, deferral=2, year=[2010, 2020])
    expected = demography.annuity(projection.whole, 70, 0.02, deferral=2, year=2010)
    assert expected.dims == ("chain", "draw", "region")
    xr.testing.assert_allclose(projection.annuity(70, 0.02, deferral=2), expected)
    xr.testing.assert_allclose(several.sel(year=2010), expected)


def test_improvement_and_q_table():
    projection = Projection()
    assert_allclose(projection.improvement(), 0.02)
    table = projection.q_table(0.9).set_index(["region", "year", "age"])
    m = projection.rates.sel(region="01001", year=2012, age=70)
    assert_allclose(table.q["01001", 2012, 70], np.quantile(m / (1 + m / 2), 0.9))


def test_intervals_match_xarrays_quantiles(monkeypatch):
    monkeypatch.setattr(sys.modules[bm.intervals.__module__], "BLOCK_CELLS", 100)
    projection = Projection()
    levels = {"median": 0.5, "lower_80": 0.1, "upper_80": 0.9, "lower_95": 0.025, "upper_95": 0.975}
    quantiles = {
        name: projection.rates.quantile(level, ("chain", "draw")).to_series()
        for name, level in levels.items()
    }
    expected = pd.DataFrame(quantiles).reset_index()
    pd.testing.assert_frame_equal(projection.intervals(), expected)


def test_interval_columns_are_exact():
    draws = xr.DataArray(np.arange(1001.0)[None], dims=("chain", "draw"))
    frame = bm.intervals(draws, (0.975, 0.97, 0.57))
    assert list(frame)[1::2] == ["lower_97.5", "lower_97", "lower_57"]
    assert_allclose(frame, [[500, 12.5, 987.5, 15, 985, 215, 785]])


def test_intervals_refuse_bad_input():
    rates = Projection().rates
    with pytest.raises(bm.DataError, match="between 0 and 1"):
        bm.intervals(rates, [95])
    with pytest.raises(bm.DataError, match="'chain' and 'draw'"):
        bm.intervals(rates[0])
    with pytest.raises(bm.DataError, match="region 09161, age 62, year 2010"):
        bm.intervals(rates.where(rates.age != 62))
    with pytest.raises(bm.DataError, match="Choose one variable"):
        bm.intervals(rates.to_dataset(name="rate"))


@pytest.mark.parametrize("name", [x for x in demography.__all__ if not x.endswith("_index")])
def test_the_help_of_a_method_describes_each_of_its_arguments(name):
    method = getattr(Projection(), name)
    described = re.findall(r"^(\w+) : .*\n +\S", inspect.getdoc(method), re.MULTILINE)
    assert sorted(described) == sorted(inspect.signature(method).parameters)
    assert "As for" not in method.__doc__


def test_two_lives_and_two_years_reach_as_far_as_they_need():
    projection = Projection()
    expected = demography.joint_annuity(projection.whole, 80, 62, year=2010)
    xr.testing.assert_identical(projection.joint_annuity(80, 62), expected)
    assert projection.asked[-1] == 2048
    change = projection.life_expectancy_change(year=(2005, 2030)).sum("age")
    assert_allclose(change, projection.life_expectancy(year=[2005, 2030]).diff("year")[..., 0])
