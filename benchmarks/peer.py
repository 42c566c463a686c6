"""Poisson Lee-Carter's 20-year intervals here, and by pystmomo with 1,000 bootstrap refits.

pystmomo needs an older pandas, so give it an environment of its own:

    python -m venv peer && peer/bin/pip install pystmomo
    PYSTMOMO_PYTHON=peer/bin/python python benchmarks/peer.py

Run with `bayesmort` or `pystmomo`, it prints that package's figures as JSON. Both take
England and Wales males aged 50-90, and their time leaves out importing and compiling.
"""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

HORIZON, REFITS, PATHS = 20, 1000, 4  # for each refit, to match 4,000 posterior draws
AGE = 70


def table() -> pd.DataFrame:
    cells = pd.read_csv(Path(os.environ["BAYESMORT_REFERENCE_DATA"]) / "data" / "ew_male.csv")
    return cells[cells["age"].between(50, 90)]


def by_pystmomo() -> tuple[np.ndarray, float]:
    import pystmomo

    cells, started = table().pivot(index="age", columns="year"), time.process_time()
    deaths, exposure = cells["deaths"], cells["exposure"]
    fit = pystmomo.lc().fit(
        deaths.to_numpy(), exposure.to_numpy(), deaths.index.to_numpy(), deaths.columns.to_numpy()
    )
    refits = pystmomo.semiparametric_bootstrap(fit, REFITS, seed=1).fits
    paths = [pystmomo.simulate(each, PATHS, HORIZON, seed=i).rates for i, each in enumerate(refits)]
    bounds = np.quantile(np.concatenate(paths, axis=-1), [0.025, 0.975], axis=-1)
    return bounds[:, deaths.index.get_loc(AGE), -1], time.process_time() - started


def by_bayesmort() -> tuple[np.ndarray, float]:
    import bayesmort as bm

    model, data = bm.LeeCarter(likelihood="poisson"), bm.MortalityData.from_frame(table())
    model.fit(data, "laplace", seed=1, draws=10)
    started = time.process_time()
    last = model.fit(data, seed=1).forecast(HORIZON).intervals().query(f"age == {AGE}").iloc[-1]
    return last[["lower_95", "upper_95"]].to_numpy(), time.process_time() - started


def compare() -> None:
    from common import in_process, show

    pythons, rows = {"bayesmort": sys.executable, "pystmomo": os.environ["PYSTMOMO_PYTHON"]}, []
    in_process(__file__, "bayesmort")  # which fills the compile caches
    for name, python in pythons.items():
        output, whole, _ = in_process(__file__, name, python=python)
        (low, high), seconds = json.loads(output)
        rows.append({
            "package": name,
            "CPU seconds for the fit and intervals": f"{seconds:.1f}",
            "for the whole script": f"{whole:.0f}",
            f"95% interval at age {AGE} in 2031, per 1,000": f"{1e3 * low:.1f} to {1e3 * high:.1f}",
        })  # fmt: skip
    show(rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        bounds, seconds = {"bayesmort": by_bayesmort, "pystmomo": by_pystmomo}[sys.argv[1]]()
        print(json.dumps([bounds.tolist(), seconds]))
    else:
        compare()
