"""Actual over expected, and a book's fitted ratio. The schemes are simulated."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bayesmort as bm
from tests.applications.bases import forecast, simulated

pytestmark = pytest.mark.xdist_group("experience")
SCHEME = bm.datasets.simulate_scheme(6000)
BOOK, BASIS = bm.read_lives(SCHEME.records, "band", end=2019), bm.Basis(SCHEME.table, 0.015)
DRAWS = ("chain", "draw")


@functools.cache
def fit():
    with pytest.warns(bm.ConvergenceWarning):  # of so few draws
        return bm.Experience(BASIS, ordered="band").fit(BOOK, seed=1, draws=100, chains=2)


@pytest.mark.parametrize("ages", [np.arange(30, 101), np.arange(30, 105, 5)])
def test_expected_deaths_are_exposure_times_rates_with_garwoods_interval(ages):
    book = simulated(ages, exposure=10, times=0.8)
    table = bm.actual_over_expected(book, bm.Basis(simulated(ages).rates), ["sex", "year"])
    assert_allclose(table["ratio"], 0.8)
    assert_allclose(table["actual"], book.deaths.sum("age").to_numpy().ravel())
    ends = stats.chi2.ppf([[0.025], [0.975]], 2 * table["actual"].to_numpy() + [[0], [2]]) / 2
    assert_allclose(table[["lower_95", "upper_95"]].T, ends / table["expected"].to_numpy())
    assert_allclose(bm.actual_over_expected(book, forecast(simulated(ages)))["ratio"], 0.8)
    ax = bm.plots.experience(table[["year", *table.columns.drop("year")]])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["female", "male"]
    plt.close(ax.figure)


def test_the_interval_by_amounts_holds_where_one_by_lives_would_not():
    rng, lives, studies = np.random.default_rng(1), 400, 300
    time = rng.exponential(5, lives * studies)
    records = pd.DataFrame(
        {"entry_age": 70, "exit_age": 70 + time.clip(max=2), "entry_year": 2010.5}
    )
    records = records.assign(
        died=time < 2, pension=rng.lognormal(0, 1, len(time)), study=np.arange(len(time)) % studies
    )
    book, basis = bm.read_lives(records, "study"), xr.DataArray([0.2] * 5, {"age": range(70, 75)})
    amounts, counts = (
        bm.actual_over_expected(book, basis, "study", amounts=x) for x in (True, False)
    )

    def held(scale):
        return np.mean(
            [
                (1 - amounts["ratio"]).between(
                    *(scale[x] - scale["ratio"] for x in ("lower_95", "upper_95"))
                )
            ]
        )

    assert held(amounts) == pytest.approx(0.96, abs=3 * np.sqrt(0.05 * 0.95 / studies))
    assert held(counts) < 0.85


def test_a_book_that_the_basis_does_not_cover_is_refused():
    for basis, options, message in (
        (SCHEME.table.sel(age=slice(65, None)), {}, "starts at age 60, and the basis at 65"),
        (SCHEME.table.sel(sex="male"), {}, "for the sex 'male', and the book has 'female'"),
        (BASIS, {"by": "region"}, "not by 'region'"),
    ):
        with pytest.raises(bm.DataError, match=message):
            bm.actual_over_expected(BOOK, basis, **options)
    with pytest.raises(bm.DataError, match="no amounts"):
        bm.actual_over_expected(simulated(), BASIS, amounts=True)


def test_each_bands_true_ratio_is_found_and_its_members_are_valued_on_it():
    adjusted, members = BASIS.adjusted(fit()), SCHEME.members
    truth = np.log(SCHEME.ratios).groupby(members["band"].astype(str)).mean().to_xarray()
    logs = np.log(adjusted.ratio.sel(age=slice(70, 90))).mean(["sex", "age"])
    assert (abs(logs.mean(DRAWS) - truth) < 3 * logs.std(DRAWS)).all()
    for band in (1, 5):
        member = pd.DataFrame({"sex": ["f"], "age": 70, "pension": 1, "band": band})
        own = adjusted.annuity(70, frequency=12, term=55).sel(sex="female", band=str(band))
        assert_allclose(bm.value(fit(), member).expected, own, 1e-4)
    assert own.std() > 0.01 * own.mean()
    check = bm.actual_over_expected(BOOK, adjusted, "band")
    assert ((check["lower_95"] < 1) & (check["upper_95"] > 1)).all()


def test_another_basis_is_matched_over_the_books_years():
    other = bm.Basis(SCHEME.table * 1.3, 0.03).adjusted(fit())
    ours, theirs = (bm.actual_over_expected(BOOK, x, "age") for x in (BASIS.adjusted(fit()), other))
    assert_allclose(theirs["expected"], ours["expected"], 1e-3)
    with pytest.warns(bm.DataWarning, match="makes almost no difference"):
        bm.Basis(SCHEME.table, 0.015, multiplier=0.9).adjusted(fit())


@pytest.mark.slow
def test_a_saved_fit_keeps_its_basis_and_says_if_that_had_draws(tmp_path):
    fit().save(tmp_path / "a.nc")
    again = bm.load(tmp_path / "a.nc")
    assert type(again.model) is bm.Experience
    xr.testing.assert_allclose(again.forecast(3).rates, fit().forecast(3).rates)
    assert_allclose(*(x.model.basis.adjusted(x).annuity(70) for x in (again, fit())))

    nation, member = forecast(simulated(years=range(2010, 2020))), SCHEME.members[:1]
    with pytest.warns(bm.ConvergenceWarning):
        drawn = bm.Experience(nation).fit(BOOK, seed=1, draws=10, tune=20, chains=1)
    drawn.save(tmp_path / "b.nc")
    with pytest.warns(bm.DataWarning, match="risk of the trend is left out"):
        level = bm.value(bm.load(tmp_path / "b.nc"), member)
    assert_allclose(level.best_estimate, bm.value(drawn, member).best_estimate, 0.01)
    with pytest.warns(bm.DataWarning, match="not the uncertainty of the basis's trend"):
        drawn.forecast(2)
