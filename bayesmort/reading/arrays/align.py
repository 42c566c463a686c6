"""Bringing deaths and exposures to the same sexes, regions, groups, ages and years."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesmort.data import cells
from bayesmort.data.adjacency import match_names
from bayesmort.data.dims import CAUSE
from bayesmort.data.labels import fold
from bayesmort.data.selection import code_and_name
from bayesmort.data.wording import age_label, age_span, listing, quoted, runs, year_span
from bayesmort.errors import DataError
from bayesmort.reading.arrays import causes, subtotals
from bayesmort.reading.arrays.cube import Cube
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.code_columns import region_aliases
from bayesmort.reading.tables.records import Table


def settle_last_group(cubes: list[Cube], reading: Reading) -> None:
    """Give each cube's last age group its width, where its label did not."""
    for cube in sorted(cubes, key=lambda cube: not cube.last_known):
        ages, widths = cube.dataset.age.to_numpy(), cube.dataset.age_width.to_numpy().copy()
        twins = [c.dataset for c in cubes if c.last_known and c.dataset.age[-1] == ages[-1]]
        # `open_last` is about the oldest group of all. One that starts younger is judged by itself.
        is_oldest = all(ages[-1] >= other.dataset.age[-1] for other in cubes)
        if reading.open_last is not None and (is_oldest or not cube.last_known):
            if reading.open_last or np.isinf(widths[-1]) or not cube.last_known:
                widths[-1] = cells.last_width(ages, None, reading.open_last)
                reading.note(f"The last age group is {age_label(ages[-1], widths[-1])}, as asked.")
        elif not cube.last_known and twins:
            widths[-1] = twins[0].age_width[-1]
        elif not cube.last_known:
            counts = cube.dataset.get("deaths", cube.dataset.get("exposure"))
            widths[-1] = cells.last_width(ages, None if counts is None else counts.values, None)
            reading.note(cells.last_width_note(ages[-1], widths[-1]))
        cube.dataset = cube.dataset.assign_coords(age_width=("age", widths))
        cube.last_known = True


def join(deaths: Cube, exposure: Cube, reading: Reading) -> xr.Dataset:
    """One dataset from a cube of deaths or rates, and one of exposures."""
    ours, theirs = deaths.table.territory, exposure.table.territory
    if ours and theirs and ours != theirs:
        raise DataError(
            f"{deaths.name} is for {quoted(ours)}, and {exposure.name} for {quoted(theirs)}. Give "
            "deaths and exposures of the same population."
        )
    pair = _Pair(deaths.dataset, exposure.dataset, deaths.name, exposure.name, reading)
    # Populations are a series of their own. Exposures are made to go with the deaths.
    strict = exposure.kind == "exposure" and deaths.table is not exposure.table
    pair.match_sexes()
    pair.match_regions(deaths, exposure)
    pair.match_groups()
    pair.match_years(strict)
    if "rate" in pair.deaths:
        pair.rates_to_deaths()
    pair.match_ages(strict)
    years = pair.exposure.exposure.variable
    if "initial" in fold(exposure.label):
        years = years - causes.all_deaths(pair.deaths).variable / 2
        reading.note("Initial exposures were made central by taking off half the deaths.")
    return pair.deaths.assign(exposure=years)


