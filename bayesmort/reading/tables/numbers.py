"""Reading cells as numbers, with their decimal marks, separators, flags and stand-ins."""

import re
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesmort.data.labels import fold
from bayesmort.data.wording import quoted
from bayesmort.errors import DataError
from bayesmort.reading.formats.grid import TYPED, Grid
from bayesmort.reading.options import Reading


class Mark(IntEnum):
    """What stands in a cell."""

    NUMBER = 0
    EMPTY = 1
    MISSING = 2  # "." or "n/a"
    DASH = 3  # nil in most official tables, and unknown in some
    SUPPRESSED = 4
    WITHHELD = 5  # confidential, with no range given
    BELOW = 6  # "<5", whose value is the largest count that it can be
    UNREADABLE = 7


_MISSING = re.compile(
    r"\.+|:( ?[a-z]{0,3}[|@]?[a-z]{1,3})?|/|\?|#?n[./]? ?[ad]\.?|nan|<na>|null|none|missing|"
    r"unreliable|unknown|not (applicable|available)|\[[xzu]\]|#div/0!|f"
)
_MARKS = (
    (re.compile(r""), Mark.EMPTY),
    (re.compile(r"-+"), Mark.DASH),
    (re.compile(r"suppressed"), Mark.SUPPRESSED),
    (re.compile(r"[xcs]|\*+|n\.?p\.?|\[c\]|confidential"), Mark.WITHHELD),
    (re.compile(r": ?[a-z]{0,2}[|@]?c[a-z]{0,2}"), Mark.WITHHELD),  # Eurostat's, among other flags
    (_MISSING, Mark.MISSING),
)
_SPACES = "[ '\u2019\u00a0\u2009\u202f]"
_FLAGS = r"(?i)(\s+[bdefprsuinzm]{1,3}|[pr]|\s*[*" + "\u2020" + r"]+|\s*[(\[][a-z ]+[)\]])$"
_PLAIN = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
# The minus sign, and the full-width comma, point and digits of East Asian text
_TO_ASCII = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF0C, 0xFF1A)}


def looks_numeric(grid: Grid) -> np.ndarray:
    """For each of the grid's texts, whether it could be a number."""
    pattern = rf"^{TYPED}|^[-+<]?[.,]?\d(\d|[.,]|{_SPACES})*([eE][-+]?\d+)?(\s?[a-z*]{{1,3}})?$"
    numeric = grid.is_simple.copy()
    others = pc.match_substring_regex(grid.texts.filter(~numeric), pattern)
    numeric[~numeric] = others.to_numpy(zero_copy_only=False)
    return numeric


def mark_of(text: str) -> Mark:
    """What a cell that is not a number stands for."""
    text = fold(text)
    return next((mark for pattern, mark in _MARKS if pattern.fullmatch(text)), Mark.UNREADABLE)


class Numbers(NamedTuple):
    values: np.ndarray
    marks: np.ndarray


def read_numbers(
    grid: Grid,
    rows: np.ndarray,
    columns: np.ndarray,
    groups: np.ndarray,
    reading: Reading,
    signed: bool = False,
) -> Numbers:
    """The cells at (`rows`, `columns`), where `groups` tells the measures apart."""
    codes = grid.codes[rows, columns]
    index, used = grid.distinct(codes)
    distinct = grid.texts.take(used)

    def place(at: int | np.integer) -> str:
        cell = (index == at).argmax()
        return f"{grid.place(rows[cell], columns[cell])}: {quoted(grid.lookup(codes[[cell]])[0])}"

    typed = pc.starts_with(distinct, TYPED).to_numpy(zero_copy_only=False)
    if typed.any():
        distinct = pc.utf8_ltrim(distinct, TYPED)
    settled, plain = _plain_numbers(distinct, grid.is_simple[used], typed, reading.decimal)

    original = _series(distinct, np.flatnonzero(~settled))
    is_text = ~typed[original.index]
    texts = original.copy()
    if (ornate := is_text & ~texts.str.fullmatch("[0-9.,]*")).any():
        texts[ornate] = _strip(texts[ornate], grid, reading)
    if (is_written := is_text & texts.str.contains(r"[.,]")).any():
        written = texts[is_written]
        decimal = reading.decimal or _decimal_mark(written, texts, index, groups, grid, place)
        texts[is_written] = _standardise(written, decimal, grid, reading)

    is_number = texts.str.fullmatch(_PLAIN)
    values = pc.if_else(settled, plain, None).cast(pa.float64()).to_numpy(False, writable=True)
    values[texts.index[is_number]] = pa.array(texts[is_number]).cast(pa.float64()).to_numpy()
    marks = np.zeros(len(distinct), np.int8)
    for i in texts.index[~is_number]:
        if match := re.fullmatch(r"(<=?|\u2264) ?([1-9][0-9]{0,2})", original[i]):
            marks[i], values[i] = Mark.BELOW, int(match[2]) - (match[1] == "<")
        elif (mark := mark_of(original[i])) != Mark.UNREADABLE:
            marks[i] = mark
        else:
            raise DataError(
                f"{place(i)} is not a number. Correct it, or leave the cell empty if it is not "
                "known. If the decimal mark was misjudged, set decimal= (--decimal)."
            )
    if (wrong := (values < 0) & (not signed) | np.isinf(values)).any():
        raise DataError(
            f"{place(wrong.argmax())} is negative or infinite. Correct it, or leave the cell empty "
            "if it is not known."
        )
    return Numbers(values.take(index), marks.take(index))


