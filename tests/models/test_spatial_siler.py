"""SpatialSiler on simulated districts. The quick tests compile only the default options."""

import functools
import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.catalogue import from_spec
from bayesmort.components.fields import weigh_evidence
from bayesmort.components.likelihoods import LIKELIHOODS
from bayesmort.components.spatial import intrinsic_car
from bayesmort.inference.graphs import INTERPRETED, data_groups

pytestmark = pytest.mark.xdist_group("spatial-siler")

DRAWS = ("chain", "draw")
SMALL = bm.datasets.simulate_regions(4, ages=[0, 1, 30, 60], years=[2000, 2001, 2003, 2007])


def income(years):
    labels = {"region": SMALL.data.regions, "year": years}
    return xr.DataArray(np.add.outer([0, 3, 1, 2], np.sqrt(np.subtract(years, 2000))), labels)


@functools.cache
def recovered():
    truth = bm.datasets.simulate_regions(20, population=1e6, seed=1)
    # Laplace would miss the tails that an unknown national persistence gives the skeleton.
    return truth, bm.SpatialSiler(truth.adjacency).fit(truth.data, seed=1)


@pytest.mark.slow
def test_simulated_parameters_and_rates_are_recovered():
    truth, fit = recovered()
    for name, value in truth.parameters.items():
        draws = fit.posterior[name] if name in fit.posterior else fit.idata["constant_data"][name]
        assert abs(float(draws.mean()) - value) <= 3.5 * float(draws.std()), name
    assert float(fit.posterior["regional_volatility"].std()) < 0.004
    lower, upper = fit.rates.quantile([0.05, 0.95], DRAWS)
    assert 0.85 < float(((lower < truth.rates) & (truth.rates < upper)).mean()) < 0.95
    assert float(np.abs(fit.posterior["regional"].sum("region")).max()) < 1e-10


@pytest.mark.slow
def test_the_variance_summary_measures_each_part():
    _, fit = recovered()
    table = bm.SpatialSiler.variance_summary(fit)
    assert table.columns.tolist() == ["sd", "share", "lower_95", "upper_95"]
    assert table.index.tolist() == ["skeleton", "trend", "age_trend", "national", "regional"]
    regional = fit.posterior["regional"].std(fit.data.dims).median()
    assert table.loc["regional", "sd"] == pytest.approx(float(regional), rel=1e-4)
    trend = np.abs(fit.posterior["trend"]).median() * fit.data.years.std()
    assert table.loc["trend", "sd"] == pytest.approx(float(trend), rel=1e-4)
    assert table["share"].sum() == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_an_island_and_a_region_without_data_are_fitted():
    truth = bm.datasets.simulate_regions(9, seed=2)
    edges = [edge for edge in truth.adjacency.edges if "district 9" not in edge]
    frame = truth.data.to_frame()
    frame.loc[frame["region"] == "district 5", "deaths"] = np.nan
    with pytest.warns(bm.DataWarning, match="1 island.*district 9"):
        fit = bm.SpatialSiler(edges).fit(bm.MortalityData.from_frame(frame), "laplace", 1, draws=50)
    log_rates = np.log(fit.rates)
    error = (log_rates.mean(DRAWS) - np.log(truth.rates)) / log_rates.std(DRAWS)
    assert float((error**2).mean(("age", "year")).max()) < 3
    spread = log_rates.std(DRAWS).sel(age=75).mean("year")
    assert spread.idxmax().item() == "district 5"


