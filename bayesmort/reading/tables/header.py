"""Reading the rows on top of a table: which columns hold labels, and which hold values."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmort.data.labels import is_total, parse_sex, words
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import LABEL_ROLES, VALUE_ROLES, Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.names import Heading
from bayesmort.reading.tables.numbers import Mark, mark_of
from bayesmort.reading.tables.year_labels import parse_time

PARSERS: dict[str, Callable[[str], object]] = {"age": parse_age, "year": parse_time}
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

    @cached_property
    def _body(self) -> np.ndarray:
        """The rows that have several cells, from the first to the last with a number."""
        codes = self.grid.codes[self.rows[0] :]
        is_row = np.count_nonzero(codes, axis=1) > 1
        has_number = self.numeric[codes[-500:]].any(axis=1) & is_row[-500:]
        return self.rows[0] + np.flatnonzero(is_row[: len(codes) - has_number[::-1].argmax()])

    def n_labels(self, column: int) -> int:
        """How many different labels a column has, in the whole table."""
        return int(np.count_nonzero(self.grid.distinct(self.grid.codes[:, column][self._body])[1]))

    def has_numbers(self, column: int) -> bool:
        return bool(self.numeric[self.codes[:, column]].any())

    def holds_values(self, column: int) -> bool:
        """Whether a column has numbers, or nothing but their stand-ins."""
        return self.has_numbers(column) or self.share(column, _is_text) < 0.5


def is_age_in_words(text: str) -> bool:
    """Whether a cell is an age that could not be a count, as "5 years" is and "5 d" is not."""
    is_number = re.fullmatch(r"[\d., ]+( [a-z])?", text)
    return not is_number and (parse_age(text) or ("total",))[0] != "total"


def _is_words(cell: str) -> bool:
    return not cell.isdigit()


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
    given: dict[int, str]  # the roles that `columns=` gives
    kept: set[int]  # the columns of groups and causes that were named

    def has(self, role: str) -> bool:
        return role in self.roles or role in self.across

    @property
    def is_distinct(self) -> bool:
        return len(set(self.values.values())) == len(self.values)


def interpret(rows: list[int], sample: Sample, reading: Reading, one_year: bool = False) -> Header:
    """Read `rows` as the header of the table whose body starts with `sample`.

    Parameters
    ----------
    one_year
        Whether a single year in the header may be that of all the values.
    """
    cells = [sample.grid.row(row) for row in rows]
    own = [" ".join(dict.fromkeys(filter(None, column))) for column in zip(*cells, strict=True)]
    titles = [
        _title(column) or f"column {i + 1}" for i, column in enumerate(zip(*cells, strict=True))
    ]
    given = _given_roles(titles, reading)
    kept = {
        i for i, x in enumerate(titles) if reading.is_kept(x) or reading.is_kept(f"column {i + 1}")
    }
    roles = _roles_by_name(titles, dict.fromkeys(kept, "group") | given, sample, reading)

    # A name such as "Year" in the corner may describe the row beside it, and not its own column.
    sure = {
        role
        for role, parse in PARSERS.items()
        if role in roles and (role in reading.columns or sample.share(roles[role], parse) > 0.5)
    }
    headings = _headings(
        cells, set(PARSERS) - sure, {*roles.values(), *kept} - _unsure(roles, sure)
    )
    across = {
        role for role in PARSERS if len({getattr(heading, role) for heading in headings} - {""}) > 1
    }
    years = {heading.year for heading in headings} - {""}
    if one_year and len(years) == 1 and "year" not in sure:
        across.add("year")
        headings = [
            heading._replace(year=min(years)) if _names_a_value(heading, title) else heading
            for heading, title in zip(headings, titles, strict=True)
        ]
    roles = {role: column for role, column in roles.items() if role not in across}

    values, is_ruled_out = {}, "value" in given.values() and not across
    for i, heading in enumerate(headings):
        if given.get(i) in VALUE_ROLES:
            is_shared = across or list(given.values()).count(given[i]) > 1  # as by the two sexes
            values[i] = (heading if is_shared else Heading())._replace(rest=titles[i])
        elif is_ruled_out or i in {*roles.values(), *kept} or not (own[i] or sample.has_numbers(i)):
            continue
        elif across:
            if all(getattr(heading, role) for role in across):
                values[i] = heading
        elif _names_a_value(heading, titles[i]) and sample.holds_values(i):
            values[i] = heading._replace(year="", age="")
    header = Header(rows, titles, roles, values, across, given, kept)
    _roles_by_content(header, sample, reading)
    if "age" in across:
        _add_totals_of_ages(header, headings, sample)
    if not values:  # a single column of numbers, under a name that is not known
        left = [i for i in _free_columns(header) if own[i] and sample.has_numbers(i)]
        if (
            len(left) == 1
            or reading.columns.get("region") == "heading"
            or reading.is_kept("heading")
        ):
            header.values = {i: Heading(rest=titles[i]) for i in left}
    return header


def _add_totals_of_ages(header: Header, headings: list[Heading], sample: Sample) -> None:
    """A total at either end of a run of ages is theirs, and is read so that it can check them."""
    ages = dict(header.values)
    for i in _free_columns(header):
        own, title = headings[i], header.names[i]
        if not (is_total(title) and sample.has_numbers(i)) or i in header.given:
            continue
        for beside in filter(None, map(ages.get, (i - 1, i + 1))):
            total = beside._replace(age=title)
            fits = own.year == beside.year and own.rest.startswith(beside.rest)
            fits &= own.sex in (beside.sex, "" if beside.sex else "total")
            if fits and total not in header.values.values():
                header.values = dict(sorted({**header.values, i: total}.items()))
                break


def _given_roles(titles: list[str], reading: Reading) -> dict[int, str]:
    """The columns that `columns=` names, by their titles or as "column 2"."""
    places = [f"column {i + 1}" for i in range(len(titles))] if reading.columns else []
    roles = reading.roles_among([*titles, *places])
    return {
        i: role
        for i, place in enumerate(places)
        if (role := roles.get(place, roles.get(titles[i])))
    }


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
            return sample.n_labels(i), named, sample.share(i, _is_words), i
        share = sample.share(i, PARSERS.get(role, parse_sex))
        exact = words(titles[i]) == [role]
        return share > 0.8, named, exact, sample.share(i, _is_words)

    def best(role: str, found: list[int]) -> int:
        first = max(found, key=lambda i: merit(role, i))
        if role not in ("age", "sex"):
            return first
        # Codes may go by the plain name, and "005" may be 5-9 or just 5.
        parse, size = PARSERS.get(role, parse_sex), sample.n_labels(first)
        twins = [i for i in found if sample.n_labels(i) == size and sample.share(i, parse) == 1]
        return max([first, *twins], key=lambda i: sample.share(i, _is_words))

    for role in ("age", "year", "sex", "region", *EXTRA_ROLES):
        if role in candidates and role not in reading.columns:
            found = candidates[role]
            roles[role] = best(role, found) if found[1:] else found[0]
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
    taken = {*header.roles.values(), *header.values, *header.kept}
    return [i for i in range(len(header.names)) if i not in taken]


def _roles_by_content(header: Header, sample: Sample, reading: Reading) -> None:
    """Find sexes, years and ages in columns whose names say nothing."""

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
        if role == "year":  # and not codes of places, such as 1880, which have names beside them
            return not _is_code_of_next(sample, i, header)
        # Bare numbers pass for ages only beside a row of years, and only if they differ.
        varies = len(set(sample.codes[:, i].tolist()) - {0}) > 1
        return sample.share(i, is_age_in_words) > 0.1 or (
            varies and (bool(header.across) or counts_up(i))
        )

    def counts_up(i: int) -> bool:
        """Whether a column without a name runs through ages, again and again."""
        column = sample.grid.codes[sample.rows[0] :, i]
        distinct = np.unique(column[column > 0])
        if sample.grid.codes[header.rows, i].any() or not 10 < len(distinct) < 140:
            return False
        # Its name may stand on a row of its own, which is not taken as part of the header.
        above = sample.grid.lookup(sample.grid.codes[header.rows[0] : sample.rows[0], i])
        return "age" in map(names.label_role, above) or (
            {"0", "1", "2"} <= set(sample.grid.lookup(distinct))
            and int((column > 0).sum()) > len(distinct)
        )

    for role in ("sex", "year", "age"):
        if not header.has(role):
            free = [i for i in _free_columns(header)[:30] if _may_hold(role, header.names[i])]
            if found := [
                i for i in free if not reading.is_summed(header.names[i]) and holds(role, i)
            ]:
                # Codes can pass for ages, so a label in words comes first.
                in_words = [i for i in found if sample.share(i, is_age_in_words) > 0.1]
                header.roles[role] = (in_words or found)[-1] if role == "age" else found[0]


def _is_code_of_next(sample: Sample, i: int, header: Header) -> bool:
    if i + 1 not in _free_columns(header) or sample.share(i + 1, PARSERS["year"]) > 0.5:
        return False
    pairs = np.unique(sample.grid.codes[sample.rows[0] :][:100_000, i : i + 2], axis=0)
    pairs = pairs[pairs.all(axis=1)]
    is_paired = len(set(pairs[:, 0])) == len(set(pairs[:, 1])) == len(pairs) > 1
    return is_paired and not sample.has_numbers(i + 1)


def _may_hold(role: str, name: str) -> bool:
    named = names.label_role(name)
    return not names.is_code(name) and (named in (None, *PARSERS) or role == "sex")
