"""What a file says about its numbers in columns beside them: status, multiplier, date of count.

SDMX and Statistics Canada have such columns. PC-Axis and JSON-stat are given them on opening.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesmort.data.labels import fold
from bayesmort.data.wording import count, quoted
from bayesmort.errors import DataError
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.numbers import Mark, Numbers, mark_of
from bayesmort.reading.tables.records import ROW, Table

# A status in words, as a code's label or alone, and then the codes of SDMX and Eurostat
_STATUS_WORDS = {
    r"confiden|suppress|withheld|not for publication": Mark.WITHHELD,
    r"\bnil\b|\bzero\b|nothing to report": Mark.DASH,
    r"missing|not (yet )?(availa|applica|collected)": Mark.MISSING,
}
_STATUS_CODES = {r"[bdep]*[|@]?[cC][bdep]*|Q": Mark.WITHHELD, r"[HLMOmqz]|ND": Mark.MISSING}
_MOMENT_CODES = {"b": "start", "e": "end", "m": "mid", "a": "mid"}  # SDMX's; "a" is an average


def _said(
    table: Table, frame: pd.DataFrame, what: str
) -> Iterator[tuple[int, np.ndarray, list[str]]]:
    """For each column that states this: its place, each record's place in its texts, and those."""
    for column, name in enumerate(table.names):
        if names.statement(name) == what:
            index, codes = table.grid.distinct(table.grid.codes[:, column][frame[ROW].to_numpy()])
            yield column, index, table.grid.lookup(codes)


def obey_status(table: Table, frame: pd.DataFrame, numbers: Numbers, reading: Reading) -> Numbers:
    """The numbers, where a status has said what an empty cell stands for."""
    values, marks = numbers
    stated = np.full(len(frame), Mark.EMPTY, np.int8)
    for column, index, texts in _said(table, frame, "status"):
        is_sdmx = fold(table.names[column]).startswith("obs")
        own = np.array([_status(text, is_sdmx) for text in texts], np.int8)[index]
        stated = np.where((own == Mark.EMPTY) | (stated == Mark.WITHHELD), stated, own)
    for _, index, texts in _said(table, frame, "confidentiality"):
        is_free = np.array([bool(re.match(r"$|f\b|free", fold(text))) for text in texts])
        stated[~is_free[index] & (marks != Mark.NUMBER)] = Mark.WITHHELD
    if (stated == Mark.EMPTY).all():
        return numbers
    # Some offices write 0 in place of a number that they do not give.
    is_blank = np.isin(marks, [Mark.EMPTY, Mark.MISSING, Mark.DASH]) | (values == 0)
    is_stated = is_blank & (stated != Mark.EMPTY)
    is_nil = is_stated & (stated == Mark.DASH)
    if n_nil := int((is_nil & (values != 0)).sum()):
        reading.note(f"{table.grid.name}: the status says that {count(n_nil, 'value')} are zero.")
    return Numbers(
        np.where(is_nil, 0, np.where(is_stated, np.nan, values)),
        np.where(is_nil, Mark.NUMBER, np.where(is_stated, stated, marks)),
    )


def _status(text: str, is_sdmx: bool) -> Mark:
    """DASH for nil, WITHHELD, MISSING, or EMPTY if the status does not explain a gap."""
    for pattern, mark in _STATUS_WORDS.items():
        if re.search(pattern, fold(text)):
            return mark
    code = re.sub(r"(?<=\w): .*", "", text)
    for pattern, mark in _STATUS_CODES.items() if is_sdmx else ():
        if re.fullmatch(pattern, code):
            return mark
    # In a column that is only called Status, a letter may mean anything, such as single.
    is_symbol = not code.isalpha() or code in ("x", "X") or (code == "F" and not is_sdmx)
    mark = mark_of(code) if is_symbol else Mark.EMPTY
    return Mark.EMPTY if mark == Mark.UNREADABLE else mark


def powers_of_ten(table: Table, frame: pd.DataFrame) -> np.ndarray | None:
    """The power of ten that each record's value is to be multiplied by, if any is not zero."""
    for column, index, texts in _said(table, frame, "multiplier"):
        powers = list(map(_power, texts))
        if None in powers:
            row = frame[ROW].iloc[(index == powers.index(None)).argmax()]
            raise DataError(
                f"{table.grid.place(row, column)}: {quoted(texts[powers.index(None)])} is not a "
                "multiplier that can be read. Write its power of ten, such as 3 for thousands."
            )
        if any(powers):
            return np.array(powers)[index]
    return None


def _power(text: str) -> int | None:
    if match := re.fullmatch(r"(-?\d)(\.0)?(:.*)?", text):
        return int(match[1])
    if re.fullmatch(r"|unit(e?s)?|ones?", fold(text)):
        return 0
    factor = names.multiplier(text)
    return round(np.log10(factor)) if factor else None


def moment_of_count(table: Table, frame: pd.DataFrame) -> str | None:
    """When these records' people were counted, if all say the same."""
    for _, _, texts in _said(table, frame, "date"):
        found = {
            names.moment(text) or _MOMENT_CODES.get(fold(text).partition(":")[0]) for text in texts
        }
        if len(found) == 1 and None not in found:
            return found.pop()
    return None
