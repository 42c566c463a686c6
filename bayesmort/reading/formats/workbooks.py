"""From xlsx, xls and ods workbooks to a grid for each sheet."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from bayesmort.errors import DataError
from bayesmort.reading.formats import delimited, files, formulas
from bayesmort.reading.formats.grid import TYPED, Grid, cell_text, check_shape

type Rows = Iterator[list[object]]

_CELL = re.compile(rb'(<(?:\w+:)?c (?:[^<>]{0,200} )?r=")([A-Z]{1,3})(\d{1,7})"')
_ROOMY = 2_000_000  # cells, up to which the empty ones in a sheet cost nothing
_GAP = 20  # the longest run of empty rows or columns that is kept beyond that


def open_workbook(content: bytes, name: str) -> dict[str, Callable[[], Grid]]:
    """For each sheet, a function that reads it."""
    with files.parsing(name, "a workbook"):
        sheets = _zipped(content, name) if content.startswith(b"PK") else _xls(content)
    return {sheet: cache(partial(_grid, name, sheet, rows)) for sheet, rows in sheets.items()}


def _zipped(content: bytes, name: str) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(_tidied(content, name)))

    def rows(sheet: str) -> Rows:
        cells = book.get_sheet_by_name(sheet)
        last_row, last_column = cells.end or (0, 0)
        check_shape(last_row + 1, last_column + 1, name)
        yield from cells.to_python(skip_empty_area=False)  # type: ignore[misc]

    return {s.name: rows(s.name) for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet}


def _tidied(content: bytes, name: str) -> bytes:
    """The workbook with stray cells moved up to the table, and errors such as #REF! as text.

    calamine holds every cell of a sheet's bounding box, and reads an error as an empty cell.
    """
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
        parts = dict.fromkeys(source.namelist())
        settings = source.read("xl/workbook.xml") if "xl/workbook.xml" in parts else b""
        for member in parts:
            part = source.read(member)
            if re.search(r"worksheets/[^/]+\.xml$", member):
                part = formulas.mark_xlsx(part, settings)
                part = _without_gaps(part, name).replace(b' t="e"', b' t="str"')
            elif member == "content.xml":  # ods repeats an empty row to the sheet's end
                part = re.sub(rb'(?<=s-repeated=")\d{4,}', b"999", formulas.mark_ods(part))
            target.writestr(member, part)
    return result.getvalue()


def _without_gaps(sheet: bytes, name: str) -> bytes:
    rows, columns, n_cells = set(), set(), 0
    for cell in _CELL.finditer(sheet):
        n_cells += 1
        columns.add(cell[2])
        rows.add(cell[3])
    across = {c: sum((x - 64) * 26**i for i, x in enumerate(reversed(c))) for c in columns}
    down = {row: int(row) for row in rows}
    if max(across.values(), default=0) * max(down.values(), default=0) <= _ROOMY:
        return sheet
    across, down = _closer(across), _closer(down)
    if max(across.values()) * max(down.values()) > _ROOMY + 200 * n_cells:
        raise DataError(
            f"{name} has cells scattered all over a sheet. Copy the table to a new one."
        )
    letters = {old: _letters(new) for old, new in across.items()}
    return _CELL.sub(lambda cell: b'%b%b%d"' % (cell[1], letters[cell[2]], down[cell[3]]), sheet)


def _closer(positions: dict[bytes, int]) -> dict[bytes, int]:
    ordered = sorted(positions, key=positions.__getitem__)
    steps = np.diff([0, *map(positions.__getitem__, ordered)])
    return dict(zip(ordered, np.minimum(steps, _GAP).cumsum().tolist(), strict=True))


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([65 + (column - 1) % 26]) if column else b""


def _xls(content: bytes) -> dict[str, Rows]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    is_uncomputed = formulas.is_xls_uncomputed(content)

    def value(cell: Any) -> object:
        if is_uncomputed and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
            return formulas.UNCOMPUTED
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    return {s.name: (list(map(value, row)) for row in s.get_rows()) for s in book.sheets()}


def _grid(file: str, sheet: str, rows: Rows) -> Grid:
    name, lines = f"{file}, sheet {sheet!r}", []
    table: list[list[str]] = []
    with files.parsing(name, "a sheet"):
        for line, row in enumerate(rows, 1):
            cells = [cell_text(cell) if cell != "" else "" for cell in row]
            if formulas.UNCOMPUTED in "".join(cells):
                at = next(i for i, cell in enumerate(cells) if formulas.UNCOMPUTED in cell)
                cell = cells[at].strip(formulas.UNCOMPUTED) or f"{_letters(at + 1).decode()}{line}"
                raise DataError(
                    f"{name}, cell {cell}: a formula has no stored value, as the file was saved "
                    "without being calculated. Open it in a spreadsheet program, recalculate and "
                    "save it, or type the value."
                )
            while cells and not cells[-1].strip():
                cells.pop()
            if cells or not table or any(table[-3:]):  # long runs of empty rows are cut short
                table.append(cells)
                lines.append(line)
    if max(map(len, table), default=0) == 1:  # text that was opened without being split
        text = "\n".join("".join(row).lstrip(TYPED) for row in table)
        grid = delimited.split(text.encode(), name)
    else:
        grid = Grid.from_rows(name, table)
        grid.lines = np.array(lines, int)[: len(grid.codes)]
    grid.sheet = sheet
    return grid
