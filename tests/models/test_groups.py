"""Groups from data to results: on a simulated table whose truth is known, and England's deciles."""

from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort import terms
from bayesmort.demography import relative_index, slope_index, standardised_rate

pytestmark = pytest.mark.slow
DRAWS, LEVELS = ("chain", "draw"), ["low", "middle", "high"]
QUICK = {"method": "laplace", "seed": 1, "draws": 200, "chains": 1}
SIMULATED = bm.datasets.simulate_groups(population=2e7)
CELLS = {"ages": (50, 89), "years": (2006, 2019)}
WHOLE = SIMULATED.data.select(**CELLS)
MEN = WHOLE.select(sex="male", region="East")
TRUTH = SIMULATED.rates.sel(age=WHOLE.ages, year=WHOLE.years)
SMALL = bm.Additive(level=terms.Profile(by="education"), slope=terms.Slope())


@pytest.fixture(scope="module")
def fit():
    return bm.Coherent(ordered="education").fit(WHOLE.select(region="East"), **QUICK)


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(5)


def test_ordered_groups_recover_their_rates_and_go_on_widening(fit, forecast):
    logs = np.log(fit.rates)
    assert logs.dims == (*DRAWS, "sex", "education", "age", "year")
    error = logs.mean(DRAWS) - np.log(TRUTH.sel(region="East"))
    assert abs(error).mean() < 0.015
    assert (abs(error) < 1.96 * logs.std(DRAWS)).mean() > 0.9
    now, later = (
        np.log(bm.difference(x.rates[..., -1], education="high", ratio=True)).sel(education="low")
        for x in (fit, forecast)
    )
    assert (later - now).mean() > 0


def test_a_group_without_data_lies_between_its_neighbours():
    cells = MEN.dataset
    data = bm.MortalityData(cells.assign(deaths=cells.deaths.where(cells.education != "middle")))
    # The probability is 0.96, which so many draws tell from 0.95 by five standard errors.
    fit = bm.Coherent(ordered="education").fit(data, **QUICK | {"draws": 10_000})
    logs = np.log(fit.rates).mean(("age", "year"))
    low, middle, high = logs.transpose("education", ...)
    assert ((high < middle) & (middle < low)).mean() > 0.95


def test_groups_in_no_order_cross_with_regions():
    data = WHOLE.select(sex="female", region=["East", "South"], years=(2012, 2019))
    fit = bm.Coherent().fit(data, **QUICK)
    error = np.log(fit.rates).mean(DRAWS) - np.log(TRUTH.sel(sex="female", drop=True))
    assert abs(error).mean() < 0.02
    parts = fit.forecast(10).contributions
    assert not parts["catch_up"].diff("education").any()
    assert not parts["group_broad"].diff("region").any()


def test_selecting_totals_and_differences(forecast):
    rates, last = forecast.rates, forecast.data.exposure.isel(year=-1, drop=True)
    low = forecast.select(education="low")
    xr.testing.assert_equal(low.rates, rates.sel(education="low"))
    for over in ("education", ["sex", "education"]):
        np.testing.assert_allclose(forecast.total(over).rates, rates.weighted(last).mean(over))
    gap = bm.difference(rates, education="high")
    np.testing.assert_allclose(gap.sel(education="low"), low.rates - rates.sel(education="high"))
    assert list(forecast.intervals())[:4] == ["sex", "education", "age", "year"]


def test_the_indices_take_standardised_rates_and_each_years_people(fit, forecast):
    people = fit.data.exposure.sum("age")
    right = slope_index(standardised_rate(fit.rates, per=1e5), people, "education")
    xr.testing.assert_allclose(fit.slope_index(), right)
    last = people.isel(year=-1, drop=True)
    right = relative_index(standardised_rate(forecast.rates), last, "education")
    xr.testing.assert_allclose(forecast.relative_index(), right)
    by_age = forecast.slope_index(values=forecast.rates).sel(age=60, drop=True)
    sizes = fit.data.exposure.sel(age=60, year=2019, drop=True)
    np.testing.assert_allclose(by_age, slope_index(forecast.rates.sel(age=60), sizes, "education"))


def test_labels_out_of_order_give_a_warning(forecast):
    with pytest.warns(bm.DataWarning, match="in the order 'high', 'low', 'middle'"):
        forecast.select(education=sorted(LEVELS)).slope_index()


