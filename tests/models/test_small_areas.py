"""`SmallAreas`, on simulated districts whose true rates come from another model."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesmort as bm
from bayesmort import terms
from bayesmort.inference.density import Density
from bayesmort.inference.linear.posterior import linear_density
from bayesmort.results import blockwise, criteria
from tests import together

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("small-areas")]
DRAWS = ("chain", "draw")


@functools.cache
def districts(years=15, seed=0):
    return bm.datasets.simulate_regions(
        49, population=20_000, years=range(2020 - years, 2020), seed=seed
    )


def laplace(model, data):
    return model.fit(data, "laplace", seed=1, draws=150, chains=2)


@functools.cache
def fitted(years=15):
    model, data = bm.SmallAreas(districts(years).adjacency), districts(years).data
    return laplace(model, data) if years > 1 else model.fit(data, seed=1)  # Laplace is rough there


def test_life_expectancy_is_nearer_the_truth_than_the_crude_figure_and_holds_it():
    held, squares = [], np.zeros(2)
    for seed in range(4):  # areas of one map err together
        made = districts(5, seed)
        table = bm.area_table(laplace(bm.SmallAreas(made.adjacency), made.data))
        middle, low, high = table.iloc[:, :3].to_numpy().T
        truth, crude = (
            bm.demography.life_expectancy(x, year=2019).data for x in (made.rates, made.data.rates)
        )
        held.append((low < truth) & (truth < high))
        squares += np.sum((np.array([middle, crude]) - truth) ** 2, axis=1)
    assert squares[0] < squares[1] / 2
    assert np.mean(held) > 0.95 - 3 * np.sqrt(2 * 0.95 * 0.05 / np.size(held))  # as if half as many


def test_one_years_intervals_hold_the_truth():
    _, low, high = bm.area_table(fitted(1)).iloc[:, :3].to_numpy().T
    truth = bm.demography.life_expectancy(districts(1).rates, year=2019).data
    held = (low < truth) & (truth < high)
    assert held.mean() > 0.95 - 3 * np.sqrt(2 * 0.95 * 0.05 / held.size)


def test_one_year_forecasts_from_the_priors_and_says_so():
    with pytest.warns(bm.DataWarning, match="only 1 point"):
        years = fitted(1).total().forecast(20).life_expectancy()
    gain = years.sel(year=2039) - fitted(1).total().life_expectancy(year=2019)
    assert 0 < gain.median() < 6
    assert years.std(DRAWS)[-1] > 2 * years.std(DRAWS)[0]


def test_the_rules_and_curves_are_the_nations_and_the_parts_add_up():
    fit = fitted()
    assert fit.posterior["level"].dims == (*DRAWS, "age")
    for result in fit, fit.forecast(5, long_term_rate=0.02):
        parts = result.contributions
        assert_allclose(sum(parts.values()), np.log(result.rates), atol=1e-10)
        varying = {name for name, x in parts.items() if np.ptp(x.to_numpy(), axis=2).any()}
        assert varying == {"area", "area_slope", "area_walk"}


def test_an_area_without_data_takes_after_its_neighbours():
    made = districts()
    cells = made.data.to_dataset()
    names = cells["region"].to_numpy().reshape(7, 7)
    is_west = cells["region"].isin(names[:, :3])
    hidden = names[3, 1], names[3, 5]
    deaths = (cells.deaths * xr.where(is_west, 2, 1)).where(~cells["region"].isin(hidden))
    data = bm.MortalityData(cells.assign(deaths=deaths))

    def ratio(model):
        rates = laplace(model, data).standardised_rate(year=2019).median(DRAWS)
        return float(rates.sel(region=hidden[0]) / rates.sel(region=hidden[1]))

    assert ratio(bm.SmallAreas(made.adjacency)) > 1.4
    assert ratio(bm.SmallAreas()) == pytest.approx(1, abs=0.1)  # 3.5 sd of two medians of 300


def test_a_covariate_by_area_recovers_its_effect():
    made, rng = districts(), np.random.default_rng(1)
    poor = xr.DataArray(rng.normal(size=49), {"region": made.data.regions})
    means = made.data.exposure * made.rates * np.exp(0.15 * poor)
    data = bm.MortalityData(
        made.data.to_dataset().assign(deaths=means.copy(data=rng.poisson(means)))
    )
    fit = laplace(bm.SmallAreas(made.adjacency).plus(poor=terms.Covariate(poor)), data)
    effect = fit.posterior["poor"]
    assert abs(effect.mean() - 0.15) < 3 * effect.std() < 0.06
    assert_allclose(fit.forecast(2).contributions["poor"][..., 0, 0], effect * (poor - poor.mean()))


def test_sexes_and_groups_are_fitted_together(tmp_path):
    labels = {"sex": together.SEXES, "region": list("abcde"), "school": ["high", "low"]}
    made = together.simulate(labels, exposure=2000)
    chain = {"b": ["a", "c"], "c": ["d"], "d": ["e"]}
    model = bm.SmallAreas(chain, likelihood="poisson")
    fit = laplace(model, made.data.regroup_ages(range(60, 90, 5)))
    means = fit.rates.mean(DRAWS) * fit.data.exposure
    for over in ("region",), ("sex", "school"):
        expected, observed = (x.sum(("age", "year", *over)) for x in (means, fit.data.deaths))
        assert (abs(expected - observed) < 3 * np.sqrt(observed)).all()
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(
        bm.load(tmp_path / "fit.nc").forecast(3).rates, fit.forecast(3).rates
    )


def test_a_map_that_does_not_match_names_the_areas():
    data, graph = districts().data, districts().adjacency
    wrong = replace(graph, edges=(*graph.edges, ("district 01", "Atlantis")))
    with pytest.raises(bm.DataError, match="not in the data: 'Atlantis'"):
        bm.SmallAreas(wrong).build(data)
    with pytest.warns(bm.DataWarning, match="1 island.*'district 49'"):
        bm.SmallAreas(graph.subset(data.regions[:-1])).build(data)
    with pytest.raises(bm.DataError, match="two or more regions"):
        bm.SmallAreas().fit(data.select(region="district 01"))


def test_a_term_on_a_map_is_saved_with_it(tmp_path):
    made = districts()
    model = bm.LocalTrend().plus(area=terms.Level(terms.Areas(made.adjacency, spatial=0.8)))
    laplace(model, made.data).save(tmp_path / "fit.nc")
    assert bm.load(tmp_path / "fit.nc").model == model


def test_the_graph_on_a_map_compiles_with_the_same_gradient():
    made = bm.datasets.simulate_regions(6, ages=range(60, 95, 5))
    model = bm.Additive(level=terms.Profile(), area=terms.Level(terms.Areas(made.adjacency)))
    quick, compiled = linear_density(graph := model.build(made.data)), Density(graph)
    point = quick.start + np.random.default_rng(0).normal(0, 0.1, quick.start.size)
    other = np.concatenate([np.arange(point.size)[quick.slices[rv]] for rv in compiled.slices])
    assert_allclose(compiled(point[other])[1], quick(point)[1][other], rtol=1e-6)


MEASURES = {
    "one year": lambda x: x.life_expectancy(65, year=x._grid["year"].item(-2)),
    "every year": lambda x: x.standardised_rate(),
    "cohort": lambda x: x.life_expectancy(65, "cohort", year=2019),
    "life table": lambda x: x.life_table(columns=["lx", "ex"]),
    "total": lambda x: x.total().life_expectancy(),
    "some regions": lambda x: x.select(region=x.data.regions[:40]).annuity(65, 0.02),
}


@pytest.fixture
def large(monkeypatch):
    """A copy of the fit, and a function after which its rates count as too many to hold."""
    fit = fitted().thin(3)

    def switch():
        monkeypatch.setattr(blockwise, "LARGE", 200_000)
        monkeypatch.setattr(criteria, "_CHUNK", 20_000)
        return fit.thin(1)

    return fit, switch


@pytest.mark.parametrize("name", MEASURES)
def test_measures_in_blocks_are_those_of_the_whole_rates(large, name):
    fit, switch = large
    expected = [MEASURES[name](x) for x in (fit, fit.forecast(4))]
    results = (fit := switch()), fit.forecast(4)
    for result, wanted in zip(results, expected, strict=True):
        xr.testing.assert_allclose(found := MEASURES[name](result), wanted, rtol=1e-12)
        assert found.attrs == wanted.attrs
    assert "rates" not in vars(fit)
    assert results[1]._rates is None


def test_tables_and_loo_in_blocks_are_those_of_the_whole_rates(large):
    fit, switch = large

    def figures(fit):
        forecast = fit.forecast(4)
        tables = forecast.intervals(), bm.area_table(forecast), bm.area_table(fit, 2010)
        others = criteria.loo(fit).elpd_i, fit.deviance_residuals()
        return [*(x.select_dtypes("number") for x in tables), *others]

    expected = figures(fit)
    for found, wanted in zip(figures(fit := switch()), expected, strict=True):
        assert_allclose(found, wanted, rtol=1e-6)
    assert "rates" not in vars(fit)
