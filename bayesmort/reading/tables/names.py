"""What the usual names of columns, sheets and tables mean."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayesmort.data.labels import SEX_WORDS, TOTAL_WORDS, fold, is_total, sex_in, vocabulary, words
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.year_labels import parse_time

_LABELS = {  # in order of precedence: "Single-Year Ages" is an age, "Year of birth" a cohort
    "subannual": "week weeks month months quarter woche monat semaine mois semana "
    "vecka uge uke viikko manad maned kvartal",
    "triangle": "triangle triangles lexis",
    "cohort": "birth cohort born naissance geburtsjahr kohorte",
    "sex": "sex sexes gender geschlecht sexe sexo sesso geslacht kon kjonn sukupuoli plec pohlavi "
    "kyn sugu",
    "age": "age ages agegroup agegrp agegp ageband ageclass aged agecat alter altersjahre "
    "altersgruppe altersgruppen edad idade eta leeftijd alder aldur vanus ika wiek vek 年齢",
    "year": "year years yr period periods time date refdate jahr jahre zeit stichtag annee periode "
    "perioden periodo ano anno jaar ar aar tid vuosi aasta rok 年",
    "region": "region regions state county country geo geography area location district province "
    "territory nation municipality prefecture canton entity place fips iso nuts popname land "
    "bundesland kreis departement pays provincia regione regio lan kommun kommune fylke omrade "
    "geopolitical municipalities alue kunta maakunta sveitarfelag landsdel kanton",
    "measure": "measure indicator indic characteristics element variable statistic statistics "
    "series contents metric unit units uom scalar observations tabellinnehall "
    "statistikkvariabel contentscode tiedot information",
}
_LABEL_WORDS = {role: vocabulary(text) for role, text in _LABELS.items()}
_CODE = vocabulary("id code codes fips iso dguid")
_REMARK = vocabulary("note notes flag flags symbol footnote footnotes comment update updated")
# The names of columns that say something about the numbers beside them
_STATEMENTS = {
    "status": r"(obs|observation) (status|flag).*|status|statut|flags?( and footnotes| codes)?",
    "confidentiality": r"conf(identiality)? status.*|obs conf",
    "multiplier": r"unit mult(iplier)?|scalar (factor|id)|(facteur|identificateur) scalaire|"
    r"power code( code)?",
    "date": r"collection( indicator)?|time per collect",
}
# A status of these kinds is that of a figure. Any other, such as marital status, divides people.
_OF_FIGURES = vocabulary("status data value figure record row publication release quality code")
_CAUSE = vocabulary("cause causes icd ucd dodsorsak dodsarsag dodsarsak todesursache kuolemansyy")
_NOT_A_BOUND = vocabulary("end to upper max mid midpoint type")

_DEATHS = vocabulary(
    "deaths death dead died dth dths ndeaths gestorbene sterbefalle sterbefaelle todesfalle deces "
    "defunciones muertes obitos decessi morti overledenen sterfte doda dode kuolleet zgony "
    "magec danir surmad 死亡数"
)
_EXPOSURE = vocabulary(
    "exposure exposures exposed expo expos personyears pyears pyrs py risk etr risktid"
)
_POPULATION = vocabulary(
    "population populations pop pops popn residents inhabitants bevolkerung bevoelkerung einwohner "
    "bevolkerungsstand poblacion populacao popolazione bevolking befolkning folkmangd folketal "
    "folkemengde vaesto ludnosc pjan erp medelfolkmangd middelfolketal middelfolkemengde "
    "keskivakiluku vakiluku mannfjoldi rahvaarv 人口"
)
_RATE = vocabulary(
    "rate rates mx nmx mxt asdr asmr deathrate taux tasa taxa tasso sterberate hazard"
)
_PROBABILITY = vocabulary(
    "qx nqx probability probabilities probdeath quotient quotients sterbewahrscheinlichkeit "
    "dodsrisk dodsrisker dodshyppighed dodssannsynlighet kuolemanvaara"
)
_LIFE_TABLE = vocabulary(
    "lx nlx tx px npx sx ndx expectancy lifexp survivors surviving survival alive lived probsurv "
    "pyliv totpyliv esperance esperances lebenserwartung"
)
_OTHER = vocabulary(
    "lower upper low high ci lci uci se error margin share percent percentage pct proportion ratio "
    "change growth adjusted standardised standardized expected excess density births fertility "
    "migration log ln improvement"
)
_PLAIN_WORDS = vocabulary(
    "number numbers no n nr num of the count counts total all observed registered crude central "
    "mortality age specific mid year to at per person persons years size anzahl nombre de antal in"
)
_VALUE = vocabulary(
    "value values val obs count counts number n freq wert anzahl valeur valor antal indhold"
)
_MULTIPLIERS = {
    1e6: r"\b(millions|millionen)\b|(^|\()million\b",
    1e3: r"\b(thousands?|ths|tausend|tsd|milliers|miles|migliaia|duizend|tusen(tal)?|tusinde?|"
    r"tuhatta)\b|['(]000|"
    r"(^|\bin |\(|[,:|] )1[ ,.']?000(s|\b)(?![ ,.'-]{0,3}\d|\+| to \d| (\w+ )?(or|and) )",
    1e2: r"(^|\bin |\()(hundreds|centaines)\b|(^|\()100 persons",
    1e1: r"(^|\bin |\()(tens|dizaines)\b",
}
_WHOLE_NAMES = {
    "age width": "age_width",
    "age grp span": "age_width",
    "year width": "year_width",
    "deaths lower": "deaths_lower",
    "deaths upper": "deaths_upper",
    "x": "age",
    "age x": "age",
    "t": "year",
}
_SYMBOLS = {
    "d": "deaths",
    "dxt": "deaths",
    "e": "exposure",
    "ext": "exposure",
    "m": "rate",
    "q": "q",
}


def label_role(name: str) -> str | None:
    """The role of a column of labels with this name, if the name is a usual one."""
    name = name.partition("\\")[0]  # a corner such as geo\time names the rows first
    found = words(name)
    if role := _WHOLE_NAMES.get(" ".join(found)):
        return role
    if is_total(name):  # "Both sexes" and "All ages" head values
        return None
    present = set(found)
    if re.match(r"-?\d", name) and (age := parse_age(name)) and age.end:  # and so does "5 years"
        return None
    if present & _REMARK or statement(name) or ("status" in present and present <= _OF_FIGURES):
        return "remark"
    if present & _CAUSE:
        return "cause"
    if present & _NOT_A_BOUND or measure(name) not in (None, "deaths") or "deaths" in present:
        return None
    roles = [role for role, known in _LABEL_WORDS.items() if present & known]
    if "age" in roles:  # as in "Age in months" and "Age at last birthday"
        return "age"
    return roles[0] if roles else None


def statement(name: str) -> str | None:
    """What a column with this name says about each number: a key of `_STATEMENTS`, or None."""
    text = " ".join(words(name.partition(":")[0]))
    return next((what for what, known in _STATEMENTS.items() if re.fullmatch(known, text)), None)


def is_whole(label: str, column: str = "") -> bool:
    """Whether a label in a column such as cause or race stands for all the others."""
    own = {word + end for word in words(column) for end in ("", "s", "es")}
    if own and is_total(" ".join(x for x in words(label) if x not in own)):  # "All marital status"
        return True
    bare = re.sub(r"^[A-Z\d-]*\d[A-Z\d-]* | ?[(\[][^()\[\]]*[)\]]$", "", label)  # without codes
    is_named = re.match(r"all.causes?\b|(national total|total nacional)$", fold(bare))
    return is_total(label) or is_total(bare) or bool(is_named)


def is_code(name: str) -> bool:
    """Whether a column holds codes, for which another may hold the names."""
    return bool(_CODE.intersection(words(name)))


def is_value(name: str) -> bool:
    """Whether a name says only that its column holds the numbers: "VALUE", "OBS_VALUE"."""
    found = set(words(name))
    return bool(found) and (found <= _VALUE or found == {"mortality"})


@lru_cache(maxsize=1 << 12)
def measure(text: str) -> str | None:
    """What a heading or a title says that the numbers are, or None if it does not say.

    One of "deaths", "exposure", "population", "rate" and "q"; "dx", "ex", "ax" and "life table"
    for the columns of a life table; or "other".
    """
    found = words(re.sub(r"(?i)(?<=000) (survivors|surviving|alive)", "", text))  # a base of q
    present = set(found)
    if len(found) == 1 and found[0] in _SYMBOLS:
        return _SYMBOLS[found[0]]
    present |= {word + "x" for word in re.findall(r"\b([mqdlea]) ?[(_] ?x\b", fold(text))}
    if present & _CODE:
        return None
    if "%" in text and not present & (_RATE | _PROBABILITY):
        return "other"
    for kind, known in (
        ("other", _OTHER),
        ("life table", _LIFE_TABLE),
        ("q", _PROBABILITY),
        ("rate", _RATE),
        *((symbol, {symbol}) for symbol in ("dx", "ex", "ax")),
    ):
        if present & known:
            return kind
    if present & _DEATHS and per(text):
        return "rate"
    if present & _EXPOSURE or re.search(r"\b(person|life) years", " ".join(found)):
        return None if "deaths" in present else "exposure"
    if present & _DEATHS:
        return None if present & _POPULATION else "deaths"
    return "population" if present & _POPULATION else None


def is_plain(text: str) -> bool:
    """Whether a measure's name has no qualifier: "Number of deaths", but not "COVID deaths"."""
    known = _DEATHS | _EXPOSURE | _POPULATION | _RATE | _PROBABILITY | _PLAIN_WORDS | _VALUE
    return all(word in known or word.isdigit() for word in words(text))


