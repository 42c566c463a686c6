"""Read the members of a pension scheme."""

import dataclasses
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayesmort.applications import member_columns as roles
from bayesmort.applications.dates import read_dates
from bayesmort.data.labels import fold, parse_sex, words
from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError, DataWarning
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.opening import Source, open_source
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.numbers import Mark, read_numbers

OLDEST = 120
_HEADER_ROWS = 50  # titles may stand above the header
_MOST_NAMED = 10
_CURRENCIES = ("£|GBP", r"\$|USD", "€|EUR", "¥|JPY", "CHF")


def read_members(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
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

    Returns
    -------
    DataFrame
        Indexed by the line or row of the source. Columns with no role, such as names, come first,
        as text. Then come sex, age (years), date_of_birth, pension (a year), deferral (years),
        retirement_age, spouse_share (from 0 to 1), spouse_sex, spouse_age and spouse_date_of_birth,
        which are empty where not given. `attrs["notes"]` says what was converted or not used.

    Raises
    ------
    DataError
        Naming the rows that cannot be used. None is skipped.
    """
    reading = Reading({}, {}, [], None, None, None, None, False, encoding, decimal)
    grid, top, found = _table(source, columns or {}, sheet, encoding)
    headings = grid.row(top)
    rows = top + 1 + np.flatnonzero(grid.codes[top + 1 :].any(axis=1))
    if not rows.size:
        raise DataError(f"{grid.name} has headings, and no members below them.")
    index = pd.Index(grid.lines[rows], name="row" if grid.delimiter is None else "line")

    def texts(column: int) -> pd.Series:
        at, codes = grid.distinct(grid.codes[rows, column])
        return pd.Series(pd.array(grid.lookup(codes), "str").take(at), index)

    members = pd.DataFrame(index=index)
    members.attrs = {"source": grid.name, "notes": reading.notes}
    for at, heading in enumerate(headings):
        if at not in found.values() and grid.codes[rows, at].any():
            is_taken = not heading or heading in (*members, *roles.ROLES, "liability", index.name)
            members[f"{heading} (column {at + 1})".strip() if is_taken else heading] = texts(at)
    if unused := list(members):
        tell = reading.warn if any(map(roles.bears_on_value, unused)) else reading.note
        tell(f"Columns that play no part in the value: {listing(unused, 30, quote=True)}.")

    written = {role: texts(at) for role, at in found.items()}
    numbers = _numbers(grid, rows, {r: found[r] for r in roles.NUMBERS if r in found}, reading)
    faults = {}
    for role in roles.ROLES:
        text = written.get(role, pd.Series("", index, "str"))
        if role in roles.SEXES:
            known = {label: parse_sex(label) for label in text.unique()}
            if {"h", "m"} <= set(map(fold, known)):  # hombre and mujer
                known |= {label: "female" for label in known if fold(label) == "m"}
                reading.note(f"In the {role}, H was read as male and M as female.")
            if {"1", "2"} & set(known):
                reading.note(f"In the {role}, 1 was read as male and 2 as female.")
            members[role] = text.map(known).astype("str")
        elif role in roles.DATES:
            members[role] = read_dates(text, day_first, grid.name)
        else:
            members[role] = numbers.get(role, np.nan)
        is_blank = text.str.fullmatch(r"(?i)|-+|\.|n/?a|none|null|nan")
        faults[f"its {role} cannot be read"] = members[role].isna() & ~is_blank
    named = {role: headings[at] for role, at in found.items()}
    _to_units(members, named, written, reading)
    check_members(members, faults)
    _doubt(members, named, reading)
    if grid.guessed_encoding:
        reading.note(f"The text was read as {grid.guessed_encoding}.")
    for text in reading.warnings:
        warnings.warn(f"{grid.name}: {text}", DataWarning, stacklevel=2)
    return members


def check_members(members: pd.DataFrame, faults: Mapping[str, pd.Series] | None = None) -> None:
    """Refuse members whose values cannot be right, and those with any of `faults`."""
    sexes = ["female", "male"]
    has_age = members["age"].notna() | members["date_of_birth"].notna()
    found = {
        **(faults or {}),
        "its sex is not female or male": ~members["sex"].isin(sexes),
        "its spouse_sex is not female or male": ~members["spouse_sex"].fillna("male").isin(sexes),
        "it has no age or date of birth": ~has_age,
        "it has no pension of 0 or more": ~members["pension"].between(0, np.inf, "left"),
    }
    for role in set(roles.NUMBERS) - {"pension"}:
        most = 1 if role == "spouse_share" else OLDEST
        found[f"its {role} is not from 0 to {most}"] = ~members[role].fillna(0).between(0, most)
    refuse(members, found)


def refuse(members: pd.DataFrame, faults: Mapping[str, pd.Series | np.ndarray]) -> None:
    """Raise a `DataError` that names the rows with any of these faults, each by its first."""
    table = np.array([np.asarray(has) for has in faults.values()])
    if not (bad := np.flatnonzero(table.any(axis=0))).size:
        return
    texts = list(faults)
    named = [
        f"{members.index.name or 'row'} {members.index[at]}: {texts[table[:, at].argmax()]}"
        for at in bad[:_MOST_NAMED]
    ]
    more = [f"and {len(bad) - _MOST_NAMED:,} more"] * (len(bad) > _MOST_NAMED)
    raise DataError(
        f"{members.attrs['source']}: {count(len(bad), 'member')} cannot be valued. Correct or "
        f"remove {'; '.join(named + more)}."
    )


def _table(
    source: Source, named: Mapping[str, str], sheet: str | None, encoding: str | None
) -> tuple[Grid, int, dict[str, int]]:
    """The sheet of members, the row of its header, and the column that has each role."""
    name, sheets = open_source(source, encoding)
    chosen = [title for title in sheets if sheet is None or fold(title) == fold(sheet)]
    if not chosen:
        raise DataError(f"{name} has no sheet {quoted(sheet)}: {listing(sheets, quote=True)}.")
    headers = []
    for grid in (sheets[title]() for title in chosen):
        tops = range(min(len(grid.codes), _HEADER_ROWS))
        options = [(grid, top, roles.positions(grid.row(top), named)) for top in tops]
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


def _numbers(
    grid: Grid, rows: np.ndarray, columns: dict[str, int], reading: Reading
) -> dict[str, np.ndarray]:
    """The numbers of each role, read together so that they share one decimal mark."""
    bare = pc.replace_substring_regex(grid.texts, "|".join([*_CURRENCIES, "%"]), "")
    grid = dataclasses.replace(grid, texts=pc.utf8_trim_whitespace(bare))
    at = np.repeat(list(columns.values()), len(rows))
    values, marks = read_numbers(grid, np.tile(rows, len(columns)), at, at, reading)
    values = np.where(marks == Mark.NUMBER, values, np.nan)
    return dict(zip(columns, values.reshape(len(columns), -1), strict=True))


def _to_units(
    members: pd.DataFrame, headings: dict[str, str], written: dict[str, pd.Series], reading: Reading
) -> None:
    """Make pensions yearly amounts, deferrals years, and shares fractions."""
    for role, power in ("pension", 1), ("deferral", -1):
        heading = headings.get(role, "")
        units = {word.removesuffix("s") for word in words(heading)} & set(roles.PER_YEAR)
        if units:
            members[role] *= roles.PER_YEAR[units.pop()] ** float(power)
            reading.note(f"{quoted(heading)} was converted to a yearly basis.")
    if sum(written["pension"].str.contains(sign).any() for sign in _CURRENCIES) > 1:
        raise DataError(f"{members.attrs['source']} has pensions in several currencies. Use one.")
    if heading := headings.get("spouse_share", ""):
        share, has_sign = members["spouse_share"], written["spouse_share"].str.contains("%")
        bare = share[~has_sign & (share > 0)]
        # A workbook stores 50% as 0.5, whatever its heading says, so the values decide.
        if len(bare) and (bare > 1).all():
            has_sign[:] = True
            reading.note(f"{quoted(heading)} was read as a percentage of the member's pension.")
        members["spouse_share"] = share.where(~has_sign, share / 100)
    for role, other in ("date_of_birth", "age"), ("deferral", "retirement_age"):
        if (members[role].notna() & members[other].notna()).any():
            reading.note(f"Where a member has both, {role} is used and {other} is not.")
    if written.get("date_of_birth", pd.Series(dtype="str")).str.fullmatch(r"\d{4}").any():
        reading.note("A year of birth alone was taken as 1 July of that year.")


def _doubt(members: pd.DataFrame, headings: dict[str, str], reading: Reading) -> None:
    """Warn of what can be valued, but was probably not meant."""
    for role, meaning in ("spouse_share", "the whole pension"), ("deferral", "one year"):
        heading = headings.get(role, "")
        is_flag = set(members[role].dropna().unique()) - {0} == {1}
        if fold(heading) in ("spouse", "partner", "deferred") and is_flag:
            reading.warn(
                f"{quoted(heading)} holds only 0 and 1, and 1 was read as {meaning}. If that is "
                f"meant, head it {role}."
            )
    if any(map(roles.is_identity, members)) and (twice := members.duplicated()).any():
        reading.warn(
            f"Rows that repeat an earlier one in full: {twice.sum():,}, the first at "
            f"{members.index.name} {twice.idxmax()}. Each is valued as another life."
        )
