import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesmort as bm
from bayesmort.catalogue import by_name
from bayesmort.inference.graphs import INTERPRETED, evaluate
from tests import simulated

PRESETS = ["apc", "renshaw-haberman", "cbd", "m6", "m7", "plat"]
AGES, YEARS = np.arange(60, 70), np.arange(2000, 2008)
U = AGES - AGES.mean()
ONES = np.ones(len(AGES))
# Each paper's loadings, and the powers of the year of birth that its g is orthogonal to.
PAPERS = {
    "apc": ([ONES], 2),
    "renshaw-haberman": (None, 1),
    "cbd": ([ONES, U], 0),
    "m6": ([ONES, U], 2),
    "m7": ([ONES, U, U**2 - np.mean(U**2)], 3),
    "m8": ([ONES, U], 1),
    "plat": ([ONES, -U], 3),
}


def prior_state(model, data, draws=3):
    """Draws of every variable from the prior, with the graph's data, as `project` takes them."""
    graph = model.build(data)
    variables = [*graph.free_RVs, *graph.deterministics]
    values = [*pm.draw(variables, draws, random_seed=1, mode=INTERPRETED)]
    values += evaluate(graph.data_vars)
    return dict(zip([v.name for v in (*variables, *graph.data_vars)], values, strict=True))


def hmd(reference, country):
    folder = reference / "data" / "hmd" / country
    return bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt")


def grouped(ages, widths, years, year_widths=1):
    rate = np.exp(simulated.log_rates(np.array(ages), np.array(years)))
    return bm.MortalityData.from_arrays(
        rate=rate, ages=ages, widths=widths, years=years, year_widths=year_widths
    )


@pytest.mark.parametrize("name", PAPERS)
def test_parameters_meet_the_papers_constraints_and_give_the_rates(name):
    state = prior_state(by_name(name)(), simulated.table(AGES, YEARS))
    loadings, powers = PAPERS[name]
    loadings = state["b"][..., None] if loadings is None else np.transpose(loadings)
    rates = loadings @ state["k"]
    assert ("a" in state) == (name in ("apc", "renshaw-haberman", "plat"))
    if "a" in state:
        rates += state["a"][..., None]
        np.testing.assert_allclose(state["k"].sum(axis=2), 0, atol=1e-9)
    if powers:
        born = YEARS - AGES[:, None]
        rates += state["g"][:, born - born.min()] * (110 - AGES[:, None] if name == "m8" else 1)
        trends = np.vander(np.arange(np.ptp(born) + 1), powers)
        np.testing.assert_allclose(state["g"] @ trends, 0, atol=1e-9)
    np.testing.assert_allclose(rates, state["log_rate"], atol=1e-9)


@pytest.mark.parametrize(("last_width", "detrended"), [(5, True), (15, False)])
def test_a_grouped_cell_averages_its_cohorts(last_width, detrended):
    ages, widths, years = np.array([60, 65, 70, 75]), [5, 5, 5, last_width], [1990, 1991, 2000]
    state = prior_state(bm.M7(), grouped(ages, widths, years))
    middles = ages + np.array(widths) / 2
    u = middles - middles.mean()
    rates = np.column_stack([u**0, u, u**2 - u.var()]) @ state["k"]
    first = 1990 - (75 + last_width - 1)
    for i, j in np.ndindex(4, 3):
        born = years[j] - np.arange(ages[i], ages[i] + widths[i])
        rates[:, i, j] += state["g"][:, born - first].mean(axis=1)
    np.testing.assert_allclose(rates, state["log_rate"], atol=1e-9)
    curvature = np.polyfit(np.linspace(-1, 1, state["g"].shape[1]), state["g"].T, 2)[0]
    assert np.allclose(curvature, 0) == detrended


@pytest.mark.parametrize("name", ["renshaw-haberman", "m7", "m8"])
@pytest.mark.slow
def test_projection_has_the_graphs_own_dynamics(name):
    """Prior paths that are cut short and run on must be distributed as the whole paths are."""
    fixed = {"drift": -0.03, "volatility": 0.04, "cohort_persistence": 0.7}
    fixed |= {"cohort_volatility": 0.05} | ({"correlation": 0.6} if name == "m7" else {})
    model, ages, years = by_name(name)(priors=fixed), AGES[:4], np.array([2000, 2001, 2004, 2009])
    whole = prior_state(model, simulated.table(ages, years), 1500)
    cut = {"period_effect": whole["period_effect"][:, :3]}
    cut["cohort_effect"] = whole["cohort_effect"][:, :-5]
    future = model.project(
        whole | cut, simulated.table(ages, years[:3]), np.array([2009.0]), np.random.default_rng(1)
    )
    graphs, ours = (r[..., -1] - whole["log_rate"][..., 2] for r in (whole["log_rate"], future))
    size = graphs.std(axis=0)
    np.testing.assert_allclose(ours.mean(axis=0) / size, graphs.mean(axis=0) / size, atol=0.12)
    np.testing.assert_allclose(ours.std(axis=0), size, rtol=0.09)
    np.testing.assert_allclose(np.corrcoef(ours.T), np.corrcoef(graphs.T), atol=0.1)


