"""Reading the labels of sexes, years and totals, in the spellings of statistical offices."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from bayesmort import limits

# In a wrong code page these lose their accented letters, and are known by what is left.
_ACCENTED = "männlich männer jährige jährig sterbefälle bevölkerung män kön ålder mænd køn décès"
_BY_REMAINS = {
    re.sub(r"[^a-z]", "", word): word for word in f"{_ACCENTED} année âge años más år".split()
}
_PLAIN = str.maketrans("\u00f8\u0142\u2010\u2011\u2013\u2014\u2212~\u301c", "ol-------")


def vocabulary(text: str) -> frozenset[str]:
    """A set of words, written with spaces between them."""
    return frozenset(text.split())


TOTAL_WORDS = vocabulary(
    "total totals tot totale totalt totaal totaux totales subtotal all both overall sum persons "
    "people insgesamt gesamt zusammen summe ensemble tous ambos todas todos alle alla ialt "
    "samtliga "
    "yhteensa ogolem celkem btsx 総数"
)
_TOTAL_FILLER = vocabulary(
    "age ages sex sexes gender genders group groups years year grand combined of the i in les las "
    "los edades sexos deux leeftijden leeftijd races race causes cause death deaths origins "
    "regions "
    "areas states population"
)
_UNKNOWN = re.compile(
    r"\b(unk|unknown|ns|not (stated|known|specified|reported)|unspecified|unstated|unbekannt\w*|"
    r"inconnue?|non declare|desconocid[oa]|no consta|ignorad[oa]|onbekend|okand|ukjent|uoplyst)\b"
)
SEX_WORDS = dict.fromkeys(
    vocabulary(
        "female females fem fmle woman women girls weiblich frauen femme femmes feminin mujer "
        "mujeres femenino feminino mulheres femmine donne vrouw vrouwen kvinnor kvinner kvinder "
        "naiset kobiety zeny 女"
    ),
    "female",
) | dict.fromkeys(
    vocabulary(
        "male males mle man men boys mannlich manner maennlich maenner homme hommes masculin "
        "hombre "
        "hombres varones masculino homens maschi uomini mannen menn maend miehet mezczyzni muzi 男"
    ),
    "male",
)
_SEX_CODES = {
    **dict.fromkeys(["f", "w", "k", "2"], "female"),
    **dict.fromkeys(["m", "h", "1"], "male"),
    **dict.fromkeys(["t", "b", "mf", "0", "3"], "total"),
    **dict.fromkeys(["u", "9", "x", "other", "divers", "diverse"], "unknown"),
}
_SEX_FILLER = vocabulary("sex sexe gender and und et y en och og")


@lru_cache(maxsize=1 << 14)
def fold(text: str) -> str:
    """Lower case without accents, with plain dashes and single spaces."""
    if not text.isascii():
        text = re.sub(r"[A-Za-z]*[^\x00-\x7f][^\s\d(),:;/-]*", _repair, text)
        text = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN)
        text = "".join(c for c in text if not unicodedata.combining(c)).replace("æ", "ae")
    return " ".join(text.lower().split())


def _repair(word: re.Match[str]) -> str:
    return _BY_REMAINS.get(re.sub(r"[^a-z]", "", word[0].lower()), word[0])


def words(text: str) -> list[str]:
    """The folded words and numbers of a label. "PopMale" and "pop_male" each have two."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b)", " ", text)
    spaced = re.sub(r"(?<=[a-z]{3}) ?(\([a-e1-9]\))+$", "", spaced)  # a footnote, as in Total(a)
    return re.findall(r"[^\W\d_]+|\d+", fold(spaced))


def is_total(label: str) -> bool:
    """Whether a label stands for all the others: "Total", "All ages", "Insgesamt"."""
    if re.fullmatch(r"(?i)_T|TT|i alt", label):
        return True
    found = set(words(re.split(r"[,:]", label)[-1])) - _TOTAL_FILLER
    return bool(found) and found <= TOTAL_WORDS


def is_unknown(label: str) -> bool:
    """Whether a label says that the age, sex or place was not recorded."""
    return bool(_UNKNOWN.search(" ".join(words(label))))


def sex_in(text: str) -> str | None:
    """The sex that a title or a heading spells out, if it names exactly one."""
    found = {
        SEX_WORDS[word] for word in words(text.replace("Isle of Man", "")) if word in SEX_WORDS
    }
    return found.pop() if len(found) == 1 else None


def parse_sex(label: str, *, codes: bool = True) -> str | None:
    """One of "female", "male", "total" and "unknown", or None.

    With `codes`, letters and the numbers of ISO 5218 (1 is male, 2 is female) count too.
    """
    found = [word for word in words(label) if word not in _SEX_FILLER]
    if len(found) == 1 and found[0] in _SEX_CODES:
        return _SEX_CODES[found[0]] if codes else None
    if is_total(label):
        return "total"
    if is_unknown(label):
        return "unknown"
    found = [word for word in found if not word.isdigit()]  # a code, or a footnote's number
    sexes = {SEX_WORDS.get(word) for word in found if word not in TOTAL_WORDS}
    if not sexes or None in sexes:
        return None
    return sexes.pop() if len(sexes) == 1 else "total"


class Year(NamedTuple):
    """What a label says about time."""

    first: int
    last: int  # as written, so 1955 in "1950-1955"
    moment: str = ""  # "start", "mid" or "end" for a date, and "other" for any other date
    side: str = ""  # "-" before and "+" after a change of territory
    partial: bool = False


_MONTHS = {"jan": 1, "ene": 1, "gen": 1, "jun": 6, "jul": 7, "dec": 12, "dez": 12, "dic": 12}
_MOMENTS = {(1, 1): "start", (12, 31): "end", (6, 30): "mid", (7, 1): "mid"}
_YEAR_MARKS = r"\s*([(\[].*[)\]]|[*\u2020]+|[pre]|jj00|年|provisional|\d\))$"


@lru_cache(maxsize=1 << 12)
def parse_year(label: str) -> Year | None:
    """Read "1990", "1990-1994", "1990/91", "1959+", "2023 (provisional)" or a date."""
    text = fold(label)
    partial = bool(re.search(r"partial|incomplete|to date|ytd", text))
    text = re.sub(r"^(x|y|yr|year|mid)[ _-]?(?=\d)", "", re.sub(_YEAR_MARKS, "", text))
    text = re.sub(r"^([12])[,.' ](\d{3})(?=$|[.,]0+$)", r"\1\2", text)  # formatted as a number
    year = None
    if match := re.fullmatch(r"(\d{4})(?:[.,]0+)?([+-]?)", text):
        year = Year(int(match[1]), int(match[1]), side=match[2])
    elif match := re.fullmatch(r"(\d{4}) ?(-|/|_|to|a|bis) ?(\d{4}|\d\d)", text):
        first, last = int(match[1]), int(match[1][: 4 - len(match[3])] + match[3])
        last += 100 * (len(match[3]) == 2 and last < first and first % 100 >= 90)
        if last == first + 1 and (match[2] == "/" or len(match[3]) == 2):  # a financial year
            last = first
        year = Year(first, last) if first <= last <= first + 100 else None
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
