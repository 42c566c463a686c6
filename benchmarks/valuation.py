"""CPU time and memory of valuing simulated members, beside those of the fit."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import hmd, in_process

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


def measure() -> dict[str, float]:
    data = hmd("SWE").select(ages=(25, 110), years=(1970, 2019)).regroup_ages(range(25, 101))
    started = time.process_time()
    fit = bm.Coherent().fit(data, seed=1)
    figures = {"fit: CPU s": time.process_time() - started, "fit: converged": fit.diagnostics.ok}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fit.thin(max(1, fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"] // 2000)).save(
            folder / "fit.nc"
        )
        for n in (10_000, 100_000, 1_000_000):
            simulated_members(n).to_csv(folder / "members.csv", index=False)
            output, _, memory = in_process(__file__, folder)
            found = json.loads(output) | {"peak GB": memory}
            figures |= {f"{n:,} members: {figure}": x for figure, x in found.items()}
    return figures


if __name__ == "__main__":
    fit, value = bm.load(Path(sys.argv[1], "fit.nc")), bm.value
    started = time.process_time()
    valuation = value(fit, Path(sys.argv[1], "members.csv"))
    seconds = time.process_time() - started
    print(json.dumps({"draws": valuation.liability.size, "CPU s, with reading": seconds}))
