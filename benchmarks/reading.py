"""Time `bm.read` beside `pandas.read_csv` on simulated tidy files of 100,000 and 1,000,000 rows.

The files come with commas and decimal points, and with semicolons and decimal commas. Each
reading runs in its own process, so that its peak memory is its own. Exits with 1 if a target is
missed.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import log, show

import bayesmort as bm

REPEATS = 5
STYLES = {"commas": {}, "semicolons": {"sep": ";", "decimal": ","}}
MAX_RATIO = 5  # to pandas, at a million rows
MAX_GROWTH = 12  # in time and in memory, for ten times the rows


def simulate(path: Path, n_regions: int, style: str) -> None:
    """Write 10,000 rows for each region."""
    regions = [f"Region {i:03}" for i in range(n_regions)]
    index = pd.MultiIndex.from_product(
        [regions, ["female", "male"], range(1970, 2020), range(100)],
        names=["region", "sex", "year", "age"],
    )
    frame = index.to_frame(index=False)
    rng = np.random.default_rng(1)
    frame["exposure"] = rng.uniform(1e4, 1e5, len(frame)).round(2)
    frame["deaths"] = rng.poisson(frame["exposure"] * 1e-4 * np.exp(0.08 * frame["age"]))
    frame.to_csv(path, index=False, **STYLES[style])


def measure(reader: str, path: Path, small: Path, style: str) -> tuple[float, float]:
    """The least CPU seconds of a reading, and the megabytes that it adds at its peak."""
    read = bm.read if reader == "bayesmort" else partial(pd.read_csv, **STYLES[style])
    read(small)  # imports and caches are not part of the reading
    before = psutil.Process().memory_info().rss
    seconds, peaks = [], []
    for _ in range(REPEATS):
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    peak = peaks[0] * (1 if sys.platform == "darwin" else 1024)
    return min(seconds), (peak - before) / 1e6


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def misses_target(style: str, rows: list[dict[str, str]]) -> bool:
    """Adds this style's figures to `rows`."""
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        paths = {n: Path(folder) / f"{n}.csv" for n in (1, 10, 100)}
        for n, path in paths.items():
            in_new_process(simulate, path, n, style)
        for n in (10, 100):
            rows.append({"rows": f"{n * 10_000:,}", "separators": style})
            for reader in ("bayesmort", "pandas"):
                seconds, peak = results[reader, n] = in_new_process(
                    measure, reader, paths[n], paths[1], style
                )
                rows[-1] |= {
                    f"{reader}, CPU s": f"{seconds:.2f}",
                    f"{reader}, peak MB": f"{peak:.0f}",
                }

    ratio = results["bayesmort", 100][0] / results["pandas", 100][0]
    time_growth, memory_growth = np.divide(results["bayesmort", 100], results["bayesmort", 10])
    log(f"A million rows take {ratio:.1f} times as long as in pandas (target: under {MAX_RATIO}).")
    log(
        f"Ten times the rows take {time_growth:.1f} times as long and {memory_growth:.1f} times "
        f"the memory (target: at most {MAX_GROWTH})."
    )
    return ratio >= MAX_RATIO or max(time_growth, memory_growth) > MAX_GROWTH


if __name__ == "__main__":
    table = []
    missed = [misses_target(style, table) for style in STYLES]
    show(table)
    sys.exit(any(missed))
