"""Present values of life annuities."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.demography.docstrings import described_by
from bayesmort.demography.life_tables import life_table
from bayesmort.demography.plan import Kind, Plan, Years
from bayesmort.demography.rate_labels import check_single
from bayesmort.demography.schedule import Schedule
from bayesmort.errors import DataError

type Interest = float | Sequence[float] | np.ndarray | Mapping[float, float] | pd.Series
type Timing = Literal["due", "immediate"]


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
        Pay at the start of each year, or at its end.
    deferral : int
        Years before the first year of payment starts.
    term : int, optional
        The greatest number of payments; by default, for life.
    kind : {"cohort", "period"}
        Follow the cohort, or hold the rates of the year of valuation.
    year : int or sequence of int, optional
        The year of valuation; by default the first of the rates. A sequence adds that dimension.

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
    first, to_age = _payment_span(age, timing, deferral, term)
    maturities, spot = _yield_curve(interest)
    if year is None and "year" in rates.dims and rates.sizes["year"]:
        year = rates["year"].values[0]
    plan = Plan(rates, age, to_age, kind, year)

    if term is None:
        # From here on both the hazard and the interest are constant, so the rest is geometric.
        last = np.ceil(max(first, plan.groups.lower[-1] - age, maturities[-1]))
    else:
        last = first + term - 1
    times = np.arange(first, last + 1)
    discount = (1 + np.interp(times, maturities, spot)) ** -times
    groups = plan.groups.split(age + times)
    edges = [groups.index(age + time) for time in times]

    def present_value(table: Schedule) -> np.ndarray:
        payments = table.on(groups).survivors()[edges] * table.by_age(discount)
        if term is None:
            ratio = np.exp(-1 / table.a[-1]) / (1 + spot[-1])
            if (ratio >= 1).any():
                raise DataError(
                    f"At interest of {spot[-1]:g}, payments gain value faster than the oldest die, "
                    "so the annuity is infinite. Use a higher rate, or a term."
                )
            payments[-1] /= 1 - ratio
        return payments.sum(axis=0)

    result = plan.compute(present_value, "annuity", "yearly payments")
    return result.assign_attrs(age=plan.age, timing=timing)


def _payment_span(
    age: float, timing: Timing, deferral: int, term: int | None
) -> tuple[int, float | None]:
    """Years until the first payment, and the age to which survival is needed (None for life)."""
    check_single(age=age, deferral=deferral, term=term)
    if timing not in ("due", "immediate"):
        raise DataError(f"timing is {timing!r}, but must be 'due' or 'immediate'.")
    if not (deferral >= 0 and float(deferral).is_integer()):
        raise DataError(f"deferral is {deferral!r}, but must be a whole number of years, from 0.")
    if term is not None and not (term >= 1 and float(term).is_integer()):
        raise DataError(f"term is {term!r}, but must be a whole number from 1, or None for life.")
    first = int(deferral) + (timing == "immediate")
    # A lone payment at once needs no survival, but a table cannot be empty.
    return first, None if term is None else age + max(first + term - 1, 1)


def _yield_curve(interest: Interest) -> tuple[np.ndarray, np.ndarray]:
    """Maturities in years, and their spot rates."""
    if isinstance(interest, xr.DataArray) and interest.ndim == 1 and interest.indexes:
        interest = interest.to_series()
    try:
        if isinstance(interest, Mapping | pd.Series):
            curve = pd.Series(interest).sort_index()
            maturities, spot = curve.index.to_numpy(dtype=float), curve.to_numpy(dtype=float)
        else:
            spot = np.atleast_1d(np.asarray(interest, dtype=float))
            maturities = np.arange(1.0, spot.size + 1)
    except (TypeError, ValueError) as error:
        raise DataError(f"interest must hold numbers, such as 0.03 for 3%: {error}.") from error
    if spot.ndim != 1 or spot.size == 0 or not (np.abs(spot) < 1).all():
        raise DataError(
            f"interest is {interest!r}. Give one rate or one curve, as fractions between -1 "
            "and 1: 0.03 for 3%."
        )
    if not (0 <= maturities[0] <= maturities[-1] <= 1000 and (np.diff(maturities) > 0).all()):
        raise DataError(
            f"The yield curve's maturities are {maturities.tolist()}. Give each once, in years "
            "from the valuation."
        )
    return maturities, spot