def _plain_numbers(
    texts: pa.Array, is_simple: np.ndarray, typed: np.ndarray, decimal: str | None
) -> tuple[np.ndarray, pa.Array]:
    """Which texts need no closer look, and the texts with decimal points.

    Those are digits around at most one mark, once a sample shows that the mark is decimal. The
    sample itself stays for the closer look, as the proof.
    """
    sample = np.flatnonzero(is_simple & ~typed)
    sample = sample[:: len(sample) // 200 + 1]
    for other in ",.":
        if decimal != other and not _valid(_series(texts, sample), other).all():
            settled = is_simple.copy()
            validity, offsets, data = texts.buffers()
            characters = data.to_pybytes()  # searched and changed whole, which is far quicker
            if other.encode() in characters:
                settled &= typed | ~pc.match_substring(texts, other).to_numpy(zero_copy_only=False)
            settled[sample] = False
            buffers = [validity, offsets, pa.py_buffer(characters.replace(b",", b"."))]
            return settled, pa.Array.from_buffers(texts.type, len(texts), buffers, -1, texts.offset)
    return is_simple & typed, texts


def _series(texts: pa.Array, positions: np.ndarray) -> pd.Series:
    return texts.take(positions).to_pandas().astype("str").set_axis(positions)


def _strip(texts: pd.Series, grid: Grid, reading: Reading) -> pd.Series:
    """Remove flags after numbers, and spaces or apostrophes between thousands."""
    if not texts.str.isascii().all():
        texts = texts.str.translate(_TO_ASCII)
    bare = texts.str.replace(_FLAGS, "", regex=True)
    flagged = (bare != texts) & bare.str.contains(r"\d$")
    if flagged.any():
        reading.note(
            f"{grid.name}: flags after numbers, as in {quoted(texts[flagged].iloc[0])}, were "
            "ignored."
        )
    texts = bare.where(flagged, texts)
    grouped = texts.str.fullmatch(rf"-?\d{{1,3}}({_SPACES}\d{{3}})+([.,]\d+)?")
    return texts.where(~grouped, texts.str.replace(_SPACES, "", regex=True))


def _grouped(separator: str, decimal: str) -> str:
    """Thousands in threes, or in twos above the first three as in India."""
    separator, decimal = re.escape(separator), re.escape(decimal)
    middle = rf"(({separator}\d\d)*|({separator}\d{{3}})*)"
    return rf"-?[1-9]\d{{0,2}}{middle}{separator}\d{{3}}({decimal}\d+)?"


def _valid(texts: pd.Series, decimal: str) -> pd.Series:
    plain = _PLAIN.replace(r"\.", re.escape(decimal))
    return texts.str.fullmatch(f"{plain}|{_grouped(',' if decimal == '.' else '.', decimal)}")


def _decimal_mark(
    written: pd.Series,
    texts: pd.Series,
    index: np.ndarray,
    groups: np.ndarray,
    grid: Grid,
    place: Callable[[int], str],
) -> str:
    """The decimal mark that the cells prove, or else the one that their kind of file implies."""
    as_point, as_comma = _valid(written, "."), _valid(written, ",")
    points, commas = written[as_point & ~as_comma], written[as_comma & ~as_point]
    if len(points) and len(commas):
        usual, rare = sorted([points, commas], key=len, reverse=True)
        raise DataError(
            f"{place(rare.index[0])} has another decimal mark than {quoted(usual.iloc[0])} in the "
            "same table. Use one throughout."
        )
    unsure = written[as_point & as_comma]  # such as 1.234 and 1,234
    if len(points) or len(commas) or unsure.empty:
        return "," if len(commas) else "."

    mark = "," if "," in unsure.iloc[0] else "."
    whole = np.isin(index, texts.index[texts.str.fullmatch(r"\d{1,3}")])
    padded = np.isin(index, unsure.index[unsure.str.endswith("0")])
    # A writer that prints 1.230 for a fraction would also print 987.000 in the same column.
    if np.intersect1d(groups[whole], groups[padded]).size:
        return "." if mark == "," else ","
    # A file that is separated by commas has decimal points. But three decimals every time are odd.
    # So is 2.129 among counts in the hundreds.
    beside = whole & np.isin(groups, groups[np.isin(index, unsure.index)])
    least = min(map(int, texts[np.unique(index[beside])]), default=0)
    may_be_fractions = len(unsure) < 5 and any(
        5 * float(x.replace(",", ".")) > least for x in unsure
    )
    if grid.delimiter == "," and (mark == "," or may_be_fractions):
        return "."
    raise DataError(
        f"{place(unsure.index[0])} may have a decimal mark or a thousands separator, and no other "
        "cell settles it. Give the decimal mark with decimal='.' or decimal=',' (--decimal)."
    )


def _standardise(texts: pd.Series, decimal: str, grid: Grid, reading: Reading) -> pd.Series:
    """Numbers in Python's spelling. What does not fit the decimal mark becomes unreadable."""
    separator = "," if decimal == "." else "."
    grouped = texts.str.contains(separator, regex=False)
    if grouped.any():
        valid = texts.str.fullmatch(_grouped(separator, decimal))
        if valid.any():
            reading.note(f"{grid.name}: '{separator}' was read as a thousands separator.")
        texts = texts.str.replace(separator, "").where(valid | ~grouped, "?")
    if decimal == "," and texts.str.contains(",").any():
        reading.note(f"{grid.name}: ',' was read as the decimal mark.")
        texts = texts.str.replace(",", ".")
    return texts
