"""Covariates by year, age, cohort and population, laid on the cells of a fit or a forecast."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.components.cohorts import birth_years, cohort_labels
from bayesmort.data import MortalityData
from bayesmort.data.populations import labels_of
from bayesmort.data.wording import count, listing
from bayesmort.errors import DataError
from bayesmort.reading.covariates import LABELS, place, read_covariates

_TIMES = ("age", "year", "cohort")  # the last axes, after those of populations
_AGE, _YEAR, _COHORT = -3, -2, -1
_FAR = 10  # times the range of a covariate's fitted values


@dataclass(frozen=True)
class Covariates:
    """A tidy table by column. A covariate is the same along any label that has no column.

    A cell takes the mean of the values that lie in its ages and years, or with `by_start` the value
    at their start. Future years, and cohorts, are interpolated in gaps and held beyond the ends.
    """

    columns: dict[str, list[Any]]
    by_start: bool = False

    @classmethod
    def read(
        cls,
        source: Any,
        along: str | None = None,
        labels: Sequence[str] = LABELS,
        by_start: bool = False,
        groups: Iterable[str] = (),
    ) -> "Covariates":
        """From anything that `read_covariates` takes."""
        if isinstance(source, Covariates):
            return source
        return cls._of(read_covariates(source, along, labels, groups), by_start)

    @classmethod
    def from_dict(cls, columns: dict[str, list[Any]]) -> "Covariates":
        (first, *_), *others = columns.values()
        return (
            cls.read(dict(columns), groups=cls(columns).labels) if others else cls.constant(first)
        )

    @classmethod
    def constant(cls, value: float) -> "Covariates":
        if not np.isfinite(value):
            raise DataError(f"A covariate must be finite, not {value}.")
        return cls({"constant": [value]})

    @classmethod
    def _of(cls, table: pd.DataFrame, by_start: bool = False) -> "Covariates":
        plain = table.astype(object).where(table.notna(), None)
        return cls({name: plain[name].tolist() for name in plain}, by_start)

    @property
    def labels(self) -> list[str]:
        return [name for name in self._axes if name in self.columns]

    @property
    def names(self) -> list[str]:
        return [name for name in self.columns if name not in self._axes]

    def __repr__(self) -> str:
        if not self.labels:
            return f"{self.columns[self.names[0]][0]:g}"
        return f"<{', '.join(self.names)} by {', '.join(self.labels)}>"

    def to_dict(self) -> dict[str, list[Any]]:
        """A form for JSON that `from_dict` takes back."""
        return self.columns

    def to_series(self) -> pd.Series:
        """The first covariate, indexed by its labels."""
        return self._table.set_index(self.labels)["value"]

    def only(self, name: str) -> "Covariates":
        """One of the covariates."""
        if name not in self.names:
            raise DataError(f"The covariates have no column {name!r}. Add it.")
        return Covariates({x: self.columns[x] for x in (*self.labels, name)}, self.by_start)

    def fitted(self, data: MortalityData) -> np.ndarray:
        """One covariate's values ([sex], [region], age, year), with 1 where it does not vary."""
        return self._cells(data, data.times, data.year_widths, is_future=False)

    def ahead(self, data: MortalityData, times: np.ndarray) -> np.ndarray:
        """The same in the future periods whose middles are `times`."""
        return self._cells(data, times, np.full(len(times), data.year_widths[-1]), is_future=True)

    def then(self, future: "Covariates", data: MortalityData) -> "Covariates":
        """A scenario, which starts from these values where it has none as early."""
        along = self._time
        if future.labels != self.labels or along is None or along not in future.labels:
            if "year" in future.labels and min(future.columns["year"]) > _last(data, "year") + 1:
                raise DataError(f"The future values must start by {_last(data, 'year') + 1}.")
            return future
        if max(future.columns[along]) <= _last(data, "year") and along == "year":
            raise DataError(
                f"The future values end in {max(future.columns[along]):.0f}. Give some for the "
                f"years after {_last(data, 'year')}."
            )
        own, given = self._table, future._table
        own = own[own[along] <= _last(data, along)]
        if others := [x for x in self.labels if x != along]:  # it must name every series itself
            own = own.merge(given[others].drop_duplicates())
        return self._of(pd.concat([given, own]).drop_duplicates(self.labels))

    def differs(self, future: "Covariates", data: MortalityData) -> bool:
        """Whether a scenario gives other values than these for fitted years or cohorts."""
        if future.labels != self.labels or (along := self._time) is None:
            return False
        both = self._table.merge(future._table, on=self.labels)
        both = both[both[along] <= _last(data, along)]
        return not np.allclose(both["value_x"], both["value_y"], rtol=1e-6, atol=0)

    def filled(self, data: MortalityData) -> list[str]:
        """The end of a sentence on fitted cohorts that have no value, if there are any."""
        cohorts = cohort_labels(data)
        if self._time != "cohort" or not (absent := len(set(cohorts) - set(self._table["cohort"]))):
            return []
        return [
            f"has no value for {count(absent, 'cohort')} of {cohorts[0]}-{cohorts[-1]}. It is "
            "interpolated in gaps, and held constant beyond its ends."
        ]

    def held(self, data: MortalityData, times: np.ndarray) -> list[str]:
        """The end of a sentence on a last value that has to stand for `times`, if one does."""
        if (along := self._time) is None:
            return []
        table = self._table
        for dim in set(self.labels) - set(_TIMES):
            table = table[table[dim].isin(_populations(data, dim))]
        others = [x for x in self.labels if x not in ("year", "cohort")]
        end = table.groupby(others)[along].max().min() if others else table[along].max()
        needed = times[-1] - (data.year_widths[-1] - 1) / 2
        if along == "cohort":
            needed = birth_years(data, times)[1].max()
        if needed <= end:
            return []
        last = f"with births in {end:.0f}" if along == "cohort" else f"in {end:.0f}"
        return [
            f"ends {last}, and is held at that value after it. To let it change, give later values "
            "with fit.forecast(..., covariates=...), or in the file of --covariate."
        ]

    @cached_property
    def _axes(self) -> tuple[str, ...]:
        """What it could vary by. A group's column is text, and a covariate's is not."""
        texts = [name for name, values in self.columns.items() if isinstance(values[0], str)]
        return (*dict.fromkeys(["sex", "region", *texts]), *_TIMES)

    @property
    def _time(self) -> str | None:
        return next((name for name in ("year", "cohort") if name in self.columns), None)

    @cached_property
    def _table(self) -> pd.DataFrame:
        """The labels and `value` of the first covariate's rows that have one."""
        table = pd.DataFrame({x: self.columns[x] for x in self.labels})
        return table.assign(value=np.array(self.columns[self.names[0]], float)).dropna()

    @cached_property
    def _dense(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Each label's values in order, and the covariate over all `_axes`, with NaN in gaps."""
        found = {x: np.unique(self._table[x].to_numpy(), return_inverse=True) for x in self.labels}
        values = np.full([len(found[x][0]) if x in found else 1 for x in self._axes], np.nan)
        at = tuple(
            found[x][1] if x in found else np.zeros(len(self._table), int) for x in self._axes
        )
        values[at] = self._table["value"]
        return {x: labels for x, (labels, _) in found.items()}, values

    def _cells(
        self, data: MortalityData, times: np.ndarray, widths: np.ndarray, is_future: bool
    ) -> np.ndarray:
        (known, values), wanted = self._dense, dict[str, Any]()
        populations = self._axes[:_AGE]
        for axis, dim in enumerate(populations):
            if dim in known:
                wanted[dim] = _populations(data, dim)
                values = _means(values, axis, np.array(wanted[dim], object)[:, None] == known[dim])
        spans = {
            "age": (data.ages.round(6), data.widths),
            "year": (times - (widths - 1) / 2, widths),
        }
        for axis, (dim, (starts, sizes)) in zip((_AGE, _YEAR), spans.items(), strict=True):
            if dim in known:
                wanted[dim], since = starts, known[dim] - starts[:, None]
                ends = 1e-5 if self.by_start else sizes[:, None] - 1e-5
                means = _means(values, axis, (since > -1e-5) & (since < ends))
                if dim == "year" and is_future:
                    means = np.where(
                        np.isnan(means), _filled(values, axis, known[dim], starts), means
                    )
                values = means
        if "cohort" in known:
            first, last = birth_years(data, times)
            each = _filled(values, _COHORT, known["cohort"], np.arange(first.min(), last.max() + 1))
            totals = np.cumulative_sum(each, axis=-1, include_initial=True)
            above, below = (
                np.take_along_axis(
                    totals, (x - first.min())[*[None] * len(populations), ..., None], -1
                )
                for x in (last + 1, first)
            )
            values = (above - below) / (last - first + 1)[..., None]
        if np.isnan(values).any():
            at = dict(zip(self._axes, np.argwhere(np.isnan(values))[0], strict=True))
            cell = place({dim: labels[at[dim]] for dim, labels in wanted.items()})
            raise DataError(
                f"{self.names[0]!r} has no row for {cell}. Add it: every cell needs a value."
            )
        cells = xr.Variable(self._axes[:-1], values[..., 0])
        cells = cells.squeeze([dim for dim in populations if dim not in data.dims])
        return cells.set_dims(data.dims).to_numpy()


def far_outside(fitted: np.ndarray, future: np.ndarray) -> list[str]:
    """The end of a sentence on future values that no fitted effect can speak for, if any are."""
    low, high = fitted.min(), fitted.max()
    if not max(low - future.min(), future.max() - high) > _FAR * (high - low) > 0:
        return []
    return [
        f"was fitted on values from {low:.4g} to {high:.4g}, and its future ones go beyond those "
        f"by over {_FAR} times that range. Its effect is extended in a straight line. Check that "
        "both are in the same units."
    ]


def _populations(data: MortalityData, dim: str) -> list[str]:
    if not (labels := labels_of(data, dim)):
        raise DataError(
            f"The covariates are by {dim}, and the data name none. Select one, or label them by "
            f"the data's own {listing(data.dims)}."
        )
    return labels


def _last(data: MortalityData, along: str) -> int:
    """The last year, or year of birth, that was fitted."""
    return (
        cohort_labels(data)[-1] if along == "cohort" else data.years[-1] + data.year_widths[-1] - 1
    )


def _means(values: np.ndarray, axis: int, members: np.ndarray) -> np.ndarray:
    """The mean of the known values in each group (group, entry) along an axis, or NaN."""
    values, members = np.moveaxis(values, axis, -1), members.T.astype(float)
    counts = ~np.isnan(values) @ members
    means = np.nan_to_num(values) @ members / np.where(counts > 0, counts, np.nan)
    return np.moveaxis(means, -1, axis)


def _filled(values: np.ndarray, axis: int, labels: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Each series along an axis at other places: linear in its gaps, and level past its ends."""

    def one(series: np.ndarray) -> np.ndarray:
        known = ~np.isnan(series)
        return np.interp(at, labels[known], series[known]) if known.any() else at * np.nan

    return np.apply_along_axis(one, axis, values)
