import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.output import write_csv

NAN = np.nan


@pytest.fixture
def mixed():
    """Observed, zero, censored and unexposed cells, in periods, with irregular age groups."""
    return bm.MortalityData.from_arrays(
        deaths=[[2.5, 0], [NAN, 4], [7, 1], [3, 3], [1, 1]],
        exposure=[[100, 100], [100, 100], [100, 0], [50, 50], [9, 9]],
        ages=[65, 70, 80, 85, 90],
        years=[1990, 2000],
        year_widths=5,
        sex="M",
        censored=(0, 9),
        open_last=False,
    )


def test_kinds_of_cell(mixed):
    np.testing.assert_array_equal(mixed.deaths[:3], [[2.5, 0], [NAN, 4], [7, NAN]])
    np.testing.assert_array_equal(mixed.rates[:3], [[0.025, 0], [NAN, 0.04], [0.07, NAN]])
    assert np.argwhere(mixed.censored.values).tolist() == [[1, 0]]
    assert np.argwhere(mixed.missing.values).tolist() == [[2, 1]]
    assert (mixed.lower.max(), mixed.upper.max(), mixed.upper.count()) == (0, 9, 1)
    assert (mixed.sex, mixed.dims, mixed.times.tolist()) == ("male", ("age", "year"), [1992, 2002])


def test_cannot_be_changed(mixed):
    before = mixed.fingerprint()
    mixed.exposure[0, 0] = mixed.ages[0] = 1
    with pytest.raises(ValueError, match=r"read-only|view"):
        pickle.loads(pickle.dumps(mixed)).dataset.deaths[0, 0] = 1
    assert mixed.fingerprint() == before


def test_round_trips(mixed, truth, tmp_path):
    for data in (mixed.with_note("Simulé."), truth, bm.datasets.nigeria()):
        data.to_dataset().to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
        loaded = bm.MortalityData.from_dataset(xr.load_dataset(tmp_path / "data.nc"))
        assert (loaded, loaded.notes) == (data, data.notes)
        assert bm.MortalityData.from_frame(data.to_frame()) == data
        text = io.StringIO()
        write_csv(data.to_frame(complete=True), text)
        assert bm.read(io.StringIO(text.getvalue())) == data


def test_frame_has_only_the_tidy_columns(mixed, truth):
    for frame in (mixed.to_frame(), truth.to_frame(complete=True)):
        assert list(frame) == ["year", "age", "deaths", "exposure", "sex"]


def test_a_count_blanked_later_is_not_taken_for_censored(mixed):
    frame = mixed.to_frame()
    frame.loc[0, "deaths"] = NAN
    assert not bm.MortalityData.from_frame(frame).censored.any()


def test_fingerprint_follows_cells_and_not_notes(truth):
    assert truth.with_note("x").fingerprint() == truth.fingerprint()
    male = truth.select(sex="male").to_dataset()
    others = [male, male.assign_coords(sex="female"), male.assign(deaths=male.deaths + 1e-9)]
    assert len({bm.MortalityData(other).fingerprint() for other in others}) == 3


def test_select(truth, simulated):
    part = truth.select(sex="Men", ages=(5, 64), years=(2002, None))
    rows = simulated.query("sex == 'male' and 5 <= age < 65 and year >= 2002")
    assert (part.sex, part.sexes, part.shape) == ("male", [], (4, 3))
    assert part.deaths.sum() == rows.deaths.sum()
    assert truth.select(sex="total").deaths.sum() == simulated.deaths.sum()
    assert {sex: data.sex for sex, data in truth.by_sex().items()} == {s: s for s in truth.sexes}


@pytest.mark.parametrize("wanted", [{"years": (1990, 2003)}, {"ages": (2, 64)}, {"ages": (0, 50)}])
def test_a_range_that_is_partly_there_warns(wanted, truth):
    with pytest.warns(bm.DataWarning, match="asked for, but the data give"):
        truth.select(**wanted)


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({"years": (1980, 1990)}, "2001 to 2004"),
        ({"ages": (60, 50)}, "backwards"),
        ({"ages": "0-50"}, "pair"),
        ({"sex": "femal"}, "Did you mean 'female'"),
        ({"region": "A"}, "not divided by region"),
    ],
)
def test_bad_selections(wanted, message, truth):
    with pytest.raises(bm.DataError, match=message):
        truth.select(**wanted)


def test_regrouping_adds_bounds_and_keeps_unexposed_deaths(mixed):
    merged = mixed.regroup_ages([65, 85])
    assert merged.widths.tolist() == [20, 10]
    assert [merged.lower[0, 0], merged.upper[0, 0], merged.deaths[0, 1]] == [9.5, 18.5, 5]
    for bounds, message in (([65, 72], "cannot be split"), ([70], "start at 70")):
        with pytest.raises(bm.DataError, match=message):
            mixed.regroup_ages(bounds)


def test_regrouping_rates_keeps_life_expectancy():
    data = bm.MortalityData.from_arrays(rate=[[0.1], [0.3]], ages=[80, 85], years=[2000])
    survive = np.exp(-0.5)
    expectancy = (1 - survive) / 0.1 + survive / 0.3
    assert data.regroup_ages([80]).rates.item() == pytest.approx(1 / expectancy)
    with pytest.raises(bm.DataError, match="rates alone"):
        _ = data.deaths


def test_drop_years(truth):
    assert truth.drop_years([2002, 2003]).years.tolist() == [2001, 2004]
    with pytest.raises(bm.DataError, match="Cannot leave out 1999"):
        truth.drop_years(1999)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"deaths": [[1], [-1]]}, "-1 in year 2000, age 1"),
        ({"deaths": [[1, 1]]}, "shape"),
        ({"ages": [1, 1]}, "each once"),
        ({"years": [2000.5]}, "whole numbers"),
        ({"exposure": None}, "rate= alone"),
    ],
)
def test_bad_arrays(change, message):
    good = {"deaths": [[1], [1]], "exposure": [[9], [9]], "ages": [0, 1], "years": [2000]}
    with pytest.raises(bm.DataError, match=message):
        bm.MortalityData.from_arrays(**good | change)


def test_region_names_stay_text(tmp_path):
    regions = ["'=x", "../x", "09161", "<script>", "=1+1", "NA"]
    frame = pd.DataFrame({"year": 2000, "age": 50, "region": regions, "rate": 0.01})
    write_csv(frame, tmp_path / "a.csv")
    data = bm.read(tmp_path / "a.csv")
    assert data.regions == regions
    assert "&lt;script&gt;" in data._repr_html_()
    assert "<script>" not in data._repr_html_()


def test_bundled_data():
    denmark, nigeria = bm.datasets.denmark(), bm.datasets.nigeria()
    assert (denmark.shape, denmark.open_ended) == ((2, 100, 39), True)
    assert denmark.deaths.sel(year=2012).sum() == 52_325
    assert (nigeria.shape, nigeria.has_counts, nigeria.years[-1]) == ((2, 22, 8), False, 2020)


def test_reading_does_not_import_pymc():
    code = "import sys, bayesmort as bm; bm.datasets.denmark(); sys.exit('pytensor' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_chance_does_not_open_the_last_age_of_a_small_book():
    def is_open(last):
        deaths = np.array([[110.0], [90.0], [last]])
        cells = {"exposure": np.full((3, 1), 4000), "ages": [72, 73, 74], "years": [2000]}
        return bm.MortalityData.from_arrays(deaths=deaths, **cells).open_ended

    assert not is_open(125)
    assert is_open(1500)
