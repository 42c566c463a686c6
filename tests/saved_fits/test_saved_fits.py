"""A fit saved by any release opens whole. These files are never edited or replaced."""

import json

import numpy as np
import pytest

import bayesmort as bm
from bayesmort.results.storage import FORMAT_VERSION
from tests.saved_fits.make import FOLDER, NAMES, fingerprint

FILES = sorted(FOLDER.glob("format-*/*.nc"))


def test_every_format_and_every_model_has_a_file():
    assert {file.parent.name for file in FILES} == {
        f"format-{v + 1}" for v in range(FORMAT_VERSION)
    }
    assert {file.stem for file in FOLDER.glob(f"format-{FORMAT_VERSION}/*.nc")} == set(NAMES)


@pytest.mark.parametrize(
    "file",
    [pytest.param(x, marks=[pytest.mark.slow] * (x.stem != "local-trend")) for x in FILES],
    ids=lambda file: f"{file.parent.name}/{file.stem}",
)
def test_it_opens_whole_and_forecasts(file):
    fit, expected = bm.load(file), json.loads(file.with_suffix(".json").read_text())
    found = fingerprint(fit)
    for part, values in expected.items():
        assert found[part] == pytest.approx(values, rel=1e-9, abs=1e-12)
    assert fit.diagnostics.method == "laplace"
    step = np.log(fit.forecast(1, seed=1).rates[..., 0] / fit.rates[..., -1])
    assert 0 < np.abs(step).mean() < 0.15
