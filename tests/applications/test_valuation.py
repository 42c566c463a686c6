import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp

import bayesmort as bm
from bayesmort.applications import run_off
from bayesmort.applications.cohort_survival import LAST_AGE
from tests.applications.bases import forecast, simulated

FORECAST = forecast()
SCHEME = pd.DataFrame(
    {
        "sex": ["m", "f", "m", "f"],
        "age": [70, 82, 55, 64],
        "pension": [12.0, 5, 8, 20],
        "deferral": [0, 0, 10, 1],
        "spouse_share": [0.5, 0, 0.6, 1],
        "spouse_age": [66, None, 57, 69],
    }
)


@pytest.mark.parametrize(
    "ages", [np.arange(30, 101), np.arange(30, 105, 5)], ids=["single", "five"]
)
@pytest.mark.parametrize(
    "terms", [{"frequency": 1}, {"frequency": 12, "increase": 0.02, "timing": "immediate"}]
)
def test_each_draw_is_the_sum_of_the_members_annuities(ages, terms):
    basis, terms = forecast(simulated(ages)), terms | {"interest": {1: 0.02, 30: 0.04}}
    parts = []
    for x in SCHEME.itertuples():
        sexes = ("male", "female") if x.sex == "m" else ("female", "male")
        paid = {"deferral": x.deferral, "term": LAST_AGE - x.age - x.deferral}
        part = basis.annuity(x.age, **paid, **terms).sel(sex=sexes[0], drop=True)
        if x.spouse_share:
            couple = {"status": "reversionary", "sexes": sexes, "term": LAST_AGE - x.spouse_age}
            part += x.spouse_share * basis.joint_annuity(x.age, x.spouse_age, **couple, **terms)
        parts.append(x.pension * part)
    found, tolerance = bm.value(basis, SCHEME, **terms), 1e-4 if len(ages) > 20 else 1e-3
    assert_allclose(found.expected, sum(parts), rtol=tolerance)
    assert_allclose(found.members["liability"], [part.mean() for part in parts], rtol=2e-3)
    assert_allclose(found.members["liability"].sum(), found.best_estimate)


@pytest.mark.slow
def test_a_small_scheme_agrees_with_a_direct_simulation_of_its_lives():
    n, t, rng = 4000, np.arange(70 * 4) / 4, np.random.default_rng(2)
    basis = forecast(simulated(np.arange(55, 101)), draws=n)

    def is_alive(sex, age):
        curve = basis.select(sex=sex).survival(age, "cohort", to_age=age + t, year=2020)
        return curve.values.reshape(n, -1) > rng.random((n, 1))

    paid = 0
    for x in SCHEME.iloc[[0, 2]].itertuples():
        member, spouse = is_alive("male", x.age), is_alive("female", x.spouse_age)
        paid += x.pension / 4 * (member * (t >= x.deferral) + x.spouse_share * (spouse & ~member))
    direct, found = paid @ 1.03**-t, bm.value(basis, SCHEME.iloc[[0, 2]], frequency=4)
    assert ks_2samp(direct, found.liability.values.ravel()).pvalue > 0.01
    yearly = paid.reshape(n, -1, 4).sum(axis=2)
    assert_allclose(found.cash_flows.std(["chain", "draw"])[5:40], yearly.std(axis=0)[5:40], 0.1)
    assert_allclose(found.cash_flow_table()["mean"], yearly.mean(axis=0), atol=0.25)
    rows = found.summary().set_index("quantity")["amount"]
    assert_allclose(rows["standard deviation"], direct.std(), rtol=0.05)
    assert_allclose(rows["99.5% run-off quantile"], np.quantile(direct, 0.995), rtol=0.02)


def test_nothing_is_paid_once_everyone_has_died():
    found = bm.value(FORECAST, SCHEME.assign(pension=[1234.56, 789.01, 2345.67, 890.12]))
    least = 0.5 * 789.01 / 12  # under any one monthly payment
    assert ((found.cash_flows == 0) | (found.cash_flows > least)).all()
    assert (found.cash_flows == 0).any()


