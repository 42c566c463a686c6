"""What ten causes cost beside their sum: `python benchmarks/causes.py [USA,male ...]`.

Each fit is of the last 20 years in 19 age groups, by default NUTS, in a process of its own.
"""

import json
import sys
import time
import warnings

import pandas as pd
from common import REFERENCE, in_process, run_length

import bayesmort as bm

CASES = tuple(f"{x},{sex}" for x in ("USA", "RUS", "EST") for sex in ("female", "male"))
YEARS = 20


def fit(case: str, name: str) -> None:
    region, sex = case.split(",")
    table = pd.read_csv(REFERENCE / "data" / "causes.csv")
    table = table[(table["region"] == region) & (table["sex"] == sex)]
    data = bm.read(table[table["year"] > table["year"].max() - YEARS])
    model, data = getattr(bm, name)(), data if name == "Causes" else data.all_causes()
    with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
        bm.LocalTrend().fit(data.all_causes(), seed=1, draws=10, chains=1)  # loads the kernels
        started = time.process_time()
        made = model.fit(data, seed=1, cores=1, progress=False)
    seconds = time.process_time() - started
    assert name != "Causes" or made.forecast(10).cause_rates.sizes["cause"] == len(data.causes)
    print(json.dumps([seconds, f"{run_length(made)} draws. {made.diagnostics}"]))


def measure(cases: tuple[str, ...] = CASES) -> dict[str, object]:
    figures = {}
    for case in cases:
        seconds = []
        for name in ("LocalTrend", "Causes"):
            output, _, peak = in_process(__file__, "--fit", case, name)
            cpu, verdict = json.loads(output)
            seconds.append(cpu)
            figures[f"{case}: {name}"] = f"{cpu:.1f} CPU s, {peak:.2f} GB, {verdict}"
        figures[f"{case}: ratio"] = round(seconds[1] / seconds[0], 1)
    return figures


if __name__ == "__main__":
    if sys.argv[1:2] == ["--fit"]:
        fit(*sys.argv[2:])
    else:
        for case in sys.argv[1:] or CASES:
            print(*(f"{k}: {v}" for k, v in measure((case,)).items()), sep="\n", flush=True)