PAPER = {
    "skeleton": "modified_siler", "spatial": "car", "likelihood": "lognormal",
    "age_trends": False, "regional_trends": False, "national_field": False,
}  # fmt: skip
VARIANTS = {
    "default": ({}, SMALL.data),
    "every option": (
        {
            "skeleton": "p_spline",
            "spatial": "car",
            "likelihood": "lognormal",
            "marginal_effects": "region+time+age",
            "covariates": income(range(2000, 2012)),
        },
        SMALL.data,
    ),
    "the paper's": (PAPER, SMALL.data),
    "one population": (
        {"skeleton": "modified_siler", "age_trends": False, "marginal_effects": ["time"]},
        SMALL.data.select(region="district 2"),
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.slow
def test_the_projection_has_the_graphs_own_distribution(variant):
    """With parameters fixed, the prior run forward is the prior of the longer table."""
    options, data = VARIANTS[variant]
    values = {"sd": 0.05, "volatility": 0.1, "persistence": 0.9, "correlation": 0.6, "ratio": 0.5}
    defaults = bm.SpatialSiler(SMALL.adjacency, **options).default_priors()
    fixed = {
        name: values.get(name.split("_")[-1], prior.parameters.get("mu"))
        for name, prior in defaults.items()
    }
    fixed |= {k: 0.2 for k in ("spline_roughness", "covariate_effect") if k in defaults}
    model = bm.SpatialSiler(SMALL.adjacency, priors=fixed, **options)
    graph = model.build(data)
    variables = [*graph.free_RVs, *graph.deterministics]
    draws = pm.draw(variables, 400, random_seed=1, mode=INTERPRETED)
    state = {name: x.to_numpy() for name, x in data_groups(graph)["constant_data"].items()}
    state |= {variable.name: x for variable, x in zip(variables, draws, strict=True)}

    parts = sum(model._parts(state).values())
    np.testing.assert_allclose(parts.reshape(state["log_rate"].shape), state["log_rate"])

    # Forget the last two years, and project to them.
    for name in {"national", "regional", "time_effect", "time"} & set(state):
        state[name] = state[name][..., :2]
    shorter = data.select(years=(2000, 2001))
    projected = model.project(state, shorter, data.times[2:], np.random.default_rng(1))
    ours, theirs = (
        (x - state["log_rate"][..., 1:2]).reshape(400, -1)
        for x in (projected, state["log_rate"][..., 2:])
    )
    sd = theirs.std(axis=0)
    assert np.abs((ours - theirs).mean(axis=0) / sd).max() < 0.3
    assert np.abs((np.cov(ours.T) - np.cov(theirs.T)) / np.outer(sd, sd)).max() < 0.4
    assert (ours.std(axis=0) / sd).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_every_likelihood_starts_near_the_truth_despite_zeros_gaps_and_censoring(likelihood):
    truth = bm.datasets.simulate_regions(6, population=3e5, seed=3)
    frame = truth.data.to_frame()
    assert (frame["deaths"] == 0).any()
    frame.loc[frame["deaths"].between(1, 4), "deaths"] = np.nan
    frame.loc[::50, "exposure"] = 0
    data = bm.MortalityData.from_frame(
        frame.assign(deaths=frame["deaths"].mask(frame["exposure"] == 0)), censored=(1, 4)
    )
    neighbours = intrinsic_car(truth.adjacency.matrix())
    nation, _ = weigh_evidence(data, LIKELIHOODS[likelihood], neighbours)
    surface = nation.bases[1] @ nation.response[0] @ nation.bases[2].T
    assert np.abs(surface - np.log(truth.rates).mean("region"))[6:].mean() < 0.05


def test_the_national_field_can_be_dropped_where_there_are_regions():
    graph = bm.SpatialSiler(SMALL.adjacency, **PAPER).build(SMALL.data)
    assert "regional" in graph.named_vars
    assert [name for name in graph.named_vars if name.startswith("national")] == []
    model = bm.SpatialSiler(SMALL.adjacency, national_field=False)
    assert "age_trend" in model.build(SMALL.data).named_vars
    with pytest.raises(bm.DataError, match="only field is the national one"):
        model.build(SMALL.data.select(region="district 2"))


def test_options_survive_json():
    model = bm.SpatialSiler(SMALL.adjacency, **VARIANTS["every option"][0])
    assert model.marginal_effects == ("age", "time", "region")
    assert from_spec(json.loads(json.dumps(model.to_spec()))) == model


def test_covariates_are_matched_by_label_and_held_after_their_last_year():
    table = income([2000, 2001, 2003, 2007, 2008]).to_dataframe("income").iloc[::-1]
    model = bm.SpatialSiler(SMALL.adjacency, covariates=table)
    times = np.array([2007, 2008, 2030])
    assert "income ends in 2008" in model._assumed(SMALL.data, times, {})[0]
    assert not model._assumed(SMALL.data, times[:2], {})
    (doubt,) = model._assumed(SMALL.data, times[:2], {"covariates": 1000 * table})
    assert "same units" in doubt
    values = model.covariates.ahead(SMALL.data, times)
    np.testing.assert_allclose(values[:, 0], income([2007, 2008, 2008]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjacency": None}, "4 regions.*--adjacency"),
        ({"adjacency": [("district 1", "district 22")]}, "not in the data.*district 22"),
        (
            {"spatial": "car", "priors": {"spatial_correlation": 1}},
            'spatial_correlation .* fixed at 1.*spatial="icar"',
        ),
        ({"skeleton": "weibull"}, "Unknown skeleton.*gompertz"),
        ({"marginal_effects": "age+cohort"}, "Unknown marginal effect 'cohort'"),
        ({"covariates": income([2000, 2001])}, "no row for region district 1, year 2003"),
        ({"covariates": income([2000, 2000])}, "two rows for region district 1"),
        ({"covariates": {"year": SMALL.data.years, "x": 1}}, "'x' is the same in all cells"),
        ({"covariates": {"year": [2000], "x": ["high"]}}, "'x' holds 'high'"),
        ({"covariates": pd.DataFrame({"x": [1, 2]})}, "any of the columns region"),
    ],
)
def test_bad_input_names_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        bm.SpatialSiler(**{"adjacency": SMALL.adjacency} | options).build(SMALL.data)


@pytest.mark.slow
def test_the_command_line_forecasts_regions(tmp_path):
    from bayesmort.cli import main

    truth = bm.datasets.simulate_regions(4)
    truth.data.to_frame().to_csv(tmp_path / "simulated.csv", index=False)
    pd.DataFrame(truth.adjacency.edges, columns=["a", "b"]).to_csv(tmp_path / "e.csv", index=False)
    flags = ["--model", "spatial-siler", "--method", "advi", "--draws", "25", "--horizon", "3"]
    files = [tmp_path / "simulated.csv", "--adjacency", tmp_path / "e.csv", "--out", tmp_path / "o"]
    with pytest.raises(SystemExit) as stop:
        main(["forecast", *flags, *map(str, files)])
    assert not stop.value.code
    rates = pd.read_csv(tmp_path / "o" / "rates.csv")
    assert rates.groupby("region").size().to_dict() == dict.fromkeys(truth.data.regions, 33)
    assert bm.load(tmp_path / "o" / "fit.nc").model.adjacency == truth.adjacency

    kept = truth.data.regions[:3]
    chosen = [f"--region={name}" for name in kept]
    with pytest.raises(SystemExit) as stop:
        main(["forecast", *flags, *map(str, files), *chosen, "--overwrite"])
    assert not stop.value.code
    assert bm.load(tmp_path / "o" / "fit.nc").model.adjacency == truth.adjacency.subset(kept)


@pytest.mark.slow
@pytest.mark.long
def test_nuts_recovers_a_covariate_under_a_proper_car_and_normal_log_rates():
    truth, rng = bm.datasets.simulate_regions(9, seed=4), np.random.default_rng(4)
    labels = {"region": truth.data.regions, "year": truth.data.years}
    heat = xr.DataArray(rng.normal(20, 3, (9, 15)), labels, name="heat")
    rates = truth.rates * np.exp(0.02 * (heat - 20)) * rng.lognormal(0, 0.08, truth.rates.shape)
    data = bm.MortalityData.from_frame(rates.to_dataframe("rate")["rate"].reset_index())
    model = bm.SpatialSiler(
        truth.adjacency, spatial="car", covariates=heat, marginal_effects=("age", "time", "region")
    )
    fit = model.fit(data, seed=1)
    assert float(fit.posterior["covariate_slope"].mean()) == pytest.approx(0.02, abs=0.003)
    assert float(fit.posterior["noise"].mean()) == pytest.approx(0.08, rel=0.08)

    total = bm.aggregate_regions(fit, exposure=xr.DataArray(np.ones(9), {"region": data.regions}))
    np.testing.assert_allclose(total.rates, fit.rates.mean("region"))
    np.testing.assert_allclose(total.data.rates, data.rates.mean("region"))

    ahead = xr.DataArray([20.0, 20], {"year": [2020, 2021]}, name="heat")
    mild, hot = (fit.forecast(2, 1, covariates=x).rates for x in (ahead, ahead + 5))
    difference = np.log(hot / mild) - 5 * fit.posterior["covariate_slope"].sel(covariate="heat")
    assert float(np.abs(difference).max()) < 1e-10


@pytest.mark.slow
@pytest.mark.long
def test_one_population_needs_no_adjacency():
    data = bm.datasets.denmark().select(sex="male").regroup_ages([0, 1, *range(5, 95, 5)])
    fit = bm.SpatialSiler().fit(data.select(years=(None, 2002)), seed=1)
    future = data.select(years=(2003, None))
    deaths = fit.forecast(10, seed=1).deaths(future.exposure, seed=1)
    lower, upper = deaths.quantile([0.025, 0.975], DRAWS)
    assert float(((lower <= future.deaths) & (future.deaths <= upper)).mean()) > 0.75
