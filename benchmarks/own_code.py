"""What each piece of our own numerical code saves: `python benchmarks/own_code.py [NAME ...]`.

A warm default forecast, from file to report, runs with the piece and then with a library's.
The part that uses it is timed against the rest of its own run, which cancels the machine's drift.
"""

import math
import sys
import tempfile
import time
from contextlib import suppress

import numpy as np
from arviz_stats.base import array_stats
from common import in_process
from wait import RUNS

from bayesmort import cli
from bayesmort.inference import coordinates, count_kernel, diagnostics, run, screening
from bayesmort.inference.kernels import compiled
from bayesmort.inference.linear import effect_priors, lanes, tape
from bayesmort.inference.methods import METHODS

PANEL, RUN = lanes.PANEL, lanes.RUN


def blas_panels() -> None:
    @compiled
    def add_panel(work, starts, to, source, pool, at, count):
        matrix = pool[at : at + count * PANEL].reshape(count, PANEL)
        for start in starts:
            values = work[start + source :][:count].astype(pool.dtype)
            work[start + to : start + to + PANEL] += values @ matrix

    @compiled
    def add_run(work, to, source, pool, at):
        for i in range(RUN):
            work[to + i] += work[source + i] * pool[at + i]

    tape.add_panel, tape.add_run = add_panel, add_run


def numbas_exp_and_log() -> None:
    for module in (coordinates, count_kernel, effect_priors):
        module.exp, module.log = math.exp, math.log


def arviz_on_every_entry() -> None:
    def screen(values):
        moving = np.flatnonzero(np.ptp(values, axis=(0, 1)) > screening.FIXED)
        draws = np.moveaxis(values[..., moving], -1, 0)
        if not moving.size:
            return moving, np.empty((3, 0))
        tails = array_stats.ess(draws, method="tail", prob=screening.TAILS)
        bulk = array_stats.ess(draws, method="bulk")
        return moving, np.array([array_stats.rhat(draws) - 1, 1 / bulk, 1 / tails])

    diagnostics.screen = screen


# The library's version, and the part that is timed
PIECES = {
    "lanes": (blas_panels, METHODS, "nuts"),
    "elementary": (numbas_exp_and_log, METHODS, "nuts"),
    "screening": (arviz_on_every_entry, vars(run), "mixing"),
}


def part_and_rest(name: str, whose: str) -> float:
    """The CPU time of the part that uses a piece, over that of the rest of this process."""
    replace, owner, key = PIECES[name]
    if whose == "library":
        replace()
    part, seconds = owner[key], []

    def timed(*arguments):
        started, result = time.process_time(), part(*arguments)
        seconds.append(time.process_time() - started)
        return result

    owner[key] = timed
    with tempfile.TemporaryDirectory() as folder, suppress(SystemExit):
        cli.main(["forecast", *map(str, RUNS["default"]), "--out", folder])
    # Other rounding may make a fit run on, so the sampler's first run stands for all.
    return seconds[0] / (time.process_time() - sum(seconds))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--once"]:
        print(part_and_rest(*sys.argv[2:]))
    else:
        for name in sys.argv[1:] or PIECES:
            runs = [
                [
                    in_process(__file__, "--once", name, x)[0].split()[-1]
                    for x in ("ours", "library")
                ]
                for _ in range(3)
            ]
            ours, theirs = np.array(runs[1:], float).mean(axis=0)  # the first runs compile
            print(f"{name}: a library's adds {(theirs - ours) / (1 + ours):.0%}", flush=True)
