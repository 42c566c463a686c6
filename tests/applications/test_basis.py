"""Bases of published tables, and of simulated rates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayesmort as bm
from benchmarks.published_tables import FOLDER
from tests.applications.bases import forecast, law, simulated

PRI, MP = (
    {sex: bm.read_table(FOLDER / f"t{number}.xml") for sex, number in numbers.items()}
    for numbers in ({"male": 3534, "female": 3533}, {"male": 3610, "female": 3609})
)
MEN = pd.DataFrame({"sex": "m", "age": [65, 80], "pension": [3.0, 1], "band": ["low", "high"]})
TABLE = simulated().rates.sel(year=2019)


def direct(sex, age, year, multiplier=1.0, rating=0):
    """The chance of being alive after each year, from the published definitions."""
    q, scale, alive = PRI[sex].to_pandas(), MP[sex].to_pandas(), [1.0]
    for later, x in enumerate(range(age, 121)):
        falls = [scale.loc[x, min(t, 2036)] for t in range(2013, year + later + 1)]
        base = q[min(x + rating, 120)]
        alive.append(
            alive[-1]
            * (1 - (base < 1) * multiplier * base * np.prod(1 - np.array(falls)))
            * (base < 1)
        )
    return np.array(alive)


def annuity(alive):
    return alive @ 1.04 ** -np.arange(len(alive))


@pytest.mark.parametrize(("age", "year"), [(55, 2012), (65, 2021), (90, 2040)])
def test_pri_2012_with_mp_2020_matches_a_direct_calculation(age, year):
    basis = bm.Basis(PRI, MP)
    for sex in PRI:
        alive, member = (
            direct(sex, age, year),
            pd.DataFrame({"sex": [sex], "age": age, "pension": 1}),
        )
        assert_allclose(basis.annuity(age, 0.04, year=year).sel(sex=sex), annuity(alive), 1e-6)
        years = basis.life_expectancy(age, "cohort", year=year).sel(sex=sex)
        assert_allclose(years, alive.sum() - 0.5, 1e-6)
    found = bm.value(basis, member, 0.04, date=f"{year}-01-01", frequency=1)
    assert_allclose(found.best_estimate, annuity(alive), 1e-6)
    values = alive * 1.04 ** -np.arange(len(alive))
    assert_allclose(found.duration, np.average(np.arange(len(alive)), weights=values), 1e-5)
    assert found.expected.std() < 1e-9 < found.liability.std()


def test_improvements_start_from_the_middle_of_a_tables_period():
    ages, starts = np.arange(60, 90), np.array([2005, 2010, 2015])
    rates = np.exp(-9.5 + 0.09 * ages)[:, None] * 0.98 ** (starts + 2 - 2017)
    table = xr.DataArray(rates, {"age": ages, "year": starts}).assign_coords(
        year_width=("year", [5, 5, 5])
    )
    dated = bm.Basis(table.isel(year=-1, drop=True), 0.02, year=2017).annuity(65, year=2025)
    for given in (table, table.isel(year=-1)):
        assert_allclose(bm.Basis(given, 0.02).annuity(65, year=2025), dated, 1e-12)


def test_each_member_gets_the_rating_of_the_group():
    ratings = {"multiplier": {"band": {"low": 1.2, "high": 0.8}}}
    ratings["age_rating"] = pd.Series({"low": 2, "high": -1}).rename_axis("band")
    basis = bm.Basis(PRI["male"], MP["male"], **ratings)
    found = bm.value(basis, MEN, 0.04, date="2021-01-01", frequency=1)
    expected = [
        3 * annuity(direct("male", 65, 2021, 1.2, 2)),
        annuity(direct("male", 80, 2021, 0.8, -1)),
    ]
    assert_allclose(found.members["liability"], expected, 1e-5)
    with pytest.raises(bm.DataError, match="row 1: its band is not one of"):
        bm.value(basis, MEN.assign(band=["low", "top"]), date="2021-01-01")
    with pytest.raises(bm.DataError, match=r"Give the members a column 'band'\."):
        bm.value(basis, MEN.drop(columns="band"), date="2021-01-01")


def test_a_table_is_rolled_back_as_well_as_forward():
    q = bm.Basis(PRI["male"], MP["male"]).life_table(70, to_age=71, year=2010)["qx"]
    assert_allclose(
        q, PRI["male"].sel(age=70) / (1 - MP["male"].sel(age=70, year=[2011, 2012])).prod()
    )


def test_a_forecasts_draws_move_the_table_as_they_move_its_own_rates():
    nation, members = forecast(), MEN.drop(columns="band")
    own = bm.value(nation, members).expected
    xr.testing.assert_allclose(bm.value(bm.Basis(TABLE, nation), members).expected, own)
    xr.testing.assert_allclose(bm.value(bm.Basis(nation), members).expected, own)
    lighter = bm.Basis(0.8 * TABLE, nation)
    xr.testing.assert_allclose(lighter.annuity(70), bm.Basis(nation, multiplier=0.8).annuity(70))
    published = bm.Basis(PRI, nation, year=2017).life_table(70, to_age=71, year=2025)["mx"]
    start = PRI["male"].sel(age=70).item()
    expected = start / (1 - start / 2) * (1 - nation.projection.falls) ** 6
    assert_allclose(published.sel(sex="male").squeeze(), expected)


def test_labelled_rates_in_groups_keep_their_life_table():
    rates = simulated(np.arange(30, 105, 5)).rates.sel(year=2019)
    expected = bm.demography.life_expectancy(rates, 65)
    assert_allclose(bm.Basis(rates).life_expectancy(65).squeeze(), expected)
    assert_allclose(bm.Basis(rates, 0).life_expectancy(65).squeeze(), expected, 1e-3)
    series = pd.Series(law("male", np.arange(60, 111)), pd.Index(range(60, 111), name="age"))
    assert bm.Basis(series).annuity(65, year=1990) == bm.Basis(series).annuity(65, year=2050)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PRI["male"].drop_vars("year"), {"improvement": 0.01}, "which year it is for"),
        (PRI, {"improvement": MP["male"]}, "scale is for the sex 'male'.* has 'female' too"),
        (PRI["male"], {"improvement": MP["female"]}, "scale is for the sex 'female'"),
        (MP["male"], {}, "is an improvement scale"),
        (PRI["male"], {"improvement": PRI["male"]}, "must be a scale"),
        (PRI["male"], {"improvement": 1.5}, "must be a scale"),
        (PRI, {"multiplier": {"male": 0.9}}, "multiplier is for the sex 'male'"),
        (PRI, {"multiplier": {"low": 1.2, "high": 0.8}}, "label of a group"),
        (forecast().rates, {}, "give the fit or the forecast itself"),
        (np.ones(5), {}, "labelled by age"),
    ],
)
def test_what_makes_no_basis_is_named(table, options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.Basis(table, **options)


@pytest.mark.parametrize("given", [90, 0.009, {"female": 0.9, "male": 95}], ids=str)
def test_a_multiplier_that_is_out_by_a_hundred_warns(given):
    with pytest.warns(bm.DataWarning, match=r"mortality (90|0.009|95) times the table's"):
        bm.Basis(PRI, multiplier=given)


def test_what_may_be_a_mistake_warns():
    members = MEN.drop(columns="band")
    with pytest.warns(bm.DataWarning, match="No date was given.* 2012-01-01"):
        bm.value(bm.Basis(PRI, MP), members)
    with pytest.warns(bm.DataWarning, match="change its sign"):
        bm.Basis(PRI["female"], bm.read_table(FOLDER / "t1440.xml"))
    with pytest.warns(bm.DataWarning, match="table ends in 2019"):
        bm.Basis(simulated().rates).annuity(65)
    with pytest.raises(bm.DataError, match="scale starts in 1951"):
        bm.Basis(PRI, MP, year=1940).annuity(65)
