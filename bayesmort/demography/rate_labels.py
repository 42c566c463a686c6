"""Read and check the age groups, years and sex that label an array of rates."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesmort.data.cells import AGE_TOLERANCE, SEXES
from bayesmort.errors import DataError


@dataclass(frozen=True)
class AgeGroups:
    """Adjoining age groups, given by their edges in years. An open group ends at infinity."""

    edges: np.ndarray

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def lower(self) -> np.ndarray:
        return self.edges[:-1]

    @property
    def width(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def middle(self) -> np.ndarray:
        return self.lower + self.width / 2

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @property
    def is_open(self) -> bool:
        return bool(np.isinf(self.end))

    def index(self, age: float) -> int:
        """The position of the group that holds `age`."""
        return int(np.searchsorted(self.edges, age + AGE_TOLERANCE, side="right")) - 1

    def count_below(self, age: float) -> int:
        """The number of groups that start below `age`."""
        return int(np.searchsorted(self.lower, age - AGE_TOLERANCE))

    def take(self, first: int, stop: int) -> "AgeGroups":
        """The groups in positions `first` to `stop - 1`."""
        return AgeGroups(self.edges[first : stop + 1])

    def split(self, ages: ArrayLike) -> "AgeGroups":
        """The same span, with further edges at those of `ages` that fall inside it."""
        ages = np.unique(np.asarray(ages, dtype=float))
        ages = ages[(ages > self.edges[0]) & (ages < self.end)]
        is_new = np.abs(ages[:, None] - self.edges).min(axis=1) > AGE_TOLERANCE
        return AgeGroups(np.union1d(self.edges, ages[is_new]))

    def between(self, age: float, to_age: float) -> "AgeGroups":
        """The groups from `age` to `to_age`, cut where those fall inside a group."""
        groups = self.split([age, to_age])
        return groups.take(groups.index(age), groups.count_below(to_age))

    def single_years(self) -> "AgeGroups":
        """The same span, cut at each whole age up to its last finite edge and nowhere else."""
        last = self.lower[-1] if self.is_open else self.end
        return AgeGroups(self.edges[[0, -1]]).split(np.arange(np.floor(last) + 1))


def age_groups(rates: xr.DataArray) -> AgeGroups:
    """The age groups of `rates`. Without `age_width`, the last is as wide as the one before."""
    lower = _increasing_labels(rates, "age").astype(float)
    steps = np.diff(lower)
    if "age_width" not in rates.coords:
        return AgeGroups(np.append(lower, lower[-1] + (steps[-1] if steps.size else 1.0)))
    width = _widths(rates, "age")
    broken = np.flatnonzero(np.abs(width[:-1] - steps) > AGE_TOLERANCE)
    if broken.size:
        i = broken[0]
        raise DataError(
            f"The age group at {lower[i]:g} has width {width[i]:g}, but the next starts at "
            f"{lower[i + 1]:g}. A life table needs groups with no gaps or overlaps: select "
            "adjoining ages, or correct age_width."
        )
    return AgeGroups(np.append(lower, lower[-1] + width[-1]))


def periods(rates: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last calendar year of each period. Without `year_width` they are the same."""
    first = _increasing_labels(rates, "year")
    width = _widths(rates, "year") if "year_width" in rates.coords else np.ones(first.size)
    first = whole_years(first, "The years of the rates")
    last = first + whole_years(width, "The values of year_width") - 1
    overlaps = np.flatnonzero(last[:-1] >= first[1:])
    if overlaps.size:
        i = overlaps[0]
        raise DataError(
            f"The period {first[i]}-{last[i]} overlaps the one that starts in {first[i + 1]}. "
            "Correct year_width, or leave one of them out."
        )
    return first, last


def whole_years(years: ArrayLike, what: str) -> np.ndarray:
    """`years` as a vector of integers, refusing any that would have to be rounded."""
    values = np.atleast_1d(years)
    is_vector = values.ndim == 1 and values.size > 0 and values.dtype.kind in "iuf"
    if not (is_vector and np.isfinite(values).all() and (values == np.floor(values)).all()):
        raise DataError(f"{what} must be one or more whole numbers, not {years!r}.")
    return values.astype(int)


def check_single(**arguments: object) -> None:
    """Refuse a list or a text where one number, or None, is needed."""
    for name, value in arguments.items():
        if value is not None and (np.ndim(value) or np.asarray(value).dtype.kind not in "iuf"):  # type: ignore[arg-type]
            raise DataError(f"{name} must be one number, not {value!r}. For several, use a loop.")


def sex_codes(rates: xr.DataArray) -> xr.DataArray:
    """The position in `SEXES` of the rates' sex, which is total where none is given."""
    sex = rates.coords.get("sex", xr.DataArray("total"))
    unknown = sorted({str(label) for label in sex.values.ravel()} - set(SEXES))
    if unknown:
        raise DataError(f"Sex is {unknown[0]!r}. Label it as one of {', '.join(SEXES)}.")
    codes = [SEXES.index(label) for label in sex.values.ravel()]
    return xr.DataArray(np.reshape(codes, sex.shape), dims=sex.dims)


def _increasing_labels(rates: xr.DataArray, dim: str) -> np.ndarray:
    if dim not in rates.dims or dim not in rates.coords or rates.sizes[dim] == 0:
        raise DataError(
            f"The rates need a labelled, non-empty dimension {dim!r}, but have sizes "
            f"{dict(rates.sizes)}. To keep one {dim}, select it with a list: .sel({dim}=[...])."
        )
    labels = rates[dim].values
    if labels.dtype.kind not in "iuf" or not (np.isfinite(labels) & (labels >= 0)).all():
        raise DataError(f"Label each {dim} with a number, 0 or more: the start of its group.")
    if (labels[1:] <= labels[:-1]).any():
        raise DataError(f"The {dim}s repeat or are out of order. Use .sortby({dim!r}), once each.")
    return labels


def _widths(rates: xr.DataArray, dim: str) -> np.ndarray:
    width = np.broadcast_to(rates[f"{dim}_width"].values, rates.sizes[dim]).astype(float)
    if not (width > 0).all():
        raise DataError(f"Every {dim}_width must be positive, but one is {width.min():g}.")
    return width
