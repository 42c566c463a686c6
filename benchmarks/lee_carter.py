"""Least bulk ESS per CPU second of Lee-Carter, over the textbook form's on the same data."""

from common import baseline, england_and_wales

import bayesmort as bm


def measure() -> dict[str, float]:
    data, figures = england_and_wales((50, 90)), {}
    textbook = baseline()["min_ess"] / baseline()["sampling_seconds"]
    for likelihood in ("poisson", "negative_binomial"):
        model = bm.LeeCarter(likelihood=likelihood)
        model.fit(data.select(years=(1961, 1990)), "laplace", seed=1, draws=10)
        result = model.fit(data, seed=1).diagnostics
        figures |= {
            f"{likelihood}: least ESS": result.min_ess,
            f"{likelihood}: CPU s": result.cpu_seconds,
            f"{likelihood}: ESS per CPU s over the baseline's": (
                result.min_ess / result.cpu_seconds / textbook
            ),
            f"{likelihood}: seconds compiling the second fit": result.compile_seconds,
        }
    return figures
