"""Run an independent scorer, and add each fit's verdict and the coverage by horizon.

    python benchmarks/yardstick.py national --horizon 25 --origins 1989 1994 --method laplace

The scorers are in the folder `yardsticks` of the reference data, and take the other arguments.
"""

import importlib
import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import REFERENCE, run_length

import bayesmort as bm

STEP = 5  # years of horizon in a row


def main() -> None:
    sys.path.insert(0, str(REFERENCE / "yardsticks"))
    name, fits, held = sys.argv.pop(1), [], []
    scorer, baselines = map(importlib.import_module, (name, "baselines"))
    fit, score = scorer.fit, getattr(scorer, "score", None)

    def recorded(*arguments, **options):
        started, made = time.process_time(), fit(*arguments, **options)
        verdict, draws = made.diagnostics, run_length(made)
        ran_on = made.method == "nuts" and draws > made.model.default_draws
        fits.append((verdict.ok, ran_on, verdict.divergences, time.process_time() - started))
        if made.method == "nuts":
            print(f"{len(fits)}: {draws} draws, {fits[-1][-1]:.0f} CPU s. {verdict}", flush=True)
        return made

    def by_horizon(simulated, deaths, exposure, rng):
        if len(held) < len(fits):  # the model is scored first, and then the baseline
            lives = [baselines.years_lived(each / exposure) for each in (simulated, deaths)]
            ties, rows = np.random.default_rng(0), {}
            for first in range(0, deaths.shape[-1], STEP):
                years = np.s_[..., first : first + STEP]
                rows[f"{first + 1}-{first + STEP}"] = {
                    f"{what} {share:.0%}": baselines.coverage(
                        draws[years], seen[years], share, ties
                    )
                    for what, (draws, seen) in {
                        "counts": (simulated, deaths.round()),
                        "life": lives,
                    }.items()
                    for share in (0.8, 0.95)
                }
            held.append(pd.DataFrame(rows).T)
        return score(simulated, deaths, exposure, rng)

    scorer.fit = recorded
    if name == "national":
        scorer.score = by_horizon
    with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
        scorer.main()
    if held:
        print(pd.concat(held).groupby(level=0, sort=False).mean().round(3).to_string())
    ok, longer, divergent, seconds = np.sum(fits, axis=0)
    print(f"{len(fits)} fits: {ok:.0f} ok, {longer:.0f} ran on, {divergent:.0f} divergent draws.")
    print(f"{seconds / len(fits):.1f} CPU s a fit.")


if __name__ == "__main__":
    main()
