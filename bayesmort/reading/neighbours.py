"""`read_adjacency`: neighbours from files and from other libraries' graphs."""

import json
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.adjacency import Adjacency, match_names
from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError, DataWarning
from bayesmort.reading import opening, shapes
from bayesmort.reading.formats import files

type Names = Mapping[Any, str] | Sequence[str] | str | os.PathLike[str] | pd.DataFrame | pd.Series
type Row = tuple[str, list[str]]  # its place, and its cells

_HEADING = re.compile(
    r"(?i)(region|area|state|county|district|country|province|node|name|id|code|fips|from|to|"
    r"source|target|origin|destination|focal|neighbou?r|adjacent|left|right|first|second|geoid|"
    r"src|dst|[ _.-])+[ab12ijxy]?"
)
_LETTER_HEADINGS = (["a", "b"], ["i", "j"], ["u", "v"], ["x", "y"])
_WEIGHT = re.compile(r"(?i)weights?|w|adjacent|value")


def read_adjacency(
    source: Any,
    *,
    names: Names | None = None,
    column: str | None = None,
    regions: Sequence[str] | None = None,
) -> Adjacency:
    """Read which regions are neighbours.

    Parameters
    ----------
    source
        A file or DataFrame with an edge list (two columns of names) or a labelled square matrix;
        a GAL file; a dict of each region's neighbours, or that as JSON; a list of pairs; or a
        libpysal or networkx graph. Any weight but zero makes a pair neighbours. In an edge list,
        a name alone on its row is an island. Or a map, in which shapes that touch are neighbours:
        a GeoDataFrame, GeoJSON, a shapefile or a GeoPackage.
    names
        Names for the source's ids: a dict, a list in the order of the ids, or a file or DataFrame
        with the ids in its first column and the names in its second.
    column, regions
        For a map, the column that names the regions; or the data's regions, by which to find it.

    Returns
    -------
    Adjacency
        The undirected graph.
    """
    if shapes.are_shapes(source):
        graph = shapes.neighbours_on(source, column, regions)
    elif column is not None:
        raise DataError("column= is for a map. In a list of neighbours, put the two names first.")
    else:
        graph = _read(source)
    return graph if names is None else _rename(graph, names)


def _read(source: Any) -> Adjacency:
    if isinstance(source, Adjacency):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_file(source)
    if isinstance(source, xr.DataArray) and source.ndim == 2:
        source = source.to_pandas()
    if isinstance(source, pd.DataFrame):
        if _is_square(source) and set(source.index) == set(source.columns):
            source = source.rename_axis(index="region")
        return _from_rows(_rows(source), "the table", has_header=True)
    if isinstance(source, Mapping):
        if set(source) == {"regions", "edges"}:
            return Adjacency.from_dict(source)
        return _from_neighbours(source, "the dict")
    if hasattr(source, "nodes") and hasattr(source, "edges"):  # networkx
        return Adjacency(tuple(source.nodes), tuple(source.edges()))
    if isinstance(getattr(source, "neighbors", None), Mapping):  # libpysal's W and Graph
        return _from_neighbours(source.neighbors, "the graph")
    if isinstance(source, np.ndarray) and source.dtype.kind in "biuf" and _is_square(source):
        return _read(pd.DataFrame(source.astype(float)))
    if isinstance(source, Iterable):
        pairs = list(source)
        if all(isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2 for pair in pairs):
            return Adjacency((), tuple(pairs))
    raise DataError(
        f"Cannot read neighbours from this {type(source).__name__}. Give a path, a DataFrame, a "
        "dict of neighbours, a list of pairs, or a libpysal or networkx graph."
    )


def _is_square(table: np.ndarray | pd.DataFrame) -> bool:
    return table.ndim == 2 and table.shape[0] == table.shape[1]


def _read_file(path: str | os.PathLike[str]) -> Adjacency:
    content, name = files.load(path)
    if re.match(rb"(\xef\xbb\xbf)?\s*\{", content):
        try:
            return _read(json.loads(content))
        except (ValueError, RecursionError) as error:
            raise DataError(f"{name} is not a JSON object of neighbours: {error}") from None
    if not content.startswith((b"PK", b"\xd0\xcf", b"PAR1")):
        text = files.decode(content, name)[0].decode()
        # GAL opens with the number of regions, alone or as "0 count [layer key]".
        if header := re.match(r"\s*(0[ \t]+)?(\d{1,9})((?(1)[ \t]+\S.*))?[ \t]*\n", text):
            try:
                return _from_gal(text[header.end() :].split(), int(header[2]), name)
            except DataError:
                # "0 4" and "0 4 1.5" may also start a list of edges, whose rows are all alike.
                widths = {len(line.split()) for line in text.splitlines()} - {0, 1}
                if not header[1] or len(widths) > 1 or _number((header[3] or "").strip()) is None:
                    raise
    return _from_rows(_rows(path), name, has_header=None)


def _rows(source: opening.Source) -> list[Row]:
    """The rows of the first sheet, without empty ones, comments and a title."""
    name, sheets = opening.open_source(source)
    if not sheets:
        raise DataError(f"{name} has no sheets of cells.")
    grid = next(iter(sheets.values()))()
    used = grid.codes.any(axis=0)
    rows = [
        (grid.place(i), grid.lookup(grid.codes[i, used]))
        for i in np.flatnonzero(grid.codes.any(axis=1))
    ]
    rows = [row for row in rows if not row[1][0].startswith("#")]
    start = next((i for i, (_, cells) in enumerate(rows) if any(cells[1:])), None)
    if start is None:
        raise DataError(f"{name} has no row with two names. List one pair of neighbours a row.")
    return rows[start:] if _is_header(rows[start][1]) or not rows[start][1][0] else rows


