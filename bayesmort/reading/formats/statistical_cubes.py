"""PC-Axis and JSON-stat, which list the labels of each dimension and then all the values.

Both become a long table under its titles, with a code beside each label that has one.
"""

import codecs
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from bayesmort.data.wording import quoted
from bayesmort.errors import DataError
from bayesmort.reading.formats import files
from bayesmort.reading.formats.grid import TYPED, Grid, cell_text, check_shape

_PX_START = (
    rb'\s*(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|DECIMALS|MATRIX|CREATION-DATE) ?= ?["\d]'
)
_PX_ENTRY = re.compile(r'\s*([A-Z][\w-]*)(\[[\w-]+\])?\s*(\((?:"[^"]*"|[^")])*+\))?\s*=')
_PX_VALUE = re.compile(r'((?:"[^"]*"|[^";])*+);')


class _Dimension(NamedTuple):
    name: str
    labels: Sequence[str]
    code_name: str
    codes: Sequence[str]


def read_cube(content: bytes, name: str, encoding: str | None) -> Grid | None:
    """The grid of a PC-Axis or JSON-stat file, and None for any other."""
    start = content[:200].removeprefix(codecs.BOM_UTF8)
    if re.match(_PX_START, start):
        stated = re.search(rb'CODEPAGE ?= ?"([\w-]+)"', content[:2000])
        if stated and not encoding and not _is_utf8(content):  # which a stale CODEPAGE may hide
            encoding = stated[1].decode()
        text, guessed = files.decode(content, name, encoding)
        with files.parsing(name, "PC-Axis"):
            grid = _pc_axis(text.decode(), name)
        grid.guessed_encoding = guessed
        return grid
    if re.match(rb"\s*\{", start) and b'"dimension"' in content:
        with files.parsing(name, "JSON-stat"):
            return _json_stat(json.loads(content.decode(encoding) if encoding else content), name)
    return None


def _is_utf8(content: bytes) -> bool:
    return len(content.decode(errors="ignore").encode()) == len(content)


def _pc_axis(text: str, name: str) -> Grid:
    entries: dict[tuple[str, ...], list[str]] = {}
    at = 0
    while (key := _PX_ENTRY.match(text, at)) and key[1] != "DATA":
        if not (value := _PX_VALUE.match(text, key.end())):
            break
        if not key[2]:  # the main language
            joined = re.sub(r'"\s*\n\s*"', "", value[1])  # a long text goes on in the next line
            entries[key[1], *_strings(key[3] or "")] = _strings(joined)
        at = value.end()
    if not key or key[1] != "DATA":
        line = text.count("\n", 0, at) + 1
        raise DataError(f"{name} breaks off after line {line}, before its DATA. Download it again.")
    if any(keyword == "KEYS" for keyword, *_ in entries):
        raise DataError(f"{name} is a sparse PC-Axis file, with KEYS. Export it as CSV or xlsx.")

    dimensions = []
    for variable in (*entries.get(("STUB",), []), *entries.get(("HEADING",), [])):
        labels = [
            _with_unit(label, *entries.get(("UNITS", label), []))
            for label in entries["VALUES", variable]
        ]
        codes = entries.get(("CODES", variable), labels)
        dimensions.append(_Dimension(variable, labels, f"{variable} code", codes))
    titles = [text for word in ("TITLE", "CONTENTS", "UNITS") for text in entries.get((word,), [])]
    titles += _period({x[0] for key, x in entries.items() if key[0] == "REFPERIOD" and x})
    cells = re.findall(r'[^\s,;"]+', text[key.end() :])
    # A dash is nil, and the decimal mark is always a point.
    values = [TYPED + "0" if x == "-" else TYPED * x[-1].isdigit() + x for x in cells]
    return _long_grid(name, titles, dimensions, values)


def _period(periods: set[str]) -> list[str]:
    """A title that says when people were counted, if all the measures agree on it."""
    return [f"Reference period: {period}" for period in periods if len(periods) == 1]


def _strings(text: str) -> list[str]:
    return re.findall(r'"([^"]*)"', text)


def _with_unit(label: str, unit: str = "", *_: str) -> str:
    """A measure's label, with its unit if that scales the values."""
    scales = re.search(r"(?i)000|thousand|million|mille|tusen|%", unit)
    return f"{label} ({unit})" if scales else label


def _json_stat(content: Mapping[str, Any], name: str) -> Grid:
    if "dimension" not in content:  # version 1 wraps its datasets
        datasets = [x for x in content.values() if isinstance(x, dict) and "dimension" in x]
        if len(datasets) != 1:
            raise DataError(f"{name} holds {len(datasets)} JSON-stat datasets. Download one.")
        content = datasets[0]
    described, dimensions = content["dimension"], []
    keys = content.get("id") or described["id"]
    for key in keys:
        category = described[key]["category"]
        index = category.get("index") or list(category["label"])
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        units = {
            code: x.get("base") or x.get("label") for code, x in category.get("unit", {}).items()
        }
        labels = [
            _with_unit(category.get("label", {}).get(code, code), units.get(code) or "")
            for code in codes
        ]
        title = described[key].get("label") or key
        code_name = f"{key} code" if key.lower() == title.lower() else key
        dimensions.append(_Dimension(title, labels, code_name, codes))
    values = content["value"]
    if isinstance(values, dict):  # only the known ones, by position
        size = math.prod(len(dimension.labels) for dimension in dimensions)
        if size > 1000 * len(values) + 100_000 or any(not 0 <= int(i) < size for i in values):
            raise DataError(f"{name}: its values do not fit its {size:,} cells. Download it again.")
        check_shape(size, 2 * len(dimensions), name)
        values = [values.get(str(i)) for i in range(size)]
    cells = [".." if value is None else cell_text(value) for value in values]
    extensions = [described[key].get("extension", {}) for key in keys]
    periods = {x for extension in extensions for x in extension.get("refperiod", {}).values()}
    return _long_grid(name, [content.get("label") or "", *_period(periods)], dimensions, cells)


def _long_grid(
    name: str, titles: list[str], dimensions: list[_Dimension], values: list[str]
) -> Grid:
    """The last dimension varies fastest."""
    sizes = [len(dimension.labels) for dimension in dimensions]
    if math.prod(sizes) != len(values):
        raise DataError(
            f"{name} has {len(values):,} values, and its labels call for {math.prod(sizes):,}. It "
            "may be cut short: download it again."
        )
    check_shape(len(values), 2 * len(dimensions), name)
    columns = []
    for i, (title, labels, code_name, codes) in enumerate(dimensions):
        if len(codes) != len(labels):
            raise DataError(f"{name}: {quoted(title)} has not one code for each label.")
        index = np.arange(len(values)) // math.prod(sizes[i + 1 :]) % sizes[i]
        if list(codes) != list(labels):
            columns.append((code_name, pa.array(codes, pa.string()).take(index)))
        columns.append((title, pa.array(labels, pa.string()).take(index)))
    columns.append(("value", pa.array(values, pa.string())))
    titles = list(filter(None, dict.fromkeys(titles)))
    arrays = [
        pa.chunked_array([pa.array([*([""] * len(titles) if i else titles), heading]), cells])
        for i, (heading, cells) in enumerate(columns)
    ]
    grid = Grid.from_columns(name, arrays)
    grid.lines = grid.lines - len(titles) - 1  # so that row n is the nth value
    return grid
