"""Reading the rows on top of a table: which columns hold labels, and which hold values."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmort.data.labels import parse_sex, words
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import LABEL_ROLES, VALUE_ROLES, Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.names import Heading
from bayesmort.reading.tables.numbers import Mark, mark_of
from bayesmort.reading.tables.year_labels import parse_year

PARSERS: dict[str, Callable[[str], object]] = {"age": parse_age, "year": parse_year}
_UNIT = re.compile(r"(?i)-+|[(\[].*[)\]]|years|yrs|persons|number|count|no\.|%")
EXTRA_ROLES = ("age_width", "year_width", "deaths_lower", "deaths_upper")


@dataclass
class Sample:
    """The first rows of a table, from which its columns are judged."""

    grid: Grid
    rows: np.ndarray
    numeric: np.ndarray  # for each of the grid's texts

    @cached_property
    def codes(self) -> np.ndarray:
        return self.grid.codes[self.rows]

    def share(self, column: int, test: Callable[[str], object]) -> float:
        """The share of a column's filled cells that pass a test."""
        codes, counts = np.unique(self.codes[:, column], return_counts=True)
        tested = np.flatnonzero(codes)[:: len(codes) // 30 + 1]
        passed = [bool(test(text)) for text in self.grid.lookup(codes[tested])]
        return float(counts[tested] @ passed / counts[tested].sum()) if passed else 0.0

    def has_numbers(self, column: int) -> bool:
        return bool(self.numeric[self.codes[:, column]].any())

    def holds_values(self, column: int) -> bool:
        """Whether a column has numbers, or nothing but their stand-ins."""
        return self.has_numbers(column) or self.share(column, _is_text) < 0.5


def _is_text(cell: str) -> bool:
    return mark_of(cell) == Mark.UNREADABLE


@dataclass
class Header:
    """The meaning of each column."""

    rows: list[int]
    names: list[str]
    roles: dict[str, int]  # the column that has each role
    values: dict[int, Heading]
    across: set[str]  # "year" and "age", if they run across the columns

    def has(self, role: str) -> bool:
        return role in self.roles or role in self.across

    @property
    def is_distinct(self) -> bool:
        return len(set(self.values.values())) == len(self.values)


def interpret(rows: list[int], sample: Sample, reading: Reading) -> Header:
    """Read `rows` as the header of the table whose body starts with `sample`."""
    cells = [sample.grid.row(row) for row in rows]
    own = [" ".join(dict.fromkeys(filter(None, column))) for column in zip(*cells, strict=True)]
    titles = [
        _title(column) or f"column {i + 1}" for i, column in enumerate(zip(*cells, strict=True))
    ]
    given = {i: role for i, name in enumerate(titles) if (role := reading.role_of(name))}
    given |= {i: role for i in range(len(titles)) if (role := reading.role_of(f"column {i + 1}"))}
    roles = _roles_by_name(titles, given, sample, reading)

    # A name such as "Year" in the corner may describe the row beside it, and not its own column.
    sure = {
        role
        for role, parse in PARSERS.items()
        if role in roles and (role in reading.columns or sample.share(roles[role], parse) > 0.5)
    }
    headings = _headings(cells, set(PARSERS) - sure, set(roles.values()) - _unsure(roles, sure))
    across = {
        role for role in PARSERS if len({getattr(heading, role) for heading in headings} - {""}) > 1
    }
    roles = {role: column for role, column in roles.items() if role not in across}

    values = {}
    for i, heading in enumerate(headings):
        if given.get(i) in VALUE_ROLES:
            values[i] = Heading(rest=titles[i])
        elif i in roles.values() or not (own[i] or sample.has_numbers(i)):
            continue
        elif across:
            if all(getattr(heading, role) for role in across):
                values[i] = heading
        elif _names_a_value(heading, titles[i]) and sample.holds_values(i):
            values[i] = heading._replace(year="", age="")
    header = Header(rows, titles, roles, values, across)
    _roles_by_content(header, sample, reading)
    if not values:  # a single column of numbers, under a name that is not known
        left = [i for i in _free_columns(header) if own[i] and sample.has_numbers(i)]
        header.values = {i: Heading(rest=titles[i]) for i in left if len(left) == 1}
    return header


def _title(column: tuple[str, ...]) -> str:
    """The lowest cell of a column's header that is not a mere unit."""
    filled = [cell for cell in reversed(column) if cell]
    return next((cell for cell in filled if not _UNIT.fullmatch(cell)), "".join(filled[-1:]))


def _unsure(roles: dict[str, int], sure: set[str]) -> set[int]:
    return {roles[role] for role in PARSERS if role in roles and role not in sure}


def _names_a_value(heading: Heading, title: str) -> bool:
    if names.label_role(title) in ("remark", "cause", "age", "year", "subannual"):
        return False
    return bool(heading.sex or names.measure(heading.rest) or names.is_value(heading.rest))


def _roles_by_name(
    titles: list[str], given: dict[int, str], sample: Sample, reading: Reading
) -> dict[str, int]:
    roles = {role: i for i, role in given.items() if role in LABEL_ROLES}
    candidates: dict[str | None, list[int]] = {}
    for i, title in enumerate(titles):
        if reading.is_summed(title):
            continue
        if i not in given and sample.grid.codes[sample.rows[0] :, i].any():
            candidates.setdefault(names.label_role(title), []).append(i)
        elif i not in given and names.label_role(title) in EXTRA_ROLES:
            candidates[names.label_role(title)] = [i]

    for role in PARSERS:  # "Age 0", "Age 1" and "Age 2" head values, and not labels
        numbered = [i for i in candidates.get(role, []) if re.search(r"\d", titles[i])]
        if len(numbered) > 1 and (others := candidates.pop(role)) != numbered:
            candidates[role] = [i for i in others if i not in numbered]

    def merit(role: str, i: int) -> tuple[float, ...]:
        """Names beat codes, which can mislead: one export writes "1" for under one year."""
        named = not names.is_code(titles[i])
        if role == "region":  # the finest division, such as counties within states
            return len(np.unique(sample.grid.codes[sample.rows[0] :, i])), named, i
        share = sample.share(i, PARSERS.get(role, parse_sex))
        exact = words(titles[i]) == [role]
        return share > 0.8, named, exact, sample.share(i, lambda text: not text.isdigit())

    for role in ("age", "year", "sex", "region", *EXTRA_ROLES):
        if role in candidates and role not in reading.columns:
            found = candidates[role]
            roles[role] = max(found, key=lambda i: merit(role, i)) if found[1:] else found[0]
        elif role in candidates and role not in roles:  # `columns=` may be meant for the other file
            roles[role] = candidates[role][0]
    return roles


def _headings(cells: list[list[str]], sought: set[str], taken: set[int]) -> list[Heading]:
    """Each column's heading, put together from all the rows of the header."""
    parts: list[list[Heading]] = []
    for depth, row in enumerate(cells):
        is_upper = depth < len(cells) - 1
        row = [
            "" if i in taken and (not is_upper or names.label_role(cell)) else cell
            for i, cell in enumerate(row)
        ]
        if is_upper:  # a merged cell has its text in its first column only
            for i in range(1, len(row)):
                row[i] = row[i] or row[i - 1]
        found = [set(words(cell)) for cell in row]
        letters = any(cell & {"m", "h"} for cell in found) and any(
            cell & {"f", "w"} for cell in found
        )
        years, ages = "year" in sought, "age" in sought
        parts.append(
            [names.split_heading(cell, years=years, ages=ages, letters=letters) for cell in row]
        )
    headings = []
    for column in zip(*parts, strict=True):
        year, age, sex, _ = (next(filter(None, field), "") for field in zip(*column, strict=True))
        sex = next((part.sex for part in column if part.sex in ("female", "male")), sex)
        rest = " ".join(dict.fromkeys(part.rest for part in column if part.rest))
        headings.append(Heading(year, age, sex, rest))
    return headings


def _free_columns(header: Header) -> list[int]:
    taken = {*header.roles.values(), *header.values}
    return [i for i in range(len(header.names)) if i not in taken]


def _roles_by_content(header: Header, sample: Sample, reading: Reading) -> None:
    """Find sexes, years and ages in columns whose names say nothing."""

    def is_spelt_out(text: str) -> bool:
        return not re.fullmatch(r"[\d.,]+", text) and (parse_age(text) or ("total",))[0] != "total"

    def holds(role: str, i: int) -> bool:
        if role == "sex":
            is_one = sample.share(
                i, lambda text: parse_sex(text, codes=False) in ("female", "male")
            )
            letters = [sample.share(i, re.compile(x).fullmatch) for x in ("[fF]", "[mM]")]
            return (is_one > 0 or min(letters) > 0.2) and sample.share(i, parse_sex) > 0.8
        if header.across and i > min(header.values, default=0):
            return False
        if sample.share(i, PARSERS[role]) < 0.7:
            return False
        if role == "year":
            return True
        # Bare numbers pass for ages only beside a row of years, and only if they differ.
        varies = len(set(sample.codes[:, i].tolist()) - {0}) > 1
        return sample.share(i, is_spelt_out) > 0.1 or (bool(header.across) and varies)

    for role in ("sex", "year", "age"):
        if not header.has(role):
            free = [i for i in _free_columns(header)[:30] if _may_hold(role, header.names[i])]
            if found := [
                i for i in free if not reading.is_summed(header.names[i]) and holds(role, i)
            ]:
                header.roles[role] = found[-1] if role == "age" else found[0]


def _may_hold(role: str, name: str) -> bool:
    named = names.label_role(name)
    return not names.is_code(name) and (named in (None, *PARSERS) or role == "sex")
