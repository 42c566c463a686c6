"""A table with a row for each person: finding its header, its columns as text, and bad rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmort.data.labels import fold
from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.opening import Source, open_source

_HEADER_ROWS = 50  # titles may stand above the header
_MOST_NAMED = 10
_BLANK = r"(?i)|-+|\.|n/?a|none|null|nan"
NEVER = 9999  # the year of a date that has not come

type Found = dict[str, list[int]]  # the columns that could have each role


@dataclass(frozen=True)
class Records:
    """A grid, the row of its header, the column that has each role, and the rows with content."""

    grid: Grid
    top: int
    found: dict[str, int]
    rows: np.ndarray

    @property
    def headings(self) -> list[str]:
        return self.grid.row(self.top)

    def frame(self) -> pd.DataFrame:
        """With no columns, indexed by the line or row of the source."""
        name = "row" if self.grid.delimiter is None else "line"
        frame = pd.DataFrame(index=pd.Index(self.grid.lines[self.rows], name=name))
        frame.attrs = {"source": self.grid.name}
        return frame

    def texts(self, column: int, *, blanks: bool = False) -> pd.Series:
        """A column's cells. With `blanks`, those such as "n/a" are empty."""
        at, codes = self.grid.distinct(self.grid.codes[self.rows, column])
        texts = pd.Series(self.grid.lookup(codes), dtype="str")
        texts = texts.mask(texts.str.fullmatch(_BLANK), "") if blanks else texts
        return pd.Series(texts.array.take(at), self.frame().index)


def find_records(
    source: Source,
    people: str,
    positions: Callable[[list[str]], Found],
    lacking: Callable[[Found], list[str]],
    sheet: str | None,
    encoding: str | None,
) -> Records:
    """The table of `people`, such as "members", in which no role is `lacking`."""
    name, sheets = open_source(source, encoding)
    chosen = [title for title in sheets if sheet is None or fold(title) == fold(sheet)]
    if not chosen:
        raise DataError(f"{name} has no sheet {quoted(sheet)}: {listing(sheets, quote=True)}.")
    headers = []
    for grid in (sheets[title]() for title in chosen):
        tops = range(min(len(grid.codes), _HEADER_ROWS))
        options = [(grid, top, positions(grid.row(top))) for top in tops]
        headers += sorted(options, key=lambda option: -len(option[2]))[:1]
    if not headers:
        raise DataError(f"{name} is empty.")
    whole = [header for header in headers if not lacking(header[2])]
    if len(whole) > 1:
        titles = listing((header[0].sheet for header in whole), quote=True)
        raise DataError(f"{name} has {people} in {titles}. Choose one with sheet= (--sheet).")
    grid, top, found = whole[0] if whole else max(headers, key=lambda header: len(header[2]))
    for role in [*lacking(found), *(r for r, at in found.items() if len(at) > 1)]:
        headings = [x for at, x in enumerate(grid.row(top)) if at in found.get(role, [at])]
        raise DataError(
            f"{grid.name} has {'several columns' if role in found else 'no column'} for {role}, "
            f"among {listing(headings, 30, quote=True)}. Name one with "
            f"columns={{'{role}': NAME}} (--column {role}=NAME)."
        )
    rows = top + 1 + np.flatnonzero(grid.codes[top + 1 :].any(axis=1))
    if not rows.size:
        raise DataError(f"{grid.name} has headings, and no {people} below them.")
    return Records(grid, top, {role: at[0] for role, at in found.items()}, rows)


def matching(name: str, headings: list[str]) -> list[int]:
    """The columns headed `name`, or failing that, so headed but for case and accents."""
    exact = [at for at, heading in enumerate(headings) if heading == name]
    return exact or [at for at, heading in enumerate(headings) if fold(heading) == fold(name)]


def named_columns(
    headings: list[str], named: Mapping[str, str], roles: Iterable[str], others: Iterable[str]
) -> tuple[Found, dict[int, str]]:
    """The columns that the user `named` for roles, and those left once `others` are set aside."""
    if len(set(named.values())) < len(named):
        raise DataError("One column is named for two roles. Give each role its own.")
    if wrong := [role for role in named if role not in roles]:
        raise DataError(f"{quoted(wrong[0])} is not a role. Use {listing(roles, 30)}.")
    found = {role: ats for role, name in named.items() if (ats := matching(str(name), headings))}
    taken = {at for name in (*named.values(), *others) for at in matching(str(name), headings)}
    return found, {at: heading for at, heading in enumerate(headings) if at not in taken}


def refuse(
    people: pd.DataFrame,
    faults: Mapping[str, pd.Series | np.ndarray],
    noun: str = "member",
    verb: str = "valued",
) -> None:
    """Raise a `DataError` that names the rows with any of these faults, each by its first."""
    table = np.array([np.asarray(has) for has in faults.values()])
    if not (bad := np.flatnonzero(table.any(axis=0))).size:
        return
    texts = [list(faults)[table[:, at].argmax()] for at in bad[:_MOST_NAMED]]
    named = [
        f"{people.index.name or 'row'} {people.index[at]}: {'likewise' if text == last else text}"
        for at, text, last in zip(bad, texts, ["", *texts], strict=False)
    ]
    more = [f"and {len(bad) - _MOST_NAMED:,} more"] * (len(bad) > _MOST_NAMED)
    raise DataError(
        f"{people.attrs['source']}: {count(len(bad), noun)} cannot be {verb}. Correct or "
        f"remove {'; '.join(named + more)}."
    )
