"""From a file of simulated districts to their tables and report."""

import geopandas
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapely import box

import bayesmort as bm

QUICK = ["--model", "small-areas", "--method", "laplace", "--draws", 100, "--chains", 2]


@pytest.fixture
def files(tmp_path):
    data = bm.datasets.simulate_regions(25, population=50_000).data
    names = dict(zip(data.regions, ["<b>first</b>", *data.regions[1:]], strict=True))
    data.to_frame().replace({"region": names}).to_csv(tmp_path / "deaths.csv", index=False)
    squares = [box(i % 5, i // 5, i % 5 + 1, i // 5 + 1) for i in range(25)]
    shapes = geopandas.GeoDataFrame({"name": list(names.values())}, geometry=squares, crs=3857)
    shapes.to_file(tmp_path / "map.geojson")
    return tmp_path / "deaths.csv", tmp_path / "map.geojson"


@pytest.mark.slow
def test_areas_get_a_table_and_a_section_with_maps(run, files, tmp_path):
    flags = ["--adjacency", files[1], "--worse-than", "life_expectancy=80", "--horizon", 3]
    assert run("forecast", files[0], *QUICK, *flags, "--out", tmp_path / "out")[0] == 0
    table, fit = pd.read_csv(tmp_path / "out" / "areas.csv"), bm.load(tmp_path / "out" / "fit.nc")
    assert table["year"].tolist() == [2019] * 25 + [2022] * 25
    years = fit.life_expectancy(year=2019)
    assert_allclose(table["life_expectancy"][:25], years.median(("chain", "draw")), 1e-5)
    assert_allclose(
        table["life_expectancy_worse_than_80"][:25], (years < 80).mean(("chain", "draw"))
    )
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert 'alt="Chance of being lower than the nation"' in page
    assert "All 25 areas" in page
    assert "&lt;b&gt;first" in page
    assert "<b>first" not in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "coherent", "--worse-than", "life_expectancy=80"], "is for --model small"),
        ([*QUICK, "--worse-than", "80"], "write it as life_expectancy=78"),
        ([*QUICK, "--worse-than", "gini=0.1"], "not 'gini'"),
        ([*QUICK, "--map", "absent.geojson"], "no file absent.geojson"),
    ],
)
def test_wrong_flags_are_refused_before_the_fit(run, files, tmp_path, flags, message):
    status, _, said = run("forecast", files[0], *flags, "--out", tmp_path / "out")
    assert status
    assert message in said
    assert not (tmp_path / "out").exists()
