"""What the columns of a members file mean, from their headings."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from bayesmort.applications import heading_units
from bayesmort.applications.records import named_columns
from bayesmort.data.labels import vocabulary, words

SEXES = ("sex", "spouse_sex")
EVENTS = ("date_of_retirement", "date_of_death", "date_of_exit")
DATES = ("date_of_birth", "spouse_date_of_birth", *EVENTS)
NUMBERS = ("age", "pension", "deferral", "retirement_age", "spouse_share", "spouse_age", "lives")
ROLES = (*SEXES, *DATES, *NUMBERS, "status")
KEPT_AS_WRITTEN = (*EVENTS, "lives", "status")  # beside their meaning, under their own headings

PERCENT = vocabulary("percent percentage pct")
SHARE = vocabulary("share fraction proportion rate")
_SPOUSE = vocabulary(
    "spouse spouses partner widow widows widower dependant dependent survivor survivors reversion "
    "reversionary contingent"
)
_FILLER = PERCENT | vocabulary(
    "member members s of the in at to per year years yrs annual annum yearly pa p a current exact "
    "month months monthly quarter quarterly week weekly gross normal valuation date period gbp eur "
    "usd chf"
)
_PENSION = "pension annuity benefit amount payment rente"
_DAY = "dd mm yyyy"
# A heading has a role if, fillers aside, it has one of the first words and none but these.
_HEADINGS = {
    "sex": ("sex gender geschlecht sexe sexo", "m f"),
    "date_of_birth": ("dob birth born birthdate birthday dateofbirth geburtsdatum", _DAY),
    "age": ("age alter edad", ""),
    "pension": (_PENSION, "deferred accrued"),
    "deferral": ("deferral deferment defer deferred", ""),
    "retirement_age": ("age nra npa", "retirement pension start commencement"),
    "status": ("status statut", "membership pension pensioner benefit payment policy life code"),
}
# These are told by the order of their words, as "member number" is from "number of members".
_PHRASES = {
    "date_of_death": r"dod|(date|year) (of )?death|date died|death (date|year)|dateofdeath|"
    r"sterbedatum|todesdatum",
    "date_of_exit": r"date (of )?(exit|cessation)|(exit|cessation) date",
    "date_of_retirement": r"nrd|npd|dor|(date|year) (of )?retirement|date retired|rentenbeginn|"
    r"(normal )?(retirement|(pension|payment|annuity) (start|commencement)) (date|year)",
    "lives": r"lives|(head ?)?count|(member|life) count|"
    r"(number|num|no|count) (of )?(lives|members|pensioners|annuitants|people)",
}
_KNOWN = _FILLER | vocabulary(
    f"{_PENSION} deferred accrued preserved age alter edad betrag montant importe bedrag de en im"
)
_IDENTITY = vocabulary(
    "name names surname forename forenames firstname lastname fullname initials title nom prenom "
    "vorname nachname nombre id identifier uid ref reference nino ssn memberid mitgliedsnummer"
)
_SERIAL = vocabulary("number no nr num key")
_OWNER = vocabulary(
    "member membership employee staff payroll person personal participant pensioner annuitant "
    "policy policyholder contract account client customer record scheme plan pension spouse s "
    "first last middle given family full unique serial ni national insurance social security"
)
_BARE = ("no", "nr", "member", "policy", "line", "row", "index", "unnamed 0")


def role_of(heading: str) -> str | None:
    """The role that a heading names, if any."""
    phrase = " ".join(word for word in words(heading) if word not in vocabulary(_DAY))
    for role, pattern in _PHRASES.items():
        if re.fullmatch(pattern, phrase):
            return role
    plain = _role(words(heading))
    # "Deferred to" is an age, and "Years to NRA" is not.
    return None if plain in ("deferral", "retirement_age") and "to" in words(heading) else plain


def _role(heading: list[str]) -> str | None:
    found = set(heading) - _FILLER
    is_spouses, found = bool(found & _SPOUSE), found - _SPOUSE
    if is_spouses and found <= SHARE | vocabulary(_PENSION):
        return "spouse_share"
    for role, (needed, allowed) in _HEADINGS.items():
        if found & vocabulary(needed) and found <= vocabulary(f"{needed} {allowed}"):
            role = f"spouse_{role}" if is_spouses else role
            return role if role in ROLES else None
    return None


def is_understood(heading: str, role: str) -> bool:
    """Whether a heading of pensions or ages has no word that might be a unit that we lack."""
    others = set(heading_units.other_words(heading, role)) - _KNOWN - _SPOUSE
    return all(re.fullmatch(r"(19|20)\d\d", word) for word in others)


def is_identity(heading: str, values: pd.Series, is_first: bool) -> bool:
    """Whether a column plainly holds names, or what tells people apart."""
    found = set(words(heading))
    if found <= _IDENTITY | _SERIAL | _OWNER and (
        found & _IDENTITY or (found & _SERIAL and found & _OWNER)
    ):
        return True
    is_bare = " ".join(words(heading)) in _BARE or heading == "#" or (is_first and not heading)
    return is_bare and values.is_unique


def positions(
    headings: list[str], named: Mapping[str, str], carry: Collection[str]
) -> dict[str, list[int]]:
    """The columns that could have each role. `named` gives headings for some, `carry` for none."""
    found, free = named_columns(headings, named, ROLES, carry)
    for at, heading in free.items():
        if (role := role_of(heading)) and role not in named:
            found.setdefault(role, []).append(at)
    for role in {"pension", "age", "spouse_age"} - found.keys() - named.keys():
        for at, heading in free.items():  # with a unit, where there is no plainer one
            if _role(heading_units.other_words(heading, role)) == role:
                found.setdefault(role, []).append(at)
    # Our own results have these twice: as written, and under the name of the role.
    for role in found.keys() & KEPT_AS_WRITTEN:
        found[role] = [at for at in found[role] if headings[at] == role] or found[role]
    return found


def lacking(found: Mapping[str, object], named: Mapping[str, str]) -> list[str]:
    """The roles that a members table needs, or that the user named, and that were not found."""
    needed = ["sex", "pension", *(() if "date_of_birth" in found else ["age"]), *named]
    return [role for role in dict.fromkeys(needed) if role not in found]
