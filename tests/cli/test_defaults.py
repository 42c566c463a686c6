"""The command with no options, on whole Human Mortality Database files."""

import pandas as pd
import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "low", "high"),
    [("USA", 72, 84), pytest.param("ISL", 80, 87, marks=pytest.mark.long)],
)
def test_hmd_files_converge_with_defaults(run, reference, tmp_path, country, low, high):
    folder = reference / "data" / "hmd" / country
    status, _, messages = run(
        "forecast", folder / "Deaths_1x1.txt", "--exposure", folder / "Exposures_1x1.txt",
        "--out", tmp_path,
    )  # fmt: skip
    assert status == 0, messages
    first = pd.read_csv(tmp_path / "life_expectancy.csv").query("age == 0 and year == year.min()")
    assert first["sex"].tolist() == ["female", "male"]
    assert first["median"].between(low, high).all()
