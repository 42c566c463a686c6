"""From labelled rates to a labelled measure: choose the cells, then tabulate them in blocks."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography import rate_labels
from bayesmort.demography.closure import Kannisto
from bayesmort.demography.conversion import is_wide, to_schedule
from bayesmort.demography.lexis import Diagonal, annual_rates
from bayesmort.demography.schedule import Schedule
from bayesmort.errors import DataError

type Kind = Literal["period", "cohort"]
type Years = int | Sequence[int] | np.ndarray | None

BLOCK_CELLS = 1_000_000  # 8 MB for each working array


class MissingYears(DataError):
    """The tables of `year` need rates through `through`, which a fit or a forecast can supply."""

    year: Years
    through: int


class AgePlan:
    """The age groups that a table from `age` to `to_age` reads, adds and returns.

    Attributes
    ----------
    rows : slice
        The positions on the rates' age axis that are read.
    closure : Kannisto or None
        What extends them, if the table runs past their end.
    source : AgeGroups
        Those groups, with the extension.
    groups : AgeGroups
        The groups of the table.
    """

    def __init__(self, rates: xr.DataArray, age: float | None, to_age: float | None) -> None:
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

        self.closure = Kannisto(given) if self.to_age > given.end + AGE_TOLERANCE else None
        first, stop = given.index(self.age), given.count_below(self.to_age)
        if is_wide(given.width[first:stop]).any():
            first, stop = 0, min(stop + int(is_wide(given.width[stop - 1])), len(given))
        if self.closure:
            first = min(first, len(given) - self.closure.n_fitted)
            whole = self.closure.extended
            self.source = whole.take(first, len(whole))
        else:
            self.source = given.take(first, stop)
        self.rows = slice(first, stop)
        self.groups = self.source.between(self.age, self.to_age)
        self.diagonal = Diagonal(self.source, self.age, self.to_age)


class Plan(AgePlan):
    """The period or cohort tables that a measure is computed from: one for each draw and year."""

    def __init__(
        self, rates: xr.DataArray, age: float | None, to_age: float | None, kind: Kind, year: Years
    ) -> None:
        if kind not in ("period", "cohort"):
            raise DataError(f"kind is {kind!r}, but must be 'period' or 'cohort'.")
        super().__init__(rates, age, to_age)
        self.kind = kind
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
        self, measure: Callable[[Schedule], np.ndarray], name: str, units: str
    ) -> xr.DataArray:
        """Apply a measure that gives one number for each table."""
        return self.tabulate(lambda table: {name: measure(table)}, {name: units})[name]

    def tabulate(
        self,
        measure: Callable[[Schedule], Mapping[str, np.ndarray]],
        units: Mapping[str, str],
        dim: str | None = None,
    ) -> xr.Dataset:
        """Apply a measure that gives named arrays, each (row, year) or else (`dim`, row, year)."""
        other_shape = self._rates.shape[:-2]
        results: dict[str, np.ndarray] = {}
        for rows, table in self._tables():
            for name, values in measure(table).items():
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

    def _tables(self) -> Iterator[tuple[slice, Schedule]]:
        """Schedules (age, row, year), for blocks of rows of the flattened other dimensions."""
        rates = self._rates
        if rates.size == 0:
            raise DataError(f"The rates are empty, with sizes {dict(rates.sizes)}. Select more.")
        values = rates.values[None]  # the new axis gives a lone table a row to be indexed by
        shape = values.shape[:-2]
        sex = rate_labels.sex_codes(rates).variable.set_dims(
            dict(zip(rates.dims[:-2], shape[1:], strict=True))
        )
        n_years = rates.sizes["year"]
        if self.kind == "cohort":
            calendar = np.arange(self._years.min(), self._years.max() + self.diagonal.reach + 1)
            first, last = rate_labels.periods(rates)
            n_years = len(calendar)

        n_rows = int(np.prod(shape))
        step = max(1, BLOCK_CELLS // (len(self.source) * n_years))
        for start in range(0, n_rows, step):
            rows = slice(start, min(start + step, n_rows))
            index = np.unravel_index(np.arange(rows.start, rows.stop), shape)
            m = np.ascontiguousarray(values[index].swapaxes(0, 1), dtype=float)
            self._check(m, index)
            if self.closure:
                m = self.closure.extend(m)
            if self.kind == "cohort":
                m = annual_rates(m, first, last, calendar)
                m = self.diagonal.rates(m, self._years - calendar[0])
            yield (
                rows,
                to_schedule(m, self.source, sex.values[None][index][:, None]).on(self.groups),
            )

    def _check(self, m: np.ndarray, index: tuple[np.ndarray, ...]) -> None:
        is_bad = ~((m >= 0) & (m < np.inf))
        if self.source.is_open and not self.closure:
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
            end = self.closure.groups.end if self.closure else np.inf
            coords["age"] = lower.astype(int) if (lower % 1 == 0).all() else lower
            coords["age_width"] = ("age", self.groups.width)
            coords["extrapolated"] = ("age", self.groups.edges[1:] > end + AGE_TOLERANCE)
        return coords
