"""Obeying `where=`, and finding the columns that `sum_over=` names."""

import numpy as np
import pandas as pd

from bayesmort.data.dims import CAUSE
from bayesmort.data.labels import fold, parse_sex
from bayesmort.data.selection import code_and_name
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.options import Reading, named
from bayesmort.reading.tables import names
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.code_columns import determines
from bayesmort.reading.tables.records import HEADING, KEPT, Table, is_extra, levels, rename
from bayesmort.reading.tables.year_labels import parse_year


def find_column(table: Table, name: str) -> str | None:
    """The frame's column that the user means, by its name in the file or by its role."""
    known = {str(column): column for column in table.frame} | table.columns
    found = [known[key] for key in named(name, known) if known[key] in table.frame]
    return found[0] if found else None


def apply_where(table: Table, reading: Reading) -> None:
    """Keep the rows that were asked for, by their labels or their codes."""
    reading.available += [*table.names[:40], *table.extras()]
    for name, wanted in reading.where.items():
        if (column := find_column(table, name)) is None:
            continue
        reading.matched.add(fold(name))
        main, frame = table.twins.get(column, column), table.frame
        family = [column, main, *(twin for twin, own in table.twins.items() if own == main)]
        matches = [_rows_with(frame, list(dict.fromkeys(family)), one) for one in wanted]
        absent = [one for one, rows in zip(wanted, matches, strict=True) if not rows.any()]
        labels = levels(frame[column])
        # A sheet may lack what another has, and that is checked once all are read.
        if not wanted or (absent and not table.grid.sheet):
            raise _no_rows(table.grid.name, name, absent, labels)
        reading.found.setdefault(name, set()).update(set(wanted) - set(absent))
        reading.labels.setdefault(name, []).extend(labels)
        table.frame = frame[np.any(matches, axis=0)]
        reading.note(f"Kept only the rows where {name} is {listing(wanted, quote=True)}.")
        if main == "region":
            reading.regions_chosen = True
        if _is_subgroup(main, labels, levels(table.frame[main])):
            reading.subgroups[fold(name)] = f"{name} is {listing(wanted, quote=True)}"


def check_all_found(name: str, reading: Reading) -> None:
    """Refuse a value of `where=` that none of a file's sheets has."""
    for column, found in reading.found.items():
        if absent := [one for one in reading.where[column] if one not in found]:
            raise _no_rows(name, column, absent, reading.labels[column])


def _no_rows(name: str, column: str, absent: list[str], labels: list[str]) -> DataError:
    return DataError(
        f"{name}: no row has {column} = {listing(absent, quote=True)}. It has "
        f"{listing(dict.fromkeys(labels), 20, quote=True)}."
    )


def _is_subgroup(column: str, labels: list[str], kept: list[str]) -> bool:
    """Whether the rows that are left are those of some of the people, as with one race."""
    divides_people = names.label_role(column) in (None, "region") or column == "region"
    return (
        divides_people
        and column not in (HEADING, "sheet")
        and len(kept) < len(labels)
        and not any(names.is_whole(label, column) or names.measure(label) for label in kept)
    )


def _rows_with(frame: pd.DataFrame, family: list[str], wanted: str) -> np.ndarray:
    for column in family:
        labels = levels(frame[column])
        found = named(wanted, labels) or [x for x in labels if _matches(column, x, wanted)]
        if found:
            return frame[column].isin(found).to_numpy()
    return np.zeros(len(frame), bool)


def _matches(column: str, label: str, wanted: str) -> bool:
    if column == "sex":
        return parse_sex(wanted) is not None and parse_sex(label) == parse_sex(wanted)
    if column == "year":
        year, span = parse_year(label), parse_year(wanted)
        return bool(year and span and span.first <= year.first and year.last <= span.last)
    if column == "age":
        age, ages = parse_age(label), parse_age(wanted)
        return bool(age and ages and age.end > 0 and ages.start <= age.start < ages.end)
    return fold(wanted) in map(fold, code_and_name(label))


def find_kept(table: Table, reading: Reading) -> None:
    """Make dims of the columns that `groups=` and the role "cause" name."""
    for dim, name in reading.kept.items():
        if (column := find_column(table, name)) is None:
            continue
        reading.matched.add(fold(name))
        if not is_extra(column) or column in table.summed:
            raise DataError(
                f"{table.grid.name}: {quoted(name)} cannot be kept as {quoted(dim)}, since it is "
                + (
                    "added up by sum_over."
                    if is_extra(column)
                    else f"the {column.removeprefix(KEPT)}."
                )
            )
        # "Cause of death" in groups= is no group of people.
        is_cause = dim == name and names.label_role(name) == CAUSE
        keep(table, column, CAUSE if is_cause else dim)


def keep(table: Table, column: str, dim: str) -> None:
    """Make a column the labels of a dim."""
    if column == HEADING:  # which still has to say what the values are
        table.frame = table.frame.assign(**{KEPT + dim: table.frame[column]})
        return
    if (main := table.twins.pop(column, None)) and is_extra(main):
        table.twins = {code: column if x == main else x for code, x in table.twins.items()}
        table.twins[main] = column
    rename(table, column, KEPT + dim)
    table.frame = table.frame[[*table.frame.columns.drop(KEPT + dim), KEPT + dim]]


def find_summed(table: Table, reading: Reading) -> None:
    """Add the columns that `sum_over=` names to `table.summed`, or refuse them."""
    for name in reading.sum_over:
        if (column := find_column(table, name)) is None:
            continue
        column = table.twins.get(column, column)
        if column in ("sex", "region"):  # named by its role or its code
            spellings = (table.origins.get(column, column), column.title(), f"{column} names")
            new = next(x for x in spellings if is_extra(x) and x not in table.frame)
            rename(table, column, column := new)
        if not is_extra(column):
            raise DataError(
                f"{table.grid.name}: {quoted(name)} holds the {column}s, which sum_over cannot add "
                "up. For wider age groups there is MortalityData.regroup_ages."
            )
        reading.matched.add(fold(name))
        table.summed += [column] * (column not in table.summed)
    frame = table.frame
    for column in table.summed if "region" in frame else []:
        if len(levels(frame[column])) > 1 and determines(frame["region"], frame[column]):
            finer = table.origins.get("region", "region")
            raise DataError(
                f"{table.grid.name}: each {quoted(finer)} lies in one {quoted(column)}, so there "
                f"is nothing to add up. For one total, give sum_over= both (--sum-over {finer!r})."
            )
