"""Which records are deaths, exposures, populations or rates."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from bayesmort.data.labels import fold
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.options import MEASURES, Reading
from bayesmort.reading.tables import names, statements
from bayesmort.reading.tables.age_labels import parse_age
from bayesmort.reading.tables.header_search import NoTableError
from bayesmort.reading.tables.numbers import Numbers, read_numbers
from bayesmort.reading.tables.records import COLUMN, HEADING, ROW, Table, combined, levels
from bayesmort.reading.tables.values import (
    HIGH,
    KINDS,
    LOW,
    NOUNS,
    Measure,
    bounds_of,
    implied_exposure,
    in_plain_units,
)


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
    kinds = _kinds(labels, table, reading)
    if reading.measure and len(labels) == 1:
        kinds = {labels[0]: reading.measure}
    if any(kinds.values()):
        chosen = _choose(kinds, column, expected, table, reading)
    else:
        chosen = {reading.measure or _kind_from_context(table, context, expected, reading): labels}
    table.is_open = _ends_with_certain_death(table, column, kinds)
    used = [label for found in chosen.values() for label in found]
    if unused := [label or "(no name)" for label in labels if label not in used]:
        reading.note(f"{name}: did not use {listing(unused, 12, quote=True)}.")

    frames = {
        kind: _subset(table.frame, _is_among(column, found)) for kind, found in chosen.items()
    }
    sizes = [len(frame) for frame in frames.values()]
    rows, columns = (np.concatenate([f[key] for f in frames.values()]) for key in (ROW, COLUMN))
    groups = np.repeat(np.arange(len(sizes), dtype=np.int8), sizes)
    numbers = read_numbers(table.grid, rows, columns, groups, reading)

    measures = []
    for i, (kind, frame) in enumerate(frames.items()):
        own = Numbers(*(array[sum(sizes[:i]) : sum(sizes[: i + 1])] for array in numbers))
        values, marks = statements.obey_status(table, frame, own, reading)
        label = chosen[kind][0] if len(chosen[kind]) == 1 else ""
        headings = _subset(column, _is_among(column, chosen[kind]))
        if kind == "unnamed":
            kind = _kind_from_values(values, name, reading)
        elif label and kinds.get(label) and fold(label) != kind and kind in NOUNS:
            reading.note(f"{name}: the {NOUNS[kind]} are {quoted(label)}.")
        measure = Measure(kind, frame, table, label if kinds.get(label) else "", context)
        values = in_plain_units(measure, values, headings, len(frames) == 1, reading)
        low, high = bounds_of(measure, values, marks, reading)
        measure.frame = frame.assign(**{LOW: low, HIGH: high})
        measures.append(measure)
    if table.rates_give_exposure and list(chosen) == ["deaths", "rate"]:
        measures[1] = implied_exposure(measures[0], measures[1], reading)
    return measures


def _ends_with_certain_death(table: Table, column: pd.Series, kinds: dict[str, str | None]) -> bool:
    """Whether q is 1 at the last age, as it is in a life table's open group."""
    if not (labels := [label for label, kind in kinds.items() if kind == "q"]):
        return False
    frame = table.frame[_is_among(column, labels)]
    starts = {x: age.start for x in levels(frame["age"]) if (age := parse_age(x)) and age.end}
    last = frame[frame["age"] == max(starts, key=starts.__getitem__, default=None)]
    texts = table.grid.lookup(np.unique(table.grid.codes[last[ROW], last[COLUMN]]))
    return bool(texts) and all(re.fullmatch(r"1(000|00 ?000)?([.,]0*)?", text) for text in texts)


def _is_among(column: pd.Series, labels: list[str]) -> np.ndarray:
    return np.isin(
        column.array.codes, column.cat.categories.get_indexer(labels).astype(np.int32), kind="sort"
    )


