"""`read`: from a file or a table, as its publisher laid it out, to `MortalityData`."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from bayesmort.data import cells, convert
from bayesmort.data.dims import as_label, labelled
from bayesmort.data.mortality import ALIASES, MortalityData
from bayesmort.data.wording import listing
from bayesmort.errors import DataError, DataWarning
from bayesmort.reading import opening
from bayesmort.reading.arrays import credibility
from bayesmort.reading.joining import join_files
from bayesmort.reading.one_file import File, read_file
from bayesmort.reading.opening import Source
from bayesmort.reading.options import FileOptions, Reading, about_exposures, as_groups, as_texts
from bayesmort.reading.tables import sheet_choice
from bayesmort.reading.tables.code_columns import region_aliases


def read(
    source: Source,
    exposure: Source | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    groups: str | Iterable[str] | Mapping[str, str] | None = None,
    other_causes: bool = False,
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
    measure: str | None = None,
    age_at: str | None = None,
    exposure_columns: Mapping[str, str] | None = None,
    exposure_where: Mapping[str, object] | None = None,
    exposure_sum_over: str | Iterable[str] | None = None,
    exposure_encoding: str | None = None,
    exposure_decimal: str | None = None,
) -> MortalityData:
    """Read deaths and exposures, or death rates, by age and year.

    The result's `notes` say what was understood, dropped and converted. What cannot be told for
    certain raises `DataError`, which names the option that settles it.

    Parameters
    ----------
    source
        A path or open file (delimited text, xlsx, xls, ods, PC-Axis, JSON-stat or Parquet, perhaps
        compressed), or a pandas or xarray object. Long tables and age-by-year matrices both work.
    exposure
        Exposures or populations in the same forms, if `source` has none.
    columns
        The name of the column for any of the roles year, age, sex, region, cause, deaths,
        exposure, population, rate, q, measure and value, as in `{"deaths": "Count"}`. A column of
        causes is found by its name, but one that has its own total reads as that total unless it
        is named here.
    groups
        Columns that divide people and are kept as dims, such as `["education"]`; or each under
        another name, as in `{"decile": "IMD tenth"}`. Numbered labels are sorted as numbers, and
        others stay in the file's order. A total among them is left out.
    other_causes
        Keep the deaths by which the causes fall short of the table's total, as the cause "other".
    sheet, exposure_sheet
        Sheets to read, each by its name or by words in it.
    where
        Values to keep, as in `{"Race": "White"}`. Years and ages take ranges such as "1990-2019".
    sum_over
        Columns to add up over, such as race, or week for whole years.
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
    measure
        What the values of `source` are, if it does not say: "deaths", "rate" for central death
        rates, or "q" for probabilities of dying.
    age_at
        When the ages of those who died were taken, if the file does not say or is wrong: at
        "death", or at the "end" of the year.
    exposure_columns, exposure_where, exposure_sum_over, exposure_encoding, exposure_decimal
        The same options for the exposures alone. Those without the prefix act on both files, and
        these are added to them or take their place.

    Returns
    -------
    MortalityData
        Deaths and person-years, or rates per person-year, with dims ([sex], [region], [groups],
        [cause], age, year).

    Examples
    --------
    >>> import io
    >>> import bayesmort as bm
    >>> file = io.StringIO("Age;Year;Deaths;Population\\n60-64;2019;50;5000\\n65+;2019;90;3000")
    >>> data = bm.read(file)
    >>> data.rates.sel(year=2019).values.tolist(), data.open_ended
    ([0.01, 0.03], True)
    """
    both = FileOptions.of(columns, where, sum_over, encoding, decimal)
    own = FileOptions.of(
        exposure_columns, exposure_where, exposure_sum_over, exposure_encoding, exposure_decimal
    )
    is_pair = exposure is not None or exposure_sheet is not None
    if not is_pair and (given := [name for name, value in own._asdict().items() if value]):
        raise DataError(f"exposure_{given[0]} is for a second file, and none was given.")
    reading = Reading(
        **both._asdict(),
        censored=censored,
        population=population,
        per=per,
        open_last=open_last,
        spread_unknown=spread_unknown,
        measure=measure,
        age_at=age_at,
        groups=as_groups(groups),
        other_causes=other_causes,
        is_pair=is_pair,
    )
    _recall_labels(source, reading, has_groups=groups is not None)
    name, sheets = opening.open_source(source, encoding)
    expected = "deaths" if is_pair else None
    chosen = sheet_choice.choose(list(sheets), as_texts(sheet), expected, name)
    files = [read_file(name, sheets, chosen, expected, reading)]
    if is_pair:
        second = reading.for_exposures(own)
        with about_exposures():
            other = name
            if exposure is not None:
                other, sheets = opening.open_source(exposure, second.encoding)
            other = "the second table" if other == "the table" else other
            wanted = as_texts(exposure_sheet) or sheet_choice.partners(list(sheets), chosen)
            chosen = sheet_choice.choose(list(sheets), wanted, "exposure", other)
            files.append(read_file(other, sheets, chosen, "exposure", second))
        own.check_matched([second], "exposure_")
    both.check_matched([file.reading for file in files])

    dataset = join_files(files)
    if not isinstance(source, pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray):
        dataset = credibility.drop_empty_ends(dataset, reading)
    tables = [measure.table for file in reversed(files) for measure in file.measures[:1]]
    aliases = {name: region for table in tables for name, region in region_aliases(table).items()}
    data = MortalityData(cells.drop_single(dataset).assign_attrs({ALIASES: aliases}))
    for file in files:
        _note_encoding(data, file)
    credibility.check(data, name, reading)
    for message in reading.warnings:
        warnings.warn(message, DataWarning, stacklevel=2)
    return data.with_note(*_shorten(reading.notes, [file.name for file in files]))


def _recall_labels(source: Source, reading: Reading, has_groups: bool) -> None:
    """A DataFrame may know its groups, from `to_frame`, and their order, from its categories."""
    if not isinstance(source, pd.DataFrame):
        return
    reading.orders = convert.recall_groups(source)
    if not has_groups:
        used = [*reading.sum_over, *reading.columns.values()]
        reading.groups = as_groups([dim for dim in reading.orders if dim not in used])
    for dim, name in reading.kept.items():
        kind = getattr(source.get(name), "dtype", None)
        if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
            reading.orders[dim] = list(map(as_label, kind.categories))


def _note_encoding(data: MortalityData, file: File) -> None:
    reading = file.reading
    # Of all that is read, only labels depend on the guess being right.
    labels = (data.dataset[dim].values.flat for dim in labelled(data.dataset))
    accented = [str(name) for each in labels for name in each if not name.isascii()]
    for grid in (measure.table.grid for measure in file.measures):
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
