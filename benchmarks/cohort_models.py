"""CPU seconds that each cohort model takes to reach an ESS of 400, beside the textbook baseline's.

A run starts short and is repeated with more draws until its least bulk ESS is 400. The time is that
of the last run: finding the mode, tuning and drawing.
"""

import math
import warnings

from common import baseline, england_and_wales, hmd

import bayesmort as bm

PRESETS = (bm.APC, bm.CBD, bm.RenshawHaberman, bm.M6, bm.M7, bm.Plat)
TARGET_ESS = 400
MOST_DRAWS = 4000


def united_states(sex: str) -> bm.MortalityData:
    return hmd("USA").select(sex=sex, ages=(35, 100), years=(1933, 2014))


def reach_target(model: bm.MortalityModel, data: bm.MortalityData) -> tuple[float, float]:
    """The least ESS and CPU seconds of the first run that reaches the target, or the longest."""
    draws = 250
    while True:
        with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
            result = model.fit(data, seed=1, draws=draws, cores=1).diagnostics
        if result.min_ess >= TARGET_ESS or draws == MOST_DRAWS:
            return result.min_ess, result.cpu_seconds
        draws = min(math.ceil(1.2 * draws * TARGET_ESS / result.min_ess), MOST_DRAWS)


def measure() -> dict[str, float]:
    cases = {kind.__name__: (kind(), england_and_wales((55, 89))) for kind in PRESETS}
    cases["CohortCBD, linear, US males"] = bm.CohortCBD(1), united_states("male")
    cases["CohortCBD, quadratic, US females"] = bm.CohortCBD(2), united_states("female")
    figures = {}
    for name, case in cases.items():
        ess, seconds = reach_target(*case)
        figures |= {
            f"{name}: least ESS": ess,
            f"{name}: CPU s": seconds,
            f"{name}: CPU s over the baseline's": seconds / baseline()["sampling_seconds"],
        }
    return figures
