"""A forecast's `idata`, and its file. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.cli.saved import load_fits
from bayesmort.results import saved_options
from bayesmort.results.forecast_options import warn_of_dropped_options
from tests import simulated
from tests.fits import fitted, quick_fit

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("local-trend")]
YEARS = pd.Index(np.arange(2000, 2070), name="year")
INCOME = pd.Series(np.random.default_rng(1).normal(50, 2, len(YEARS)), YEARS, name="income")
PATH = INCOME.loc[2014:] + 1 / 3


@pytest.fixture(scope="module")
def fit():
    model = bm.LocalTrend().plus(income=bm.terms.Covariate(INCOME))
    return quick_fit(model, simulated.table(), "laplace").thin(10)


def test_idata_has_the_rates_beside_the_fit_s_groups_and_leaves_the_fit_alone(fit):
    forecast = fit.forecast(4)
    xr.testing.assert_identical(forecast.idata["predictions"]["rate"], forecast.rates)
    xr.testing.assert_identical(forecast.idata["posterior"].to_dataset(), fit.posterior)
    assert set(forecast.idata.children) - set(fit.idata.children) == {"predictions"}


def test_a_part_has_its_own_predictions_and_says_how_to_save_them(tmp_path):
    part = fitted("coherent").forecast(2).select(sex="male")
    assert part.idata["predictions"]["rate"].dims == ("chain", "draw", "age", "year")
    assert "posterior" in part.idata.children
    with pytest.raises(bm.DataError, match="only a fit's own can be saved"):
        part.save(tmp_path / "part.nc")


def test_a_saved_forecast_keeps_its_options_past_its_horizon(fit, tmp_path):
    options = {"seed": 7, "jump_off": "observed", "long_term_rate": 0.03, "crises": False}
    forecast = fit.forecast(4, **options)
    forecast.save(tmp_path / "forecast.nc")
    loaded = bm.load(tmp_path / "forecast.nc")
    assert loaded.options == {"horizon": 4} | options
    xr.testing.assert_identical(loaded.rates, forecast.rates)
    xr.testing.assert_equal(loaded.fit.idata, fit.idata)
    xr.testing.assert_allclose(*(x.life_expectancy(65, "cohort") for x in (loaded, forecast)))
    with pytest.raises(FileExistsError):
        forecast.save(tmp_path / "forecast.nc")
    loaded.fit.save(tmp_path / "fit.nc")
    assert isinstance(bm.load(tmp_path / "fit.nc"), bm.Fit)


@pytest.mark.parametrize(
    "given",
    [
        {"income": PATH},
        {"income": PATH.to_dict()},
        {"income": PATH.to_xarray()},
        {"income": 51.5},
        {"income": PATH.set_axis(pd.to_datetime(PATH.index.astype(str)))},
        PATH.to_frame(),
        PATH.reset_index(),
        "file",
    ],
    ids=["series", "dict", "array", "number", "dates", "frame", "columns", "file"],
)
def test_a_scenario_s_covariates_are_kept_in_any_form(fit, given, tmp_path):
    PATH.to_csv(file := tmp_path / "income.csv")
    forecast = fit.forecast(3, covariates=file if isinstance(given, str) else given)
    forecast.save(tmp_path / "forecast.nc")
    later = forecast.life_expectancy(85, "cohort")
    file.unlink()
    xr.testing.assert_allclose(
        bm.load(tmp_path / "forecast.nc").life_expectancy(85, "cohort"), later, rtol=1e-12
    )


def test_a_file_that_has_changed_since_the_forecast_is_not_saved_with_it(fit, tmp_path):
    PATH.to_csv(file := tmp_path / "income.csv")
    forecast = fit.forecast(3, covariates=file)
    (PATH + 9).to_csv(file)
    with pytest.raises(bm.DataError, match="changed since"):
        forecast.save(tmp_path / "forecast.nc")


@pytest.mark.parametrize("covariates", ["other.csv", {"dict": [["income"], ["other.csv"]]}])
def test_saved_options_cannot_name_a_file(covariates):
    with pytest.raises(bm.DataError, match="opens no other file"):
        saved_options.from_plain({"covariates": covariates})


def test_the_saved_rates_stand_if_the_rules_have_changed(fit, tmp_path, monkeypatch):
    forecast = fit.forecast(3)
    forecast.save(tmp_path / "forecast.nc")
    monkeypatch.setattr(bm.rules.SharedPace, "forward", lambda *_: 0.0)
    with pytest.warns(bm.DataWarning, match="forecasts otherwise"):
        xr.testing.assert_identical(bm.load(tmp_path / "forecast.nc").rates, forecast.rates)


def test_a_command_given_a_saved_forecast_knows_the_options_that_it_would_drop(fit, tmp_path):
    fit.forecast(3, long_term_rate=0.03).save(tmp_path / "forecast.nc")
    (loaded,) = load_fits([tmp_path / "forecast.nc"]).values()
    with pytest.warns(bm.DataWarning, match="--long-term-rate 0.03"):
        warn_of_dropped_options(loaded, [])
