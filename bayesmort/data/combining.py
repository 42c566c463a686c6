"""Join tables that differ in their years, ages and sexes into one with regions or groups."""

import warnings
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import xarray as xr

from bayesmort.data.cells import SEXES
from bayesmort.data.dims import CAUSE, check_group, sort_labels
from bayesmort.data.mortality import MortalityData
from bayesmort.data.populations import labels_of, own_labels
from bayesmort.data.wording import age_label, age_span, listing, quoted, year_label
from bayesmort.errors import DataError, DataWarning

type Tables = dict[str, MortalityData]

_DECIMALS = 6  # of an age, as in `cells.AGE_TOLERANCE`


def combine(tables: Mapping[str, MortalityData], *, along: str = "region") -> MortalityData:
    """One table whose regions are the tables given, for a model that fits them together.

    Cells at ages, years, sexes or groups that a table lacks are missing. Where one table's age
    groups lie inside another's, they are added up to match.

    Parameters
    ----------
    tables
        Two or more by name, all of counts or all of rates. The names become the regions. A table
        that has several regions keeps their names. One without sexes is taken to be of the only
        sex that the others have, or else to be a total, to which their sexes are added up.
        All must be divided by the same other dims, and have the same causes if any.
    along
        The dim that the names become, such as "education" for a table of each group.

    Returns
    -------
    MortalityData ([sex], [region], [groups], [cause], age, year)

    Warns
    -----
    DataWarning
        If age groups or sexes had to be added up.

    Examples
    --------
    >>> import bayesmort as bm
    >>> nation = bm.datasets.denmark().select(sex="male")
    >>> book = nation.select(ages=(60, 95), years=(2005, 2012))
    >>> both = bm.combine({"book": book, "nation": nation})
    >>> both.shape, int(both.observed.sel(region="book").sum())
    ((2, 100, 39), 288)
    """
    _check(tables, along)
    others = _other_labels(tables, along)
    notes: list[str] = []
    matched = _match_sexes(dict(tables), notes)
    edges = _common_edges(matched)
    matched = {name: _regrouped(name, table, edges, notes) for name, table in matched.items()}
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)

    groups = {
        _rounded(age): (age, width)
        for table in matched.values()
        for age, width in zip(table.ages, table.widths, strict=True)
    }
    ages, widths = np.array([groups[edge] for edge in edges[:-1]]).T
    periods = _periods(matched)
    labels: dict[str, list] = {"age": edges[:-1], "year": list(periods), **others}
    sexes = [sex for sex in SEXES if any(sex in _sexes(table) for table in matched.values())]
    joined = xr.concat([_on(name, x, labels, sexes, along) for name, x in matched.items()], along)
    joined = joined.assign_coords(_shared_labels(tables, along))
    if along != "region":
        joined = joined.sel({along: sort_labels(joined[along].to_numpy().tolist())})
    joined = joined.assign_coords(
        age=ages, age_width=("age", widths), year_width=("year", list(periods.values()))
    )
    if len(sexes) == 1:
        joined = joined.assign_coords(sex=sexes[0])
    earlier = [f"{name}: {note}" for name, table in tables.items() for note in table.notes]
    done = f"Combined {listing(tables, quote=True)}. Cells that one lacks are missing."
    return MortalityData(joined, [*earlier, *notes, done])


def _check(tables: Mapping[str, MortalityData], along: str) -> None:
    check_group(along)
    if along in ("sex", CAUSE):
        raise DataError(f"Tables become regions or groups. Read the {along} from a column.")
    if not (isinstance(tables, Mapping) and len(tables) > 1) or not all(
        isinstance(name, str) and name and isinstance(table, MortalityData)
        for name, table in tables.items()
    ):
        raise DataError(
            'combine takes two or more MortalityData by name, as in {"book": book, "nation": '
            "nation}. Pass a file or a DataFrame through bm.read."
        )
    kinds = {table.has_counts: quoted(name) for name, table in tables.items()}
    if len(kinds) > 1:
        raise DataError(
            f"{kinds[True]} has deaths and exposures, and {kinds[False]} has rates alone. One "
            f"table holds one kind: read {kinds[False]} with its exposures."
        )
    regions = [region for name, table in tables.items() for region in _names(name, table, along)]
    if repeated := [region for region in regions if regions.count(region) > 1]:
        raise DataError(
            f"Two tables have the {along} {quoted(repeated[0])}. Leave out one of them."
        )


