"""Faults that show only in the whole table: wrong units, late years, unlikely rates."""

import numpy as np
import xarray as xr

from bayesmort.data import cells
from bayesmort.data.dims import CAUSE
from bayesmort.data.mortality import MortalityData
from bayesmort.data.unreported import late_overall
from bayesmort.data.wording import age_label, count, listing, runs
from bayesmort.errors import DataError
from bayesmort.reading.arrays import age_pattern
from bayesmort.reading.options import Reading


def drop_empty_ends(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Leave out the first and last years if they have no values, as in many downloads."""
    if "deaths" in dataset:
        known = dataset.deaths.fillna(dataset.lower).notnull() & (dataset.exposure > 0)
    else:
        known = dataset.rate.notnull()
    filled = np.flatnonzero(known.to_numpy().reshape(-1, dataset.sizes["year"]).any(axis=0))
    if not len(filled) or filled[-1] - filled[0] + 1 == dataset.sizes["year"]:
        return dataset
    kept = dataset.isel(year=slice(filled[0], filled[-1] + 1))
    reading.note(f"Left out {runs(np.setdiff1d(dataset.year, kept.year))}, without any values.")
    return kept


@np.errstate(over="ignore", invalid="ignore")  # an exposure may be next to nothing
def check(data: MortalityData, name: str, reading: Reading) -> None:
    """Refuse what cannot be mortality, and report what is doubtful."""
    if is_sum := bool(data.causes):
        data = _check_causes(data, name, reading)
    stored = {key: array.to_numpy() for key, array in data.dataset.items()}
    if data.has_counts:
        exposure = np.where(stored["exposure"] > 0, stored["exposure"], np.nan)
        rates = stored["deaths"] / exposure
        missing = np.isnan(rates) & np.isnan(stored["lower"] + exposure)
    else:
        rates, missing = stored["rate"], np.isnan(stored["rate"])
    if missing.all():
        needs = "both a count of deaths and an exposure" if data.has_counts else "a rate"
        raise DataError(f"{name}: no cell has {needs}. Check that the right columns were taken.")
    if data.has_counts:
        _check_counts(data, rates, name, reading)
        for text in late_overall(data):
            reading.warn(f"{name}: {text}")
    elif reading.per is None:
        _check_rates(data, rates, name)
    for doubt in age_pattern.doubts(data, is_sum):
        reading.warn(f"{name}: {doubt}")
    unknown = np.moveaxis(missing, -2, 0).reshape(len(data.ages), -1).all(axis=1)
    if unknown.any():
        ages = listing(map(age_label, data.ages[unknown], data.widths[unknown]), 4)
        reading.note(f"No cell is known at ages {ages}. To leave them out, select ages (--ages).")


def _check_causes(data: MortalityData, name: str, reading: Reading) -> MortalityData:
    """Name the causes whose gaps void the sum at a whole age. Returns the sum of what is known."""
    never = data.missing.all("year") & ~data.missing.all([CAUSE, "year"])
    if never.any():
        found = never[CAUSE][never.any([dim for dim in never.dims if dim != CAUSE])].values
        reading.warn(
            f"{name}: {listing(found, quote=True)} is empty in every year at some ages, so the sum "
            "of all causes is unknown there. If nobody dies of it at those ages, write 0, or pass "
            "censored=(0, 0) (--censored 0-0)."
        )
    total = data.all_causes()
    return data.select(cause=data.causes[0]) if total.missing.all() else total


def check_territory(dataset: xr.Dataset, name: str, reading: Reading) -> None:
    """Report a jump in a population that its deaths, from another source, do not share."""
    known = dataset.deaths.notnull() & dataset.exposure.notnull()
    always = known.all("year")
    others = [dim for dim in known.dims if dim != "year"]
    deaths, exposure = (dataset[x].where(always).sum(others).to_numpy() for x in cells.COUNTS[:2])
    if min(deaths.min(), exposure.min()) < 1000:
        return
    growth, deaths_growth = np.diff(np.log(exposure)), np.diff(np.log(deaths))
    jumps = (np.diff(dataset.year) == 1) & (abs(growth) > 0.1)
    jumps &= abs(growth - deaths_growth) > 0.7 * abs(growth)
    if jumps.any():
        reading.warn(
            f"{name}: the population changes by {np.expm1(growth[jumps][0]):+.0%} in "
            f"{runs(dataset.year.to_numpy()[1:][jumps])}, and the deaths do not. The files may "
            "cover different territories on one side of that: see their footnotes, and select "
            "years (--years)."
        )


def _between(data: MortalityData, rates: np.ndarray, low: float, high: float) -> np.ndarray:
    inside = np.flatnonzero((data.ages >= low) & (data.ages + data.widths <= high))
    chosen = rates[..., inside.min(initial=len(data.ages)) : inside.max(initial=-1) + 1, :]
    return chosen[~np.isnan(chosen)]


def _check_counts(data: MortalityData, rates: np.ndarray, name: str, reading: Reading) -> None:
    usual = _between(data, rates, 1, 100)
    if usual.size and np.mean(usual >= 1) > 0.5:
        what = "are the same numbers" if np.all(usual == 1) else "look swapped"
        raise DataError(
            f"{name}: deaths and exposures {what}, as deaths are at least the exposure in most "
            "cells. Give the deaths first and the exposures second, or name the columns with "
            "--column. If the population is in thousands, put '(thousands)' in its heading."
        )
    young = _between(data, rates, 5, 50)
    if young.size >= 50 and np.median(young) > 0.15:
        raise DataError(
            f"{name}: at ages 5-49 the typical death rate would be {np.median(young):.2f} a year, "
            "which no population has. Check that the columns are deaths and person-years. If the "
            "population is in thousands, put '(thousands)' in its heading."
        )
    deaths, exposure = data.dataset.deaths, data.dataset.exposure
    # In a small population a few deaths can exceed the years lived, but not dozens.
    odd = (rates > 2) & (data.ages >= 1)[:, None]
    odd[odd] = deaths.values[odd] > 2 * exposure.values[odd] + 20
    if odd.any():
        reading.warn(
            f"{name}: deaths far exceed the exposure in {count(int(odd.sum()), 'cell')}, first in "
            f"{cells.first_cell(deaths, odd)}. Check those rows."
        )
    if lost := float(np.nansum(deaths.values[np.isnan(rates)])):
        reading.note(
            f"Cells with zero or unknown exposure are missing. They hold {count(lost, 'death')}."
        )


def _check_rates(data: MortalityData, rates: np.ndarray, name: str) -> None:
    # (ages from, to, the most that a median rate per person can be)
    for low, high, most in ((5, 50, 0.15), (1, 85, 1), (70, 90, 1), (85, np.inf, 3)):
        found = _between(data, rates, low, high)
        if found.size >= (20 if most < 1 else 1) and np.median(found) > most:
            raise DataError(
                f"{name}: a typical rate at ages from {low} is {np.median(found):,.3g}, too high "
                "for deaths per person-year. If rates are per 1,000 or per 100,000, say so with "
                "per= (--per 100000). If they are right, pass per=1."
            )
