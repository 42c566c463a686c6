"""From labelled rates to a labelled measure: choose the cells, then tabulate them in blocks."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Literal, get_args

import numpy as np
import xarray as xr

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography import rate_labels
from bayesmort.demography.closure import OPEN_AGE, Closure, Kannisto, OpenGroup
from bayesmort.demography.conversion import InfantRule, is_wide, to_schedule
from bayesmort.demography.lexis import Diagonal, annual_rates
from bayesmort.demography.schedule import Schedule
from bayesmort.errors import DataError

type Kind = Literal["period", "cohort"]
type Years = int | Sequence[int] | np.ndarray | None

BLOCK_CELLS = 1_000_000  # 8 MB for each working array
# A cohort meets each year's rates for the open group until this age, and keeps the last.
FOLLOWED_IN_OPEN_GROUP = 100


class MissingYears(DataError):
    """The tables of `year` need rates through `through`, which a fit or a forecast can supply."""

    year: Years
    through: int


class AgePlan:
    """The age groups that a table from `age` to `to_age` reads, adds and returns.

    With `inside`, the table has single ages in place of an open group that starts below 110.

    Attributes
    ----------
    rows : slice
        The positions on the rates' age axis that are read.
    closure : Closure or None
        What extends them, if the table runs past their end or looks inside their open group.
    source : AgeGroups
        Those groups, with the extension.
    groups : AgeGroups
        The groups of the table. A measure may set others that have the same span.
    """

    def __init__(
        self,
        rates: xr.DataArray,
        age: float | None,
        to_age: float | None,
        kind: Kind = "period",
        inside: bool = False,
    ) -> None:
        rate_labels.check_single(age=age, to_age=to_age)
        given = rate_labels.age_groups(rates)
        self.age = float(given.lower[0] if age is None else age)
        self.to_age = np.inf if to_age is None else float(to_age)
        if not given.lower[0] - AGE_TOLERANCE <= self.age < np.inf:
            raise DataError(
                f"There are no rates for age {self.age:g}: they start at {given.lower[0]:g}. Ask "
                "for that age or an older one, or use data that include younger ages."
            )
        if not self.to_age > self.age + AGE_TOLERANCE:
            raise DataError(f"to_age is {self.to_age:g}, but must be above age {self.age:g}.")

        open_age = given.lower[-1] if given.is_open else np.inf
        # A cohort that enters the open group young meets several years' rates in it.
        is_followed = kind == "cohort" and open_age < FOLLOWED_IN_OPEN_GROUP
        is_cut = self.age > open_age + AGE_TOLERANCE or np.isfinite(self.to_age)
        is_reached = open_age < min(self.to_age - AGE_TOLERANCE, OPEN_AGE)
        self.closure: Closure | None = None
        if self.to_age > given.end + AGE_TOLERANCE:
            self.closure = Kannisto(given)
        elif is_reached and (inside or is_cut or is_followed):
            self.closure = OpenGroup(given.take(0, len(given) - 1))

        first, stop = given.index(self.age), given.count_below(self.to_age)
        if is_wide(given.width[first:stop]).any():
            first, stop = 0, min(stop + int(is_wide(given.width[stop - 1])), len(given))
        if self.closure:
            first = min(first, len(self.closure.groups) - self.closure.n_fitted)
            whole = self.closure.extended
            self.source = whole.take(first, len(whole))
        else:
            self.source = given.take(first, stop)
        self.rows, self._read = slice(first, stop), given.take(first, stop)
        shown = self._read if given.is_open and not inside else self.source
        self.groups = shown.between(self.age, self.to_age)
        last = shown.lower[-1] if isinstance(self.closure, Kannisto) else open_age
        followed_to = max(last, FOLLOWED_IN_OPEN_GROUP)
        self.diagonal = Diagonal(self.source, self.age, self.to_age, followed_to)


class Plan(AgePlan):
    """The period or cohort tables that a measure is computed from: one for each draw and year."""

    def __init__(
        self,
        rates: xr.DataArray,
        age: float | None,
        to_age: float | None,
        kind: Kind,
        year: Years,
        infant_rule: InfantRule = "coale_demeny",
        inside: bool = False,
    ) -> None:
        if kind not in ("period", "cohort"):
            raise DataError(f"kind is {kind!r}, but must be 'period' or 'cohort'.")
        if infant_rule not in (rules := get_args(InfantRule.__value__)):
            raise DataError(f"infant_rule is {infant_rule!r}. Choose among {', '.join(rules)}.")
        super().__init__(rates, age, to_age, kind, inside)
        self.kind, self._infant_rule = kind, infant_rule
        rates = rates.isel(age=self.rows)
        self._is_timeless = kind == "period" and year is None and "year" not in rates.coords
        self._is_one_year = "year" not in rates.dims if year is None else np.ndim(year) == 0
        if "year" not in rates.dims:
            rates = rates.expand_dims("year")
        if year is not None:
            self._years = rate_labels.whole_years(year, "year")
        else:
            self._years = rates["year"].values
        self._rates = self._cohort_cells(rates) if kind == "cohort" else self._period_cells(rates)
        self._rates = self._rates.transpose(..., "age", "year")

    def compute(
        self,
        measure: Callable[..., np.ndarray],
        name: str,
        units: str,
        others: Sequence["Plan"] = (),
    ) -> xr.DataArray:
        """Apply a measure that gives one number for each table, and those of `others` beside it."""
        return self.tabulate(lambda *tables: {name: measure(*tables)}, {name: units}, None, others)[
            name
        ]

    def tabulate(
        self,
        measure: Callable[..., Mapping[str, np.ndarray]],
        units: Mapping[str, str],
        dim: str | None = None,
        others: Sequence["Plan"] = (),
    ) -> xr.Dataset:
        """Apply a measure that gives named arrays, each (row, year) or else (`dim`, row, year)."""
        other_shape = self._rates.shape[:-2]
        results: dict[str, np.ndarray] = {}
        for rows in self.blocks():
            for name, values in measure(*(plan.table(rows) for plan in (self, *others))).items():
                values = np.moveaxis(values, -2, 0)
                if name not in results:
                    results[name] = np.empty((int(np.prod(other_shape)), *values.shape[1:]))
                results[name][rows] = values

        dims = (*self._rates.dims[:-2], *([dim] if dim else []), "year")
        attrs = {"kind": self.kind, "closure": str(self.closure or "none")}
        variables = {
            name: (
                dims,
                values.reshape(*other_shape, *values.shape[1:]),
                attrs | {"units": units[name]},
            )
            for name, values in results.items()
        }
        result = xr.Dataset(variables, self._coords(dim), attrs)
        return result.isel(year=0, drop=self._is_timeless) if self._is_one_year else result

    def _period_cells(self, rates: xr.DataArray) -> xr.DataArray:
        known = rates["year"].values
        if np.array_equal(known, self._years):
            return rates
        absent = np.setdiff1d(self._years, known)
        if absent.size:
            raise self._missing(
                f"There are no rates labelled {absent[0]}. Choose among their {known.size} years, "
                f"which run from {known[0]} to {known[-1]}."
            )
        return rates.sel(year=self._years)

    def _cohort_cells(self, rates: xr.DataArray) -> xr.DataArray:
        first, last = rate_labels.periods(rates)
        self._years = self._years.astype(int)
        earliest, latest, reach = self._years.min(), self._years.max(), self.diagonal.reach
        if earliest < first[0]:
            raise self._missing(
                f"The cohort aged {self.age:g} in {earliest} starts before the rates do. Ask for "
                f"{first[0]} or later, or for an older age."
            )
        if latest + reach > last[-1]:
            complete = last[-1] - reach
            earlier = f"ask for years up to {complete}, " if complete >= first[0] else ""
            raise self._missing(
                f"The cohort aged {self.age:g} in {latest} needs rates through {latest + reach}, "
                f"but they end in {last[-1]}. Forecast further, {earlier}or stop at a younger "
                "age with to_age= (term= for an annuity)."
            )
        start = np.searchsorted(first, earliest, side="right") - 1
        return rates.isel(year=slice(start, np.searchsorted(last, latest + reach) + 1))

    def _missing(self, message: str) -> MissingYears:
        error = MissingYears(message)
        error.year = self._years[0] if self._is_one_year else self._years
        error.through = int(self._years.max()) + (self.kind == "cohort") * self.diagonal.reach
        return error

    def blocks(self) -> Iterator[slice]:
        """Rows of the flattened other dimensions, as many at a time as `table` should be given."""
        rates = self._rates
        if rates.size == 0:
            raise DataError(f"The rates are empty, with sizes {dict(rates.sizes)}. Select more.")
        n_years = len(self._calendar) if self.kind == "cohort" else rates.sizes["year"]
        n_rows = int(np.prod(rates.shape[:-2]))
        step = max(1, BLOCK_CELLS // (max(len(self.source), len(self.groups)) * n_years))
        return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))

    def table(self, rows: slice) -> Schedule:
        """The schedules (age, row, year) of one block."""
        rates = self._rates
        values = rates.values[None]  # the new axis gives a lone table a row to be indexed by
        index = np.unravel_index(np.arange(rows.start, rows.stop), values.shape[:-2])
        m = np.ascontiguousarray(values[index].swapaxes(0, 1), dtype=float)
        self._check(m, index)
        if self.closure:
            m = self.closure.extend(m)
        if self.kind == "cohort":
            m = annual_rates(m, *rate_labels.periods(rates), self._calendar)
            m = self.diagonal.rates(m, self._years - self._calendar[0])
        sizes = dict(zip(rates.dims[:-2], rates.shape[:-2], strict=True))
        sex = rate_labels.sex_codes(rates).variable.set_dims(sizes).values[None][index][:, None]
        if not isinstance(self.closure, OpenGroup):
            return to_schedule(m, self.source, sex, self._infant_rule).on(self.groups)
        given = to_schedule(m[: len(self._read)], self._read, sex, self._infant_rule)
        oldest = Schedule.of_hazards(self.closure.added, m[len(self._read) - 1 :])
        return given.followed_by(oldest).on(self.groups)

    @property
    def _calendar(self) -> np.ndarray:
        """Every year that the cohorts pass through."""
        return np.arange(self._years.min(), self._years.max() + self.diagonal.reach + 1)

    def _check(self, m: np.ndarray, index: tuple[np.ndarray, ...]) -> None:
        is_bad = ~((m >= 0) & (m < np.inf))
        if self._read.is_open:
            is_bad[-1] |= m[-1] == 0
        if not is_bad.any():
            return
        age, row, year = np.argwhere(is_bad)[0]
        cell = self._rates[(*(axis[row] for axis in index[1:]), age, year)]
        place = ", ".join(
            f"{dim} {cell[dim].values}" for dim in self._rates.dims if dim in cell.coords
        )
        raise DataError(
            f"The rate at {place} is {m[age, row, year]:g}. A life table needs finite rates that "
            "are not negative, and a positive one in the open group. Use fitted rates, merge the "
            "oldest ages, or stop below that age with to_age=."
        )

    def _coords(self, dim: str | None) -> dict[Hashable, object]:
        by_year = self.kind == "period"
        coords: dict[Hashable, object] = {
            name: coord.variable
            for name, coord in self._rates.coords.items()
            if "age" not in coord.dims and (by_year or "year" not in coord.dims)
        }
        if not by_year:
            coords.pop("year_width", None)
            coords["year"] = self._years
            coords["birth_year"] = ("year", self._years - self.diagonal.whole_age)
        if dim == "age":
            lower = self.groups.lower
            is_as_read = np.array_equal(self.groups.edges[-2:], self._read.edges[-2:])
            end = self.closure.groups.end if self.closure and not is_as_read else np.inf
            coords["age"] = lower.astype(int) if (lower % 1 == 0).all() else lower
            coords["age_width"] = ("age", self.groups.width)
            coords["extrapolated"] = ("age", self.groups.edges[1:] > end + AGE_TOLERANCE)
        return coords


def table_end(rates: xr.DataArray, to_age: float | None) -> float | None:
    """`to_age`, or by default the end of ages that stop too young to be extended."""
    if to_age is None:
        try:
            AgePlan(rates, None, None)
        except DataError:
            return float(rates["age"][-1] + rates["age_width"][-1])
    return to_age
