"""From the records' labels to positions on the axes of the data."""

import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesmort import limits
from bayesmort.data import cells
from bayesmort.data.dims import CAUSE, are_numbered, sort_labels
from bayesmort.data.labels import fold, is_total, is_unknown, parse_sex
from bayesmort.data.wording import listing, quoted, year_label
from bayesmort.errors import DataError
from bayesmort.reading.arrays import age_groups, divisions
from bayesmort.reading.arrays.age_groups import Span
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.age_labels import looks_like_date, parse_age
from bayesmort.reading.tables.records import (
    KEPT,
    categorical,
    combined,
    labels_besides,
    levels,
    per_label,
)
from bayesmort.reading.tables.values import LOW
from bayesmort.reading.tables.year_labels import Year, parse_year

# Positions of records that are not cells
TOTAL, UNKNOWN, DROPPED = -1, -2, -3

type Place = Callable[[str, str], str]  # where a column first has a label


@dataclass
class Axis:
    """The labels along one dimension, and each record's position among them."""

    labels: list[Any]
    index: np.ndarray
    facts: dict[str, Any] = field(default_factory=dict)


def _axis(column: pd.Series, meaning: dict[str, Any], order: Sequence[Any]) -> Axis:
    position = {label: i for i, label in enumerate(order)} | {x: x for x in (TOTAL, UNKNOWN)}
    index = per_label(column, lambda label: np.int32(position.get(meaning.get(label), DROPPED)))
    return Axis(list(order), index)


def sex_axis(frame: pd.DataFrame, place: Place, name: str, reading: Reading) -> Axis:
    labels = levels(frame["sex"])
    sexes = {label: parse_sex(label) for label in labels}
    folded = {fold(label): label for label in labels}
    if {"h", "m"} <= folded.keys():  # hombres and mujeres
        sexes[folded["m"]] = "female"
    if "0" in folded and not {"1", "2"} <= folded.keys():
        sexes[folded["0"]] = None  # 0 and 1 are used both ways round
    for label, sex in sexes.items():
        if sex is None:
            raise DataError(
                f"{place('sex', label)}: {quoted(label)} is not a sex that can be read for "
                "certain. "
                "Write female, male or total, or name another column with --column sex=NAME."
            )
    if codes := [f"{label} as {sex}" for label, sex in sexes.items() if label.isdigit()]:
        reading.note(f"{name}: read the sex codes {listing(codes)}.")
    meaning = {label: UNKNOWN if sex == "unknown" else sex for label, sex in sexes.items()}
    return _axis(frame["sex"], meaning, [sex for sex in cells.SEXES if sex in sexes.values()])


def region_axis(frame: pd.DataFrame, place: Place, name: str, reading: Reading) -> Axis:
    labels = levels(frame["region"])
    if "" in labels:
        raise DataError(
            f"{place('region', '')}: the region is empty. Fill it in, or remove the row."
        )
    if len(labels) > limits.MAX_REGIONS:
        raise DataError(
            f"{name} has {len(labels):,} regions, and the limit is {limits.MAX_REGIONS:,}. Check "
            "that the right column was taken (--column region=NAME)."
        )
    meaning: dict[str, Any] = {label: label for label in labels}
    if len(labels) > 1:
        # Short codes may be places: TT is Trinidad and Tobago, and NS is Nova Scotia.
        meaning |= {label: TOTAL for label in labels if label != "TT" and is_total(label)}
        meaning |= {label: UNKNOWN for label in labels if len(label) > 3 and is_unknown(label)}
    regions = sorted({region for region in meaning.values() if isinstance(region, str)})
    spellings = pd.Series(regions, dtype=object).groupby(
        [" ".join(r.casefold().split()) for r in regions]
    )
    if spellings.ngroups < len(regions):
        twins = next(group for _, group in spellings if len(group) > 1)
        reading.warn(f"{name}: {listing(twins, quote=True)} were kept as different regions.")
    return _axis(frame["region"], meaning, regions)


