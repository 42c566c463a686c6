"""Which members are still to be paid on a date, and when their pensions start."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesmort.applications.dates import in_years
from bayesmort.data.labels import fold, vocabulary, words
from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.options import Reading

# A label has a status if, fillers aside, it has one of the first words and none but these.
_WORDS = {
    "pensioner": (
        "pensioner pensioners retired retiree annuitant payment pay paying beneficiary widow "
        "widower spouse dependant dependent survivor rentner rentnerin retraite",
        "early late normal ill health surviving",
    ),
    "deferred": (
        "deferred deferreds preserved vested active actives anwarter",
        "pensioner pensioners annuitant terminated leaver",
    ),
    "dead": ("dead deceased died death deaths verstorben decede", "pensioner annuitant service"),
    "left": (
        "transferred commuted refunded refund surrendered exited ceased",
        "out fully trivial trivially",
    ),
    "alive": ("alive living", ""),
}
_FILLER = vocabulary("member members pension pensions in current status")
STATUSES = tuple(_WORDS)
GONE = ("dead", "left")


def status_of(label: str) -> str | None:
    """The one of `STATUSES` that a label plainly means, if any."""
    if fold(label) in ("transfer out", "no liability"):
        return "left"
    found = set(words(label)) - _FILLER
    for status, (needed, allowed) in _WORDS.items():
        if found & vocabulary(needed) and found <= vocabulary(f"{needed} {allowed}"):
            return status
    return None


def read_statuses(
    labels: pd.Series, given: Mapping[str, str], pension: str, reading: Reading
) -> pd.Series:
    """Each member's status, from its label or else from the heading of the pensions."""
    if wrong := [status for status in given.values() if status not in STATUSES]:
        raise DataError(f"{quoted(wrong[0])} is not a status. Use {listing(STATUSES)}.")
    chosen = {fold(str(label)): status for label, status in given.items()}
    known = {x: chosen.get(fold(x)) or status_of(x) for x in labels.unique() if x}
    if read := [f"{quoted(x)} as {status}" for x, status in known.items() if status]:
        reading.note(f"Statuses were read: {listing(read, 30)}.")
    if unknown := [label for label, status in known.items() if not status]:
        reading.warn(
            f"Members whose status is {listing(unknown, 30, quote=True)} were valued as if they "
            f"had none. Say what each means with statuses={{{unknown[0]!r}: STATUS}} (--status "
            f"LABEL=STATUS), from {listing(STATUSES)}."
        )
    if given and not known:
        raise DataError(
            "statuses= was given, and no member has a status. Name their column with "
            "columns={'status': NAME} (--column status=NAME)."
        )
    statuses = labels.map(known).astype("str")
    if vocabulary("deferred accrued preserved") & set(words(pension)):
        return statuses.fillna("deferred").replace("alive", "deferred")
    if "in payment" in " ".join(words(pension)):
        return statuses.fillna("pensioner").replace("alive", "pensioner")
    return statuses


def in_force(members: pd.DataFrame, date: pd.Timestamp) -> tuple[np.ndarray, list[str], list[str]]:
    """Who is to be valued on `date`, with notes on the others, and then warnings."""
    ended = members[["date_of_death", "date_of_exit"]].min(axis=1)
    is_gone = (ended <= date) | (members["status"].isin(GONE) & ended.isna())
    is_dead = is_gone & ((members["status"] == "dead") | (members["date_of_death"] <= date))
    has_left = is_gone & ~is_dead
    has_start = members[["deferral", "retirement_age", "date_of_retirement"]].notna().any(axis=1)
    is_empty = members["lives"] == 0

    def told(*findings: tuple[pd.Series, str]) -> list[str]:
        return [
            f"{text}: {count(has.sum(), 'row')}, the first at "
            f"{members.index.name or 'row'} {has.idxmax()}."
            for has, text in findings
            if has.any()
        ]

    notes = told(
        (is_dead, "Members who have died have no value"),
        (has_left, "Members who have left have no value"),
        (is_empty, "Rows of no lives have no value"),
    )
    doubts = told(
        (
            ended > date,
            f"Members who die or leave after the valuation date, {date:%Y-%m-%d}, are valued as "
            "alive, with no use of that. For a later valuation, give date= (--date). They are",
        ),
        (
            is_dead & (members["spouse_share"] > 0),
            "The spouses of dead members are not valued. Give each who survives a row as a "
            "pensioner. Dead members with a spouse's share",
        ),
        (
            has_left & has_start & (members["status"] != "left"),
            "A date of exit was taken to end the pension. If it ends only service, name its "
            "column in carry= (--carry). Members with one and with a time of retirement",
        ),
    )
    return ~(is_gone | is_empty).to_numpy(), notes, doubts


def deferrals(members: pd.DataFrame, ages: np.ndarray, today: float) -> np.ndarray:
    """The years until each member's pension starts."""
    to_date = pd.Series(in_years(members["date_of_retirement"]) - today, members.index).round(9)
    years = members["deferral"].fillna(to_date).fillna(members["retirement_age"] - ages)
    return np.where(members["status"] == "pensioner", 0, years.fillna(0).clip(lower=0))
