"""Graduated scales, one-year risk, and what changed between valuations."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesmort as bm
from tests.applications.bases import forecast, simulated

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("experience")]
MEMBERS = pd.DataFrame({"sex": "m", "age": [62, 70, 85], "pension": [2.0, 3, 1]})
RATE = 0.0135


@functools.cache
def fit(last=2012, crisis=1.0, periods=False):
    data = bm.datasets.denmark().select(sex="male", ages=(55, 99), years=(1988, last)).dataset
    data["deaths"] = data["deaths"] * xr.where(data["year"] == 2005, crisis, 1)
    if periods:
        data = data.coarsen(year=5, coord_func={"year": "min", "year_width": "sum"}).sum()
    model = bm.LocalTrend(crises=[2005] * (crisis > 1))
    return model.fit(bm.MortalityData(data[["deaths", "exposure"]]), "laplace", 1, draws=100)


def parts(after, before):
    table = after.change_from(before).set_index("quantity")
    assert_allclose(table["amount"].sum(), after.best_estimate - before.best_estimate, atol=1e-9)
    return table["percent"]


@pytest.mark.parametrize("periods", [False, True])
def test_f9_the_scale_is_smooth_the_same_for_any_seed_and_reaches_the_rate(periods):
    first, second = (
        bm.improvement_scale(fit(periods=periods).forecast(45, seed, long_term_rate=RATE))
        for seed in (1, 2)
    )
    xr.testing.assert_allclose(first, second)
    assert first["year"].values.tolist() == list(range(1989, 2058))
    assert first.sel(age=slice(55, 100), year=slice(2013, None)).diff("year", 2).std() < 0.0005
    assert_allclose(first.sel(age=slice(55, 85), year=slice(2052, None)), RATE, atol=0.001)
    ax = bm.plots.improvement_map(first)
    assert ax.get_title("left") == "Improvement: male"
    plt.close(ax.figure)


def test_a_crisis_is_no_part_of_the_scale_and_is_named_in_a_tables_year():
    usual, struck = (bm.improvement_scale(fit(crisis=x).forecast(5)) for x in (1.0, 1.3))
    assert abs(struck - usual).sel(age=slice(60, 90)).max() < 0.003  # where the year has 0.3
    with pytest.warns(bm.DataWarning, match="In the table's year, 2005, .* above their trend"):
        bm.Basis(simulated().rates.sel(sex="male", year=2019), fit(crisis=1.3), year=2005)


def test_the_rate_may_vary_by_age_and_its_taper_be_set():
    def settled(**scenario):
        made = fit().thin(10).forecast(45, **scenario)
        return bm.improvement_scale(made).sel(year=2057, age=[60, 70, 80, 90])

    assert_allclose(
        settled(long_term_rate={50: 0.03, 100: 0.005})[:3], [0.025, 0.02, 0.015], atol=5e-4
    )
    assert_allclose(
        settled(long_term_rate=0.02, taper=(65, 85)), [0.02, 0.015, 0.005, 0], atol=5e-4
    )
    with pytest.raises(bm.DataError, match="taper goes with long_term_rate"):
        fit().forecast(5, taper=(65, 85))


def test_exported_tables_read_back_and_give_the_forecasts_liability(tmp_path):
    made = fit().forecast(50, long_term_rate=RATE)
    for name in ("a.xlsx", "q.xml"):
        bm.export_tables(made, tmp_path / name)
    q, scale = (bm.read_table(tmp_path / "a.xlsx", x) for x in ("q", "improvement"))
    assert_allclose(bm.read_table(tmp_path / "q.xml"), q)
    assert_allclose(scale, bm.improvement_scale(made), atol=1e-12)
    rolled = bm.value(bm.Basis(q, scale, year=2013), MEMBERS, date="2013-01-01")
    assert_allclose(
        rolled.best_estimate, bm.value(bm.Basis(q, scale), MEMBERS, date="2013-01-01").best_estimate
    )
    assert_allclose(rolled.best_estimate, bm.value(made, MEMBERS).best_estimate, 0.003)
    bm.export_tables(made, tmp_path / "light.xml", quantile=0.1)
    light, own = bm.read_table(tmp_path / "light.xml"), made.q_table(0.1, age=70, to_age=71)
    assert_allclose(light.sel(age=70).mean(), own["q"].mean(), 0.02)


@pytest.mark.parametrize("exposure", [30, 1e4])
def test_the_one_year_risk_is_that_of_a_conjugate_normal_model(exposure):
    """Each draw has one pace, which next year's deaths measure with the error 1 / sqrt(deaths)."""
    data, spread = simulated(np.arange(80, 101), exposure=10 * exposure).select(sex="male"), 0.01
    valuation = bm.value(forecast(data, 2000, spread=spread), MEMBERS[2:], frequency=1)
    signal = spread**2 * float(data.deaths.isel(year=-1).sum())
    expected = float(valuation.expected.std()) * np.sqrt(signal / (1 + signal))
    sd, error, quantile = valuation.one_year_risk()["amount"]
    assert abs(sd - expected) < 3 * error
    assert quantile == pytest.approx(2.576 * expected, rel=3 * error / sd + 0.1)


def test_each_change_goes_to_its_own_part():
    table = simulated().rates.sel(year=2019)

    def on(basis, members=MEMBERS, interest=0.03):
        return bm.value(basis, members, interest, date="2019-01-01", frequency=1)

    before = on(bm.Basis(table, 0.01))
    for name, after in {
        "members and date": on(bm.Basis(table, 0.01), MEMBERS[1:]),
        "assumptions": on(bm.Basis(table, 0.01), interest=0.04),
        "level": on(bm.Basis(table, 0.01, multiplier=0.9)),
        "trend": on(bm.Basis(table, 0.02)),
    }.items():
        found = parts(after, before)
        assert found.drop(name).abs().sum() < 0.01 * abs(found[name])


def test_a_long_term_rate_is_an_assumption_and_new_data_are_not():
    def on(made, **scenario):
        return bm.value(made.thin(2).forecast(1, **scenario), MEMBERS, date="2013-01-01")

    before = on(fit(), long_term_rate=0.01)
    found = parts(on(fit(), long_term_rate=0.02), before)
    assert found.drop("assumptions").abs().sum() < 0.02 * found["assumptions"]
    found = parts(before, on(fit(2008), long_term_rate=0.01))
    assert_allclose(found[["members and date", "assumptions"]], 0, atol=1e-6)
    assert (found[["level", "trend", "cohorts", "crises"]] != 0).all()
    assert abs(found["spread"]) < 0.2