def _names(name: str, table: MortalityData, along: str) -> list[str]:
    return table.labels(along) if len(table.labels(along)) > 1 else [name]


def _other_labels(tables: Mapping[str, MortalityData], along: str) -> dict[str, list[str]]:
    """The labels of every dim but sex, age, year and `along`, which each table must have."""
    found = {}
    for dim in dict.fromkeys(dim for table in tables.values() for dim in table.dims[:-2]):
        each = {name: labels_of(table, dim) for name, table in tables.items()}
        labels = list(dict.fromkeys(label for own in each.values() for label in own))
        if dim in ("sex", along):
            continue
        for name, own in each.items():
            if dim == CAUSE and set(own) != set(labels):
                absent = listing(sorted({*labels} - {*own}), quote=True)
                raise DataError(
                    f"{quoted(name)} lacks the causes {absent}. Give all the tables the same "
                    "causes, or add them up with all_causes()."
                )
            if not own:
                raise DataError(
                    f"{quoted(name)} is not divided by {dim}, and another table is. Select one "
                    f"{dim} of that, or read it with sum_over=."
                )
        found[dim] = sort_labels(labels)
    return found


def _shared_labels(tables: Mapping[str, MortalityData], along: str) -> dict[str, str]:
    """The single region, group or cause that all the tables are of."""
    first, *rest = map(own_labels, tables.values())
    if len({own.get(CAUSE) for own in (first, *rest)}) > 1 and not any(
        x.causes for x in tables.values()
    ):
        raise DataError(
            "The tables are of different causes of death, which share one exposure and cannot be "
            f"taken for a {along} each. Select the causes together, with select(cause=[...])."
        )
    shared = {dim: x for dim, x in first.items() if all(own.get(dim) == x for own in rest)}
    return {dim: label for dim, label in shared.items() if dim not in ("sex", along)}


def _sexes(table: MortalityData) -> list[str]:
    return table.sexes or ([table.sex] if table.sex else [])


def _match_sexes(tables: Tables, notes: list[str]) -> Tables:
    """The tables with sexes that all can share. One may still lack a sex that others have."""
    known = {name: set(_sexes(table)) for name, table in tables.items() if _sexes(table)}
    found = set().union(*known.values())
    if len(found) <= 1:
        if found - {"total"} and (bare := [name for name in tables if name not in known]):
            notes.append(
                f"No sex is given for {listing(bare, quote=True)}, so it was taken as "
                f"{found.pop()}, like the rest."
            )
        return tables
    if whole := [name for name in tables if known.get(name, set()) <= {"total"}]:
        for name, sexes in known.items():
            if "total" not in sexes and (len(sexes) < 2 or not tables[name].has_counts):
                raise DataError(
                    f"{quoted(whole[0])} is not divided by sex, and {quoted(name)} has "
                    f"{' and '.join(sorted(sexes))} {'counts' if len(sexes) < 2 else 'rates'}, "
                    "which give no total. Select the same sex in each, with select(sex=...)."
                )
        notes.append(
            f"{listing(whole, quote=True)} is not divided by sex, so the total of both sexes was "
            "used in every table. If it is of one sex, select that sex in the others."
        )
        return {name: table.select(sex="total") for name, table in tables.items()}
    for name, sexes in known.items():
        if not any(sexes & others - {"total"} for x, others in known.items() if x != name):
            raise DataError(
                f"{quoted(name)} is {' and '.join(sorted(sexes))}, and no other table is. Tables "
                "become regions, so give them a sex in common."
            )
    return {
        name: table.select(sex=sorted(known[name] - {"total"})) for name, table in tables.items()
    }


