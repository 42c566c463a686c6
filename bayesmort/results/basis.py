"""An actuary's mortality basis: a base table, its rating, and improvements."""

import copy
import datetime
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from bayesmort import markup
from bayesmort.data import MortalityData
from bayesmort.data.dims import in_order
from bayesmort.data.future import horizon_to, on_grid, without_chains
from bayesmort.demography.rate_labels import age_groups
from bayesmort.demography.regrouping import on_ages, with_ages, yearly
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results import base_tables, basis_notes, blockwise, books
from bayesmort.results.basis_inputs import (
    by_population,
    covering,
    factor_in,
    forecasts_in,
    table_in,
)
from bayesmort.results.forecast import Forecast
from bayesmort.results.means import mean_of
from bayesmort.results.measures import Measures

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

#: The rates (draw, [sex], [groups], age, year) of a run of draws, or of one if there are none.
type Run = Callable[[slice], xr.DataArray]

_BLOCK = 100  # draws at a time
_LIFETIME = 130  # years
_SAVED_YEARS = 80  # of a forecast's mean, in a saved basis


class Basis(Measures):
    """The mortality on which lives are valued: a base table, adjusted and rolled forward.

        q[x, t] = multiplier table[x + age_rating] (1 - scale[x, year + 1]) ... (1 - scale[x, t])

    `bm.value`, `bm.actual_over_expected` and `bm.Experience` take one. It has the measures of a
    forecast, such as `annuity` and `life_expectancy`, which have draws only if it does.

    Parameters
    ----------
    table
        What `read_table` gives or takes; or central death rates labelled by age, and perhaps sex,
        groups and year; or a fit or a forecast. A list or dict gives one for each sex.
    improvement
        A scale, in the same forms; one yearly fall such as 0.015; or a fit or a forecast. Each of a
        forecast's draws then moves the table as that draw's rates move from the table's year.
    year
        The calendar year whose mortality the table gives, if it does not say or has several. A
        table of a longer period stands for its middle year.
    multiplier, age_rating
        A factor on the table, and years added to each age before it is read. Each is a number, or
        is by sex, age or group, as in ``{"band": {"low": 1.2, "high": 0.8}}``.

    Examples
    --------
    >>> import bayesmort as bm
    >>> table = bm.datasets.denmark().select(sex="male", ages=(60, 99)).rates.sel(year=2012)
    >>> basis = bm.Basis(table, 0.015, multiplier=0.9)
    >>> round(float(basis.life_expectancy(65, "cohort", year=2025)), 1)
    21.8
    """

    def __init__(
        self,
        table: Any,
        improvement: Any = None,
        *,
        year: int | None = None,
        multiplier: Any = 1,
        age_rating: Any = 0,
    ) -> None:
        factor, rating = factor_in(multiplier, "multiplier"), factor_in(age_rating, "age_rating")
        if not (factor > 0).all() or not (year is None or isinstance(year, Integral)):
            raise DataError("multiplier must be above zero, and year a calendar year.")
        base_tables.warn_of_multiplier(factor)
        own = forecasts_in(table)
        self._forecasts = own if improvement is None else forecasts_in(improvement)
        self._table: xr.DataArray | None = None
        self._scale: xr.DataArray | None = None
        self._ratio: xr.DataArray | None = None  # (chain, draw, ..., age), from experience
        self._study: Fit | None = None
        self._factor, self._notes = factor, basis_notes.of_ratings(factor, rating)
        self._is_mean = False  # whether it stands for one that had draws
        self._is_dated = True  # whether the table's year is known
        if not own or improvement is not None or year is not None or rating.any():
            given = self._fitted(own) if own else table_in(table, None, "The table")
            if own and improvement is not None and year is None:
                given = given.sel(year=slice(int(max(x.data.times[-1] for x in own.values()))))
            self._set_table(given, None if self._forecasts else improvement, year, rating)
        self._grid  # noqa: B018, which finds any labels that do not match

    def __repr__(self) -> str:
        source = self._notes[0] if self._table is not None else "A forecast's rates."
        return f"<Basis. {source}>"

    def _repr_html_(self) -> str:
        return markup.panel("Basis", markup.bullets(self.notes))

    @property
    def notes(self) -> list[str]:
        """What it is made of and assumes, as sentences."""
        return basis_notes.of_basis(self, 1)

    @property
    def rates(self) -> xr.DataArray:
        """Central rates ([chain, draw], [sex], [groups], age, year) in the year that values start.

        That is the year after any data behind it, or else the table's. Measures take any `year=`.
        """
        return self._measured(lambda rates: rates, 0, None)

    @property
    def ratio(self) -> xr.DataArray:
        """If `adjusted`, the book's rates over the first basis's (chain, draw, ..., age)."""
        if self._ratio is None:
            raise DataError("This basis has no ratio. Make one that has with basis.adjusted(fit).")
        return self._ratio

    def adjusted(self, fit: "Fit") -> Self:
        """This basis times a book's ratio to it, with a draw for each of the fit's.

        The fit is of `bm.Experience`, on this basis or on another that covers the book.
        """
        plain = self._with(_ratio=None, _study=None)
        ratio = books.ratio_of(fit, plain._mean._on(fit.data))
        basis_notes.check_ratings(self._notes, getattr(fit.model, "basis", self)._notes)
        return plain._with(_ratio=ratio, _study=fit)

    def to_dict(self) -> dict[str, Any]:
        """Its tables, ready for JSON. Draws are replaced by their mean."""
        plain: Basis = self
        if self._shape:
            years = np.arange(self._earliest(self._year), self._year + _SAVED_YEARS)
            rates = self._mean._runs(years)(slice(None)).isel(draw=0)
            plain = self._with(_table=rates, _scale=None, _notes=self.notes, _is_mean=True)
        tables = {"table": plain._table, "scale": plain._scale}
        saved = {name: x if x is None else x.rename(None).to_dict() for name, x in tables.items()}
        return saved | {"notes": plain._notes, "is_mean": plain._is_mean, "dated": self._is_dated}

    @classmethod
    def _from_dict(cls, saved: Mapping[str, Any]) -> Self:
        table, scale = (x and xr.DataArray.from_dict(x) for x in (saved["table"], saved["scale"]))
        return cls(table)._with(
            _scale=scale, _notes=list(saved["notes"]), _is_mean=saved["is_mean"],
            _is_dated=saved["dated"],
        )  # fmt: skip

    def _set_table(
        self, table: xr.DataArray, improvement: Any, year: int | None, rating: xr.DataArray
    ) -> None:
        if year is not None and "year" in table.dims:
            if year not in table.indexes["year"]:
                raise DataError(f"The table is by year, and has no rates for {year}.")
            table = table.sel(year=year)
        if "year" not in table.dims:
            if year is None and "year" in table.coords:
                year = int(_middle_years(table)[0])
            self._is_dated = year is not None
            table = table.drop_vars(["year", "year_width"], errors="ignore")
            table = table.expand_dims(year=[year or datetime.date.today().year], axis=-1)
        if not self._is_dated and (improvement is not None or self._forecasts):
            raise DataError(
                "The table does not say which year it is for, and improvements start from that. "
                "Give it with year= (--table-year)."
            )
        scale = None
        if isinstance(improvement, Real):
            scale = xr.DataArray([improvement], {"age": [0]}, attrs={"title": f"{improvement:.2%}"})
        if improvement is not None:
            scale = table_in(improvement if scale is None else scale, "improvement", "The scale")
        rates = base_tables.base_rates(table, self._factor, rating, single=scale is not None)
        if scale is not None or self._forecasts:  # a period's rates are those of its middle
            rates = rates.sel(year=slice(*_middle_years(table)[[0, -1]]))
        for forecast in self._forecasts.values():
            rates = rates.sel(age=slice(forecast.data.ages[0], None))
        self._table, self._factor = rates, xr.DataArray(1.0)
        self._scale = None if scale is None else base_tables.checked_scale(scale, rates)
        self._notes = basis_notes.of_tables(self, table, scale) + self._notes

    def _fitted(self, forecasts: Mapping[str, Forecast]) -> xr.DataArray:
        """Their mean fitted rates, as a table."""
        own = Basis(forecasts)
        rates = own._mean._runs(np.arange(own._earliest(own._year), own._year))(slice(None))
        return rates.isel(draw=0).assign_coords(measure="rate").assign_attrs(title="fitted rates")

    def _with(self, **changes: Any) -> Self:
        other = copy.copy(self)
        for cached in ("_grid", "_mean"):
            vars(other).pop(cached, None)
        vars(other).update(changes)
        return other

    def _remade(self, change: Callable[[Forecast], Forecast]) -> Self:
        changed = {forecast: change(forecast) for forecast in self._sources}
        return self._with(_forecasts={sex: changed[x] for sex, x in self._forecasts.items()})

    @cached_property
    def _mean(self) -> Self:
        """The same with the geometric mean of its draws, as one draw."""
        ratio = self._ratio
        if ratio is not None:
            ratio = xr.ufuncs.exp(xr.ufuncs.log(ratio).mean(("chain", "draw"), keepdims=True))
        return self._remade(mean_of)._with(_ratio=ratio)

    @property
    def _sources(self) -> list[Forecast]:
        return list(dict.fromkeys(self._forecasts.values()))

    @property
    def _shape(self) -> tuple[int, int] | None:
        """Its chains and its draws in all, if it has any."""
        draws = self._sources[0].rates if self._forecasts else self._ratio
        return None if draws is None else (draws.shape[0], draws.shape[0] * draws.shape[1])

    @property
    def _data(self) -> list[MortalityData]:
        return [each.data for each in (*self._sources, self._study) if each is not None]

    @property
    def _year(self) -> int:
        """The year in which values start, unless the user gives another."""
        ends = [int(data.years[-1] + data.year_widths[-1]) for data in self._data]
        if self._table is None or ends:
            return max(ends)
        return self._table["year"].item(0 if self._scale is None else -1)

    def _earliest(self, year: int) -> int:
        """The first year that it has rates for, within a lifetime of `year`."""
        firsts = [year - _LIFETIME, *(forecast.data.years[0] for forecast in self._sources)]
        if self._scale is not None and "year" in self._scale.dims:
            firsts.append(self._scale["year"].item(0) - 1)
        if self._table is not None:
            years, is_still = self._table["year"], self._scale is None and not self._forecasts
            if is_still and years.size > 1:
                return years.item(0)
            return int(max(firsts) if is_still else min(max(firsts), years.item(0)))
        return int(max(firsts))

    @cached_property
    def _grid(self) -> xr.DataArray:
        """Its labels ([sex], [groups], age), where a single sex is a dim too."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # given in use
            return self._runs(np.array([self._year]))(slice(1)).isel(draw=0, year=0, drop=True)

    def _on(self, data: MortalityData, grid: xr.DataArray | None = None) -> np.ndarray:
        """Its rates (draw, ...) in the cells of a book, or of a `grid` of its later years."""
        return books.on_cells(self, data, data.missing if grid is None else grid)

    def _runs(self, years: np.ndarray) -> Run:
        """The rates in consecutive `years`."""
        table, anchors = self._table, years
        if table is not None:
            anchors = years.clip(*table["year"].to_numpy()[[0, -1]])
            basis_notes.check_years(self, years)
            table = table.sel(year=anchors).assign_coords(year=years)
            table = (
                table if self._scale is None else base_tables.rolled(table, self._scale, anchors)
            )
        drawn = self._drawn(np.union1d(years, anchors))
        count, ratio = (self._shape or (1, 1))[1], self._ratio
        if ratio is not None:
            ratio = _flat(ratio)

        def run(draws: slice) -> xr.DataArray:
            rates = table
            if drawn:
                like = drawn[0] if table is None else table
                parts = [on_ages(each.isel(draw=draws), age_groups(like)) for each in drawn]
                rates = xr.concat(parts, "sex", join="exact") if parts[1:] else parts[0]
            assert rates is not None
            if drawn and table is not None:
                rates = covering(rates, table, "The forecast")
                start = rates.sel(year=anchors).assign_coords(year=years)
                rates = table * (rates.sel(year=years) / start)
            elif drawn:
                factor = covering(self._factor, rates, "The multiplier")
                rates = rates * base_tables.along_ages(factor, rates)
            if ratio is not None:
                chosen = np.arange(count)[draws] * ratio.sizes["draw"] // count
                rates = rates * books.at_ages(ratio.isel(draw=chosen), rates)
            rates = rates if "draw" in rates.dims else rates.expand_dims("draw")
            return rates.transpose(*in_order(rates.dims)).rename("rate")

        return run

    def _drawn(self, years: np.ndarray) -> list[xr.DataArray]:
        """Each forecast's rates (draw, [sex], ..., age, year) in some years."""
        found = []
        for forecast in self._sources:
            if years[0] < (first := forecast.data.years[0]):
                raise DataError(f"Rates are needed for {years[0]}, and the fit starts in {first}.")
            rates = _in_years(forecast, years)
            if "sex" not in rates.dims:
                (sex,) = (sex for sex, each in self._forecasts.items() if each is forecast)
                rates = rates.assign_coords(sex=sex)
            rates = by_population(_flat(rates))
            found.append(with_ages(rates, age_groups(rates)))
        return found

    def _rates_through(self, year: int) -> xr.DataArray:
        return self._measured(lambda rates: rates, year, None)

    def _measured(self, measure: Callable[[xr.DataArray], Any], through: int, years: Any) -> Any:
        first = min(self._year, self._earliest(through)) if through else self._year
        first = max(first, int(np.min(years))) if through and years is not None else first
        span = np.arange(first, max(through, first) + 1)
        run, shape = self._runs(span), self._shape

        def rates(draws: slice) -> xr.DataArray:
            block = run(draws)
            block = block.squeeze("sex") if block.sizes.get("sex") == 1 else block
            grid = block.isel(draw=0, drop=True)
            return grid if shape is None else on_grid(block.to_numpy(), grid, 1, "rate")

        if shape is None:
            return measure(rates(slice(None)))
        blocks = (rates(slice(at, at + _BLOCK)) for at in range(0, shape[1], _BLOCK))
        if not blockwise.is_large(shape[1], self._grid.size * len(span)):
            return measure(blockwise.gathered(blocks, *shape))
        return blockwise.gathered(map(measure, blocks), *shape)


