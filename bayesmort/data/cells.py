"""The dataset behind `MortalityData`: its form, its checks and sums over its cells.

Counts are four variables: `deaths` (NaN where not known exactly), `exposure`, and the bounds
`lower` and `upper` of censored counts. Rates alone are one variable, `rate`. Deaths are kept even
where the exposure is zero or unknown, so that they count when cells are added up. Causes share
one exposure, which therefore has no cause dim. Counts of individual lives may also have `AMOUNTS`:
the same sums with each life weighted by its pension, or by the square of that.
"""

import numpy as np
import xarray as xr

from bayesmort import limits
from bayesmort.data.dims import CAUSE, as_label, check_group, in_order, labelled
from bayesmort.data.wording import age_label, listing, year_label
from bayesmort.errors import DataError

SEXES = ("female", "male", "total")
COUNTS = ("deaths", "exposure", "lower", "upper")
AMOUNTS = ("amount_deaths", "amount_exposure", "squared_amount_exposure")
# Ages closer than this (half a minute) are the same age: 7/365 + 21/365 need not equal 28/365.
AGE_TOLERANCE = 1e-6


def canonical(dataset: xr.Dataset) -> xr.Dataset:
    """A checked, read-only copy of `dataset`, with the standard order, types and variables."""
    amounts = AMOUNTS if set(AMOUNTS) <= set(dataset) else ()
    names = (*COUNTS, *amounts) if "deaths" in dataset else ("rate",)
    needed = {*names[:2], "age", "age_width", "year", "year_width"}
    if absent := needed - set(map(str, dataset.variables)):
        raise DataError(f"The dataset is not mortality data: it lacks {listing(sorted(absent))}.")
    dims = in_order(dataset[names[0]].dims)
    if dims[-2:] != ("age", "year") or any(
        {*dataset[name].dims, CAUSE} != {*dims, CAUSE} for name in names[:2]
    ):
        raise DataError(
            "Mortality data need the dimensions ([sex], [region], [groups], [cause], age, year)."
        )
    if dataset[names[0]].size == 0:
        raise DataError("There are no cells. The data need at least one age and one year.")

    variables = {}
    for name in names:
        source = dataset[name] if name in dataset else xr.full_like(dataset.deaths, np.nan, float)
        source = shared_exposure(source) if name == "exposure" else source
        own = tuple(dim for dim in dims if dim in source.dims)
        values = np.array(source.transpose(*own), dtype=float, order="C")
        values.flags.writeable = False
        variables[name] = (own, values)
    result = xr.Dataset(variables, _coordinates(dataset, dims))
    _check_values(result)
    return result


def shared_exposure(exposure: xr.DataArray) -> xr.DataArray:
    """The one exposure that every cause repeats, but for rounding."""
    if CAUSE not in exposure.dims:
        return exposure
    least, most = (exposure.reduce(x.reduce, CAUSE) for x in (np.fmin, np.fmax))
    if (wrong := (most - least > 0.001 * most).to_numpy()).any():
        raise DataError(
            f"Causes of death share one exposure, but in {first_cell(most, wrong)} theirs run from "
            f"{least.values[wrong][0]:,.10g} to {most.values[wrong][0]:,.10g}. Give every cause "
            "the whole population. If they are groups of people, read them with groups= "
            "(--groups) under another name."
        )
    return most


