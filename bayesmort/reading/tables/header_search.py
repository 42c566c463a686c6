"""Finding a table's header among the titles above it."""

import re

import numpy as np

from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.header import PARSERS, Header, Sample, interpret, is_age_in_words
from bayesmort.reading.tables.numbers import Mark, mark_of

_SEARCHED_CELLS = 600  # rows above the header that have one cell are free
_SEARCHED_ROWS = 20_000
_SAMPLE_ROWS = 300
_HEADER_ROWS = 7
_CREDIT = r"(?i)(\b(updated?|modified|released?|extracted|published|source|stand)\b|\u00a9).*"


class NoTableError(DataError):
    """A grid in which no table by age and year was found."""


def find_header(
    grid: Grid, numeric: np.ndarray, reading: Reading, one_year: bool
) -> tuple[Header, int]:
    """The header, and the first row of the body.

    Each row is tried as that, under as few header rows as tell the columns apart.

    Parameters
    ----------
    numeric
        For each of the grid's texts, whether it could be a number.
    one_year
        Whether a single year in the header or a title may be that of all the values.
    """
    filled = np.count_nonzero(grid.codes[:_SEARCHED_ROWS], axis=1)
    is_row = filled > 1
    if one_year and grid.codes.size:  # a lone heading over the values
        is_row |= (filled > 0) & (grid.codes[:_SEARCHED_ROWS, 0] == 0)
    rows = np.flatnonzero(is_row)
    has_number = numeric[grid.codes[rows]].any(axis=1)
    end = len(rows) - (has_number[::-1].argmax() if len(rows) else 0)  # where the footer starts
    has_year = bool(names.split_heading(grid.sheet, years=True, ages=False).year)
    best: Header | None = None
    for at in range(1, min(len(rows), 6 + _SEARCHED_CELLS // max(grid.codes.shape[1], 12))):
        codes = grid.codes[rows[at]]
        if best and not (numeric[codes].any() or any(map(parse_age, grid.lookup(codes[:30])))):
            continue
        sample = Sample(grid, rows[at : max(min(at + _SAMPLE_ROWS, end), at + 1)], numeric)
        complete, has_begun = [], False
        for depth in range(1, min(at, _HEADER_ROWS) + 1):
            top = rows[at - depth : at].tolist()
            if not _may_head(grid, top[0], numeric):
                break
            header = interpret(top, sample, reading, one_year)
            if _holds_values(header, sample):
                break
            has_begun |= _has_begun(header, sample)
            if best is None or _found(header) > _found(best):
                best = header
            by_section = has_year or _has_year_headings(grid, top, rows[at])
            by_section |= one_year and bool(title_year(titles_above(grid, top[0])))
            if header.values and header.has("age") and (header.has("year") or by_section):
                if not _starts_body(header, sample):
                    break
                complete.append(header)
                if header.is_distinct:
                    return header, rows[at]
        if complete:
            return complete[0], rows[at]
        if has_begun:  # so that no row of the body is taken for a header
            break
    raise NoTableError(_why_none(grid, best, len(rows)))


def row_text(grid: Grid, row: int) -> str:
    return " ".join(dict.fromkeys(filter(None, grid.row(row))))


def titles_above(grid: Grid, row: int) -> list[str]:
    return [row_text(grid, int(i)) for i in np.flatnonzero(grid.codes[:row].any(axis=1))]


def title_years(titles: list[str]) -> set[str]:
    """The years and periods that the titles name, apart from dates of publication."""
    return {x for text in titles for x in names.years_inside(re.sub(_CREDIT, "", text)).values()}


def title_year(titles: list[str]) -> str:
    """The year or period of the titles, if they name only one."""
    return years.pop() if len(years := title_years(titles)) == 1 else ""


def _holds_values(header: Header, sample: Sample) -> bool:
    """Whether a row that was tried as part of the header is one of the body."""
    if "age" in header.across:  # then what seemed a heading may be the first in a column of ages
        return any(sample.share(i, is_age_in_words) > 0.5 for i in list(header.values)[:3])
    for row in header.rows:
        texts = sample.grid.row(row)
        numbers = np.flatnonzero(sample.numeric[sample.grid.codes[row]])
        # pandas calls a column that has no name 0.
        figures = [i for i in numbers if not PARSERS["year"](texts[i]) and texts[i] != "0"]
        first = min(header.values, default=len(texts))
        if any(i in header.values if header.across else i >= first for i in figures):
            return True
        stub = [i for i in range(min(max(figures, default=0), 30)) if i not in header.values]
        ages = [parse_age(texts[i]) for i in stub if i not in numbers]
        if any(age and age.end for age in ages):
            return True
        corner = texts[header.roles["age"]] if "age" in header.roles else ""
        if len(numbers) and not header.across and is_age_in_words(corner):  # a count may be 2001
            return True
    return False


def _has_begun(header: Header, sample: Sample) -> bool:
    """Whether the sample starts with an age and a number, in a column that is full of ages."""
    if (column := header.roles.get("age")) is None or sample.share(column, parse_age) < 0.8:
        return False
    first = sample.codes[0]
    age, n_numbers = parse_age(sample.grid.row(sample.rows[0])[column]), sample.numeric[first].sum()
    is_bare = sample.share(column, is_age_in_words) < 0.5
    if is_bare and n_numbers > 2 and _may_head(sample.grid, sample.rows[0], sample.numeric):
        return False  # it may be a row of ages over small counts
    return age is not None and bool(np.delete(sample.numeric[first], column).any())


def _found(header: Header) -> int:
    return header.has("age") + header.has("year") + bool(header.values)


def _may_head(grid: Grid, row: int, numeric: np.ndarray) -> bool:
    """Whether a row's numbers, if it has any, could be years or ages and not a row of values."""
    codes = grid.codes[row]
    texts = grid.lookup(codes[numeric[codes]])
    years = sum(PARSERS["year"](text) is not None for text in texts)
    if len(texts) < 2 or years > 0.6 * len(texts):
        return True
    starts = [age.start for text in texts if (age := parse_age(text)) and age.start % 0.5 == 0]
    steps = np.diff(starts)
    regular = np.isin(steps, [0, 1, 4, 5, 10]).mean() if len(steps) else 0
    is_ordered = bool(regular >= 0.6) or len(set(np.sign(steps))) == 1
    return len(starts) >= 0.7 * len(texts) and is_ordered


def _has_year_headings(grid: Grid, header: list[int], first: int) -> bool:
    """Whether a year stands alone just above the body, as in a stack of yearly tables."""
    for row in range(max(first - 3, 0), first):
        texts = list(filter(None, grid.row(row)))
        if len(texts) == 1 and PARSERS["year"](texts[0]) and not header[0] <= row <= header[-1]:
            return True
    return False


def _starts_body(header: Header, sample: Sample) -> bool:
    first = sample.codes[0]
    labels = sample.grid.lookup(first)
    keys = [
        parse(labels[header.roles[role]]) for role, parse in PARSERS.items() if role in header.roles
    ]
    is_blank = all(mark_of(labels[i]) != Mark.UNREADABLE for i in header.values)
    return bool(sample.numeric[first[list(header.values)]].any() or (any(keys) and is_blank))


def _why_none(grid: Grid, best: Header | None, n_rows: int) -> str:
    if n_rows < 2:
        return (
            f"{grid.name} has no rows of values. It needs a header "
            "and rows of values, separated by commas, semicolons, tabs or spaces."
        )
    if best is None or _found(best) in (0, 3):
        return (
            f"{grid.name} has no header that names ages and years. It needs columns such as year, "
            "age, deaths and exposure, or ages down the side and years across the top. Name other "
            "columns with columns={'age': NAME} (--column age=NAME)."
        )
    lacking = [role for role in PARSERS if not best.has(role)] + ["deaths"] * (not best.values)
    text = (
        f"{grid.place(best.rows[-1])}: no column of {' or '.join(lacking)} was found among "
        f"{listing(best.names, 20, quote=True)}. Name it with columns={{'{lacking[0]}': NAME}} "
        f"(--column {lacking[0]}=NAME)."
    )
    if lacking == ["deaths"]:
        text += " If each column is a region, give region the name 'heading'."
    if "year" in lacking and "cohort" in map(names.label_role, best.names):
        text += " Data by year of birth cannot be used: calendar years are needed."
    return text
