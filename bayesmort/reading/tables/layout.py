"""Finding the table in a grid, among titles, section headings, empty rows and footers."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesmort.data.labels import is_total, parse_sex
from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names, numbers
from bayesmort.reading.tables.age_labels import Age, looks_like_date, parse_age
from bayesmort.reading.tables.header import PARSERS, Header, Sample, interpret

_SEARCHED_CELLS = 600  # rows above the header that have one cell are free
_SAMPLE_ROWS = 300
_HEADER_ROWS = 4


class NoTableError(DataError):
    """A grid in which no table by age and year was found."""


@dataclass
class Layout:
    """Where the parts of a table are."""

    grid: Grid
    header: Header
    body: np.ndarray  # the rows of values
    headings: np.ndarray  # rows without values, which label the rows below them
    titles: list[str]
    footer: list[str]


def find_table(grid: Grid, reading: Reading) -> Layout:
    """The first table by age and year."""
    filled = np.count_nonzero(grid.codes, axis=1)
    numeric = numbers.looks_numeric(grid)
    header, first = _find_header(grid, np.flatnonzero(filled > 1), numeric, reading)
    _check_columns(grid, header, first, numeric)

    rows = np.flatnonzero(filled)
    above, rows = rows[rows < header.rows[0]], rows[rows > header.rows[-1]]
    cells = grid.columns(header.values, rows).T
    repeats = np.zeros(len(rows), bool)  # the header again, on top of another block
    for row in header.rows:
        repeated = grid.codes[row, list(header.values)]
        repeats |= (cells == repeated).all(axis=1) & repeated.any()
    if "age" in header.roles and repeats.any():  # counts can equal the years above them
        repeats &= ~_passes(
            grid, rows, header.roles["age"], lambda x: (parse_age(x) or Age("")).end
        )
    has_cells, has_numbers = cells.any(axis=1), numeric[cells].any(axis=1) & ~repeats
    keys = [
        _passes(grid, rows, header.roles[role], parse)
        for role, parse in PARSERS.items()
        if role in header.roles
    ] or [has_numbers]
    has_key = np.any(keys, axis=0) & (filled[rows] > 1) & ~repeats
    # A row without numbers belongs to the table if all its labels do, and it has no other text.
    is_unknown = np.all(keys, axis=0) & _no_text(grid, cells, has_numbers)
    is_unknown &= has_cells | (filled[rows - 1] > 0)
    if "sex" in header.roles:
        is_unknown &= _passes(grid, rows, header.roles["sex"], lambda x: not x or parse_sex(x))
    is_data = has_key & (has_numbers | is_unknown)
    end = len(rows) - is_data[::-1].argmax() if is_data.any() else len(rows)
    _check_footer(grid, header, rows[end - 1], rows[end:][has_numbers[end:]], reading)

    is_heading = (repeats | (~has_cells & ~has_key))[:end]
    if is_heading.all():
        raise NoTableError(f"{grid.name} has a header and no rows of values.")
    titles = [row_text(grid, row) for row in above]
    footer = [row_text(grid, row) for row in rows[end:][:200]]
    if titles or footer:
        parts = [count(len(titles), "title row")] * bool(titles)
        parts += [count(len(rows) - end, "footer row")] * bool(footer)
        start = f" The title is {quoted(titles[0])}." if titles else ""
        reading.note(f"{grid.name}: passed over {' and '.join(parts)}.{start}")
    return Layout(grid, header, rows[:end][~is_heading], rows[:end][is_heading], titles, footer)


def row_text(grid: Grid, row: int) -> str:
    return " ".join(dict.fromkeys(filter(None, grid.row(row))))


def _passes(grid: Grid, rows: np.ndarray, column: int, test: Callable[[str], object]) -> np.ndarray:
    index, codes = grid.distinct(grid.codes[:, column][rows])
    if len(codes) > 20_000:
        raise DataError(
            f"{grid.place(rows[0], column)} starts a column of {len(codes):,} different ages or "
            "years. Name the right column with columns= (--column)."
        )
    return np.array([bool(test(text)) for text in grid.lookup(codes)], bool)[index]


def _no_text(grid: Grid, cells: np.ndarray, has_numbers: np.ndarray) -> np.ndarray:
    """Which rows without numbers have only their stand-ins, such as "." or nothing."""
    codes = np.unique(cells[~has_numbers])
    marks = np.array([numbers.mark_of(text) for text in grid.lookup(codes)], int)
    result = np.zeros(len(cells), bool)
    result[~has_numbers] = ~np.isin(
        cells[~has_numbers], codes[marks == numbers.Mark.UNREADABLE]
    ).any(axis=1)
    return result


def _find_header(
    grid: Grid, rows: np.ndarray, numeric: np.ndarray, reading: Reading
) -> tuple[Header, int]:
    """Try each row as the first of the body, under as few header rows as tell the columns apart."""
    has_year = bool(names.split_heading(grid.sheet, years=True, ages=False).year)
    best: Header | None = None
    for at in range(1, min(len(rows), 6 + _SEARCHED_CELLS // max(grid.codes.shape[1], 12))):
        codes = grid.codes[rows[at]]
        if best and not (numeric[codes].any() or any(map(parse_age, grid.lookup(codes[:30])))):
            continue
        sample = Sample(grid, rows[at : at + _SAMPLE_ROWS], numeric)
        complete = []
        for depth in range(1, min(at, _HEADER_ROWS) + 1):
            top = rows[at - depth : at].tolist()
            if not _may_head(grid, top[0], numeric):
                break
            header = interpret(top, sample, reading)
            if best is None or _found(header) > _found(best):
                best = header
            by_section = has_year or _has_year_headings(grid, rows[at])
            if header.values and header.has("age") and (header.has("year") or by_section):
                if not _starts_body(header, sample):
                    break
                complete.append(header)
                if header.is_distinct:
                    return header, rows[at]
        if complete:
            return complete[0], rows[at]
    raise NoTableError(_why_none(grid, best, len(rows)))


def _found(header: Header) -> int:
    return header.has("age") + header.has("year") + bool(header.values)


def _may_head(grid: Grid, row: int, numeric: np.ndarray) -> bool:
    """Whether a row's numbers, if it has any, could be years or ages and not a row of values."""
    codes = grid.codes[row]
    texts = grid.lookup(codes[numeric[codes]])
    years = sum(PARSERS["year"](text) is not None for text in texts)
    if len(texts) < 2 or years > 0.6 * len(texts):
        return True
    starts = [age.start for text in texts if (age := parse_age(text))]
    steps = np.diff(starts)
    regular = np.isin(steps, [0, 1, 4, 5, 10]).mean() if len(steps) else 0
    is_ordered = bool(regular >= 0.6) or len(set(np.sign(steps))) == 1
    return len(starts) >= 0.7 * len(texts) and is_ordered


