"""From the measures of one file or two to one dataset of deaths and exposures, or of rates."""

import difflib
from contextlib import nullcontext
from dataclasses import replace

import xarray as xr

from bayesmort.data.dims import CAUSE
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.arrays import age_basis, align, causes, credibility, exposures, subtotals
from bayesmort.reading.arrays.cube import Cube
from bayesmort.reading.one_file import File
from bayesmort.reading.options import about_exposures
from bayesmort.reading.tables.values import KINDS, NOUNS


def join_files(files: list[File]) -> xr.Dataset:
    """The cells of the files, with nothing counted twice."""
    first, reading = files[0], files[0].reading
    with about_exposures() if files[1:] else nullcontext():
        size = files[-1].build("exposure", "population")
    main = first.build("deaths", "rate", "q") if size else first.build("rate", "q", "deaths")
    if main is None or (size is None and (main.kind == "deaths" or len(files) > 1)):
        raise DataError(" ".join([*reading.warnings, _lacking(files)]))
    _refuse_idle_options(main, size, files)
    main.dataset = exposures.one_side(main, reading)
    main.dataset = causes.settle(main.dataset, main.kind, main.name, reading)
    align.settle_last_group([main, size] if size else [main], reading)
    main = age_basis.to_age_at_death(main, size, reading)
    if main.kind == "q":
        lived = first.build("ax")
        rates = exposures.central_rates(
            main.dataset, lived.dataset if lived else None, main.name, reading
        )
        main = replace(main, dataset=rates)
    if size is None:
        return main.dataset
    is_apart = size.table is not main.table
    size = exposures.person_years(size, is_apart, reading)
    dataset = subtotals.drop_sexes_total(align.join(main, size, reading), reading)
    dataset = subtotals.drop_wholes(
        dataset, main.regions or size.regions, main.table.wholes, reading
    )
    dataset = subtotals.drop_wider_groups(dataset, reading)
    if size.kind == "population" and is_apart:
        credibility.check_territory(dataset, size.name, reading)
    return dataset


def _refuse_idle_options(main: Cube, size: Cube | None, files: list[File]) -> None:
    """An option that cannot act on what was read shows that something else was expected."""
    reading, read_as = files[0].reading, f"{main.name} was read as {NOUNS[main.kind]}"
    is_counts = main.kind == "deaths"
    for is_idle, about in (
        (reading.per and is_counts, "per is the base of rates"),
        (reading.censored and not is_counts, "censored is the range of hidden counts"),
        (reading.spread_unknown and not (is_counts or size), "spread_unknown is for counts"),
        (reading.population and size is None, "population is the date of populations"),
        (reading.other_causes and CAUSE not in main.dataset.dims, "other_causes is for causes"),
        (reading.measure not in (None, main.kind), f"measure is {quoted(reading.measure)}"),
    ):
        if is_idle:
            raise DataError(f"{about}, and {read_as}. Leave it out.")
    used = {main.kind, size.kind if size else None}
    named = {**files[-1].reading.columns, **reading.columns}
    for role, name in named.items():
        is_replaced = (
            role in ("exposure", "population") and files[-1].reading.columns.get(role) != name
        )
        if role in KINDS and role not in used and not is_replaced:
            raise DataError(
                f"columns names {quoted(name)} as the {NOUNS[role]}, which cannot be used beside "
                f"the {listing(NOUNS[kind] for kind in KINDS if kind in used)} that were read. "
                "Leave it out, or name the column to use in their place."
            )
    if files[1:]:
        _warn_of_other_people(files[0], files[1])
        _warn_of_other_people(files[1], files[0])


def _warn_of_other_people(file: File, other: File) -> None:
    """Deaths of one race must not meet the population of all."""
    for name, kept in file.reading.subgroups.items():
        if name not in other.reading.matched and not other.reading.subgroups:
            file.reading.warn(
                f"{file.name} was cut down to the rows where {kept}, and {other.name} has no such "
                "column. Check that both are of the same people."
            )


def _lacking(files: list[File]) -> str:
    kinds = [dict.fromkeys(NOUNS[m.kind] for m in x.measures if m.kind in NOUNS) for x in files]
    held = [f"{file.name} has {listing(own)}" for file, own in zip(files, kinds, strict=True)]
    if len(files) > 1:
        return (
            f"{held[0]}, and {held[1]}. The files may be swapped: give the deaths first, and the "
            "exposures or population as exposure= (--exposure)."
        )
    if any(measure.kind == "deaths" for measure in files[0].measures):
        return (
            f"{held[0]} and no exposures. Give a file of exposures or population with exposure= "
            f"(--exposure), or name their column with {_naming('exposure', files[0])}"
        )
    return (
        f"{held[0]} and no deaths. Give the file of deaths first, and this one as exposure= "
        f"(--exposure), or name the column of deaths with {_naming('deaths', files[0])}"
    )


def _naming(role: str, file: File) -> str:
    near = difflib.get_close_matches(role, file.reading.available, n=1, cutoff=0.75)
    hint = f" Is it {quoted(near[0])}?" if near else ""
    return f"columns={{{role!r}: NAME}} (--column {role}=NAME).{hint}"
