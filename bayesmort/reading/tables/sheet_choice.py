"""Which sheets of a workbook to read."""

from bayesmort.data.labels import fold, words
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.tables import names
from bayesmort.reading.tables.records import sheet_subject
from bayesmort.reading.tables.values import KINDS

_SIZES = ("exposure", "population")


def choose(sheets: list[str], wanted: list[str], expected: str | None, name: str) -> list[str]:
    """The sheets that were asked for; else those named for a measure; else all.

    Parameters
    ----------
    expected
        "deaths" or "exposure" if the other comes from elsewhere.
    """
    chosen = list(dict.fromkeys(sheet for text in wanted for sheet in _find(sheets, text, name)))
    chosen = chosen or [sheet for sheet in sheets if kind_of(sheet)] or sheets
    if not wanted and not any(kind_of(sheet) in ("deaths", "rate", "q") for sheet in chosen):
        chosen = chosen if expected == "exposure" else sheets
    if expected:
        fitting = [
            s
            for s in chosen
            if not kind_of(s) or (kind_of(s) in _SIZES) == (expected == "exposure")
        ]
        return fitting or chosen
    if all(kind_of(sheet) == "deaths" for sheet in chosen):
        chosen += partners(sheets, chosen)
    return chosen


def partners(sheets: list[str], deaths: list[str]) -> list[str]:
    """The sheets of exposures whose names differ from those of `deaths` only in the measure."""
    keys = {_key(sheet) for sheet in deaths}
    return [sheet for sheet in sheets if kind_of(sheet) in _SIZES and _key(sheet) in keys]


def kind_of(sheet: str) -> str | None:
    """The measure that a sheet is named for, if any."""
    kind = names.measure(sheet) if len(sheet) > 1 else None
    return kind if kind in KINDS else None


def _key(sheet: str) -> tuple[str, str, str]:
    parts = names.split_heading(sheet, years=True, ages=False)
    return fold(sheet_subject(sheet)), parts.sex, parts.year


def _find(sheets: list[str], text: str, name: str) -> list[str]:
    if sheets == [""]:
        raise DataError(f"{name} is not a workbook, so it has no sheet {quoted(text)}.")
    found = [sheet for sheet in sheets if fold(sheet) == fold(text)]
    found = found or [sheet for sheet in sheets if set() < set(words(text)) <= set(words(sheet))]
    if not found:
        raise DataError(
            f"{name} has no sheet {quoted(text)}. It has {listing(sheets, 30, quote=True)}."
        )
    return found
