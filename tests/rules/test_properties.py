"""What the default's long run must do for any options and populations. Data are simulated."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.components.age_curves import typical_slope
from bayesmort.components.catching_up import frontier
from bayesmort.results.integrity import checksums
from tests.terms.own import DRAWS, laplace

pytestmark = pytest.mark.slow
AGES, YEARS = np.arange(40, 105, 5), np.arange(1990, 2016)
OPTIONS = [
    {},
    {"broad_damping": 0.5, "narrow_damping": 0.5},
    {"slope_damping": 1},
    {"catch_up": 0.05},
]


def table(extra=0.0, seed=1, ages=AGES, exposure=1e5, years=YEARS):
    """Males on the frontier in the last year, at the typical pace, plus `extra` (age, year)."""
    middle = ages + np.diff(ages).min() / 2
    past = np.outer(typical_slope(middle), years - years[-1])
    rates = np.exp(frontier(middle, years[-1], "male")[:, None] + past + extra)
    deaths = np.random.default_rng(seed).poisson(exposure * rates)
    cells = {"ages": ages, "years": years, "sex": "male", "exposure": 0 * rates + exposure}
    return bm.MortalityData.from_arrays(deaths=deaths, **cells).with_note("Simulated data.")


def under(fit, model):
    """The same draws, forecast by another model's rules."""
    return bm.Fit(model, fit.data, fit.idata)


def change(fit, horizon, **scenario):
    return np.log(fit.forecast(horizon, **scenario).rates[..., -1] / fit.rates[..., -1])


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_regions_of_one_country_do_not_drift_apart(options):
    """They start far behind, at other levels and paces."""
    extras = {"a": 0.4 + 0.005 * (YEARS - 2015), "b": 0.5, "c": 0.8 - 0.005 * (YEARS - 2015)}
    data = bm.combine({x: table(extras[x], seed, AGES[4:9]) for seed, x in enumerate(extras)})
    forecast = laplace(bm.Coherent(**options), data, 1000).forecast(300)
    gap = np.log(forecast.rates.sel(region="a") / forecast.rates.sel(region="c")).mean("age")
    # Their walks revert by 2% a year, so after 150 years their sd has all but settled.
    assert gap[..., -1].std() < 1.15 * gap[..., 149].std()
    assert abs(gap[..., -1].mean() - gap[..., 149].mean()) < 0.03
    for name in {"catch_up", "lag_walk", "future_crises"} & set(forecast.contributions):
        assert not forecast.contributions[name].diff("region").any()


def test_countries_catch_up_and_meet_crises_each_by_itself():
    data = bm.combine({"leader": table(0, 1, AGES[4:9]), "laggard": table(0.6, 2, AGES[4:9])})
    parts = laplace(bm.Coherent(countries=True), data).forecast(40).contributions
    closed = parts["catch_up"][..., -1].mean((*DRAWS, "age"))
    assert closed.sel(region="laggard") < -0.1 < -0.02 < closed.sel(region="leader")
    assert parts["future_crises"].diff("region").any()


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_a_worse_trend_never_gives_a_lower_forecast(options):
    """In every draw, whichever term holds the worsening."""
    fit = laplace(bm.LocalTrend(**options), table(0.3), 100)
    for name in ("slope", "broad", "narrow"):
        variable = "slope_coefficients" if name == "slope" else f"{name}_last_drift"
        axes, paths = fit._constants[f"{name}_axes"], []
        step = 0.01 * np.linalg.lstsq(axes, np.ones(len(axes)), rcond=0.05)[0]
        assert (axes @ step).min() > 0
        for size in range(-2, 6):
            idata, posterior = fit.idata.copy(), fit.posterior
            moved = {variable: posterior[variable] + size * step}
            moved["slope"] = posterior["slope"] + size * (axes @ step) * (name == "slope")
            idata["posterior"] = posterior.assign(moved)
            paths.append(bm.Fit(fit.model, fit.data, idata).forecast(30).rates)
        assert np.diff(paths, axis=0).min() > 0


