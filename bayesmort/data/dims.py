"""The dims of mortality data, ([sex], [region], [groups], [cause], age, year), and their labels.

Sex, region and groups divide people into populations, each with its own exposure. Causes divide
the deaths of one population, so they share its exposure and their rates add.
"""

import re
from collections.abc import Hashable, Iterable
from numbers import Real

import pandas as pd
import xarray as xr

from bayesmort.data.labels import vocabulary
from bayesmort.data.wording import quoted
from bayesmort.errors import DataError

CAUSE = "cause"
GROUPS = "groups"  # among a model's `joint_dims`, whatever groups the data have
_PLACES = {"chain": -4, "draw": -3, "sex": -2, "region": -1, CAUSE: 1, "age": 2, "year": 3}
# The names of other dims, and of the variables, columns and arguments that stand beside groups
_TAKEN = vocabulary(
    "chain draw sample age ages year years cohort birth_year age_width year_width deaths exposure "
    "rate lower upper deaths_lower deaths_upper median mean sd model origin horizon observed "
    "expected excess quantile cell self groups population status message measure "
    "level slope drift log_rate dispersion cells"
)


def in_order(dims: Iterable[Hashable]) -> tuple[str, ...]:
    """Dims in the standard order. Groups keep their order among themselves."""
    return tuple(sorted(map(str, dims), key=lambda dim: _PLACES.get(dim, 0)))


def labelled(array: xr.DataArray | xr.Dataset) -> tuple[str, ...]:
    """The sex, region, groups and cause that an array has, as dims or as single labels."""
    names = [
        name
        for name in dict.fromkeys([*_dims_of(array), *array.coords])
        if name in array.coords and array[name].dims in ((), (name,)) and name not in _TAKEN
        if array[name].dtype.kind in "UOT"
    ]
    return in_order(names)


def _dims_of(array: xr.DataArray | xr.Dataset) -> Iterable[Hashable]:
    if isinstance(array, xr.DataArray):
        return array.dims
    return max((array.variables[name].dims for name in array.data_vars), key=len, default=())


def populations(array: xr.DataArray | xr.Dataset) -> tuple[str, ...]:
    """`labelled`, without the cause."""
    return tuple(name for name in labelled(array) if name != CAUSE)


def label_columns(table: pd.DataFrame) -> list[str]:
    """The columns of a table of results that name its populations and causes, in order."""
    texts = table.select_dtypes(["object", "string"])
    return list(in_order(name for name in texts if name not in _TAKEN))


def check_group(name: object) -> None:
    """Refuse a name that a group's dim cannot have."""
    if not isinstance(name, str) or not re.fullmatch(r"[^\W_][^/\x00-\x1f]*", name):
        problem = "It must start with a letter or a digit, and have no '/'."
    elif name in _TAKEN:
        problem = "That name has another meaning here."
    else:
        return
    raise DataError(
        f"A group cannot be called {quoted(name)}. {problem} Give it another name, as in "
        f"groups={{'band': {quoted(name)}}} (--groups {quoted(f'band={name}')})."
    )


def as_label(value: object) -> str:
    """Labels are text, so the numbers 1 and 1.0 both stand for "1"."""
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
    return str(int(value)) if is_whole else str(value)  # type: ignore[call-overload]


def rank_of(label: str) -> float | None:
    """The number that a label starts with, perhaps after a word: 10 for "Decile 10 (least)"."""
    pattern = r"(-?\d+(?:\.\d+)?)|(?:[^\W\d]+[ .-]*|[<>=$\u00a3\u20ac]+ ?)(\d+(?:\.\d+)?)"
    match = re.match(pattern, re.sub(r"(?<=\d)[, ](?=\d{3}\b)", "", label))
    return float(match[1] or match[2]) if match else None


def are_numbered(labels: Iterable[str]) -> bool:
    """Whether every label has a number of its own, which then gives their order."""
    ranks = list(map(rank_of, labels))
    return None not in ranks and len(set(ranks)) == len(ranks)


def sort_labels(labels: Iterable[str]) -> list[str]:
    """Numbered labels in the order of their numbers, and any others as they are given."""
    found = list(labels)
    return sorted(found, key=lambda x: rank_of(x) or 0) if are_numbered(found) else found
