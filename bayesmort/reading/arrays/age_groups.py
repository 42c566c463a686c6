"""From a table's age labels to groups that follow one another without overlap."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from bayesmort.data import cells
from bayesmort.data.wording import age_label, listing, quoted
from bayesmort.errors import DataError
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.age_labels import Age, looks_like_date, parse_age

_FEW_DAYS = 4 / 365  # "28 days" and "1 month" are one bound


class Span(NamedTuple):
    """From `start` up to, and without, `end`."""

    start: float
    end: float

    def holds(self, other: "Span") -> bool:
        return self.start <= other.start and other.end <= self.end

    def __str__(self) -> str:
        return age_label(self.start, self.end - self.start)


def parse_ages(labels: Iterable[str], place: Callable[[str], str]) -> dict[str, Age]:
    """Each label's meaning. `place` says where a label first stands."""
    ages = {}
    for label in labels:
        if (age := parse_age(label)) is None:
            remedy = (
                "It looks like an age group that a spreadsheet turned into a date. Format the "
                "column as text and type the group again."
                if looks_like_date(label)
                else "Write it like 45, 1-4 or 85+, or name another column with --column age=NAME."
            )
            raise DataError(f"{place(label)}: {quoted(label)} is not an age. {remedy}")
        ages[label] = age
    return ages


def resolve(
    ages: dict[str, Age], widths: dict[str, float], name: str, reading: Reading
) -> tuple[dict[str, Span], bool]:
    """Each label's span in the light of the others, and whether the last one's end is known.

    Parameters
    ----------
    widths
        The widths of bare ages, where the table has a column for them.
    """
    starts = {age.start for age in ages.values()}
    ranges = [age for age in ages.values() if age.kind in ("range", "date")]
    # In 0-1, 1-5, 5-10 each top is the next group's start, and in 1-4, 5-9 it is not.
    tops_outside = sum(_near(age.end - age.unit, starts - {age.start}) for age in ranges) > sum(
        _near(age.end, starts) for age in ranges
    )
    bare = np.array(sorted({age.start for age in ages.values() if age.kind == "bare"}))
    reach: dict[float, float] = {}
    if not ranges:  # each bare age reaches to the next
        bounds = np.array(sorted(starts))
        reach = dict(zip(bounds[:-1], cells.widths_between(bounds), strict=True))

    spans = {}
    for label, age in ages.items():
        end = age.end
        if age.kind == "bare":
            end = age.start + (widths.get(label) or reach.get(age.start, 1.0))
        elif age.kind == "range" and tops_outside and age.end - age.unit > age.start:
            end -= age.unit
        if end < 1 + _FEW_DAYS or age.start % 1:
            later = [start for start in (*starts, 1.0) if start > age.start]
            nearest = min(later, key=lambda start: abs(start - end), default=end)
            end = nearest if abs(nearest - end) < _FEW_DAYS else end
        spans[label] = Span(float(age.start), float(end))

    for label, age in ages.items():
        if age.kind == "over" and any(span.end == age.start + 1 for span in spans.values()):
            spans[label] = Span(age.start + 1, inf)
        if age.kind == "date":
            _confirm_date(label, spans, name, reading)
    if spans.get("1") == (1, 2) and Span(1, 5) in spans.values() and not starts & {0, 2}:
        spans["1"] = Span(0, 1)
        reading.note(f"{name}: the age code '1', beside '1-4', was read as under one year.")
    if len(bare) > 2 and np.all(bare % 1 == 0.5):
        reading.warn(
            f"{name}: ages such as {bare[0]:g} look like midpoints, and were read as lower bounds."
        )
    last = max(ages, key=lambda label: (spans[label].end, ages[label].kind != "bare"))
    return spans, ages[last].kind != "bare" or last in widths


def _near(value: float, others: set[float]) -> bool:
    return any(abs(value - other) < cells.AGE_TOLERANCE for other in others)


def _confirm_date(label: str, spans: dict[str, Span], name: str, reading: Reading) -> None:
    span = spans[label]
    others = [other for other in spans.values() if other != span]
    fits = any(other.start == span.end or other.end == span.start for other in others)
    if not fits or any(other.start < span.end and span.start < other.end for other in others):
        raise DataError(
            f"{name}: the age {quoted(label)} is a date, and what it was before a spreadsheet "
            "changed it is not clear. Format the column as text and type the group again."
        )
    reading.note(
        f"{name}: the age {quoted(label)}, a date made by a spreadsheet, was read as {span}."
    )


