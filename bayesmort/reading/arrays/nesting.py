"""Finding the rows that are sums of others: a country among its regions, or a hidden total."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

type Test = Callable[[int, list[int]], bool]  # whether a row is the sum of some others


def best_covered(values: np.ndarray) -> np.ndarray:
    """The columns of (row, cell) that are known for the most rows, with zeros for the unknown."""
    known = np.count_nonzero(~np.isnan(values), axis=0)
    chosen = np.flatnonzero(known >= 0.98 * known.max(initial=0))
    return np.nan_to_num(values[:, chosen[:: len(chosen) // 500 + 1]])


def gap(values: np.ndarray, whole: int, parts: list[int]) -> float:
    """How far a row is from the sum of others, cell by cell, as a share of it."""
    size = values[whole].sum()
    return float(abs(values[parts].sum(axis=0) - values[whole]).sum() / size) if size else np.inf


def are_alike(values: np.ndarray, rows: list[int]) -> bool:
    """Whether rows are multiples of one another, so that one may be a sum by chance."""
    shares = values[rows] / np.maximum(values[rows].sum(axis=1, keepdims=True), 1e-300)
    return bool(abs(shares - shares[0]).sum(axis=1).max() < 1e-3)


def find_sums(sizes: np.ndarray, is_sum: Test, is_whole: Test) -> list[int]:
    """The rows that add up others.

    Parameters
    ----------
    sizes
        Each row's total, in the order of the file.
    is_sum
        The test for a subtotal, which is sought just before and just after its parts.
    is_whole
        The test for the largest row, against all that remain. There is one such try, and not
        one for each row, so it may be looser.
    """
    rows, sums = list(range(len(sizes))), []
    largest = int(sizes.argmax())
    rows.remove(largest)
    for step in (-1, 1):
        found = _subtotals(rows[::step], sizes, is_sum)
        sums += found
        rows = sorted(set(rows) - set(found))
    if len(rows) > 1 and is_whole(largest, rows):
        return [largest, *sums]
    # Two divisions of the whole, one after the other: its provinces, and then its districts.
    half = int(abs(np.cumsum(sizes[rows]) - sizes[largest]).argmin()) + 1 if rows else 0
    halves = sorted([rows[:half], rows[half:]], key=len)
    if len(halves[0]) > 1 and all(is_whole(largest, part) for part in halves):
        return [largest, *sums, *halves[0]]
    rows = sorted([*rows, largest])
    return sums + [row for step in (-1, 1) for row in _subtotals(rows[::step], sizes, is_sum)]


def _subtotals(rows: list[int], sizes: np.ndarray, is_sum: Test) -> list[int]:
    """The rows that are the sum of those just before them, where a subtotal replaces its parts."""
    found: list[int] = []
    stack: list[int] = []
    totals = [0.0]  # of the stack up to each place
    for row in rows:
        at = bisect_left(totals, totals[-1] - 1.005 * sizes[row])
        end = bisect_left(totals, totals[-1] - 0.995 * sizes[row])
        for start in range(at, min(end, len(stack), at + 20)):
            if is_sum(row, stack[start:]):
                found.append(row)
                del stack[start:], totals[start + 1 :]
                break
        stack.append(row)
        totals.append(totals[-1] + sizes[row])
    return found
