import errno
import pathlib

import numpy as np
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort import limits
from tests import simulated

pytestmark = pytest.mark.xdist_group("lee-carter")
DRAWS = ("chain", "draw")


@pytest.fixture(scope="module")
def fit():
    """Simulated data whose last year has a zero, a cell with no exposure and a missing count."""
    table = simulated.table()
    deaths, exposure = table.deaths.to_numpy().copy(), table.exposure.to_numpy().copy()
    deaths[:3, -1], exposure[:2, -1] = (0, 0, np.nan), (30, 0)
    return bm.LeeCarter().fit(simulated.from_counts(deaths, exposure), "laplace", 1, draws=500)


def test_missing_cells_still_get_a_rate(fit):
    truth = np.exp(simulated.log_rates())[1:3, -1]
    np.testing.assert_allclose(fit.rates.mean(DRAWS)[1:3, -1], truth, rtol=0.12)


def test_observed_jump_off_starts_from_crude_rates_but_never_from_zero(fit):
    usual, observed = (fit.forecast(5, 1, jump_off).rates for jump_off in ("fitted", "observed"))
    start = (observed / usual).isel(year=-1, drop=True) * fit.rates.isel(year=-1, drop=True)
    np.testing.assert_allclose(start[0, 0, 3:], fit.data.rates[3:, -1])
    np.testing.assert_allclose(observed[:, :, :3], usual[:, :, :3])


def test_deaths_add_overdispersion_and_poisson_noise(fit):
    forecast = fit.forecast(2, seed=1)
    exposure = xr.DataArray([[5e4, 3e4]], {"year": [2015], "age": [89, 70]})
    deaths = xr.concat([forecast.deaths(exposure, seed=seed) for seed in range(4)], "seed")
    assert deaths.dims == ("seed", "chain", "draw", "age", "year")
    assert deaths["age"].values.tolist() == [89, 70]
    mean = forecast.rates.sel(age=[89, 70], year=[2015]) * exposure
    z = (deaths - mean) / np.sqrt(mean + (fit.posterior["dispersion"] * mean) ** 2)
    z = z.stack(sample=("seed", *DRAWS))
    error = 1 / np.sqrt(z.sizes["sample"])
    np.testing.assert_allclose(z.mean("sample"), 0, atol=4 * error)
    np.testing.assert_allclose(z.std("sample"), 1, atol=4 * error / np.sqrt(2))


def test_exposure_that_does_not_line_up_is_refused(fit):
    forecast = fit.forecast(2)
    with pytest.raises(bm.DataError, match="has year 2000, and the forecast runs from 2014"):
        forecast.deaths(fit.data.exposure)
    with pytest.raises(bm.DataError, match="labelled dims age, year"):
        forecast.deaths(np.ones((30, 2)))
    with pytest.raises(bm.DataError, match="age groups of exposure are not as wide"):
        forecast.deaths(simulated.table().regroup_ages([60, 70, 80]).exposure.isel(year=0))


def test_a_cohort_is_projected_past_the_horizon_not_frozen(fit):
    short, long = (
        fit.forecast(h, seed=1).life_expectancy(65, "cohort", year=2014) for h in (1, 60)
    )
    np.testing.assert_allclose(short, long)


def test_periods_are_forecast_as_periods():
    table = simulated.table(years=np.arange(1980, 2015, 5)).to_dataset()
    data = bm.MortalityData.from_dataset(table.assign_coords(year_width=5 * table["year_width"]))
    fit = bm.LeeCarter().fit(data, "laplace", 1, draws=200)
    rates = np.log(fit.forecast(12).rates)
    assert rates["year"].values.tolist() == [2015, 2020, 2025]
    fall = float(rates.sum("age").diff("year").mean())
    assert fall == pytest.approx(5 * float(fit.posterior["drift"].mean()), rel=0.1)


@pytest.mark.parametrize("step", [0, -1, 2.5])
def test_thinning_needs_a_whole_step(fit, step):
    with pytest.raises(bm.DataError, match="step must be a whole number"):
        fit.thin(step)


def test_an_annuitys_intervals_name_its_year(fit):
    assert bm.intervals(fit.annuity(65, term=5))["year"].tolist() == [2000]
    assert bm.intervals(fit.forecast(1).annuity(65, term=5))["year"].tolist() == [2014]


@pytest.mark.parametrize(
    "measure", ["annuity", "life_expectancy", "survival", "gini", "life_table"]
)
@pytest.mark.parametrize("age", [[60, 65], "65"])
def test_anything_but_one_age_is_refused(fit, measure, age):
    with pytest.raises(bm.DataError, match="age must be one number"):
        getattr(fit, measure)(age)


def test_predictive_draws_join_the_usual_groups(fit):
    thin = fit.thin(5)
    thin.sample_prior_predictive(10, seed=1)
    idata = thin.sample_posterior_predictive(seed=1)
    assert idata["prior_predictive"]["deaths"].shape == (1, 10, 30 * 14 - 2)
    replicates = idata["posterior_predictive"]["deaths"]
    assert (
        0.75
        < float((idata["observed_data"]["deaths"] < replicates.quantile(0.8, DRAWS)).mean())
        < 0.9
    )


def test_a_short_run_warns():
    with pytest.warns(bm.ConvergenceWarning, match="Ask for more draws"):
        assert not bm.LeeCarter().fit(simulated.table(), seed=1, draws=20, tune=20).diagnostics.ok


def test_work_that_cannot_fit_in_memory_is_refused_first(fit, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**6)
    with pytest.raises(bm.DataError, match=r"forecast of 50 years needs about.*fit\.thin"):
        fit.forecast(50)
    with pytest.raises(bm.DataError, match=r"4,000 draws of .* needs about.*fewer draws"):
        bm.LeeCarter().fit(simulated.table())


def test_two_sexes_or_two_years_are_refused_with_the_remedy():
    with pytest.raises(bm.DataError, match=r"data\.select\(sex="):
        bm.LeeCarter().fit(bm.datasets.denmark())
    with pytest.raises(bm.DataError, match="at least 3 years, and has 2"):
        bm.LeeCarter().fit(simulated.table().select(years=(2000, 2001)))


def test_saving_replaces_only_when_asked_and_only_whole(fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    fit.thin(50).save(path)
    with pytest.raises(FileExistsError, match="overwrite"):
        fit.save(path)

    def full_disk(self, content):
        self.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(pathlib.Path, "write_bytes", full_disk)
        with pytest.raises(OSError, match="No space"):
            fit.save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert bm.load(path).posterior.sizes["draw"] == 10
    fit.thin(25).save(path, overwrite=True)
    assert bm.load(path).posterior.sizes["draw"] == 20


def test_truncated_foreign_and_newer_files_are_named_as_such(fit, tmp_path):
    path = tmp_path / "fit.nc"
    fit.thin(50).save(path)
    whole, tree = path.read_bytes(), xr.load_datatree(path)
    for content in (b"", b"year,age\n", whole[: len(whole) // 2], whole[:-100]):
        path.write_bytes(content)
        with pytest.raises(bm.DataError, match="not a whole bayesmort fit"):
            bm.load(path)
    for attrs, message in [
        ({}, r"not written by Fit\.save"),
        (tree.attrs | {"bayesmort_format": 99}, r"in format 99.*Upgrade"),
        (tree.attrs | {"bayesmort_model": '{"model": "os.system"}'}, r"os\.system is not defined"),
    ]:
        tree.attrs = attrs
        path.write_bytes(tree.to_netcdf(engine="h5netcdf"))
        with pytest.raises(bm.DataError, match=message):
            bm.load(path)
