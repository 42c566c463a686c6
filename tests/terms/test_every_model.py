"""A built-in model takes a term, finds its effect and forecasts it. Data are simulated."""

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from tests.fits import case
from tests.terms import own

EFFECT, UNIT = -0.08, 1000  # of one standard deviation, which is so many units


def check_planted(name, folder):
    """Returns the estimate. `benchmarks/terms.py planted` runs this on every model."""
    model, data = case(name)
    years = np.arange(data.years[0], data.years[-1] + 6)
    noise = xr.DataArray(np.random.default_rng(5).normal(size=len(years)), {"year": years})
    data = own.planted(EFFECT * noise, data)
    income = 30_000 + UNIT * noise.to_series()
    fit = own.laplace(model.plus(income=bm.terms.Covariate(income)), data)
    found = UNIT * fit.posterior["income"]
    assert abs(found.mean() - EFFECT) < 3.5 * found.std() < 0.03

    forecast, higher = fit.forecast(5), fit.forecast(5, covariates={"income": income[-5:] + UNIT})
    assert np.abs(np.log(higher.rates / forecast.rates) - found).max() < 1e-9
    # The forecast zigzags with the covariate, as the table's future would.
    path = np.log(forecast.rates).mean([x for x in forecast.rates.dims if x != "year"])
    bends = (path - EFFECT * noise).diff("year").diff("year")
    assert np.abs(bends).max() < 0.2 * np.abs((EFFECT * noise[-5:]).diff("year").diff("year")).max()
    np.testing.assert_allclose(own.total(forecast.contributions), np.log(forecast.rates))
    np.testing.assert_allclose(own.total(fit.contributions), np.log(fit.rates))

    fit.save(folder / "fit.nc", overwrite=True)
    loaded = bm.load(folder / "fit.nc")
    assert loaded.model == fit.model
    xr.testing.assert_allclose(loaded.forecast(5).rates, forecast.rates)
    return found


# Each other model would compile for a minute.
@pytest.mark.parametrize(
    "name",
    [
        "local-trend",
        "coherent",
        "m7",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("lee-carter", "spatial-siler")),
    ],
)
def test_a_planted_effect_is_recovered_and_forecast(name, tmp_path):
    assert check_planted(name, tmp_path).median() < 0


@pytest.mark.slow
def test_lee_carter_takes_a_cohort_effect_into_its_forecast():
    model, data = case("lee-carter")
    born = data.dataset["year"] - data.dataset["age"]
    data = own.planted(0.15 * ((born >= 1940) & (born < 1945)), data)
    fit = model.plus(gamma=bm.terms.Cohort()).fit(data, seed=1)
    assert "compiled its graph" in fit.notes[-1]
    curve = fit.forecast(5).contributions["gamma"].sel(year=2018)
    bump = curve.sel(age=76) - curve.sel(age=[72, 80]).mean("age")
    assert abs(bump.mean() - 0.15) < 3.5 * bump.std() < 0.1