def _coordinates(dataset: xr.Dataset, dims: tuple[str, ...]) -> dict[str, object]:
    ages, widths = np.array(dataset.age, float), np.array(dataset.age_width, float)
    years, spans = np.array(dataset.year, float), np.array(dataset.year_width, float)
    if not (np.all((ages >= 0) & (ages <= limits.MAX_AGE)) and np.all(widths > 0)):
        raise DataError(f"Ages must lie from 0 to {limits.MAX_AGE}, each once and in rising order.")
    if not np.allclose(ages[:-1] + widths[:-1], ages[1:], rtol=0, atol=AGE_TOLERANCE):
        raise DataError("Each age group must end where the next begins. Check ages and widths.")
    if not (np.isfinite([years, spans]).all() and np.all(np.mod([years, spans], 1) == 0)):
        raise DataError("Years must be whole numbers. Give a period by its first year and width.")
    if np.any(spans < 1) or np.any(years[:-1] + spans[:-1] > years[1:]):
        raise DataError("Years must be in rising order, and neither repeat nor overlap.")
    if years[-1] > limits.MAX_YEAR or years[0] < 0:
        raise DataError(f"Years must lie from 0 to {limits.MAX_YEAR}. Check for a typing error.")

    coordinates: dict[str, object] = {}
    single = [x for x in dataset.coords if x in ("sex", "region") or x in labelled(dataset)]
    for name in in_order(dict.fromkeys([*dims[:-2], *single])):
        check_group(name)
        if name in dataset.coords:
            texts = np.vectorize(as_label, otypes=[str])(dataset[name].to_numpy().astype(object))
            if len(set(texts.flat)) < texts.size:
                raise DataError(f"A {name} appears twice. Give each its own label.")
            if name == "sex" and not set(texts.flat) <= set(SEXES):
                raise DataError(f"Sex must be female, male or total, not {listing(texts.flat)}.")
            coordinates[name] = (dataset[name].dims, texts)
        elif name in dataset.dims:
            raise DataError(f"The {name} dimension has no labels. Add them as a coordinate.")
    return coordinates | {
        "age": ages.astype(np.int64) if np.all(ages % 1 == 0) else ages,
        "age_width": ("age", widths),
        "year": years.astype(np.int64),
        "year_width": ("year", spans.astype(np.int64)),
    }


def _check_values(dataset: xr.Dataset) -> None:
    for name, variable in dataset.data_vars.items():
        values = variable.to_numpy()
        if (wrong := (values < 0) | np.isinf(values)).any():
            raise DataError(
                f"{name} is {values[wrong][0]:g} in {first_cell(variable, wrong)}. Values cannot "
                "be negative or infinite: correct it, or leave it empty if it is not known."
            )
    if "deaths" in dataset:
        deaths, lower, upper = (dataset[name].to_numpy() for name in ("deaths", "lower", "upper"))
        bounded = ~np.isnan(lower) | ~np.isnan(upper)
        if (wrong := bounded & ~((lower <= upper) & np.isnan(deaths))).any():
            raise DataError(
                f"The censored count in {first_cell(dataset.deaths, wrong)} needs a lower bound, "
                "an upper bound that is no smaller, and no exact value."
            )


def first_cell(array: xr.DataArray, mask: np.ndarray | xr.DataArray) -> str:
    """Name the first cell of `array` where `mask` holds: "year 1987, age 45, male"."""
    position = np.unravel_index(np.asarray(mask).argmax(), array.shape)
    cell = array[position]
    parts = [
        f"year {year_label(int(cell.year), int(cell.year_width))}",
        f"age {age_label(float(cell.age), float(cell.age_width))}",
        *(cell[name].item() for name in labelled(cell)),
    ]
    return ", ".join(parts)


def labels(dataset: xr.Dataset, dim: str) -> list[str]:
    """The labels along a dimension other than age and year, or an empty list if there is none."""
    return dataset[dim].to_numpy().tolist() if dim in dataset.dims else []


def drop_single(dataset: xr.Dataset) -> xr.Dataset:
    """Turn dimensions of length one, other than age and year, into scalar coordinates."""
    return dataset.isel({dim: 0 for dim in labelled(dataset) if dataset.sizes.get(dim) == 1})


def add_up(dataset: xr.Dataset, dim: str, starts: np.ndarray | list[int]) -> xr.Dataset:
    """Sum counts over the runs of `dim` that begin at `starts`, and keep each run's first label.

    A sum with a censored part is censored, and one with an unknown part is unknown. Where nobody
    was exposed, an unknown count is zero.
    """
    result = dataset.isel({dim: starts})

    def total(array: xr.DataArray) -> xr.Variable:
        sums = np.add.reduceat(array.to_numpy(), starts, axis=array.dims.index(dim))
        return xr.Variable(array.dims, sums)

    if "exposure" in dataset and dim != CAUSE:
        result["exposure"] = total(dataset.exposure)
    for name in set(AMOUNTS) & set(dataset):
        result[name] = total(dataset[name])
    if "rate" in dataset and dim == CAUSE:
        result["rate"] = total(dataset.rate)
    if "deaths" in dataset:
        deaths = dataset.deaths
        if "exposure" in dataset:
            empty = deaths.isnull() & dataset.lower.isnull() & (dataset.exposure == 0)
            deaths = deaths.where(~empty, 0)
        result["deaths"] = total(deaths)
        for bound in ("lower", "upper"):
            result[bound] = total(deaths.fillna(dataset[bound]))
            result[bound] = result[bound].where(result.deaths.isnull())
    return result


