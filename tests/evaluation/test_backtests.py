"""Backtests of simulated data, unless a test says not."""

import functools
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bayesmort as bm
from bayesmort.components.ages import age_profile
from bayesmort.evaluation.baselines import BASELINES
from bayesmort.evaluation.origins import choose_origins
from bayesmort.evaluation.scores import score
from tests import simulated
from tests.evaluation.cases import AGES, DATA, LC, QUICK, YEARS, Fragile, Older, divided

pytestmark = pytest.mark.xdist_group("lee-carter")


@functools.cache
def usual():
    return bm.backtest(LC, DATA, [2011, 2008], 3, window=8, baselines=BASELINES, **QUICK)


def test_rows_are_the_scores_of_an_ordinary_fit_to_the_window():
    fit = bm.LeeCarter().fit(DATA.select(years=(2001, 2008)), seed=1, **QUICK)
    rows = usual().query("model == 'lc' and origin == 2008").set_index(["age", "year"]).to_xarray()
    for name, values in score(fit.forecast(3), DATA.select(years=(2009, 2011)), seed=1).items():
        np.testing.assert_allclose(rows[name], values)
    np.testing.assert_allclose(rows["rate"], fit.forecast(3).rates.median(("chain", "draw")))
    assert rows["horizon"][0].to_numpy().tolist() == [1, 2, 3]
    assert set(usual().query("origin == 2011")["year"]) == {2012, 2013}
    assert usual().problems().empty


def test_nothing_after_an_origin_or_before_its_window_reaches_a_fit():
    deaths = DATA.deaths.to_numpy() * np.where((YEARS > 2008) | (YEARS < 2001), 3, 1)
    exposure = DATA.exposure.to_numpy() * np.where(YEARS > 2008, 2, 1)
    changed = simulated.from_counts(deaths, exposure, AGES, YEARS)
    after = bm.backtest(LC, changed, 2008, 3, window=8, baselines=BASELINES, **QUICK)
    before = usual().query("origin == 2008")
    np.testing.assert_array_equal(after["rate"], before["rate"])
    np.testing.assert_allclose(after["error"], before["error"] - np.log(1.5))


def test_a_notebook_shows_the_mean_scores_and_a_selection_its_rows():
    named = usual().assign(model=usual()["model"].replace("lc", "<i>lc"))
    page = named._repr_html_()
    assert "Backtest from 2008, 2011" in page
    assert f">{usual().query('model == "lc"')['crps'].mean():.4f}<" in page
    assert "&lt;i&gt;lc" in page and "<i>" not in page
    for part in (usual().head(), usual()[["model", "crps"]], usual().astype(str)):
        assert part._repr_html_() == pd.DataFrame(part)._repr_html_()


def test_summaries_are_means_of_the_rows_and_survive_a_file():
    summary = usual().summary("horizon")
    assert summary.index.get_level_values("model").unique().tolist() == ["lc", *BASELINES]
    rows, found = (
        usual().query("model == 'no-change' and horizon == 2"),
        summary.loc["no-change", 2],
    )
    assert found["rmse"] == pytest.approx(np.sqrt(np.mean(rows["error"] ** 2)))
    assert found["bias"] == pytest.approx(np.log(rows["rate"] / rows["observed_rate"]).mean())
    assert found["life_mae"] == pytest.approx(rows["life_error"].dropna().abs().sum() / 2)
    assert found["cells"] == 16
    restored = bm.Backtest(pd.read_csv(io.StringIO(usual().to_csv(index=False))))
    pd.testing.assert_frame_equal(restored.query("age > 0").summary("horizon"), summary)
    with pytest.raises(bm.DataError, match="no column 'sex'"):
        usual().summary("sex")


def test_weights_leave_baselines_out_unless_they_are_named():
    assert usual().weights().to_dict() == {"lc": 1}
    weight = usual().weights(["no-change", "lc"])["lc"]
    densities = np.exp(usual().set_index("model")["log_score"])
    ours, theirs = densities["lc"].to_numpy(), densities["no-change"].to_numpy()
    grid = np.linspace(0, 1, 1001)[:, None]
    best = grid[np.log(grid * ours + (1 - grid) * theirs).sum(axis=1).argmax(), 0]
    assert weight == pytest.approx(best, abs=1e-3)


def test_populations_sexes_and_regions_are_fitted_apart():
    data = {"A": divided(sex=["female", "male"]), "B": divided(region=["01", "02"])}
    result = bm.backtest({}, data, 2010, 3, baselines=["no-change"], **QUICK)
    assert result.summary("population")["cells"].tolist() == [48, 48]
    alone = bm.backtest(
        {}, simulated.table(AGES, YEARS, 1), 2010, 3, baselines="no-change", **QUICK
    )
    for part in ("sex == 'male'", "region == '02'"):
        np.testing.assert_array_equal(result.query(part)["crps"], alone["crps"])
    assert result.weights(["no-change"]).tolist() == [1]


