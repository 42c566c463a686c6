"""From the records of one measure to a labelled array."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import limits
from bayesmort.data.cells import shared_exposure
from bayesmort.data.dims import CAUSE
from bayesmort.data.wording import count, listing
from bayesmort.errors import DataError
from bayesmort.reading.arrays import absent_rows, age_groups, axes, repeats
from bayesmort.reading.arrays.axes import TOTAL, UNKNOWN, Axis
from bayesmort.reading.arrays.divisions import CELL
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import statements
from bayesmort.reading.tables.records import COLUMN, ROW, Table, dim_columns, is_extra, levels
from bayesmort.reading.tables.values import HIGH, LOW, NOUNS, Measure

_TABLE = "_table"
_AXES = {
    "sex": axes.sex_axis,
    "region": axes.region_axis,
    "age": axes.age_axis,
    "year": axes.year_axis,
}


@dataclass
class Cube:
    """One measure on its own axes, in the form of `cells`, with what is known about it."""

    kind: str
    dataset: xr.Dataset  # "deaths" with its bounds, "exposure", or "rate"
    name: str
    last_known: bool  # whether a label said where the last age group ends
    sides: list[str]  # for each year, "-" or "+" around a change of territory
    moments: set[str]  # what the years' labels say, if they are dates
    moment: str | None  # what a column beside the numbers says of that
    label: str
    context: list[str]
    table: Table  # the first, if it came from several
    regions: list[str]  # in the order of the file


def build(measures: list[Measure], name: str, reading: Reading) -> Cube:
    """Put together measures of one kind, which come from one table or from several sheets."""
    kind, table, frame = measures[0].kind, measures[0].table, _join(measures)
    name = measures[0].table.grid.name if len(measures) == 1 else name

    def place(record: pd.Series) -> str:
        own = measures[record.get(_TABLE, 0)].table
        is_wide = not {"age", "year"} <= own.origins.keys()
        return own.grid.place(record[ROW], record[COLUMN] if is_wide else None)

    def place_of(column: str, label: str) -> str:
        return place(frame.iloc[(frame[column] == label).to_numpy().argmax()])

    is_count = kind in ("deaths", "exposure", "population")
    makers = {
        dim: _AXES.get(dim) or partial(axes.kept_axis, dim=dim, is_count=is_count)
        for dim in dim_columns(frame)
    }
    found = {dim: make(frame, place_of, name, reading) for dim, make in makers.items()}
    if empty := [dim for dim, axis in found.items() if not axis.labels]:
        raise DataError(f"{name} has no rows of a known {empty[0]}.")
    # Two more places on the age axis hold its total and the unknown ages.
    sizes = {dim: len(axis.labels) + 2 * (dim == "age") for dim, axis in found.items()}
    size = int(np.prod(list(sizes.values()), dtype=float))
    limits.check_cells(
        size,
        f"{name}, as a grid of "
        + " by ".join(f"{len(a.labels):,} {d} labels" for d, a in found.items())
        + ",",
    )
    limits.check_memory(150 * size, f"The table in {name}", "Read a part of it with where=.")

    cell, keep = np.zeros(len(frame), np.int32), np.ones(len(frame), bool)
    for dim, axis in found.items():
        keep &= axis.index >= (UNKNOWN if dim == "age" else 0)
        cell *= sizes[dim]
        cell += axis.index
        if dim == "age":
            cell[axis.index < 0] += sizes[dim]
    _note_left_out(frame, found, kind, name, reading)
    records = frame.assign(**{CELL: cell})
    records = repeats.settle(
        records if keep.all() else records[keep], measures, place, name, reading
    )

    is_censored = kind == "deaths" and bool(
        reading.censored or table.hidden or (records[LOW] < records[HIGH]).any()
    )
    values = np.full((1 + is_censored, size), np.nan)
    absent = np.ones(size, bool)
    absent[records[CELL]] = False
    for layer, column in zip(values, (LOW, HIGH), strict=False):
        layer[records[CELL]] = records[column]
    values = values.reshape(-1, *sizes.values())
    total, unknown, values = values[..., TOTAL, :], values[..., UNKNOWN, :], values[..., :-2, :]
    spans = found["age"].labels
    absent = absent.reshape(*sizes.values())[..., :-2, :]
    if CAUSE in found and kind in ("deaths", "rate"):
        absent = absent_rows.fill_causes(values, absent, found[CAUSE].labels, table, name, reading)
    if kind == "deaths":
        values, spans = absent_rows.fill(values, absent, spans, table, name, reading)
    if is_count:
        known = total[0] - np.nan_to_num(unknown[0])
        values, spans = age_groups.add_extras(values, spans, known, name, reading)
    values, spans = age_groups.remove_overlap(values, spans, is_count, name, reading)
    is_open = all(measure.table.is_open for measure in measures)
    if is_open := is_open and not found["age"].facts["last_known"]:
        spans = [*spans[:-1], age_groups.Span(spans[-1].start, np.inf)]
        reading.note(f"{name}: the last age group is {spans[-1]}, as all who reach it die in it.")
    if is_count:
        _compare_with_totals(values, total, unknown, kind, name, reading)
        values = _unknown_ages(values, unknown, found, kind, name, reading)
    return Cube(
        kind,
        _dataset(values, found, spans, kind),
        name,
        found["age"].facts["last_known"] or is_open,
        [side for _, _, side in found["year"].labels],
        found["year"].facts["moments"],
        statements.moment_of_count(table, measures[0].frame),
        measures[0].label,
        measures[0].context,
        table,
        list(frame["region"].unique()) if "region" in frame else [],
    )


def _join(measures: list[Measure]) -> pd.DataFrame:
    if len(measures) == 1:
        return measures[0].frame
    frames = [measure.frame.assign(**{_TABLE: i}) for i, measure in enumerate(measures)]
    frame = pd.concat(frames, ignore_index=True)
    for column in frame:
        if not column.startswith("_"):
            blank = "total" if column == "sex" else ""
            frame[column] = frame[column].astype(object).fillna(blank).astype("category")
    return frame[[c for c in frame if not is_extra(c) or (frame[c] != "").any()]]


def _note_left_out(
    frame: pd.DataFrame, found: dict[str, Axis], kind: str, name: str, reading: Reading
) -> None:
    for dim, axis in found.items():
        if (axis.index == TOTAL).any():
            labels = listing(
                levels(frame[dim_columns(frame)[dim]][axis.index == TOTAL]), quote=True
            )
            reading.note(f"{name}: left out the totals over {dim}s, {labels}.")
        if not (is_unknown := axis.index == UNKNOWN).any():
            continue
        if kind == "deaths" and dim != "age":
            lost = frame[LOW][is_unknown & _counted_once(found, dim)].sum()
            # The share whose education or occupation is not known is often large.
            (reading.warn if lost and dim not in _AXES else reading.note)(
                f"{name}: left out {count(lost, 'death')} of unknown {dim}."
            )
        elif dim != "age" or kind in ("rate", "q"):
            reading.note(f"{name}: left out the {NOUNS[kind]} of unknown {dim}.")


def _counted_once(found: dict[str, Axis], besides: str) -> np.ndarray:
    once = np.all([axis.index != TOTAL for dim, axis in found.items() if dim != besides], axis=0)
    if besides != "sex" and "sex" in found and len(found["sex"].labels) == 3:
        once &= found["sex"].index != 2
    return once


def _compare_with_totals(
    values: np.ndarray,
    total: np.ndarray,
    unknown: np.ndarray,
    kind: str,
    name: str,
    reading: Reading,
) -> None:
    """The file's own totals over ages are a check on the whole reading."""
    low, high = (values[i].sum(axis=-2) + np.nan_to_num(unknown[i]) for i in (0, -1))
    known = ~np.isnan(low + total[0])
    slack = 0.005 * total[0] + 0.5  # published figures are often rounded
    wrong = known & ((low > total[-1] + slack) | (high < total[0] - slack))
    if wrong.any():
        reading.warn(
            f"{name}: the {NOUNS[kind]} by age do not add up to {wrong.sum():,} of the file's "
            f"{known.sum():,} totals, as in {low[wrong][0]:,.0f} against "
            f"{total[0][wrong][0]:,.0f}. "
            "Check that no age is absent or misread."
        )
    elif known.any():
        reading.note(f"{name}: the {NOUNS[kind]} by age agree with the file's totals, within 0.5%.")


