"""Selections, totals and differences of populations fitted together. The data are simulated."""

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort import limits
from bayesmort.results import projection
from tests.plots.cases import steady
from tests.together import SEXES, both_sexes, saved_li_lee, simulate

coherent = pytest.mark.xdist_group("coherent")
FOUR = simulate({"sex": SEXES, "region": ["north", "south"]}).data


def weighted(rates, exposure, dims):
    return ((rates * exposure).sum(dims) / exposure.sum(dims)).transpose("chain", "draw", ...)


@coherent
def test_a_selection_is_an_ordinary_forecast_with_the_same_draws():
    fit = both_sexes()
    whole = fit.forecast(3, seed=2)
    assert whole.rates.dims == ("chain", "draw", "sex", "age", "year")
    for part in (whole.select(sex="M"), fit.select(sex="male").forecast(3, seed=2)):
        assert type(part) is bm.Forecast
        assert part.data == fit.data.select(sex="male")
        xr.testing.assert_identical(part.rates, whole.rates.sel(sex="male"))
        xr.testing.assert_allclose(part.annuity(), whole.annuity().sel(sex="male"))
    own = fit.select(sex="female")
    xr.testing.assert_allclose(own.rates, fit.rates.sel(sex="female"))
    xr.testing.assert_allclose(own.annuity(), fit.annuity().sel(sex="female"))


@coherent
def test_a_selection_needs_no_room_for_the_other_populations(monkeypatch):
    monkeypatch.setattr(projection, "_BLOCK", 10)
    fit = both_sexes()
    monkeypatch.setattr(limits, "available_memory", lambda: 0.8 * 8 * 300 * 2 * 30 * 50)
    with pytest.raises(bm.DataError, match="needs about"):
        fit.forecast(50)
    assert fit.select(sex="male").forecast(50).rates.shape == (2, 150, 30, 50)


@pytest.mark.parametrize("over", ["sex", "region", ["sex", "region"], None])
def test_totals_are_weighted_by_the_last_exposures(over):
    forecast, dims = steady(FOUR), over or ["sex", "region"]
    total = forecast.total(over)
    expected = weighted(forecast.rates, FOUR.exposure.isel(year=-1, drop=True), dims)
    assert total.rates.dims == expected.dims == ("chain", "draw", *total.data.dims)
    np.testing.assert_allclose(total.rates, expected)
    np.testing.assert_allclose(total.data.deaths, FOUR.deaths.sum(dims))


def test_totals_take_other_weights_and_chain_with_selections():
    forecast = steady(FOUR)
    men = forecast.total("sex", xr.DataArray([1, 0], {"sex": ["male", "female"]}))
    np.testing.assert_allclose(men.rates, forecast.rates.sel(sex="male"))
    north = forecast.select(sex="total", region="north")
    assert (north.data.sex, north.data.region) == ("total", "north")
    xr.testing.assert_allclose(north.annuity(), forecast.total("sex").annuity().sel(region="north"))
    groups = bm.aggregate_regions(forecast, {"all": FOUR.regions, "one": ["south"]})
    np.testing.assert_allclose(groups.rates.sel(region="all"), forecast.total("region").rates)
    with pytest.raises(bm.DataError, match="no sex or region dim to add up"):
        north.total()


def test_deaths_match_exposure_by_label_and_are_independent_between_selections():
    forecast = steady(FOUR, 1)
    exposure = FOUR.exposure.isel(year=-1, drop=True).sel(sex=SEXES[::-1]) * 1e4
    deaths = forecast.deaths(exposure.transpose("age", "region", "sex"), seed=1)
    np.testing.assert_allclose(deaths / exposure / forecast.rates, 1, atol=0.01)
    north = forecast.select(region="north")
    noise = [
        part.crude_rates(exposure.sel(sex="male", region="north"), seed=1) / part.rates
        for part in (north.select(sex=sex) for sex in SEXES)
    ]
    assert abs(np.corrcoef(*map(np.ravel, noise))[0, 1]) < 0.1
    with pytest.raises(bm.DataError, match="has region east, and the forecast has north, south"):
        forecast.deaths(exposure.assign_coords(region=["east", "south"]))


