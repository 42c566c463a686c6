"""What each piece of our own numerical code saves: `python benchmarks/own_code.py [NAME ...]`.

A warm forecast, from file to report, runs with the piece and then with a library's in its place.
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
from scipy import optimize
from wait import RUNS

from bayesmort import cli
from bayesmort.inference import coordinates, count_kernel, diagnostics, pilot, run, screening
from bayesmort.inference.kernels import compiled
from bayesmort.inference.linear import effect_priors, lanes, search, tape
from bayesmort.inference.methods import METHODS

PANEL, RUN = lanes.PANEL, lanes.RUN


def blas_panels() -> None:
    @compiled
    def add_panel(work, to, source, pool, at, count):
        matrix = pool[at : at + count * PANEL].reshape(count, PANEL)
        work[to : to + PANEL] += work[source : source + count].astype(pool.dtype) @ matrix

    @compiled
    def add_run(work, to, source, pool, at):
        for i in range(RUN):
            work[to + i] += work[source + i] * pool[at + i]

    tape.add_panel, tape.add_run = add_panel, add_run


def numbas_exp_and_log() -> None:
    for module in (coordinates, count_kernel, effect_priors):
        module.exp, module.log = math.exp, math.log


def dense_basis() -> None:
    pilot.PackedBasis = np.asarray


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


def scipys_search() -> None:
    def climb(objective, point):
        def loss(white):
            logp, gradient = objective(white)
            return (-logp, -gradient) if np.isfinite(logp) else (1e300, 0 * white)

        largest = 3 * np.sqrt(search._CLOSE / point.size)  # of a gradient as short as ours leaves
        options = {"maxiter": search._MOST_STEPS, "maxcor": 8, "ftol": 0, "gtol": largest}
        return optimize.minimize(loss, point, jac=True, method="L-BFGS-B", options=options).x

    search._climb = climb


# The run, the library's version, and the part that is timed
PIECES = {
    "lanes": ("default", blas_panels, METHODS, "nuts"),
    "elementary": ("default", numbas_exp_and_log, METHODS, "nuts"),
    "screening": ("default", arviz_on_every_entry, vars(run), "mixing"),
    "packing": ("state-space", dense_basis, METHODS, "nuts"),
    "search": ("coherent-laplace", scipys_search, vars(search), "_conditional_mode"),
}
CASES = RUNS | {"coherent-laplace": [*RUNS["coherent"], "--method", "laplace"]}


def part_and_rest(name: str, whose: str) -> float:
    """The CPU time of the part that uses a piece, over that of the rest of this process."""
    case, replace, owner, key = PIECES[name]
    if whose == "library":
        replace()
    part, seconds = owner[key], []

    def timed(*arguments):
        started, result = time.process_time(), part(*arguments)
        seconds.append(time.process_time() - started)
        return result

    owner[key] = timed
    with tempfile.TemporaryDirectory() as folder, suppress(SystemExit):
        cli.main(["forecast", *map(str, CASES[case]), "--out", folder])
    # Other rounding may make a fit run on, so the sampler's first run stands for all.
    return (sum(seconds) if name == "search" else seconds[0]) / (time.process_time() - sum(seconds))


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
