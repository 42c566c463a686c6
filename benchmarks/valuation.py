"""CPU time and memory of valuing simulated members, beside those of the fit."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import hmd, in_process, show, timed_fit

import bayesmort as bm


def simulated_members(n: int) -> pd.DataFrame:
    """People aged 30 to 100, half of them married, who retire at 65."""
    rng = np.random.default_rng(1)
    born = pd.Timestamp("1920-01-01") + pd.to_timedelta(rng.integers(0, 70 * 365, n), "D")
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "sex": rng.choice(["F", "M"], n),
            "date of birth": born,
            "pension": rng.lognormal(9, 1, n).round(2),
            "retirement age": 65,
            "spouse share": rng.choice([0, 0.5], n),
        }
    )


def main() -> None:
    data = hmd("SWE").select(ages=(25, 110), years=(1970, 2019)).regroup_ages(range(25, 101))
    fit, cost = timed_fit(bm.Coherent(), data)
    assert cost.pop("converged")
    rows = [{"step": "The fit"} | cost]
    with tempfile.TemporaryDirectory() as name:
        fit.save(Path(name, "fit.nc"))
        for n in (10_000, 100_000, 1_000_000):
            simulated_members(n).to_csv(Path(name, "members.csv"), index=False)
            seconds, _, peak = in_process(__file__, name)
            cost = {"CPU seconds": f"{float(seconds):.1f}", "peak GB": f"{peak:.1f}"}
            rows.append({"step": f"Valuing {n:,} members"} | cost)
    show(rows)


def value(folder: str) -> None:
    fit, valued = bm.load(Path(folder, "fit.nc")), bm.value  # which imports its module
    started = time.process_time()
    valued(fit, Path(folder, "members.csv"))
    print(time.process_time() - started)


if __name__ == "__main__":
    value(sys.argv[1]) if sys.argv[1:] else main()