def as_basis(given: Any) -> Basis:
    """A basis itself, one adjusted by a fit of its `Experience`, or the basis of a table."""
    if isinstance(given, Basis):
        return given
    own = getattr(getattr(given, "model", None), "basis", None)
    if not isinstance(own, Basis):
        return Basis(given)
    if own._is_mean:
        warnings.warn(basis_notes.MEAN_ONLY, DataWarning, skip_file_prefixes=INSIDE)
    return own.adjusted(given)


def _middle_years(table: xr.DataArray) -> np.ndarray:
    """The middle year of each of a table's periods, or the earlier of two."""
    widths = table["year_width"].to_numpy() if "year_width" in table.coords else 1
    return np.atleast_1d(table["year"].to_numpy() + (widths - 1) // 2).astype(int)


def _in_years(forecast: Forecast, years: np.ndarray) -> xr.DataArray:
    """Its fitted and future rates in some years, of which no more are made than are needed."""
    is_past, parts = years < forecast.rates["year"].item(0), []
    if is_past.any():
        parts.append(yearly(forecast.projection.past(), years[is_past]))
    if not is_past.all():
        horizon = horizon_to(forecast.data, years[-1])
        rates = (
            forecast.rates if horizon <= forecast.horizon else forecast.projection.future(horizon)
        )
        parts.append(yearly(rates, years[~is_past]))
    return xr.concat(parts, "year", join="exact") if parts[1:] else parts[0]


def _flat(draws: xr.DataArray) -> xr.DataArray:
    """With (chain, draw) as one unlabelled dim, `draw`."""
    grid = draws.isel(chain=0, draw=0, drop=True)
    return xr.DataArray(without_chains(draws), grid.coords, ("draw", *grid.dims))
