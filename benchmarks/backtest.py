"""What a backtest costs: ten origins on windows of one length, against one fit, both from cold.

Cold is a new process with an empty compile cache. Each run is all the CPU time of its process.
"""

import sys
import tempfile
import time
from pathlib import Path

from common import hmd, in_process

import bayesmort as bm
from bayesmort.evaluation.scores import score

ORIGINS, WINDOW, HORIZON = range(2000, 2010), 30, 10


def sweden() -> bm.MortalityData:
    return hmd("SWE").select(sex="male", ages=(0, 94))


def one_fit() -> bm.Fit:
    years = (ORIGINS[-1] - WINDOW + 1, ORIGINS[-1])
    return bm.LeeCarter().fit(sweden().select(years=years), seed=1)


def ten_origins() -> None:
    result = bm.backtest({"lc": bm.LeeCarter()}, sweden(), ORIGINS, HORIZON, window=WINDOW)
    if (result["status"] == "failed").any():
        raise RuntimeError(result.problems().to_string())


def cold_seconds(name: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        return in_process(Path(__file__), name, **caches)[1]


def measure() -> dict[str, float]:
    single, whole = cold_seconds("one_fit"), cold_seconds("ten_origins")
    fit, held_out = one_fit(), sweden().select(years=(ORIGINS[-1] + 1, ORIGINS[-1] + HORIZON))
    started = time.process_time()
    score(fit.forecast(HORIZON), held_out, seed=1)
    return {
        "forecasting and scoring one origin: CPU s": time.process_time() - started,
        "sampling one origin: CPU s": fit.diagnostics.cpu_seconds,
        "one cold fit: CPU s": single,
        "ten origins and two baselines, cold: CPU s": whole,
        "ten origins, in cold fits": whole / single,
    }


if __name__ == "__main__":
    {"one_fit": one_fit, "ten_origins": ten_origins}[sys.argv[1]]()
