"""The liability of a pension scheme, and its risk, in every draw of a basis."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import markup
from bayesmort.applications.attribution import parts_of_change
from bayesmort.applications.cohort_survival import alive
from bayesmort.applications.member_checks import check_members
from bayesmort.applications.member_columns import ROLES
from bayesmort.applications.members import read_members
from bayesmort.applications.one_year import one_year_risk
from bayesmort.applications.run_off import RunOff
from bayesmort.applications.scheme import Scheme, groups_of
from bayesmort.applications.setting import Setting, bases_in, valuation_date
from bayesmort.data.dims import label_columns, labelled
from bayesmort.data.wording import count
from bayesmort.demography.annuities import annuity
from bayesmort.demography.docstrings import described_by
from bayesmort.demography.payments import Interest, Payments, Timing
from bayesmort.demography.rate_labels import check_single
from bayesmort.errors import DataError
from bayesmort.reading.opening import Source
from bayesmort.results.basis import Basis
from bayesmort.results.fit import Fit
from bayesmort.results.forecast import Forecast
from bayesmort.results.intervals import intervals
from bayesmort.results.streams import generator

type Rates = Basis | Fit | Forecast

SOLVENCY_FALL = 0.2
RUN_OFF_LEVEL = 0.995
_BLOCK = 50  # draws at a time
_DRAWS = 4000  # of who dies, on a basis that has none of its own


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """What `value` found. Money is in the pensions' currency, and is discounted to `date`.

    Attributes
    ----------
    liability : DataArray (chain, draw)
        The present value of all payments, with both the trend and the chance of who dies.
    expected : DataArray (chain, draw)
        Its mean over who dies, in each draw of the rates. This varies with the rates alone: their
        trend, and in an adjusted basis their level.
    cash_flows, expected_cash_flows : DataArray (chain, draw, year)
        The same two for the payments of each year from `date`, which are not discounted.
    stressed : float
        The best estimate after Solvency II's fall of 20% in every probability of dying.
    members : DataFrame
        The members as read, with each one's `age` on that date and share of the best estimate,
        `liability`, which is zero for those who have died or left.
    notes : tuple of str
        The basis, and what was assumed.
    duration : float
        The mean time to a payment in years, weighted by present value.
    """

    liability: xr.DataArray
    expected: xr.DataArray
    cash_flows: xr.DataArray
    expected_cash_flows: xr.DataArray
    stressed: float
    members: pd.DataFrame
    date: datetime.date
    notes: tuple[str, ...]
    duration: float = np.nan
    _setting: Setting | None = field(default=None, kw_only=True)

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
        return _table(rows, best)

    def one_year_risk(self) -> pd.DataFrame:
        """How far the best estimate may move once the year after the data has been observed.

        The liability in each draw is regressed on that draw's deaths in the year, among the nation
        and the book behind the basis. It leaves out the chance of which members die.

        Returns
        -------
        DataFrame
            As `summary`: the change's standard deviation, that figure's Monte Carlo error, and the
            99.5% value at risk.
        """
        return _table(one_year_risk(self._known, self.expected), self.best_estimate)

    def change_from(self, earlier: "Valuation") -> pd.DataFrame:
        """Why the best estimate differs from that of another valuation.

        Returns
        -------
        DataFrame
            As `summary`, in percent of the earlier one. The rows add up to the change: members and
            date, assumptions, level, trend, cohorts, crises, and the spread of the draws.
        """
        parts = parts_of_change(earlier._known, self._known)
        parts["spread"] = self.best_estimate - earlier.best_estimate - sum(parts.values())
        return _table(parts, earlier.best_estimate)

    def life_expectancies(self, age: int = 65, now: Sequence[int] = (65, 45)) -> pd.DataFrame:
        """Cohort life expectancy on the basis, in years, for each of its populations.

        Parameters
        ----------
        age
            The age that it is measured from.
        now
            The ages on the valuation's date of those whom it is for.

        Returns
        -------
        DataFrame
            [sex], [groups], age_now, the year of reaching `age`, median, lower_95 and upper_95.
        """
        year, tables = self._known.year, []
        for basis in self._known.bases:
            years = basis.life_expectancy(age, "cohort", year=[year + age - x for x in now])
            years = years if "draw" in years.dims else years.expand_dims(["chain", "draw"])
            single = {dim: years[dim].item() for dim in labelled(years) if dim not in years.dims}
            tables.append(intervals(years, 0.95).assign(**single))
        table = pd.concat(tables, ignore_index=True)
        table["age_now"] = age - (table["year"] - year)
        return table[[*label_columns(table), "age_now", "year", "median", "lower_95", "upper_95"]]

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

    def figures(self, table: pd.DataFrame | None = None) -> list[tuple[str, str, str]]:
        """The rows of `summary`, or of another such table, as text."""
        digits = 0 if self.best_estimate >= 1000 else 3
        rows = (self.summary() if table is None else table).itertuples(index=False)
        return [(name, f"{x:,.{digits}f}", f"{percent:.1f}%") for name, x, percent in rows]

    def __repr__(self) -> str:
        lines = [f"{name:<42}{x:>18}{percent:>9}" for name, x, percent in self.figures()]
        return "\n".join([self._title, *lines, *(f"- {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        table = markup.table(self.figures(), ["", "amount", "of the best estimate"])
        return markup.panel(self._title, table, markup.bullets(self.notes))

    @property
    def _known(self) -> Setting:
        if self._setting is None:
            raise DataError("This needs a valuation that bm.value made.")
        return self._setting

    @property
    def _title(self) -> str:
        return f"Liability for {count(len(self.members), 'member')} on {self.date}"


@described_by(annuity)
def value(
    forecast: Rates | Sequence[Rates] | Mapping[str, Rates],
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
    forecast : Basis, Forecast or Fit, or a list or dict with one for each sex
        A forecast is run on as far as the youngest life needs, with its own seed and scenario. A
        fit of `Experience` stands for its adjusted basis.
    members : path or DataFrame
        What `read_members` takes or returns. Rates by group need a column named as that dim.
    interest, timing, frequency, increase
        As for `annuity`.
    date : str or date, optional
        The date of the valuation, such as "2025-12-31"; by default 1 January after the last year of
        the data, or else in the table's year. Ages and pensions are those on this date.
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
    check_single(age_gap=age_gap)
    payments, bases = Payments(interest, timing, frequency, increase), bases_in(forecast)
    if isinstance(members, pd.DataFrame) and "source" in members.attrs and {*ROLES} <= {*members}:
        check_members(members)
    else:
        members = read_members(members, groups=groups_of(bases))
    start = valuation_date(date, bases, members)
    scheme = Scheme(members, bases, start, age_gap)
    years, shape = np.arange(scheme.n_years), _draws(bases[0])
    values, amounts = payments.values(years), payments.amounts(years)

    data = bases[0]._data
    rng = generator(seed, data[0], "who dies") if data else np.random.default_rng(seed)
    whole, sample = (
        RunOff(lives, scheme.n_cohorts, scheme.n_years, payments.within)
        for lives in (scheme.lives, scheme.lives.split(scheme.counts).representatives(rng))
    )
    n_draws = shape[0] * shape[1]
    present, flows = np.empty((2, n_draws)), np.empty((2, n_draws, len(years)))
    mean_alive = np.zeros((scheme.n_cohorts, len(years) + 1))
    fixed = None if bases[0]._shape else alive(scheme.surviving(slice(None))).repeat(_BLOCK, 0)
    for first in range(0, n_draws, _BLOCK):
        block = slice(first, min(first + _BLOCK, n_draws))
        curves = alive(scheme.surviving(block)) if fixed is None else fixed[: block.stop - first]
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
    draws = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    by_year = draws | {"year": scheme.year + years}
    liabilities = [xr.DataArray(x.reshape(shape), draws, name="liability") for x in present]
    cash = [xr.DataArray(x.reshape(*shape, -1), by_year, name="cash_flow") for x in flows.clip(0)]
    notes = [_terms(payments, n_draws if fixed is None else 0, scheme.year, seed)]
    notes += [*members.attrs.get("notes", []), *scheme.notes]
    discounted = whole.expected(mean_alive[None])[0] * values
    return Valuation(
        liability=liabilities[1],
        expected=liabilities[0],
        cash_flows=cash[1],
        expected_cash_flows=cash[0],
        stressed=best * _stress(whole, mean_alive, values),
        members=members.assign(age=ages, liability=shares),
        date=start.date(),
        notes=tuple(notes),
        duration=float((discounted * payments.times(years)).sum() / discounted.sum()),
        _setting=Setting(bases, members, payments, start, age_gap, seed, scheme.year),
    )


def _draws(basis: Basis) -> tuple[int, int]:
    """The chains, and the draws in each."""
    chains, draws = basis._shape or (1, _DRAWS)
    return chains, draws // chains


def _table(rows: Mapping[str, Any], whole: float) -> pd.DataFrame:
    table = pd.DataFrame({"quantity": list(rows), "amount": map(float, rows.values())})
    return table.assign(percent=100 * table["amount"] / whole)


def _stress(run_off: RunOff, curves: np.ndarray, values: np.ndarray) -> float:
    """The factor by which Solvency II's longevity shock raises the liability on one table."""
    start, end = curves[:, :-1], curves[:, 1:]
    q = 1 - np.divide(end, start, out=np.zeros_like(end), where=start > 0)
    stressed = alive(np.where(q < 1, 1 - (1 - SOLVENCY_FALL) * q, 0))
    base, shocked = np.tensordot(run_off.expected(np.array([curves, stressed])), values)
    return shocked / base


def _terms(payments: Payments, n_draws: int, year: int, seed: int | None) -> str:
    rates = f"{n_draws:,} draws of the rates" if n_draws else "rates with no uncertainty"
    low, high = (f"{100 * rate:g}%" for rate in (payments.spot.min(), payments.spot.max()))
    return (
        f"Interest of {low if low == high else f'{low} to {high}'}; "
        f"pensions are yearly amounts, in {count(payments.frequency, 'payment')} a year in "
        f"{'advance' if payments.timing == 'due' else 'arrears'}, rising by "
        f"{100 * payments.increase:g}% a year; {rates} from {year} on; seed {seed}."
    )
