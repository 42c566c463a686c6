"""From any source to grids: text, workbooks, Parquet, and pandas or xarray objects."""

import datetime
import io
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from bayesmort import limits
from bayesmort.data import convert
from bayesmort.errors import DataError
from bayesmort.reading.formats import delimited, files
from bayesmort.reading.formats.grid import TYPED, Grid, check_shape

type Source = (
    str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray
)
type Sheets = dict[str, Callable[[], Grid]]  # read on demand; the key is "" outside workbooks


def open_source(source: Source, encoding: str | None = None) -> tuple[str, Sheets]:
    """A name for messages, and the source's sheets."""
    if isinstance(source, xr.Dataset | xr.DataArray):
        source = _flatten(source)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        return "the table", {"": partial(frame_grid, convert.recall(source), "the table")}
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise DataError(
            f"Cannot read a {type(source).__name__}. Give a path, or a pandas or xarray object. "
            "For plain arrays there is MortalityData.from_arrays."
        )
    content, name = files.load(source)
    if content.startswith(b"PK\x03\x04"):
        return name, _xlsx(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return name, _xls(content, name)
    if content.startswith(b"PAR1"):
        return name, {"": partial(frame_grid, convert.recall(_parquet(content, name)), name)}
    text, guessed = files.decode(content, name, encoding)
    grid = delimited.split(text, name)
    grid.guessed_encoding = guessed
    return name, {"": lambda: grid}


@contextmanager
def _parsing(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a `DataError`."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and charts
            yield
    except DataError:
        raise
    except Exception as error:
        raise DataError(
            f"{name} cannot be read as {kind} ({str(error)[:100] or type(error).__name__}). It may "
            "be damaged or have a password. Save it again, or export it as CSV."
        ) from None


def _xlsx(content: bytes, name: str) -> Sheets:
    import openpyxl

    with _parsing(name, "a workbook"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[Iterable[object]]:
        sheet.reset_dimensions()  # some programs record a wrong size
        yield from sheet.iter_rows(values_only=True)

    return {s.title: cache(partial(_sheet_grid, name, s.title, rows(s))) for s in book.worksheets}


def _xls(content: bytes, name: str) -> Sheets:
    import xlrd

    with _parsing(name, "a workbook"):
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return (
            xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_ERROR
            else cell.value
        )

    def rows(sheet: Any) -> Iterator[Iterable[object]]:
        yield from (map(value, row) for row in sheet.get_rows())

    return {s.name: cache(partial(_sheet_grid, name, s.name, rows(s))) for s in book.sheets()}


def _sheet_grid(file: str, sheet: str, rows: Iterator[Iterable[object]]) -> Grid:
    name, table, width = f"{file}, sheet {sheet!r}", [], 0
    with _parsing(name, "a sheet"):
        for row in rows:
            cells = [_cell_text(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            table.append(cells)
            width = max(width, len(cells))
            if len(table) % 10_000 == 0:
                check_shape(len(table), width, name)
    if width == 1:  # a text file that was opened without splitting it into columns
        grid = delimited.split(
            "\n".join("".join(row).lstrip(TYPED) for row in table).encode(), name
        )
    else:
        grid = Grid.from_rows(name, table)
    grid.sheet = sheet
    return grid


def _cell_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell.replace(TYPED, " ").encode("utf-8", "replace").decode()
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return ""
    if isinstance(cell, datetime.date):
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    if pd.api.types.is_number(cell) and not pd.api.types.is_bool(cell):
        return TYPED + str(cell).removesuffix(".0")
    return str(cell)


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with _parsing(name, "Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        meta = file.metadata
        check_shape(meta.num_rows, meta.num_columns, name)
        size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        files.check_size(size, limits.MAX_UNPACKED_BYTES, f"{name}, unpacked,")
        return file.read().to_pandas()


def _flatten(source: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "value")
    if unlabelled := [str(dim) for dim in source.dims if dim not in source.coords]:
        raise DataError(f"The dimension {unlabelled[0]} has no labels. Add them as a coordinate.")
    if not source.dims:
        raise DataError("The array has no dimensions. It needs at least age and year.")
    limits.check_cells(int(np.prod(list(source.sizes.values()), dtype=float)), "The array")
    if "lower" in source and "upper" in source:
        source = source.rename(lower="deaths_lower", upper="deaths_upper")
    return source.to_dataframe().reset_index()


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A frame as a grid: its column labels on top, and an index that holds labels at the left."""
    columns = [(label, frame.iloc[:, i]) for i, label in enumerate(frame.columns)]
    depth, index = frame.columns.nlevels, frame.index
    # An unnamed index of numbers is only a row count, unless the table is a bare matrix.
    is_matrix = all(any(c.isdigit() for c in str(label)) for label in frame.columns)
    if any(index.names) or is_matrix or not pd.api.types.is_numeric_dtype(index):
        for level in reversed(range(index.nlevels)):
            if index.names[level] is None or index.names[level] not in list(frame.columns):
                label = (
                    index.names[level] if depth == 1 else (*[""] * (depth - 1), index.names[level])
                )
                columns.insert(0, (label, pd.Series(index.get_level_values(level))))
    arrays = []
    for label, values in columns:
        heading = [_cell_text(part) for part in (label if depth > 1 else [label])]
        arrays.append(pa.chunked_array([pa.array(heading, pa.string()), _column_texts(values)]))
    grid = Grid.from_columns(name, arrays)
    grid.lines = grid.lines - depth - 1  # positions, as `iloc` counts them
    return grid


def _column_texts(values: pd.Series) -> pa.Array:
    if values.dtype.kind in "iuf" and values.dtype.itemsize in (4, 8):
        numbers = pa.array(values, from_pandas=True)
        if isinstance(numbers, pa.ChunkedArray):
            numbers = numbers.combine_chunks()
        return pc.binary_join_element_wise(TYPED, numbers.cast(pa.string()), "")
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # cells that hold lists
        codes, distinct = pd.factorize(values.map(str))
    texts = pa.array(["", *map(_cell_text, distinct)], pa.string())
    return texts.take(codes + 1)
