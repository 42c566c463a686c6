import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from bayesmort.demography import life_expectancy, life_table
from tests.demography.laws import labelled


def test_tables_match_the_r_package_demography(reference):
    def read(name, index):
        return pd.read_csv(reference / name, index_col=index).to_xarray()

    data = read("data/ew_male.csv", ["age", "year"])
    rates = labelled(data.deaths / data.exposure, data.age.values, data.year.values, sex="male")
    expected = read("reference/demography_lifetable.csv", ["age", "year"])
    table = life_table(rates)[list(expected)].reset_coords(drop=True)
    xr.testing.assert_allclose(table, expected, rtol=1e-11, atol=0)
    expected = read("reference/demography_life_expectancy.csv", "year")
    assert_allclose(life_expectancy(rates), expected.e0, rtol=1e-12)
    assert_allclose(life_expectancy(rates, 65), expected.e65, rtol=1e-12)


@pytest.fixture(scope="module")
def populations(reference):
    """Deaths and exposures (age, year) of each sex in three countries, 1980-2019."""

    def read(country, name):
        path = reference / f"data/hmd/{country}/{name}_1x1.txt"
        frame = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".")
        return frame[frame.Year.between(1980, 2019)]

    files = [(read(code, "Deaths"), read(code, "Exposures")) for code in ("USA", "SWE", "JPN")]
    return [
        (sex.lower(), *(frame[sex].to_numpy().reshape(40, 111).T for frame in pair))
        for pair in files
        for sex in ("Female", "Male")
    ]


@pytest.mark.parametrize(
    ("ages", "is_open", "mean", "worst"),
    [
        ([0, 1, *range(5, 101, 5)], True, 0.04, 0.09),
        ([0, 1, *range(5, 86, 5)], True, 0.21, 0.92),
        (range(96), False, 0.005, 0.04),
        (range(91), False, 0.03, 0.14),
        (range(86), False, 0.18, 0.93),
    ],
)
def test_the_documented_cost_of_coarser_ages(populations, ages, is_open, mean, worst):
    errors = []
    for sex, deaths, exposure in populations:
        full, coarse = (
            labelled(
                np.add.reduceat(deaths, x) / np.add.reduceat(exposure, x), x, range(40), sex=sex
            )
            for x in (range(101), ages)
        )
        errors.append(life_expectancy(coarse if is_open else coarse[:-1]) - life_expectancy(full))
    assert_allclose([np.abs(errors).mean(), np.abs(errors).max()], [mean, worst], atol=0.005)


def test_andreev_and_kingkades_rule_gives_the_human_mortality_databases_tables(reference):
    path = reference / "data/as_users_bring/hmd/AUS_fltper_1x1.txt"
    published = pd.read_csv(path, sep=r"\s+", skiprows=2)
    mx, ax, ex = (published[name].to_numpy().reshape(-1, 111).T for name in ("mx", "ax", "ex"))
    rates = labelled(mx, range(111), published.Year.unique(), sex="female")
    table = life_table(rates, infant_rule="andreev_kingkade")
    assert_allclose(table.ax[0], ax[0], atol=0.0051)
    assert_allclose(table.ex, ex, atol=0.01)
