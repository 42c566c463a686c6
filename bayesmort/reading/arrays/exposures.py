"""From populations to person-years, and from probabilities of dying to central rates."""

from dataclasses import replace

import numpy as np
import xarray as xr

import bayesmort
from bayesmort.data import cells
from bayesmort.data.wording import runs
from bayesmort.errors import DataError
from bayesmort.reading.arrays.cube import Cube
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names

_DAYS = {"start": "1 January", "end": "31 December"}


def person_years(cube: Cube, is_apart: bool, reading: Reading) -> Cube:
    """Exposures from a cube of exposures or populations.

    Parameters
    ----------
    is_apart
        Whether it is not in the same table as the deaths. If it is, a date labels the year of
        both, and says nothing of when people were counted.
    """
    stated = stated_moment(cube, is_apart) if cube.kind == "population" else None
    moment = reading.population or stated
    dataset, name = cube.dataset, cube.name
    years = dataset.year.to_numpy()
    if moment in _DAYS and not reading.population and len(years) == 1:
        reading.warn(
            f"{name} has only the population on {_DAYS[moment]} {years[0]}, which was taken as "
            "that year's exposure. The mean of the year's start and end would be better."
        )
        return cube
    if not moment and cube.kind == "population" and is_apart and cube.moments - {""}:
        reading.warn(
            f"{name}: the populations' dates are not all 1 January, mid-year or 31 December. Each "
            "was taken as its year's exposure."
        )
    if moment in _DAYS:
        if (dataset.year_width > 1).any():
            raise DataError(
                f"{name}: populations on {_DAYS[moment]} need single years, not periods."
            )
        dataset = _mean_of_ends(cube, moment)
        reading.note(
            f"{name}: populations are those on {_DAYS[moment]}. A year's exposure is the mean of "
            "the populations of that age at its start and its end."
        )
        return replace(cube, dataset=dataset, sides=[""] * dataset.sizes["year"], kind="population")
    dataset = one_side(cube, reading)
    if (dataset.year_width > 1).any() and moment == "mid":
        dataset = dataset.assign(exposure=dataset.exposure * dataset.year_width)
        reading.note(f"{name}: multiplied each period's population by its number of years.")
    elif (dataset.year_width > 1).any() and cube.kind == "population":
        reading.warn(
            f"{name}: each period's population was taken as its person-years. If it is the "
            "average over the period, pass population='mid' (--population mid)."
        )
    elif cube.kind == "population":
        other = (
            "" if moment else " If they are not, pass population='start' or 'end' (--population)."
        )
        reading.note(f"{name}: populations were taken as mid-year, and so as exposures.{other}")
    return replace(cube, dataset=_share_births(dataset, name, reading))


def stated_moment(cube: Cube, is_apart: bool) -> str | None:
    """When the file says that its people were counted."""
    if is_apart and len(cube.moments) == 1 and cube.moments <= {"start", "mid", "end"}:
        return next(iter(cube.moments))
    if any(cube.sides) or cube.table.moment or cube.moment:
        return cube.table.moment or cube.moment or "start"
    return next(filter(None, map(names.moment, [cube.label, *cube.context, cube.name])), None)


def _mean_of_ends(cube: Cube, moment: str) -> xr.Dataset:
    # Where territory changed, "1959-" ends the year 1958, and "1959+" starts 1959.
    januaries = cube.dataset.year.to_numpy() + (moment == "end")
    labelled = list(enumerate(zip(januaries, cube.sides, strict=True)))
    starts = {year: i for i, (year, side) in labelled if side != "-"}
    ends = {year - 1: i for i, (year, side) in labelled if side != "+"}
    if not (years := sorted(starts.keys() & ends.keys())):
        raise DataError(
            f"{cube.name} has populations on {_DAYS[moment]} of {runs(cube.dataset.year.values)}, "
            "and a year's exposure needs two in a row. To use them as they are, pass "
            "population='mid' (--population mid)."
        )
    first, last = (
        cube.dataset.isel(year=[at[year] for year in years]).assign_coords(year=years)
        for at in (starts, ends)
    )
    return (first + last) / 2


def one_side(cube: Cube, reading: Reading) -> xr.Dataset:
    """The dataset with one figure a year, where a change of territory gave it two."""
    years = cube.dataset.year.to_numpy()
    if len(set(years)) == len(years):
        return cube.dataset
    keep = [
        side != "-" or list(years).count(year) == 1
        for year, side in zip(years, cube.sides, strict=True)
    ]
    if len(set(years[keep])) < sum(keep):
        raise DataError(f"{cube.name} has a year both with and without a '+'. Keep one of them.")
    changed = runs(years[np.logical_not(keep)])
    reading.note(f"{cube.name}: used the figures after the change of territory in {changed}.")
    return cube.dataset.isel(year=keep)


def _share_births(dataset: xr.Dataset, name: str, reading: Reading) -> xr.Dataset:
    """Tables of infant deaths give every group the year's births, which are not its exposure."""
    is_infant = dataset.age_width < 1
    infants = dataset.exposure.isel(age=is_infant.to_numpy()).fillna(0)
    if is_infant.sum() < 2 or not (infants == infants.isel(age=0)).all():
        return dataset
    reading.note(
        f"{name}: the groups under one year have the same population, so it was taken as births, "
        "and multiplied by each group's width."
    )
    return dataset.assign(exposure=dataset.exposure * dataset.age_width.where(is_infant, 1))


def central_rates(
    dataset: xr.Dataset, lived: xr.Dataset | None, name: str, reading: Reading
) -> xr.Dataset:
    """Rates from probabilities q, and the years a that those who die live in each group."""
    if (dataset.rate > 1).any():
        raise DataError(
            f"{name}: the probability of dying is above 1 in "
            f"{cells.first_cell(dataset.rate, dataset.rate > 1)}. If they are per 1,000 or per "
            "100,000, say so with per= (--per)."
        )
    if np.isinf(dataset.age_width[0]):
        raise DataError(f"{name} has only an open age group, where q gives no rate. Use rates.")
    last = dataset.rate.isel(age=-1)
    if dataset.sizes["age"] > 1 and (np.isinf(dataset.age_width[-1]) or (last == 1).any()):
        reading.note(
            f"{name}: left out the open age group, {float(last.age):g}+, as a probability of dying "
            "gives no rate there."
        )
        dataset = dataset.isel(age=slice(-1))
    q, width = dataset.rate.where(dataset.rate < 1), dataset.age_width
    rate, rule = _inverted(q), "the life table's own rules, so that it gives them back"
    if lived is not None:
        a = lived.rate.reindex_like(q)
        rate = (q / (width - (width - a) * q)).where(a <= width).fillna(rate)
        rule = "m = q / (n - (n - a) q)"
    reading.note(f"{name}: turned probabilities of dying into central rates by {rule}.")
    return dataset.assign(rate=rate.transpose(*q.dims))


def _inverted(q: xr.DataArray) -> xr.DataArray:
    sexes = [cells.SEXES.index(sex) for sex in q.coords.get("sex", xr.DataArray(["total"])).values]
    values = q.to_numpy().reshape(-1, *q.shape[-2:]).swapaxes(0, 1)
    edges = np.append(q.age, q.age[-1] + q.age_width[-1])
    sex = np.repeat(sexes, values.shape[1] // len(sexes))[:, None]
    rates = bayesmort.demography.inversion.rates_of(values, edges, sex)
    return q.copy(data=rates.swapaxes(0, 1).reshape(q.shape))