@dataclass
class _Pair:
    deaths: xr.Dataset
    exposure: xr.Dataset
    deaths_name: str
    exposure_name: str
    reading: Reading

    def mismatch(self, ours: str, theirs: str, remedy: str) -> DataError:
        return DataError(
            f"Deaths and exposures do not line up: {self.deaths_name} has {ours}, and "
            f"{self.exposure_name} has {theirs}. {remedy}"
        )

    def match_sexes(self) -> None:
        ours, theirs = cells.labels(self.deaths, "sex"), cells.labels(self.exposure, "sex")
        if ours == theirs:
            return
        if len(ours) == 1 and not theirs:
            self.exposure = self.exposure.expand_dims(sex=ours)
            self.reading.note(f"{self.exposure_name} names no sex, and was taken as {ours[0]}.")
        elif len(theirs) == 1 and not ours:
            self.deaths = self.deaths.expand_dims(sex=theirs)
            self.reading.note(f"{self.deaths_name} names no sex, and was taken as {theirs[0]}.")
        elif common := [sex for sex in ours if sex in theirs]:
            self.deaths, self.exposure = self.deaths.sel(sex=common), self.exposure.sel(sex=common)
            if set(ours) - {*common, "total"}:
                self.reading.warn(
                    f"{self.exposure_name} has only {listing(common)}, so only that was kept."
                )
        else:
            deaths, exposure = _total(self.deaths), _total(self.exposure)
            if deaths is None or exposure is None:
                raise self.mismatch(listing(ours), listing(theirs), "Give both for the same sexes.")
            self.deaths, self.exposure = deaths, exposure
            self.reading.note("Only one file is divided by sex, so both sexes were taken together.")

    def match_regions(self, deaths: Cube, exposure: Cube) -> None:
        ours, theirs = cells.labels(self.deaths, "region"), cells.labels(self.exposure, "region")
        if len(ours) == 1 and not theirs:
            self.exposure = self.exposure.expand_dims(
                region=ours, axis=int("sex" in self.exposure.dims)
            )
        elif len(theirs) == 1 and not ours:
            self.deaths = self.deaths.expand_dims(
                region=theirs, axis=int("sex" in self.deaths.dims)
            )
        elif ours != theirs:
            pairs = _pair_regions(ours, theirs, deaths.table, exposure.table)
            if len(pairs) < len(ours) and "deaths" in self.deaths:
                sums = subtotals.sums_along(self.deaths, "region", deaths.regions, self.reading)
                if sums := [name for name in sums if name not in pairs]:
                    self.deaths = self.deaths.drop_sel(region=sums)
                    ours = cells.labels(self.deaths, "region")
                    self.reading.note(f"Left out {listing(sums, quote=True)}, which add up others.")
            if not ours or len(pairs) < len(ours):
                left = [name for name in ours if name not in pairs]
                right = [name for name in theirs if name not in pairs.values()]
                raise self.mismatch(
                    f"the regions {listing(left, quote=True)}" if left else "no regions",
                    listing(right, quote=True) or "no others",
                    "Use the same names in both, or choose regions with where= (--where "
                    "region=NAME).",
                )
            if extra := sorted(set(theirs) - set(pairs.values())):
                self.reading.note(f"Left out {listing(extra, quote=True)}, which have no deaths.")
            self.exposure = self.exposure.sel(region=[pairs[name] for name in ours])

    def match_groups(self) -> None:
        for dim in self.reading.groups:
            ours, theirs = cells.labels(self.deaths, dim), cells.labels(self.exposure, dim)
            if ours == theirs or dim == CAUSE:
                continue
            pairs = match_names(ours, theirs)
            if not ours or len(pairs) < len(ours):
                left = [label for label in ours if label not in pairs]
                right = [label for label in theirs if label not in pairs.values()]
                raise self.mismatch(
                    f"the {dim} {listing(left, quote=True)}" if left else f"no {quoted(dim)}",
                    listing(right, quote=True) or ("no others" if theirs else "no such column"),
                    "Each group needs its own exposure: use the same column and labels in both, "
                    "or choose some with where= (--where).",
                )
            if extra := [label for label in theirs if label not in pairs.values()]:
                self.reading.warn(
                    f"Left out the {dim} {listing(extra, quote=True)}, without deaths."
                )
            self.exposure = self.exposure.sel({dim: [pairs[label] for label in ours]})

    def match_years(self, strict: bool) -> None:
        firsts, widths = self.deaths.year.to_numpy(), self.deaths.year_width.to_numpy()
        their_firsts, their_widths = self.exposure.year.values, self.exposure.year_width.values
        if np.array_equal([firsts, widths], [their_firsts, their_widths]):
            return
        # inside[i, j]: their period j lies in our period i
        inside = (their_firsts >= firsts[:, None]) & (
            their_firsts + their_widths <= (firsts + widths)[:, None]
        )
        covered = inside @ their_widths == widths
        used = inside[covered].any(axis=0)
        if not covered.any() or (strict and not (covered.all() and used.all())):
            remedy = "Give both for the same years or periods"
            if covered.any():
                span = f"{firsts[covered][0]}-{(firsts + widths - 1)[covered][-1]}"
                remedy += f", or keep those in common with where= (--where year={span})"
            raise self.mismatch(
                f"years {_years(firsts, widths)}", _years(their_firsts, their_widths), remedy + "."
            )
        if not covered.all():
            self.reading.note(
                f"Left out the deaths of {runs(firsts[~covered])}, which have no exposure."
            )
        if not used.all():
            self.reading.note(
                f"Left out the exposures of {runs(their_firsts[~used])}, which have no deaths."
            )
        if used.sum() > covered.sum():
            self.reading.note("Added up the exposures over the deaths' periods.")
        self.deaths = self.deaths.isel(year=covered)
        starts = inside[covered][:, used].argmax(axis=1)
        self.exposure = cells.add_up(self.exposure.isel(year=used), "year", starts)

    def rates_to_deaths(self) -> None:
        """Rates cannot be added up, so they are multiplied out on their own age groups."""
        rates = self.deaths
        self.match_ages(strict=False)
        if self.deaths.sizes["age"] < rates.sel(age=slice(self.deaths.age[0], None)).sizes["age"]:
            self.reading.note("Rates were merged over ages with life-table weights.")
        deaths = self.deaths.rate * self.exposure.exposure.variable
        self.deaths = xr.Dataset(
            {"deaths": deaths, "lower": deaths * np.nan, "upper": deaths * np.nan}
        )
        self.reading.note("Deaths were computed as rates times exposures.")

    def match_ages(self, strict: bool) -> None:
        ours, theirs = _bounds(self.deaths), _bounds(self.exposure)
        if np.array_equal(ours, theirs):
            return
        spans = [age_span(d.age.values, d.age_width.values) for d in (self.deaths, self.exposure)]
        common = np.intersect1d(ours, theirs)
        same_range = ours[0] == theirs[0] and ours[-1] == theirs[-1]
        if len(common) < min(3, len(ours), len(theirs)) or (strict and not same_range):
            raise self.mismatch(
                f"ages {spans[0]}",
                spans[1],
                "Give both for the same ages, or keep those in common with where= (--where "
                "age=0-84). If a last age stands for all above it, pass open_last=True "
                "(--open-last).",
            )
        self.deaths, self.exposure = (_regroup(d, common) for d in (self.deaths, self.exposure))
        result = age_span(self.deaths.age.values, self.deaths.age_width.values)
        is_complete = ours[0] == common[0] and ours[-1] == common[-1]
        (self.reading.note if is_complete else self.reading.warn)(
            f"Deaths have ages {spans[0]} and exposures {spans[1]}. Both were brought to the "
            f"{len(common) - 1} groups that they share, {result}."
        )


