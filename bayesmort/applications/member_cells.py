"""Read the cells of a file of people as numbers, dates and sexes, and say why one cannot be."""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayesmort.applications import member_columns as roles
from bayesmort.applications.dates import UNREADABLE, read_dates
from bayesmort.applications.member_units import CURRENCIES
from bayesmort.data.labels import fold, parse_sex
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.numbers import Mark, read_numbers

_SIGNS = "|".join([*CURRENCIES, "%"])
_TOTAL = r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt)\b.*"
_LETTERS = r"\d[ (\[]*[A-Za-z][A-Za-z )\]]*$"


def numbers(
    grid: Grid, rows: np.ndarray, columns: dict[str, int], reading: Reading
) -> dict[str, np.ndarray]:
    """The numbers of each role, read together so that they share one decimal mark."""
    bare = pc.replace_substring_regex(grid.texts, _SIGNS, "")
    grid = dataclasses.replace(grid, texts=pc.utf8_trim_whitespace(bare))
    at = np.repeat(list(columns.values()), len(rows))
    values, marks = read_numbers(grid, np.tile(rows, len(columns)), at, at, reading)
    values = np.where(marks == Mark.NUMBER, values, np.nan)
    return dict(zip(columns, values.reshape(len(columns), -1), strict=True))


def dates(
    written: Mapping[str, pd.Series], day_first: bool | None, grid: Grid, reading: Reading
) -> dict[str, np.ndarray]:
    """The dates of each role, read together so that they share one order of day and month."""
    if not written:
        return {}
    for role, texts in written.items():
        if texts.str.fullmatch(r"\d{4}").any():
            reading.note(f"In the {role}, a year alone was taken as 1 July of that year.")
    dates = read_dates(pd.concat(written.values()), day_first, grid.name).to_numpy()
    return dict(zip(written, dates.reshape(len(written), -1), strict=True))


def sexes(labels: pd.Series, role: str, reading: Reading) -> pd.Series:
    """What `parse_sex` makes of each label, allowing for Spanish initials."""
    known = {label: parse_sex(label) for label in labels.unique()}
    if {"h", "m"} <= set(map(fold, known)):  # hombre and mujer
        known |= {label: "female" for label in known if fold(label) == "m"}
        reading.note(f"In the {role}, H was read as male and M as female.")
    if {"1", "2"} & set(known):
        reading.note(f"In the {role}, 1 was read as male and 2 as female.")
    return labels.map(known).astype("str")


def misshapen(members: pd.DataFrame, written: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """Rows of totals, and numbers with a unit of their own, which would be taken for a flag."""
    labels = written["sex"]
    is_total = ~labels.isin([x for x in labels.unique() if parse_sex(x) in ("female", "male")])
    if is_total.any():
        cells = [*(members[name] for name in members), *written.values()]
        is_total &= np.any([column.str.fullmatch(_TOTAL) for column in cells], axis=0)
    faults = {"its sex is not given, as it is a row of totals": is_total}
    for role in (role for role in roles.NUMBERS if role in written):
        texts = pd.Series(written[role].unique())
        odd = texts[texts.str.replace(_SIGNS, "", regex=True).str.contains(_LETTERS)]
        fault = f"its {role} has letters after the number, and a unit belongs in the heading"
        faults[fault] = written[role].isin(odd)
    return faults


def unreadable(
    members: pd.DataFrame, written: Mapping[str, pd.Series], dates: Collection[str]
) -> dict[str, pd.Series]:
    """Cells that hold something and gave no value, with the cause where it is known."""
    faults = {}
    for role, texts in written.items():
        if role != "status" and (is_bad := members[role].isna() & (texts != "")).any():
            fault = f"its {role} cannot be read"
            for pattern, cause in UNREADABLE.items() if role in dates else ():
                faults[f"{fault}, as {cause}"] = is_bad & texts.str.fullmatch(pattern)
            faults[fault] = is_bad
    return faults