def kept_axis(
    frame: pd.DataFrame, place: Place, name: str, reading: Reading, dim: str, is_count: bool
) -> Axis:
    """A group or the cause. The total of causes stays for now, as it is a check on the others."""
    column = frame[KEPT + dim]
    labels = column.unique().tolist()  # in the order of the file
    if "" in labels:
        raise DataError(
            f"{place(KEPT + dim, '')}: the {dim} is empty. Fill it in, or remove the row."
        )
    if len(labels) > limits.MAX_REGIONS:
        raise DataError(
            f"{name} has {len(labels):,} labels of {quoted(dim)}, and the limit is "
            f"{limits.MAX_REGIONS:,}. Check that the right column was named."
        )
    meaning: dict[str, Any] = {x: re.sub(r"^(-?\d+)\.0$", r"\1", x) for x in labels}
    if dim != CAUSE and len(labels) > 1:
        sizes = frame[LOW].groupby(column, observed=True).sum()
        for label in divisions.named_totals(frame, KEPT + dim):
            # "Both" may be a group like any other, as of the parents that one lives with.
            is_sum = np.isclose(2 * sizes[label], sizes.sum(), rtol=0.02) or not is_count
            if is_sum or fold(label) != "both":
                meaning[label] = TOTAL
        chosen = {fold(x) for wanted in reading.where.values() for x in wanted}
        unknown = [x for x in labels if is_unknown(x) and not re.match("(?i)ns.", x)]
        meaning |= {x: UNKNOWN for x in unknown if fold(x) not in chosen}
    kept = list(dict.fromkeys(x for x in meaning.values() if isinstance(x, str)))
    if len(set(map(fold, kept))) < len(kept):
        twins = [x for x in kept if list(map(fold, kept)).count(fold(x)) > 1]
        reading.warn(f"{name}: {listing(twins, quote=True)} were kept as different labels.")
    if set(kept) <= set(given := reading.orders.get(dim, [])):
        return _axis(column, meaning, [label for label in given if label in kept])
    if dim != CAUSE and len(kept) > 2 and not are_numbered(kept):
        reading.note(f"The labels of {quoted(dim)} are in the order in which they were found.")
    return _axis(column, meaning, sort_labels(sorted(kept) if dim == CAUSE else kept))


def age_axis(frame: pd.DataFrame, place: Place, name: str, reading: Reading) -> Axis:
    column = frame["age"]
    if guess := _guess_label(frame, name, reading):
        column = pd.Series(combined(lambda x: guess.get(x) or x, column), frame.index)
        frame = frame.assign(age=column)
    ages = age_groups.parse_ages(levels(column), lambda label: place("age", label))
    if any(age.kind == "rest" for age in ages.values()):
        column = _bound_the_rest(frame, ages)
        ages = age_groups.parse_ages(levels(column), lambda label: name)
    groups = {label: age for label, age in ages.items() if age.end}
    if not groups:
        raise DataError(f"{name} has no ages, only {listing(ages, quote=True)}.")
    widths = {
        label: np.inf if width < 0 else width
        for label, width in _widths(frame, "age", place).items()
    }
    spans, is_known = age_groups.resolve(groups, widths, name, reading)
    meaning: dict[str, Any] = dict(spans)
    meaning |= {label: TOTAL for label, age in ages.items() if age.kind == "total"}
    meaning |= {label: UNKNOWN for label, age in ages.items() if age.kind == "unknown"}
    if len(spans) > 1:
        meaning |= {label: TOTAL for label, span in spans.items() if span == (0, np.inf)}
    if others := [label for label in ages if label not in meaning]:
        reading.note(f"{name}: left out the rows for {listing(others, quote=True)}.")
    axis = _axis(column, meaning, sorted({x for x in meaning.values() if isinstance(x, Span)}))
    axis.facts["last_known"] = is_known
    return axis


