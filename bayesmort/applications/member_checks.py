"""Refuse members who cannot be valued, and warn of what was probably not meant."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from bayesmort.applications import member_columns as roles
from bayesmort.applications.member_status import GONE, STATUSES
from bayesmort.applications.records import refuse
from bayesmort.data.labels import words
from bayesmort.data.wording import listing, quoted
from bayesmort.reading.options import Reading

OLDEST = 120
_FIRST_EVENT = 1901  # an earlier year is a system's stand-in for none
_YOUNGEST_RETIREMENT = 35
_STARTS = ["deferral", "date_of_retirement", "retirement_age"]


def check_members(members: pd.DataFrame, faults: Mapping[str, pd.Series] | None = None) -> None:
    """Refuse members whose values cannot be right, and those with any of `faults`."""
    status = members["status"]
    has_end = members[["date_of_death", "date_of_exit"]].notna().any(axis=1)
    # Records of the dead are often cleared. Those with a date are checked when it is compared.
    is_needed = ~(status.isin(GONE) | has_end | (members["lives"] == 0))
    found = {**(faults or {}), **{text: has & is_needed for text, has in gaps(members).items()}}
    found[f"its status is not one of {listing(STATUSES)}"] = ~status.fillna("alive").isin(STATUSES)
    found["its lives are not 0 or more"] = ~members["lives"].fillna(0).between(0, np.inf, "left")
    for role in roles.EVENTS:
        is_early = (members[role].dt.year < _FIRST_EVENT) | (
            members[role] <= members["date_of_birth"]
        )
        found[f"its {role} is before its birth, and should be empty if there is none"] = is_early
    found[
        "it has a date of exit and is still a pensioner or deferred (if the date ends only "
        "service, name its column in carry=, or --carry)"
    ] = status.isin(["pensioner", "deferred"]) & has_end & members["date_of_death"].isna()
    refuse(members, found)


def gaps(members: pd.DataFrame) -> dict[str, pd.Series]:
    """What keeps each member from being valued as alive."""
    sexes = ["female", "male"]
    has_age = members["age"].notna() | members["date_of_birth"].notna()
    has_start = members[_STARTS].notna().any(axis=1)
    found = {
        "its sex is not female or male": ~members["sex"].isin(sexes),
        "its spouse_sex is not female or male": ~members["spouse_sex"].fillna("male").isin(sexes),
        "it has no age or date of birth": ~has_age,
        "it has no pension of 0 or more": ~members["pension"].between(0, np.inf, "left"),
        "it is deferred, with no retirement age, date of retirement or deferral (name that column "
        "in columns= or --column, or call it a pensioner in statuses= or --status)": (
            members["status"] == "deferred"
        )
        & ~has_start,
    }
    for role in (x for x in roles.NUMBERS if x not in ("pension", "lives")):
        most = 1 if role == "spouse_share" else OLDEST
        hint = " (give shares of the member's pension, all as 0.5 or all as 50%)" * (most == 1)
        is_within = members[role].fillna(0).between(0, most)
        found[f"its {role} is not from 0 to {most}{hint}"] = ~is_within
    return found


def doubt(
    members: pd.DataFrame,
    headings: Mapping[str, str],
    title: str,
    has_identity: bool,
    reading: Reading,
) -> None:
    """Say which values are passed over, and warn of those that were probably not meant."""

    def rows(has: pd.Series) -> str:
        return f"{has.sum():,}, the first at {members.index.name} {has.idxmax()}"

    for role, other in ("date_of_birth", "age"), *combinations(_STARTS, 2):
        if (members[role].notna() & members[other].notna()).any():
            reading.note(f"Where a member has both, {role} is used and {other} is not.")
    spouse = [x for x in ("spouse_sex", "spouse_age", "spouse_date_of_birth") if x in headings]
    if (unpaid := members[spouse].notna().any(axis=1) & members["spouse_share"].isna()).any():
        reading.warn(
            f"Members who have {listing((headings[x] for x in spouse), quote=True)} and no "
            f"spouse's share: {rows(unpaid)}. No spouse's pension is valued for them. Give the "
            "share, or 0, in a column headed Spouse share."
        )
    said, has_start = set(words(title)), members[_STARTS].notna().any(axis=None)
    is_deferred = bool(said & {"deferred", "deferreds"})
    is_missed = "pensioners" in said and not is_deferred if has_start else is_deferred
    if (is_missed or "deceased" in said) and members["status"].isna().all():
        reading.warn(
            "The title or the sheet's name speaks of a status, which was not used. Give each "
            "member's in a column headed Status."
        )
    if 0 < members["retirement_age"].max() < _YOUNGEST_RETIREMENT:
        reading.warn(
            f"{quoted(headings['retirement_age'])} was read as ages at retirement, and all are "
            f"under {_YOUNGEST_RETIREMENT}. If they are years to wait, name it as the deferral."
        )
    if (unsure := members["lives"].isna()).any() and not unsure.all():
        reading.warn(f"Rows with no count of lives: {rows(unsure)}. Each is valued as one life.")
    if has_identity and (twice := members.duplicated()).any():
        reading.warn(
            f"Rows that repeat an earlier one in full: {rows(twice)}. Each is valued as another "
            "life."
        )
