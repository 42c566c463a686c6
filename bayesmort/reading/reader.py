"""`read`: from a file or a table, as its publisher laid it out, to `MortalityData`."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd
import xarray as xr

from bayesmort.data import cells
from bayesmort.data.labels import fold
from bayesmort.data.mortality import MortalityData
from bayesmort.data.wording import listing
from bayesmort.errors import DataError, DataWarning
from bayesmort.reading import sources
from bayesmort.reading.arrays import align, credibility, cube, exposures
from bayesmort.reading.arrays.cube import Cube
from bayesmort.reading.options import Reading, as_mapping, as_roles, as_texts
from bayesmort.reading.publishers import PUBLISHERS
from bayesmort.reading.sources import Sheets, Source
from bayesmort.reading.tables import layout, records, sheet_choice
from bayesmort.reading.tables.measure_choice import find_measures
from bayesmort.reading.tables.values import NOUNS, Measure


def read(
    source: Source,
    exposure: Source | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | Iterable[str] | None = None,
    exposure_sheet: str | Iterable[str] | None = None,
    where: Mapping[str, object] | None = None,
    sum_over: str | Iterable[str] | None = None,
    censored: tuple[float, float] | None = None,
    population: str | None = None,
    per: float | None = None,
    open_last: bool | None = None,
    spread_unknown: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> MortalityData:
    """Read deaths and exposures, or death rates, by age and year.

    The result's `notes` say what was understood, dropped and converted. What cannot be told for
    certain raises `DataError`, which names the option that settles it.

    Parameters
    ----------
    source
        A path or open file (delimited text, xlsx, xls or Parquet, perhaps compressed), or a pandas
        or xarray object. Long tables and age-by-year matrices both work.
    exposure
        Exposures or populations in the same forms, if `source` has none.
    columns
        The name of the column for any of the roles year, age, sex, region, deaths, exposure,
        population, rate, q, measure and value, as in `{"deaths": "Count"}`.
    sheet, exposure_sheet
        Sheets to read, each by its name or by words in it.
    where
        Values to keep, as in `{"Race": "White"}`. Years and ages take ranges such as "1990-2019".
    sum_over
        Columns to add up over, such as race.
    censored
        Inclusive bounds of the counts that are empty or suppressed, such as `(0, 9)`.
    population
        When in the year people were counted: "start", "mid" or "end".
    per
        The base of the rates, such as 100_000.
    open_last
        Whether the last age group takes in all ages above it.
    spread_unknown
        Spread deaths of unknown age pro rata, in place of leaving them out.
    encoding, decimal
        The text encoding and the decimal mark, where the file leaves them in doubt.

    Returns
    -------
    MortalityData
        Deaths and person-years, or rates per person-year, with dims ([sex], [region], age, year).

    Examples
    --------
    >>> import io
    >>> import bayesmort as bm
    >>> file = io.StringIO("Age;Year;Deaths;Population\\n60-64;2019;50;5000\\n65+;2019;90;3000")
    >>> data = bm.read(file)
    >>> data.rates.sel(year=2019).values.tolist(), data.open_ended
    ([0.01, 0.03], True)
    """
    reading = Reading(
        columns=as_roles(columns),
        where={str(name): as_texts(value) for name, value in as_mapping(where, "where").items()},
        sum_over=as_texts(sum_over),
        censored=censored,
        population=population,
        per=per,
        open_last=open_last,
        spread_unknown=spread_unknown,
        encoding=encoding,
        decimal=decimal,
    )
    name, sheets = sources.open_source(source, encoding)
    is_pair = exposure is not None or exposure_sheet is not None
    chosen = sheet_choice.choose(list(sheets), as_texts(sheet), "deaths" if is_pair else None, name)
    files = [(name, _measures(name, sheets, chosen, "deaths" if is_pair else None, reading))]
    if is_pair:
        other, its_sheets = (
            (name, sheets) if exposure is None else sources.open_source(exposure, encoding)
        )
        other = "the second table" if other == "the table" else other
        wanted = as_texts(exposure_sheet) or sheet_choice.partners(list(its_sheets), chosen)
        chosen = sheet_choice.choose(list(its_sheets), wanted, "exposure", other)
        files.append((other, _measures(other, its_sheets, chosen, "exposure", reading)))
    reading.matched |= {
        fold(column) for _, found in files for m in found for column in m.table.extras()
    }
    reading.check_all_matched()

    dataset = credibility.drop_totals(_combine(files, reading), reading)
    if not isinstance(source, pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray):
        dataset = credibility.drop_empty_ends(dataset, reading)
    data = MortalityData(cells.drop_single(dataset))
    _note_encoding(data, [m for _, found in files for m in found], reading)
    credibility.check(data, name, reading)
    for message in reading.warnings:
        warnings.warn(message, DataWarning, stacklevel=2)
    return data.with_note(*_shorten(reading.notes, [name for name, _ in files]))


def _measures(
    name: str, sheets: Sheets, chosen: list[str], expected: str | None, reading: Reading
) -> list[Measure]:
    """The measures in the chosen sheets. Sheets without a table are passed over."""
    measures, used, failures = [], [], []
    for sheet in chosen:
        grid = sheets[sheet]()
        if grid.name == "the table":
            grid.name = name
        try:
            table = records.make_table(layout.find_table(grid, reading), reading)
        except layout.NoTableError as error:
            failures.append(error)
            if sheet_choice.kind_of(sheet):
                reading.warn(str(error))
            continue
        if len(table.frame):
            for publisher in PUBLISHERS:
                publisher.revise(table)
            measures += find_measures(table, expected, reading)
            used.append(sheet)
    if not measures:
        if len(failures) == 1:
            raise DataError(str(failures[0]))
        raise DataError(
            f"{name}: no table by age and year{' with the rows asked for' * bool(reading.where)} "
            f"was found in the sheets {listing(chosen, 30, quote=True)}. Name one with sheet= "
            "(--sheet) to see what it lacks."
        )
    if len(sheets) > 1:
        others = listing([sheet for sheet in sheets if sheet not in used], 12, quote=True)
        reading.note(
            f"{name}: read the sheets {listing(used, 12, quote=True)}"
            + (f", and not {others}." if others else ".")
        )
    return measures


def _combine(files: list[tuple[str, list[Measure]]], reading: Reading) -> xr.Dataset:
    def build(file: int, *kinds: str) -> Cube | None:
        name, measures = files[file]
        for kind in kinds:
            if found := [measure for measure in measures if measure.kind == kind]:
                return cube.build(found, name, reading)
        return None

    size = build(-1, "exposure", "population")
    main = build(0, "deaths", "rate", "q") if size else build(0, "rate", "q", "deaths")
    if main is None or (size is None and (main.kind == "deaths" or len(files) > 1)):
        raise DataError(" ".join([*reading.warnings, _lacking(files)]))
    if reading.per and main.kind == "deaths":
        raise DataError(
            f"per is the base of rates, and {main.name} was read as counts. Leave it out."
        )
    main.dataset = exposures.one_side(main, reading)
    align.settle_last_group([main, size] if size else [main], reading)
    if main.kind == "q":
        lived = build(0, "ax")
        rates = exposures.central_rates(
            main.dataset, lived.dataset if lived else None, main.name, reading
        )
        main = replace(main, dataset=rates)
    if size is None:
        return main.dataset
    is_apart = size.table is not main.table
    size = exposures.person_years(size, is_apart, reading)
    dataset = align.join(main, size, reading)
    if size.kind == "population" and is_apart:
        credibility.check_territory(dataset, size.name, reading)
    return dataset


def _lacking(files: list[tuple[str, list[Measure]]]) -> str:
    held = [
        f"{name} has {listing(dict.fromkeys(NOUNS[m.kind] for m in found if m.kind in NOUNS))}"
        for name, found in files
    ]
    if len(files) > 1:
        return (
            f"{held[0]}, and {held[1]}. The files may be swapped: give the deaths first, and the "
            "exposures or population as exposure= (--exposure)."
        )
    if any(measure.kind == "deaths" for measure in files[0][1]):
        return (
            f"{held[0]} and no exposures. Give a file of exposures or population with exposure= "
            "(--exposure), or name their column with --column exposure=NAME."
        )
    return (
        f"{held[0]} and no deaths. Give the file of deaths first, and this one as exposure= "
        "(--exposure), or name the column of deaths with --column deaths=NAME."
    )


def _note_encoding(data: MortalityData, measures: list[Measure], reading: Reading) -> None:
    # Of all that is read, only the names of regions depend on the guess being right.
    accented = [name for name in (*data.regions, data.region or "") if not name.isascii()]
    for grid in (measure.table.grid for measure in measures):
        if grid.guessed_encoding:
            text = f"{grid.name} is not UTF-8, and was read as {grid.guessed_encoding}."
            if accented:
                reading.warn(
                    f"{text} If names such as {listing(accented[:3], quote=True)} look wrong, give "
                    "the code page with encoding= (--encoding)."
                )
            else:
                reading.note(text)


def _shorten(notes: list[str], names: list[str]) -> list[str]:
    """Notes travel with saved fits and reports, so they name files without their folders."""
    if len(set(names)) == 1:  # which needs no naming at the start of each note
        notes = [note.removeprefix(f"{names[0]}: ").removeprefix(f"{names[0]}, ") for note in notes]
        notes = [n if n.startswith(names[0]) else n[0].upper() + n[1:] for n in notes]
    short = {name: Path(name).name for name in sorted(names, key=len, reverse=True)}
    if len(set(short.values())) == len(short):
        for name, base in short.items():
            notes = [note.replace(name, base) for note in notes]
    return [f"T{note[1:]}" if note.startswith("the ") else note for note in dict.fromkeys(notes)]
