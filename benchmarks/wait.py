"""The wait, from the start of a process to its end: `python benchmarks/wait.py [NAME ...]`.

Cold is a first run, with empty compile caches. Warm is any later one. Each is set beside release
0.2 (commit 7165dc3), in another environment whose Python is `BAYESMORT_RELEASE_PYTHON`.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from common import REFERENCE, empty_caches, in_process

ENGLAND, SWEDEN = REFERENCE / "data" / "ew_male.csv", REFERENCE / "data" / "hmd" / "SWE"
RUNS = {
    "default": [ENGLAND],
    "m7": [ENGLAND, "--model", "m7", "--ages", "55-89"],
    "lee-carter": [ENGLAND, "--model", "lee-carter", "--ages", "50-90"],
    "coherent": [
        SWEDEN / "Deaths_1x1.txt", "--exposure", SWEDEN / "Exposures_1x1.txt",
        "--model", "coherent",
    ],
}  # fmt: skip


def forecast(arguments: list[object], **options: str) -> dict[str, float]:
    """The cost of one run of the command."""
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "bayesmort", "forecast", *arguments, "--seed", 1, "--out", folder
        started = time.perf_counter()
        _, seconds, peak = in_process("-P", *command, **options)
        return {
            "CPU s": seconds,
            "wall s": time.perf_counter() - started,
            "peak GB": peak,
            "saved MB": sum(file.stat().st_size for file in Path(folder).glob("*.nc")) / 1e6,
        }


def cold_and_warm(arguments: list[object], python: str) -> pd.Series:
    with empty_caches() as caches:
        runs = {kind: forecast(arguments, python=python, **caches) for kind in ("cold", "warm")}
    return pd.DataFrame(runs).unstack()


if __name__ == "__main__":
    pythons = {"now": sys.executable, "release": os.environ["BAYESMORT_RELEASE_PYTHON"]}
    for name in sys.argv[1:] or RUNS:
        table = pd.DataFrame({key: cold_and_warm(RUNS[name], x) for key, x in pythons.items()})
        table["ratio"] = table["now"] / table["release"]
        print(name, table.round(2).to_string(), sep="\n", flush=True)
