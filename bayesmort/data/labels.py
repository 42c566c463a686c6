"""Reading the labels of sexes and totals, in the spellings of statistical offices."""

import re
import unicodedata
from functools import lru_cache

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
    "samtliga samtlige begge bada beide deux alls samtals kokku sss toutes "
    "yhteensa ogolem celkem btsx 総数"
)
_TOTAL_FILLER = vocabulary(
    "age ages sex sexes gender genders group groups years year grand combined of the i in les las "
    "los edades sexos leeftijden leeftijd races race causes cause death deaths origins "
    "regions alder aldre aldrar kjonn kon konen geschlechter altersgruppen dodsorsaker "
    "areas states population"
)
_UNKNOWN = re.compile(
    r"\b(unk|unknown|ns|not (stated|known|specified|reported)|unspecified|unstated|unbekannt\w*|"
    r"inconnue?|non declare|desconocid[oa]|no consta|ignorad[oa]|onbekend|okand|ukjent|uoplyst)\b"
)
SEX_WORDS = dict.fromkeys(
    vocabulary(
        "female females fem fmle woman women girls weiblich frau frauen femme femmes feminin mujer "
        "mujeres femenino feminino mulheres femmine donne vrouw vrouwen kvinnor kvinner kvinder "
        "weibliches weibliche konur naised naiset kobiety zeny 女"
    ),
    "female",
) | dict.fromkeys(
    vocabulary(
        "male males mle man men boys mannlich manner maennlich maenner homme hommes masculin "
        "hombre mann mannliches mannliche karlar mehed "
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
_SEX_FILLER = vocabulary("sex sexe gender geschlecht and und et y en och og ja")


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
    if re.fullmatch(r"(?i)_T|TT|(\w+,? )?i alt", label):
        return True
    found = set(words(re.split(r"[,:]| - (?=[Tt]ot)", label)[-1])) - _TOTAL_FILLER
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
    if is_total(re.sub(r"^\d+ ", "", label)):
        return "total"
    if is_unknown(label):
        return "unknown"
    found = [word for word in found if not word.isdigit()]  # a code, or a footnote's number
    if len(found) == 2 and _SEX_CODES.get(found[0], "") == SEX_WORDS.get(found[1]):
        del found[0]
    sexes = {SEX_WORDS.get(word) for word in found if word not in TOTAL_WORDS}
    if not sexes or None in sexes:
        return None
    return sexes.pop() if len(sexes) == 1 else "total"
