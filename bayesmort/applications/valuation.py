"""The liability of a pension scheme, and its risk, in every draw of a forecast."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import markup
from bayesmort.applications.cohort_survival import alive, basis_notes
from bayesmort.applications.forecast_options import warn_of_dropped_options
from bayesmort.applications.member_checks import check_members
from bayesmort.applications.member_columns import ROLES
from bayesmort.applications.members import read_members
from bayesmort.applications.run_off import RunOff
from bayesmort.applications.scheme import Scheme, by_sex
from bayesmort.data.wording import count
from bayesmort.demography.annuities import annuity
from bayesmort.demography.docstrings import described_by
from bayesmort.demography.payments import Interest, Payments, Timing
from bayesmort.demography.rate_labels import check_single
from bayesmort.errors import DataError
from bayesmort.reading.opening import Source
from bayesmort.results.fit import Fit
from bayesmort.results.forecast import Forecast
from bayesmort.results.intervals import intervals
from bayesmort.results.projection import origins
from bayesmort.results.streams import generator

type Basis = Fit | Forecast

SOLVENCY_FALL = 0.2
RUN_OFF_LEVEL = 0.995
_BLOCK = 50  # draws at a time


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """What `value` found. Money is in the pensions' currency, and is discounted to `date`.

    Attributes
    ----------
    liability : DataArray (chain, draw)
        The present value of all payments, with both the trend and the chance of who dies.
    expected : DataArray (chain, draw)
        Its mean over who dies, in each draw of the rates. This varies with the trend alone.
    cash_flows, expected_cash_flows : DataArray (chain, draw, year)
        The same two for the payments of each year from `date`, which are not discounted.
    stressed : float
        The best estimate after Solvency II's fall of 20% in every probability of dying.
    members : DataFrame
        The members as read, with each one's `age` on that date and share of the best estimate,
        `liability`, which is zero for those who have died or left.
    notes : tuple of str
        The basis, and what was assumed.
    """

    liability: xr.DataArray
    expected: xr.DataArray
    cash_flows: xr.DataArray
    expected_cash_flows: xr.DataArray
    stressed: float
    members: pd.DataFrame
    date: datetime.date
    notes: tuple[str, ...]

    @property
    def best_estimate(self) -> float:
        """The mean of the liability."""
        return float(self.expected.mean())

    def summary(self) -> pd.DataFrame:
        """The liability and its risk: a row for each `quantity`, with its `amount` and `percent`.

        `percent` is of the best estimate. The variances of the trend and of chance add up.
        """
        best, draws = self.best_estimate, self.liability
        trend, chance = float(self.expected.std()), float((draws - self.expected).std())
        rows = {
            "best estimate": best,
            "lower 95%": draws.quantile(0.025),
            "upper 95%": draws.quantile(0.975),
            "standard deviation": np.hypot(trend, chance),
            "standard deviation from the trend": trend,
            "standard deviation from who dies": chance,
            "99.5% run-off quantile": draws.quantile(RUN_OFF_LEVEL),
            "99.5% run-off quantile of the trend alone": self.expected.quantile(RUN_OFF_LEVEL),
            "Solvency II: death rates 20% lower": self.stressed,
        }
        table = pd.DataFrame({"quantity": list(rows), "amount": map(float, rows.values())})
        return table.assign(percent=100 * table["amount"] / best)

    def cash_flow_table(self, probs: float | Sequence[float] = (0.8, 0.95)) -> pd.DataFrame:
        """The payments of each year, not discounted.

        Parameters
        ----------
        probs : float or sequence of float
            The probability inside each interval.

        Returns
        -------
        DataFrame
            year, mean, median, lower_80, upper_80 and so on.
        """
        table = intervals(self.cash_flows, probs)
        table.insert(1, "mean", self.expected_cash_flows.mean(["chain", "draw"]).to_numpy())
        return table

    def figures(self) -> list[tuple[str, str, str]]:
        """The rows of `summary`, as text."""
        digits = 0 if self.best_estimate >= 1000 else 3
        rows = self.summary().itertuples(index=False)
        return [(name, f"{x:,.{digits}f}", f"{percent:.1f}%") for name, x, percent in rows]

    def __repr__(self) -> str:
        lines = [f"{name:<42}{x:>18}{percent:>9}" for name, x, percent in self.figures()]
        return "\n".join([self._title, *lines, *(f"- {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        table = markup.table(self.figures(), ["", "amount", "of the best estimate"])
        return markup.panel(self._title, table, markup.bullets(self.notes))

    @property
    def _title(self) -> str:
        return f"Liability for {count(len(self.members), 'member')} on {self.date}"


@described_by(annuity)
def value(
    forecast: Basis | Sequence[Basis] | Mapping[str, Basis],
    members: Source,
    interest: Interest = 0.03,
    *,
    date: str | datetime.date | None = None,
    frequency: int = 12,
    timing: Timing = "due",
    increase: float = 0.0,
    age_gap: float = 3,
    seed: int | None = 1,
) -> Valuation:
    """Value the pensions of a scheme's members and their spouses, in each draw of the rates.

    Parameters
    ----------
    forecast : Forecast or Fit, or a list or dict with one for each sex
        It is run on as far as the youngest life needs, with its own seed and scenario.
    members : path or DataFrame
        What `read_members` takes or returns.
    interest, timing, frequency, increase
        As for `annuity`.
    date : str or date, optional
        The date of the valuation, such as "2025-12-31"; by default 1 January after the last year of
        the data. Ages and pensions are those on this date.
    age_gap : float
        The years by which a husband is older than his wife, where a spouse's age is not given.
    seed : int, optional
        For the chance of who dies.

    Returns
    -------
    Valuation
        Its `liability` is (chain, draw), and its `cash_flows` (chain, draw, year).

    Examples
    --------
    >>> import bayesmort as bm, pandas as pd
    >>> men = bm.datasets.denmark().select(sex="male", ages=(65, 99), years=(1995, 2012))
    >>> fit = bm.LocalTrend().fit(men, "laplace", seed=1, draws=100)
    >>> members = pd.DataFrame({"sex": "male", "age": [70, 85], "pension": 1000})
    >>> valuation = bm.value(fit, members, 0.03)
    >>> 16_000 < valuation.best_estimate < 18_000, valuation.cash_flows.dims
    (True, ('chain', 'draw', 'year'))
    """
    payments = Payments(interest, timing, frequency, increase)
    check_single(age_gap=age_gap)
    if isinstance(members, pd.DataFrame) and "source" in members.attrs and {*ROLES} <= {*members}:
        check_members(members)
    else:
        members = read_members(members)
    forecasts = _forecasts(forecast)
    start = _date(date, forecasts)
    keys = list(forecast) if isinstance(forecast, Mapping) else []
    scheme = Scheme(members, by_sex(forecasts, keys), start, age_gap)
    years, shape = np.arange(scheme.n_years), forecasts[0].rates.shape[:2]
    values, amounts = payments.values(years), payments.amounts(years)

    rng = generator(seed, forecasts[0].data, "who dies")
    whole, sample = (
        RunOff(lives, scheme.n_cohorts, scheme.n_years, payments.within)
        for lives in (scheme.lives, scheme.lives.split(scheme.counts).representatives(rng))
    )
    n_draws = shape[0] * shape[1]
    present, flows = np.empty((2, n_draws)), np.empty((2, n_draws, len(years)))
    mean_alive = np.zeros((scheme.n_cohorts, len(years) + 1))
    for first in range(0, n_draws, _BLOCK):
        block = slice(first, min(first + _BLOCK, n_draws))
        curves = alive(scheme.surviving(block))
        expected = whole.expected(curves)
        paid = np.array(
            [expected, expected + sample.simulated(curves, rng) - sample.expected(curves)]
        )
        present[:, block], flows[:, block] = np.tensordot(paid, values), (paid * amounts).sum(-1)
        mean_alive += curves.sum(axis=0) / n_draws

    best = present[0].mean()
    own, spouses = whole.by_member(mean_alive, values)
    if spouses.any():  # the mean table leaves out that a couple's survival is correlated
        spouses *= (best - own.sum()) / spouses.sum()
    ages, shares = members["age"].to_numpy(float, copy=True), np.zeros(len(members))
    ages[scheme.is_valued], shares[scheme.is_valued] = scheme.ages, own + spouses
    draws = {dim: forecasts[0].rates[dim].to_numpy() for dim in ("chain", "draw")}
    by_year = draws | {"year": scheme.year + years}
    liabilities = [xr.DataArray(x.reshape(shape), draws, name="liability") for x in present]
    cash = [xr.DataArray(x.reshape(*shape, -1), by_year, name="cash_flow") for x in flows.clip(0)]
    notes = [_basis(payments, n_draws, scheme.year), *members.attrs.get("notes", []), *scheme.notes]
    notes += dict.fromkeys(text for each in forecasts for text in basis_notes(each, scheme.horizon))
    return Valuation(
        liability=liabilities[1],
        expected=liabilities[0],
        cash_flows=cash[1],
        expected_cash_flows=cash[0],
        stressed=best * _stress(whole, mean_alive, values),
        members=members.assign(age=ages, liability=shares),
        date=start.date(),
        notes=tuple(notes),
    )


def _forecasts(given: Basis | Sequence[Basis] | Mapping[str, Basis]) -> list[Forecast]:
    several = list(given.values()) if isinstance(given, Mapping) else given
    found: list[Any] = list(several) if isinstance(several, list | tuple) else [several]
    for at, each in enumerate(found):
        if hasattr(each, "forecast"):
            found[at] = each.forecast(1)
            for origin in origins(found[at].projection):
                warn_of_dropped_options(origin.fit, ())
    if not found or not all(isinstance(each, Forecast) for each in found):
        raise DataError("value takes a fit or a forecast, or a list with one for each sex.")
    return found


def _date(date: str | datetime.date | None, forecasts: list[Forecast]) -> pd.Timestamp:
    if date is None:
        return pd.Timestamp(max(int(each.rates["year"][0]) for each in forecasts), 1, 1)
    try:
        day = date if isinstance(date, datetime.date) else datetime.date.fromisoformat(date)
    except (TypeError, ValueError):
        raise DataError(f"The date is {date!r}. Write it as 2025-12-31.") from None
    if day.year < (first := max(each.data.years[0] for each in forecasts)):
        raise DataError(f"The date is {day}, and the rates start in {first}.")
    return pd.Timestamp(day.year, day.month, day.day)


def _stress(run_off: RunOff, curves: np.ndarray, values: np.ndarray) -> float:
    """The factor by which Solvency II's longevity shock raises the liability on one table."""
    start, end = curves[:, :-1], curves[:, 1:]
    q = 1 - np.divide(end, start, out=np.zeros_like(end), where=start > 0)
    stressed = alive(np.where(q < 1, 1 - (1 - SOLVENCY_FALL) * q, 0))
    base, shocked = np.tensordot(run_off.expected(np.array([curves, stressed])), values)
    return shocked / base


def _basis(payments: Payments, n_draws: int, year: int) -> str:
    low, high = (f"{100 * rate:g}%" for rate in (payments.spot.min(), payments.spot.max()))
    return (
        f"Interest of {low if low == high else f'{low} to {high}'}; "
        f"{count(payments.frequency, 'payment')} a year in "
        f"{'advance' if payments.timing == 'due' else 'arrears'}, rising by "
        f"{100 * payments.increase:g}% a year; {n_draws:,} draws of the rates from {year} on."
    )