def _has_year_headings(grid: Grid, first: int) -> bool:
    """Whether a year stands alone just above the body, as in a stack of yearly tables."""
    for row in range(max(first - 3, 0), first):
        texts = list(filter(None, grid.row(row)))
        if len(texts) == 1 and PARSERS["year"](texts[0]):
            return True
    return False


def _starts_body(header: Header, sample: Sample) -> bool:
    first = sample.codes[0]
    labels = sample.grid.lookup(first)
    keys = [
        parse(labels[header.roles[role]]) for role, parse in PARSERS.items() if role in header.roles
    ]
    return bool(sample.numeric[first[list(header.values)]].any() or any(keys))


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
    if "year" in lacking and "cohort" in map(names.label_role, best.names):
        text += " Data by year of birth cannot be used: calendar years are needed."
    return text


def _check_columns(grid: Grid, header: Header, first: int, numeric: np.ndarray) -> None:
    """Refuse columns of numbers that would otherwise be lost or shifted."""
    taken, last = {*header.values, *header.roles.values()}, max(header.values)
    for i, name in enumerate(header.names):
        twin = next((j for j in header.roles.values() if j < i and header.names[j] == name), None)
        if (
            twin is not None
            and (grid.codes[first:, i] != grid.codes[first:, twin])[grid.codes[first:, i] > 0].any()
        ):
            raise DataError(
                f"{grid.place(header.rows[-1], i)}: a second column is called {quoted(name)}, and "
                "differs from the first. Rename or remove one."
            )
        if i in taken or not (has_number := numeric[grid.codes[first:, i]]).any():
            continue
        unnamed = not grid.codes[header.rows, i].any()
        is_near = min(header.values) - 1 <= i <= last + 1
        is_label = re.search(r"\d", name) and len(name) < 25 and not is_total(name)
        if (
            header.across
            and is_near
            and ((is_label and not unnamed) or (unnamed and min(header.values) < i < last))
        ):
            role = "year" if "year" in header.across else "age"
            cause = " A spreadsheet may have made a date of it." if looks_like_date(name) else ""
            raise DataError(
                f"{grid.place(header.rows[-1], i)}: the heading {quoted('' if unnamed else name)} "
                f"is not a{'n' * (role == 'age')} {role} that can be read.{cause} Correct it."
            )
        is_beyond = unnamed and not grid.codes[header.rows, i:].any()
        if is_beyond and grid.delimiter is not None:
            row = first + has_number.argmax()
            if numeric[grid.codes[row, list(header.values)]].any():
                raise DataError(
                    f"{grid.place(row)} has more cells than the header has names. Look for a "
                    "separator inside a number or a name, and put that cell in quotes."
                )


def _is_data_like(cells: list[str]) -> bool:
    """False for a total, and for a line such as "Source: the census, 2020"."""
    filled = list(filter(None, cells))
    is_credit = ":" in filled[0] or filled[0].startswith("\u00a9")
    return not is_credit and not any(map(is_total, filled))


def _check_footer(
    grid: Grid, header: Header, last: int, below: np.ndarray, reading: Reading
) -> None:
    """Rows of numbers under the table are left out only if the table has clearly ended."""
    below = np.array([row for row in below[:200] if _is_data_like(grid.row(row))], int)
    if not len(below):
        return
    age = parse_age(grid.row(last)[header.roles["age"]]) if "age" in header.roles else None
    has_ended = age is not None and (age.kind in ("total", "unknown") or age.end == np.inf)
    label = quoted(next(filter(None, grid.row(below[0]))))
    if below[0] == last + 1 and not has_ended:
        raise DataError(
            f"{grid.place(below[0])}: the row that starts with {label} has numbers, and no age or "
            "year that can be read. Correct it, or remove the row."
        )
    tell = reading.note if has_ended else reading.warn
    tell(f"{grid.place(below[0])}: left out the numbers under the table, from the row {label}.")
