"""Read covariates, from pandas, xarray, a dict or a file, as one tidy table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.dims import as_label
from bayesmort.data.labels import fold, parse_sex
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.opening import open_source
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.numbers import Mark, read_numbers
from bayesmort.reading.tables.year_labels import parse_year

LABELS = ("sex", "region", "age", "year", "cohort")
_ALIASES = {"birth year": "cohort", "year of birth": "cohort"}


def read_covariates(
    source: Any,
    along: str | None = None,
    labels: Sequence[str] = LABELS,
    groups: Iterable[str] = (),
) -> pd.DataFrame:
    """Some of the columns in `labels`, and a column of numbers for each covariate. NaN is a gap.

    Where nothing has the name of a label, the index, or the keys of a dict, are `along`. A column
    is a group's if it is among `groups`, or in the index, or is text that tells the rows apart.
    """
    takes_groups = labels == LABELS
    labels = [*labels[:2], *(x for x in dict.fromkeys(groups) if x not in labels), *labels[2:]]
    is_file = isinstance(source, str | os.PathLike)
    where = os.fspath(source) if is_file else "covariates"
    form = (
        f"Give a Series whose index is named {along or 'year'}, or a DataFrame or file with any "
        f"of the columns {', '.join(labels)}, and a column of numbers for each covariate."
    )
    table = as_table(source, labels)
    if table.empty:
        raise DataError(f"{where}: found no covariate. {form}")
    if takes_groups:
        labels[2:2] = _groups_in(table, labels, along)
    if any(_label(name, labels) for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    elif along and not any(_label(name, labels) for name in table) and not _is_count(table.index):
        table = table.set_axis(table.index.to_flat_index()).reset_index(names=along)
    table = table.rename(columns=lambda name: _label(name, labels) or str(name))
    found = [name for name in labels if name in table]
    if not 0 < len(found) < table.shape[1]:
        lacks = "no values" if found else f"no {'years of birth' * (along == 'cohort') or 'labels'}"
        raise DataError(f"{where}: found {lacks} in the columns {listing(table.columns)}. {form}")
    if table.columns.has_duplicates:
        raise DataError(f"{where}: two columns have the same name. Rename one.")
    table = table.reset_index(drop=True)
    for name in found:
        known = {x: _parsed(name, x, where) for x in table[name].unique()}
        table[name] = table[name].astype(object).map(known)
    names = table.columns.drop(found)
    for name in names:
        table[name] = _numbers(table, name, found, where)
    if (repeated := table.duplicated(found)).any():
        raise DataError(
            f"{where}: there are two rows for {place(table[repeated].iloc[0][found])}. Keep one "
            "row for each, such as those of one sex."
        )
    return table[[*found, *names]]


def as_table(source: Any, labels: Sequence[str] = LABELS) -> pd.DataFrame:
    """The rows and columns of `source` as they stand. It is empty if there are none."""
    is_file = isinstance(source, str | os.PathLike)
    table = _from_file(source, labels) if is_file else _as_frame(source)
    return pd.DataFrame() if table is None else table


def place(labels: Mapping[Any, Any] | pd.Series) -> str:
    """A cell's labels for a message: "region North, year 2003"."""
    return ", ".join(f"{k} {v}" if isinstance(v, str) else f"{k} {v:g}" for k, v in labels.items())


def _label(name: Any, labels: Sequence[str]) -> str | None:
    text = fold(str(name)).replace("_", " ")
    known = {fold(label).replace("_", " "): label for label in labels}
    return known.get(_ALIASES.get(text, text))


def _groups_in(table: pd.DataFrame, labels: Sequence[str], along: str | None) -> list[str]:
    index = [x for x in table.index.names if isinstance(x, str) and not _label(x, labels)]
    if along and table.index.nlevels == 1:
        return []
    if index or table.columns.has_duplicates:
        return index
    known = [name for name in table if _label(name, labels)]
    texts = [x for x in table if x not in known and table[x].map(_number).isna().all()]
    texts = [
        x for x in texts if table[x].notna().all() and len(texts) + len(known) < table.shape[1]
    ]
    is_needed = table.duplicated(known).any() if known else table.index.name is None
    return texts if texts and is_needed and not table.duplicated([*known, *texts]).any() else []


