"""PC-Axis and JSON-stat, which list the labels of each dimension and then all the values.

Both become a long table between its titles and its notes, with a code beside each label that has
one. What they say about each value goes in the columns that SDMX has for it.
"""

import codecs
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from bayesmort.data.labels import parse_sex
from bayesmort.data.wording import quoted
from bayesmort.errors import DataError
from bayesmort.reading.formats import files
from bayesmort.reading.formats.grid import TYPED, Grid, cell_text, check_shape
from bayesmort.reading.options import as_texts
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.names import multiplier, per

_STATUS, _POWER, _DATE = "OBS_STATUS", "UNIT_MULT", "COLLECTION"
_PX_KEY = r'\s*([A-Z][\w-]*)(\[[\w-]+\])?\s*(?:\(((?:"[^"]*"|[^")])*+)\))?\s*='
_PX_ENTRY = re.compile(_PX_KEY)
_PX_START = rf'{_PX_KEY}\s*("|[^;\n]+;\s*[A-Z][\w\[\]-]*\s*[(=])'.encode()
_PX_VALUE = re.compile(r'((?:"[^"]*"|[^";])*+);')

type _Entries = dict[tuple[str, ...], list[str]]  # by keyword, and what it is about


class _Dimension(NamedTuple):
    name: str
    labels: Sequence[str]
    code_name: str
    codes: Sequence[str]
    stated: Mapping[str, Sequence[str]]  # for a column such as _DATE, a text for each label


def read_cube(content: bytes, name: str, encoding: str | None) -> Grid | None:
    """The grid of a PC-Axis or JSON-stat file, and None for any other."""
    start = content[:2000].removeprefix(codecs.BOM_UTF8)
    if re.match(_PX_START, start):
        stated = re.search(rb'CODEPAGE ?= ?"([\w-]+)"', content[:20_000])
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
    languages: dict[str | None, _Entries] = {None: {}, "[en]": {}}
    at = 0
    while (key := _PX_ENTRY.match(text, at)) and key[1] != "DATA":
        if not (value := _PX_VALUE.match(text, key.end())):
            break
        joined = re.sub(r'"\s*\n\s*"', "", value[1])  # a long text goes on in the next line
        languages.setdefault(key[2], {})[key[1], *_strings(key[3] or "")] = _strings(joined)
        at = value.end()
    if not key or key[1] != "DATA":
        line = text.count("\n", 0, at) + 1
        raise DataError(f"{name} breaks off after line {line}, before its DATA. Download it again.")
    entries, english = languages[None], languages["[en]"]
    if any(keyword == "KEYS" for keyword, *_ in entries):
        raise DataError(f"{name} is a sparse PC-Axis file, with KEYS. Export it as CSV or xlsx.")

    def texts(*keywords: str, about: tuple[str, ...] = ()) -> list[str]:
        return [x for own in (entries, english) for k in keywords for x in own.get((k, *about), [])]

    dimensions = _px_dimensions(entries, english)
    titles = texts("TITLE", "CONTENTS", "UNITS")
    titles += [f"Reference period: {period}" for period in texts("REFPERIOD")]
    notes = [
        note.replace("#", " ")  # which breaks a line
        for own in (entries, english)
        for (keyword, *_), found in own.items()
        for note in found * (keyword in ("NOTE", "NOTEX"))
    ]
    # A dash is nil, and so many dots stand for the symbol that the file gives them.
    symbols = {"." * n: x for n in range(1, 7) for x in entries.get((f"DATASYMBOL{n}",), [])}
    cells = re.findall(r'[^\s,;"]+', text[key.end() :])
    values = [TYPED + "0" if x == "-" else TYPED * x[-1].isdigit() + x for x in cells]
    status = [symbols.get(x, "") for x in cells] if symbols else []
    return _long_grid(name, titles, dimensions, values, status, notes)


def _px_dimensions(entries: _Entries, english: _Entries) -> list[_Dimension]:
    variables, twins = (
        [*own.get(("STUB",), []), *own.get(("HEADING",), [])] for own in (entries, english)
    )
    dimensions = []
    for variable, twin in zip(variables, [*twins, *variables], strict=False):
        own = entries["VALUES", variable]
        other = english.get(("VALUES", twin), own)
        # Ages and sexes are taken in English where they are not understood as they stand.
        is_foreign = len(other) == len(own) and any(
            all(map(parse, other)) and not all(map(parse, own)) for parse in (parse_age, parse_sex)
        )
        labels = [_with_unit(x, *entries.get(("UNITS", x), [])) for x in own]
        title, labels = (twin, other) if is_foreign else (variable, labels)
        dates = [
            " ".join([*entries.get(("REFPERIOD", x), []), *english.get(("REFPERIOD", y), [])])
            for x, y in zip(own, [*other, *own], strict=False)
        ]
        codes = entries.get(("CODES", variable), labels)
        dimensions.append(_Dimension(title, labels, f"{title} code", codes, {_DATE: dates}))
    return dimensions


