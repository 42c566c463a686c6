"""What a heading says of its numbers: their period, their scale, whose they are, an age's basis."""

import re
from collections.abc import Mapping

from bayesmort.data.labels import words

DOUBT = "?"  # in place of a unit, for words that have two meanings
PER_YEAR = {
    "year": 1, "half-year": 2, "quarter": 4, "month": 12, "four-weeks": 13, "fortnight": 26,
    "week": 52,
}  # fmt: skip
TO_EXACT_AGE = {"exact": 0, "last": 0.5, "nearest": 0, "next": -0.5}
SCALES = {"thousands": 1000, "hundredths": 0.01}

# Patterns of whole words. What one has matched is hidden from those after it.
_PERIODS = {
    "half-year": r"(half|semi) ?(year|annual)(ly)?|(6|six) month(ly|s)?|halbjahr(es|lich)?",
    "four-weeks": r"(4|four) ?week(ly|s)?|lunar( month(ly)?)?",
    "fortnight": r"fortnight(ly)?|(2|two) week(ly|s)?",
    "quarter": r"quarter(ly|s)?|qtr|(3|three) month(ly|s)?|quartals?|trimestr\w+",
    DOUBT: r"(bi|semi|half|twice|two|\d\d?) ?(a )?(week|month|annual)(ly|s)?|daily|per day",
    "month": r"month(ly|s)?|mth(ly)?|pcm|p ?m|monat(s|lich|liche)?|mtl|mensu[ae]l(le)?|mois|"
    r"mensile|maand(elijks)?",
    "week": r"week(ly|s)?|wkly|p ?w|wochen?|wochentlich|hebdomadaire|semanal",
    "year": r"annual(ly|i[sz]ed)?|annum|year(ly|s)?|yrs?|p ?a|jahr(es|lich|liche)?|annuel(le)?|"
    r"anual|jaar(lijks)?",
}
_BASES = {
    "last": r"last( birthday| bday)?|alb|completed|vollendetes",
    "nearest": r"nearest( birthday| bday)?",
    "next": r"next( birthday| bday)?",
    DOUBT: r"anb",
}
_SCALES = {"thousands": r"1? ?000( s)?|k|thousands?|tsd|[kt]eur", "hundredths": r"pence|cents?"}
_WHOSE = {"each": r"average|avg|mean|each|per (life|head|member|person)", "all": r"total|sum"}
_PAID = r"(paid|payable|in instal+ments)"


def periods_in(heading: str) -> set[str]:
    """The periods that a heading's amounts may be for. How often they are paid is not one."""
    text = _text(heading)
    named = set(_take(text, _PERIODS)[0])
    paid = re.match(rf"(.*?)\b({_PAID}|\S+ instal+ments)\b", text) or re.fullmatch(
        r"(.*(?:pension|annuity|benefit)\b.*) \S+ payments?", text
    )
    if paid and named:
        # "Annual pension (monthly payment)" is yearly, and "Pension (paid monthly)" may be either.
        return set(_take(paid[1], _PERIODS)[0]) or named | {"year"}
    return named


def bases_in(heading: str) -> set[str]:
    """The keys of `TO_EXACT_AGE` that a heading of ages names."""
    return set(_take(_text(heading), _BASES)[0])


def scales_in(heading: str) -> set[str]:
    """The keys of `SCALES` that a heading of amounts names."""
    return set(_take(_text(heading), _SCALES)[0])


def whose_in(heading: str) -> set[str]:
    """Whether a heading says that its amounts are for "each" of a row's lives, or for "all"."""
    return set(_take(_text(heading), _WHOSE)[0])


def other_words(heading: str, role: str) -> list[str]:
    """The words of a heading of pensions, or else of ages, that say none of these things."""
    text, paid = _text(heading), {"": rf"{_PAID}|instal+ments|payments"}
    for patterns in (_PERIODS, _SCALES, _WHOSE, paid) if role == "pension" else (_BASES,):
        text = _take(text, patterns)[1]
    return text.split()


def _text(heading: str) -> str:
    return re.sub(r"(?<=\w)(rente|betrag|pensioen)\b", r" \1", " ".join(words(heading)))


def _take(text: str, patterns: Mapping[str, str]) -> tuple[list[str], str]:
    """The keys whose patterns are in the text, and the rest of it."""
    found = []
    for key, pattern in patterns.items():
        text, n = re.subn(rf"\b({pattern})\b", " ", text)
        found += [key] * n
    return found, text
