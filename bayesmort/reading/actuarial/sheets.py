"""Tables by age in a sheet or a text file: years across, a column for each table, or long."""

import dataclasses
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayesmort.data.labels import fold, parse_sex, vocabulary, words
from bayesmort.data.wording import quoted
from bayesmort.errors import DataError
from bayesmort.reading.actuarial.published import Content, Published
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.numbers import Mark, read_numbers

_HEADER_ROWS = 50
_AGE = r"(?:[<\u2264]=? ?)?(\d{1,3})(?:[.,]0)? ?\+?"
_YEAR = r"(\d{4}) ?\+?"
_AGE_HEADING = r"((attained|exact) )?(age|alter|edad)( x| years)?|x"
_UNUSED = ("age width", "year width", "extrapolated", "measure")  # as in our own tables
_WORDS: dict[Content, frozenset[str]] = {
    "improvement": vocabulary("improvement improvements scale mp"),
    "q": vocabulary("q qx probability probabilities"),
    "rate": vocabulary("mx central"),
}


def read_sheet(grid: Grid, reading: Reading) -> list[Published]:
    """The tables in a grid, of which there are none without a column of ages."""
    if (found := _header(grid)) is None:
        return []
    top, at_age = found
    headings = grid.row(top)
    above = [*(cell for row in grid.top(top) for cell in row if cell)]
    about = " ".join([*above, Path(grid.name).stem * (not grid.sheet)])
    ages = _texts(grid, np.arange(len(grid.codes)), at_age).str.extract(f"^{_AGE}$")[0][top + 1 :]
    rows = ages.dropna().index.to_numpy()
    for row in ages.index[ages.isna()]:
        if (row < rows.max(initial=0) and grid.codes[row].any()) or np.count_nonzero(
            grid.codes[row]
        ) > 1:
            raise DataError(
                f"{grid.place(row)}: {quoted(grid.row(row)[at_age])} is not a single age. Tables "
                "by age group go through bm.read."
            )
    if not rows.size:
        return []
    plain = {at: " ".join(words(x)) for at, x in enumerate(headings) if at != at_age}
    plain = {at: x for at, x in plain.items() if x not in _UNUSED and grid.codes[rows, at].any()}
    if {"birth year", "year of birth", "cohort", "duration"} & {*plain.values()}:
        raise DataError(f"{grid.name} is by year of birth or duration, and not by calendar year.")
    texts = {at: _texts(grid, rows, at) for at in plain}
    labels = [at for at in plain if plain[at] in ("year", "sex", "gender") or _is_text(texts[at])]
    columns = [at for at in plain if at not in labels]
    if not columns:
        return []
    cells = pd.DataFrame(_numbers(grid, rows, columns, reading), ages[rows].astype(int), columns)
    keys = pd.DataFrame({plain[at]: texts[at].to_numpy() for at in labels}, cells.index)
    return list(_tables(grid, about, headings, cells, keys))


def _tables(
    grid: Grid, about: str, headings: list[str], cells: pd.DataFrame, keys: pd.DataFrame
) -> Iterator[Published]:
    years = [re.fullmatch(_YEAR, headings[at]) for at in cells]
    names = keys.drop(columns="year", errors="ignore")
    for sex in {"sex", "gender"} & set(names):
        names[sex] = names[sex].map(lambda label: parse_sex(label) or label)
    names = pd.Series([" ".join(row) for row in names.to_numpy()], dtype="str").to_numpy()
    for name in dict.fromkeys(names):
        own, title = cells[names == name], f"{grid.sheet} {name}".strip()
        if all(years):
            values = own.set_axis([int(year[1]) for year in years if year], axis=1)
            yield _published(title or grid.name, about, values)
            continue
        for at in own:
            values = own[[at]].set_axis([None], axis=1)
            if "year" in keys:
                values = _by_year(own[at], keys["year"][names == name], grid.name)
            yield _published(f"{title} {headings[at]}".strip(), about, values)


def _published(title: str, about: str, values: pd.DataFrame) -> Published:
    said = (set(words(text)) for text in (title, about))
    found = (content for each in said for content, known in _WORDS.items() if each & known)
    values = values.sort_index()
    values = values if values.columns[0] is None else values.sort_index(axis=1)
    return Published(title, about, values, next(found, None))


def _by_year(values: pd.Series, years: pd.Series, name: str) -> pd.DataFrame:
    if not years.str.fullmatch(r"\d{4}").all():
        raise DataError(f"{name} has a year that is not one calendar year, such as 2020.")
    values = values.set_axis(pd.MultiIndex.from_arrays([values.index, years.astype(int)]))
    if values.index.has_duplicates:
        age, year = values.index[values.index.duplicated()][0]
        raise DataError(f"{name}: year {year}, age {age} appears twice. Keep one table in it.")
    return values.unstack()


def _header(grid: Grid) -> tuple[int, int] | None:
    """The row of the headings, and the column of the ages."""
    rows = grid.top(_HEADER_ROWS)
    for top, (row, below) in enumerate(pairwise(rows)):
        named = [at for at, x in enumerate(row) if re.fullmatch(_AGE_HEADING, " ".join(words(x)))]
        years = [at for at, x in enumerate(row) if re.fullmatch(_YEAR, x)]
        corner = [years[0] - 1] if len(years) > 1 and years[0] else []
        for at in named or corner:
            if re.match(r"\D{0,2}\d", below[at]):
                return top, at
    return None


def _texts(grid: Grid, rows: np.ndarray, column: int) -> pd.Series:
    return pd.Series(grid.lookup(grid.codes[rows, column]), rows, "str")


def _is_text(texts: pd.Series) -> bool:
    return bool(texts.map(fold).str.match(r"[^\W\d]").all())


def _numbers(grid: Grid, rows: np.ndarray, columns: list[int], reading: Reading) -> np.ndarray:
    """The cells (row, column), where 1.5% is 0.015."""
    is_percent = pc.ends_with(grid.texts, "%").to_numpy(zero_copy_only=False)
    bare = dataclasses.replace(grid, texts=pc.utf8_rtrim(grid.texts, "% "))
    down, across = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    values, marks = read_numbers(bare, down, across, np.zeros_like(across), reading, signed=True)
    values = np.where(marks == Mark.NUMBER, values, np.nan)
    return (values / np.where(is_percent[grid.codes[down, across]], 100, 1)).reshape(len(rows), -1)
