"""CPU time of a default STAD fit, over the textbook Lee-Carter baseline's."""

from common import baseline, hmd

import bayesmort as bm


def measure() -> dict[str, float]:
    figures = {}
    for country in ("SWE", "JPN"):
        data = hmd(country).select(sex="female", ages=(10, None), years=(1980, 2011))
        result = bm.STAD().fit(data, seed=1).diagnostics
        figures |= {
            f"{country}: least ESS": result.min_ess,
            f"{country}: CPU s": result.cpu_seconds,
            f"{country}: CPU s over the baseline's": (
                result.cpu_seconds / baseline()["sampling_seconds"]
            ),
        }
    return figures
