"""Every model's density, and every saved fit's forecast, are those that were released."""

import numpy as np
import pytest
from scipy import stats

from tests.pinned import measure

FORECASTS = measure.pinned("forecasts")
# Over all the figures, one run in a thousand would fail by chance.
BOUND = stats.norm.isf(0.001 / 2 / sum(len(each["mean"]) for each in FORECASTS.values()))


@pytest.mark.parametrize("name", measure.GRAPHS)
def test_the_log_density_and_the_names_are_as_released(name):
    found, expected = measure.log_density(name), measure.pinned("densities")[name]
    # These two take their bases from an iterative pilot, which stops at a tolerance.
    rounding = 1e-5 if name in ("state-space", "stad") else 1e-9
    assert found["logp"] == pytest.approx(expected["logp"], rel=rounding)
    assert {key: found["dims"].get(key) for key in expected["dims"]} == expected["dims"]


def distance(name):
    """The largest gap from the pinned figures, in standard errors."""
    found, expected = measure.forecast(name, seed=2), FORECASTS[name]
    error = np.hypot(found["error"], expected["error"]) + 1e-5 * np.abs(found["mean"]) + 1e-12
    return np.abs((found["mean"] - expected["mean"]) / error).max()


@pytest.mark.parametrize("name", [*measure.FITS, *measure.SUMS])
def test_the_forecast_has_the_released_distribution(name):
    assert distance(name) < BOUND


def test_the_first_edition_keeps_its_random_numbers():
    assert measure.first_edition() == pytest.approx(measure.pinned("draws")["first edition"], 1e-9)
