"""The wait for `bayesmort forecast`: all the CPU time of its process, from start to finish.

Cold is a first run, with empty compile caches. Warm is any later one. Each is set beside release
0.1 (commit 9374025), in another environment whose Python is `BAYESMORT_RELEASE_PYTHON`.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import REFERENCE, empty_caches, in_process

ENGLAND = REFERENCE / "data" / "ew_male.csv"
RUNS = {
    "default, Danish females": ["--sex", "female"],
    "default, England and Wales males": [ENGLAND],
    "Lee-Carter, their ages 50-90": [ENGLAND, "--model", "lee-carter", "--ages", "50-90"],
}
SECOND_LAPLACE = f"""
import time, bayesmort as bm
data = bm.read({str(ENGLAND)!r}).select(ages=(0, 94), years=(1981, 2010))
for _ in range(2):
    started = time.process_time()
    bm.LocalTrend().fit(data, "laplace", seed=1)
print(time.process_time() - started)
"""


def forecast(*arguments: object, **options: str) -> tuple[float, float]:
    """CPU seconds and peak GB of one run of the command."""
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "bayesmort", "forecast", *arguments, "--seed", 1, "--out", Path(folder)
        return in_process("-P", *command, **options)[1:]


def cold_and_warm(arguments: list[object], python: str) -> list[tuple[float, float]]:
    with empty_caches() as caches:
        return [forecast(*arguments, python=python, **caches) for _ in range(2)]


def compared() -> Iterator[tuple[str, float, float]]:
    pythons = sys.executable, os.environ["BAYESMORT_RELEASE_PYTHON"]
    ours, theirs = (float(in_process("-P", "-c", SECOND_LAPLACE, python=x)[0]) for x in pythons)
    yield "a second Laplace fit", ours, theirs
    for name, arguments in RUNS.items():
        runs = zip(*(cold_and_warm(arguments, python) for python in pythons), strict=True)
        for kind, ((ours, peak), (theirs, _)) in zip(("cold", "warm"), runs, strict=True):
            yield f"{name}, {kind} ({peak:.1f} GB)", ours, theirs


if __name__ == "__main__":
    for name, ours, theirs in compared():
        print(
            f"{name}: {ours:.1f} CPU s, {ours / theirs:.2f} of the release's {theirs:.1f}",
            flush=True,
        )
