"""Read records of individual lives as deaths and exposures."""

import datetime
import math
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.applications import member_cells as cells
from bayesmort.applications import member_columns, spells
from bayesmort.applications.dates import in_years, one_date
from bayesmort.applications.records import NEVER, Records, find_records, matching, refuse
from bayesmort.data import MortalityData
from bayesmort.data.cells import AMOUNTS, drop_single
from bayesmort.data.dims import sort_labels
from bayesmort.data.labels import fold
from bayesmort.data.life_lines import YEAR, Lines, days, squares
from bayesmort.data.unreported import FROM_LIVES, late_overall
from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError, DataWarning
from bayesmort.reading.opening import Source
from bayesmort.reading.options import Reading, as_groups, as_texts

type Day = str | datetime.date | int | None

_DATE = r".*\d[-/. ].*\d{2}.*|\d{8}"


def read_lives(
    source: Source,
    groups: str | Iterable[str] | Mapping[str, str] = (),
    *,
    start: Day = None,
    end: Day = None,
    columns: Mapping[str, str] | None = None,
    statuses: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> MortalityData:
    """Deaths and person-years by age and calendar year, from a row for each spell of a life.

    A row has dates of birth, entry, and exit or death; or `entry_age`, `exit_age`, `entry_year`
    and `died`. It may have a `sex`, an `id` and a `pension`.

    Parameters
    ----------
    source : path, file or DataFrame
        Text with any usual separator, a workbook or Parquet.
    groups : str or list of str
        Columns to keep as dims, such as a pension band. A dict gives each dim's column.
    start, end : str, date or int, optional
        The study's first and last day, such as "2019-12-31", or its first and last year. Spells
        with no exit run to `end`.
    columns : mapping, optional
        The heading for any role that is not recognised, such as ``{"date_of_entry": "Retired"}``.
    statuses : mapping, optional
        What the labels in the column `died` mean, as in ``{"2": "dead", "1": "alive"}``.
    sheet, encoding, decimal, day_first
        As for `read_members`.

    Returns
    -------
    MortalityData
        With dims ([sex], [groups], age, year), by age last birthday. It also keeps any pensions,
        for `actual_over_expected`.

    Raises
    ------
    DataError
        Naming the rows that are impossible. None is skipped.

    Examples
    --------
    >>> import bayesmort as bm, pandas as pd
    >>> life = {"entry_age": [70.5], "exit_age": [72.25], "entry_year": [2010.0], "died": [1]}
    >>> bm.read_lives(pd.DataFrame(life)).exposure.values.tolist()
    [[0.5, 0.0], [0.5, 0.5], [0.0, 0.25]]
    """
    reading = Reading({}, {}, [], None, None, None, None, False, encoding, decimal)
    named, dims = dict(columns or {}), as_groups(groups)
    regions = [name for name in as_texts(groups) if name.lower() == "region"]
    dims = {"region": regions[0], **dims} if regions else dims
    first, after = _day(start, "start"), _day(end, "end")
    if first is not None and after is not None and first >= after:
        raise DataError(f"The study starts on {start} and ends on {end}. Give them in order.")
    records = find_records(
        source, "lives", lambda headings: spells.positions(headings, named, dims.values()),
        lambda found: spells.lacking(found, named, start is not None), sheet, encoding,
    )  # fmt: skip
    table, faults = _values(records, statuses or {}, day_first, reading)
    labels = {"sex": table["sex"]} if "sex" in table else {}
    labels |= {dim: _group(records, heading) for dim, heading in dims.items()}
    faults |= {f"it has no {dim}": labels[dim] == "" for dim in dims}
    lines = _lines(table, faults, first, after, reading)
    if "id" in table:
        sexes = pd.factorize(table["sex"])[0] if "sex" in table else np.zeros(len(table))
        refuse(table, spells.faults_of_people(lines, table["id"], sexes), "record", "counted")
    lines = _in_study(lines, first, after, records.grid.name, reading)
    _note_unused(records, dims.values(), reading)
    orders = {dim: _order(source, dims.get(dim), values) for dim, values in labels.items()}
    for dim, order in orders.items():
        alike = pd.Index(order)[pd.Index(map(fold, order)).duplicated(keep=False)]
        if alike.size:
            reading.warn(f"{listing(alike, quote=True)} were kept apart as labels of {dim}.")
    data = _tabulated(lines, labels, orders, table.get("pension"), reading)
    title = f"{FROM_LIVES} {count(len(table), 'spell')} of life in {records.grid.name}."
    book = MortalityData(data, [title, *reading.notes])
    for text in (*reading.warnings, *late_overall(book)):
        warnings.warn(f"{records.grid.name}: {text}", DataWarning, stacklevel=2)
    return book


def _day(given: Day, name: str) -> pd.Timestamp | None:
    """The study's first day, or the one after its last."""
    if given is None:
        return None
    is_end = name == "end"
    if isinstance(given, Integral | str) and len(text := str(given)) == 4 and text.isdecimal():
        return pd.Timestamp(int(text) + is_end, 1, 1)
    return one_date(given, f"The study's {name}") + pd.Timedelta(days=int(is_end))


def _values(
    records: Records, statuses: Mapping[str, str], day_first: bool | None, reading: Reading
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """A column for each role that was found, and the cells that cannot be read."""
    table, grid = records.frame(), records.grid
    written = {role: records.texts(at, blanks=True) for role, at in records.found.items()}
    if "date_of_birth" in written and "died" in written and "date_of_death" not in written:
        marks = pd.Series(written["died"].unique())
        if marks.str.fullmatch(_DATE).any():
            written["date_of_death"] = written.pop("died")
    numbers = {role: records.found[role] for role in (*spells.AGES, "pension") if role in written}
    values = cells.numbers(grid, records.rows, numbers, reading) if numbers else {}
    dates = {role: written[role] for role in spells.DATES if role in written}
    table = table.assign(**values, **cells.dates(dates, day_first, grid, reading))
    if "sex" in written:
        table["sex"] = cells.sexes(written["sex"], "sex", reading)
    faults = cells.unreadable(table, {role: written[role] for role in table}, spells.DATES)
    for role in dates:
        table[role] = table[role].mask(table[role].dt.year == NEVER)
    if "sex" in written:
        faults["its sex is not female or male"] = ~table["sex"].isin(["female", "male"])
    if "pension" in written:
        is_known = table["pension"].between(0, np.inf, "left")
        if not is_known.all():  # as when those of the dead were cleared
            reading.warn(
                f"Records with no pension of 0 or more: {(~is_known).sum():,}, the first at "
                f"{table.index.name} {is_known.idxmin()}. Amounts are not counted."
            )
            del table["pension"]
    if "id" in written:
        table["id"] = written["id"]
    table["died"] = spells.read_deaths(written["died"], statuses) if "died" in written else np.nan
    if "died" in written:
        fault = "it is not clear whether it died (say what its label means in statuses=, --status)"
        faults[fault] = table["died"].isna()
    return table, faults


def _group(records: Records, heading: str) -> pd.Series:
    if len(found := matching(heading, records.headings)) != 1:
        raise DataError(
            f"{records.grid.name} has {count(len(found), 'column')} {quoted(heading)} to group by, "
            f"among {listing(records.headings, 30, quote=True)}."
        )
    return records.texts(found[0])


def _order(source: Source, heading: str | None, labels: pd.Series) -> list[str]:
    """The labels in the order of a DataFrame's categories, or of their numbers, or from A to Z."""
    column = source.get(heading) if isinstance(source, pd.DataFrame) else None
    found = sort_labels(sorted(labels.unique()))
    if column is not None and isinstance(column.dtype, pd.CategoricalDtype):
        places = {str(label): at for at, label in enumerate(column.cat.categories)}
        return sorted(found, key=lambda label: places.get(label, 0))
    return found


def _lines(
    table: pd.DataFrame,
    faults: dict[str, pd.Series],
    first: pd.Timestamp | None,
    after: pd.Timestamp | None,
    reading: Reading,
) -> Lines:
    """The spells, after refusing any that is impossible."""
    if "entry_age" in table:
        refuse(table, faults | spells.faults_of_ages(table), "record", "counted")
        if (table["entry_year"] % 1 == 0).all():
            reading.note("Each entry_year is whole, and was taken as 1 January of that year.")
        return Lines.of_ages(*(table[role].to_numpy() for role in (*spells.AGES, "died")))
    for role in (role for role in spells.DATES if role not in table):
        table[role] = pd.Series(None, table.index, "datetime64[s]")
    if table["date_of_entry"].isna().all() and first is not None:
        table["date_of_entry"] = table["date_of_birth"]
        reading.warn(
            f"No record has a date of entry, so all were taken to be in the study from "
            f"{first:%Y-%m-%d}. If any joined later, the rates are too low."
        )
    faults = faults | spells.faults_of_dates(table, after is not None)
    birth, entry, exit, death = (table[role] for role in spells.DATES)
    ended = exit.fillna(death).fillna(entry if after is None else entry.clip(lower=after))
    too_old = (ended - birth).dt.days >= spells.OLDEST * YEAR
    refuse(table, faults | {f"it reaches the age of {spells.OLDEST}": too_old}, "record", "counted")
    if later := int((death > ended).sum()):
        reading.note(f"{count(later, 'spell')} ended before the date of death, and not by it.")
    died = (table["died"] == 1) | (death == ended)
    return Lines.of_dates(*(x.to_numpy() for x in (birth, entry, ended, died)))


def _in_study(
    lines: Lines,
    first: pd.Timestamp | None,
    after: pd.Timestamp | None,
    name: str,
    reading: Reading,
) -> Lines:
    def time(day: pd.Timestamp | None, otherwise: float) -> float:
        if day is None:
            return otherwise
        dates = pd.Series([day])
        return (days(dates.to_numpy()) if lines.in_days else in_years(dates))[0]

    kept = lines.within(time(first, -np.inf), time(after, np.inf))
    if not kept.is_seen.any():
        raise DataError(f"{name} has no spell of life in the study. Check its start and end.")
    if unseen := int((~kept.is_seen).sum()):
        reading.note(f"{count(unseen, 'spell')} had no time in the study.")
    if outside := int(np.isnan(kept.death).sum() - np.isnan(lines.death).sum()):
        reading.note(f"{count(outside, 'death')} fell outside the study.")
    if np.isnan(kept.death).all():
        reading.warn("Nobody died in the study. Check the column that marks deaths.")
    return kept


def _note_unused(records: Records, groups: Iterable[str], reading: Reading) -> None:
    headings = records.headings
    used = {*records.found.values(), *(at for name in groups for at in matching(name, headings))}
    unused = [heading for at, heading in enumerate(headings) if heading and at not in used]
    if unused:
        reading.note(f"Columns that were not used: {listing(unused, 30, quote=True)}.")
    for heading in (x for x in unused if member_columns.role_of(x) == "lives"):
        reading.warn(f"{quoted(heading)} was not used: each row was counted as one life.")


def _tabulated(
    lines: Lines,
    labels: Mapping[str, pd.Series],
    orders: Mapping[str, list[str]],
    pensions: pd.Series | None,
    reading: Reading,
) -> xr.Dataset:
    populations, shape = np.zeros(len(lines.entry), int), tuple(map(len, orders.values()))
    for dim, order in orders.items():
        populations = populations * len(order) + pd.Index(order).get_indexer(labels[dim])
    amounts = np.ones(len(populations)) if pensions is None else pensions.to_numpy()
    powers = np.arange(1 if pensions is None else 3)[:, None]
    found = squares(lines, populations, math.prod(shape), amounts**powers)
    if found.instant:
        reading.note(
            f"{count(found.instant, 'death')} fell in a year of age and time with no exposure, and "
            "each was given half a day there."
        )
    arrays = {"deaths": found.deaths[0], "exposure": found.exposure[0]}
    if pensions is not None:
        arrays |= dict(zip(AMOUNTS, (found.deaths[1], *found.exposure[1:]), strict=True))
    dims, axes = (*orders, "age", "year"), {"age": found.ages, "year": found.years}
    widths = {f"{dim}_width": (dim, np.ones(len(values))) for dim, values in axes.items()}
    variables = {name: (dims, x.reshape(*shape, *x.shape[1:])) for name, x in arrays.items()}
    return drop_single(xr.Dataset(variables, {**orders, **axes, **widths}))