def _guess_label(frame: pd.DataFrame, name: str, reading: Reading) -> dict[str, str]:
    """The meaning of a table's one unknown age label: the total, or age 0 just before age 1."""
    ages = {label: parse_age(label) for label in levels(frame["age"])}
    unknown = [label for label, age in ages.items() if age is None]
    if len(unknown) != 1 or len(ages) < 3 or not re.search(r"[^\W\d]{2}", label := unknown[0]):
        return {}
    sums = frame.groupby("age", observed=True)[LOW].sum()
    groups = [x for x, age in ages.items() if age and age.end]
    if len(groups) > 2 and abs(sums[label] - sums[groups].sum()) < 0.001 * sums[label]:
        reading.note(f"{name}: the age {quoted(label)} adds up the others, so it is their total.")
        return {label: "Total"}
    order = frame["age"].unique().tolist()
    after = ages[order[min(order.index(label) + 1, len(order) - 1)]]
    is_first = (
        after and after.start == 1 and all(age.start >= 1 for x in groups if (age := ages[x]))
    )
    if not is_first or looks_like_date(label) or sums[label] > 60 * sums[groups].mean():
        return {}
    reading.note(f"{name}: the age {quoted(label)}, just before age 1, was read as age 0.")
    return {label: "under 1"}


def _bound_the_rest(frame: pd.DataFrame, ages: dict[str, Any]) -> pd.Series:
    """Eurostat's open group starts after the last age with a value, which varies within a file."""
    column = frame["age"]
    is_rest = per_label(column, lambda label: label in ages and ages[label].kind == "rest")
    ends = per_label(column, lambda label: ages[label].end if label in ages else 0)
    ends = pd.Series(np.where(np.isfinite(ends) & frame[LOW].notna(), ends, 0), frame.index)
    series = labels_besides(frame, "age")
    starts = ends.groupby(series, observed=True).transform("max").to_numpy()
    starts = np.where((starts == 0) | frame[LOW].isna(), starts.max(), starts)
    index, distinct = pd.factorize(starts)
    labels = [*column.cat.categories, *(f"{start:g}+" for start in distinct)]
    index = np.where(is_rest, index + len(column.cat.categories), column.cat.codes)
    return pd.Series(categorical(index, labels), frame.index)


def _widths(frame: pd.DataFrame, dim: str, place: Place) -> dict[str, float]:
    """Each label's width, from a column `age_width` or `year_width`."""
    column, widths = f"{dim}_width", {}
    if column in frame:
        for label, text in frame[[dim, column]].drop_duplicates().itertuples(index=False):
            is_width = re.fullmatch(
                r"-1|inf|[1-9]\d{0,2}(\.0)?" if dim == "age" else r"[1-9]\d?(\.0)?", fold(text)
            )
            is_fraction = dim == "age" and re.fullmatch(r"\d{1,3}\.\d*[1-9]\d*", text)
            if not (is_width or is_fraction) or label in widths:
                raise DataError(
                    f"{place(column, text)}: {quoted(text)} cannot be the width of {dim} {label}. "
                    "Give each one positive width in years."
                )
            widths[label] = float(text)
    return widths


