"""Years that stand for longer periods, as only the title says."""

import re
from collections.abc import Callable, Mapping
from itertools import filterfalse

from bayesmort.data.labels import fold
from bayesmort.data.wording import quoted
from bayesmort.reading.formats.grid import Grid
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names
from bayesmort.reading.tables.header_search import title_years, titles_above
from bayesmort.reading.tables.records import Table, levels, relabel
from bayesmort.reading.tables.year_labels import parse_year

_ROLLING = re.compile(
    r"\b(two|three|five|[235])[ -]years? (moving |rolling )?averages?|(moving|rolling) average"
)


def year_of(sheet: str) -> str:
    """The year or period in a sheet's name, if it has one."""
    return names.split_heading(sheet, years=True, ages=False).year


def obey_title(table: Table, sheets: Mapping[str, Callable[[], Grid]], reading: Reading) -> None:
    """Sheet 2008 under the title "2006-2008" is those years, unless sheet 2007 has it too."""
    own, labels = year_of(table.grid.sheet), levels(table.frame["year"])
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


def warn_of_averages(table: Table, reading: Reading) -> None:
    """A year that labels an average over several may be its first, its middle or its last."""
    title = next((x for x in table.titles if _ROLLING.search(fold(x))), None)
    years = filter(None, map(parse_year, levels(table.frame["year"]) if title else []))
    if any(year.first == year.last for year in years):
        reading.warn(
            f"{table.grid.name}: by {quoted(title)}, each year stands for several, but was read as "
            "one. Its figures are smoother than a year's. Write its period, as in 2001-2003."
        )


def _holds(period: str, label: str) -> bool:
    span, year = parse_year(period), parse_year(label)
    if not (span and year) or span.first == span.last:
        return False
    return span.first <= year.first == year.last <= span.last
