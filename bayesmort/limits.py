"""Limits on input and work, all far above real use. Past them, bayesmort refuses at once."""

from numbers import Integral
from pathlib import Path

from bayesmort.errors import DataError

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_CELLS = 50_000_000  # sex x region x age x year; US counties by single age have 25 million
MAX_COLUMNS = 20_000
MAX_REGIONS = 20_000
MAX_AGE = 150
MIN_YEAR, MAX_YEAR = 1500, 2300
MAX_HORIZON = 300
MAX_DRAWS = 1_000_000  # over all chains

_CGROUP = Path("/sys/fs/cgroup")
# (limit, usage, statistics, the statistic for cache that can be freed) in cgroups v2 and v1
_CGROUP_FILES = (
    ("memory.max", "memory.current", "memory.stat", "inactive_file"),
    (
        "memory/memory.limit_in_bytes",
        "memory/memory.usage_in_bytes",
        "memory/memory.stat",
        "total_inactive_file",
    ),
)


def check_horizon(horizon: int) -> None:
    """Refuse a horizon that is not a whole number from 1 to `MAX_HORIZON`."""
    if not _is_count(horizon) or horizon > MAX_HORIZON:
        raise DataError(
            f"The horizon must be a whole number of years from 1 to {MAX_HORIZON}, not "
            f"{horizon!r}. Give the number of years ahead, such as 20, rather than the last year."
        )


def check_count(value: int, name: str) -> None:
    """Refuse anything but a positive whole number."""
    if not _is_count(value):
        raise DataError(f"{name} must be a whole number of at least 1, not {value!r}.")


def check_draws(draws: int, chains: int = 1) -> None:
    """Refuse draws or chains that are not positive whole numbers, or pass `MAX_DRAWS` in all."""
    check_count(draws, "draws")
    check_count(chains, "chains")
    if int(draws) * int(chains) > MAX_DRAWS:
        raise DataError(
            f"{draws:,} draws in each of {chains:,} chains pass the limit of {MAX_DRAWS:,} in all. "
            "A few thousand are usually enough."
        )


def check_cells(n_cells: int, what: str) -> None:
    """Refuse a table of more than `MAX_CELLS` cells, before it is built."""
    if n_cells > MAX_CELLS:
        raise DataError(
            f"{what} would have {n_cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Check the labels for typing errors, or read a part of the data."
        )


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that needs more memory than is available now.

    Parameters
    ----------
    n_bytes
        The estimated peak.
    what
        The subject of the message's first sentence, such as "The forecast".
    remedy
        A sentence that says how to need less.
    """
    available = available_memory()
    if n_bytes > available:
        raise DataError(
            f"{what} needs about {format_bytes(n_bytes)} of memory, and "
            f"{format_bytes(available)} is available. {remedy}"
        )


def available_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    import psutil

    available = int(psutil.virtual_memory().available)
    for limit_file, usage_file, statistics_file, cache in _CGROUP_FILES:
        try:
            limit = int((_CGROUP / limit_file).read_text())
            usage = int((_CGROUP / usage_file).read_text())
            words = (_CGROUP / statistics_file).read_text().split()
            usage -= int(words[words.index(cache) + 1])
        except (OSError, ValueError):  # no such cgroup, or a limit of "max"
            continue
        available = min(available, max(limit - usage, 0))
    return available


def format_bytes(n_bytes: float) -> str:
    """A size such as "1.5 GB" or "320 MB"."""
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.3g} MB"


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1
