"""STAD against a warped Gompertz law, whose life table is integrated here on a fine grid."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, interpolate, optimize, stats

import bayesmort as bm
from bayesmort.components import warping
from bayesmort.inference.graphs import INTERPRETED, evaluate, evaluate_draws
from tests import simulated

pytestmark = pytest.mark.xdist_group("stad")
DRAWS = ("chain", "draw")
MODE, AGEING = 82.0, 0.1
AGES, YEARS = np.arange(30, 101), np.arange(2000, 2012)
ABRIDGED = np.arange(30, 100, 5)
SHIFT = np.linspace(0, 3, 12) + 0.15 * np.sin(2 * np.arange(12))
BELOW, ABOVE = np.exp(np.linspace(-0.06, 0.06, 12)), np.exp(0.05 * np.cos(np.arange(12)))


def gompertz(from_mode):
    return AGEING * from_mode - np.exp(AGEING * from_mode)


def true_rates(ages, above=ABOVE):
    return warped_rates(gompertz, ages, MODE + SHIFT, BELOW, above)


def warped_rates(log_density, ages, mode, below, above):
    """Central rates (age, year), with the last group open."""
    fine = np.arange(ages[0] * 100, 14_001) / 100
    distance = fine[:, None] - mode
    density = np.exp(log_density(distance * np.where(distance < 0, below, above)))
    alive = integrate.cumulative_trapezoid(density[::-1], dx=0.01, axis=0, initial=0)
    to_live = integrate.cumulative_trapezoid(alive, dx=0.01, axis=0, initial=0)
    edges = -1 - (np.append(ages, 140) - ages[0]) * 100
    return np.diff(alive[edges], axis=0) / np.diff(to_live[edges], axis=0)


def table(ages=AGES, exposure=2e5):
    deaths = np.random.default_rng(1).poisson(exposure * true_rates(ages))
    data = bm.MortalityData.from_arrays(
        deaths=deaths, exposure=exposure + 0.0 * deaths, ages=ages, years=YEARS, open_last=True
    )
    return data.with_note("Simulated data.")


def life_tables(ages, above=ABOVE):
    return bm.MortalityData.from_arrays(
        rate=true_rates(ages, above), ages=ages, years=YEARS, open_last=True
    )


def assert_recovered(s, below, above, tolerance):
    """Up to the standard's own position and spread, which the data do not fix."""
    assert np.std(s - SHIFT) < 10 * tolerance
    assert np.std(np.log(below / BELOW)) < tolerance
    assert np.std(np.log(above / ABOVE)) < 2 * tolerance


@pytest.mark.parametrize("ages", [AGES, ABRIDGED])
def test_rates_of_a_warped_standard_match_fine_integration(ages):
    rule = warping.quadrature(table(ages))
    pieces = warping.cubic_pieces(np.maximum(gompertz(warping.FROM_MODE), -600))
    density = warping.warped_density(np, pieces, rule.nodes, MODE + SHIFT, BELOW, ABOVE)
    np.testing.assert_allclose(np.exp(rule.log_rates(np, density)), true_rates(ages), rtol=0.006)


@pytest.mark.parametrize("ages", [AGES, ABRIDGED])
def test_classical_steps_recover_gompertz_laws_from_life_tables(ages):
    """With equal slopes each year is a Gompertz law, which a P-spline fits without bias."""
    found = bm.STAD().classical(life_tables(ages, BELOW))
    np.testing.assert_allclose(found.modal_age, MODE + SHIFT, atol=0.03)
    for slope in (found.b_L, found.b_U):
        np.testing.assert_allclose(slope, BELOW, rtol=0.01)
    np.testing.assert_allclose(found.densities.integrate("age"), 1, atol=1e-3)
    assert (found.registered.idxmax("from_mode") == 0).all()
    near = found.standard.sel(from_mode=slice(-40, 15))
    np.testing.assert_allclose(near, AGEING * np.exp(gompertz(near["from_mode"])), rtol=0.02)
    assert float(np.abs(np.log(found.rates / true_rates(ages, BELOW))).mean()) < 0.01


def test_classical_steps_follow_unequal_slopes():
    """Smoothing rounds the kink, and so moves the mode a little."""
    found = bm.STAD().classical(table())
    assert_recovered(found.s, found.b_L, found.b_U, 0.016)


def test_missing_cells_and_an_empty_year_are_passed_over():
    data = table()
    deaths = data.deaths.to_numpy()
    deaths[:, 0], deaths[50:53, 4], deaths[-3:] = np.nan, np.nan, np.nan
    data = bm.MortalityData.from_arrays(
        deaths=deaths, exposure=data.exposure, ages=AGES, years=YEARS, open_last=True
    )
    found = bm.STAD().classical(data)
    assert np.isnan(found.modal_age[0])
    np.testing.assert_allclose(found.modal_age[1:], MODE + SHIFT[1:], atol=0.35)
    assert np.isfinite(bm.STAD().start(data)["changes"]).all()


def test_young_ages_are_left_out_aloud_and_once():
    data = simulated.table(ages=np.arange(0, 95))
    with pytest.warns(bm.DataWarning, match="from 10 up, and leaves out younger ages"):
        prepared = bm.STAD().prepare(data)
    assert prepared.ages[0] == 10
    assert "leaves out younger ages" in prepared.notes[-1]
    assert bm.STAD().prepare(prepared).notes == prepared.notes
    assert bm.STAD(first_age=0).prepare(data) == data


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        (np.arange(30, 70), "no adult mode in 2000.*still rise at age 70"),
        (np.arange(90, 100), "no adult mode in 2000.*only fall from age 90"),
        (np.arange(12), "at least 4 age groups from age 10"),
        (np.arange(60.5, 90), "whole years, not 60.5"),
    ],
)
def test_unsuitable_ages_get_a_clear_error(ages, message):
    with pytest.raises(bm.DataError, match=message):
        bm.STAD().build(simulated.table(ages=ages))


