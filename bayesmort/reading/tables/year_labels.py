"""Reading one label of time, such as "1990", "1990-1994" or "1 January 1990"."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayesmort import limits
from bayesmort.data.labels import fold


class Year(NamedTuple):
    """What a label says about time."""

    first: int
    last: int  # as written, so 1955 in "1950-1955"
    moment: str = ""  # "start", "mid" or "end" for a date, and "other" for any other date
    side: str = ""  # "-" before and "+" after a change of territory
    partial: bool = False
    part: str = ""  # "week 5", "month 1" or "quarter 3"
    has_both_ends: bool = False  # "1981:1982" is two years, whatever its neighbours are
    is_split: bool = False  # "2001/02" is one year, which starts in 2001


_MONTHS = {
    **{"jan": 1, "ene": 1, "gen": 1, "apr": 4, "abr": 4, "avr": 4, "jun": 6, "jul": 7},
    **{"oct": 10, "okt": 10, "dec": 12, "dez": 12, "dic": 12},
}
_MOMENTS = {(1, 1): "start", (12, 31): "end", (6, 30): "mid", (7, 1): "mid"}
_PARTS = {"w": "week", "u": "week", "v": "week", "m": "month", "q": "quarter", "k": "quarter"}
_YEAR_MARKS = r"\s*([(\[].*[)\]]|[*\u2020]+|[pre]|jj00|年|provisional|\d\))$"


def parse_year(label: str) -> Year | None:
    """As `parse_time`, but None for a week, a month or a quarter."""
    year = parse_time(label)
    return None if year is None or year.part else year


@lru_cache(maxsize=1 << 12)
def parse_time(label: str) -> Year | None:
    """Read "1990", "1990-1994", "1990/91", "1959+", "2023 (provisional)", "2020W05" or a date."""
    text = fold(label)
    partial = bool(re.search(r"partial|incomplete|to date|ytd", text))
    text = re.sub(r"^(x|y|yr|year|mid)[ _-]?(?=\d)", "", re.sub(_YEAR_MARKS, "", text))
    text = re.sub(r"^([12])[,.' ](\d{3})(?=$|[.,]0+$)", r"\1\2", text)  # formatted as a number
    text = re.sub(r"^(\d{4}) \1$", r"\1", text)  # a code before its text
    year = None
    if match := re.fullmatch(r"(\d{4})(?:[.,]0+)?([+-]?)", text):
        year = Year(int(match[1]), int(match[1]), side=match[2])
    elif match := re.fullmatch(r"(\d{4}) ?(-|/|_|:|to|a|bis) ?(\d{4}|\d\d)", text):
        first, last = int(match[1]), int(match[1][: 4 - len(match[3])] + match[3])
        last += 100 * (len(match[3]) == 2 and last < first and first % 100 >= 90)
        if last == first + 1 and match[2] != ":" and (match[2] == "/" or len(match[3]) == 2):
            year = Year(first, first, is_split=True)
        elif first <= last <= first + 100:
            year = Year(first, last, has_both_ends=match[2] == ":")
    elif match := re.fullmatch(r"(\d{4})[ -]?([wuvmqk])(\d\d?)", text):
        year = Year(int(match[1]), int(match[1]), part=f"{_PARTS[match[2]]} {int(match[3])}")
    elif date := _date(text):
        year = Year(date[0], date[0], _MOMENTS.get(date[1:], "other"))
    if year is None or not limits.MIN_YEAR <= year.first <= year.last <= limits.MAX_YEAR:
        return None
    return year._replace(partial=partial)


def _date(text: str) -> tuple[int, int, int] | None:
    """(year, month, day). Only the first and last days of a year or half-year need be right."""
    text = re.sub(r"[ t]00:00(:00)?(\.0+)?z?$", "", text)
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
        return int(match[1]), int(match[2]), int(match[3])
    if match := re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", text):
        day, month = int(match[1]), int(match[2])
        return (int(match[3]), *((day, month) if (day, month) in _MOMENTS else (month, day)))
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|th|er)\b|\b(de|of)\b", "", text))
    if len(parts) == 3 and re.fullmatch(r"\d{4}", parts[2]):
        day_text, name = sorted(parts[:2])
        if day_text.isdigit() and len(day_text) < 3 and name[:3] in _MONTHS:
            return int(parts[2]), _MONTHS[name[:3]], int(day_text)
    return None
