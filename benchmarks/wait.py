"""The wait, from the start of a process to its end: `python benchmarks/wait.py [NAME ...]`.

A name is a model's, `default`, or `countries` for sixteen of them in Python, by Laplace.
Cold is a first run, with empty compile caches. Warm is any later one. To set each beside
a release, install that in another environment, and give its Python as `BAYESMORT_RELEASE_PYTHON`.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import pandas as pd
from common import REFERENCE, empty_caches, in_process, log, show

import bayesmort as bm
from bayesmort.cli.status import NOT_CONVERGED

ENGLAND, SWEDEN = REFERENCE / "data" / "ew_male.csv", REFERENCE / "data" / "hmd" / "SWE"
STATES = REFERENCE / "data" / "us_states"
BOTH_SEXES = SWEDEN / "Deaths_1x1.txt", "--exposure", SWEDEN / "Exposures_1x1.txt"
OF_THE_OLD = [
    "lee-carter",
    "apc",
    "cbd",
    "m6",
    "m7",
    "m8",
    "plat",
    "renshaw-haberman",
    "cohort-cbd",
]
KINDS = "cold", "warm"
RUNS = {
    "default": [ENGLAND],
    "coherent": [*BOTH_SEXES, "--model", "coherent"],
    "li-lee": [*BOTH_SEXES, "--model", "li-lee", "--ages", "55-89", "--years", "1990-2019"],
    **{name: [ENGLAND, "--model", name, "--ages", "55-89"] for name in OF_THE_OLD},
    "spatial-siler": [
        STATES / "observed_1999_2019_sex_age10.csv", "--model", "spatial-siler", "--sex", "male",
        "--adjacency", STATES / "adjacency_edges.csv", "--years", "2010-2019",
    ],
    "state-space": [ENGLAND, "--model", "state-space"],
    "stad": [ENGLAND, "--model", "stad", "--ages", "30-100", "--years", "1982-2011"],
}  # fmt: skip


def forecast(arguments: list[object], seed: int, **options: str) -> dict[str, float]:
    """The cost of one run of the command."""
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "bayesmort", "forecast", *arguments, "--seed", seed, "--out", folder
        started = time.perf_counter()
        _, seconds, peak = in_process("-P", *command, allowed=[NOT_CONVERGED], **options)
        wall, fits = time.perf_counter() - started, list(Path(folder).glob("*.nc"))
        return {
            "CPU s": seconds,
            "wall s": wall,
            "peak GB": peak,
            "saved MB": sum(file.stat().st_size for file in fits) / 1e6,
            "converged": all(bm.load(file).diagnostics.ok for file in fits),
        }


def cold_and_warm(arguments: list[object], pythons: dict[str, str], repeats: int) -> pd.DataFrame:
    """The means of some rounds, in each of which the two releases take turns.

    Each round has its own seed, which decides whether a fit must run on.
    """
    runs = []
    for seed in range(1, repeats + 1):
        with empty_caches() as first, empty_caches() as second:
            for kind, (whose, caches) in product(
                KINDS, zip(pythons, (first, second), strict=False)
            ):
                cost = forecast(arguments, seed, python=pythons[whose], **caches)
                log(seed, kind, whose, cost)
                runs += [(kind, what, whose, value) for what, value in cost.items()]
    table = pd.DataFrame(runs, columns=["run", "cost", "whose", "value"])
    return table.pivot_table("value", ["run", "cost"], "whose", "mean", sort=False)


def countries(python: str) -> pd.Series:
    """The whole of a script that reads and fits them, once the kernels are compiled."""
    script = Path(__file__).with_name("countries.py")
    in_process(script, "kernels", python=python)
    table, seconds, peak = in_process(script, "cost", python=python)
    log(table)  # of the fit alone
    return pd.Series({"CPU s": seconds, "peak GB": peak})


def sizes(cost: pd.Series) -> dict[str, str]:
    return {"peak GB": f"{cost['peak GB']:.1f}", "saved fit, MB": f"{cost['saved MB']:.0f}"}


def busy_rows(name: str, costs: pd.Series) -> Iterator[dict[str, object]]:
    """A model's costs on a machine that may be busy, which leaves wall time meaningless."""
    yield {
        "model": f"`{name}`",
        **{f"CPU seconds, {kind}": f"{costs[kind, 'CPU s']:.0f}" for kind in KINDS},
        **sizes(costs["warm"]),
        "converged": costs[:, "converged"].min() == 1,
    }


def idle_rows(name: str, costs: pd.Series) -> Iterator[dict[str, object]]:
    for kind in KINDS:
        yield {
            "model": name,
            "run": kind,
            "CPU seconds": f"{costs[kind, 'CPU s']:.0f}",
            "seconds on two cores": f"{costs[kind, 'wall s']:.0f}",
            **sizes(costs[kind]),
            "converged": f"{costs[kind, 'converged']:.0%}",
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*RUNS, "countries"])
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--busy", action="store_true", help="leave out wall time")
    asked = parser.parse_args()
    pythons = {"now": sys.executable}
    if release := os.environ.get("BAYESMORT_RELEASE_PYTHON"):
        pythons["release"] = release
    rows = []
    for name in asked.names:
        if name == "countries":
            table = pd.DataFrame({whose: countries(python) for whose, python in pythons.items()})
        else:
            table = cold_and_warm(RUNS[name], pythons, asked.repeats)
            rows += (busy_rows if asked.busy else idle_rows)(name, table["now"])
        if release:
            table["ratio"] = table["now"] / table["release"]
        log(f"{name}\n{table.round(3).to_string()}")
    if rows:
        show(rows)
