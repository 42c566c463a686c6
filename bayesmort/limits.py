"""Limits on input and work, all far above real use. Past them, bayesmort refuses at once."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from numbers import Integral
from pathlib import Path, PurePosixPath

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

_CGROUP, _MEMBERSHIPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# The limit, the usage, and the prefix of statistics that count descendants, in cgroups v2 and v1
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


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
    """Bytes that this process can still take, within the limits of its container, job or shell."""
    import psutil

    available = int(psutil.virtual_memory().available)
    if hasattr(psutil, "RLIMIT_AS"):  # `ulimit -v` and `-d`, where the system enforces them
        process = psutil.Process()
        used = process.memory_info()
        for kind, usage in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                available = min(available, max(limit - usage, 0))
    for group in _cgroups("memory"):
        for *files, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # the other version, or a limit of "max"
                limit, usage = (int((group / name).read_text()) for name in files)
                statistics = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                for cache in ("active_file", "inactive_file"):  # which the kernel frees on demand
                    usage -= int(statistics.get(prefix + cache, 0))
                available = min(available, max(limit - usage, 0))
    return available


def usable_cores() -> int:
    """Cores that this process may use, within its affinity and its container's or job's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    for group in _cgroups("cpu"):
        for files in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # the other version, or a quota of "max"
                quota, period = map(int, " ".join((group / x).read_text() for x in files).split())
                if quota > 0:
                    cores = min(cores, math.ceil(quota / period))
    return cores


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups and their ancestors, any of which may bind."""
    yield from (_CGROUP, _CGROUP / controller)  # a container sees its own group as the root
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                yield from (_CGROUP / controllers / group for group in (own, *own.parents))


def format_bytes(n_bytes: float) -> str:
    """A size such as "1.5 GB" or "320 MB"."""
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.3g} MB"


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1
