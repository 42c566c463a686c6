"""What the columns of a file of lives mean, and which of its records are impossible."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bayesmort.applications import member_columns
from bayesmort.applications.member_status import status_of
from bayesmort.applications.records import Found, named_columns
from bayesmort.data.labels import fold, vocabulary, words
from bayesmort.data.life_lines import YEAR, Lines
from bayesmort.data.wording import quoted
from bayesmort.errors import DataError

DATES = ("date_of_birth", "date_of_entry", "date_of_exit", "date_of_death")
AGES = ("entry_age", "exit_age", "entry_year")
ROLES = ("id", "sex", *DATES, *AGES, "died", "pension")
OLDEST = 123  # which nobody has reached
_YEARS = 1500, 2200
_OVERLAP = 0.005  # years, within which exact ages may have been rounded

_ENTRY = "entry|enter|entered|start|commencement|joined|joining"
_EXIT = "exit|exited|end|stop|left|leaving|cessation"
_PHRASES = {
    "id": r"id|(member|person|life|pensioner|annuitant|subject|patient) (id|number|no|ref)",
    "date_of_entry": rf"(date (of )?)?({_ENTRY})( date)?|doe",
    "date_of_exit": rf"(date (of )?)?({_EXIT})( date)?",
    "entry_age": rf"({_ENTRY}) age|age (at )?({_ENTRY})",
    "exit_age": rf"({_EXIT}) age|age (at )?({_EXIT})",
    "entry_year": rf"({_ENTRY}) year|year (of |at )?({_ENTRY})",
    "died": r"(is |has )?(died|dead|death|deceased)( flag| indicator)?|event",
}
_STATUS = r"(exit |vital |member )?status|(exit )?reason|(reason|mode|cause) (of |for )?exit"
_DEAD, _ALIVE = vocabulary("1 y yes true t d"), vocabulary("0 n no false f a censored")


def positions(headings: list[str], named: Mapping[str, str], groups: Collection[str]) -> Found:
    """The columns that could have each role. Those of the kind of record that is not used go."""
    found, free = named_columns(headings, named, ROLES, groups)
    phrases = {at: " ".join(words(heading)) for at, heading in free.items()}
    for at, phrase in phrases.items():
        roles = (role for role, pattern in _PHRASES.items() if re.fullmatch(pattern, phrase))
        if (role := next(roles, member_columns.role_of(free[at]))) in ROLES and role not in named:
            found.setdefault(str(role), []).append(at)
    statuses = [at for at, phrase in phrases.items() if re.fullmatch(_STATUS, phrase)]
    if statuses and not found.keys() & {"died", "date_of_death"}:
        found["died"] = statuses
    has_dates = {"date_of_birth", "date_of_entry"} <= found.keys() and not named.keys() & AGES
    by_ages = not has_dates and len(found.keys() & AGES) > ("date_of_birth" in found)
    return {role: at for role, at in found.items() if role not in (DATES if by_ages else AGES)}


def lacking(found: Found, named: Mapping[str, str], has_start: bool) -> list[str]:
    """The roles that are needed, or that the user named, and that were not found."""
    if found.keys() & AGES:
        needed = [*AGES, "died"]
    else:
        needed = ["date_of_birth", *["date_of_entry"] * (not has_start)]
        needed += ["date_of_death"] * ("died" not in found)
    return [role for role in dict.fromkeys([*needed, *named]) if role not in found]


def read_deaths(labels: pd.Series, statuses: Mapping[str, str]) -> pd.Series:
    """1 for a label that means a death, 0 for any other end, and NaN for one that is unknown."""
    if wrong := [x for x in statuses.values() if x not in ("dead", "alive", "left")]:
        raise DataError(f"{quoted(wrong[0])} is not a status. Use dead, alive or left.")
    given = {fold(str(label)): status for label, status in statuses.items()}

    def meaning(label: str) -> float:
        plain = fold(label).removesuffix(".0")
        flag = "dead" if plain in _DEAD else "alive" if plain in _ALIVE else None
        status = given.get(plain) or flag or status_of(label)
        return np.nan if status is None else float(status == "dead")

    known = {label: meaning(label) for label in labels.unique() if label}
    # Where only deaths are marked, the others are left blank.
    return labels.map(known | {"": np.nan if 0 in known.values() else 0}).astype(float)


def faults_of_ages(spells: pd.DataFrame) -> dict[str, pd.Series]:
    """Why each record of exact ages cannot be right."""
    return {
        **{f"it has no {role}": spells[role].isna() for role in AGES},
        "it ends before it starts": spells["exit_age"] < spells["entry_age"],
        f"its ages are not from 0 to {OLDEST}": (spells["entry_age"] < 0)
        | (spells["exit_age"] >= OLDEST),
        "its entry_year is not a calendar year": ~spells["entry_year"].between(*_YEARS),
    }


def faults_of_dates(spells: pd.DataFrame, has_end: bool) -> dict[str, pd.Series]:
    """Why each record of dates cannot be right."""
    birth, entry, exit, death = (spells[role] for role in DATES)
    ended, died = exit.fillna(death), spells["died"]
    return {
        "it has no date_of_birth": birth.isna(),
        "it has no date_of_entry": entry.isna(),
        "it died, and has no date of death or exit": (died == 1) & ended.isna(),
        "it has no exit, so give the study's last day with end= (--end)": ended.isna()
        & (not has_end),
        "it enters before its birth": entry < birth,
        "it ends before it starts": (ended < entry) | (ended < birth),
        "it has a date_of_exit after its death": exit > death,
        "it has a date_of_death, and is marked as alive": (died == 0) & (death <= ended),
        "it is marked as dead, and its date_of_death is after its exit": (died == 1)
        & (death > exit),
        "its dates are not from {} to {}".format(*_YEARS): (birth.dt.year < _YEARS[0])
        | (ended.dt.year > _YEARS[1]),
    }


def faults_of_people(lines: Lines, ids: pd.Series, sexes: np.ndarray) -> dict[str, np.ndarray]:
    """Spells that cannot follow the same person's earlier one. A blank id is nobody else's."""
    person = pd.factorize(ids.mask(ids == ""))[0]
    order = np.lexsort((lines.exit, lines.entry, person))
    later, earlier = order[1:], order[:-1]
    is_same = (person[later] == person[earlier]) & (person[later] >= 0)
    slack = 0 if lines.in_days else _OVERLAP
    birth = lines.born + lines.birthday / (YEAR if lines.in_days else 1)
    found = {
        "another spell with its id has another birth or sex": (sexes[later] != sexes[earlier])
        | (np.abs(birth[later] - birth[earlier]) > slack),
        "it overlaps another spell with its id (merge a person's pensions into one row)": (
            lines.entry[later] < lines.exit[earlier] - slack
        ),
        "it follows a death with the same id": ~np.isnan(lines.death[earlier]),
    }
    return {text: np.isin(np.arange(len(ids)), later[has & is_same]) for text, has in found.items()}
