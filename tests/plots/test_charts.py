import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort import plots
from tests import simulated
from tests.plots.cases import AWKWARD, FACTORS, flat, line, printed, steady


def cells(ax):
    return ax.collections[0].get_array().filled(np.nan)


def test_matplotlib_waits_for_a_chart_and_charts_of_data_need_no_pymc():
    script = """
import sys, bayesmort as bm
chart = bm.plots.life_expectancy_fan
assert "matplotlib" not in sys.modules
chart(bm.datasets.nigeria(), sex="male")
assert "matplotlib" in sys.modules and "pymc" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "name", ["age_curves", "death_density", "lexis", "life_expectancy_fan", "rate_fan"]
)
def test_a_chart_uses_the_axes_given_and_labels_them(name):
    periods = bm.MortalityData.from_arrays(
        rate=np.exp(simulated.log_rates(range(0, 60, 5), np.arange(1990, 2010, 5))),
        ages=range(0, 60, 5), years=range(1990, 2010, 5), year_widths=5, open_last=False,
    )  # fmt: skip
    for result in (periods, steady(periods, 10), steady(simulated.table())):
        ax = plt.subplots()[1]
        before = plt.get_fignums()
        assert getattr(plots, name)(result, ax=ax) is ax
        assert ax.get_xlabel() and ax.get_ylabel() and ax.get_title("left")
        assert plt.get_fignums() == before


def test_the_fan_of_a_constant_hazard_is_its_reciprocal():
    ax = steady(flat(0.05)).plot(held_out=flat(0.04, years=(2002, 2003, 2004)), probs=0.95)
    np.testing.assert_allclose(line(ax, "Observed")[:, 1], 20, rtol=1e-3)
    np.testing.assert_allclose(line(ax, "Held out"), [[2003, 25], [2004, 25]], rtol=1e-3)
    years, medians = line(ax, "Median").T
    np.testing.assert_array_equal(years, np.arange(2000, 2008))
    np.testing.assert_allclose(medians, 20 / 0.98 ** np.maximum(years - 2002, 0), rtol=1e-3)
    corners = ax.collections[0].get_paths()[0].vertices
    ends = np.unique(corners[corners[:, 0] == 2000, 1])
    np.testing.assert_allclose(ends, [20 / 1.19, 20 / 0.81], rtol=1e-3)


def test_ages_that_stop_young_give_the_years_lived_before_their_end():
    ax = plots.life_expectancy_fan(steady(flat(0.05).select(ages=(60, 69))))
    assert ax.get_title("left") == "Years lived from age 60 to age 70"
    assert line(ax, "Observed")[0, 1] == pytest.approx(20 * -np.expm1(-0.5), rel=1e-3)


def test_a_year_keeps_its_point_unless_a_younger_age_is_missing():
    deaths, exposure = np.full((40, 3), 500.0), np.full((40, 3), 1e4)
    deaths[-1, 0] = exposure[-1, 0] = 0  # nobody is so old
    deaths[3, 1] = np.nan
    data = bm.MortalityData.from_arrays(
        deaths=deaths, exposure=exposure, ages=range(60, 100), years=[1, 2, 3], open_last=True
    )
    points = line(plots.life_expectancy_fan(data), "Observed")[:, 1]
    np.testing.assert_allclose(points, [20, np.nan, 20], rtol=1e-3)


def test_held_out_rates_get_the_range_that_includes_poisson_noise():
    regions = ["a", "b"]
    later = flat([0.05, 0.001], regions, years=(2003, 2004))
    ax = plots.rate_fan(steady(flat([0.05, 0.001], regions)), 70.5, held_out=later, region="b")
    low, high = (x.get_ydata() for x in ax.lines if x.get_linestyle() == ":" and len(x.get_xdata()))
    assert (low < 0.0007).all() and (high > 0.0013).all()  # ten deaths expected
    assert (high < 0.002).all()
    assert "Age 70" in printed(ax)


def test_the_names_of_lines_that_end_together_do_not_overlap():
    ax = plots.rate_fan(steady(flat(0.05)), [60, 70])
    ax.figure.draw_without_rendering()
    first, second = (text.get_window_extent() for text in ax.texts)
    assert not first.overlaps(second)


def test_age_curves_draw_the_crude_rates_and_mark_zeros():
    data = bm.datasets.denmark().select(sex="female")
    ax = plots.age_curves(data, 2012)
    rates = data.rates.sel(year=2012).values
    np.testing.assert_array_equal(line(ax, "2012")[:, 1], np.where(rates > 0, rates, np.nan))
    marks = next(x for x in ax.lines if x.get_marker() == "v")
    np.testing.assert_array_equal(marks.get_xdata(), data.ages[rates == 0])
    assert ax.get_yscale() == "log"


def test_the_density_of_a_constant_hazard_is_exponential():
    ages, density = line(plots.death_density(steady(flat(0.05)), 2002), "2002")[:30].T
    np.testing.assert_allclose(density, 5 * np.exp(-0.05 * (ages + 0.5 - 60)), rtol=5e-3)


def test_the_variance_split_has_the_closed_form():
    rate, poisson = (0.049 * FACTORS).var(), 0.049 / 1e4
    ax = plots.variance_split(steady(flat(0.05)), year=2003)
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(100 * rate / (rate + poisson))


def test_lexis_leaves_a_gap_for_a_dropped_year_and_none_between_decades():
    data = simulated.table().drop_years([2005, 2006])
    ax = plots.lexis(data)
    np.testing.assert_array_equal(np.delete(cells(ax), 5, axis=1), data.rates)
    assert np.isnan(cells(ax)[:, 5]).all()
    assert ax.collections[0].get_coordinates()[0, 5:7, 0].tolist() == [2004.5, 2006.5]
    assert cells(plots.lexis(bm.datasets.nigeria(), sex="male")).shape == (22, 8)


def test_improvement_is_the_yearly_fall_in_per_cent():
    fall = cells(plots.lexis(steady(flat(0.05)), "improvement"))
    np.testing.assert_allclose(fall, np.tile([0, 0, 2, 2, 2, 2, 2], (40, 1)), atol=1e-9)
    deaths = simulated.table().deaths.values.copy()
    deaths[4, 3] = 0
    crude = cells(plots.lexis(simulated.from_counts(deaths, 2e4), "improvement"))
    assert np.argwhere(np.isnan(crude)).tolist() == [[4, 2], [4, 3]]


def test_regions_are_ranked_and_their_names_stay_text():
    forecast = steady(flat([0.05, 0.04, 0.1, 0.08, 0.02], AWKWARD))
    ax = plots.ranking(forecast, year=2003)
    np.testing.assert_allclose(0.98 * line(ax, "Median")[:, 0], [50, 25, 20, 12.5, 10], rtol=2e-3)
    assert [x for x in printed(ax) if x in AWKWARD] == [AWKWARD[at] for at in (4, 1, 0, 3, 2)]
    assert "Death rates by age: $x$" in printed(plots.age_curves(forecast, region="$x$"))


def test_a_long_ranking_keeps_both_ends_and_counts_the_rest():
    names = [f"r{at:03}" for at in range(100)]
    draws = steady(flat(np.linspace(0.02, 0.1, 100), names), 1).life_expectancy(year=2003)
    ax = plots.ranking(draws, most=4)
    assert [x.get_text() for x in ax.get_yticklabels()] == [*names[:2], "(96 more)", *names[-2:]]
    assert line(ax, "Median")[:, 1].tolist() == [0, 1, 3, 4]
    assert ax.get_xlabel() == "Life expectancy (years)"


def test_a_map_matches_shapes_by_name_not_by_order(tmp_path):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    shapes = geopandas.GeoDataFrame(
        {"kind": "x", "code": [2, 9161, 7]},
        geometry=[shapely.box(at, 0, at + 1, 1) for at in range(3)],
        crs=4326,
    )
    shapes.to_file(tmp_path / "shapes.geojson")
    forecast = steady(flat([0.05, 0.1], ["09161", "02"]), 1)
    for source in (shapes, tmp_path / "shapes.geojson"):
        drawn = plots.region_map(forecast, source).collections[0]
        lefts = [path.vertices[:, 0].min() for path in drawn.get_paths()]
        assert dict(zip(lefts, 0.98 * drawn.get_array(), strict=True)) == pytest.approx(
            {0: 10, 1: 20}, rel=2e-3
        )
    with pytest.raises(bm.DataError, match="no shape for '02' in 'code'"):
        plots.region_map(forecast, shapes[1:])
    (tmp_path / "shapes.geojson").write_text("not shapes")
    with pytest.raises(bm.DataError, match="cannot be read as shapes"):
        plots.region_map(forecast, tmp_path / "shapes.geojson")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda _: plots.lexis(bm.datasets.nigeria()), "Choose sex= from 'female', 'male'"),
        (lambda _: plots.lexis(flat([0.1, 0.2], ["a", "b"])), "region=.*aggregate_regions"),
        (lambda f: plots.lexis(f, "residuals"), "takes a fit"),
        (lambda f: plots.lexis(f, "deaths"), "not 'deaths'"),
        (lambda f: plots.age_curves(f, 1990), "among 2000-2007"),
        (lambda f: plots.age_curves(f.rates), "not DataArray"),
        (lambda f: plots.rate_fan(f, 20), "ages from 60 to 99"),
        (lambda f: plots.rate_fan(f, held_out=f.data), "no year after 2002"),
        (lambda f: f.plot(held_out=simulated.table()), "lacks some of the fitted age groups"),
        (lambda f: f.plot(0), "no rates for age 0"),
        (lambda f: plots.life_expectancy_fan(f.data, 0), "no rates for age 0"),
        (lambda f: plots.ranking(f), "with regions"),
        (lambda f: plots.parameters(f), "takes a fit"),
        (lambda f: plots.skill(f), "bm.backtest"),
    ],
)
def test_a_wrong_request_says_what_to_do_and_leaves_no_figure(draw, message):
    with pytest.raises(bm.DataError, match=message):
        draw(steady(flat(0.05)))
    assert not plt.get_fignums()


def test_the_maps_of_one_scale_share_their_colours():
    labels = {"sex": ["female", "male"], "age": [60, 61], "year": [2020, 2021]}
    scale = xr.DataArray(np.repeat([0.01, 0.03], 4).reshape(2, 2, 2), labels)
    for sex in labels["sex"]:
        mesh = plots.improvement_map(scale, sex=sex).collections[0]
        assert mesh.get_clim() == pytest.approx((-3, 3))
