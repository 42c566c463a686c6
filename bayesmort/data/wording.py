"""How ages, years and lists are written in messages and notes."""

from collections.abc import Iterable

import numpy as np


def age_label(age: float, width: float = 1) -> str:
    """A group as tables print it: "45", "1-4", "85+" or "7-27 days"."""
    if np.isinf(width):
        return f"{age:g}+"
    end = age + width
    if float(age).is_integer() and float(width).is_integer():
        return f"{age:g}" if width == 1 else f"{age:g}-{end - 1:g}"
    if end <= 1 + 1e-9:
        first, last = round(age * 365), round(end * 365) - 1
        return f"{first}-{last} days" if last > first else f"day {first}"
    return f"{age:g} to under {end:g}"


def year_label(year: int, width: int = 1) -> str:
    """A year or a period: "1990" or "1990-1994"."""
    return f"{year}" if width == 1 else f"{year}-{year + width - 1}"


def age_span(ages: np.ndarray, widths: np.ndarray) -> str:
    """The first and last groups: "0 to 85+"."""
    return _span(age_label(ages[0], widths[0]), age_label(ages[-1], widths[-1]))


def year_span(years: np.ndarray, widths: np.ndarray) -> str:
    """The first and last years or periods: "1990 to 2019"."""
    return _span(year_label(years[0], widths[0]), year_label(years[-1], widths[-1]))


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def runs(years: Iterable[int]) -> str:
    """Whole numbers with consecutive ones joined: "1914-1918, 2020"."""
    values = np.unique(list(years))
    parts = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1)
    return listing(year_label(part[0], len(part)) for part in parts if len(part))


def listing(items: Iterable[object], limit: int = 8, *, quote: bool = False) -> str:
    """The first few items, and how many more there are."""
    texts = [quoted(item) if quote else str(item) for item in items]
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def quoted(item: object) -> str:
    """A cell's text for a message: in quotes, short, and with control characters spelt out."""
    text = str(item)
    return repr(text if len(text) <= 70 else text[:67] + "...")


def count(number: float, noun: str) -> str:
    """A number and its noun: "1 cell", "1,200 cells"."""
    figure = f"{number:,.2f}".removesuffix(".00")
    return f"{figure} {noun}" if number == 1 else f"{figure} {noun}s"
