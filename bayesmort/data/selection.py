"""Choosing and regrouping cells. Each function returns the new dataset and a note about it."""

import difflib
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
import xarray as xr

from bayesmort.data import cells
from bayesmort.data.dims import CAUSE, as_label, labelled
from bayesmort.data.labels import parse_sex
from bayesmort.data.wording import age_span, listing, quoted, runs, year_span
from bayesmort.errors import DataError, DataWarning

type Names = str | int | Iterable[str | int]
type Range = float | Sequence[float | None]

#: The end of a note, by which forecasts know to repeat it.
SOME_CAUSES = "so these are not all deaths, and life expectancy is as if nobody died of the rest."


def select_sex(dataset: xr.Dataset, sex: Names) -> tuple[xr.Dataset, str]:
    wanted = [parse_sex(name) or name for name in _as_list(sex)]
    present = _labels(dataset, "sex")
    if wanted == ["total"] and "deaths" in dataset and sorted(present) == ["female", "male"]:
        total = cells.add_up(dataset, "sex", [0]).assign_coords(sex=["total"])
        return cells.drop_single(total), "Added up females and males."
    if wanted == ["total"] and not present:
        return dataset, "The data have no sexes, and were taken as the total."
    return _select_names(dataset, "sex", wanted)


def select_region(
    dataset: xr.Dataset, region: Names, aliases: Mapping[str, str]
) -> tuple[xr.Dataset, str]:
    """Regions by their labels, or by other names and codes. A name asked for replaces a code."""
    present = _labels(dataset, "region")
    labels = {name: find_region(name, present, aliases) or name for name in _as_list(region)}
    dataset, note = _select_names(dataset, "region", list(dict.fromkeys(labels.values())))
    new = {x: name for name, x in labels.items() if x == x.upper() and name != name.upper()}
    if new:
        renamed = np.vectorize(lambda label: new.get(label, label), otypes=[str])(dataset.region)
        dataset = dataset.assign_coords(region=(dataset.region.dims, renamed))
        note = f"Selected region {listing(labels)}."
    return dataset, note


def select_labels(dataset: xr.Dataset, wanted: Names, dim: str) -> tuple[xr.Dataset, str]:
    """Groups or causes, in the order in which they are named."""
    part, note = _select_names(dataset, dim, names := _as_list(wanted))
    if dim == CAUSE and len(names) < dataset[dim].size:
        note = f"{note.removesuffix('.')}, {SOME_CAUSES}"
    return part, note


def all_causes(dataset: xr.Dataset) -> tuple[xr.Dataset, str]:
    total = cells.add_up(dataset, CAUSE, [0]).isel({CAUSE: 0}, drop=True)
    return total, f"Added up the causes {listing(cells.labels(dataset, CAUSE), quote=True)}."


def find_region(name: str, present: list[str], aliases: Mapping[str, str]) -> str | None:
    """The label that a name or a code stands for, if it stands for exactly one."""
    if name in present:
        return name
    found = [x for x in present if x == aliases.get(name) or name in code_and_name(x)]
    return found[0] if len(found) == 1 else None


def code_and_name(label: str) -> tuple[str, ...]:
    """The two parts of a label such as "0114 Upplands Vasby", and none of any other."""
    match = re.fullmatch(r"([A-Z-]{0,3}\d+[A-Z]?) (\D.*)", label)
    return match.groups() if match else ()


def _as_list(names: Names) -> list[str]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [as_label(names)]
    return list(dict.fromkeys(map(as_label, names)))


def _labels(dataset: xr.Dataset, dim: str) -> list[str]:
    return np.atleast_1d(dataset[dim]).tolist() if dim in dataset.coords else []


def _select_names(dataset: xr.Dataset, dim: str, wanted: list[str]) -> tuple[xr.Dataset, str]:
    if dim not in labelled(dataset):
        others = listing([*labelled(dataset), "ages", "years"])
        raise DataError(
            f"The data are not divided by {dim}, so none can be selected. They have {others}."
        )
    present = _labels(dataset, dim)
    if not wanted:
        raise DataError(f"No {dim} was named. Choose from {listing(present)}.")
    if absent := [name for name in wanted if name not in present]:
        near = difflib.get_close_matches(absent[0], present, n=1)
        hint = f" Did you mean {quoted(near[0])}?" if near else ""
        raise DataError(
            f"The data have no {dim} {listing(absent, quote=True)}. "
            f"They have {listing(present, quote=True)}.{hint}"
        )
    if dim in dataset.dims:
        dataset = cells.drop_single(dataset.sel({dim: wanted}))
    return dataset, f"Selected {dim} {listing(wanted, quote=dim not in ('sex', 'region'))}."


