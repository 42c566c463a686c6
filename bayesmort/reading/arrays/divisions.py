"""Columns that divide the cells further, such as cause or race: their totals, and their sums."""

import re
from collections.abc import Collection
from itertools import combinations

import numpy as np
import pandas as pd

from bayesmort.data.labels import is_total, parse_sex
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.arrays import nesting
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.records import Table, dim_columns, levels, per_label
from bayesmort.reading.tables.values import HIGH, LOW, NOUNS, Measure

CELL = "_cell"
_ICD = re.compile(r"([A-Z]\d\d)(\.\d)?(?:\s?[-\u2013]\s?\*?([A-Z]\d\d)(\.\d)?)?")


def named_totals(frame: pd.DataFrame, column: str) -> list[str]:
    """The labels that say that they stand for all the others."""
    if names.label_role(column) == "sex":
        return [label for label in levels(frame[column]) if parse_sex(label) == "total"]
    if found := [label for label in levels(frame[column]) if names.is_whole(label, column)]:
        return found
    codes = frame.get(f"_{column}")  # as in "TOT: All people"
    return [] if codes is None else levels(frame[column][per_label(codes, is_total)])


def hidden_totals(frame: pd.DataFrame, column: str) -> tuple[list[str], bool]:
    """The labels whose counts add up others, and whether the first takes in all the rest."""
    rows, labels = pd.factorize(frame[column])
    if not 3 <= len(labels) <= 5000:
        return [], False
    cells = pd.factorize(frame[CELL])[0] % 500  # sums of cells add up as the cells do
    values = np.zeros((len(labels), cells.max() + 1))
    np.add.at(values, (rows, cells), frame[LOW].fillna(0).to_numpy())
    wholes = []

    def is_sum(row: int, parts: list[int]) -> bool:
        is_telling = values[row].sum() >= 100 and not nesting.are_alike(values, parts)
        return len(parts) > 1 and is_telling and nesting.gap(values, row, parts) < 0.001

    def is_whole(row: int, parts: list[int]) -> bool:
        is_telling = len(parts) > 2 or not nesting.are_alike(values, parts)
        if is_telling and nesting.gap(values, row, parts) < 0.005:
            wholes.append(row)
            return True
        return False

    found = nesting.find_sums(values.sum(axis=1), is_sum, is_whole)
    return [labels[row] for row in found], bool(found) and found[0] in wholes


def without_totals(
    frame: pd.DataFrame, column: str, kind: str, name: str, reading: Reading
) -> pd.DataFrame:
    """The records that can be added up over a column without counting anyone twice."""
    if kind not in ("deaths", "exposure", "population"):
        raise DataError(
            f"{name}: {NOUNS[kind]} cannot be added up. Choose one {column} with where=."
        )
    totals = named_totals(frame, column)
    if len(totals) > 1:
        raise DataError(
            f"{name}: {listing(totals, quote=True)} could each be the total of {quoted(column)}. "
            "Select one with where= (--where), in place of adding up."
        )
    is_sum = frame[column].isin(totals).to_numpy()
    if is_sum.any() and not is_sum.all():  # the file's own total has no suppressed parts
        reading.note(f"{name}: used the rows for {quoted(totals[0])}, and not their parts too.")
        has_total = frame[CELL].isin(frame[CELL][is_sum & frame[LOW].notna()]).to_numpy()
        frame = frame[is_sum == has_total]
    frame = _without_subcauses(frame, column, name, reading)
    if kind == "deaths" or names.label_role(column) not in ("cause", "subannual"):
        hidden, is_whole = hidden_totals(frame[~frame[column].isin(totals)], column)
        if is_whole:
            raise DataError(
                f"{name}: {quoted(hidden[0])} is already the sum of the rest of {quoted(column)}. "
                f"Select it with where= (--where {f'{column}={hidden[0]}'!r}), in place of "
                "adding up."
            )
        if hidden and names.label_role(column) != "subannual":
            reading.note(f"{name}: left out {listing(hidden, quote=True)}, which add up others.")
            frame = frame[~frame[column].isin(hidden)]
    return frame


def _without_subcauses(
    frame: pd.DataFrame, column: str, name: str, reading: Reading
) -> pd.DataFrame:
    labels = levels(frame[column]) if names.label_role(column) == "cause" else []
    if inside := subcauses(labels, name):
        reading.note(f"{name}: left out {listing(inside, 3, quote=True)}, within wider causes.")
    return frame[~frame[column].isin(inside)] if inside else frame