def per(text: str) -> float | None:
    """The base of a rate, from "per 100,000", "pour 1 000" or "per mille"."""
    text = re.sub(r"(?<=\d)[,.' ](?=000)", "", fold(text).replace("_", " "))
    if match := re.search(
        r"(?:\b|(?<=rate))(?:per|pour|por|je|pro|pr\.?|x|/) ?(10{2,6}|10{0,2}k)\b", text
    ):
        return float(match[1].replace("k", "000"))
    if match := re.search(r"/ ?(10{2,6})\b|^(10{2,6}) ?\*? ?[qm] ?\(?x\b", text):  # or 1000 q(x)
        return float(match[1] or match[2])
    bases = {
        "per hundred thousand": 1e5,
        "per thousand": 1e3,
        "per mille": 1e3,
        "promille": 1e3,
        "\u2030": 1e3,
    }
    bases |= {"per million": 1e6, "%": 100}
    return next((base for phrase, base in bases.items() if phrase in text), None)


def multiplier(text: str) -> float | None:
    """The unit of a count, from "(thousands)", "1000 persons", "x 1 000" or "'000"."""
    spaced = fold(text).replace("_", " ")
    is_times = re.search(r"\bx ?1[ ,.]?000\b(?![ ,.]?0)", spaced)
    if per(text):
        return 1e3 if is_times and measure(text) not in ("rate", "q") else None
    return next((x for x, known in _MULTIPLIERS.items() if re.search(known, spaced)), None)


