import functools

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from tests.fits import quick_fit

pytestmark = pytest.mark.xdist_group("aggregation")

GROUPS = {"north": ["district 1", "district 2"], "corner": ["district 4"]}


@functools.cache
def fitted():
    truth = bm.datasets.simulate_regions(4)
    growth = xr.DataArray([1.05, 1, 0.97, 1], {"region": truth.data.regions})
    growth = growth ** (truth.rates["year"] - 2005)
    dataset = truth.data.dataset
    data = bm.MortalityData(
        dataset.assign({k: dataset[k] * growth for k in ("deaths", "exposure")})
    )
    return quick_fit(bm.SmallAreas(truth.adjacency), data, "laplace").thin(5)


def mean(rates, exposure):
    return ((rates * exposure).sum("region") / exposure.sum("region")).transpose("chain", ...)


@pytest.mark.slow
def test_fitted_rates_are_weighted_by_each_years_exposure():
    fit = fitted()
    total = bm.aggregate_regions(fit)
    xr.testing.assert_allclose(total.rates, mean(fit.rates, fit.data.exposure))
    xr.testing.assert_allclose(total.data.deaths, fit.data.deaths.sum("region"))
    assert float(total.life_expectancy(65, "cohort").median()) > float(
        total.life_expectancy(65).median()
    )


def test_a_forecast_of_groups_is_an_ordinary_forecast():
    forecast = fitted().forecast(3, seed=1)
    grouped = bm.aggregate_regions(forecast, GROUPS)
    assert type(grouped) is bm.Forecast
    assert grouped.data.regions == grouped.rates["region"].values.tolist() == list(GROUPS)
    last = forecast.data.exposure.isel(year=-1, drop=True).sel(region=GROUPS["north"])
    np.testing.assert_allclose(grouped.rates.sel(region="north"), mean(forecast.rates, last))
    np.testing.assert_allclose(  # which runs the projection on past its horizon
        grouped.annuity().sel(region="corner"), forecast.annuity().sel(region="district 4")
    )


def test_projected_populations_are_used_and_then_held():
    forecast = fitted().forecast(3, seed=1)
    labels = {"year": [2021], "region": forecast.data.regions[::-1]}
    total = bm.aggregate_regions(forecast, exposure=xr.DataArray([[1.0, 0, 0, 0]], labels)).rates
    np.testing.assert_allclose(total[..., 1:], forecast.rates.sel(region="district 4")[..., 1:])
    np.testing.assert_allclose(total[..., 0], bm.aggregate_regions(forecast).rates[..., 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": {"a": ["district 7"]}}, "'a' has 'district 7'"),
        ({"groups": {"a": ["district 1"] * 2}}, "each once"),
        ({"groups": ["district 1"]}, "must be a dict"),
        ({"exposure": np.ones(4)}, "must be a DataArray"),
        ({"exposure": xr.DataArray([1], {"region": ["district 1"]})}, "unknown.*district 2"),
    ],
)
def test_bad_input_names_the_cause(arguments, message):
    with pytest.raises(bm.DataError, match=message):
        bm.aggregate_regions(fitted(), **arguments)
