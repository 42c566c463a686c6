"""A saved fit opens as it was saved, or not at all. The draws are made by hand."""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass, fields

import h5py
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.catalogue import MODELS, by_name
from bayesmort.inference.graphs import data_groups, label_draws
from bayesmort.reading.formats import files
from tests import simulated
from tests.saved_fits.make import FOLDER

DATA = simulated.table()
RELEASED = FOLDER / "format-1"


def define(change=None):
    """A user's class, as first written or after a change."""

    @dataclass(frozen=True)
    class Mine(bm.MortalityModel):
        count_likelihood = "poisson"

        def default_priors(self):
            return {}

        def log_rate(self, data, prior):
            level = pm.Normal("level", -4, dims="age")
            slope = 0.0 if change == "lose a term" else pm.Normal("slope", 0, 0.01)
            time = np.arange(len(data.years)) * (2 if change == "rescale" else 1)
            wave = pm.Normal("wave", 0, 0.1, shape=3 if change == "reshape" else 2).sum()
            pm.Deterministic("last", level + slope * time[-1], dims="age")
            if change == "refactor":
                trend = pm.Deterministic("trend", pm.Data("time", time / 2) * slope * 2)
                return (trend[:, None] + wave + level).T
            rates = level[:, None] + slope * time + wave
            if change == "move a cell":
                return rates[3, 4].inc(0.001)
            return rates + pm.Normal("new", 0, 0.1) if change == "add a term" else rates

        def project(self, state, data, times, rng):
            return state["last"][:, :, None] + 0 * times

    return Mine()


@pytest.fixture
def saved(tmp_path):
    model, rng = define(), np.random.default_rng(1)
    graph = model.build(DATA)
    draws = {
        "level": rng.normal(-4, 1, (400, len(DATA.ages))),
        "slope": rng.normal(0, 0.01, 400),
        "wave": rng.normal(0, 0.1, (400, 2)),
    }
    draws["last"] = draws["level"] + draws["slope"][:, None] * (len(DATA.years) - 1)
    stats = xr.Dataset(attrs={"method": "laplace", "seed": 1, "words": ["a"], "figures": [0.5]})
    groups = {"posterior": label_draws(graph, draws, 2), "sample_stats": stats}
    fit = bm.Fit(model, DATA, xr.DataTree.from_dict(groups | data_groups(graph)))
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc", fit


def rewrite(path, **attrs):
    """Copy a file through xarray, changing attributes, or with None dropping them."""
    tree = xr.load_datatree(path)
    tree.attrs = {key: value for key, value in (tree.attrs | attrs).items() if value is not None}
    path.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def as_format_1(path):
    rewrite(path, bayesmort_format=1, bayesmort_graph=None, bayesmort_checksums=None)


@pytest.mark.parametrize(
    ("change", "message", "in_format_1"),
    [
        ("add a term", "has the variable 'new'", True),
        ("reshape", "other shapes", True),
        ("rescale", "other values of 'last'", True),
        ("lose a term", "no longer has the variable 'slope'", False),
        ("move a cell", "other values of 'log_rate'", False),
    ],
)
@pytest.mark.slow
def test_a_changed_class_is_refused(saved, change, message, in_format_1):
    define(change)
    for _ in range(1 + in_format_1):
        with pytest.raises(bm.DataError, match=f"Mine has changed.*{message}"):
            bm.load(saved[0])
        as_format_1(saved[0])


def test_a_refactored_class_and_a_copied_file_open(saved):
    path, fit = saved
    define("refactor")
    for copy in (rewrite, as_format_1):
        xr.testing.assert_allclose(bm.load(path).rates, fit.rates, rtol=1e-12)
        copy(path)
    assert bm.load(path).posterior.equals(fit.posterior)


