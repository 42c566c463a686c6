"""What ten causes cost beside their sum: `python benchmarks/causes.py [USA,male ...]`.

Each fit is of the last 20 years in 19 age groups, by default NUTS, in a process of its own.
"""

import json
import sys

import pandas as pd
from common import REFERENCE, in_process, log, show, timed_fit

import bayesmort as bm

CASES = tuple(f"{x},{sex}" for x in ("USA", "RUS", "EST") for sex in ("female", "male"))
YEARS = 20


def fit(case: str, name: str) -> None:
    region, sex = case.split(",")
    table = pd.read_csv(REFERENCE / "data" / "causes.csv")
    table = table[(table["region"] == region) & (table["sex"] == sex)]
    data = bm.read(table[table["year"] > table["year"].max() - YEARS])
    model, data = getattr(bm, name)(), data if name == "Causes" else data.all_causes()
    timed_fit(bm.LocalTrend(), data.all_causes(), draws=10, chains=1)  # loads the kernels
    made, cost = timed_fit(model, data, cores=1)
    assert name != "Causes" or made.forecast(10).cause_rates.sizes["cause"] == len(data.causes)
    print(json.dumps(cost))


def row(case: str) -> dict[str, object]:
    runs = [in_process(__file__, "--fit", case, name) for name in ("LocalTrend", "Causes")]
    total, causes = (json.loads(output) for output, *_ in runs)
    log(case, total, causes)
    ratio = float(causes["CPU seconds"]) / float(total["CPU seconds"])
    return {
        "population": case.replace(",", ", "),
        "CPU seconds": causes["CPU seconds"],
        "times the all-cause fit's": f"{ratio:.1f}",
        "peak GB": f"{runs[1][2]:.1f}",
        "converged": causes["converged"],
    }


if __name__ == "__main__":
    if sys.argv[1:2] == ["--fit"]:
        fit(*sys.argv[2:])
    else:
        show(map(row, sys.argv[1:] or CASES))
