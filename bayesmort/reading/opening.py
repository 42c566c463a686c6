"""From any source to grids, by the format that its first bytes show."""

import os
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import pandas as pd
import xarray as xr

from bayesmort.data import convert
from bayesmort.errors import DataError
from bayesmort.reading.formats import delimited, files, frames, statistical_cubes, workbooks
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.publishers import PUBLISHERS

type Source = (
    str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray
)
type Sheets = dict[str, Callable[[], Grid]]  # read on demand; the key is "" outside workbooks


def open_source(source: Source, encoding: str | None = None) -> tuple[str, Sheets]:
    """A name for messages, and the source's sheets."""
    if isinstance(source, xr.Dataset | xr.DataArray):
        source = frames.flatten(source)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        return "the table", {"": partial(frames.frame_grid, convert.recall(source), "the table")}
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise DataError(
            f"Cannot read a {type(source).__name__}. Give a path, or a pandas or xarray object. "
            "For plain arrays there is MortalityData.from_arrays."
        )
    content, name = files.load(source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return name, workbooks.open_workbook(content, name)
    if content.startswith(b"PAR1"):
        frame = convert.recall(frames.read_parquet(content, name))
        return name, {"": partial(frames.frame_grid, frame, name)}
    if (grid := statistical_cubes.read_cube(content, name, encoding)) is None:
        text, guessed = files.decode(content, name, encoding)
        for publisher in PUBLISHERS:
            text = publisher.revise_text(text)
        grid = delimited.split(text, name)
        grid.guessed_encoding = guessed
    return name, {"": lambda: grid}