@pytest.mark.parametrize("options", [{"dynamics": "ar"}, {"first_age": -1}, {"priors": {"ar": 1}}])
def test_bad_options_are_refused(options):
    with pytest.raises(bm.DataError, match=r'"arma" or "var"|an age in years|between -1 and 1'):
        bm.STAD(**options)


@pytest.mark.parametrize(
    ("dynamics", "fixed"),
    [
        ("arma", {"ar": 0.6, "ma": -0.3}),
        ("var", {"persistence": 0.6, "coupling": 0.8, "correlation": -0.6}),
    ],
)
@pytest.mark.slow
def test_projection_has_the_graphs_own_dynamics(dynamics, fixed):
    """The graph's last year is distributed as a forecast from its first few."""
    fixed |= {"drift": [0.3, 0.005, -0.01], "volatility": [0.3, 0.01, 0.03]}
    model, data, count = bm.STAD(dynamics=dynamics, priors=fixed), table().drop_years(2005), 400
    graph = model.build(data)
    changes = pm.draw(graph["changes"], count, random_seed=1, mode=INTERPRETED)
    first = np.zeros((count, 3))
    given = {graph["changes"]: changes, graph["first"]: first}
    exact = evaluate_draws([graph["log_rate"]], given)[0][..., -1]

    names = [*fixed, "transition", "covariance"] if dynamics == "var" else list(fixed)
    values = evaluate([graph[name] for name in names])
    state = {n: np.broadcast_to(v, (count, *v.shape)) for n, v in zip(names, values, strict=True)}
    state |= {name: graph[name].get_value() for name in ("standard", "standard_mode")}
    state |= {"first": first, "changes": changes[:, :3]}
    run = model.project(state, data, np.arange(2004.0, 2012), np.random.default_rng(2))[..., -1]
    assert np.abs((run.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0)).max() < 0.2
    np.testing.assert_allclose(run.std(axis=0), exact.std(axis=0), rtol=0.15)


@pytest.mark.slow
def test_every_forecast_draw_is_a_proper_distribution():
    fit = bm.STAD().fit(table(), "laplace", seed=1, draws=50)
    forecast = fit.forecast(100)
    deaths = forecast.death_distribution()
    underflows = forecast.rates.cumsum("age") > 700  # survival is under the least float
    assert np.isfinite(forecast.rates).all()
    assert ((deaths > 0) | underflows & (deaths == 0)).all()
    np.testing.assert_allclose(deaths.sum("age"), 1)
    mode = fit.forecast(10).modal_age().median(DRAWS)[-1]
    assert float(mode) == pytest.approx(MODE + 3 * 21 / 11, abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data"), [(bm.STAD(), table()), (bm.STAD(dynamics="var"), life_tables(ABRIDGED))]
)
def test_known_shifts_and_stretches_are_recovered(model, data):
    mean = model.fit(data, seed=1).posterior.mean(DRAWS)
    assert_recovered(mean["s"], mean["b_L"], mean["b_U"], 0.01)


def likeliest_mode(fit, year):
    """The modal age by maximum likelihood from one year's deaths, and its standard error."""
    standard, data = fit.model.classical(fit.data).standard, fit.data
    log_density = interpolate.CubicSpline(standard["from_mode"], np.log(standard))
    deaths, exposure = (x.sel(year=year).to_numpy() for x in (data.deaths, data.exposure))
    shape, seen = fit.noise.mean() ** -2, exposure > 0

    def loss(x):
        rates = warped_rates(log_density, data.ages, x[:1], *np.exp(x[1:]))[:, 0]
        mean = (rates * exposure)[seen]
        return -stats.nbinom.logpmf(deaths[seen].round(), shape, shape / (shape + mean)).sum()

    best = optimize.minimize(loss, [85, 0, 0], method="Nelder-Mead").x
    hessian = optimize.approx_fprime(best, lambda x: optimize.approx_fprime(x, loss, 1e-3), 1e-3)
    return best[0], np.linalg.inv(hessian)[0, 0] ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "method", "modes"),
    [("SWE", "nuts", (84.8, 89.3)), ("JPN", "laplace", (84.7, 91.7))],
)
def test_the_papers_cases(reference, country, method, modes):
    folder = reference / "data" / "hmd" / country
    data = bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt")
    data = data.select(sex="female", ages=(10, None), years=(1980, 2011))
    fit = bm.STAD().fit(data, method, seed=1)
    assert fit.diagnostics.ok
    observed = bm.demography.life_expectancy(data.regroup_ages(range(10, 101)).rates)
    assert float(np.abs(fit.life_expectancy().mean(DRAWS) - observed).mean()) < 0.1
    np.testing.assert_allclose(bm.STAD().classical(data).modal_age[[0, -1]], modes, atol=0.2)
    # Smoothing finds the peak, but the model weighs every age. The years around pull its estimate
    # from one year's likeliest, by a normal amount whose sd is under that one's standard error.
    for year in (1980, 2011):
        mode, error = likeliest_mode(fit, year)
        found = (fit.graph["standard_mode"].get_value() + fit.posterior["s"]).sel(year=year)
        assert float(found.mean()) == pytest.approx(mode, abs=3 * error)
        # The measure reads the peak from whole years of age.
        assert float(abs(fit.modal_age(year=year) - found).mean()) < 0.5
