"""What the benchmarks share: reference data, timing, and the textbook baseline."""

import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import bayesmort as bm

REFERENCE = Path(os.environ["BAYESMORT_REFERENCE_DATA"])
TEXTBOOK = Path(__file__).with_name("textbook.py")


def hmd(country: str) -> bm.MortalityData:
    folder = REFERENCE / "data" / "hmd" / country
    return bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt")


def england_and_wales(ages: tuple[int, int]) -> bm.MortalityData:
    return bm.read(REFERENCE / "data" / "ew_male.csv").select(ages=ages)


def run_length(fit: bm.Fit) -> int:
    """The draws that each chain made, before any thinning."""
    return fit.idata["sample_stats"].attrs.get("thinned_from", fit.posterior.sizes["draw"])


def markdown(rows: Sequence[Mapping[str, object]]) -> str:
    """A table for the manual, with the rows' keys as its headings."""
    lines = [" | ".join(map(str, cells)) for cells in (rows[0], *(row.values() for row in rows))]
    heading, *body = (f"| {line} |" for line in lines)
    return "\n".join([heading, "|---" * len(rows[0]) + "|", *body])


def log(*values: object) -> None:
    """Print what is not part of a page's table."""
    print(*values, file=sys.stderr, flush=True)


def in_process(
    *arguments: object,
    python: str = sys.executable,
    allowed: Sequence[int] = (),
    **environment: str,
) -> tuple[str, float, float]:
    """Run Python with these arguments, and give its output, CPU seconds and peak memory in GB.

    Any exit status but zero and those `allowed` is an error.
    """
    command = [python, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as messages:
        with subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=messages,
            text=True,
            env=os.environ | environment,
        ) as process:
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, *allowed):
            messages.seek(0)
            raise RuntimeError(f"{command} failed:\n{messages.read()}")
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


@contextmanager
def empty_caches() -> Iterator[dict[str, str]]:
    """The environment of a first run, in which nothing has been compiled."""
    with tempfile.TemporaryDirectory() as cache:
        yield {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}


@functools.cache
def baseline() -> dict[str, float]:
    """`textbook.py`, once it is compiled: sampling_seconds, script_seconds (CPU) and min_ess."""
    in_process(TEXTBOOK, "compile")
    output, seconds, _ = in_process(TEXTBOOK)
    return json.loads(output) | {"script_seconds": seconds}
