"""Every model's density, and every saved fit's forecast, are those that were pinned."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesmort as bm
from tests.pinned import measure

pytestmark = pytest.mark.slow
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
def test_the_forecast_has_the_pinned_distribution(name):
    assert distance(name) < BOUND


def test_the_first_edition_keeps_its_random_numbers():
    assert measure.first_edition() == pytest.approx(measure.pinned("draws")["first edition"], 1e-9)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("shared_pace", {"spread": 0.3}),
        ("future_crises", {"chance": 0.045}),
        ("catch_up", {"rate": 0.024}),
    ],
)
def test_a_changed_default_is_found(name, change, monkeypatch):
    rules = bm.LocalTrend().rules
    monkeypatch.setattr(bm.LocalTrend, "rules", rules | {name: replace(rules[name], **change)})
    assert distance("format-2/local-trend") > BOUND


def test_the_presets_numbers_are_those_of_their_saved_fits():
    """Any change at all to a default term or rule would open these as changed models."""
    for name, model in {"local-trend": bm.LocalTrend(), "coherent": bm.Coherent()}.items():
        assert bm.load(measure.FITS[f"format-3/{name}"]).model == model
