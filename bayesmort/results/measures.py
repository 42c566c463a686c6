"""The demographic measures that fits and forecasts share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.demography.annuities import Interest, Timing, payment_span
from bayesmort.demography.life_tables import COLUMNS, Index, oldest_age
from bayesmort.demography.lifespan import without_early_open_group
from bayesmort.demography.plan import AgePlan, Kind, Years
from bayesmort.demography.rate_labels import periods, whole_years
from bayesmort.results.intervals import intervals


class Measures:
    """Life tables and what follows from them, for every draw of `rates`.

    A subclass provides `rates` and `_rates_through`. Each method is the function of the same name
    in `bayesmort.demography`, given rates that run as far as it needs. They share these arguments:

    age : float, optional
        The exact age at which the table starts; by default the first age of `rates`.
    kind : {"period", "cohort"}
        Use the rates of one year, or follow those who have that age in that year.
    year : int or sequence of int, optional
        By default each year of `rates`. A single year drops that dimension.
    """

    if TYPE_CHECKING:

        @property
        def rates(self) -> xr.DataArray:
            """Central death rates per person-year (chain, draw, [region], age, year)."""

    def _rates_through(self, year: int) -> xr.DataArray:
        """Fitted rates joined to forecast rates, draw by draw, at least through `year`."""
        raise NotImplementedError

    def intervals(self, probs: float | Sequence[float] = (0.8, 0.95)) -> pd.DataFrame:
        """Medians and equal-tailed credible intervals of the rates, per person-year.

        Returns
        -------
        DataFrame
            [region], age, year, median, then lower_80, upper_80 and so on for each of `probs`.
        """
        return intervals(self.rates, probs)

    def life_table(
        self,
        age: float | None = None,
        kind: Kind = "period",
        *,
        to_age: float | None = None,
        year: Years = None,
        columns: Sequence[str] = tuple(COLUMNS),
    ) -> xr.Dataset:
        """Life tables from `age` to `to_age` (by default the end of life), with a radix of 1.

        Returns
        -------
        Dataset (chain, draw, [region], age, year)
            `mx`, `qx`, `ax`, `lx`, `dx`, `Lx`, `Tx` and `ex`. Each takes as much memory as
            `rates`, so choose `columns` or `year` for a large fit.
        """
        rates, year = self._rates_for(age, to_age, kind, year)
        return demography.life_table(rates, age, kind, to_age=to_age, year=year, columns=columns)

    def life_expectancy(
        self,
        age: float | None = None,
        kind: Kind = "period",
        *,
        to_age: float | None = None,
        year: Years = None,
        by: Index = "year",
    ) -> xr.DataArray:
        """Mean years of life left at `age`, counting only those before `to_age` if it is given.

        Returns
        -------
        DataArray (chain, draw, [region], year)
            In years. For a cohort, `year` is when it has that age, and `by="birth_year"` makes
            its coordinate `birth_year` the dimension.
        """
        rates, year = self._rates_for(age, to_age, kind, year)
        return demography.life_expectancy(rates, age, kind, to_age=to_age, year=year, by=by)

    def annuity(
        self,
        age: float = 65,
        interest: Interest = 0.03,
        *,
        timing: Timing = "due",
        deferral: int = 0,
        term: int | None = None,
        kind: Kind = "cohort",
        year: Years = None,
    ) -> xr.DataArray:
        """The expected present value of 1 a year, paid while someone now aged `age` lives.

        Parameters
        ----------
        interest : float, sequence, mapping or Series
            An annual effective rate, or spot rates by maturity in years.
        timing : {"due", "immediate"}
            Pay at the start of each year, or at its end.
        deferral, term : int
            Years before payment starts, and the greatest number of payments (by default for life).
        year : int or sequence of int, optional
            The year of valuation; by default the first of `rates`. A sequence adds that dimension.

        Returns
        -------
        DataArray (chain, draw, [region])
            In units of the yearly payment.
        """
        _, to_age = payment_span(age, timing, deferral, term)
        year = self.rates["year"].values[0] if year is None else year
        rates, year = self._rates_for(age, to_age, kind, year)
        return demography.annuity(
            rates, age, interest, timing=timing, deferral=deferral, term=term, kind=kind, year=year
        )

    def death_distribution(
        self, age: float | None = None, kind: Kind = "period", *, year: Years = None
    ) -> xr.DataArray:
        """The share of those alive at `age` who die in each age group.

        Returns
        -------
        DataArray (chain, draw, [region], age, year)
            Sums to 1 over age.
        """
        rates, year = self._rates_for(age, None, kind, year)
        return demography.death_distribution(rates, age, kind, year=year)

    def modal_age(
        self, age: float | None = None, kind: Kind = "period", *, year: Years = None
    ) -> xr.DataArray:
        """The adult age at which deaths are most frequent.

        Returns
        -------
        DataArray (chain, draw, [region], year)
            In years of age, and continuous.
        """
        rates, year = self._rates_for(age, None, kind, year, is_lifespan=True)
        return demography.modal_age(rates, age, kind, year=year)

    def gini(
        self, age: float | None = None, kind: Kind = "period", *, year: Years = None
    ) -> xr.DataArray:
        """The Gini coefficient of the years of life left at `age`.

        Returns
        -------
        DataArray (chain, draw, [region], year)
            From 0 to 1.
        """
        rates, year = self._rates_for(age, None, kind, year, is_lifespan=True)
        return demography.gini(rates, age, kind, year=year)

    def life_disparity(
        self, age: float | None = None, kind: Kind = "period", *, year: Years = None
    ) -> xr.DataArray:
        """Mean life expectancy at the moment of death (e-dagger), among those alive at `age`.

        Returns
        -------
        DataArray (chain, draw, [region], year)
            In years.
        """
        rates, year = self._rates_for(age, None, kind, year, is_lifespan=True)
        return demography.life_disparity(rates, age, kind, year=year)

    def lifespan_sd(
        self, age: float | None = None, kind: Kind = "period", *, year: Years = None
    ) -> xr.DataArray:
        """The standard deviation of age at death, among those alive at `age`.

        Returns
        -------
        DataArray (chain, draw, [region], year)
            In years.
        """
        rates, year = self._rates_for(age, None, kind, year, is_lifespan=True)
        return demography.lifespan_sd(rates, age, kind, year=year)

    def survival(
        self,
        age: float | None = None,
        kind: Kind = "period",
        *,
        to_age: float | Sequence[float] | np.ndarray | None = None,
        year: Years = None,
    ) -> xr.DataArray:
        """The probability of living from `age` to `to_age`, by default to each age of the table.

        Returns
        -------
        DataArray (chain, draw, [region], to_age, year)
            A single `to_age` drops that dimension.
        """
        rates, year = self._rates_for(age, oldest_age(to_age), kind, year)
        return demography.survival(rates, age, kind, to_age=to_age, year=year)

    def improvement(self) -> xr.DataArray:
        """The yearly proportional fall in each rate since the year before.

        Returns
        -------
        DataArray (chain, draw, [region], age, year)
            For each year of `rates` but the first. 0.02 is a fall of 2% a year.
        """
        return demography.improvement(self.rates)

    def q_table(
        self,
        quantile: float = 0.5,
        kind: Kind = "period",
        *,
        age: float | None = None,
        to_age: float | None = None,
        year: Years = None,
    ) -> pd.DataFrame:
        """A quantile over draws of the probability of dying in each age group, cell by cell.

        Returns
        -------
        DataFrame
            [region], year (birth_year for cohorts), age, age_width, q and extrapolated. Write it
            with `to_csv(path, index=False)`.
        """
        rates, year = self._rates_for(age, to_age, kind, year)
        return demography.q_table(rates, quantile, kind, age=age, to_age=to_age, year=year)

    def _rates_for(
        self,
        age: float | None,
        to_age: float | None,
        kind: Kind,
        year: Years,
        is_lifespan: bool = False,
    ) -> tuple[xr.DataArray, Years]:
        """Rates that cover the tables asked for, and the years of those tables.

        Lifespan measures replace an early open group, and so follow a cohort for longer.
        """
        rates = self.rates
        year = rates["year"].values if year is None else year
        years = whole_years(year, "year")
        needed = int(years.max())
        if kind == "cohort":
            tabulated = without_early_open_group(rates) if is_lifespan else rates
            needed += AgePlan(tabulated, age, to_age).diagonal.reach
        first, last = periods(rates)
        if years.min() < first[0] or needed > last[-1]:
            rates = self._rates_through(needed)
        return rates, year