def test_a_failed_or_unconverged_fit_is_marked_and_flatters_no_model():
    options = {"draws": 20, "tune": 20, "chains": 1, "baselines": ["no-change"]}
    with pytest.warns(bm.ConvergenceWarning, match="Of 4 fits, 1 failed and 1 did not converge"):
        result = bm.backtest({"fragile": Fragile()}, DATA, [2008, 2010], 3, **options)
    failed, unconverged = result.problems().itertuples()
    assert (failed.origin, failed.status) == (2008, "failed")
    assert failed.message == "FloatingPointError: a simulated failure"
    assert "too few effective draws" in unconverged.message
    assert result.summary()[["cells", "unconverged"]].to_numpy().tolist() == [[24, 1], [24, 0]]


def test_a_model_that_leaves_ages_out_sets_the_ages_that_all_are_scored_on():
    with pytest.warns(bm.DataWarning, match="Only ages 73 to 77 are scored"):
        result = bm.backtest(LC | {"older": Older()}, DATA, 2008, 3, window=8, **QUICK)
    assert result.groupby("model")["age"].min().eq(73).all()
    assert result.groupby("model")["life_observed"].sum().nunique() == 1
    whole = usual().query("model == 'lc' and origin == 2008 and age >= 73")
    np.testing.assert_array_equal(result.query("model == 'lc'")["rate"], whole["rate"])


def test_real_rates_alone_at_every_tenth_year():
    data = bm.datasets.nigeria().select(sex="female")
    with pytest.warns(bm.ConvergenceWarning, match="1 failed"):
        result = bm.backtest(LC, data, 2000, 20, baselines=BASELINES, **QUICK)
    assert "rates alone" in result.problems().set_index("model")["message"]["poisson-lee-carter"]
    summary = result.summary("horizon")
    assert summary.notna().all(axis=None)
    change = np.log(data.rates.sel(year=2000) / data.rates.sel(year=2020))
    assert summary.loc["no-change", 20]["bias"] == pytest.approx(float(change.mean()), abs=0.03)


def test_periods_are_cut_at_their_ends():
    rates = np.exp(simulated.log_rates(AGES, YEARS[:6]))
    years = np.arange(1980, 2010, 5)
    data = bm.MortalityData.from_arrays(rate=rates, ages=AGES, years=years, year_widths=5)
    result = bm.backtest({}, data, 1999, 10, **QUICK)
    assert set(zip(result["year"], result["horizon"], strict=True)) == {(2000, 5), (2005, 10)}
    with pytest.raises(bm.DataError, match="Choose from 1984, 1989, 1994, 1999, 2004"):
        bm.backtest({}, data, 1995, 10)


def test_default_origins_are_a_horizon_apart_and_leave_enough_to_fit():
    assert choose_origins(DATA, None, 2, None) == [2007, 2009, 2011]
    assert choose_origins(DATA, None, 4, None) == [2009]
    assert choose_origins(DATA, None, 4, 5) == [2005, 2009]
    with pytest.warns(bm.DataWarning, match="fewer than 10 years"):
        choose_origins(DATA, [2005], 4, 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origins": [2013]}, "Choose from 2000-2012"),
        ({"origins": "2008"}, "origins must be years"),
        ({"origins": None, "horizon": 12}, "too few"),
        ({"data": {"A": DATA.drop_years([2009, 2010])}}, "A: .*needs a horizon of 3"),
        ({"horizon": 0}, "horizon must be"),
        ({"window": 2}, "3 or more"),
        ({"baselines": ["naive"]}, "Unknown baseline"),
        ({"models": bm.LeeCarter()}, "models by name"),
        ({"models": {"no-change": bm.LeeCarter()}}, "baseline's name"),
        ({"data": DATA.to_frame()}, "bm.read"),
        ({"draws": 0}, "draws must be"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.backtest(**{"models": LC, "data": DATA, "origins": [2008], "horizon": 2} | options)


@dataclass(frozen=True)
class Pooled(bm.MortalityModel):
    """One rate for each age, in every region and year."""

    regional = True

    def default_priors(self):
        return {}

    def log_rate(self, data, prior):
        return age_profile("a", data, roughness=0.1)[:, None] + np.zeros(data.shape)

    def project(self, state, data, times, rng):
        return state["a"][:, None, :, None] + np.zeros((*data.shape[:-1], len(times)))


@pytest.mark.slow
def test_a_regional_model_is_fitted_once_and_scored_beside_separate_fits():
    data = divided(region=["b", "a"])
    result = bm.backtest({"pooled": Pooled(likelihood="poisson")} | LC, data, 2010, 3, **QUICK)
    assert result.summary("region")["cells"].tolist() == [24] * 8
    rows = result.set_index(["model", "region", "age", "year"]).to_xarray()
    pooled = data.select(years=(None, 2010)).rates.mean(("region", "year"))
    assert float(abs(rows["rate"].sel(model="pooled") / pooled - 1).max()) < 0.01
    assert float(abs(rows["observed_rate"] - data.rates).max()) == 0
    assert rows["life_error"].sel(age=70).notnull().all()
