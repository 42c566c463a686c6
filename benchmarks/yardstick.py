"""Run an independent scorer, and add each fit's verdict and the coverage by horizon.

    python benchmarks/yardstick.py national --horizon 25 --origins 1989 1994 --method laplace

The scorers are in the folder `yardsticks` of the reference data, and take the other arguments.
"""

import importlib
import io
import json
import sys
import time
import warnings
from contextlib import redirect_stdout
from types import ModuleType
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from common import REFERENCE, log, run_length

import bayesmort as bm

STEP = 5  # years of horizon in a row


class Scores(NamedTuple):
    figures: dict[str, float]  # the scorer's last line
    fits: pd.DataFrame
    by_horizon: pd.DataFrame | None

    @property
    def converged(self) -> str:
        return f"{self.fits['ok'].sum()} of {len(self.fits)}"


def scorer(name: str) -> ModuleType:
    if (folder := str(REFERENCE / "yardsticks")) not in sys.path:
        sys.path.insert(0, folder)
    return importlib.import_module(name)


def held(simulated: np.ndarray, deaths: np.ndarray, exposure: np.ndarray) -> pd.DataFrame:
    """The coverage (years ahead, interval) of one forecast."""
    baselines, ties, rows = scorer("baselines"), np.random.default_rng(0), {}
    lives = [baselines.years_lived(each / exposure) for each in (simulated, deaths)]
    for first in range(0, deaths.shape[-1], STEP):
        years = np.s_[..., first : first + STEP]
        rows[f"{first + 1}-{first + STEP}"] = {
            f"{what} {share:.0%}": baselines.coverage(draws[years], seen[years], share, ties)
            for what, (draws, seen) in {
                "counts": (simulated, deaths.round()),
                "life": lives,
            }.items()
            for share in (0.8, 0.95)
        }
    return pd.DataFrame(rows).T


def scores(name: str, *arguments: object) -> Scores:
    """Run a scorer. What it prints goes to the log."""
    module, fits, coverages = scorer(name), [], []
    fit, score = bm.MortalityModel.fit, getattr(module, "score", None)

    def recorded(*arguments, **options):
        started, made = time.process_time(), fit(*arguments, **options)
        draws, seconds = run_length(made), time.process_time() - started
        ran_on = made.method == "nuts" and draws > made.model.default_draws
        fits.append({"ok": made.diagnostics.ok, "ran on": ran_on, "CPU s": seconds})
        log(f"{len(fits)}: {draws} draws, {seconds:.0f} CPU s. {made.diagnostics}")
        return made

    def by_horizon(simulated, deaths, exposure, rng):
        if len(coverages) < len(fits):  # the model is scored first, and then the baseline
            coverages.append(held(simulated, deaths, exposure))
        return score(simulated, deaths, exposure, rng)

    with (
        mock.patch.object(bm.MortalityModel, "fit", recorded),
        mock.patch.object(
            module, "score", by_horizon if name == "national" else score, create=True
        ),
        mock.patch.object(sys, "argv", [name, *map(str, arguments)]),
        warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning),
        redirect_stdout(io.StringIO()) as output,
    ):
        module.main()
    log(output.getvalue())
    means = pd.concat(coverages).groupby(level=0, sort=False).mean() if coverages else None
    return Scores(json.loads(output.getvalue().splitlines()[-1]), pd.DataFrame(fits), means)


if __name__ == "__main__":
    found = scores(*sys.argv[1:])
    if found.by_horizon is not None:
        print(found.by_horizon.round(3).to_string())
    print(f"{found.converged} fits converged, and {found.fits['ran on'].sum()} ran on.")
    print(f"{found.fits['CPU s'].mean():.1f} CPU s a fit.\n{json.dumps(found.figures)}")