def _rounded(age: float) -> float:
    return round(float(age), _DECIMALS)


def _edges(table: MortalityData) -> list[float]:
    return [*map(_rounded, table.ages), _rounded(table.ages[-1] + table.widths[-1])]


def _common_edges(tables: Tables) -> list[float]:
    """The bounds of age groups, of which each table has the whole or nothing."""
    own = {name: _edges(table) for name, table in tables.items()}
    edges = [
        edge
        for edge in sorted(set().union(*own.values()))
        if all(edge in each or not each[0] < edge < each[-1] for each in own.values())
    ]
    for low, high in pairwise(edges):
        inside = {name: x for name, x in own.items() if x[0] < high and low < x[-1]}
        group = age_label(low, high - low)
        if not inside:
            raise DataError(f"No table has ages {group}, so they leave a gap. Select other ages.")
        widest = [name for name, each in inside.items() if (low, high) in pairwise(each)]
        if not widest:
            bounds = (
                f"{quoted(name)} at {listing((f'{x:g}' for x in each[:-1] if x >= low), 4)}"
                for name, each in inside.items()
            )
            raise DataError(
                f"The age groups cannot be matched, as they start in {listing(bounds, 3)}. Groups "
                "cannot be split: give the tables the same bounds with regroup_ages."
            )
        for name, each in inside.items():
            if low < each[0] or each[-1] < high:
                table = tables[name]
                raise DataError(
                    f"The age groups cannot be matched: {quoted(widest[0])} has the group {group}, "
                    f"and {quoted(name)}, with ages {age_span(table.ages, table.widths)}, has only "
                    "part of it. Leave those ages out of one with select(ages=...) (--ages)."
                    + " If nobody is older, read it with open_last=True."
                    * (high == np.inf)
                )
    return edges


def _regrouped(
    name: str, table: MortalityData, edges: list[float], notes: list[str]
) -> MortalityData:
    kept = [age for age in table.ages if _rounded(age) in edges]
    if len(kept) == len(table.ages):
        return table
    merged = table.regroup_ages(kept)
    notes.append(
        f"The {len(table.ages)} age groups of {quoted(name)} were added up into {len(kept)} "
        f"({age_span(merged.ages, merged.widths)}), to match wider ones in another table."
    )
    return merged


def _periods(tables: Tables) -> dict[int, int]:
    """The width of every period, by its first year."""
    owners = {
        (int(year), int(width)): name
        for name, table in tables.items()
        for year, width in zip(table.years, table.year_widths, strict=True)
    }
    for first, second in pairwise(sorted(owners)):
        if sum(first) > second[0]:
            raise DataError(
                f"The years cannot be matched: {quoted(owners[first])} has {year_label(*first)}, "
                f"and {quoted(owners[second])} has {year_label(*second)}. Use the same periods."
            )
    return dict(sorted(owners))


def _on(
    name: str, table: MortalityData, labels: dict[str, list], sexes: list[str], along: str
) -> xr.Dataset:
    """A table's cells on the common labels."""
    dataset = table.dataset.reset_coords(drop=True).assign_coords(age=_edges(table)[:-1])
    dims = {dim: labels_of(table, dim) for dim in labels if dim not in ("age", "year")}
    for dim, own in {"sex": _sexes(table), **dims, along: _names(name, table, along)}.items():
        if dim != "sex" or len(sexes) > 1:
            dataset = dataset if dim in dataset.dims else dataset.expand_dims(dim, -3)
            dataset = dataset.assign_coords({dim: own})
        elif dim in dataset.dims:
            dataset = dataset.isel({dim: 0}, drop=True)
    return dataset.reindex(labels | ({"sex": sexes} if len(sexes) > 1 else {}))
