"""A small simulated population. All its numbers are invented."""

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm

GROUPS = {0: "0", 1: "1-4", 5: "5-9", 10: "10-14", 15: "15-44", 45: "45-64", 65: "65-84", 85: "85+"}


def simulate():
    index = pd.MultiIndex.from_product(
        [["female", "male"], range(2001, 2005), GROUPS], names=["sex", "year", "age"]
    )
    frame = index.to_frame(index=False)
    rng = np.random.default_rng(8)
    frame["exposure"] = rng.integers(90_000, 100_000, len(frame))
    frame["deaths"] = rng.poisson(frame.exposure * 3e-4 * np.exp(0.07 * frame.age))
    frame["label"] = frame.age.map(GROUPS)
    return frame


@pytest.fixture(scope="session")
def simulated():
    """Columns sex, year, age, exposure, deaths and label. Tests must not change it."""
    return simulate()


@pytest.fixture(scope="session")
def truth(simulated):
    """The same cells as `MortalityData`, built without the reader."""
    dataset = simulated.set_index(["sex", "age", "year"])[["deaths", "exposure"]].to_xarray()
    widths = np.append(np.diff(list(GROUPS)), np.inf)
    return bm.MortalityData(
        dataset.assign_coords(age_width=("age", widths), year_width=("year", [1] * 4))
    )


@pytest.fixture
def long(simulated):
    """The tidy table, with ages as labels."""
    return simulated.assign(age=simulated.label)[["year", "age", "sex", "deaths", "exposure"]]


@pytest.fixture
def matrix(simulated):
    """A function that gives one sex's deaths or exposures, with ages down and years across."""

    def make(value, sex="male"):
        table = simulated[simulated.sex == sex].pivot(index="age", columns="year", values=value)
        return table.rename(index=GROUPS).rename_axis(columns=None)

    return make


@pytest.fixture
def save(tmp_path):
    """A function that writes text or a frame to a file, and gives its path."""

    def write(content, name="table.csv", encoding="utf-8"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write
