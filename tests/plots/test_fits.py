"""Summaries, parameter charts and notebook displays of real fits."""

from dataclasses import dataclass

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort import plots
from tests import simulated
from tests.fits import EVERY_MODEL, fitted
from tests.plots.cases import AWKWARD, flat, line, steady

lee_carter = pytest.mark.xdist_group("lee-carter")
#: The panels that a reader of each paper expects.
PANELS = {
    "lee-carter": {"a", "b", "k"},
    "local-trend": {"slope", "drift", "gamma"},
    "state-space": {"loadings[1]", "X[1]", "X[3]"},
    "stad": {"s", "b_L", "b_U"},
    "cohort-cbd": {"theta[level]", "theta[slope]"},
    "spatial-siler": {"skeleton", "national"},
    "apc": {"a", "k", "g"},
    "renshaw-haberman": {"a", "b", "k", "g"},
    "cbd": {"k[level]", "k[slope]"},
    "m6": {"k[slope]", "g"},
    "m7": {"k[curvature]", "g"},
    "m8": {"k[slope]", "g"},
    "li-lee": {"a", "B", "K"},
    "coherent": {"slope", "drift"},
    "plat": {"a", "k[slope]", "g"},
    "causes": {"slope", "drift"},
    "small-areas": {"level", "slope", "drift"},
}


def symbols(axes):
    return [ax.get_title("left").partition(":")[0] for ax in axes]


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_every_model_shows_its_own_parameters(name):
    fit = fitted(name)
    axes = fit.plot()
    assert PANELS[name] <= set(symbols(axes))
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in axes)
    table = fit.summary()
    assert 5 <= len(table) <= 40
    assert table.index.is_unique and table["median"].notna().all()
    assert all(prior in fit.model._repr_html_() for prior in fit.model.default_priors())


@lee_carter
def test_the_summary_agrees_with_arviz():
    fit = fitted("lee-carter")
    theirs = az.summary(fit.idata, var_names=["drift", "k"], round_to="none", ci_prob=0.95)
    ours = fit.summary(["drift", "k"])
    assert ours.index.tolist() == theirs.index.tolist()
    pairs = {"mean": "mean", "lower_95": "eti95_lb", "ess": "ess_bulk", "r_hat": "r_hat"}
    np.testing.assert_allclose(ours[list(pairs)], theirs[list(pairs.values())].astype(float), 1e-6)
    assert {"drift", "dispersion", "b[65]", "k[2013]"} <= set(fit.summary().index)
    with pytest.raises(bm.DataError, match=r"The parameters are .*drift"):
        fit.summary("kappa")


@lee_carter
def test_charts_of_a_fit_hold_its_figures():
    fit, given = fitted("lee-carter"), plt.subplots(1, 3)[1]
    assert list(plots.parameters(fit, ax=given)) == list(given)
    k = fit.posterior["k"].median(("chain", "draw"))
    np.testing.assert_allclose(line(given[2], "Median"), np.c_[fit.data.years, k])
    with pytest.raises(bm.DataError, match="3 panels, and ax has 1"):
        fit.plot(ax=given[0])
    drawn = plots.lexis(fit, "residuals").collections[0].get_array()
    np.testing.assert_allclose(drawn, fit.deviance_residuals())
    coverage = dict(line(plots.calibration(fit), "LeeCarter"))
    assert coverage[80] == pytest.approx(80, abs=7)


@dataclass(frozen=True)
class Homemade(bm.MortalityModel):
    """log m = s[x] + <b>w</b>[t]"""

    def default_priors(self):
        return {"weights": bm.Prior("Normal", mu=0, sigma=1)}

    log_rate = project = None


def test_a_model_of_ones_own_is_shown_by_its_dims():
    data, rng = simulated.table(), np.random.default_rng(0)
    coords = {"age": data.ages, "year": data.years, "wave": ["$u$", "v"], "region": ["a", "b"]}
    sizes = {dim: len(labels) for dim, labels in coords.items()}
    sizes |= {"chain": 2, "draw": 20, "weights_dim_0": 2, "raw_dim_0": 29}
    dims = {
        "scale": (), "weights": ("weights_dim_0",), "raw": ("raw_dim_0",), "s": ("age",),
        "w": ("year", "wave"), "field": ("year", "age"), "level": ("region",),
        "cube": ("region", "age", "year"),
    }  # fmt: skip
    posterior = xr.Dataset(coords=coords)
    for name, own in dims.items():
        every = ("chain", "draw", *own)
        posterior[name] = every, rng.normal(size=[sizes[dim] for dim in every])
    stats = xr.Dataset(attrs={"method": "laplace"})
    groups = {"posterior": posterior, "sample_stats": stats, "constant_data": xr.Dataset()}
    fit = bm.Fit(Homemade(), data, xr.DataTree.from_dict(groups))

    axes = fit.plot()
    titles = [ax.get_title("left") for ax in axes]
    assert titles == ["s", r"w[\$u\$]", "w[v]", "field", "level"]  # s is not taken for STAD's
    assert axes[3].collections[0].get_array().shape == data.shape
    assert sum(bar.get_height() for bar in fit.plot("scale")[0].patches) == 40
    with pytest.raises(bm.DataError, match="one panel cannot show"):
        fit.plot("cube")
    rows = fit.summary().index.tolist()
    assert rows[:6] == ["weights[0]", "weights[1]", "scale", "s[60]", "s[65]", "s[85]"]
    assert rows[6:] == ["w[2000, $u$]", "w[2000, v]", "w[2013, $u$]", "w[2013, v]"]
    assert "&lt;b&gt;w&lt;/b&gt;" in fit.model._repr_html_()


def test_a_model_displays_its_equations_and_the_priors_in_force():
    page = bm.LeeCarter(likelihood="poisson", priors={"drift": {"mu": -1.5}})._repr_html_()
    assert "<pre>log m[x, t] = a[x] + b[x] k[t]\n" in page
    assert "Normal(mu=-1.5, sigma=0.05 per age group) (yours)" in page
    assert "dispersion" not in page


@lee_carter
def test_a_fit_displays_its_problems():
    fit = fitted("lee-carter")  # which has too few draws
    page = fit._repr_html_()
    assert "did not converge" in page
    assert "Ask for more draws" in page
    assert f"At most {fit.diagnostics.max_rhat:.3f}" in page


def test_a_forecast_displays_life_expectancy_and_names_stay_text():
    page = steady(flat(np.full(5, 0.05), AWKWARD), 1)._repr_html_()
    assert f">{20 / 0.98:.1f}<" in page
    assert f">{20 / 0.98 / 1.19:.1f} to {20 / 0.98 / 0.81:.1f}<" in page
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "mathjax_ignore" in page