def moment(text: str) -> str | None:
    """When a heading or a title says that a population was counted."""
    spaced = " ".join(words(text))
    patterns = {
        "start": r"\b0?1 (st |er )?(de )?(jan|ene|gen)|\bjan\w* 1\b|\bpjan|\bd2jan|jahresanfang|"
        r"(period|time|tid) 0?1 0?1\b|"
        r"(start|beginning) of (the )?(year|period)",
        "end": r"\b31 (st )?(de )?(de[cz]|dic|12\b)|\bdec\w* 31\b|jahresende|"
        r"end of (the )?(year|period)|arets slut|\byear end\b",
        "mid": r"\bmid(year)?\b|\b1 (st |er )?ju[il]|\bjuly 1\b|\b30 (th )?jun|"
        r"\b(average|mean)\b|durchschnitt|\b(medel|middel)folk|keskivaki",
    }
    # The date in a line such as "Last modified: 01 Jan 2022" is not that of the count.
    spaced = re.sub(r"\b(last modified|updated|released|extracted|published|stand)\b.*", "", spaced)
    found = [name for name, pattern in patterns.items() if re.search(pattern, spaced)]
    return found[0] if len(found) == 1 else None


class Heading(NamedTuple):
    """A heading taken apart: "Male deaths 1990" has a year, a sex and the rest, "deaths"."""

    year: str = ""
    age: str = ""
    sex: str = ""
    rest: str = ""


