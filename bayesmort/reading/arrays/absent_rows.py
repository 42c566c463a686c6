"""Cells that have no row of deaths, which many exports leave out for having few or none."""

from itertools import pairwise

import numpy as np

from bayesmort.data.wording import count, listing
from bayesmort.reading.arrays.age_groups import Span, finest
from bayesmort.reading.options import Reading
from bayesmort.reading.tables.names import is_whole
from bayesmort.reading.tables.records import Table

_FEW = 20  # deaths; where all counts at an age are larger, an absent one was not hidden as small


def fill_causes(
    values: np.ndarray,
    absent: np.ndarray,
    causes: list[str],
    table: Table,
    name: str,
    reading: Reading,
) -> np.ndarray:
    """Set a cause to zero, in place, where it has no row and others have. Returns what is left.

    Parameters
    ----------
    values, absent
        The bounds (bound, ..., cause, age, year), and where a row is lacking.
    """
    if reading.censored or table.hidden:  # which say what a count without a row can be
        return absent
    is_part = np.array([not is_whole(cause, "cause") for cause in causes])[:, None, None]
    lacking = absent & is_part & (~absent & is_part).any(axis=-3, keepdims=True)
    fewest = np.nanmin(values[0], axis=-1, keepdims=True, initial=np.inf)  # over the years
    is_lost = lacking & (fewest > _FEW) & (fewest < np.inf)
    is_zero = lacking & ~is_lost
    values[:, is_zero] = 0

    def cells_of(mask: np.ndarray) -> str:
        found = np.array(causes)[np.moveaxis(mask, -3, 0).reshape(len(causes), -1).any(axis=1)]
        return f"{name} has no row for {listing(found, quote=True)} in {count(mask.sum(), 'cell')}"

    if is_zero.any():
        reading.note(f"{cells_of(is_zero)} that other causes have. They count as no deaths.")
    if is_lost.any():
        reading.warn(
            f"{cells_of(is_lost)} whose other years have many deaths, so they are missing, and the "
            "sum of all causes with them. If the cause was not in use then, pass censored=(0, 0) "
            "(--censored 0-0)."
        )
    return absent & ~is_zero


def fill(
    values: np.ndarray,
    absent: np.ndarray,
    spans: list[Span],
    table: Table,
    name: str,
    reading: Reading,
) -> tuple[np.ndarray, list[Span]]:
    """The values with absent counts censored, if their range is known, and the ages with no gaps.

    Parameters
    ----------
    values, absent
        The bounds (bound, ..., age, year), and where a row is lacking (..., age, year).
    """
    bounds, kept = reading.censored or table.hidden, finest(spans)
    for gap in [Span(a.end, b.start) for a, b in pairwise(kept) if a.end < b.start and bounds]:
        at = sum(span < gap for span in spans)
        spans, kept = [*spans[:at], gap, *spans[at:]], [*kept, gap]
        values, absent = np.insert(values, at, np.nan, -2), np.insert(absent, at, True, -2)
    # A group is not lacking where the table has other groups for those ages.
    has_row, absent = ~absent, absent & np.array([span in kept for span in spans])[:, None]
    for i, wide in enumerate(spans):
        if wide not in kept:
            parts = [j for j, span in enumerate(spans) if span in kept and wide.holds(span)]
            is_alone = has_row[..., i, :] & ~has_row[..., parts, :].any(axis=-2)
            absent[..., parts, :] &= ~is_alone[..., None, :]
    if not absent.any():
        return values, spans

    text = f"{name} has no row for {count(absent.sum(), 'cell')}"
    least = np.moveaxis(values[0], -2, 0).reshape(len(spans), -1)
    is_small = np.nanmin(least, axis=1, initial=np.inf) <= _FEW
    # A year without any row is a gap in the series, and not a hidden count.
    scattered = int((absent & has_row.any(axis=-2, keepdims=True) & is_small[:, None]).sum())
    has_zeros = bool((least == 0).any())
    if bounds:
        fewest = np.nanmin(values[0], axis=-1, keepdims=True, initial=np.inf)  # over the years
        if large := int((absent & (fewest > 5 * (bounds[1] + _FEW)) & (fewest < np.inf)).sum()):
            reading.warn(
                f"{name} has no row for {count(large, 'cell')} whose other years have many deaths, "
                "so they were hardly left out for being small. Look for lost or mislabelled rows."
            )
        values[0][absent], values[1][absent] = bounds
        text += ". They are censored in {:g}-{:g}".format(*bounds)
        if reading.is_pair or (reading.censored and not table.hidden):
            reading.note(f"{text} if their exposure is known, and missing if not.")
        else:
            reading.warn(
                f"{text}, but lack their populations and so count as missing. Rates will come out "
                "too high where deaths are few. Export again with zero and suppressed values shown."
            )
    elif scattered and reading.is_pair:
        reading.warn(
            f"{text}, which are missing. If they were left out for having no deaths, rates will "
            "come out too high: pass censored=(0, 0) (--censored 0-0), or the range of the counts "
            "that were left out."
        )
    elif not has_zeros:
        (reading.warn if scattered >= 5 else reading.note)(
            f"{text}, which are missing. No count is zero, so rows with few deaths may have been "
            "left out, and rates would then come out too high. If so, export zero and suppressed "
            "rows too."
        )
    else:
        reading.note(f"{text}, which are missing.")
    return values, spans
