"""`Grid`: the cells of a file or a sheet, before anything is known about their meaning."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmort import limits
from bayesmort.errors import DataError
from bayesmort.output import unescape_formula

# A cell that was stored as a number keeps its digits behind this mark, out of reach of any guess
# about decimal commas.
TYPED = "\x01"


@dataclass
class Grid:
    """A rectangle of cells. A text that recurs is stored once, so it is also parsed once."""

    name: str
    codes: np.ndarray  # (row, column): positions in `texts`, where 0 is the empty cell
    texts: pa.Array
    is_simple: np.ndarray  # for each text, whether it is digits with at most one point or comma
    lines: np.ndarray  # the line or row number of each row
    sheet: str = ""
    delimiter: str | None = None  # None unless the source is text
    guessed_encoding: str | None = None

    @classmethod
    def from_columns(cls, name: str, columns: Sequence[pa.Array | pa.ChunkedArray]) -> "Grid":
        """From columns of strings of the same length, whose surrounding spaces are removed."""
        n_rows = len(columns[0]) if columns else 0
        check_shape(n_rows, len(columns), name)
        chunked = [pa.chunked_array([c]) if isinstance(c, pa.Array) else c for c in columns]
        return cls(name, *_encode(chunked, n_rows), np.arange(1, n_rows + 1))

    @classmethod
    def from_rows(cls, name: str, rows: Sequence[Sequence[str]]) -> "Grid":
        width = max(map(len, rows), default=0)
        check_shape(len(rows), width, name)
        columns = [[row[i] if i < len(row) else "" for row in rows] for i in range(width)]
        return cls.from_columns(name, [pa.array(column, pa.string()) for column in columns])

    def lookup(self, codes: np.ndarray) -> list[str]:
        """The texts of these codes, as labels."""
        texts = self.texts.take(np.ascontiguousarray(codes)).to_pylist()
        return [normalize("NFC", unescape_formula(text.removeprefix(TYPED))) for text in texts]

    def columns(self, columns: Iterable[int], rows: np.ndarray) -> np.ndarray:
        """The codes of these cells, as (column, row), which makes sums over columns quick."""
        return np.array([self.codes[:, column][rows] for column in columns])

    @staticmethod
    def distinct(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each code's position among the distinct ones, and those. Quicker than hashing."""
        is_used = np.zeros(codes.max(initial=0) + 1, bool)
        codes = codes.astype(np.intp)  # which both look-ups would otherwise do, more slowly
        is_used[codes] = True
        return (np.cumsum(is_used, dtype=np.int32) - 1).take(codes), np.flatnonzero(is_used)

    def row(self, index: int) -> list[str]:
        return self.lookup(self.codes[index])

    def top(self, n_rows: int = 30) -> list[list[str]]:
        """The first rows, by which a publisher knows its files."""
        return [self.row(i) for i in range(min(n_rows, len(self.codes)))]

    def with_row(self, index: int, texts: Sequence[str]) -> "Grid":
        """A copy with other words in one row."""
        codes = self.codes.copy(order="K")
        codes[index] = (len(self.texts) + np.arange(len(texts))) * np.array(list(map(bool, texts)))
        return replace(
            self,
            codes=codes,
            texts=pa.concat_arrays([self.texts, pa.array(texts, pa.string())]),
            is_simple=np.append(self.is_simple, np.zeros(len(texts), bool)),
        )

    def place(self, row: int | np.integer, column: int | None = None) -> str:
        """Where a row or a cell is, for a message: "deaths.csv, line 214"."""
        where = f"{self.name}, {'row' if self.delimiter is None else 'line'} {self.lines[row]}"
        return where if column is None else f"{where}, column {column + 1}"


def cell_text(cell: object) -> str:
    """A cell of a workbook or a frame, as a grid holds it."""
    if isinstance(cell, str):
        return cell.replace(TYPED, " ").encode("utf-8", "replace").decode()
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return ""
    if isinstance(cell, datetime.date):
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    if pd.api.types.is_number(cell) and not pd.api.types.is_bool(cell):
        return TYPED + str(cell).removesuffix(".0")
    return str(cell)


def _encode(columns: list[pa.ChunkedArray], n_rows: int) -> tuple[np.ndarray, pa.Array, np.ndarray]:
    """The codes and texts of a grid, and which texts are simple numbers.

    Hashing a million different numbers takes longer than all other steps together, so in a column
    of that kind each simple number gets a code of its own.
    """
    codes = np.zeros((len(columns), n_rows), np.int32)
    dictionaries, unhashed = [pa.array([""])], []
    hashed: list[tuple[slice | np.ndarray, list[np.ndarray]]] = []
    for column in columns:
        column, head = column.fill_null(""), column.slice(0, 2 * limits.MAX_REGIONS)
        rows: slice | np.ndarray = slice(None)
        if n_rows > len(head) and len(head.unique()) > 0.7 * len(head):
            is_own = _is_simple(column)
            is_own[:500] = False  # a header may be here, and come again
            rows = np.flatnonzero(~is_own)
            unhashed.append((len(hashed), is_own, column.filter(is_own)))
            column = column.filter(~is_own)
        chunks = column.dictionary_encode().chunks  # which share the last one's dictionary
        dictionaries.append(chunks[-1].dictionary if chunks else pa.array([""]))
        hashed.append((rows, [chunk.indices.to_numpy() for chunk in chunks]))

    shared = pc.utf8_trim_whitespace(pa.concat_arrays(dictionaries)).dictionary_encode()
    starts = np.cumsum([len(dictionary) for dictionary in dictionaries])
    for i, (rows, indices) in enumerate(hashed):
        renumbered = shared.indices.to_numpy()[starts[i] : starts[i + 1]]
        target = codes[i][rows]
        for part, out in zip(
            indices, np.split(target, np.cumsum([len(x) for x in indices])), strict=False
        ):
            renumbered.take(part, out=out, mode="clip")
        codes[i][rows] = target
    texts = [shared.dictionary]
    for i, is_own, cells in unhashed:
        start = sum(map(len, texts))
        codes[i][is_own] = np.arange(start, start + len(cells), dtype=np.int32)
        texts += cells.chunks
    is_simple = np.ones(sum(map(len, texts)), bool)
    is_simple[: len(texts[0])] = _is_simple(texts[0])
    return codes.T, pa.concat_arrays(texts), is_simple


def _is_simple(texts: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Trimming is twice as quick as a pattern."""
    inner = pc.ascii_trim(texts, TYPED + "0123456789")
    has_digits = pc.greater(pc.binary_length(texts), pc.binary_length(inner))
    return np.array(pc.and_(has_digits, pc.is_in(inner, pa.array(["", ".", ","]))), bool)


def check_shape(n_rows: int, n_columns: int, name: str) -> None:
    """Refuse a grid that passes the limits, before it is built."""
    if n_columns > limits.MAX_COLUMNS:
        raise DataError(
            f"{name} has a row of {n_columns:,} cells, and the limit is {limits.MAX_COLUMNS:,}. "
            "Check that it is a table, or save it in a long layout."
        )
    limits.check_cells(n_rows, name)
    limits.check_memory(60 * n_rows * n_columns, f"Reading {name}", "Export a smaller table.")
