"""`Grid`: the cells of a file or a sheet, before anything is known about their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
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
    """A rectangle of cells. Each distinct text is stored once, so it is also parsed once."""

    name: str
    codes: np.ndarray  # (row, column): positions in `texts`, where 0 is the empty cell
    texts: pa.Array
    lines: np.ndarray  # the line or row number of each row
    sheet: str = ""
    delimiter: str | None = None  # None unless the source is text
    guessed_encoding: str | None = None

    @classmethod
    def from_columns(cls, name: str, columns: Sequence[pa.Array | pa.ChunkedArray]) -> "Grid":
        """From columns of strings of the same length, whose surrounding spaces are removed."""
        n_rows = len(columns[0]) if columns else 0
        check_shape(n_rows, len(columns), name)
        chunks = [pa.array([""])]
        for column in columns:
            chunks += column.chunks if isinstance(column, pa.ChunkedArray) else [column]
        cells = pa.chunked_array([chunk.cast(pa.large_string()) for chunk in chunks])
        encoded = pc.utf8_trim_whitespace(cells.fill_null("")).dictionary_encode()
        codes = np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])[1:]
        texts = encoded.chunks[-1].dictionary
        return cls(name, codes.reshape(len(columns), n_rows).T, texts, np.arange(1, n_rows + 1))

    @classmethod
    def from_rows(cls, name: str, rows: Sequence[Sequence[str]]) -> "Grid":
        width = max(map(len, rows), default=0)
        check_shape(len(rows), width, name)
        columns = [[row[i] if i < len(row) else "" for row in rows] for i in range(width)]
        return cls.from_columns(name, [pa.array(column, pa.string()) for column in columns])

    def lookup(self, codes: np.ndarray) -> list[str]:
        """The texts of these codes, as labels."""
        texts = self.texts.take(np.ascontiguousarray(codes)).to_pylist()
        return [unescape_formula(text.removeprefix(TYPED)) for text in texts]

    def row(self, index: int) -> list[str]:
        return self.lookup(self.codes[index])

    def place(self, row: int | np.integer, column: int | None = None) -> str:
        """Where a row or a cell is, for a message: "deaths.csv, line 214"."""
        where = f"{self.name}, {'row' if self.delimiter is None else 'line'} {self.lines[row]}"
        return where if column is None else f"{where}, column {column + 1}"


def check_shape(n_rows: int, n_columns: int, name: str) -> None:
    """Refuse a grid that passes the limits, before it is built."""
    if n_columns > limits.MAX_COLUMNS:
        raise DataError(
            f"{name} has a row of {n_columns:,} cells, and the limit is {limits.MAX_COLUMNS:,}. "
            "Check that it is a table, or save it in a long layout."
        )
    limits.check_cells(n_rows, name)
    limits.check_memory(60 * n_rows * n_columns, f"Reading {name}", "Export a smaller table.")
