"""Sheets that are named for one year of the period that their title gives."""

from collections.abc import Callable, Mapping
from itertools import filterfalse

from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.header_search import title_years, titles_above
from bayesmort.reading.tables.records import Table, relabel
from bayesmort.reading.tables.year_labels import parse_year


def year_of(sheet: str) -> str:
    """The year or period in a sheet's name, if it has one."""
    return names.split_heading(sheet, years=True, ages=False).year


def obey_title(table: Table, sheets: Mapping[str, Callable[[], Grid]], reading: Reading) -> None:
    """Sheet 2008 under the title "2006-2008" is those years, unless sheet 2007 has it too."""
    own, labels = year_of(table.grid.sheet), list(table.frame["year"].cat.categories)
    periods = [x for x in sorted(title_years(table.titles)) if _holds(x, own)]
    if not periods or "year" in table.origins or labels not in ([own], periods[:1]):
        return

    def is_shared(period: str) -> bool:
        others = (sheets[x]() for x in sheets if year_of(x) != own and _holds(period, year_of(x)))
        return any(period in title_years(titles_above(x, len(table.titles) + 20)) for x in others)

    label = next(filterfalse(is_shared, periods), own)
    relabel(table, "year", lambda _: label)
    if label != own:
        reading.note(f"{table.grid.name}: the years are {label}, by the title.")


def _holds(period: str, label: str) -> bool:
    span, year = parse_year(period), parse_year(label)
    if not (span and year) or span.first == span.last:
        return False
    return span.first <= year.first == year.last <= span.last
