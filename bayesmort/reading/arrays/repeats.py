"""Cells that appear more than once: extra columns to choose from or add up, and plain repeats."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesmort.data.cells import DIMS
from bayesmort.data.labels import fold, is_total
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.records import HEADING, is_extra, levels, per_label
from bayesmort.reading.tables.values import HIGH, LOW, NOUNS

CELL = "_cell"


def settle(
    frame: pd.DataFrame, kind: str, place: Callable[[pd.Series], str], name: str, reading: Reading
) -> pd.DataFrame:
    """One record for each value of `CELL`. `place` says where a record stands."""
    extras = [column for column in frame if is_extra(column)]
    wanted = {fold(column) for column in reading.sum_over}
    summed = [column for column in extras if fold(column) in wanted]
    for column in summed:
        if kind not in ("deaths", "exposure", "population"):
            raise DataError(
                f"{name}: {NOUNS[kind]} cannot be added up. Choose one {column} with where=."
            )
        is_sum = per_label(frame[column], is_total)
        if is_sum.any() and not is_sum.all():  # the file's own total has no suppressed parts
            has_total = frame[CELL].isin(frame[CELL][is_sum]).to_numpy()
            frame = frame[is_sum | ~has_total]
        elif kind == "deaths":
            _refuse_hidden_total(frame, column, name)

    key = [CELL, *summed]
    while (repeats := _repeats(frame, key)).any():
        column = _dividing_column(frame, key, repeats, [c for c in extras if c not in summed])
        if column is None:
            raise DataError(_repeat_message(frame, key, repeats, place))
        labels = levels(frame[column])
        totals = [label for label in labels if is_total(label)]
        if len(totals) != 1:
            raise DataError(_extra_message(column, labels, name))
        frame = frame[frame[column] == totals[0]]
        reading.note(
            f"{name} is also divided by {quoted(column)}. Only its rows for {quoted(totals[0])} "
            "were used; where= (--where) chooses others."
        )

    used = {*map(fold, reading.where), *wanted, HEADING, "sheet"}
    if unused := [_describe(frame[column]) for column in extras if fold(column) not in used]:
        reading.note(f"{name}: did not use the columns {listing(unused, 20)}.")
    return _add_up(frame, summed, kind, name, reading) if summed else frame


def _refuse_hidden_total(frame: pd.DataFrame, column: str, name: str) -> None:
    """A nation among its provinces is a total that its name does not give away."""
    sums = frame.groupby(column, observed=True)[LOW].sum()
    if len(sums) > 3:
        sign = np.where(frame[column] == sums.idxmax(), -1, 1)
        if (frame[LOW] * sign).groupby(frame[CELL]).sum().abs().sum() < 0.005 * sums.max():
            raise DataError(
                f"{name}: {quoted(sums.idxmax())} is already the sum of the rest of "
                f"{quoted(column)}. Select it with where= (--where), in place of adding up."
            )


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
    for column in sorted(extras, key=lambda column: (names.is_code(column), sizes[column])):
        is_row_number = sizes[column] > max(len(frame) / 2, 10)
        if sizes[column] > 1 and not is_row_number and names.label_role(column) != "remark":
            left = frame.duplicated([*key, column]).sum()
            if left <= 0.9 * repeats.sum():
                return column
    return None


def _extra_message(column: str, labels: list[str], name: str) -> str:
    if column == "sheet":
        return (
            f"{name} has sheets for {listing(labels, quote=True)}, which hold the same ages and "
            f"years. Choose with sheet={labels[0]!r} (--sheet {labels[0]!r}), or read them as "
            "regions with columns={'region': 'sheet'} (--column region=sheet)."
        )
    return (
        f"{name} is also divided by {quoted(column)} ({listing(labels, quote=True)}). Select one "
        f"with where={{{column!r}: {labels[0]!r}}} (--where {f'{column}={labels[0]}'!r}), add them "
        f"up with sum_over={column!r} (--sum-over {column!r}), or keep them apart with "
        f"columns={{'region': {column!r}}} (--column {f'region={column}'!r})."
    )


def _repeat_message(
    frame: pd.DataFrame, key: list[str], repeats: np.ndarray, place: Callable[[pd.Series], str]
) -> str:
    second = frame.iloc[repeats.argmax()]
    first = frame[(frame[key] == second[key]).all(axis=1)].iloc[0]
    cell = ", ".join(f"{dim} {second[dim]}" for dim in reversed(DIMS) if dim in frame)
    return (
        f"{place(second)}: {cell} appears twice; the first is at {place(first)}. Remove the "
        "duplicate. If the rows are different sexes or regions, name that column with "
        "--column sex=NAME or --column region=NAME."
    )


def _add_up(
    frame: pd.DataFrame, summed: list[str], kind: str, name: str, reading: Reading
) -> pd.DataFrame:
    parts = frame.groupby(CELL)[[LOW, HIGH]]
    over = listing(summed, quote=True)
    # Everyone is exposed to every cause, and in every month, so such rows repeat one population.
    sharing = {"population": ("cause", "subannual"), "exposure": ("cause",)}.get(kind, ())
    shared = [column for column in summed if names.label_role(column) in sharing]
    if shared:
        rest = [column for column in summed if column not in shared]
        once = frame.groupby([CELL, *rest], observed=True)[[LOW, HIGH]].mean()
        reading.note(
            f"{name}: the {NOUNS[kind]} were averaged over {listing(shared, quote=True)}, and "
            "not added up."
        )
        return once.groupby(CELL).sum(skipna=False).reset_index()
    reading.note(f"{name}: added up the {NOUNS[kind]} over {over}.")
    if (sizes := parts.size()).nunique() > 1:
        reading.note(
            f"{name}: {(sizes < sizes.max()).sum():,} sums over {over} have fewer than "
            f"{sizes.max()} rows. Absent rows count as zero."
        )
    return parts.sum(skipna=False).reset_index()
