"""Areas' ranks and chances, their maps, and neighbours from the same shapes. All is simulated."""

import shutil

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesmort as bm
from bayesmort.results import areas
from tests import together
from tests.fits import quick_fit

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
pytestmark = pytest.mark.xdist_group("areas")
DRAWS = ("chain", "draw")


@pytest.fixture(scope="module")
def fit():
    return quick_fit(
        bm.Coherent(), bm.datasets.simulate_regions(4, ages=range(60, 95, 5)).data, "laplace"
    )


@pytest.fixture(autouse=True)
def _headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def squares(names, gap=0.0):
    """Two by two, and then an island."""
    corners = [(0, 0), (1, 0), (0, 1), (1, 1), (5, 5)][: len(names)]
    boxes = [shapely.box(x, y, x + 1 - gap, y + 1 - gap) for x, y in corners]
    return geopandas.GeoDataFrame(
        {"name": names, "row": range(len(names))}, geometry=boxes, crs=4326
    )


@pytest.mark.parametrize("horizon", [None, 3])
def test_the_table_is_what_the_draws_say(fit, horizon):
    result = fit.forecast(horizon) if horizon else fit
    years, nation = (x.life_expectancy().isel(year=-1) for x in (result, result.total()))
    rates = result.standardised_rate(per=100_000).isel(year=-1)
    limit = round(float(years.median()), 1)
    table = bm.area_table(result, worse_than={"life_expectancy": limit})
    assert table.index.tolist() == fit.data.regions
    assert table.attrs["year"] == years["year"]
    expected = {
        "life_expectancy": years.median(DRAWS),
        "standardised_rate_upper_95": rates.quantile(0.975, DRAWS),
        "life_expectancy_worse": (years < nation).mean(DRAWS),
        f"life_expectancy_worse_than_{limit:g}": (years < limit).mean(DRAWS),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, rtol=1e-9)
    for name, values in {"life_expectancy": -years, "standardised_rate": rates}.items():
        ranks = 1 + (values.rename(region="other") < values).sum("other")
        low, high = (table[f"{name}_rank_{end}_95"].to_xarray() for end in ("lower", "upper"))
        assert (((low <= ranks) & (ranks <= high)).mean(DRAWS) >= 0.95).all()
        np.testing.assert_allclose(table[f"{name}_rank"], ranks.median(DRAWS), atol=0.5)


def test_small_blocks_give_the_same_table_without_holding_the_rates(fit, monkeypatch):
    whole, fresh = bm.area_table(fit, fit.data.years[2]), fit.thin(1)
    monkeypatch.setattr("bayesmort.results.projection._BLOCK", 30)
    monkeypatch.setattr(areas, "_VALUES", 2000)
    np.testing.assert_allclose(bm.area_table(fresh, fit.data.years[2]), whole)
    assert "rates" not in vars(fresh)


def test_each_sex_is_ranked_on_its_own():
    data = together.simulate({"sex": together.SEXES, "region": ["a", "b"]}).data
    table = bm.area_table(quick_fit(bm.Coherent(), data, "laplace"))
    assert table.index.names == ["sex", "region"]
    assert set(table["life_expectancy_rank_upper_95"]) <= {1, 2}
    drawn = bm.plots.region_map(table["life_expectancy"], squares(["a", "b"]), sex="male")
    np.testing.assert_allclose(drawn.collections[0].get_array(), table["life_expectancy"]["male"])
    with pytest.raises(bm.DataError, match="Choose one sex"):
        bm.plots.region_map(table["life_expectancy"], squares(["a", "b"]))


def test_mistakes_are_named(fit):
    with pytest.raises(bm.DataError, match="two or more regions"):
        bm.area_table(fit.total())
    with pytest.raises(bm.DataError, match="Choose a year"):
        bm.area_table(fit, 1900)
    with pytest.raises(bm.DataError, match="not 'e0'"):
        bm.area_table(fit, worse_than={"e0": 20})


def test_any_value_is_mapped_under_its_own_name(fit):
    shapes, table = squares(fit.data.regions), bm.area_table(fit)
    years = fit.life_expectancy().isel(year=-1)
    is_low = years < years.median()
    cases = [
        (table["standardised_rate_rank"], None, "Standardised rate rank", "Standardised rate rank"),
        (table["life_expectancy_worse"], None, "Life expectancy worse", "Probability"),
        (is_low, is_low.mean(DRAWS), "Probability", "Probability"),
        (is_low.mean(DRAWS), None, "Probability", "Probability"),
        (is_low.mean(DRAWS).rename("short_lives"), None, "Short lives", "Probability"),
        ((fit.standardised_rate(per=1e5)[..., -1] > 0).mean(DRAWS), None, *["Probability"] * 2),
    ]
    for given, values, title, label in cases:
        ax = bm.plots.region_map(given, shapes)
        np.testing.assert_allclose(
            ax.collections[0].get_array(), given if values is None else values
        )
        assert ax.get_title("left") == f"{title} by region"
        assert ax.figure.axes[-1].get_ylabel() == label


@pytest.mark.parametrize("suffix", ["geojson", "json", "shp", "gpkg", "zip"])
def test_shapes_that_touch_are_neighbours_across_slivers(suffix, tmp_path):
    shapes, file = squares(list("abcde"), gap=1e-5), tmp_path / f"map.{suffix}"
    if suffix == "zip":
        (folder := tmp_path / "parts").mkdir()
        shapes.to_file(folder / "map.shp")
        shutil.make_archive(tmp_path / "map", "zip", folder)
    else:
        shapes.to_file(file)
    graph = bm.read_adjacency(file, column="name")
    assert graph.regions == tuple("abcde")
    assert ["".join(edge) for edge in graph.edges] == ["ab", "ac", "ad", "bc", "bd", "cd"]
    assert bm.read_adjacency(file, regions=list("ABC")).regions == tuple("ABCde")


def test_a_region_of_several_shapes_has_the_neighbours_of_each():
    graph = bm.read_adjacency(squares(["a", "b", "b", "b", "a"]), column="name")
    assert (graph.regions, graph.edges) == (("a", "b"), (("a", "b"),))
    assert not bm.read_adjacency(squares(["a", "b"], gap=0.1), column="name").edges


def test_a_map_that_does_not_suit_names_the_areas():
    shapes = squares(list("abc"))
    with pytest.raises(bm.DataError, match=r"which column.*name \('a'\), row"):
        bm.read_adjacency(shapes)
    with pytest.raises(bm.DataError, match="no shape for 'z'"):
        bm.read_adjacency(shapes, regions=["a", "z"])
    shapes.loc[1, "geometry"] = shapely.Point(0, 0)
    with pytest.raises(bm.DataError, match="'b' have no area"):
        bm.read_adjacency(shapes, column="name")
    with pytest.raises(bm.DataError, match="is for a map"):
        bm.read_adjacency([("a", "b")], column="name")
