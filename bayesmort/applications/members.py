"""Read the members of a pension scheme."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmort.applications import member_cells as cells
from bayesmort.applications import member_columns as roles
from bayesmort.applications.member_checks import check_members, doubt, refuse
from bayesmort.applications.member_status import read_statuses
from bayesmort.applications.member_units import Units
from bayesmort.data.labels import fold
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError, DataWarning
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.opening import Source, open_source
from bayesmort.reading.options import Reading

_HEADER_ROWS = 50  # titles may stand above the header
_BLANK = r"(?i)|-+|\.|n/?a|none|null|nan"
_NEVER = 9999  # the year of a date that has not come


def read_members(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    carry: str | Iterable[str] = (),
    statuses: Mapping[str, str] | None = None,
    pension_period: str | None = None,
    pension_for: str | None = None,
    age_basis: str | None = None,
) -> pd.DataFrame:
    """Read a table with a row for each member: a sex, an age or a date of birth, and a pension.

    Parameters
    ----------
    source : path, file or DataFrame
        Text with any usual separator, a workbook or Parquet.
    columns : mapping, optional
        The heading for any role that is not recognised, such as ``{"pension": "Rente 2024"}``.
    sheet : str, optional
        The sheet to read, if several hold members.
    encoding, decimal : str, optional
        As for `bayesmort.read`.
    day_first : bool, optional
        Whether 03/04/1950 is in April. It is needed only if no other date settles it.
    carry : str or list of str
        Headings of columns that are to play no part in the value, and give no warning.
    statuses : mapping, optional
        What the file's labels mean, as in ``{"P": "pensioner"}``: "pensioner", "deferred", "dead",
        "left", or "alive" for one that says no more.
    pension_period : str, optional
        What the amounts are for, whatever their heading says: a "year", "half-year", "quarter",
        "month", "four-weeks", "fortnight" or "week".
    pension_for : {"each", "all"}, optional
        Whose the amount is, in a row that stands for several lives.
    age_basis : {"exact", "last", "nearest", "next"}, optional
        The birthday that ages are counted from, whatever their headings say.

    Returns
    -------
    DataFrame
        Indexed by the line or row of the source. Columns with no role, such as names, come first,
        as text. Then come sex, age (exact years), date_of_birth, pension (a year, for one life),
        deferral (years), retirement_age, date_of_retirement, date_of_death, date_of_exit, status,
        lives, spouse_share (from 0 to 1), spouse_sex, spouse_age and spouse_date_of_birth, which
        are empty where not given. `attrs["notes"]` says what was converted or not used.

    Raises
    ------
    DataError
        Naming the rows that cannot be used. None is skipped.

    Warns
    -----
    DataWarning
        Of any column that has no role, is not a name or an identifier, and is not in `carry`.
    """
    reading = Reading({}, {}, [], None, None, None, None, False, encoding, decimal)
    carry = [carry] if isinstance(carry, str) else list(map(str, carry))
    grid, top, found = _table(source, columns or {}, carry, sheet, encoding)
    rows = top + 1 + np.flatnonzero(grid.codes[top + 1 :].any(axis=1))
    if not rows.size:
        raise DataError(f"{grid.name} has headings, and no members below them.")
    index = pd.Index(grid.lines[rows], name="row" if grid.delimiter is None else "line")

    def texts(column: int) -> pd.Series:
        at, codes = grid.distinct(grid.codes[rows, column])
        return pd.Series(pd.array(grid.lookup(codes), "str").take(at), index)

    members = pd.DataFrame(index=index)
    members.attrs = {"source": grid.name, "notes": reading.notes}
    has_identity = _add_texts(members, grid.row(top), found, carry, texts, reading)
    headings = {role: grid.row(top)[at] for role, at in found.items()}
    written = {role: texts(at) for role, at in found.items()}
    written = {role: text.mask(text.str.fullmatch(_BLANK), "") for role, text in written.items()}
    title = " ".join([grid.sheet, *(cell for row in grid.top(top) for cell in row)])

    refuse(members, cells.misshapen(members, written))
    values: dict[str, Any] = cells.numbers(
        grid, rows, {r: found[r] for r in roles.NUMBERS if r in found}, reading
    )
    values |= cells.dates(
        {r: written[r] for r in roles.DATES if r in found}, day_first, grid, reading
    )
    values |= {
        role: cells.sexes(written[role], role, reading) for role in roles.SEXES if role in found
    }
    labels = written.get("status", pd.Series("", index, "str"))
    values["status"] = read_statuses(labels, statuses or {}, headings["pension"], reading)
    for role in roles.ROLES:
        kind = "str" if role in roles.SEXES else "datetime64[s]" if role in roles.DATES else float
        members[role] = values[role] if role in values else pd.Series(None, index, kind)
    faults = cells.unreadable(members, written)
    for role in roles.EVENTS:
        members[role] = members[role].mask(members[role].dt.year == _NEVER)
    options = {"pension_period": pension_period, "pension_for": pension_for, "age_basis": age_basis}
    Units(headings, written, title, columns or {}, options, reading).convert(members)
    check_members(members, faults)
    doubt(members, headings, title, has_identity, reading)
    if grid.guessed_encoding:
        reading.note(f"The text was read as {grid.guessed_encoding}.")
    for text in reading.warnings:
        warnings.warn(f"{grid.name}: {text}", DataWarning, stacklevel=2)
    return members


def _add_texts(
    members: pd.DataFrame,
    headings: list[str],
    found: Mapping[str, int],
    carry: Collection[str],
    texts: Callable[[int], pd.Series],
    reading: Reading,
) -> bool:
    """Add the columns that are kept as text, and say whether any tells people apart."""
    role_at = {at: role for role, at in found.items()}
    names, unused = [], {}  # the second, with whether each is an identity
    for at, heading in enumerate(headings):
        is_taken = not heading or heading in (
            *members,
            *roles.ROLES,
            "liability",
            members.index.name,
        )
        name = f"{heading} (column {at + 1})".strip() if is_taken else heading
        names.append(name)
        if at in role_at:
            if role_at[at] in roles.KEPT_AS_WRITTEN and not is_taken:
                members[name] = texts(at)
        elif ((values := texts(at)) != "").any():
            members[name] = values
            unused[name] = roles.is_identity(heading, values, at == 0)
    carried = {x: roles.matching(x, headings) or roles.matching(x, names) for x in carry}
    quiet = {names[at] for found in carried.values() for at in found}
    doubtful = [name for name, is_identity in unused.items() if not (is_identity or name in quiet)]
    if absent := [name for name, found in carried.items() if not found]:
        raise DataError(
            f"{members.attrs['source']} has no column {quoted(absent[0])} to carry, among "
            f"{listing(headings, 30, quote=True)}."
        )
    text = f"Columns that play no part in the value: {listing(unused, 30, quote=True)}."
    if doubtful:
        reading.warn(
            f"{text} If {quoted(doubtful[0])}{' or another' * (len(doubtful) > 1)} should count, "
            "give it a role with columns= (--column ROLE=NAME), or allow for it in the pensions or "
            f"the basis. If not, use read_members with carry={doubtful[:30]!r} (--carry NAME)."
        )
    elif unused:
        reading.note(text)
    return any(unused.values())


def _table(
    source: Source,
    named: Mapping[str, str],
    carry: Collection[str],
    sheet: str | None,
    encoding: str | None,
) -> tuple[Grid, int, dict[str, int]]:
    """The sheet of members, the row of its header, and the column that has each role."""
    name, sheets = open_source(source, encoding)
    chosen = [title for title in sheets if sheet is None or fold(title) == fold(sheet)]
    if not chosen:
        raise DataError(f"{name} has no sheet {quoted(sheet)}: {listing(sheets, quote=True)}.")
    headers = []
    for grid in (sheets[title]() for title in chosen):
        tops = range(min(len(grid.codes), _HEADER_ROWS))
        options = [(grid, top, roles.positions(grid.row(top), named, carry)) for top in tops]
        headers += sorted(options, key=lambda option: -len(option[2]))[:1]
    if not headers:
        raise DataError(f"{name} is empty.")
    whole = [header for header in headers if not roles.lacking(header[2], named)]
    if len(whole) > 1:
        titles = listing((header[0].sheet for header in whole), quote=True)
        raise DataError(f"{name} has members in {titles}. Choose one with sheet= (--sheet).")
    grid, top, found = whole[0] if whole else max(headers, key=lambda header: len(header[2]))
    for role in [*roles.lacking(found, named), *(r for r, at in found.items() if len(at) > 1)]:
        headings = [x for at, x in enumerate(grid.row(top)) if at in found.get(role, [at])]
        raise DataError(
            f"{grid.name} has {'several columns' if role in found else 'no column'} for {role}, "
            f"among {listing(headings, 30, quote=True)}. Name one with "
            f"columns={{'{role}': NAME}} (--column {role}=NAME)."
        )
    return grid, top, {role: at[0] for role, at in found.items()}