def _subset[T: (pd.DataFrame, pd.Series)](frame: T, keep: np.ndarray) -> T:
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
    if not any(_kinds(levels(frame[HEADING]), table, reading).values()):
        for name in table.extras():
            role = names.label_role(name)
            if (
                name in (HEADING, "sheet", "section")
                or names.is_code(name)
                or name in table.summed
                or role not in (None, "measure")
            ):
                continue
            found = levels(frame[name])
            kinds = (
                set(_kinds(found, table, reading).values()) - {None} if len(found) < 100 else set()
            )
            is_unit = any(names.per(label) or names.multiplier(label) for label in found[:100])
            if len(kinds) > 1 or (role == "measure" and (kinds or is_unit)):
                parts.append(name)
    if len(parts) == 1:
        return frame[HEADING]

    def joined(heading: str, *labels: str) -> str:
        return " | ".join(filter(None, ["" if names.is_value(heading) else heading, *labels]))

    table.frame = frame.drop(columns=parts[1:])
    return pd.Series(combined(joined, *(frame[name] for name in parts)), frame.index)


def _kinds(labels: list[str], table: Table, reading: Reading) -> dict[str, str | None]:
    kinds = {label: names.measure(label) for label in labels}
    is_life_table = bool({"life table", "q", "ax"} & set(kinds.values()))
    symbols = (
        {} if is_life_table or "dx" not in kinds.values() else {"dx": "deaths", "ex": "exposure"}
    )
    if not is_life_table and "deaths" in kinds.values():
        symbols = {"ex": "exposure"} if not {"exposure", "population"} & set(kinds.values()) else {}
    if {"d(x)", "D(x)", "M(x)"} <= set(labels):  # capitals are commutation functions here
        kinds["M(x)"] = "other"
    pieces = {label: (label, *label.split(" | ")) for label in labels}
    roles = reading.roles_among(part for parts in pieces.values() for part in parts) | table.given
    given = {x: roles[part] for x in labels for part in pieces[x] if roles.get(part) in KINDS}
    replaced = {*given.values(), *(["exposure"] if "population" in given.values() else [])}
    if replaced & {"rate", "q"}:
        replaced |= {"deaths", "rate", "q"}
    kinds = {label: symbols.get(kind or "", kind) for label, kind in kinds.items()}
    return {
        label: given.get(label, "other" if kind in replaced else kind)
        for label, kind in kinds.items()
    }


def _choose(
    kinds: dict[str, str | None],
    column: pd.Series,
    expected: str | None,
    table: Table,
    reading: Reading,
) -> dict[str, list[str]]:
    """The label for each kind that will be used, or one for each sex."""
    name, present = table.grid.name, set(kinds.values())
    if reading.measure:
        present -= set(MEASURES) - {reading.measure}
    size = next((kind for kind in ("exposure", "population") if kind in present), None)
    rate = next((kind for kind in ("rate", "q") if kind in present), None)
    wanted: list[str | None]
    if expected == "exposure" and size:
        wanted = [size]
    elif table.rates_give_exposure and {"deaths", "rate"} <= present and not (size or expected):
        wanted = ["deaths", "rate"]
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
        if not plain and "sex" in table.frame:
            sexes = [sex for x in found for sex in levels(table.frame["sex"][column == x])]
            if len(set(sexes)) == len(sexes):
                chosen[kind] = found
                continue
        if len(plain) != 1:
            raise DataError(
                f"{name}: {listing(found, quote=True)} could each be the {NOUNS.get(kind, kind)}. "
                f"Choose with columns={{'{kind}': NAME}} (--column {kind}=NAME)."
            )
        chosen[kind] = plain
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
    if grid.sheet and any(kind == "life table" for kind, _ in said[:3]):
        raise NoTableError(
            f"{grid.name} holds life expectancies or survivors. Deaths, rates or probabilities of "
            "dying are needed."
        )
    return {"deaths": "deaths", "exposure": "population", None: "unnamed"}[expected]


def _kind_from_values(values: np.ndarray, name: str, reading: Reading) -> str:
    known = values[~np.isnan(values)]
    if reading.per or (known.size and np.median(known) < 1 and np.mean(known % 1 > 0) > 0.5):
        reading.note(
            f"{name} does not say what its values are. They were taken as death rates; if they are "
            "probabilities of dying, pass measure='q' (--measure q)."
        )
        return "rate"
    raise DataError(
        f"{name} has one set of values. If they are deaths, give the exposures or population too, "
        "with exposure= (--exposure). If they are rates, give their base with per= (--per 1000), "
        "and if probabilities of dying, also measure='q' (--measure q)."
    )