def test_representatives_carry_the_chance_of_a_large_scheme(monkeypatch):
    rng, n = np.random.default_rng(3), 1500
    members = pd.DataFrame({"sex": rng.choice(["m", "f"], n), "age": rng.uniform(70, 95, n)})
    members = members.assign(pension=rng.lognormal(0, 1, n), spouse_share=rng.choice([0, 0.5], n))
    basis, spreads = forecast(draws=1000), []
    for simulated_lives in (n, 150):
        monkeypatch.setattr(run_off, "SIMULATED", simulated_lives)
        found = bm.value(basis, members)
        chance = found.liability - found.expected
        assert abs(chance.mean()) < 0.1 * chance.std()
        spreads.append(chance.std())
    assert_allclose(*spreads, rtol=0.08)


def test_the_summarys_rows_keep_the_names_that_programs_look_up():
    assert bm.value(FORECAST, SCHEME).summary()["quantity"].tolist() == [
        "best estimate",
        "lower 95%",
        "upper 95%",
        "standard deviation",
        "standard deviation from the trend",
        "standard deviation from who dies",
        "99.5% run-off quantile",
        "99.5% run-off quantile of the trend alone",
        "Solvency II: death rates 20% lower",
    ]


def test_the_solvency_shock_lowers_every_probability_of_dying_by_a_fifth():
    basis = forecast(spread=0, fall=0)
    q = basis.q_table(age=70, to_age=125, year=2020, single_ages=True).query("sex == 'male'")["q"]
    q = np.append(q[:40], [q.iloc[40]] * 14)
    expected = 1 + (np.cumprod(1 - 0.8 * q) / 1.03 ** np.arange(1, 55)).sum()
    found = bm.value(basis, pd.DataFrame({"sex": ["m"], "age": 70, "pension": 1}), frequency=1)
    assert_allclose(found.stressed, expected, rtol=1e-5)
    assert found.summary()["amount"][4] < 1e-9  # no trend risk


def test_dates_of_birth_and_retirement_ages_follow_the_date():
    member = pd.DataFrame({"sex": ["f"], "born": "1963-07-01", "pension": 1, "retirement age": 65})
    found = bm.value(FORECAST, member, date="2021-12-31")
    assert_allclose(found.members["age"], 58.5, atol=0.005)
    assert found.cash_flows["year"][0] == 2022
    women = FORECAST.select(sex="female")
    ends = [women.annuity(age, deferral=65 - age, year=2022, frequency=12) for age in (58, 59)]
    assert_allclose(found.expected, sum(ends) / 2, rtol=2e-3)
    assert_allclose(
        bm.value(FORECAST, member.drop(columns="retirement age"), date="2017-07-01").expected,
        women.annuity(54, year=2018, frequency=12, term=LAST_AGE - 54),
        rtol=1e-4,
    )


def test_a_fit_for_each_sex_gives_the_same_value_and_a_warning():
    apart = [FORECAST.select(sex=sex) for sex in ("male", "female")]
    with pytest.warns(bm.DataWarning, match="trend risk is understated"):
        found = bm.value(apart, SCHEME)
    assert_allclose(found.expected, bm.value(FORECAST, SCHEME).expected)
    with pytest.warns(bm.DataWarning, match="men and women alike"):
        bm.value(FORECAST.total(), SCHEME)


@pytest.mark.parametrize(
    ("basis", "change", "options", "message"),
    [
        (FORECAST.select(sex="male"), {}, {}, "row 0: its spouse is female, and no fit.*row 1"),
        (FORECAST, {"age": [70, 20, 55, 64]}, {}, "1 member .* row 1: it is under 30"),
        (FORECAST, {"pension": 0}, {}, "no pension above zero"),
        (FORECAST, {}, {"date": "31/12/2020"}, "2025-12-31"),
        (FORECAST, {}, {"date": "2001-01-01"}, "rates start in 2015"),
        ({"female": FORECAST.select(sex="male")}, {}, {}, "is of the sex 'male'"),
        ([FORECAST, FORECAST], {}, {}, "one for each sex"),
        (forecast(simulated(regions=["a", "b"])), {}, {}, "select.region"),
        (FORECAST.data, {}, {}, "takes a fit or a forecast"),
    ],
)
def test_what_cannot_be_valued_is_named(basis, change, options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.value(basis, SCHEME.assign(**change), **options)