def test_worse_recent_data_give_a_higher_forecast():
    model = bm.LocalTrend(broad_damping=0.5, narrow_damping=0.5)
    recent = np.maximum(YEARS, 2007) - 2015
    extras = (
        0.2 + (rise - typical_slope(AGES + 2.5))[:, None] * recent for rise in (0, 0.02, 0.04)
    )
    changes = [change(laplace(model, table(x), 4000), 30)[..., :7].mean("age") for x in extras]
    error = 2 * changes[0].std() * np.sqrt(2 / 4000)
    assert np.diff([x.mean() for x in changes]).min() > -error
    assert changes[2].mean() > changes[0].mean() + error


@pytest.mark.parametrize("lag", [-0.5, -0.1, 0.3])
def test_catching_up_never_slows_anyone(lag):
    fit = laplace(bm.LocalTrend(), table(lag), 100)
    faster = change(fit, 40) - change(under(fit, bm.LocalTrend(catch_up=0)), 40)
    assert faster.max() < 1e-12
    assert (faster.mean() < -0.03) == (lag > 0)


@pytest.mark.parametrize(
    "starts",
    [range(50, 111), range(50, 111, 5), range(50, 111, 10), range(50, 91), range(50, 86, 5)],
)
def test_a_long_term_rate_is_reached_with_its_taper_however_ages_are_grouped(starts):
    ages = np.arange(50, 111)
    data = table(0.2, ages=ages, exposure=1e6)
    alive = np.exp(-data.rates.mean("year").cumsum("age"))
    cells = data.dataset.assign({x: data.dataset[x] * alive for x in ("deaths", "exposure")})
    cells["age_width"] = cells["age_width"].where(cells["age"] < 110, np.inf)
    fit = laplace(bm.LocalTrend(), bm.MortalityData(cells).regroup_ages(starts), 100)
    # Two rates under the same noise differ by the rate alone.
    each = (
        np.log(fit.forecast(60, long_term_rate=x).rates).mean(DRAWS, keepdims=True)
        for x in (0.015, 0)
    )
    q, level = (
        bm.demography.q_table(np.exp(x), age=50, to_age=110, single_ages=True) for x in each
    )
    hazards = [-np.log1p(-x.pivot(index="age", columns="year", values="q")) for x in (q, level)]
    gain = -np.log(hazards[0] / hazards[1])
    found = (gain[2075] - gain[2045])[[65, 80, 85, 100]] / 30
    # Within a wide group the table's curve is a line, where the taper has a corner.
    np.testing.assert_allclose(found, [0.0151, 0.0151, 0.0151, 0.006], atol=0.0025)
    assert (np.diff(hazards[0].loc[:100, 2075]) > 0).all()


@pytest.mark.parametrize("scenario", [{}, {"long_term_rate": 0.02}], ids=str)
@pytest.mark.parametrize("options", OPTIONS[::2], ids=str)
def test_rates_rise_with_age_from_forty(options, scenario):
    """Those near 40 die more each year, until they are as likely to as those near 50."""
    ages = np.arange(25, 70)
    hump = np.exp(-(((ages - 38) / 7) ** 2))[:, None] * 0.035 * (YEARS - YEARS[0])
    fit = laplace(bm.LocalTrend(**options), table(0.3 + hump, ages=ages, exposure=1e6), 200)

    def least_rise(result):
        rates = result.forecast(60, **scenario).rates.sel(age=slice(40, None))
        return np.log(rates[..., 19:]).median(DRAWS).diff("age").min()

    assert least_rise(under(fit, fit.model.without("ageing"))) < 0 < least_rise(fit)


