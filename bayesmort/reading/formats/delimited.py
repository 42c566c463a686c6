"""From text to a grid: find the separator, and split rows of any length."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from bayesmort.errors import DataError
from bayesmort.reading.formats.grid import Grid, check_shape

_SAMPLE_BYTES = 400_000
_SAMPLE_ROWS = 400
_QUOTED_OR_BARE = re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+')


def split(text: bytes, name: str) -> Grid:
    """Split UTF-8 text that is separated by tabs, semicolons, bars, commas or runs of spaces."""
    delimiter = None
    if hint := re.match(rb'(?i)"?sep=([,;|\t])"?[,;]*(?=\n)', text):  # as Excel reads it
        delimiter, text = hint[1].decode(), text[hint.end() :]
    try:
        sample = text[:_SAMPLE_BYTES].decode(errors="ignore")
        delimiter = delimiter or _find_delimiter(sample)
        width, _ = _usual_width(sample, delimiter)
        check_shape(sample.count("\n") * len(text) // _SAMPLE_BYTES, width, name)
        if delimiter == " ":
            grid = _parse(_spaces_to_tabs(text.decode(), width).encode(), "\t", width, name)
        else:
            grid = _parse(text, delimiter, width, name)
    except (csv.Error, pa.ArrowException) as error:
        raise DataError(
            f"{name} cannot be split into cells ({str(error)[:80]}). Look for a quotation mark "
            "that is never closed."
        ) from None
    grid.delimiter = delimiter
    return grid


def _usual_width(sample: str, delimiter: str) -> tuple[int, int]:
    """The commonest number of cells in a row that has several, and how many rows have it."""
    if delimiter == " ":
        rows = [_words(line) for line in sample.split("\n")[:_SAMPLE_ROWS]]
    else:
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        rows = list(islice(reader, _SAMPLE_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _words(line: str) -> list[str]:
    """A line's cells, where spaces separate them unless they are in quotes."""
    return _QUOTED_OR_BARE.findall(line) if '"' in line[:2000] and len(line) < 1e5 else line.split()


def _find_delimiter(sample: str) -> str:
    lines = list(filter(None, sample.split("\n")[:_SAMPLE_ROWS]))
    if sum(bool(re.match(r'"[^"]*" +["\d]', line)) for line in lines) > len(lines) / 2:
        return " "
    support = {delimiter: _usual_width(sample, delimiter)[1] for delimiter in "\t;|, "}
    if not any(support.values()):
        return ","
    # Decimal commas and spaces in labels can be as regular as the separator, so order breaks ties.
    if support[" "] >= support[","] and re.search(r"\d {2,}[\d.,]+ {2,}\d", sample):
        support[","] = 0  # columns aligned by spaces, with commas inside their numbers
    best = max(support.values())
    return next(delimiter for delimiter, rows in support.items() if rows >= 0.5 * best)


def _spaces_to_tabs(text: str, width: int) -> str:
    lines: list[str] = []
    started = False
    for line in text.split("\n"):
        cells = _words(line)
        if len(cells) != width and len(aligned := re.split(r"\s{2,}", line.strip())) == width:
            cells = aligned
        if not started and len(cells) == width:
            started = True
            if lines and len(_words(lines[-1])) == width - 1:  # a header with an empty corner
                lines[-1] = "\t".join(["", *_words(lines[-1])])
        # A title or a footnote stays in one piece.
        is_row = started and (len(cells) == width or not re.search(r"[^\W\d]{3}", line))
        lines.append(("\t" if is_row else " ").join(cells))
    return "\n".join(lines)


def _parse(text: bytes, delimiter: str, width: int, name: str) -> Grid:
    has_quotes, mark = b'"' in text, re.escape(delimiter).encode()
    if has_quotes and f'{delimiter} "'.encode() in text:
        text = re.sub(rb'(?<=%b) +(?="[^\s%b])' % (mark, mark), b"", text)
    odd: dict[int, str] = {}  # rows of another width, by position

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = [str(i) for i in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(text if text.endswith(b"\n") else text + b"\n"),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 20),
        arrow_csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=has_quotes,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    columns, n_rows = table.columns, len(table) + len(odd)
    order = np.arange(n_rows)
    if odd:
        rows = [next(csv.reader([row], delimiter=delimiter), []) for row in odd.values()]
        full_width = max(width, *map(len, rows))
        check_shape(n_rows, full_width, name)
        columns += [pa.chunked_array([pa.nulls(len(table), pa.string())])] * (full_width - width)
        for i, column in enumerate(columns):
            more = pa.array([row[i] if i < len(row) else "" for row in rows], pa.string())
            columns[i] = pa.chunked_array([*column.chunks, more])
        is_odd = np.zeros(n_rows, bool)
        is_odd[list(odd)] = True
        order[~is_odd], order[is_odd] = np.arange(len(table)), np.arange(len(table), n_rows)
    grid = Grid.from_columns(name, columns)
    if odd:
        grid.codes = grid.codes[order]
    if has_quotes:
        _count_quoted_lines(grid)
    return grid


def _count_quoted_lines(grid: Grid) -> None:
    """Correct the line numbers for cells of several lines, and catch a quote that swallows rows."""
    breaks = pc.count_substring(grid.texts, "\n").to_numpy()
    if not breaks.any():
        return
    extra = breaks[grid.codes].sum(axis=1)
    grid.lines = grid.lines + np.cumsum(extra) - extra
    swallowed = pc.match_substring_regex(grid.texts, r"\n[^\n]*\d[,;\t|][^\n]*[,;\t|]\d[^\n]*\n")
    if (rows := swallowed.to_numpy(zero_copy_only=False)[grid.codes].any(axis=1)).any():
        raise DataError(
            f"{grid.name}, line {grid.lines[rows.argmax()]}: a quotation mark opens here and takes "
            "in the rows after it. Close or remove it."
        )
