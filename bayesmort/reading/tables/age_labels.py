"""Reading one age label, such as "< 1 year", "1-4", "Y_GE85" or "7-27 days"."""

import re
from functools import lru_cache
from math import inf
from typing import NamedTuple

from bayesmort import limits
from bayesmort.data.labels import fold, is_total, is_unknown, vocabulary


class Age(NamedTuple):
    """What a label says by itself. Its neighbours settle the rest.

    Attributes
    ----------
    kind
        "bare" (a number alone), "range" (1-4, whose top may or may not be inside it), "exact",
        "over" (>84, which may mean 84+ or 85+) or "date" (a range that a spreadsheet changed).
        Without bounds: "rest" (Eurostat's Y_OPEN), "total", "unknown", "standardised", and
        "statistic" (a median age).
    start, end
        In years. `end` is outside the group, for a range if its top is inside.
    """

    kind: str
    start: float = 0.0
    end: float = 0.0
    unit: float = 1.0


_UNITS = {
    word: size
    for size, names in {
        1.0: "y yr yrs year years jahr jahre jahren jahrige jahriger jahrig jaehrige an ans ano "
        "anos anni anno jaar ar r lat let vuotta v ara ars aastat 歳 세",
        1 / 12: "month months monat monate mois mes meses mesi",
        7 / 365: "week weeks woche wochen semaine semaines",
        1 / 365: "d day days tag tage jour jours dia dias giorni",
        1 / 365 / 24: "hour hours",
    }.items()
    for word in names.split()
}
_UNDER = vocabulary(
    "< under unter less below lt agelt moins menos menor menores meno younger 歳未満"
)
_OPEN = vocabulary(
    "+ >= plus over older above more ge up upwards mehr alter aelter mas mais piu oltre ouder meer "
    "eller derover aldre eldre eldri wiecej p 歳以上"
)
_OVER = vocabulary("> gt over above more older uber plus mas")  # when they come before the number
_FILLER = vocabulary(
    "- age ages aged at to t and or than of old x from und bis von im de a ou et e o tot en og och "
    "til till di i revolus group"
)
_MONTHS = {
    **{"jan": 1, "apr": 4, "may": 5, "sep": 9, "oct": 10},
    **{"ene": 1, "gen": 1, "avr": 4, "abr": 4, "mai": 5, "maj": 5, "mei": 5, "okt": 10, "ott": 10},
}
_DATE_RANGES = ((1, 4), (5, 9), (10, 14), (5, 14))  # the usual groups that can pass for dates


@lru_cache(maxsize=1 << 12)
def parse_age(label: str) -> Age | None:
    """The meaning of a label, or None if it is not one of an age."""
    text = fold(label).replace("\u2265", ">=").replace("\u2264", "<=")
    if len(text) > 100:
        return None
    if is_total(label):
        return Age("total")
    if is_unknown(label):
        return Age("unknown")
    if re.search(r"standardi[sz]|age.adjusted", text):
        return Age("standardised")
    if re.fullmatch(r"(median|average|mean) age.*", text):
        return Age("statistic")
    if text in ("y_open", "open-ended age class"):
        return Age("rest")
    if re.fullmatch(r"infants?|(under|less than) one( year)?|under a year", text):
        return Age("exact", 0, 1)
    text = re.sub(r"^\[([^,]*)\]$", r"\1", text)
    if re.fullmatch(r"\d([.,]\d+)?e\+?\d\d?", text):  # 6.0E+01, and not 6+
        text = f"{float(text.replace(',', '.')):f}"
    # A footnote, or a preamble as in "Age at time of death, 1 to 4 years", says nothing.
    text = re.sub(r"(?<=\S) ?(\*+|\[note \d+\]|\(\w\))$", "", text)
    text = re.sub(r"^0*(\S+) (?=\1(?!\S))", "", text)  # a code before its text: "5-9 5-9 years"
    text = re.sub(r"^-(?= \d|\d+ [a-z])", "0-", text)  # "- 4" and "-4 years"
    age = _from_date(text) or _from_numbers(re.sub(r"^\D{3,}[,:] ", "", text))
    if age is None or age.start > limits.MAX_AGE or age.end <= age.start:
        return None
    return age._replace(end=inf) if age.end > 120 and age.end - age.start > 10 else age


def looks_like_date(label: str) -> bool:
    """Whether a label may be an age group that a spreadsheet turned into a date or its number."""
    pattern = r"[34]\d{4}(\.0)?|\d+[-/.]\d+[-/.]\d+.*|\d+[-/. ]+[a-z]{3,5}\.?|[a-z]{3,5}[-/. ]+\d+"
    return bool(re.fullmatch(pattern, fold(label)))


def _from_date(text: str) -> Age | None:
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"[ t]0?0:00(:00)?$", "", text))
    if not looks_like_date(text) or len(parts) > 3 or text.isdigit():
        return None
    numbers = [int(part) if part.isdigit() else _MONTHS.get(part[:3]) for part in parts]
    if None in numbers:
        return None
    present = [number % 100 for number in numbers if number is not None]
    day_and_month = [number for number in numbers if number is not None and number < 100]
    # Read as a day and a month, or else as a month and a year, which gets the day 1.
    for low, high in _DATE_RANGES:
        if sorted(day_and_month[:2]) == [low, high]:
            return Age("date", low, high + 1)
    for low, high in _DATE_RANGES:
        if sorted(present) == [1, low, high]:
            return Age("date", low, high + 1)
    return None


def _from_numbers(text: str) -> Age | None:
    if match := re.fullmatch(r"\[([\d.]+), ?([\d.]+|inf) ?\)", text):
        text = f"{match[1]}+" if match[2] == "inf" else f"{match[1]} to under {match[2]}"
    if re.match(r"-|[(\[].*,|.*\d[.,]\d+[.,]\d|.*x ?\+", text):  # -1, (0, 5], a date or x+1
        return None
    tokens = re.findall(r"\d+(?:[.,]\d+)?(?:e-\d+)?|[^\W\d_]+|[<>]=?|[-+]|[^\s_.()\ufffd]", text)
    places = [i for i, token in enumerate(tokens) if token[0] in "0123456789"]
    others = {token for i, token in enumerate(tokens) if i not in places}
    if len(places) not in (1, 2) or others - _UNDER - _OPEN - _OVER - _FILLER - {*_UNITS, "<="}:
        return None
    values = [float(tokens[i].replace(",", ".")) for i in places]
    units = [next((_UNITS[t] for t in tokens[i:] if t in _UNITS), 1.0) for i in places]
    start, unit = values[0] * units[0], units[-1]
    if len(places) == 2:
        if others & _UNDER:
            return Age("exact", start, values[1] * unit)
        if others & {"+", "plus"}:
            return Age("exact", start, inf)
        return Age("range", start, (values[1] + 1) * unit, unit)
    before, after = set(tokens[: places[0]]), set(tokens[places[0] + 1 :])
    if "<=" in before or after & _UNDER - {"歳未満"}:  # "4 and under"
        return Age("exact", 0, start + unit)
    if others & _UNDER:
        return Age("exact", 0, start)
    if before & _OVER:
        return Age("over", start, inf)
    if others & _OPEN or tokens[-1] == "-":
        return Age("exact", start, inf)
    return Age("bare" if unit == 1 else "exact", start, start + unit)
