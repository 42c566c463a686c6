"""What a backtest costs: ten origins on windows of one length, against one fit, both from cold.

Cold is a new process with an empty compile cache. Each run is all the CPU time of its process.
"""

import sys
import time
from pathlib import Path

from common import empty_caches, hmd, in_process

import bayesmort as bm
from bayesmort.evaluation.scores import score

ORIGINS, WINDOW, HORIZON = range(2000, 2010), 30, 10


def sweden() -> bm.MortalityData:
    return hmd("SWE").select(sex="male", ages=(0, 94))


def one_fit(likelihood: str) -> bm.Fit:
    years = (ORIGINS[-1] - WINDOW + 1, ORIGINS[-1])
    return bm.LeeCarter(likelihood=likelihood).fit(sweden().select(years=years), seed=1)


def ten_origins(likelihood: str) -> None:
    models = {"lc": bm.LeeCarter(likelihood=likelihood)}
    result = bm.backtest(models, sweden(), ORIGINS, HORIZON, window=WINDOW)
    if (result["status"] == "failed").any():
        raise RuntimeError(result.problems().to_string())


def cold_seconds(name: str, likelihood: str) -> float:
    with empty_caches() as caches:
        return in_process(Path(__file__), name, likelihood, **caches)[1]


def measure(likelihoods: tuple[str, ...] = ("poisson", "negative_binomial")) -> dict[str, float]:
    held_out, figures = sweden().select(years=(ORIGINS[-1] + 1, ORIGINS[-1] + HORIZON)), {}
    for likelihood in likelihoods:
        single, whole = (cold_seconds(name, likelihood) for name in ("one_fit", "ten_origins"))
        fit, started = one_fit(likelihood), time.process_time()
        score(fit.forecast(HORIZON), held_out, seed=1)
        figures |= {
            f"{likelihood}: forecasting and scoring an origin, CPU s": time.process_time()
            - started,
            f"{likelihood}: sampling an origin, CPU s": fit.diagnostics.cpu_seconds,
            f"{likelihood}: one cold fit, CPU s": single,
            f"{likelihood}: ten origins and two baselines from cold, CPU s": whole,
            f"{likelihood}: ten origins, in cold fits": whole / single,
        }
    return figures


if __name__ == "__main__":
    {"one_fit": one_fit, "ten_origins": ten_origins}[sys.argv[1]](sys.argv[2])