def year_axis(frame: pd.DataFrame, place: Place, name: str, reading: Reading) -> Axis:
    """Labels are (first year, width, side), where side marks a change of territory."""
    column, years = frame["year"], {}
    totals = {label: TOTAL for label in levels(column) if is_total(label)}
    for label in levels(column):
        if (year := parse_year(label)) is not None:
            years[label] = year
        elif label not in totals:
            raise DataError(
                f"{place('year', label)}: {quoted(label)} is not a year from {limits.MIN_YEAR} to "
                f"{limits.MAX_YEAR}, or a period such as 1990-1994. Correct it, or name another "
                "column with --column year=NAME."
            )
    if partial := [label for label, year in years.items() if year.partial]:
        reading.note(f"{name}: left out {listing(partial, quote=True)}, as not a whole year.")
        years = {label: year for label, year in years.items() if not year.partial}
    if not years:
        raise DataError(f"{name} has no whole years, only {listing(levels(column), quote=True)}.")
    _refuse_parts_of_years(years, name)
    _refuse_stray_year(column, years, place)

    # The periods that were not chosen show how those that were are meant.
    others = [y for x in reading.periods if (y := parse_year(x)) and y.last > y.first]
    shared = _share_ends([*years.values(), *others])
    widths = _widths(frame, "year", place)
    meaning = {
        label: (year.first, int(widths.get(label, year.last - year.first + 1 - shared)), year.side)
        for label, year in years.items()
    }
    if shared and max(width for _, width, _ in meaning.values()) > 1:
        label = next(iter(years))
        reading.note(
            f"{name}: periods share their ends, so {label} was read as "
            f"{year_label(*meaning[label][:2])}."
        )
    if split := next((label for label, year in years.items() if year.is_split), None):
        reading.note(
            f"{name}: a year such as {split} runs into the next, as from July to June, and was "
            f"placed at {years[split].first}. If populations are counted on its first day, "
            "pass population='start' (--population start)."
        )
    kept = _without_overlap(meaning, name, reading)
    axis = _axis(column, {**meaning, **totals}, sorted(kept))
    axis.facts["moments"] = {year.moment for year in years.values()}
    return axis


def _share_ends(years: Iterable[Year]) -> bool:
    """Whether each period ends where the next begins, as in 1950-1955, 1955-1960."""
    periods = sorted(set(years))
    lengths = {year.last - year.first for year in periods}
    # Tables of three or five years are published every year or two, and then really overlap.
    if 0 in lengths or lengths <= {2, 4} or any(year.has_both_ends for year in periods):
        return False
    gaps = [b.first - a.last for a, b in pairwise(periods)]
    return gaps.count(0) > max(gaps.count(1), sum(gap < 0 for gap in gaps))


def _refuse_parts_of_years(years: dict[str, Year], name: str) -> None:
    dates = {year.first: label for label, year in years.items() if year.moment}
    for label, year in years.items():
        if year.moment and dates[year.first] != label:
            raise DataError(
                f"{name} has both {quoted(label)} and {quoted(dates[year.first])}. The models need "
                "one figure a year: add up deaths over whole years, and keep one population."
            )


def _refuse_stray_year(column: pd.Series, years: dict[str, Year], place: Place) -> None:
    """A year far from the others that has one row where they have many is a typing error."""
    rows = column.value_counts()[list(years)]
    for label in rows.index[rows == 1] if rows.median() >= 5 else []:
        if min(abs(years[label].first - y.first) for x, y in years.items() if x != label) > 1:
            raise DataError(
                f"{place('year', label)}: only this row has the year {label}, and no row has the "
                "year before or after. Correct it, or remove the row."
            )


def _without_overlap(
    meaning: dict[str, tuple[int, int, str]], name: str, reading: Reading
) -> set[tuple[int, int, str]]:
    spans = {label: Span(first, first + width) for label, (first, width, _) in meaning.items()}
    kept = set(age_groups.finest(spans.values()))
    if dropped := [label for label, span in spans.items() if span not in kept]:
        for label in sorted(dropped, key=spans.__getitem__):
            inside = sum(span.end - span.start for span in kept if spans[label].holds(span))
            if inside != meaning[label][1]:
                raise DataError(_overlap_message(label, spans, kept, name))
        reading.note(f"{name}: left out {listing(dropped, quote=True)}, which repeat single years.")
    return {meaning[label] for label, span in spans.items() if span in kept}


def _overlap_message(label: str, spans: dict[str, Span], kept: set[Span], name: str) -> str:
    own = spans[label]
    other = next(
        x for x, s in spans.items() if s != own and s.start < own.end and own.start < s.end
    )
    first, second = sorted([label, other], key=spans.__getitem__)
    apart = sorted((x for x, span in spans.items() if span in kept), key=spans.__getitem__)
    flags = " ".join(f"--where {shlex.quote(f'year={x}')}" for x in apart)
    return (
        f"{name}: the period {quoted(first)} overlaps {quoted(second)}, so deaths would count "
        f"twice. Choose periods that do not overlap with where= ({flags})."
    )
