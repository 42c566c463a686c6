"""Read the members of a pension scheme."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from bayesmort.applications import member_cells as cells
from bayesmort.applications import member_columns as roles
from bayesmort.applications.member_checks import check_members, doubt
from bayesmort.applications.member_status import read_statuses
from bayesmort.applications.member_units import Units
from bayesmort.applications.records import NEVER, Records, find_records, matching, refuse
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError, DataWarning
from bayesmort.reading.opening import Source
from bayesmort.reading.options import Reading, as_texts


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
    groups: str | Iterable[str] = (),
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
    groups : str or list of str
        Headings of any columns, such as a pension band, that choose a member's rates in a basis.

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
    named, groups = columns or {}, as_texts(groups)
    records = find_records(
        source, "members", lambda headings: roles.positions(headings, named, [*carry, *groups]),
        lambda found: roles.lacking(found, named), sheet, encoding,
    )  # fmt: skip
    grid, rows, found, members = records.grid, records.rows, records.found, records.frame()
    index, members.attrs["notes"] = members.index, reading.notes
    has_identity = _add_texts(members, records, carry, groups, reading)
    headings = {role: records.headings[at] for role, at in found.items()}
    written = {role: records.texts(at, blanks=True) for role, at in found.items()}
    title = " ".join([grid.sheet, *(cell for row in grid.top(records.top) for cell in row)])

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
    faults = cells.unreadable(members, written, roles.DATES)
    for role in roles.EVENTS:
        members[role] = members[role].mask(members[role].dt.year == NEVER)
    options = {"pension_period": pension_period, "pension_for": pension_for, "age_basis": age_basis}
    Units(headings, written, title, named, options, reading).convert(members)
    check_members(members, faults)
    doubt(members, headings, title, has_identity, reading)
    if grid.guessed_encoding:
        reading.note(f"The text was read as {grid.guessed_encoding}.")
    for text in reading.warnings:
        warnings.warn(f"{grid.name}: {text}", DataWarning, stacklevel=2)
    return members


def _add_texts(
    members: pd.DataFrame,
    records: Records,
    carry: Collection[str],
    groups: Collection[str],
    reading: Reading,
) -> bool:
    """Add the columns that are kept as text, and say whether any tells people apart."""
    headings, texts = records.headings, records.texts
    role_at = {at: role for role, at in records.found.items()}
    grouped = {at for name in groups for at in matching(name, headings)}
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
        elif at in grouped:
            members[name] = texts(at)
        elif ((values := texts(at)) != "").any():
            members[name] = values
            unused[name] = roles.is_identity(heading, values, at == 0)
    carried = {x: matching(x, headings) or matching(x, names) for x in carry}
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