def subcauses(labels: list[str], name: str) -> list[str]:
    """Those such as "Cancer of the stomach (C16)" beside "Cancers (C00-C97)"."""
    codes = {label: _icd_codes(label) for label in labels[:1000] if not names.is_whole(label)}
    codes = {label: found for label, found in codes.items() if found}
    inside = [x for x, own in codes.items() if any(own < other for other in codes.values())]
    for pair in combinations([label for label in codes if label not in inside], 2):
        if not codes[pair[0]].isdisjoint(codes[pair[1]]):
            raise DataError(
                f"{name}: the causes {quoted(pair[0])} and {quoted(pair[1])} overlap, by their ICD "
                "codes. Choose some that do not with where= (--where), or download all causes "
                "together."
            )
    return inside


def _icd_codes(label: str) -> frozenset[int]:
    """The four-character codes in the ranges that a label lists, unless it makes exceptions."""

    def number(code: str, decimal: str) -> int:
        return ord(code[0]) * 1000 + int(code[1:]) * 10 + int(decimal[1])

    found = [] if re.search(r"(?i)exc|rest of|remainder|other than", label) else _ICD.findall(label)
    return frozenset(
        code
        for first, low, last, high in found
        for code in range(
            number(first, low or ".0"), number(last or first, (high if last else low) or ".9") + 1
        )
    )


def find_shared(measures: list[Measure], reading: Reading) -> None:
    """Fill in `table.shared`: the columns over which deaths add up, and the population repeats."""
    table, found = measures[0].table, {measure.kind: measure.frame for measure in measures}
    kind = "exposure" if "exposure" in found else "population"
    for column in table.summed if kind in found else []:
        role = names.label_role(column)
        # Everyone is exposed to every cause, and in every month.
        if role == "cause" or (kind == "population" and role in ("subannual", "triangle")):
            table.shared.append(column)
        elif "deaths" not in found or role == "subannual" or named_totals(found[kind], column):
            continue
        elif kind == "population" and role == "cohort" and len(levels(found[kind][column])) > 1:
            raise DataError(
                f"{table.grid.name}: populations by {quoted(column)} may be one population counted "
                "on two dates, and cannot safely be added up. If they are person-years, name them "
                "with columns={'exposure': NAME} (--column exposure=NAME)."
            )
        elif _repeats(found[kind], table, column) and not _repeats(found["deaths"], table, column):
            table.shared.append(column)
            reading.warn(
                f"{table.grid.name}: every {quoted(column)} has the same {NOUNS[kind]}, so they "
                "were taken as one population, and counted once."
            )


def _repeats(frame: pd.DataFrame, table: Table, column: str) -> bool:
    others = [x for x in (*dim_columns(frame).values(), *table.summed) if x in frame]
    values = frame.groupby([x for x in others if x != column], observed=True)[LOW]
    return frame[LOW].nunique() > 3 and values.size().max() > 1 and values.nunique().max() == 1


def add_up(
    frame: pd.DataFrame,
    table: Table,
    summed: Collection[str],
    kind: str,
    name: str,
    reading: Reading,
) -> pd.DataFrame:
    """One record for each cell."""
    if kind != "deaths" and (shared := [column for column in summed if column in table.shared]):
        rest = [column for column in summed if column not in shared]
        once = frame.groupby([CELL, *rest], observed=True)[[LOW, HIGH]].mean()
        reading.note(
            f"{name}: the {NOUNS[kind]} were averaged over {listing(shared, quote=True)}, and "
            "not added up."
        )
        return once.groupby(CELL).sum(skipna=False).reset_index()
    parts, over = frame.groupby(CELL)[[LOW, HIGH]], listing(summed, quote=True)
    reading.note(f"{name}: added up the {NOUNS[kind]} over {over}.")
    is_regular = all(names.label_role(x) in ("subannual", "triangle", "cohort") for x in summed)
    if (sizes := parts.size()).nunique() > 1 and (table.hidden or not is_regular):
        text = (
            f"{name}: {(sizes < sizes.max()).sum():,} sums over {over} have fewer than "
            f"{sizes.max()} rows. Absent rows count as zero."
        )
        if not table.hidden:
            reading.note(text)
        elif kind == "deaths":
            reading.warn(f"{text} The export hides rows with few deaths: export those too.")
    return parts.sum(skipna=False).reset_index()
