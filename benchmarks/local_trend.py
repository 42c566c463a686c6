"""A default LocalTrend fit of 95 ages by 30 years, and its 50-year forecast."""

import json
import time
from pathlib import Path

from common import baseline, hmd, in_process

import bayesmort as bm


def main() -> None:
    data = hmd("SWE").select(sex="male", ages=(0, 94), years=(1980, 2009))
    fit = bm.LocalTrend().fit(data, seed=1)
    started = time.process_time()
    fit.forecast(50, seed=1)
    print(json.dumps([fit.diagnostics.cpu_seconds, time.process_time() - started]))


def measure() -> dict[str, float]:
    output, _, memory = in_process(Path(__file__))
    sampling, forecasting = json.loads(output)
    return {
        "sampling, CPU s": sampling,
        "sampling over the baseline's": sampling / baseline()["sampling_seconds"],
        "50-year forecast over this sampling": forecasting / sampling,
        "peak memory, GB": memory,
    }


if __name__ == "__main__":
    main()
