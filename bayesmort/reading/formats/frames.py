"""From Parquet files, and pandas or xarray objects, to grids."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from bayesmort import limits
from bayesmort.errors import DataError
from bayesmort.reading.formats import files
from bayesmort.reading.formats.grid import TYPED, Grid, cell_text, check_shape


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with files.parsing(name, "Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        meta = file.metadata
        check_shape(meta.num_rows, meta.num_columns, name)
        size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        files.check_size(size, limits.MAX_UNPACKED_BYTES, f"{name}, unpacked,")
        return file.read().to_pandas()


def flatten(source: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "value")
    if unlabelled := [str(dim) for dim in source.dims if dim not in source.coords]:
        raise DataError(f"The dimension {unlabelled[0]} has no labels. Add them as a coordinate.")
    if not source.dims:
        raise DataError("The array has no dimensions. It needs at least age and year.")
    limits.check_cells(int(np.prod(list(source.sizes.values()), dtype=float)), "The array")
    if "lower" in source and "upper" in source:
        source = source.rename(lower="deaths_lower", upper="deaths_upper")
    return source.to_dataframe().reset_index()


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A frame as a grid: its column labels on top, and an index that holds labels at the left."""
    columns = [(label, frame.iloc[:, i]) for i, label in enumerate(frame.columns)]
    depth, index = frame.columns.nlevels, frame.index
    # An unnamed index of numbers is only a row count, unless the table is a bare matrix.
    is_matrix = all(any(c.isdigit() for c in str(label)) for label in frame.columns)
    if any(index.names) or is_matrix or not pd.api.types.is_numeric_dtype(index):
        for level in reversed(range(index.nlevels)):
            if index.names[level] is None or index.names[level] not in list(frame.columns):
                label = (
                    index.names[level] if depth == 1 else (*[""] * (depth - 1), index.names[level])
                )
                columns.insert(0, (label, pd.Series(index.get_level_values(level))))
    arrays = []
    for label, values in columns:
        heading = [cell_text(part) for part in (label if depth > 1 else [label])]
        arrays.append(pa.chunked_array([pa.array(heading, pa.string()), _column_texts(values)]))
    grid = Grid.from_columns(name, arrays)
    grid.lines = grid.lines - depth - 1  # positions, as `iloc` counts them
    return grid


def _column_texts(values: pd.Series) -> pa.Array:
    if values.dtype.kind in "iuf" and values.dtype.itemsize in (4, 8):
        numbers = pa.array(values, from_pandas=True)
        if isinstance(numbers, pa.ChunkedArray):
            numbers = numbers.combine_chunks()
        return pc.binary_join_element_wise(TYPED, numbers.cast(pa.string()), "")
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # cells that hold lists
        codes, distinct = pd.factorize(values.map(str))
    texts = pa.array(["", *map(cell_text, distinct)], pa.string())
    return texts.take(codes + 1)
