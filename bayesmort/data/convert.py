"""Conversion between the dataset behind `MortalityData` and plain arrays or a tidy frame."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data import cells
from bayesmort.data.dims import labelled
from bayesmort.data.labels import parse_sex
from bayesmort.errors import DataError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

FRAME_ATTRS = "bayesmort"


class Labels(NamedTuple):
    """The arguments of `MortalityData.from_arrays` that label the cells."""

    ages: ArrayLike
    years: ArrayLike
    regions: Iterable[str] | None
    sex: str | None
    widths: ArrayLike | None
    year_widths: ArrayLike


def from_arrays(
    values: dict[str, ArrayLike | None],
    labels: Labels,
    open_last: bool | None,
    censored: tuple[ArrayLike, ArrayLike] | None,
) -> tuple[xr.Dataset, list[str]]:
    """The dataset and its notes. See `MortalityData.from_arrays`."""
    arrays = {name: _numbers(value, name) for name, value in values.items() if value is not None}
    if set(arrays) not in ({"deaths", "exposure"}, {"rate"}):
        raise DataError("Give deaths= and exposure=, or rate= alone.")
    ages, years = _numbers(labels.ages, "ages").ravel(), _numbers(labels.years, "years").ravel()
    coords: dict[str, Any] = {"age": ages, "year": years}
    if labels.regions is not None:
        coords = {"region": [str(region) for region in labels.regions], **coords}
    dims, shape = tuple(coords), tuple(map(len, coords.values()))
    for name, array in arrays.items():
        if array.shape != shape or array.size == 0:
            raise DataError(
                f"{name} has shape {array.shape}, and the labels call for {shape}, none of them "
                "zero. Arrays are (age, year), or (region, age, year) with regions=."
            )

    notes = []
    if labels.widths is None:
        last = cells.last_width(ages, arrays.get("deaths"), open_last)
        widths = np.append(np.diff(ages), last)
        if open_last is None:
            notes.append(cells.last_width_note(ages[-1], last))
    else:
        widths = _numbers(labels.widths, "widths", ages.shape)
    coords["age_width"] = ("age", widths)
    coords["year_width"] = ("year", _numbers(labels.year_widths, "year_widths", years.shape))
    if labels.sex is not None:
        coords["sex"] = parse_sex(labels.sex) or labels.sex
    if censored is not None:
        if "deaths" not in arrays:
            raise DataError("censored= is about counts, and these data are rates alone.")
        for name, bound in zip(("lower", "upper"), censored, strict=True):
            bounds = _numbers(bound, "censored", shape)
            arrays[name] = np.where(np.isnan(arrays["deaths"]), bounds, np.nan)
    return xr.Dataset({name: (dims, array) for name, array in arrays.items()}, coords), notes


def _numbers(value: ArrayLike, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    try:
        array = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
        return array if shape is None else np.broadcast_to(array, shape)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be an array of numbers of the right shape: {error}") from None


def to_frame(dataset: xr.Dataset, complete: bool) -> pd.DataFrame:
    """The tidy table. See `MortalityData.to_frame`."""
    has_counts = "deaths" in dataset
    names = ["year", "age", *(["deaths", "exposure"] if has_counts else ["rate"])]
    cube = dataset["deaths" if has_counts else "rate"]
    names += labelled(cube)
    columns = {name: name for name in names} | (_extra_columns(dataset) if complete else {})
    order = [*cube.dims[:-2], "year", "age"]
    sizes = {dim: dataset.sizes[dim] for dim in order}
    frame = pd.DataFrame(
        {
            column: dataset[name].variable.set_dims(sizes).to_numpy().flatten()
            for column, name in columns.items()
        }
    )
    # One string, because pandas copies attrs in every operation and writes them to Parquet.
    frame.attrs[FRAME_ATTRS] = _describe(dataset, frame)
    return frame


def _extra_columns(dataset: xr.Dataset) -> dict[str, str]:
    columns = {}
    deaths = dataset.deaths.to_numpy() if "deaths" in dataset else None
    ages = dataset.age.to_numpy()
    guessed = np.append(cells.widths_between(ages), cells.last_width(ages, deaths, None))
    if not np.allclose(guessed, dataset.age_width):
        columns["age_width"] = "age_width"
    if (dataset.year_width != 1).any():
        columns["year_width"] = "year_width"
    if deaths is not None and dataset.lower.notnull().any():
        columns |= {"deaths_lower": "lower", "deaths_upper": "upper"}
    return columns


def _describe(dataset: xr.Dataset, frame: pd.DataFrame) -> str:
    """What the frame's columns cannot say. `recall` reads it back."""
    facts: dict[str, Any] = {
        name: dataset[name].to_numpy().tolist()
        for name in ("age", "age_width", "year", "year_width")
    }
    if groups := [x for x in frame if x in labelled(dataset) and x not in ("sex", "region")]:
        facts["groups"] = {x: np.atleast_1d(dataset[x]).tolist() for x in groups}
    if "deaths" in dataset and dataset.lower.notnull().any():
        empty = dataset.deaths.isnull().to_numpy()
        bounds = [np.unique(dataset[name].to_numpy()[empty]) for name in ("lower", "upper")]
        if len(bounds[0]) == len(bounds[1]) == 1:
            facts["censored"] = [bounds[0][0], bounds[1][0]]
            facts["counts"] = [len(frame), int(empty.sum())]
    return json.dumps(facts)


def recall_groups(frame: object) -> dict[str, list[str]]:
    """The groups and cause of a frame from `to_frame`, each with its labels in their order."""
    try:
        groups = json.loads(frame.attrs[FRAME_ATTRS])["groups"]  # type: ignore[attr-defined]
        return {name: labels for name, labels in groups.items() if name in frame}  # type: ignore[operator]
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}


def recall(frame: pd.DataFrame) -> pd.DataFrame:
    """Give a frame from `to_frame` the columns of `complete=True`, as far as they still hold."""
    try:
        facts = json.loads(frame.attrs[FRAME_ATTRS])
        found = {name: set(frame[name].unique().tolist()) for name in ("age", "year")}
    except (KeyError, TypeError, ValueError, AttributeError):
        return frame
    added = {}
    # With other ages, the last group may have been cut off or have taken in those above it.
    if found["age"] == set(facts["age"]):
        added["age_width"] = frame["age"].map(pd.Series(facts["age_width"], facts["age"]))
    if found["year"] <= set(facts["year"]) and max(facts["year_width"]) > 1:
        added["year_width"] = frame["year"].map(pd.Series(facts["year_width"], facts["year"]))
    if "deaths" in frame and facts.get("counts") == [len(frame), frame["deaths"].isna().sum()]:
        for name, bound in zip(("deaths_lower", "deaths_upper"), facts["censored"], strict=True):
            added[name] = np.where(frame["deaths"].isna(), bound, np.nan)
    return frame.assign(**{name: column for name, column in added.items() if name not in frame})