def test_format_1_warns_of_draws_that_the_class_does_not_use(saved):
    path, fit = saved
    fit.idata["posterior"]["other"] = fit.posterior["slope"]
    fit.save(path, overwrite=True)
    assert "other" in bm.load(path).posterior
    as_format_1(path)
    with pytest.warns(bm.DataWarning, match="draws of 'other', which Mine does not use"):
        bm.load(path)


def test_damage_anywhere_is_refused(saved):
    path, whole = saved[0], saved[0].read_bytes()
    for first in [*range(0, len(whole), 8192), len(whole) - 200]:
        damaged = bytearray(whole)
        damaged[first : first + 16384] = bytes(len(whole[first : first + 16384]))
        path.write_bytes(damaged)
        if whole[first:-82][:16384].strip(b"\0"):
            with pytest.raises(bm.DataError, match="not a whole bayesmort fit"):
                bm.load(path)


@pytest.mark.parametrize("part", ["posterior/level", "mortality_data/deaths"])
def test_an_edit_by_another_program_is_refused(saved, part):
    rewrite(saved[0])
    with h5py.File(saved[0], "r+") as file:
        file[part][-1, -1] += 1
    with pytest.raises(bm.DataError, match=f"checksum of its group /{part.split('/')[0]} is wrong"):
        bm.load(saved[0])


@pytest.mark.parametrize("kind", ["link", "external", "virtual"])
def test_parts_in_other_files_are_refused(kind, tmp_path):
    path, other = tmp_path / "fit.nc", shutil.copy(RELEASED / "cbd.nc", tmp_path / "other.nc")
    shutil.copy(other, path)
    with h5py.File(path, "r+") as file:
        if kind == "link":
            del file["posterior"]
            file["posterior"] = h5py.ExternalLink(other, "posterior")
        elif kind == "external":
            file.create_dataset("constant_data/more", (4,), "u1", external=[(other, 0, 4)])
        else:
            layout = h5py.VirtualLayout((2,), "i8")
            layout[:] = h5py.VirtualSource(other, "posterior/draw", (2,))
            file.create_virtual_dataset("constant_data/more", layout)
    with pytest.raises(bm.DataError, match="is a link to another place"):
        bm.load(path)


@pytest.mark.slow
def test_no_option_of_a_built_in_model_is_read_as_a_path(tmp_path, monkeypatch):
    opened, path = [], shutil.copy(RELEASED / "cbd.nc", tmp_path / "fit.nc")
    monkeypatch.setattr(files, "_read_path", lambda name: opened.append(name) or b"a,b\n1,2")
    options = {
        option.name + repr(option.type): (kind.__name__, option.name)
        for kind in map(by_name, MODELS)
        for option in fields(kind)
    }
    for model, option in [*options.values(), ("CohortCBD", "covariates")]:
        with h5py.File(path, "r+") as file:
            file.attrs["bayesmort_model"] = json.dumps(
                {"model": model, "options": {option: "a.csv"}}
            )
        with suppress(bm.DataError):
            bm.load(path)
    assert opened == []


@pytest.mark.parametrize("name", ["local-trend", "state-space", "cohort-cbd"])
@pytest.mark.slow
def test_a_fit_of_format_1_saved_again_behaves_as_it_did(name, tmp_path):
    old = bm.load(RELEASED / f"{name}.nc")
    old.save(tmp_path / "fit.nc")
    new = bm.load(tmp_path / "fit.nc")
    assert new.model == old.model
    xr.testing.assert_equal(new.forecast(3).rates, old.forecast(3).rates)


def test_format_1_gets_the_options_that_restore_it(tmp_path, monkeypatch):
    monkeypatch.setattr(bm.LeeCarter, "_format_1", {"likelihood": "poisson"})
    path = shutil.copy(RELEASED / "lee-carter.nc", tmp_path / "fit.nc")
    assert bm.load(path).model.likelihood is None  # what the file says comes first
    rewrite(path, bayesmort_model='{"model": "LeeCarter", "options": {}}')
    assert bm.load(path).model.likelihood == "poisson"
