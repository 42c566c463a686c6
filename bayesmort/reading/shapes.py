"""Maps from GeoJSON, shapefiles and GeoPackages: each shape's region, and which ones touch."""

import os
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmort.data.adjacency import Adjacency, match_names
from bayesmort.data.dims import as_label
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError

_SUFFIXES = (".geojson", ".topojson", ".shp", ".gpkg", ".fgb")
_FEATURES = re.compile(rb'"type"\s*:\s*"(FeatureCollection|Feature|Topology)"')
_HEAD = 2**16  # bytes of a JSON file in which it says what it is
_GAP = 0.001  # of a typical shape's width: simplified borders leave slivers


def are_shapes(source: Any) -> bool:
    """Whether this is a GeoDataFrame, or a file of shapes."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, pd.DataFrame) and hasattr(type(source), "geometry")
    path = Path(source)
    if path.suffix.lower() == ".json" and path.is_file():
        with path.open("rb") as file:
            return bool(_FEATURES.search(file.read(_HEAD)))
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(".shp") for name in archive.namelist())
    return path.suffix.lower() in _SUFFIXES


def read_shapes(shapes: Any) -> Any:
    """A GeoDataFrame, from itself or from a file."""
    try:
        import geopandas
    except ImportError:
        raise ImportError("A map needs geopandas: install bayesmort's extra [geopandas].") from None
    if isinstance(shapes, str | os.PathLike):
        if not Path(shapes).exists():
            raise DataError(f"There is no file {shapes}. Give a shapefile, GeoJSON or GeoPackage.")
        try:
            shapes = geopandas.read_file(shapes)
        except RuntimeError as error:
            raise DataError(f"{shapes} cannot be read as shapes: {error}") from error
    if not isinstance(shapes, geopandas.GeoDataFrame):
        raise DataError(f"shapes must be a GeoDataFrame or a file, not {type(shapes).__name__}.")
    return shapes


def regions_of(shapes: Any, regions: Sequence[str], column: str | None) -> pd.Series:
    """Each shape's name, spelt as in `regions` if it is among them. Every region needs a shape."""
    texts = _name_columns(shapes, column)
    pairs = {name: match_names(values, regions) for name, values in texts.items()}
    best = max(pairs, key=lambda name: len(pairs[name]))
    if absent := sorted(set(regions) - set(pairs[best].values())):
        raise DataError(
            f"There is no shape for {listing(absent, quote=True)} in {best!r}, which has "
            f"{listing(texts[best], 3, quote=True)}. Rename them, or choose another column=."
        )
    return texts[best].map(lambda text: pairs[best].get(text, text))


def neighbours_on(source: Any, column: str | None, regions: Sequence[str] | None) -> Adjacency:
    """The graph of the shapes that share a border or a corner. A region may have several."""
    shapes = read_shapes(source)
    import shapely

    found = regions_of(shapes, list(map(str, regions)), column) if regions else _own(shapes, column)
    names, areas = found.to_numpy(), shapes.geometry.to_numpy()
    sizes = np.nan_to_num(shapely.area(areas))
    if not sizes.all():
        raise DataError(
            f"The shapes of {listing(names[sizes == 0], quote=True)} have no area, and so no "
            "borders. Give polygons, or list the neighbours."
        )
    gap = _GAP * np.sqrt(np.median(sizes))
    first, second = shapely.STRtree(areas).query(areas, "dwithin", gap)
    return Adjacency(tuple(names), tuple(zip(names[first], names[second], strict=True)))


def _name_columns(shapes: Any, column: str | None) -> dict[str, pd.Series]:
    names = {name: shapes[name] for name in shapes.columns if name != shapes.geometry.name}
    if not isinstance(shapes.index, pd.RangeIndex):  # row numbers would pass for codes
        names["the index"] = shapes.index.to_series()
    if not names or (column is not None and column not in names):
        raise DataError(f"The shapes need a column of region names, and have: {listing(names)}.")
    return {name: names[name].map(as_label) for name in ([column] if column else names)}


def _own(shapes: Any, column: str | None) -> pd.Series:
    """The names in `column`, or in the only one that tells the shapes apart."""
    texts = _name_columns(shapes, column)
    distinct = [name for name, values in texts.items() if column or values.is_unique]
    if len(distinct) != 1:
        examples = (f"{name} ({quoted(texts[name].iloc[0])})" for name in distinct or texts)
        raise DataError(
            f"Say which column of the shapes names the regions: {listing(examples)}. Give "
            "read_adjacency column=NAME, or regions=data.regions to find it."
        )
    return texts[distinct[0]]
