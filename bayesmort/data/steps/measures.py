"""Which records are deaths, exposures, populations or rates, and their values in plain units."""

import re
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pandas as pd

from bayesmort.data.age_labels import parse_age
from bayesmort.data.labels import fold
from bayesmort.data.steps import names
from bayesmort.data.steps.numbers import Mark, read_numbers
from bayesmort.data.steps.options import Reading
from bayesmort.data.steps.records import COLUMN, HEADING, ROW, Table, categorical, levels, per_label
from bayesmort.data.wording import count, listing, quoted
from bayesmort.errors import DataError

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


def find_measures(table: Table, expected: str | None, reading: Reading) -> list[Measure]:
    """The measures that a table has and that are needed.

    Parameters
    ----------
    expected
        "deaths" or "exposure" for the two files of a pair, and None for a file alone.
    """
    name = table.grid.name
    _refuse_unfit(table)
    column = _measure_labels(table, reading)
    labels = levels(column)
    context = _context(table)
    kinds = _kinds(labels, reading)
    if any(kinds.values()):
        chosen = {kind: [label] for kind, label in _choose(kinds, expected, name, reading).items()}
    else:
        chosen = {_kind_from_context(table, context, expected, reading): labels}
    used = [label for found in chosen.values() for label in found]
    if unused := [label or "(no name)" for label in labels if label not in used]:
        reading.note(f"{name}: did not use {listing(unused, 12, quote=True)}.")

    frames = {
        kind: _subset(table.frame, per_label(column, found.__contains__))
        for kind, found in chosen.items()
    }
    sizes = [len(frame) for frame in frames.values()]
    rows, columns = (np.concatenate([f[key] for f in frames.values()]) for key in (ROW, COLUMN))
    groups = np.repeat(np.arange(len(sizes), dtype=np.int8), sizes)
    numbers = read_numbers(table.grid, rows, columns, groups, reading)

    measures = []
    for i, (kind, frame) in enumerate(frames.items()):
        values, marks = (array[sum(sizes[:i]) : sum(sizes[: i + 1])] for array in numbers)
        label = chosen[kind][0] if len(chosen[kind]) == 1 else ""
        if kind == "unnamed":
            kind = _kind_from_values(values, name, reading)
        elif kinds.get(label) and fold(label) != kind and kind in NOUNS:
            reading.note(f"{name}: the {NOUNS[kind]} are {quoted(label)}.")
        measure = Measure(kind, frame, table, label if kinds.get(label) else "", context)
        scale = _scale(measure, label, len(frames) == 1, reading)
        low, high = _bounds(
            measure, values * scale if scale >= 1 else values / round(1 / scale, 6), marks, reading
        )
        measure.frame = frame.assign(**{LOW: low, HIGH: high})
        measures.append(measure)
    return measures


def _subset(frame: pd.DataFrame, keep: np.ndarray) -> pd.DataFrame:
    """`frame[keep]`, without a copy if the rows follow one another."""
    run = slice(keep.argmax(), keep.argmax() + keep.sum())
    return frame.iloc[run] if keep[run].all() else frame[keep]


def _refuse_unfit(table: Table) -> None:
    ages = [parse_age(label) for label in levels(table.frame["age"])]
    if all(age and age.kind in ("standardised", "total") for age in ages):
        what = (
            "age-standardised"
            if any(age and age.kind != "total" for age in ages)
            else "for all ages together"
        )
        raise DataError(
            f"{table.grid.name}: the figures are {what}, so they have no ages to model. Download "
            "deaths and population, or rates, by age group."
        )
    unit = re.search(r"\b(day|week|month)s\b", fold(table.origins.get("age", "")))
    if unit and all(age and age.kind == "bare" for age in ages):
        raise DataError(
            f"{table.grid.name}: {quoted(table.origins['age'])} is in {unit[0]}. Give ages in "
            f"years, or with their unit, as in '3 {unit[0]}'."
        )
    by_cohort = r"\(cohort \d+x\d+\)|by (year of birth|birth cohort)$|^cohort (life table|death|qx)"
    if any(re.search(by_cohort, fold(title)) for title in table.titles):
        raise DataError(
            f"{table.grid.name} is by year of birth. Download the period table instead."
        )