def test_labels_that_start_with_the_best_off_warn_until_they_are_reversed(forecast, tmp_path):
    turned = forecast.select(education=LEVELS[::-1])
    for index in turned.slope_index, turned.relative_index:
        with pytest.warns(bm.DataWarning, match="'high' as the worst off.* reverse=True"):
            index()
    xr.testing.assert_allclose(turned.slope_index(reverse=True), forecast.slope_index())
    with pytest.warns(bm.DataWarning, match="reverse=False"):
        forecast.slope_index(reverse=True)
    assert "they are inverted" in bm.report(turned, tmp_path / "report.html").read_text()


def test_a_saved_fit_keeps_its_groups(fit, forecast, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = bm.load(tmp_path / "fit.nc")
    assert (again.data, again.model) == (fit.data, fit.model)
    xr.testing.assert_allclose(again.forecast(5).rates, forecast.rates)


def test_charts_and_the_report_name_the_groups(forecast, tmp_path):
    plt.switch_backend("agg")
    ax = bm.plots.rate_fan(forecast, sex="male", education="low")
    assert ax.get_title("left") == "Death rates: male, East, low"
    ax = bm.plots.inequality(forecast, sex="male")
    line = next(x for x in ax.lines if x.get_label() == "Median").get_ydata()
    right = forecast.relative_index().sel(sex="male").median(DRAWS)
    np.testing.assert_allclose(line[-5:], right)
    for chart in (bm.plots.gradient, bm.plots.ranking):
        ax = chart(forecast, sex="male")
        assert {x.get_text() for x in ax.get_xticklabels() + ax.get_yticklabels()} > set(LEVELS)
    with pytest.raises(bm.DataError, match="Choose education= from 'low'"):
        bm.plots.lexis(forecast, sex="male")
    plt.close("all")
    page = bm.report(forecast, tmp_path / "report.html").read_text()
    assert "Relative index" in page
    assert f">{float(right[-1]):.2f}</td>" in page


def test_other_models_fit_each_group_apart():
    model = bm.Additive(level=terms.Profile(), slope=terms.Slope())
    with pytest.raises(bm.DataError, match=r"select\(education='low'\)"):
        model.fit(MEN)
    with ThreadPoolExecutor(2) as pool:
        fits = bm.fit_each(model, MEN, pool, **QUICK)
    assert list(fits) == [("male", "East", level) for level in LEVELS]
    assert fits["male", "East", "high"].data == MEN.select(education="high")


def test_a_backtest_scores_each_group():
    result = bm.backtest({"joint": SMALL}, MEN, 2016, 3, baselines=["no-change"], **QUICK)
    cells = result.summary("education")["cells"]
    assert cells.to_dict() == {(x, y): 24 for x in ("joint", "no-change") for y in LEVELS}
    assert cells["joint"].index.tolist() == LEVELS


def test_loo_and_excess_deaths_keep_the_groups():
    fit = SMALL.fit(MEN.select(years=(None, 2018)), seed=1, draws=3000)  # for steady Pareto k
    assert fit.deviance_residuals().dims == ("education", "age", "year")
    assert fit.loo().n_data_points == fit.data.observed.size
    table = bm.excess_table(bm.excess_deaths(fit.forecast(1), WHOLE, seed=1), "education")
    assert table["education"].tolist() == LEVELS
    np.testing.assert_array_equal(table["observed"], MEN.deaths.sel(year=2019).sum("age"))


def test_a_covariate_by_group_is_matched_by_label():
    rng = np.random.default_rng(1)
    values = xr.DataArray(
        rng.normal(size=(20, 3)), {"year": range(2006, 2026), "education": LEVELS}
    )
    cells = MEN.dataset
    means = TRUTH.sel(sex="male", region="East") * cells.exposure * np.exp(0.1 * values)
    data = bm.MortalityData(cells.assign(deaths=cells.deaths.copy(data=rng.poisson(means))))
    model = SMALL.plus(trend=terms.Trend(), x=terms.Covariate(values.to_series()[::-1]))
    fit = model.fit(data, **QUICK)
    assert fit.posterior["x"].mean() == pytest.approx(0.1, abs=0.01)
    usual, moved = (
        fit.forecast(3, covariates={"x": x})
        for x in (
            values,
            values.where((values.education != "low") | (values.year < 2020), values + 1),
        )
    )
    change = np.log(moved.rates / usual.rates).mean([*DRAWS, "age", "year"])
    np.testing.assert_allclose(change, [fit.posterior["x"].mean(), 0, 0], atol=1e-9)


def test_a_misspelt_dim_is_refused():
    with pytest.raises(bm.DataError, match="varies by 'educaton'"):
        SMALL.plus(own=terms.Level("educaton")).build(MEN)
    with pytest.raises(bm.DataError, match="along 'decile' to put in order"):
        bm.Coherent(ordered="decile").build(MEN)


def test_tables_combine_into_groups_and_with_them():
    parts = {level: MEN.select(education=level) for level in LEVELS}
    assert bm.combine(parts, along="education") == MEN
    regions = {name: WHOLE.select(region=name) for name in WHOLE.regions}
    assert bm.combine(regions) == WHOLE
    with pytest.raises(bm.DataError, match="'b' is not divided by education"):
        bm.combine({"a": MEN, "b": bm.datasets.denmark()})


def causes():
    rows = MEN.select(education="low").to_frame().drop(columns=["education", "region"])
    return pd.concat(
        rows.assign(cause=x, deaths=rows.deaths * k) for x, k in [("a", 0.25), ("b", 0.75)]
    )


def test_a_model_given_causes_fits_their_sum_and_says_so():
    data, model = bm.read(causes()), bm.Additive(level=terms.Profile(), slope=terms.Slope())
    with pytest.warns(bm.DataWarning, match="takes the sum of these 2"):
        fit = model.fit(data, **QUICK)
    np.testing.assert_allclose(fit.data.deaths, MEN.deaths.sel(education="low"))


def test_a_forecast_of_some_causes_says_that_they_are_not_all_deaths():
    model = bm.Additive(level=terms.Profile(), slope=terms.Slope())
    fit = model.fit(bm.read(causes()).select(cause="b"), **QUICK)
    with pytest.warns(bm.DataWarning, match="cause 'b', so these are not all deaths"):
        fit.forecast(1)


def test_causes_read_as_groups_are_doubted_and_equal_groups_are_not():
    rows = causes().rename(columns={"cause": "education"})
    assert SMALL.fit(bm.read(rows, groups="education"), **QUICK).forecast(1).total().cautions == []
    rows.loc[(rows.education == "a") & (rows.age < 60), "deaths"] //= 10
    fit = SMALL.fit(bm.read(rows, groups="education"), **QUICK)
    with pytest.warns(bm.DataWarning, match="Every education has the same exposures"):
        fit.forecast(1)


def test_regions_with_the_same_exposures_are_not_averaged_silently():
    data = bm.read(causes().rename(columns={"cause": "region"}))
    fit = bm.Additive(level=terms.Profile(by="region"), slope=terms.Slope()).fit(data, **QUICK)
    with pytest.warns(bm.DataWarning, match="Every region has the same exposures"):
        fit.total()
    assert fit.total(exposure=data.exposure).data.dims == ("age", "year")


@pytest.fixture(scope="module")
def deciles(reference):
    file = reference / "data" / "england_deprivation_deciles_male.csv"
    return bm.read(file, groups={"decile": "region"})


def extremes(rates):
    standardised = standardised_rate(rates.isel(year=-1))
    return standardised.isel(decile=0) / standardised.isel(decile=-1)


def test_englands_gradient_through_2008_holds_that_of_2016(deciles):
    fit = bm.Coherent(ordered="decile").fit(deciles.select(years=(None, 2008)), "laplace", seed=1)
    low, high = np.quantile(extremes(fit.forecast(8).rates), [0.025, 0.975])
    assert low < extremes(deciles.rates) < high < 1.5 * low


def test_englands_deciles_neither_close_up_nor_swap(deciles):
    fit = bm.Coherent(ordered="decile").fit(deciles, "laplace", seed=1)
    forecast = fit.forecast(20)
    assert extremes(forecast.rates).median() > extremes(fit.rates).median()
    swaps = (forecast.standardised_rate(year=2036).diff("decile") > 0).any("decile")
    assert swaps.mean() < 0.1
