"""Covariates in every form and along every label. All data are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayesmort as bm
from bayesmort import terms
from bayesmort.components.covariates import Covariates
from tests import simulated
from tests.terms import own

DATA, YEARS = own.planted(0), np.arange(2000, 2020)
GDP = own.by("year", np.random.default_rng(1).normal(size=20).round(3), YEARS).rename("gdp")


@pytest.fixture(scope="module")
def fit():
    return own.laplace(bm.LocalTrend().plus(gdp=terms.Covariate(GDP)), DATA, draws=50)


def test_values_made_from_their_own_index_are_read():
    years = pd.Index(YEARS, name="year")
    assert terms.Covariate(pd.Series(years / 2, years)).values.to_series()[2002] == 1001


def test_every_form_reads_the_same(tmp_path):
    table = GDP.reset_index()
    table.to_csv(tmp_path / "a.csv", index=False)
    table.rename(columns={"year": "Year"}).to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    table.to_csv(tmp_path / "b.csv", index=False, sep=";", decimal=",")
    dated = GDP.set_axis(pd.to_datetime(YEARS.astype(str), format="%Y").rename("year"))
    forms = [table, GDP.to_xarray(), table.to_dict("list"), dated, *sorted(tmp_path.iterdir())]
    assert [terms.Covariate(form) for form in forms] == [terms.Covariate(GDP)] * len(forms)


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=8))
def test_any_numbers_survive_a_file(tmp_path_factory, numbers):
    path = tmp_path_factory.getbasetemp() / "covariate.csv"
    own.by("year", numbers, YEARS[: len(numbers)]).rename("w").to_csv(path)
    assert Covariates.read(path).columns["w"] == pytest.approx(numbers, rel=1e-12, abs=1e-300)


def test_a_cell_takes_the_mean_of_its_years_ages_and_cohorts():
    deaths = np.ones((2, 3))
    data = bm.read(
        pd.DataFrame(
            {"year": np.tile(["2000-2001", "2002-2003", "2004-2005"], 2), "deaths": deaths.ravel()}
        ).assign(age=np.repeat(["60-64", "65-69"], 3), exposure=100)
    )
    middles = {"year": [[2000.5, 2002.5, 2004.5]], "age": [[62], [67]]}
    middles["cohort"] = np.subtract(middles["year"], middles["age"])
    for label, expected in middles.items():
        each = np.arange(0, 2100)
        np.testing.assert_allclose(
            Covariates.read(own.by(label, each, each)).fitted(data), expected
        )


def test_values_by_region_and_year_are_matched_by_label():
    regions = ["c", "a", "b"]
    income = xr.DataArray(
        np.random.default_rng(2).normal(size=(20, 3)), {"year": YEARS, "region": regions}
    )
    data = bm.combine({x: own.planted(-0.05 * income.sel(region=x, drop=True)) for x in "abc"})
    fit = own.laplace(bm.Coherent().plus(income=terms.Covariate(income[::-1])), data)
    found = fit.posterior["income"]
    assert abs(found.mean() + 0.05) < 3.5 * found.std() < 0.01
    part = fit.forecast(6).contributions["income"] / found
    assert np.abs(part - (income - income.sel(year=2013).mean())).max() < 1e-9


def test_a_coefficient_may_vary_with_age():
    truth = xr.DataArray(np.linspace(0.1, 0, len(own.AGES)), {"age": own.AGES})
    model = bm.LocalTrend().plus(gdp=terms.Covariate(GDP, by_age=True))
    found = own.laplace(model, own.planted(truth * GDP.to_xarray())).posterior["gdp"]
    assert np.abs((found.mean(own.DRAWS) - truth) / found.std(own.DRAWS)).max() < 3.5
    assert (found.sel(age=60) > found.sel(age=85)).all()


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ({"gdp": 2}, [2, 2, 2]),
        ({"gdp": {2014: 1, 2016: 3}}, [1, 2, 3]),
        ({"gdp": own.by("year", [GDP[2013] + 3], [2016])}, GDP[2013] + np.arange(1, 4)),
        (pd.DataFrame({"year": [2014, 2020], "gdp": [0, 6]}), [0, 1, 2]),
        (own.by("year", [0, 6], [2014, 2020]), [0, 1, 2]),
        (None, GDP.loc[2014:2016]),
    ],
)
def test_a_forecast_follows_the_path_that_it_is_given(fit, scenario, expected):
    part = fit.forecast(3, covariates=scenario).contributions["gdp"] / fit.posterior["gdp"]
    np.testing.assert_allclose(part[0, 0, 0] + GDP[2013], expected, atol=1e-9)


def test_a_last_value_is_held_with_one_warning_even_along_a_cohort(fit):
    with pytest.warns(bm.DataWarning, match="gdp ends in 2019") as told:
        forecast = fit.forecast(8)
    assert [str(x.message) for x in told] == forecast.cautions
    xr.testing.assert_equal(
        *(forecast.contributions["gdp"].sel(year=x, drop=True) for x in (2019, 2021))
    )
    with pytest.warns(bm.DataWarning, match="gdp ends in 2019"):
        fit.forecast(2).life_expectancy(60, "cohort")


def test_a_scenario_in_other_units_is_noticed(fit):
    with pytest.warns(bm.DataWarning, match="same units"):
        fit.forecast(2, covariates={"gdp": 1000 * GDP})


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_future_far_from_the_fitted_values_warns_and_a_nearer_one_does_not(fit, sign):
    fitted = GDP.loc[: DATA.years[-1]]
    edge, span = sign * (sign * fitted).max(), sign * np.ptp(fitted)
    assert fit.forecast(2, covariates={"gdp": edge + 9 * span}).cautions == []
    with pytest.warns(bm.DataWarning, match="gdp was fitted on values from .* same units"):
        fit.forecast(2, covariates={"gdp": edge + 11 * span})


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"gpd": 1}, "names 'gpd'.*covariates are 'gdp'"),
        ({"gdp": GDP.loc[:2010]}, "end in 2010"),
        ({"gdp": own.by("age", [1], [60])}, "by age, and the fitted ones by year"),
        (pd.DataFrame({"year": [2020], "oil": [1]}), "names 'oil'"),
    ],
)
def test_a_bad_scenario_is_refused(fit, scenario, message):
    with pytest.raises(bm.DataError, match=message):
        fit.forecast(2, covariates=scenario)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (GDP.rename_axis(None), "no labels.*index is named year"),
        (GDP.drop(2004), "gdp.*no row for year 2004"),
        (GDP.where(GDP.index != 2004), "no row for year 2004"),
        (pd.concat([GDP, GDP[:1]]), "two rows for year 2000"),
        (GDP.astype(object).where(GDP.index != 2004, "high"), "'high' for year 2004"),
        (0 * GDP + 7, "same in all the fitted cells"),
        (GDP.to_frame().assign(oil=1), "one column.*'gdp', 'oil'"),
        (own.by("region", [1, 2], ["a", "b"]), "by region, and the data name none"),
        (GDP.rename_axis("yaer"), "by yaer.* label them by the data's own age, year"),
    ],
)
def test_bad_values_name_the_cause(values, message):
    with pytest.raises(bm.DataError, match=message):
        bm.LocalTrend().plus(gdp=terms.Covariate(values)).build(DATA)


def test_cohorts_without_a_value_are_named():
    smoking = own.by("cohort", np.sin(np.arange(40) / 3), np.arange(1920, 1960))
    with pytest.warns(bm.DataWarning, match="no value for 14 cohorts of 1906-1953"):
        bm.LocalTrend().plus(smoking=terms.Covariate(smoking)).build(DATA)


def test_an_offset_is_a_standard_table_with_a_level_on_top():
    table = xr.DataArray(simulated.log_rates(own.AGES, YEARS), {"age": own.AGES, "year": YEARS})
    deaths = np.random.default_rng(1).poisson(1e4 * 0.8 * np.exp(table[:, :14]))
    data = simulated.from_counts(deaths, 1e4, own.AGES, own.YEARS)
    model = bm.Additive(
        standard=terms.Offset(table), ratio=terms.Level(scale=1), likelihood="poisson"
    )
    fit = model.fit(data, seed=1)
    ratio = np.log(fit.forecast(6).rates) - table
    count = min(fit.diagnostics.min_ess, fit.diagnostics.min_tail_ess)
    # With so many deaths, the log of actual over expected is normal with the variance 1 / deaths.
    sd = deaths.sum() ** -0.5
    expected = np.log(deaths.sum() / (1e4 * np.exp(table[:, :14]).sum()))
    assert np.abs(ratio.mean(own.DRAWS) - expected).max() < 4 * sd / np.sqrt(count)
    np.testing.assert_allclose(ratio.std(own.DRAWS), sd, rtol=4 / np.sqrt(count))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (own.by("year", -10.0 * (YEARS >= 2005), YEARS), "changes by -10 in 2005"),
        (own.by("year", -1.0 * (YEARS >= 2016), YEARS), "changes by -1 in 2016"),
        (DATA.rates.mean("year").reset_coords(drop=True), "Give their logs"),
    ],
    ids=["percent", "percent in the future", "rates"],
)
def test_an_offset_that_is_not_in_log_rate_warns(values, message):
    with pytest.warns(bm.DataWarning, match=message):
        bm.LocalTrend().plus(known=terms.Offset(values)).build(DATA, 6)


@pytest.mark.parametrize("dim", ["age", "region"])
def test_values_that_do_not_change_with_time_hold_in_every_year(dim):
    data = bm.datasets.simulate_regions(4, ages=range(60, 95, 5)).data
    labels = data.dataset[dim].to_numpy()
    values = xr.DataArray(np.arange(len(labels)) ** 2.0, {dim: labels})
    level = bm.terms.Offset(-4.0), bm.terms.Level("region")
    model = bm.Additive(known=level[0], gap=level[1], w=bm.terms.Covariate(values))
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(data, "laplace", seed=1, draws=5, chains=1)
    wanted = fit.posterior["w"] * (values - values.mean())
    for result in fit, fit.forecast(2):
        assert abs(result.contributions["w"] - wanted).max() < 1e-12