def test_a_difference_cancels_what_the_draws_share():
    rates = steady(FOUR).rates  # in which each draw scales every rate alike
    ratio = bm.intervals(bm.difference(rates, region="north", ratio=True).isel(year=0))
    crude = FOUR.rates.isel(year=-1)
    np.testing.assert_allclose(ratio["lower_95"], np.ravel(crude[:, 1] / crude[:, 0]))
    np.testing.assert_allclose(ratio["upper_95"], ratio["lower_95"])
    np.testing.assert_allclose(bm.difference(rates, sex="male"), rates[:, :, 0] - rates[:, :, 1])
    with pytest.raises(bm.DataError, match="no region 'east'"):
        bm.difference(rates, region="east")
    with pytest.raises(bm.DataError, match="two or more along sex"):
        bm.difference(rates.sel(sex="male"), sex="male")


def test_a_mixture_keeps_the_dims_and_can_be_selected():
    low, high = steady(FOUR), steady(FOUR).total("region")
    mixture = bm.stack({"a": low, "b": steady(FOUR, 2)}, {"a": 0.5, "b": 0.5})
    part = mixture.select(sex="male", region="south")
    xr.testing.assert_identical(part.rates, mixture.rates.sel(sex="male", region="south"))
    assert part.deaths(part.data.exposure.isel(year=0, drop=True)).dims == part.rates.dims
    with pytest.raises(bm.DataError, match="different data or populations"):
        bm.stack({"a": low, "b": high}, {"a": 1, "b": 1})


@coherent
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_criteria_checks_and_saving_keep_the_sexes(tmp_path):
    fit = both_sexes()
    loo, waic = fit.loo(), fit.waic()
    assert loo.elpd_i.groupby("sex").count().values.tolist() == [30 * 14] * 2
    assert waic.elpd == pytest.approx(loo.elpd, rel=0.01)
    assert fit.loo_pit().dims == fit.data.dims
    np.testing.assert_allclose(fit.deviance_residuals().std(("age", "year")), 0.9, atol=0.2)
    assert 0.5 < fit.predictive_checks().loc["variance", "observed"] < 1.3
    assert bm.variance_split(fit)["rate"].dims == fit.data.dims
    assert 0.8 < fit.deviance_r2() < 1
    assert {"persistence[female]", "a[male, 60]"} <= set(saved_li_lee().summary().index)
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_allclose(
        bm.load(tmp_path / "fit.nc").forecast(2).rates, fit.forecast(2).rates
    )


@coherent
@pytest.mark.filterwarnings("ignore::bayesmort.ConvergenceWarning")
def test_a_joint_fit_is_scored_on_the_cells_of_separate_ones():
    data, quick = both_sexes().data, {"method": "laplace", "draws": 50, "chains": 1}
    assert list(bm.fit_each(bm.Coherent(), data, **quick)) == ["all"]
    result = bm.backtest({"joint": bm.Coherent()}, data, 2011, 2, **quick)
    assert result.summary("sex")["cells"].tolist() == [60] * 6
    rows = result.set_index(["model", "sex", "age", "year"]).to_xarray().sel(model="joint")
    assert float(abs(rows["observed_rate"] - data.rates).max()) == 0
    assert float(abs(rows["error"]).mean()) < 0.1


def test_a_book_is_scored_on_its_own_ages():
    nation = FOUR.select(sex="male", region="north")
    book = nation.select(ages=(70, 84), years=(2005, None))
    together = bm.backtest({}, bm.combine({"book": book, "nation": nation}), 2011, 2)
    alone = bm.backtest({}, book, 2011, 2)
    assert together.problems().empty
    ours = together[together["region"] == "book"].summary()
    np.testing.assert_allclose(ours[["cells", "rmse"]], alone.summary()[["cells", "rmse"]])