def _unknown_ages(
    values: np.ndarray,
    unknown: np.ndarray,
    found: dict[str, Axis],
    kind: str,
    name: str,
    reading: Reading,
) -> np.ndarray:
    exact = np.where(unknown[0] == unknown[-1], unknown[0], 0)
    has_total = "sex" in found and len(found["sex"].labels) == 3
    number = (exact[:2] if has_total else exact).sum()
    if hidden := int((unknown[0] < unknown[-1]).sum()):
        reading.note(f"{name}: left out {count(hidden, 'suppressed count')} of unknown age.")
    if not number:
        if reading.spread_unknown and kind == "deaths":
            reading.note(f"{name} has no deaths of unknown age to spread.")
        return values
    what = count(number, "death" if kind == "deaths" else "person") + " of unknown age"
    if not reading.spread_unknown:
        reading.note(
            f"{name}: left out {what}; spread_unknown=True (--spread-unknown) spreads them."
        )
        return values
    is_exact = values[0] == values[-1]
    known = np.where(is_exact, values[0], 0).sum(axis=-2)
    factor = 1 + np.divide(exact, known, out=np.zeros_like(known), where=known > 0)
    reading.note(f"{name}: spread {what} pro rata, within each year and population.")
    if lost := exact[known == 0].sum():
        reading.note(f"{name}: {lost:,.0f} of them had no known ages to join, and were left out.")
    return np.where(is_exact, values * factor[..., None, :], values)


def _dataset(
    values: np.ndarray, found: dict[str, Axis], spans: list[age_groups.Span], kind: str
) -> xr.Dataset:
    dims = tuple(found)
    coords: dict[str, Any] = {dim: found[dim].labels for dim in dims[:-2]}
    coords |= {
        "age": [span.start for span in spans],
        "age_width": ("age", [span.end - span.start for span in spans]),
        "year": [first for first, _, _ in found["year"].labels],
        "year_width": ("year", [width for _, width, _ in found["year"].labels]),
    }
    if kind != "deaths":
        variable = "exposure" if kind in ("exposure", "population") else "rate"
        array = xr.DataArray(values[0], coords, dims)
        return xr.Dataset({variable: array if variable == "rate" else shared_exposure(array)})
    unbounded = np.broadcast_to(np.nan, values[0].shape)
    variables = {"deaths": values[0], "lower": unbounded, "upper": unbounded}
    if len(values) == 2:
        exact = values[0] == values[1]
        variables["deaths"] = np.where(exact, values[0], np.nan)
        variables["lower"], variables["upper"] = np.where(exact, np.nan, values)
    return xr.Dataset({name: (dims, array) for name, array in variables.items()}, coords)