def finest(spans: Iterable[Span]) -> list[Span]:
    """The spans without overlap that cover the most, in the most pieces."""
    best: list[tuple[float, int, list[Span]]] = [(0.0, 0, [])]
    ordered = sorted(set(spans), key=lambda span: span.end)
    if all(a.end <= b.start for a, b in pairwise(ordered)):
        return ordered
    ends = [span.end for span in ordered]
    for span in ordered:
        covered, pieces, chain = best[int(np.searchsorted(ends, span.start, "right"))]
        extended = (round(covered + min(span.end, 1e4) - span.start, 6), pieces + 1, [*chain, span])
        best.append(max(best[-1], extended, key=lambda option: option[:2]))
    return best[-1][2]


def add_extras(
    values: np.ndarray, spans: list[Span], total: np.ndarray, name: str, reading: Reading
) -> tuple[np.ndarray, list[Span]]:
    """Add in the groups that seem to overlap others, if the file's totals count them as well.

    Parameters
    ----------
    values, total
        The bounds of counts (bound, ..., age, year), and their totals over ages (..., year).
    """
    kept = finest(spans)
    for extra in [span for span in spans if span not in kept]:
        at, homes = spans.index(extra), [x for x in kept if x.start <= extra.start < x.end]
        short = total - values[0][..., [spans.index(x) for x in kept], :].sum(axis=-2)
        left = abs(short - values[0][..., at, :])
        if homes and np.nansum(left) < 0.25 * abs(short[~np.isnan(left)]).sum():
            holders = [i for i, x in enumerate(spans) if x.holds(homes[0]) and x != extra]
            values[..., holders, :] += values[..., [at], :]
            values, spans = np.delete(values, at, -2), [*spans[:at], *spans[at + 1 :]]
            reading.note(
                f"{name}: the file's totals count ages {extra} beside the other groups, so they "
                f"were added to {homes[0]}."
            )
    return values, spans


def remove_overlap(
    values: np.ndarray, spans: list[Span], is_count: bool, name: str, reading: Reading
) -> tuple[np.ndarray, list[Span]]:
    """Keep the finest groups, and fill gaps between them with missing ones.

    A wider group is used in place of its parts if some years, sexes or regions have only it.

    Parameters
    ----------
    values
        With `spans` on the last axis but one.
    """
    kept = finest(spans)
    if kept == spans and all(a.end == b.start for a, b in pairwise(kept)):
        return values, spans
    given = dict(zip(spans, np.moveaxis(values, -2, 0), strict=True))
    groups = {span: given[span] for span in kept}
    if gaps := [Span(a.end, b.start) for a, b in pairwise(kept) if a.end < b.start]:
        groups |= {gap: np.full_like(given[kept[0]], np.nan) for gap in gaps}
        reading.note(f"{name} has no rows for ages {listing(gaps)}, which are missing.")

    dropped = []
    for wide in sorted(set(spans) - set(kept), key=lambda span: min(span.end, 1e4) - span.start):
        parts = sorted(span for span in groups if wide.holds(span))
        tiles = parts and (parts[0].start, parts[-1].end) == wide
        alone = ~np.isnan(given[wide]) & np.all([np.isnan(groups[part]) for part in parts], axis=0)
        if is_count and tiles and alone.any():
            total = np.sum([groups.pop(part) for part in parts], axis=0)
            groups[wide] = np.where(np.isnan(total), given[wide], total)
            reading.note(f"{name}: added up ages {wide}, as part of the table has only that group.")
        elif tiles and alone.any() and all(np.isnan(groups[part]).all() for part in parts):
            groups = {span: x for span, x in groups.items() if span not in parts}
            groups[wide] = given[wide]
        elif tiles and alone.any():  # rates, which cannot be added up
            reading.warn(
                f"{name}: part of the table has only the rate for ages {wide}, and the rest has "
                "finer groups, so those ages are missing in that part. To use it, read that part "
                "alone, with where= (--where)."
            )
        elif any(span.holds(wide) for span in kept):
            reading.warn(f"{name}: left out age {wide}, which lies inside a wider group.")
        elif is_count and tiles and _differs(given[wide], [groups[part] for part in parts]):
            reading.warn(
                f"{name}: left out ages {wide}, which overlap finer groups and are not their sum. "
                "Check what those rows hold."
            )
        else:
            dropped.append(wide)
    if dropped:
        reading.note(
            f"{name}: left out ages {listing(sorted(dropped))}, which overlap finer groups."
        )
    return np.stack([groups[span] for span in sorted(groups)], axis=-2), sorted(groups)


def _differs(whole: np.ndarray, parts: list[np.ndarray]) -> bool:
    """Whether counts are further from the sum of others than rounding would put them."""
    gaps = whole[0] - np.sum(parts, axis=0)[0]
    known = ~np.isnan(gaps)
    return bool(abs(gaps[known].sum()) > 0.05 * whole[0][known].sum() + 5 * known.sum() ** 0.5)
