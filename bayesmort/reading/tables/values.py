"""The values of one measure in plain units, and the range in which each hidden count lies."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesmort.data.dims import CAUSE
from bayesmort.data.wording import count, listing, quoted
from bayesmort.reading.options import Reading
from bayesmort.reading.tables import names, statements
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.numbers import Mark, read_numbers
from bayesmort.reading.tables.records import ROW, Table, labels_besides, levels, per_label

# A value lies from LOW to HIGH, which differ only if it is censored.
LOW, HIGH = "_low", "_high"
KINDS = ("deaths", "exposure", "population", "rate", "q")
NOUNS = dict(
    zip(
        KINDS,
        ("deaths", "exposures", "populations", "rates", "probabilities of dying"),
        strict=True,
    )
)


@dataclass
class Measure:
    """The records of one kind in one table."""

    kind: str
    frame: pd.DataFrame
    table: Table
    label: str  # its heading, if that says what it is
    context: list[str]  # other texts that describe it


def in_plain_units(
    measure: Measure, values: np.ndarray, labels: pd.Series, is_alone: bool, reading: Reading
) -> np.ndarray:
    """The values as persons, or as rates per person. `labels` has each record's heading."""
    powers = statements.powers_of_ten(measure.table, measure.frame)
    is_rate = measure.kind in ("rate", "q")
    # Beside a rate, a multiplier of 3 is how some offices say "per 1,000".
    if powers is not None and not (is_rate and (reading.per or powers.max() > 0)):
        reading.note(
            f"{measure.table.grid.name}: multiplied the {NOUNS.get(measure.kind, 'values')} by "
            f"{listing(f'{10.0**x:,.{max(-x, 0)}f}' for x in np.unique(powers))}, as the file says."
        )
        return np.round(values * 10.0**powers, 15 if is_rate else 6)
    found = levels(labels)
    for label in found:
        if (scale := _scale_of(measure, label, is_alone, reading)) != 1:
            scaled = values * scale if scale > 1 else values / round(1 / scale, 6)
            values = np.where(labels == label, scaled, values)
    return values


def _scale_of(measure: Measure, label: str, is_alone: bool, reading: Reading) -> float:
    """The factor that a heading, or a text around the table, gives."""
    name, noun = measure.table.grid.name, NOUNS.get(measure.kind)
    if noun is None:
        return 1.0
    if measure.kind in ("rate", "q"):
        context = [text for text in measure.context if "%" not in text]
        texts = [label, *context, *measure.table.rate_bases]
        stated = (names.per(re.sub(r"(?i)per:", "per", text)) for text in texts)
        base = reading.per or next(filter(None, stated), 1.0)
        if base != 1:
            reading.note(f"{name}: the {noun} are per {base:,.0f}, and were divided by that.")
        return 1 / base
    if office := measure.table.thousands_by:
        reading.note(
            f"{name}: {office} gives {noun} in thousands, so they were multiplied by 1,000."
        )
        return 1e3
    for text in (label, measure.table.grid.sheet, *measure.context):
        if factor := names.multiplier(text):
            if text == label or is_alone or names.measure(text) == measure.kind:
                reading.note(
                    f"{name}: multiplied the {noun} by {factor:,.0f}, going by {quoted(text)}."
                )
                return factor
            if names.measure(text) is None and not names.multiplier(label):
                reading.warn(
                    f"{name} says {quoted(text)}, but not of which column. None was scaled."
                )
    return 1.0


def bounds_of(
    measure: Measure, values: np.ndarray, marks: np.ndarray, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that each value can be, with NaN for both if it is unknown."""
    table, frame = measure.table, measure.frame
    low = np.where(marks == Mark.NUMBER, values, np.nan) if marks.any() else values
    if measure.kind != "deaths" or not marks.any():
        return low, low
    high, unsettled = low.copy(), marks != Mark.NUMBER
    least = float((low == 0).any())  # where zeros are shown, a hidden count is at least one

    def settle(mask: np.ndarray, bounds: tuple[object, object], text: str) -> None:
        if (mask := mask & unsettled).any():
            low[mask], high[mask] = (np.broadcast_to(x, mask.shape)[mask] for x in bounds)  # type: ignore[call-overload]
            unsettled[mask] = False
            reading.note(f"{table.grid.name}: {text} ({count(mask.sum(), 'cell')}).")

    if len(table.bounds) == 2:
        rows, zeros = frame[ROW].to_numpy(), np.zeros(len(frame), int)
        lower, upper = (
            read_numbers(table.grid, rows, zeros + table.bounds[name], zeros, reading).values
            for name in ("deaths_lower", "deaths_upper")
        )
        settle(~np.isnan(lower + upper), (lower, upper), "empty counts with bounds are censored")
    settle(
        marks == Mark.BELOW, (np.minimum(least, values), values), "counts such as '<5' are censored"
    )
    if reading.censored:
        hidden = np.isin(marks, [Mark.EMPTY, Mark.SUPPRESSED, Mark.WITHHELD])
        span = "{:g}-{:g}".format(*reading.censored)
        settle(hidden, reading.censored, f"empty and suppressed counts are censored in {span}")
    settle(
        marks == Mark.SUPPRESSED,
        (least, 9),
        f"'Suppressed' counts are censored in {least:g}-9, by CDC WONDER's rule; censored= "
        "(--censored) sets another range",
    )
    if (marks == Mark.DASH).any() and not least:
        # Nil is believable only where the other counts at that age are small, and some are known.
        counts = pd.Series(low, frame.index)
        typical = counts.groupby(frame["age"], observed=True).transform("median").to_numpy()
        in_year = counts.groupby(frame["year"], observed=True).transform("count").to_numpy()
        no_age = per_label(frame["age"], lambda label: (parse_age(label) or ("",))[0] == "unknown")
        is_nil = (marks == Mark.DASH) & ((typical <= 20) | no_age) & (in_year > 0)
        settle(is_nil, (0, 0), "'-' among small counts was read as zero")
    settle(
        np.isin(marks, [Mark.EMPTY, Mark.WITHHELD]),
        (np.nan, np.nan),
        "empty or withheld counts are missing; if they were hidden for being small, pass "
        "censored=(0, 9) (--censored 0-9)",
    )
    settle(unsettled, (np.nan, np.nan), "counts marked as not available are missing")
    return low, high


def implied_exposure(deaths: Measure, rates: Measure, reading: Reading) -> Measure:
    """Person-years, as deaths over rates."""
    ours, theirs = deaths.frame, rates.frame
    labels = [name for name in ours if not name.startswith("_")]
    keys = [name for name in labels if set(levels(ours[name])) & set(levels(theirs[name]))]
    rate = ours[keys].merge(theirs.drop_duplicates(keys), "left", keys)[LOW].to_numpy()
    years = ours[LOW] / np.where(rate > 0, rate, np.nan)
    # A week or a cause without deaths has the exposure of the others.
    usual = years.groupby(labels_besides(ours, CAUSE), observed=True)
    years = years.fillna(usual.transform("median"))
    reading.note(f"{deaths.table.grid.name}: exposures were computed as deaths over rates.")
    return replace(
        deaths, kind="exposure", frame=ours.assign(**{LOW: years, HIGH: years}), label=""
    )