def _is_header(cells: list[str]) -> bool:
    pair = [cell.lower() for cell in cells[:2]]
    return pair in _LETTER_HEADINGS[1:] or all(_HEADING.fullmatch(cell) for cell in pair)


def _from_rows(rows: list[Row], name: str, has_header: bool | None) -> Adjacency:
    top, body = rows[0][1], rows[1:]
    labels = [cells[0] for _, cells in body]
    if len(top) > 2 and all(_number(cell) is not None for _, cells in body for cell in cells[1:]):
        columns = top[:-1] if not top[-1] else top[1:]  # R leaves out the corner cell
        if len(columns) > 2 or set(columns) == set(labels):
            return _from_matrix(columns, body, name)

    if has_header is None:
        # Names such as "region 1" look like headings, but come again further down.
        again = {cell for _, cells in body for cell in cells[:2]} & set(top[:2])
        has_header = not again and (_is_header(top) or top[:2] == _LETTER_HEADINGS[0])
    weighted = len(top) == 3 and (_WEIGHT.fullmatch(top[2]) or not has_header)
    regions, edges = [], []
    for place, (a, b, *rest) in body if has_header else rows:
        weight = _number(rest[0] or "1") if weighted else 1.0
        if not a or weight is None or (any(rest) and not weighted):
            raise DataError(
                f"{place}: {quoted(', '.join([a, b, *rest]))} is not a pair of neighbours. An edge "
                "list has two columns of names, and perhaps a third called weight."
            )
        regions += [a, b] if b else [a]
        if b and weight:
            edges.append((a, b))
    return Adjacency(tuple(regions), tuple(edges))


def _number(cell: str) -> float | None:
    words = {"": "0", "false": "0", "true": "1"}
    try:
        value = float(words.get(cell.lower(), cell.replace(",", ".")))
    except ValueError:
        return None
    return value if 0 <= value < np.inf else None


def _from_matrix(columns: list[str], body: list[Row], name: str) -> Adjacency:
    labels = [cells[0] for _, cells in body]
    pairs = match_names(columns, labels)
    if not len(pairs) == len(columns) == len(labels):
        odd = sorted({*columns, *labels} - {*pairs, *pairs.values()})
        raise DataError(
            f"{name}: a matrix needs each region once as a row and once as a column. Check "
            f"{listing(odd, quote=True) or 'for a repeated name'}."
        )
    neighbours = {
        cells[0]: [
            pairs[other] for other, cell in zip(columns, cells[1:], strict=True) if _number(cell)
        ]
        for _, cells in body
    }
    if (
        len(labels) > 3
        and len({cell for _, cells in body for cell in cells[1:]}) > 3
        and all(len(others) >= len(labels) - 1 for others in neighbours.values())
    ):
        raise DataError(f"{name} joins every pair, as distances would. Give 1 or 0 for each pair.")
    return _from_neighbours(neighbours, name)


def _from_gal(words: list[str], size: int, name: str) -> Adjacency:
    neighbours, at = {}, 0
    while at + 1 < len(words) and re.fullmatch(r"[0-9]{1,9}", words[at + 1]):
        end = at + 2 + int(words[at + 1])
        neighbours[words[at]], at = words[at + 2 : end], end
    unknown = {other for others in neighbours.values() for other in others} - neighbours.keys()
    if at != len(words) or len(neighbours) != size or unknown:
        raise DataError(
            f"{name} announces {count(size, 'region')}, but is not a whole GAL file after "
            f"{len(neighbours):,}. Each needs a line 'id count', then that many listed ids."
        )
    return _from_neighbours(neighbours, name)


def _from_neighbours(neighbours: Mapping[Any, Any], name: str) -> Adjacency:
    pairs = set()
    for region, others in neighbours.items():
        if isinstance(others, Mapping):
            others = [other for other, weight in others.items() if weight != 0]
        elif isinstance(others, str) or not isinstance(others, Iterable):
            others = [] if others is None else [others]
        pairs |= {(str(region), str(other)) for other in others if other != region}
    one_way = sorted(pair for pair in pairs if pair[::-1] not in pairs)
    # Listing each pair once is a convention. Listing only some of them twice may be a slip.
    if 0 < len(one_way) < len(pairs):
        warnings.warn(
            f"{name} lists {count(len(one_way), 'pair')} one way only, such as "
            f"{listing(one_way[0], quote=True)}. They were taken as neighbours both ways.",
            DataWarning,
            stacklevel=4,
        )
    return Adjacency(tuple(neighbours), tuple(pairs))


def _rename(graph: Adjacency, names: Names) -> Adjacency:
    if isinstance(names, Mapping | pd.Series):
        table = {str(key): str(value) for key, value in names.items()}
    elif isinstance(names, str | os.PathLike | pd.DataFrame):
        table = {cells[0]: cells[1] for _, cells in _rows(names)}
    elif len(names) == len(graph.regions) and all(map(str.isdecimal, graph.regions)):
        table = dict(zip(sorted(graph.regions, key=int), map(str, names), strict=True))
    else:
        raise DataError(
            f"names has {len(names):,} entries for {count(len(graph.regions), 'region')}. A list "
            "needs one for each id, and ids that are numbers. Otherwise give a dict of id: name."
        )
    new = {old: table[key] for old, key in match_names(graph.regions, table).items()}
    if absent := [old for old in graph.regions if not new.get(old)]:
        raise DataError(f"names has nothing for the ids {listing(absent, quote=True)}. Add them.")
    if len(set(new.values())) < len(new):
        raise DataError("names gives two ids the same name. Give each its own.")
    return Adjacency(tuple(new.values()), tuple((new[a], new[b]) for a, b in graph.edges))
