"""`MortalityData`: deaths and exposures, or rates alone, by age and year."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesmort
from bayesmort.data import cells, convert, display, selection
from bayesmort.data.dims import CAUSE, labelled
from bayesmort.errors import DataError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

ALIASES = "region_aliases"  # an attribute of the dataset that the reader hands over


class MortalityData:
    """Deaths and exposures, or rates alone, by ([sex], [region], [groups], [cause], age, year).

    Make one with `bayesmort.read`, `from_frame` or `from_arrays`. It never changes: methods return
    new objects, and add to `notes` what they did.

    Each cell is observed, censored (its count is known to lie in a range) or missing. Zero deaths
    is an observation, and a cell with zero or unknown exposure is missing.

    Sex, region and groups, such as education, divide people into populations. Causes divide a
    population's deaths: they share its exposure, and their rates add. All their labels are text.
    """

    __slots__ = ("__weakref__", "_aliases", "_dataset", "_notes")

    def __init__(self, dataset: xr.Dataset, notes: Iterable[str] = ()) -> None:
        self._dataset = cells.canonical(dataset)
        self._notes = tuple(notes)
        # The other names and codes that a file had for its regions
        self._aliases: dict[str, str] = dict(dataset.attrs.get(ALIASES, {}))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **options: Any) -> MortalityData:
        """From a table with year, age, deaths and exposure (or rate), and perhaps more labels.

        Parameters
        ----------
        frame
            A row for each cell, with exposures in person-years, or any layout that `read` takes.
        **options
            Those of `bayesmort.read`, such as `groups=["decile"]` and `censored=(0, 9)`.

        Returns
        -------
        MortalityData
            With dims ([sex], [region], [groups], [cause], age, year).

        Examples
        --------
        >>> import pandas as pd
        >>> import bayesmort as bm
        >>> cells = {"year": 2019, "age": [60, 61], "deaths": [50, 60], "exposure": 5000}
        >>> bm.MortalityData.from_frame(pd.DataFrame(cells)).rates.values.tolist()
        [[0.01], [0.012]]
        """
        return bayesmort.read(frame, **options)

    @classmethod
    def from_arrays(
        cls,
        *,
        deaths: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        ages: ArrayLike,
        years: ArrayLike,
        regions: Iterable[str] | None = None,
        sex: str | None = None,
        widths: ArrayLike | None = None,
        year_widths: ArrayLike = 1,
        open_last: bool | None = None,
        censored: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> MortalityData:
        """From arrays of shape (age, year), or (region, age, year) with `regions`.

        Parameters
        ----------
        deaths, exposure, rate
            Deaths and person-years, or rates alone. NaN is unknown.
        ages, years
            Lower bounds of the age groups, and first years of the periods.
        regions, sex
            Names along the first axis, and the one sex that the arrays are of.
        year_widths
            The number of calendar years in each period.
        open_last
            Whether the last age group takes in all ages above it.
        widths
            Widths of the age groups in years, with `inf` for an open one. By default each reaches
            to the next, and the last follows `open_last`, or the rule that `bayesmort.read` uses.
        censored
            Inclusive bounds (lower, upper), numbers or arrays, for the deaths that are NaN.

        Returns
        -------
        MortalityData
            With dims ([region], age, year).
        """
        values = {"deaths": deaths, "exposure": exposure, "rate": rate}
        labels = convert.Labels(ages, years, regions, sex, widths, year_widths)
        return cls(*convert.from_arrays(values, labels, open_last, censored))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> MortalityData:
        """The inverse of `to_dataset`."""
        try:
            notes = [str(note) for note in json.loads(dataset.attrs.get("notes", "[]"))]
        except (TypeError, ValueError):
            notes = [str(dataset.attrs["notes"])]
        return cls(dataset, notes)

    def to_dataset(self) -> xr.Dataset:
        """Everything, notes included, in a form that NetCDF stores without loss."""
        return self._dataset.copy(deep=True).assign_attrs(notes=json.dumps(self._notes))

    def to_frame(self, *, complete: bool = False) -> pd.DataFrame:
        """A row for every cell: year, age, deaths and exposure (or rate), and its other labels.

        Deaths are NaN where no exact count is known. Widths, periods and a common censoring range
        travel in the frame's `attrs`, for `from_frame`.

        Parameters
        ----------
        complete
            Add the columns `age_width`, `year_width`, `deaths_lower` and `deaths_upper`, each only
            if a file without it would read back differently.
        """
        return convert.to_frame(self._dataset, complete)

    @property
    def dataset(self) -> xr.Dataset:
        """The stored variables, read-only. It keeps deaths in cells that have no exposure."""
        return self._dataset.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        """Every choice, drop and conversion that led to these data, as sentences."""
        return self._notes

    @property
    def has_counts(self) -> bool:
        """False for rates alone."""
        return "deaths" in self._dataset

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions, in the order ([sex], [region], [groups], [cause], age, year)."""
        return tuple(
            map(str, self._dataset.variables["deaths" if self.has_counts else "rate"].dims)
        )

    @property
    def population_dims(self) -> tuple[str, ...]:
        """The dimensions that divide people: sex, region and groups, as far as there are any."""
        return tuple(dim for dim in self.dims[:-2] if dim != CAUSE)

    @property
    def groups(self) -> tuple[str, ...]:
        """The dimensions that divide people, other than sex and region."""
        return tuple(dim for dim in self.population_dims if dim not in ("sex", "region"))

    def labels(self, dim: str) -> list[str]:
        """The labels along sex, region, a group or cause. An empty list if there is no such dim."""
        return cells.labels(self._dataset, dim)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels along each of `dims`."""
        return tuple(self._dataset.sizes[dim] for dim in self.dims)

    @property
    def ages(self) -> np.ndarray:
        """Lower bounds of the age groups, in years."""
        return self._dataset.variables["age"].values.copy()

    @property
    def widths(self) -> np.ndarray:
        """Widths of the age groups in years, with `inf` for an open last group."""
        return self._dataset.variables["age_width"].values.copy()

    @property
    def open_ended(self) -> bool:
        """Whether the last age group takes in all ages above it."""
        return bool(np.isinf(self.widths[-1]))

    @property
    def years(self) -> np.ndarray:
        """The first year of each period."""
        return self._dataset.variables["year"].values.copy()

    @property
    def year_widths(self) -> np.ndarray:
        """The number of calendar years in each period."""
        return self._dataset.variables["year_width"].values.copy()

    @property
    def times(self) -> np.ndarray:
        """The middle year of each period: 1992.0 for 1990-1994."""
        return self.years + (self.year_widths - 1) / 2

    @property
    def sexes(self) -> list[str]:
        """The labels of the sex dimension, or an empty list if there is none."""
        return cells.labels(self._dataset, "sex")

    @property
    def regions(self) -> list[str]:
        """The labels of the region dimension, or an empty list if there is none."""
        return cells.labels(self._dataset, "region")

    @property
    def causes(self) -> list[str]:
        """The labels of the cause dimension, or an empty list if there is none."""
        return cells.labels(self._dataset, CAUSE)

    @property
    def cause(self) -> str | None:
        """The cause of death, if a single one was selected."""
        return self._scalar(CAUSE)

    @property
    def sex(self) -> str | None:
        """The sex, if the data are of a single one."""
        return self._scalar("sex")

    @property
    def region(self) -> str | None:
        """The region, if the data are of a single named one."""
        return self._scalar("region")

    @property
    def deaths(self) -> xr.DataArray:
        """Deaths, which may be fractional. NaN unless observed."""
        return self._counts().deaths.where(self.observed)

    @property
    def exposure(self) -> xr.DataArray:
        """Person-years, which all causes share. In a missing cell it may be zero or NaN."""
        return self._counts().exposure.copy()

    @property
    def rates(self) -> xr.DataArray:
        """Crude central death rates per person-year. NaN unless observed."""
        rates = (
            self.deaths / self._dataset.exposure if self.has_counts else self._dataset.rate.copy()
        )
        return rates.rename("rate")

    @property
    def observed(self) -> xr.DataArray:
        """Where the count or rate is known, with the dims of the data."""
        return self._known("deaths" if self.has_counts else "rate").rename("observed")

    @property
    def censored(self) -> xr.DataArray:
        """Where the count is known only to lie from `lower` to `upper`."""
        mask = self._known("lower") if self.has_counts else xr.zeros_like(self.observed)
        return mask.rename("censored")

    @property
    def missing(self) -> xr.DataArray:
        """Where nothing is known, or nobody was exposed."""
        return (~self.observed & ~self.censored).rename("missing")

    @property
    def lower(self) -> xr.DataArray:
        """The least that a censored count can be. NaN in other cells."""
        return self._bound("lower")

    @property
    def upper(self) -> xr.DataArray:
        """The most that a censored count can be. NaN in other cells."""
        return self._bound("upper")

    def select(
        self,
        *,
        sex: selection.Names | None = None,
        region: selection.Names | None = None,
        ages: selection.Range | None = None,
        years: selection.Range | None = None,
        **labels: selection.Names | None,
    ) -> MortalityData:
        """A part of the data.

        Parameters
        ----------
        sex, region
            A name or several. A single one drops the dimension. `sex="total"` adds up the counts
            of females and males. A region may be given by the code that its file had for it.
        ages, years
            Inclusive (first, last), where None is no limit. Groups and periods that start in the
            range are kept. A range that the data cover only in part gives a `DataWarning`.
        **labels
            A label or several of any group, or of `cause`, as in `decile=1`. Several are put in
            the order given.

        Returns
        -------
        MortalityData
            With dims ([sex], [region], [groups], [cause], age, year).

        Examples
        --------
        >>> import bayesmort as bm
        >>> women = bm.datasets.denmark().select(sex="female", ages=(60, 89), years=(2000, None))
        >>> women.dims, women.shape
        (('age', 'year'), (30, 13))
        """
        dataset, notes = self._dataset, list(self._notes)
        steps: list[tuple[Any, Any]] = [
            (selection.select_sex, sex),
            (partial(selection.select_region, aliases=self._aliases), region),
            *((partial(selection.select_labels, dim=dim), x) for dim, x in labels.items()),
            (selection.select_ages, ages),
            (selection.select_years, years),
        ]
        for step, wanted in steps:
            if wanted is not None:
                dataset, note = step(dataset, wanted)
                notes.append(note)
        return MortalityData(dataset.assign_attrs({ALIASES: self._aliases}), notes)

    def all_causes(self) -> MortalityData:
        """The sum over causes, without their dim. Data that have none are returned as they are.

        A sum with a censored part is censored, and one with an unknown part is missing.
        """
        return self._derive(*selection.all_causes(self._dataset)) if self.causes else self

    def regroup_ages(self, bounds: Iterable[float]) -> MortalityData:
        """Merge ages into groups with these lower bounds. The last runs to the end of the data.

        A group with a censored part is censored, and one with an unknown part is missing.
        """
        return self._derive(*selection.regroup_ages(self._dataset, bounds))

    def drop_years(self, years: int | Iterable[int]) -> MortalityData:
        """Leave out these years, such as those of a war or a pandemic."""
        return self._derive(*selection.drop_years(self._dataset, years))

    def by_sex(self) -> dict[str | None, MortalityData]:
        """The data of each sex. Without a sex dimension, one entry under `self.sex`."""
        return {sex: self.select(sex=sex) for sex in self.sexes} or {self.sex: self}

    def with_note(self, *texts: str) -> MortalityData:
        """The same cells, with one more note or several."""
        other = object.__new__(MortalityData)  # the cells are read-only, and so can be shared
        other._dataset, other._notes = self._dataset, (*self._notes, *texts)
        other._aliases = self._aliases
        return other

    def fingerprint(self) -> str:
        """A hash of the labels and values, but not of the notes."""
        digest = hashlib.sha256(json.dumps([self.dims, self.shape]).encode())
        for name, variable in sorted(self._dataset.variables.items(), key=lambda x: str(x[0])):
            values = variable.to_numpy()
            digest.update(str(name).encode())
            if name in labelled(self._dataset):
                digest.update(json.dumps(values.tolist()).encode())
            else:  # NaN and zero each have several bit patterns
                digest.update(np.where(np.isnan(values), -1, values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MortalityData) and self.fingerprint() == other.fingerprint()

    def __hash__(self) -> int:
        return hash(self.fingerprint())

    def __reduce__(self) -> tuple[type, tuple[xr.Dataset, tuple[str, ...]]]:
        return MortalityData, (self._dataset, self._notes)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def _derive(self, dataset: xr.Dataset, note: str) -> MortalityData:
        return MortalityData(dataset.assign_attrs({ALIASES: self._aliases}), (*self._notes, note))

    def _scalar(self, name: str) -> str | None:
        is_scalar = name in self._dataset.coords and name not in self.dims
        return self._dataset[name].item() if is_scalar else None

    def _counts(self) -> xr.Dataset:
        if not self.has_counts:
            raise DataError(
                "These data are rates alone, without deaths or exposures. Use `.rates` and "
                'likelihood="lognormal", or read exposures too, with exposure= (--exposure).'
            )
        return self._dataset

    def _known(self, name: str) -> xr.DataArray:
        known = self._dataset[name].notnull()
        return known & (self._dataset.exposure > 0) if self.has_counts else known

    def _bound(self, name: str) -> xr.DataArray:
        return self._dataset[name if self.has_counts else "rate"].where(self.censored).rename(name)