def test_a_cohort_effect_moves_on_and_fades():
    ages = np.arange(50, 100)
    fit = laplace(
        bm.LocalTrend(), table(0.2 * (YEARS - ages[:, None] == 1955), ages=ages, exposure=1e6)
    )
    gamma = xr.concat([x.contributions["gamma"] for x in (fit, fit.forecast(30))], "year").mean(
        DRAWS
    )
    bumps = [
        gamma.sel(year=1955 + x, age=x) - gamma.sel(year=1955 + x, age=[x - 1, x + 1]).mean()
        for x in (60, 70, 90)
    ]
    assert bumps[0] > 0.15
    np.testing.assert_allclose(bumps, bumps[0].item() * 0.97 ** np.array([0, 10, 30]), rtol=0.05)


def test_after_a_crisis_mortality_may_fall_below_its_trend():
    years = np.arange(1995, 2022)
    struck = table(0.3 + 0.14 * (years == 2020) + 0.3 * (years == 2021), years=years)
    fit = laplace(bm.LocalTrend(), struck, 4000)
    crisis = replace(fit.model.terms["crisis"], rebound=0)
    with_it, without = (
        x.forecast(2).contributions["crisis"].sel(age=80, year=2023)
        for x in (fit, under(fit, fit.model.without("crisis").plus(crisis=crisis)))
    )
    assert with_it.quantile(0.025) < -0.03 < 0 < without.quantile(0.025)
    assert with_it.median() > 0.04


def test_the_baseline_of_excess_deaths_holds_no_crisis():
    years = np.arange(1995, 2023)
    data = table(0.5 + 0.2 * (years >= 2020), years=years)
    fit = laplace(bm.LocalTrend(), data.select(years=(None, 2020)), 2000)
    forecast, calm = fit.forecast(2), fit.forecast(2, crises=False)
    assert "future_crises" not in calm.contributions
    assert np.abs(calm.contributions["crisis"].sel(age=70).mean(DRAWS)).max() < 0.003
    excess = bm.excess_deaths(forecast, data, seed=1)
    xr.testing.assert_equal(excess, bm.excess_deaths(calm, data, seed=1))
    row = bm.excess_table(excess).iloc[0]
    assert row["p_score_lower_95"] < 100 * np.expm1(0.2) < row["p_score_upper_95"]
    mixed = bm.stack({"a": forecast, "b": forecast}, {"a": 1, "b": 1})
    other = bm.excess_table(bm.excess_deaths(mixed, data, seed=1)).iloc[0]
    assert other["p_score"] == pytest.approx(row["p_score"], abs=1)


def test_a_wild_past_does_not_set_the_intervals(tmp_path):
    years = np.arange(1906, 2016)
    swings = 0.3 * np.sin((1960 - years) / 2) + 0.15 * np.sin((1960 - years) * 1.7)
    data = table(0.3 + swings * (years < 1960), ages=AGES[4:9], years=years)
    fit, recent = (
        laplace(bm.LocalTrend(), x, 1000) for x in (data, data.select(years=(1966, None)))
    )
    assert change(fit, 30).std() < 1.5 * change(recent, 30).std()
    whole = laplace(bm.LocalTrend(recent=None), data, 1000)
    with pytest.warns(bm.DataWarning, match="since 1906 set this fit's volatility"):
        assert change(whole, 30).std() > 1.5 * change(recent, 30).std()

    whole.save(tmp_path / "fit.nc")  # and then as release 0.2 would have
    tree = xr.load_datatree(tmp_path / "fit.nc")
    tree.attrs["bayesmort_model"] = tree.attrs["bayesmort_model"].replace(', "recent": null', "")
    tree.attrs["bayesmort_format"] = 2
    del tree.attrs["bayesmort_terms"], tree.attrs["bayesmort_checksums"]
    tree.attrs["bayesmort_checksums"] = json.dumps(checksums(tree))
    (tmp_path / "old.nc").write_bytes(tree.to_netcdf(engine="h5netcdf"))
    assert bm.load(tmp_path / "old.nc").model == whole.model