def _pair_regions(ours: list[str], theirs: list[str], *tables: Table) -> dict[str, str]:
    """Pair regions by their labels, and the rest by a code or a name that they share."""
    pairs = match_names(ours, theirs)
    sides = []
    for labels, table in zip((ours, theirs), tables, strict=True):
        left = set(labels) - {*pairs, *pairs.values()}
        known = [(part, x) for x in left for part in (x, *code_and_name(x))]
        known += [(alias, x) for alias, x in region_aliases(table).items() if x in left]
        times = Counter(part for part, _ in set(known))
        sides.append({part: x for part, x in known if times[part] == 1})
    # Where a code and a name point to different regions, neither is trusted.
    found = {(sides[0][a], sides[1][b]) for a, b in match_names(*sides).items()}
    rivals = Counter((side, x) for pair in found for side, x in enumerate(pair))
    return pairs | {a: b for a, b in found if rivals[0, a] == rivals[1, b] == 1}


def _total(dataset: xr.Dataset) -> xr.Dataset | None:
    sexes = cells.labels(dataset, "sex")
    if not sexes:
        return dataset.expand_dims(sex=["total"])
    if "total" in sexes:
        return dataset.sel(sex=["total"])
    if len(sexes) == 2 and "rate" not in dataset:
        return cells.add_up(dataset, "sex", [0]).assign_coords(sex=["total"])
    return None


def _years(firsts: np.ndarray, widths: np.ndarray) -> str:
    return runs(firsts) if np.all(widths == 1) else year_span(firsts, widths)


def _bounds(dataset: xr.Dataset) -> np.ndarray:
    ages = dataset.age.to_numpy()
    return np.append(ages, ages[-1] + dataset.age_width.to_numpy()[-1]).round(6)


def _regroup(dataset: xr.Dataset, bounds: np.ndarray) -> xr.Dataset:
    positions = np.searchsorted(_bounds(dataset), bounds)
    inside = dataset.isel(age=slice(positions[0], positions[-1]))
    return cells.merge_ages(inside, positions[:-1] - positions[0])
