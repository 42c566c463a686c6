"""What the columns of a members file mean, from their headings."""

from collections.abc import Mapping

from bayesmort.data.labels import fold, vocabulary, words
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError

SEXES = ("sex", "spouse_sex")
DATES = ("date_of_birth", "spouse_date_of_birth")
NUMBERS = ("age", "pension", "deferral", "retirement_age", "spouse_share", "spouse_age")
ROLES = (*SEXES, *DATES, *NUMBERS)

PER_YEAR = {"month": 12, "monthly": 12, "quarter": 4, "quarterly": 4, "week": 52, "weekly": 52}
_PERCENT = vocabulary("percent percentage pct")
_SPOUSE = vocabulary(
    "spouse spouses partner widow widows widower dependant dependent survivor survivors reversion "
    "reversionary contingent"
)
_FILLER = vocabulary(
    "member members s of the in at to per year years yrs annual annum yearly pa p a current exact "
    "months gross normal valuation date period gbp eur usd chf"
) | {*PER_YEAR, *_PERCENT}
_PENSION = "pension annuity benefit amount payment rente"
_SHARE = "share fraction proportion rate"
# A heading has a role if, fillers aside, it has one of the first words and none but these.
_HEADINGS = {
    "sex": ("sex gender geschlecht sexe sexo", "m f"),
    "date_of_birth": ("dob birth born birthdate birthday dateofbirth geburtsdatum", "dd mm yyyy"),
    "age": ("age alter edad", ""),
    "pension": (_PENSION, "deferred accrued"),
    "deferral": ("deferral deferment defer deferred", ""),
    "retirement_age": ("age nra npa", "retirement pension start commencement"),
}
_BEARS_ON_VALUE = _SPOUSE | vocabulary(
    f"{_PENSION} deferral deferment deferred retirement increase increases escalation indexation "
    "guarantee guaranteed term count lives frequency death deceased"
)


def role_of(heading: str) -> str | None:
    """The role that a heading names, if any."""
    found = set(words(heading)) - _FILLER
    is_spouses, found = bool(found & _SPOUSE), found - _SPOUSE
    if is_spouses and found <= vocabulary(f"{_SHARE} {_PENSION}"):
        return "spouse_share"
    for role, (needed, allowed) in _HEADINGS.items():
        if found & vocabulary(needed) and found <= vocabulary(f"{needed} {allowed}"):
            role = f"spouse_{role}" if is_spouses else role
            return role if role in ROLES else None
    return None


def bears_on_value(heading: str) -> bool:
    """Whether a column with no role looks as if its user expects it to count."""
    return bool(set(words(heading)) & _BEARS_ON_VALUE) and not is_identity(heading)


def is_identity(heading: str) -> bool:
    """Whether a column tells people apart."""
    return bool(set(words(heading)) & {"name", "id", "number", "no"})


def positions(headings: list[str], named: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns that could have each role. `named` gives headings for some roles."""
    if wrong := [role for role in named if role not in ROLES]:
        raise DataError(f"{quoted(wrong[0])} is not a role. Use {listing(ROLES, len(ROLES))}.")
    given = {fold(str(heading)): role for role, heading in named.items()}
    found: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        role = given.get(fold(heading))
        if role is None and (guess := role_of(heading)) not in named:
            role = guess
        if role:
            found.setdefault(role, []).append(at)
    return found


def lacking(found: Mapping[str, object], named: Mapping[str, str]) -> list[str]:
    """The roles that a members table needs, or that the user named, and that were not found."""
    needed = ["sex", "pension", *(() if "date_of_birth" in found else ["age"]), *named]
    return [role for role in dict.fromkeys(needed) if role not in found]
