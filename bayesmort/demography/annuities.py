"""Present values of life annuities."""

from typing import Literal, get_args

import numpy as np
import xarray as xr

from bayesmort.demography.docstrings import described_by
from bayesmort.demography.life_tables import life_table
from bayesmort.demography.payments import Interest, Payments, Timing
from bayesmort.demography.plan import Kind, Plan, Years
from bayesmort.demography.rate_labels import check_single
from bayesmort.demography.schedule import Schedule
from bayesmort.errors import DataError

type Status = Literal["joint", "last_survivor", "reversionary"]


@described_by(life_table)
def annuity(
    rates: xr.DataArray,
    age: float = 65,
    interest: Interest = 0.03,
    *,
    timing: Timing = "due",
    deferral: int = 0,
    term: int | None = None,
    kind: Kind = "cohort",
    year: Years = None,
    frequency: int = 1,
    increase: float = 0.0,
) -> xr.DataArray:
    """The expected present value of 1 a year, paid while someone now of exact age `age` lives.

    Parameters
    ----------
    rates
        As for `life_table`.
    age : float
        Exact age at valuation, in years.
    interest : float, sequence, mapping or Series
        An annual effective rate (0.03 is 3%), or a curve of such spot rates: a sequence for
        maturities of 1, 2, ... years, or a mapping from maturity to rate. The curve is linear
        between its maturities and flat beyond them.
    timing : {"due", "immediate"}
        Pay at the start of each year (or month, and so on), or at its end.
    deferral : int
        Years before the first year of payment starts.
    term : int, optional
        The greatest number of years of payment; by default, for life.
    kind : {"cohort", "period"}
        Follow the cohort, or hold the rates of the year of valuation.
    year : int or sequence of int, optional
        The year of valuation; by default the first of the rates. A sequence adds that dimension.
    frequency : int
        Payments in a year: 12 pays 1/12 each month.
    increase : float
        The rise in the payments on each anniversary of the valuation (0.02 is 2%), during any
        deferral too.

    Returns
    -------
    DataArray (..., [year])
        In units of the yearly payment.

    Examples
    --------
    On a fit or a forecast this is ``forecast.annuity(65, 0.03)``. On observed rates:

    >>> import bayesmort as bm
    >>> rates = bm.datasets.denmark().select(sex="female").rates
    >>> value = bm.demography.annuity(rates, 65, 0.03, kind="period", year=2011)
    >>> round(float(value), 1)
    15.0
    """
    payments = Payments(interest, timing, frequency, increase)
    return _value([(rates, age)], payments, deferral, term, kind, year)


@described_by(annuity)
def joint_annuity(
    rates: xr.DataArray,
    age: float = 65,
    other_age: float | None = None,
    interest: Interest = 0.03,
    *,
    status: Status = "joint",
    sexes: tuple[str, str] | None = None,
    timing: Timing = "due",
    deferral: int = 0,
    term: int | None = None,
    kind: Kind = "cohort",
    year: Years = None,
    frequency: int = 1,
    increase: float = 0.0,
) -> xr.DataArray:
    """The expected present value of 1 a year, paid according to which of two people are alive.

    Both lives follow the same draw of the rates, and given it they die independently.

    Parameters
    ----------
    rates
        As for `annuity`.
    age : float
        Exact age of the first life at valuation, in years.
    other_age : float, optional
        That of the second life; by default the same.
    status : {"joint", "last_survivor", "reversionary"}
        Pay while both live, while either lives, or to the second life after the first has died.
    sexes : (str, str), optional
        The sex of each life, such as ("male", "female"). Rates with a `sex` dim need it.
    interest, timing, deferral, term, kind, year, frequency, increase
        As for `annuity`.

    Returns
    -------
    DataArray (chain, draw, [region], [year])
        In units of the yearly payment.
    """
    if status not in (statuses := get_args(Status.__value__)):
        raise DataError(f"status is {status!r}. Choose among {', '.join(statuses)}.")
    ages = (age, age if other_age is None else other_age)
    first, second = zip(_rates_of(rates, sexes), ages, strict=True)
    terms = (Payments(interest, timing, frequency, increase), deferral, term, kind, year)
    value = _value([first, second], *terms)
    attrs = value.attrs | {"other_age": float(ages[1]), "status": status}
    if status != "joint":
        value.data = _value([second], *terms).data - value.data
    if status == "last_survivor":
        value.data = value.data + _value([first], *terms).data
    return value.drop_vars(["sex", "birth_year"], errors="ignore").assign_attrs(attrs)


def _rates_of(rates: xr.DataArray, sexes: tuple[str, str] | None) -> list[xr.DataArray]:
    """The rates of each of two lives."""
    if sexes is None and "sex" not in rates.dims:
        return [rates, rates]
    known = np.atleast_1d(rates.coords.get("sex", "total")).tolist()
    if sexes is None or len(sexes) != 2 or not set(sexes) <= set(known):
        raise DataError(
            f"sexes is {sexes!r}, but must give the sex of each of the two lives, from those of "
            f"the rates: {', '.join(known)}. For a man and a woman, fit both sexes with Coherent."
        )
    return [rates.sel(sex=sex) if "sex" in rates.dims else rates for sex in sexes]


def _value(
    lives: list[tuple[xr.DataArray, float]],
    payments: Payments,
    deferral: int,
    term: int | None,
    kind: Kind,
    year: Years,
) -> xr.DataArray:
    """The annuity that is paid while all of `lives` survive. Each is its rates and its age."""
    check_single(deferral=deferral, term=term)
    if not (deferral >= 0 and float(deferral).is_integer()):
        raise DataError(f"deferral is {deferral!r}, but must be a whole number of years, from 0.")
    if term is not None and not (term >= 1 and float(term).is_integer()):
        raise DataError(f"term is {term!r}, but must be a whole number from 1, or None for life.")
    plans = []
    for rates, age in lives:
        check_single(age=age)
        if year is None and "year" in rates.dims and rates.sizes["year"]:
            year = rates["year"].values[0]
        # A lone payment at once needs no survival, but a table cannot be empty.
        to_age = None if term is None else age + max(deferral + term - 1 + payments.within[-1], 1)
        plans.append(Plan(rates, age, to_age, kind, year, inside=True))

    if term is None:
        # From here on both the hazard and the interest are constant, so the rest is geometric.
        settled = (plan.groups.lower[-1] - plan.age for plan in plans)
        last = np.ceil(max(deferral, payments.maturities[-1], *settled))
    else:
        last = deferral + term - 1
    years = np.arange(deferral, last + 1)
    times, values = payments.times(years).ravel(), payments.values(years).ravel()
    for plan in plans:
        plan.groups = plan.groups.split(plan.age + times)
    edges = [[plan.groups.index(plan.age + time) for time in times] for plan in plans]

    def present_value(*tables: Schedule) -> np.ndarray:
        paid = tables[0].by_age(values)
        for table, rows in zip(tables, edges, strict=True):
            paid = paid * table.survivors()[rows]
        if term is None:
            growth = (1 + payments.increase) / (1 + payments.spot[-1])
            ratio = growth * np.exp(-sum(1 / table.a[-1] for table in tables))
            if (ratio >= 1).any():
                raise DataError(
                    f"At interest of {payments.spot[-1]:g}, payments gain value faster than the "
                    "oldest die, so the annuity is infinite. Use a higher rate, or a term."
                )
            paid[-payments.frequency :] /= 1 - ratio
        return paid.sum(axis=0)

    result = plans[0].compute(present_value, "annuity", "yearly payments", plans[1:])
    return result.assign_attrs(age=plans[0].age, timing=payments.timing)