def select_ages(dataset: xr.Dataset, ages: Range) -> tuple[xr.Dataset, str]:
    low, high = _bounds(ages, "ages")
    starts, widths = dataset.age.to_numpy(), dataset.age_width.to_numpy()
    keep = (starts >= low - cells.AGE_TOLERANCE) & (starts < np.floor(high) + 1)
    if not keep.any():
        raise DataError(
            f"No age group starts in {low:g}-{high:g}. The data have ages "
            f"{age_span(starts, widths)}."
        )
    first, last, end = starts[keep][0], starts[keep][-1], (starts + widths)[keep][-1]
    kept = age_span(starts[keep], widths[keep])
    # The top may be named by the last group's first or last age, or be any great age if it is open.
    top_fits = high in (np.inf, last, end - 1) or (np.isinf(end) and high >= 100)
    if not top_fits or (np.isfinite(low) and abs(first - low) > cells.AGE_TOLERANCE):
        _warn(f"Ages {low:g}-{high:g} were asked for, but the data give {kept}.")
    return dataset.isel(age=keep), f"Selected ages {kept}."


def select_years(dataset: xr.Dataset, years: Range) -> tuple[xr.Dataset, str]:
    low, high = _bounds(years, "years")
    starts, widths = dataset.year.to_numpy(), dataset.year_width.to_numpy()
    ends = starts + widths - 1
    keep = (starts >= low) & (starts <= high)
    if not keep.any():
        raise DataError(
            f"No year or period starts in {low:g}-{high:g}. The data have years "
            f"{year_span(starts, widths)}."
        )
    kept = year_span(starts[keep], widths[keep])
    beyond = -np.inf < low < starts[0] or ends[-1] + (widths[-1] > 1) < high < np.inf
    split = np.any((starts < low) & (low <= ends)) or starts[keep][-1] < high < ends[keep][-1]
    if beyond or split:
        _warn(f"Years {low:g}-{high:g} were asked for, but the data give {kept}.")
    return dataset.isel(year=keep), f"Selected years {kept}."


def _bounds(value: Range, name: str) -> tuple[float, float]:
    pair = list(value) if isinstance(value, Iterable) else [value, value]
    if len(pair) != 2 or not all(end is None or isinstance(end, Real) for end in pair):
        raise DataError(f"{name} must be a pair (first, last) of numbers, not {quoted(value)}.")
    low = -np.inf if pair[0] is None else float(pair[0])
    high = np.inf if pair[1] is None else float(pair[1])
    if not low <= high:
        raise DataError(f"{name} {low:g}-{high:g} run backwards. Give the smaller one first.")
    return low, high


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)


def drop_years(dataset: xr.Dataset, years: int | Iterable[int]) -> tuple[xr.Dataset, str]:
    unwanted = list(years) if isinstance(years, Iterable) else [years]
    present = dataset.year.to_numpy()
    if absent := [year for year in unwanted if year not in present]:
        raise DataError(f"Cannot leave out {listing(absent)}: the data have {runs(present)}.")
    keep = ~np.isin(present, unwanted)
    if not keep.any():
        raise DataError("Leaving out those years would leave no data.")
    return dataset.isel(year=keep), f"Left out {runs(unwanted) or 'no years'}."


def regroup_ages(dataset: xr.Dataset, bounds: Iterable[float]) -> tuple[xr.Dataset, str]:
    wanted, ages = np.array(list(bounds), dtype=float), dataset.age.to_numpy()
    if wanted.size == 0 or np.any(np.diff(wanted) <= 0):
        raise DataError("Give the lower bounds of the new age groups, in rising order.")
    matches = np.abs(wanted[:, None] - ages) < cells.AGE_TOLERANCE
    if not matches.any(axis=1).all():
        absent = [f"{age:g}" for age in wanted[~matches.any(axis=1)]]
        raise DataError(
            f"No age group starts at {listing(absent)}, and groups cannot be split. Choose bounds "
            f"from {listing((f'{age:g}' for age in ages), 25)}."
        )
    if not matches[0, 0]:
        raise DataError(
            f"The bounds start at {wanted[0]:g}, and the data at {ages[0]:g}. Add that bound, or "
            "leave out the younger ages first with select(ages=...)."
        )
    merged = cells.merge_ages(dataset, matches.argmax(axis=1))
    span = age_span(merged.age.to_numpy(), merged.age_width.to_numpy())
    how = ", weighting rates by life-table years lived" if "rate" in dataset else ""
    return merged, f"Regrouped {len(ages)} age groups into {len(wanted)} ({span}){how}."