def _strings(text: str) -> list[str]:
    """The items of a list, which should be in quotes and are not always."""
    return re.findall(r'"([^"]*)"', text) or [x.strip() for x in text.split(",") if x.strip()]


def _with_unit(label: str, *units: str) -> str:
    """A measure's label, with its unit if that scales the values."""
    unit = next((x for x in units if multiplier(x) or per(x) or "000" in x), None)
    return f"{label} ({unit})" if unit else label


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
        units = [category.get("unit", {}).get(code, {}) for code in codes]
        labels = [
            _with_unit(
                category.get("label", {}).get(code, code), x.get("base") or "", x.get("label") or ""
            )
            for code, x in zip(codes, units, strict=True)
        ]
        dates = described[key].get("extension", {}).get("refperiod", {})
        stated = {
            _POWER: [str(unit.get("multiplier") or "") for unit in units],
            _DATE: [dates.get(code, "") for code in codes],
        }
        title = described[key].get("label") or key
        code_name = f"{key} code" if key.lower() == title.lower() else key
        dimensions.append(_Dimension(title, labels, code_name, codes, stated))
    values = content["value"]
    if isinstance(values, dict):  # only the known ones, by position
        size = math.prod(len(dimension.labels) for dimension in dimensions)
        if size > 1000 * len(values) + 100_000 or any(not 0 <= int(i) < size for i in values):
            raise DataError(f"{name}: its values do not fit its {size:,} cells. Download it again.")
        check_shape(size, 2 * len(dimensions), name)
        values = [values.get(str(i)) for i in range(size)]
    cells = [".." if value is None else cell_text(value) for value in values]
    notes = [x for part in (content, *map(described.get, keys)) for x in as_texts(part.get("note"))]
    titles = [content.get("label") or ""]
    return _long_grid(name, titles, dimensions, cells, _json_status(content, len(cells)), notes)


def _json_status(content: Mapping[str, Any], size: int) -> list[str]:
    """Each value's status, from one for all, a list, or some by position."""
    status = content.get("status") or []
    if isinstance(status, dict):
        status = [status.get(str(i)) for i in range(size)]
    elif isinstance(status, str) or len(status) == 1:
        status = as_texts(status) * size
    labels = (content.get("extension") or {}).get("status", {}).get("label", {})
    return [f"{x}: {labels[x]}" if x in labels else str(x or "") for x in status]


def _long_grid(
    name: str,
    titles: list[str],
    dimensions: list[_Dimension],
    values: list[str],
    status: list[str],
    notes: list[str],
) -> Grid:
    """The last dimension varies fastest."""
    sizes = [len(dimension.labels) for dimension in dimensions]
    if math.prod(sizes) != len(values):
        raise DataError(
            f"{name} has {len(values):,} values, and its labels call for {math.prod(sizes):,}. It "
            "may be cut short: download it again."
        )
    check_shape(len(values), 2 * len(dimensions), name)
    if status and len(status) != len(values):
        raise DataError(f"{name} has not one status for each value. Download it again.")
    columns, beside = [], {_STATUS: pa.array(status, pa.string())} if any(status) else {}
    for i, (title, labels, code_name, codes, stated) in enumerate(dimensions):
        if len(codes) != len(labels):
            raise DataError(f"{name}: {quoted(title)} has not one code for each label.")
        index = np.arange(len(values)) // math.prod(sizes[i + 1 :]) % sizes[i]
        if list(codes) != list(labels):
            columns.append((code_name, pa.array(codes, pa.string()).take(index)))
        columns.append((title, pa.array(labels, pa.string()).take(index)))
        beside |= {
            x: pa.array(own, pa.string()).take(index) for x, own in stated.items() if any(own)
        }
    columns += [("value", pa.array(values, pa.string())), *beside.items()]
    titles, notes = (list(filter(None, dict.fromkeys(texts))) for texts in (titles, notes))
    arrays = []
    for i, (heading, cells) in enumerate(columns):
        above, below = ([""] * len(texts) if i else texts for texts in (titles, notes))
        arrays.append(
            pa.chunked_array([pa.array([*above, heading]), cells, pa.array(below, pa.string())])
        )
    grid = Grid.from_columns(name, arrays)
    grid.lines = grid.lines - len(titles) - 1  # so that row n is the nth value
    return grid