def test_plat_has_a_third_factor_for_young_ages():
    young, old = (simulated.table(np.arange(first, 90, 5)) for first in (20, 55))
    for model, data, count in [
        (bm.Plat(), young, 3), (bm.Plat(), old, 2), (bm.Plat(2), young, 2), (bm.Plat(3), old, 3),
    ]:  # fmt: skip
        assert model.build(data).coords["factor"] == ("level", "slope", "young")[:count]
    assert bm.Plat().loadings(np.array([20.0, 40, 60]))["young"].tolist() == [20, 0, 0]
    with pytest.raises(ValueError, match="factors is 2 or 3"):
        bm.Plat(factors=4)


@pytest.mark.parametrize("name", ["cbd", "m6", "m7", "m8", "cohort-cbd"])
def test_polynomials_in_age_warn_of_childhood(name):
    with pytest.warns(bm.DataWarning, match="adult mortality, and the data start at age 0"):
        by_name(name)().build(simulated.table(np.arange(0, 90, 10)))


def test_m8s_cohort_effect_vanishes_at_xc():
    state = prior_state(bm.M8(xc=64), simulated.table(AGES, YEARS))
    cohort_term = state["log_rate"] - np.transpose([ONES, U]) @ state["k"]
    np.testing.assert_allclose(cohort_term[:, 4], 0, atol=1e-9)
    np.testing.assert_allclose(cohort_term[:, 0, 0], 4 * state["g"][:, 9])
    with pytest.raises(ValueError, match="xc must be an age"):
        bm.M8(xc="old")


@pytest.mark.parametrize(
    ("name", "prior", "value"),
    [
        ("apc", "cohort_persistence", 1),
        ("m7", "correlation", [0, -1, 0]),
        ("stad", "ar", 1),
        ("spatial-siler", "national_persistence", 1),
        ("spatial-siler", "national_age_correlation", -1),
    ],
)
def test_a_value_fixed_at_its_bound_is_named(name, prior, value):
    with pytest.raises(bm.DataError, match=f"{prior} must .* fixed at -?1, where"):
        by_name(name)(priors={prior: value})


def test_a_correlation_outside_its_range_is_refused():
    with pytest.raises(ValueError, match="correlation must lie between -1 and 1"):
        bm.CBD(priors={"correlation": 1.5})


@pytest.mark.xdist_group("m6")
def test_a_simulated_cohort_effect_is_found_and_thin_cohorts_are_shrunk():
    born = simulated.YEARS - simulated.AGES[:, None]
    mean = 20_000 * np.exp(simulated.log_rates() + 0.15 * (born == 1930))
    mean[0, -1] *= 2  # the youngest cohort's one cell, which has 4 expected deaths
    exposure = np.where(born == born.max(), 400, 20_000)
    deaths = np.random.default_rng(1).poisson(mean * exposure / 20_000)
    deaths[0, -1] = 8
    fit = bm.M6().fit(simulated.from_counts(deaths, exposure), "laplace", 1, draws=100)
    g = fit.posterior["g"].mean(("chain", "draw"))
    bump = g.sel(cohort=1930) - g.sel(cohort=[1929, 1931]).mean()
    assert float(bump) == pytest.approx(0.15, abs=0.03)
    assert abs(float(g[-1] - g[-2])) < 0.05  # the cell alone says log(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.xdist_group(n)) for n in PRESETS]
)
def test_poisson_fit_converges_to_stmomos_rates(reference, name):
    data = bm.read(reference / "data" / "ew_male.csv").select(ages=(55, 89))
    fit = by_name(name)(likelihood="poisson").fit(data, seed=1)
    assert fit.diagnostics.ok
    file = f"stmomo_{name.replace('renshaw-haberman', 'rh_exact')}_fitted.csv"
    peer = pd.read_csv(reference / "reference" / file).pivot(index="age", columns="year")["rate"]
    error = fit.log_rates().mean(axis=0) - np.log(peer.to_numpy())
    assert np.sqrt(np.nanmean(error**2)) < 0.01