def _is_count(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0


def _as_frame(source: Any) -> pd.DataFrame | None:
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "covariate")
    if isinstance(source, xr.Dataset):
        if unlabelled := [dim for dim in source.dims if dim not in source.indexes]:
            raise DataError(f"The covariates' dim {unlabelled[0]} has no labels. Give it some.")
        return source.reset_coords(drop=True).to_dataframe() if source.dims else None
    if isinstance(source, Mapping) and any(map(_is_labelled, source.values())):
        source = {k: x.to_series() if _is_labelled(x) else x for k, x in source.items()}
    if isinstance(source, Mapping) and not any(map(_is_column, source.values())):
        source = pd.Series(source)
    if isinstance(source, pd.Series):
        is_named = source.name not in (None, *source.index.names)  # or made from its own index
        return source.to_frame(source.name if is_named else "covariate")
    try:
        return pd.DataFrame(source) if isinstance(source, Mapping | pd.DataFrame) else None
    except ValueError as error:
        raise DataError(f"The covariates do not make one table: {error}.") from None


def _is_labelled(values: Any) -> bool:
    return hasattr(values, "to_series") and not isinstance(values, pd.Index)


def _is_column(values: Any) -> bool:
    return np.iterable(values) and not isinstance(values, str)


def _from_file(path: Any, labels: Sequence[str]) -> pd.DataFrame | None:
    name, sheets = open_source(path)
    grids = [grid for read in sheets.values() if (grid := read()).codes.any()]
    if len(grids) > 1:
        raise DataError(f"{name} has {len(grids)} sheets. Keep only that of the covariates.")
    if not grids:
        return None
    grid = grids[0]
    is_heading = [any(_label(text, labels) for text in row) and any(row[1:]) for row in grid.top()]
    top = int(np.argmax(is_heading))
    rows = top + 1 + np.flatnonzero(grid.codes[top + 1 :].any(axis=1))
    headings, columns = grid.row(top), {}
    reading = Reading({}, {}, [], None, None, None, None, False, None, None)
    for at in np.flatnonzero(grid.codes[top:].any(axis=0)).tolist() if rows.size else ():
        if not headings[at]:
            raise DataError(f"{grid.place(top, at)} has no heading. Name it, or leave it out.")
        values: Any = grid.lookup(grid.codes[rows, at])
        is_text = not any(map(str.isdigit, "".join(values))) and all(values)  # as a group's may be
        if any(is_heading) and not _label(headings[at], labels) and not is_text:
            same = np.zeros(len(rows), int)
            numbers, marks = read_numbers(grid, rows, same + at, same, reading, signed=True)
            values = np.where(marks == Mark.BELOW, np.array(values, object), numbers)
        columns[at] = values
    return pd.DataFrame(columns).set_axis([headings[at] for at in columns], axis=1)


def _parsed(name: str, label: Any, where: str) -> Any:
    """A label as the data have it. A period or an age group is known by its start."""
    value: Any = None
    if pd.isna(label) is True or label == "":
        raise DataError(f"{where}: a row has no {name}. Fill it in, or leave the row out.")
    if name == "region":
        return str(label)
    if name not in LABELS:
        return as_label(label)
    if name == "sex":
        value = parse_sex(str(label))
    elif np.isfinite(number := _number(getattr(label, "year", label))):
        value = round(number, 6) if name == "age" or number.is_integer() else None
    elif found := (parse_age if name == "age" else parse_year)(str(label)):
        value = round(float(found[0]), 6)
    if value is None:
        kind = {"cohort": "a year of birth", "age": "an age"}.get(name, f"a {name}")
        raise DataError(
            f"{where}: {quoted(label)} is not {kind}. Correct it, or leave the row out."
        )
    return value


def _numbers(table: pd.DataFrame, name: str, labels: list[str], where: str) -> pd.Series:
    numbers = table[name].astype(object).map(_number).astype(float)
    if (wrong := ~np.isfinite(numbers) & table[name].notna()).any():
        row = table[wrong].iloc[0]
        raise DataError(
            f"{where}: {quoted(name)} holds {quoted(row[name])} for {place(row[labels])}, which is "
            "not a finite number. Correct it, or leave that column out."
        )
    if numbers.isna().all():
        raise DataError(f"{where}: {quoted(name)} has no values. Leave this covariate out.")
    return numbers


def _number(item: Any) -> float:
    try:
        return float(item)
    except (TypeError, ValueError):
        return np.nan
