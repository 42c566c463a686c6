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
from bayesmort.reading.tables import numbers
from bayesmort.reading.tables.age_labels import Age, looks_like_date, parse_age
from bayesmort.reading.tables.header import PARSERS, Header
from bayesmort.reading.tables.header_search import NoTableError, find_header, row_text


@dataclass
class Layout:
    """Where the parts of a table are."""

    grid: Grid
    header: Header
    body: np.ndarray  # the rows of values
    headings: np.ndarray  # rows without values, which label the rows below them
    titles: list[str]
    footer: list[str]


def find_table(grid: Grid, reading: Reading, one_year: bool) -> Layout:
    """The first table by age and year. Every other row of numbers gets a note or a warning."""
    filled = np.count_nonzero(grid.codes, axis=1)
    numeric = numbers.looks_numeric(grid)
    header, first = find_header(grid, numeric, reading, one_year)
    if not one_year and _lies_in_one_year(grid, header, numeric, reading):
        raise NoTableError(f"{grid.name} has a table of one year, unlike the other sheets.")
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
    for i in np.flatnonzero(is_data & ~has_cells)[-20:]:  # "Updated:" may have a date beside it
        is_data[i] = not row_text(grid, rows[i]).partition(" ")[0].endswith(":")
    end = len(rows) - is_data[::-1].argmax() if is_data.any() else len(rows)
    end += _continuing(grid, header, rows[:end], rows[end:])
    _check_titles(grid, header, above, numeric, reading)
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


def _lies_in_one_year(grid: Grid, header: Header, numeric: np.ndarray, reading: Reading) -> bool:
    """Whether what passed for a header, with counts such as 1951, is a row of an earlier table."""
    above = grid.codes[: header.rows[0]]
    if not any(map(PARSERS["year"], grid.lookup(np.unique(above[numeric[above]])))):
        return False
    try:
        return find_header(grid, numeric, reading, True)[1] <= header.rows[0]
    except NoTableError:
        return False


def _continuing(grid: Grid, header: Header, body: np.ndarray, below: np.ndarray) -> int:
    """How many of the rows below go on with the table, under an age or year printed only once."""
    keys = [header.roles[role] for role in PARSERS if role in header.roles]
    stub = [i for i in range(min(header.values)) if i not in keys]
    seen = {i: set(np.unique(grid.codes[body, i])) for i in stub} if len(below) else {}
    for n, row in enumerate(below):
        labels = [i for i in stub if grid.codes[row, i]]
        is_next = row == body[-1] + n + 1 or all(grid.codes[row, i] in seen[i] for i in labels)
        has_values = grid.codes[row, list(header.values)].any()
        if grid.codes[row, keys].any() or not (labels and is_next and has_values):
            return n
        if not any(grid.codes[row, i] in seen[i] or i > min(keys, default=i) for i in labels):
            return n
    return len(below)


def _passes(grid: Grid, rows: np.ndarray, column: int, test: Callable[[str], object]) -> np.ndarray:
    index, codes = grid.distinct(grid.codes[:, column][rows])
    if len(codes) > 20_000:
        raise DataError(
            f"{grid.place(rows[0], column)} starts a column of {len(codes):,} different ages or "
            "years. Name the right column with columns= (--column)."
        )
    return np.array([bool(test(text)) for text in grid.lookup(codes)], bool).take(index)


def _no_text(grid: Grid, cells: np.ndarray, has_numbers: np.ndarray) -> np.ndarray:
    """Which rows without numbers have only their stand-ins, such as "." or nothing."""
    codes = np.unique(cells[~has_numbers])
    marks = np.array([numbers.mark_of(text) for text in grid.lookup(codes)], int)
    result = np.zeros(len(cells), bool)
    result[~has_numbers] = ~np.isin(
        cells[~has_numbers], codes[marks == numbers.Mark.UNREADABLE]
    ).any(axis=1)
    return result


def _check_columns(grid: Grid, header: Header, first: int, numeric: np.ndarray) -> None:
    """Refuse columns of numbers that would otherwise be lost or shifted."""
    taken, last = {*header.values, *header.roles.values()}, max(header.values)
    for i, name in enumerate(header.names):
        twin = next((j for j in header.roles.values() if j < i and header.names[j] == name), None)
        if twin is not None and _differ(grid, grid.codes[first:, [twin, i]]):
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


def _differ(grid: Grid, pairs: np.ndarray) -> bool:
    """Whether a column that repeats another has other labels, and not just other spellings."""
    pairs = np.unique(pairs[pairs[:, 1] > 0], axis=0)
    texts = zip(grid.lookup(pairs[:, 0]), grid.lookup(pairs[:, 1]), strict=True)
    return any(
        a != b and not ((x := parse_age(a)) and (y := parse_age(b)) and x.start == y.start)
        for a, b in texts
    )


def _check_titles(
    grid: Grid, header: Header, above: np.ndarray, numeric: np.ndarray, reading: Reading
) -> None:
    """Rows of numbers above the header are another table, or a part of this one."""
    for row in above:
        cells = grid.codes[row, list(header.values)]
        texts = grid.lookup(cells[numeric[cells]])
        figures = sum(not PARSERS["year"](text) for text in texts)
        if figures > len(cells) / 2 and np.count_nonzero(grid.codes[row]) > 1:
            reading.warn(f"{grid.place(row)}: left out the numbers above the table's header.")
            return


def _is_data_like(cells: list[str]) -> bool:
    """False for a total, and for a line such as "Source: the census, 2020"."""
    filled = list(filter(None, cells))
    is_credit = ":" in filled[0] or filled[0].startswith("\u00a9")
    return not is_credit and not any(map(is_total, filled))


def _check_footer(
    grid: Grid, header: Header, last: int, below: np.ndarray, reading: Reading
) -> None:
    """Rows of numbers under the table are left out only if the table has clearly ended."""
    is_data = np.array([_is_data_like(grid.row(row)) for row in below[:200]], bool)
    if len(others := below[:200][~is_data]):
        labels = listing((row_text(grid, row) for row in others), 3, quote=True)
        reading.note(f"{grid.place(others[0])}: left out {labels}, under the table.")
    if not len(below := below[:200][is_data]):
        return
    age = parse_age(grid.row(last)[header.roles["age"]]) if "age" in header.roles else None
    has_ended = age is not None and (age.kind in ("total", "unknown") or age.end == np.inf)
    label = quoted(next(filter(None, grid.row(below[0]))))
    if below[0] == last + 1 and not has_ended:
        raise DataError(
            f"{grid.place(below[0])}: the row that starts with {label} has numbers, and no age or "
            "year that can be read. Correct it, or remove the row."
        )
    # A row as full as the table's own may be a part of it.
    widths = np.count_nonzero(grid.codes[[below[0], last]][:, list(header.values)], axis=1)
    is_full = below[0] == last + 1 and widths[0] >= max(widths[-1], 2)
    tell = reading.note if has_ended and not is_full else reading.warn
    tell(
        f"{grid.place(below[0])}: left out {count(len(below), 'row')} of numbers under the table, "
        f"from the row {label}."
    )
