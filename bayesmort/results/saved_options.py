"""The options of a forecast as JSON, with the content of any table or file among them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.components.covariates import Covariates
from bayesmort.errors import DataError
from bayesmort.reading.covariates import as_table


def to_plain(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """Each assumption, ready for JSON."""
    return {name: _plain(value, name) for name, value in scenario.items()}


def from_plain(saved: Mapping[str, Any]) -> dict[str, Any]:
    """What `to_plain` described. It opens no file."""
    scenario = {name: _restored(value) for name, value in saved.items()}
    given = scenario.get("covariates")
    if any(isinstance(x, str) for x in (given.values() if isinstance(given, dict) else [given])):
        raise DataError(
            "its covariates are the name of a file, where Forecast.save keeps the content itself. "
            "Loading opens no other file. Use the forecast as it was saved."
        )
    return scenario


def _plain(value: Any, option: str) -> Any:
    def is_table(x: Any) -> bool:
        return option == "covariates" and isinstance(x, str | os.PathLike | xr.Dataset)

    def items(values: Any) -> list[Any]:
        return [None if x is pd.NA else _scalar(x, option) for x in values]

    if is_table(value) or (option == "covariates" and isinstance(value, xr.DataArray)):
        table = as_table(value)
        value = table.iloc[:, 0] if isinstance(value, xr.DataArray) else table
    if isinstance(value, Covariates):
        return {"covariates": [value.columns, value.by_start]}
    if isinstance(value, pd.Series):
        return {"series": [_plain(value.to_frame(0), option), _scalar(value.name, option)]}
    if isinstance(value, pd.DataFrame):
        index, is_counted = value.index, value.index.equals(pd.RangeIndex(len(value)))
        levels = [items(index.get_level_values(at)) for at in range(index.nlevels)]
        labels = None if is_counted and index.name is None else [levels, items(index.names)]
        return {"table": [items(value.columns), [items(x) for _, x in value.items()], labels]}
    if isinstance(value, Mapping):
        return {"dict": [items(value), [_plain(x, option) for x in value.values()]]}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"array": value.tolist()}
    if isinstance(value, list | tuple | range):
        return {"tuple": items(value)} if isinstance(value, tuple) else items(value)
    return _scalar(value, option)


def _scalar(value: Any, option: str) -> Any:
    value = value.year if isinstance(value, pd.Timestamp | pd.Period) else value
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int | float | None):
        return value
    raise TypeError(
        f"The option {option} holds a {type(value).__name__}, which cannot be saved. Keep options "
        "to numbers, text, arrays, pandas tables, and lists or dicts of them."
    )


def _restored(saved: Any) -> Any:
    match saved:
        case {"covariates": [columns, by_start]}:
            return Covariates(columns, by_start)
        case {"series": [table, name]}:
            return _restored(table)[0].rename(name)
        case {"table": [names, columns, labels]}:
            table = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
            if labels is None:
                return table
            index = pd.MultiIndex.from_arrays(labels[0], names=labels[1])
            return table.set_axis(index if index.nlevels > 1 else index.get_level_values(0))
        case {"dict": [keys, values]}:
            return dict(zip(keys, map(_restored, values), strict=True))
        case {"array": values}:
            return np.array(values)
        case {"tuple": values}:
            return tuple(values)
    return saved
