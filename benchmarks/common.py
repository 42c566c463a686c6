"""What the benchmarks share: reference data, timing, and tables for the manual."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import bayesmort as bm

REFERENCE = Path(os.environ.get("BAYESMORT_REFERENCE_DATA", "$BAYESMORT_REFERENCE_DATA"))


def hmd(country: str) -> bm.MortalityData:
    folder = REFERENCE / "data" / "hmd" / country
    return bm.read(folder / "Deaths_1x1.txt", exposure=folder / "Exposures_1x1.txt")


def england_and_wales(ages: tuple[int, int]) -> bm.MortalityData:
    return bm.read(REFERENCE / "data" / "ew_male.csv").select(ages=ages)


def run_length(fit: bm.Fit) -> int:
    """The draws that each chain made, before any thinning."""
    return fit.idata["sample_stats"].attrs.get("thinned_from", fit.posterior.sizes["draw"])


def show(rows: Iterable[Mapping[str, object]]) -> None:
    """Print a table for the manual, with the rows' keys as its headings, and a blank line."""

    def cell(value: object) -> str:
        return ("no", "yes")[int(value)] if isinstance(value, bool | np.bool_) else str(value)

    rows = list(rows)
    cells = [rows[0], *(row.values() for row in rows)]
    heading, *body = (f"| {' | '.join(map(cell, each))} |" for each in cells)
    print(heading, "|---" * len(rows[0]) + "|", *body, "", sep="\n", flush=True)


def show_counts(outcomes: Mapping[str, int]) -> None:
    total = sum(outcomes.values())
    show(
        {"outcome": kind.capitalize(), "number": f"{count:,}", "share": f"{count / total:.1%}"}
        for kind, count in outcomes.items()
    )


def choose(*commands: Callable[..., None]) -> None:
    """Run the function that the first argument names, with the other arguments."""
    named = {each.__name__: each for each in commands}
    if len(sys.argv) < 2 or sys.argv[1] not in named:
        raise SystemExit(f"Name one of: {', '.join(named)}.")
    named[sys.argv[1]](*sys.argv[2:])


def timed_fit(
    model: bm.MortalityModel, data: bm.MortalityData, *arguments: object, **options: object
) -> tuple[bm.Fit, dict[str, object]]:
    """A seeded fit, and a row of its cost and verdict. The peak is that of the process so far."""
    started = time.process_time()
    with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
        fit = model.fit(data, *arguments, seed=1, progress=False, **options)
    seconds, usage = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF)
    log(f"{data.shape}: {seconds:.1f} CPU s. {fit.diagnostics}")
    return fit, {
        "CPU seconds": f"{seconds:.{int(seconds < 20)}f}",
        "peak GB": f"{usage.ru_maxrss * 1024 / 1e9:.1f}",
        "converged": fit.diagnostics.ok,
    }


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