def _measure_labels(table: Table, reading: Reading) -> pd.Series:
    """For each record, the text that says what it measures: its heading, and any row labels."""
    frame = table.frame
    parts = [HEADING, *(["measure"] if "measure" in frame else [])]
    if not any(_kinds(levels(frame[HEADING]), reading).values()):
        for name in table.extras():
            role = names.label_role(name)
            if (
                name in (HEADING, "sheet", "section")
                or names.is_code(name)
                or role not in (None, "measure")
            ):
                continue
            found = levels(frame[name])
            kinds = set(_kinds(found, reading).values()) - {None} if len(found) < 100 else set()
            is_unit = any(names.per(label) or names.multiplier(label) for label in found[:100])
            if len(kinds) > 1 or (role == "measure" and (kinds or is_unit)):
                parts.append(name)
    index, labels = frame[HEADING].cat.codes.to_numpy(), list(frame[HEADING].cat.categories)
    if len(parts) > 1:
        labels = ["" if names.is_value(label) else label for label in labels]
    for name in parts[1:]:
        more = frame[name].cat.categories
        index, pairs = pd.factorize(
            index.astype(np.int64) * len(more) + frame[name].cat.codes.to_numpy()
        )
        labels = [
            " | ".join(filter(None, (labels[p // len(more)], more[p % len(more)]))) for p in pairs
        ]
    table.frame = frame.drop(columns=parts[1:])
    return pd.Series(categorical(index, labels), frame.index)


def _kinds(labels: list[str], reading: Reading) -> dict[str, str | None]:
    kinds = {label: names.measure(label) for label in labels}
    is_life_table = bool({"life table", "q", "ax"} & set(kinds.values()))
    symbols = (
        {} if is_life_table or "dx" not in kinds.values() else {"dx": "deaths", "ex": "exposure"}
    )
    if not is_life_table and "deaths" in kinds.values():
        symbols = {"ex": "exposure"} if not {"exposure", "population"} & set(kinds.values()) else {}
    if {"d(x)", "D(x)", "M(x)"} <= set(labels):  # capitals are commutation functions here
        kinds["M(x)"] = "other"
    given = {
        label: role
        for label in labels
        for part in (label, *label.split(" | "))
        if (role := reading.role_of(part)) in KINDS
    }
    replaced = {*given.values(), *(["exposure"] if "population" in given.values() else [])}
    if replaced & {"rate", "q"}:
        replaced |= {"deaths", "rate", "q"}
    kinds = {label: symbols.get(kind or "", kind) for label, kind in kinds.items()}
    return {
        label: given.get(label, "other" if kind in replaced else kind)
        for label, kind in kinds.items()
    }


def _choose(
    kinds: dict[str, str | None], expected: str | None, name: str, reading: Reading
) -> dict[str, str]:
    """One label for each kind that will be used."""
    present = set(kinds.values())
    size = next((kind for kind in ("exposure", "population") if kind in present), None)
    rate = next((kind for kind in ("rate", "q") if kind in present), None)
    wanted: list[str | None]
    if expected == "exposure" and size:
        wanted = [size]
    elif "deaths" in present and (size or expected or not rate):
        wanted = ["deaths", None if expected else size]
    else:
        wanted = [
            rate,
            "ax" if rate == "q" and list(kinds.values()).count("ax") == 1 else None,
            None if rate and expected else size,
        ]
    if not any(wanted):
        raise DataError(
            f"{name} has no deaths, population or death rates among "
            f"{listing(kinds, 20, quote=True)}. "
            "If one of them is, name it with columns={'deaths': NAME} (--column deaths=NAME)."
        )
    chosen = {}
    for kind in filter(None, wanted):
        found = [label for label in kinds if kinds[label] == kind]
        plain = [label for label in found if names.is_plain(label)] if len(found) > 1 else found
        if len(plain) != 1:
            raise DataError(
                f"{name}: {listing(found, quote=True)} could each be the {NOUNS.get(kind, kind)}. "
                f"Choose with columns={{'{kind}': NAME}} (--column {kind}=NAME)."
            )
        chosen[kind] = plain[0]
    return chosen


def _context(table: Table) -> list[str]:
    """The texts around a table that may say what it holds, the most telling first."""
    constant = [
        found[0]
        for name in table.extras()
        if name != "sheet" and len(found := levels(table.frame[name])) == 1
    ]
    corner = [table.origins.get("age", "")]
    return [*table.titles, *constant, *(text for text in corner if names.label_role(text) != "age")]


def _kind_from_context(
    table: Table, context: list[str], expected: str | None, reading: Reading
) -> str:
    grid = table.grid
    file_name = "" if grid.sheet else PurePath(grid.name).name.split(".")[0]
    said = [
        (names.measure(text), text) for text in (grid.sheet, *context, file_name) if len(text) > 1
    ]
    allowed = {
        "deaths": ("deaths", "rate", "q"),
        "exposure": ("exposure", "population"),
        None: KINDS,
    }
    for kind, text in said:
        if kind in allowed[expected] or (kind in KINDS and text == grid.sheet):
            if text == file_name and kind == "deaths" and expected is None:
                break  # too weak to rule out rates
            basis = "the name" if text in (grid.sheet, file_name) else quoted(text)
            basis = "the title" if text in table.titles else basis
            reading.note(f"{grid.name}: the values are {NOUNS[kind]}, by {basis}.")
            return kind
    return {"deaths": "deaths", "exposure": "population", None: "unnamed"}[expected]


def _kind_from_values(values: np.ndarray, name: str, reading: Reading) -> str:
    known = values[~np.isnan(values)]
    if reading.per or (known.size and np.median(known) < 1 and np.mean(known % 1 > 0) > 0.5):
        reading.note(f"{name} does not say what its values are. They were taken as death rates.")
        return "rate"
    raise DataError(
        f"{name} has one set of values. If they are deaths, give the exposures or population too, "
        "with exposure= (--exposure). If they are rates, give their base with per= (--per 1000)."
    )


def _scale(measure: Measure, label: str, is_alone: bool, reading: Reading) -> float:
    name, noun = measure.table.grid.name, NOUNS.get(measure.kind)
    if noun is None:
        return 1.0
    if measure.kind in ("rate", "q"):
        footer = [
            line for line in measure.table.footer if re.search(r"(?i)rates? (are )?per", line)
        ]
        texts = [label, *(text for text in measure.context if "%" not in text), *footer]
        stated = (names.per(re.sub(r"(?i)per:", "per", text)) for text in texts)
        base = reading.per or next(filter(None, stated), 1.0)
        if base != 1:
            reading.note(f"{name}: the {noun} are per {base:,.0f}, and were divided by that.")
        return 1 / base
    if {"LocID", "VarID"} <= set(measure.frame):
        reading.note(f"{name}: the UN gives {noun} in thousands, so they were multiplied by 1,000.")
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


def _bounds(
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
