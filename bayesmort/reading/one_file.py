"""From one file's sheets to its measures: the steps of `tables`, and each publisher's part."""

from dataclasses import dataclass

from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.reading.arrays import causes, cube, divisions
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.opening import Sheets
from bayesmort.reading.options import Reading
from bayesmort.reading.publishers import PUBLISHERS
from bayesmort.reading.tables import (
    code_columns,
    layout,
    periods,
    records,
    row_choice,
    sheet_choice,
    whole_years,
)
from bayesmort.reading.tables.header_search import NoTableError
from bayesmort.reading.tables.measure_choice import find_measures
from bayesmort.reading.tables.values import Measure


@dataclass
class File:
    """What was found in a file, and the options that it was read with."""

    name: str
    measures: list[Measure]
    reading: Reading

    def build(self, *kinds: str) -> cube.Cube | None:
        """The array of the first of these kinds that the file has."""
        for kind in kinds:
            if found := [measure for measure in self.measures if measure.kind == kind]:
                return cube.build(found, self.name, self.reading)
        return None


def read_file(
    name: str, sheets: Sheets, chosen: list[str], expected: str | None, reading: Reading
) -> File:
    """The measures in the chosen sheets. Sheets without a table are passed over."""
    found: dict[str, list[Measure]] = {}
    failures: dict[str, NoTableError] = {}
    # A lone year in a header or a title may be a date of publication, so it is the last resort.
    for one_year in (False, True):
        for sheet in chosen:
            grid = sheets[sheet]()
            if grid.name == "the table":
                grid.name = name
            try:
                found[sheet] = _measures(grid, sheets, expected, reading, one_year)
            except NoTableError as error:
                failures.setdefault(sheet, error)
        if found:
            break
    row_choice.check_all_found(name, reading)
    used = [sheet for sheet, measures in found.items() if measures]
    if not used:
        if len(chosen) == 1 and not found:
            raise DataError(str(failures[chosen[0]]))
        raise DataError(
            f"{name}: no table by age and year{' with the rows asked for' * bool(reading.where)} "
            f"was found in the sheets {listing(chosen, 30, quote=True)}. Name one with sheet= "
            "(--sheet) to see what it lacks."
        )
    for sheet, failure in failures.items():
        if sheet not in found and (sheet_choice.kind_of(sheet) or sheet.isdigit()):
            reading.warn(str(failure))
    if len(sheets) > 1:
        others = listing([sheet for sheet in sheets if sheet not in used], 12, quote=True)
        reading.note(
            f"{name}: read the sheets {listing(used, 12, quote=True)}"
            + (f", and not {others}." if others else ".")
        )
    return File(name, [measure for sheet in used for measure in found[sheet]], reading)


def _measures(
    grid: Grid, sheets: Sheets, expected: str | None, reading: Reading, one_year: bool
) -> list[Measure]:
    for publisher in PUBLISHERS:
        grid = publisher.revise_cells(grid)
    table = records.make_table(layout.find_table(grid, reading, one_year), reading)
    code_columns.pair_codes(table)
    for publisher in PUBLISHERS:
        publisher.revise_table(table, reading)
    whole_years.split_years(table)
    periods.obey_title(table, sheets, reading)
    periods.warn_of_averages(table, reading)
    reading.periods.update(table.frame["year"].cat.categories, map(periods.year_of, sheets))
    row_choice.apply_where(table, reading)
    if not len(table.frame):
        return []
    row_choice.find_summed(table, reading)
    row_choice.find_kept(table, reading)
    whole_years.keep_whole_years(table, expected, reading)
    whole_years.keep_one_date(table, expected, reading)
    measures = find_measures(table, expected, reading)
    for publisher in PUBLISHERS:
        publisher.revise_measures(measures, reading)
    causes.find(measures, reading)
    divisions.find_shared(measures, reading)
    return measures
