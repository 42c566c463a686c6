"""Cells that appear more than once: extra columns to choose from or add up, and plain repeats."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesmort.data.labels import fold
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.arrays import divisions
from bayesmort.reading.arrays.divisions import CELL
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.records import HEADING, dim_columns, is_extra, levels
from bayesmort.reading.tables.values import Measure


def settle(
    frame: pd.DataFrame,
    measures: list[Measure],
    place: Callable[[pd.Series], str],
    name: str,
    reading: Reading,
) -> pd.DataFrame:
    """One record for each value of `CELL`. `place` says where a record stands."""
    kind, table = measures[0].kind, measures[0].table
    extras = [column for column in frame if is_extra(column) and column not in table.twins]
    summed = [column for column in extras if any(column in m.table.summed for m in measures)]
    for column in summed:
        frame = divisions.without_totals(frame, column, kind, name, reading)

    key = [CELL, *summed]
    while (repeats := _repeats(frame, key)).any():
        column = _dividing_column(frame, key, repeats, [c for c in extras if c not in summed])
        if column is None:
            raise DataError(_repeat_message(frame, key, repeats, place))
        totals = divisions.named_totals(frame, column)
        can_add = kind in ("deaths", "exposure", "population") and not totals
        if can_add and column != "sheet":
            hidden, is_whole = divisions.hidden_totals(frame, column)
            totals = hidden[:is_whole]
        if len(totals) != 1:
            labels = totals or levels(frame[column])
            is_free = "region" not in frame or frame["region"].nunique() == 1
            raise DataError(_extra_message(column, labels, can_add, is_free, name))
        frame = frame[frame[column] == totals[0]]
        reading.note(
            f"{name} is also divided by {quoted(column)}. Only its rows for {quoted(totals[0])} "
            f"were used; where= (--where) chooses others, and {_apart(column)} keeps them all."
        )

    used = {*map(fold, [*reading.where, *summed]), HEADING, "sheet"}
    used |= {fold(x) for x in extras if names.statement(x)}
    unused = [_describe(frame[x]) for x in frame if is_extra(x) and fold(x) not in used]
    if unused:
        reading.note(f"{name}: did not use the columns {listing(unused, 20)}.")
    return divisions.add_up(frame, table, summed, kind, name, reading) if summed else frame


def _repeats(frame: pd.DataFrame, key: list[str]) -> np.ndarray:
    if key == [CELL]:  # the usual case of none is found without hashing
        seen = np.zeros(frame[CELL].to_numpy().max(initial=0) + 1, bool)
        seen[frame[CELL]] = True
        if seen.sum() == len(frame):
            return np.zeros(len(frame), bool)
    return frame.duplicated(key).to_numpy()


def _describe(column: pd.Series) -> str:
    labels = levels(column)
    return quoted(column.name) + (f" (always {quoted(labels[0])})" if len(labels) == 1 else "")


def _dividing_column(
    frame: pd.DataFrame, key: list[str], repeats: np.ndarray, extras: list[str]
) -> str | None:
    """The simplest column that tells many of the repeats apart."""
    sizes = {column: frame[column].nunique() for column in extras}
    for column in sorted(extras, key=lambda x: (names.is_code(x), x == "section", sizes[x])):
        is_row_number = sizes[column] > max(len(frame) / 2, 10)
        if sizes[column] > 1 and not is_row_number and names.label_role(column) != "remark":
            left = frame.duplicated([*key, column]).sum()
            if left <= 0.9 * repeats.sum():
                return column
    # A column called Status is mostly about the figures, but may be about the people.
    plain = [column for column in extras if fold(column) == "status"]
    return next((x for x in plain if not frame.duplicated([*key, x]).any()), None)


def _apart(column: str) -> str:
    """The option that keeps a column as a dim. Causes share an exposure, and groups do not."""
    if names.label_role(column) == "cause":
        return f"columns={{'cause': {column!r}}} (--column {f'cause={column}'!r})"
    return f"groups=[{column!r}] (--groups {column!r})"


def _extra_message(column: str, labels: list[str], can_add: bool, is_free: bool, name: str) -> str:
    if column == "sheet":
        return (
            f"{name} has sheets for {listing(labels, quote=True)}, which hold the same ages and "
            f"years. Choose with sheet={labels[0]!r} (--sheet {labels[0]!r}), or read them as "
            "regions with columns={'region': 'sheet'} (--column region=sheet)."
        )
    select = f"where={{{column!r}: {labels[0]!r}}} (--where {f'{column}={labels[0]}'!r})"
    add = f"sum_over={column!r} (--sum-over {column!r})"
    role = names.label_role(column)
    apart = _apart(column)
    if role == "region" and is_free:
        apart = f"columns={{'region': {column!r}}} (--column {f'region={column}'!r})"
    if role in ("triangle", "cohort") and can_add:  # where one part alone is of no use
        remedy = f"Add them up with {add}"
    elif role == "measure" or re.search(r"variant|scenario|projection|type|source", fold(column)):
        remedy = f"Select one with {select}"
    else:
        adding = f"add them up with {add}, " * can_add
        remedy = f"Select one with {select}, {adding}or keep them apart with {apart}"
    return f"{name} is also divided by {quoted(column)} ({listing(labels, quote=True)}). {remedy}."


def _repeat_message(
    frame: pd.DataFrame, key: list[str], repeats: np.ndarray, place: Callable[[pd.Series], str]
) -> str:
    second = frame.iloc[repeats.argmax()]
    first = frame[(frame[key] == second[key]).all(axis=1)].iloc[0]
    cell = ", ".join(f"{dim} {second[x]}" for dim, x in reversed(dim_columns(frame).items()))
    return (
        f"{place(second)}: {cell} appears twice; the first is at {place(first)}. Remove the "
        "duplicate. If the rows are different sexes or regions, name that column with "
        "--column sex=NAME or --column region=NAME."
    )