_YEAR = r"(?:1[5-9]|2[0-2])\d\d"
_YEAR_INSIDE = re.compile(
    rf"(?<![\d,.])((?:\d\d?[./]\d\d?[./])?{_YEAR})"
    rf"(?: ?([-\u2013/:]|to|a|\u00e0|bis) ?({_YEAR})|([-\u2013/])(\d\d)(?![-/.]\d))?(?!\d)"
)
_SEX_LETTERS = {"f": "female", "w": "female", "m": "male", "h": "male", "t": "total", "b": "total"}


def years_inside(text: str) -> dict[str, str]:
    """The years and periods in a text, such as "2017 to 2019", each with its label: "2017-2019"."""
    found = {}
    for match in _YEAR_INSIDE.finditer(text):
        mark, last = match[2] or match[4], match[3] or match[5]
        label = f"{match[1]}{mark if mark in ('/', ':') else '-'}{last}"
        year = parse_time(label) if last else None
        if year and (match[3] or year.last - year.first < 10):
            found[match[0]] = label
        else:
            found |= {x: x for x in (match[1], match[3]) if x}
    return found


def split_heading(text: str, *, years: bool, ages: bool, letters: bool = False) -> Heading:
    """Take a heading apart. Years, ages and sexes of one letter are sought only if asked for."""
    if years and parse_time(text):
        return Heading(year=text)
    if ages and _is_age(text):
        return Heading(age=text)
    year = age = ""
    if years and len(inside := years_inside(text)) == 1:
        written, year = inside.popitem()
        text = text.replace(written, " ")
    text = re.sub(r"(?i)\bi alt\b", "ialt", text)
    pieces = re.split(r"([^\W\d_]+)", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text))
    sex = sex_in(text) or ""
    for i in range(1, len(pieces), 2):
        word = fold(pieces[i])
        if (sex and word in SEX_WORDS) or (
            word in ("sexes", "sexos", "konen", "kjonn") and sex == "total"
        ):
            pieces[i] = ""
        elif not sex and letters and word in _SEX_LETTERS:
            sex, pieces[i] = _SEX_LETTERS[word], ""
        elif not sex and word in TOTAL_WORDS and word not in ("all", "persons", "people"):
            sex, pieces[i] = "total", ""
    if not sex and fold(text).strip() in TOTAL_WORDS:
        sex, pieces = "total", []
    if ages:
        named = [piece for piece in pieces if len(piece) > 1 and measure(piece)]
        remains = "".join(piece for piece in pieces if piece not in named).strip(" _.,:")
        if _is_age(remains):
            age, pieces = remains, [" ".join(named)]
    return Heading(year, age, sex, " ".join("".join(pieces).strip(" _.,:-").split()))


def _is_age(text: str) -> bool:
    age = parse_age(text)
    return age is not None and age.kind != "total"