def merge_ages(dataset: xr.Dataset, starts: np.ndarray) -> xr.Dataset:
    """Merge the runs of age groups that begin at the positions `starts`."""
    widths = np.add.reduceat(dataset.age_width.to_numpy(), starts)
    if "rate" in dataset:
        merged = dataset.isel(age=starts)
        merged["rate"] = (dataset.rate.dims, _merged_rates(dataset, starts))
    else:
        merged = add_up(dataset, "age", starts)
    return merged.assign_coords(age_width=("age", widths))


def _merged_rates(dataset: xr.Dataset, starts: np.ndarray) -> np.ndarray:
    """Rates weighted by the years lived in a life table with a constant hazard in each group."""
    rates = np.moveaxis(dataset.rate.to_numpy(), -2, -1)  # (..., year, age)
    widths = dataset.age_width.to_numpy()
    merged = []
    for rate, width in zip(
        np.split(rates, starts[1:], axis=-1), np.split(widths, starts[1:]), strict=True
    ):
        with np.errstate(divide="ignore", invalid="ignore"):
            hazard = np.where(rate == 0, 0, rate * width)
            before = np.concatenate([np.zeros_like(rate[..., :1]), hazard[..., :-1]], axis=-1)
            lived = np.where(rate == 0, width, -np.expm1(-hazard) / rate)
            lived *= np.exp(-before.cumsum(axis=-1))
            merged.append((lived * rate).sum(axis=-1) / lived.sum(axis=-1))
    return np.stack(merged, axis=-2)


def widths_between(ages: np.ndarray) -> np.ndarray:
    """The widths of all groups but the last, when only lower bounds are known.

    Each reaches to the next, unless that would interrupt a run of equal steps. Then a group is
    taken to be absent, and the width is that of the run.
    """
    steps = np.diff(ages).astype(float)
    if len(steps) < 3:
        return steps
    before, after = np.append(steps[1], steps[:-1]), np.append(steps[1:], np.nan)
    gap = (before == after) & (steps > after) & (steps % after == 0) & (after >= 1)
    gap[0] &= steps[0] == 2
    return np.where(gap, after, steps)


def last_width(ages: np.ndarray, deaths: np.ndarray | None, open_last: bool | None) -> float:
    """The width of the last group, when only lower bounds are known.

    Unless `open_last` settles it, the group is open if it starts at 110 or later, if ages are
    grouped and it starts at 85 or later, or if it starts at 60 or later and holds 1.5 times the
    deaths that the two groups before it point to (under 85, by far more than chance would give).
    Otherwise it is as wide as the one before.

    Parameters
    ----------
    deaths
        Counts with age on the last axis but one, or None.
    """
    last = ages[-1]
    step = max(float(last - ages[-2]), 1.0) if len(ages) > 1 else 1.0
    if open_last is None:
        open_last = bool(last >= 110 or (last >= 85 and step > 1))
        if not open_last and deaths is not None and last >= 60 and len(ages) > 2:
            oldest = np.moveaxis(deaths[..., -3:, :], -2, 0).reshape(3, -1)
            first, second, third = oldest[:, ~np.isnan(oldest).any(axis=0)].sum(axis=1)
            open_last = bool(min(first, second) >= 30 and third > 1.5 * second**2 / first)
            if open_last and last < 85:  # where a true one holds many times as much
                error = np.sqrt(1 / first + 4 / second + 1 / third)
                open_last = bool(np.log(third * first / second**2) > 4 * error)
    return np.inf if open_last else step


def last_width_note(age: float, width: float) -> str:
    """The note for a last group whose width `last_width` had to judge."""
    other = "False (--closed-last)" if np.isinf(width) else "True (--open-last)"
    kind = "open" if np.isinf(width) else "closed"
    return (
        f"Nothing marks the last age group as open or closed. From the ages and deaths it was "
        f"taken as {kind}, {age_label(age, width)}; if that is wrong, pass open_last={other}."
    )
