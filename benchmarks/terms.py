"""Covariates in every model, and what terms cost: `python -m benchmarks.terms planted|cost`.

`cost` sets fits beside release 0.2 (commit 7165dc3), whose checkout is `BAYESMORT_RELEASE_SOURCE`.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bayesmort.catalogue import MODELS
from tests.terms.test_every_model import EFFECT, check_planted

TIMED = """
import time, warnings, numpy as np, pandas as pd, bayesmort as bm
warnings.simplefilter("ignore")
data = bm.datasets.denmark().select(years=(1983, 2012))
men, years = data.select(sex="male"), pd.Index(range(1983, 2033), name="year")
noise = pd.Series(np.random.default_rng(1).normal(size=50), years)
model, data, method = {}
bm.LocalTrend().fit(men.select(ages=(80, 89)), "laplace", 1, draws=5, progress=False)  # warms up
seconds = []
for seed in range({}):
    started = time.process_time()
    fit = model.fit(data, method, seed, cores=1, progress=False)
    fitted = time.process_time()
    fit.forecast(20)
    seconds.append([fitted - started, time.process_time() - fitted])
print(*np.median(seconds, axis=0))
"""
COVARIATE = "bm.LocalTrend().plus(w=bm.terms.Covariate(noise))"
CASES = {
    "LocalTrend, Laplace": ("bm.LocalTrend(), men, 'laplace'", 5),
    "LocalTrend, NUTS": ("bm.LocalTrend(), men, 'nuts'", 3),
    "Coherent, Laplace": ("bm.Coherent(), data, 'laplace'", 3),
    "Coherent, NUTS": ("bm.Coherent(), data, 'nuts'", 1),
}


def seconds(source: str, case: str, repeats: int) -> list[float]:
    """The median CPU seconds of a fit, and of its forecast."""
    command = [sys.executable, "-P", "-c", TIMED.format(case, repeats)]
    environment = os.environ | {"PYTHONPATH": source}
    return list(map(float, subprocess.check_output(command, env=environment).split()))


def cost() -> None:
    here, release = str(Path(__file__).parents[1]), os.environ["BAYESMORT_RELEASE_SOURCE"]
    for name, (case, repeats) in CASES.items():
        ours, theirs = (seconds(source, case, repeats) for source in (here, release))
        print(f"{name}: {ours[0]:.2f} s, {ours[0] / theirs[0]:.2f} of the release's;", end=" ")
        print(f"its forecast {ours[1]:.2f} s, {ours[1] / theirs[1]:.2f}", flush=True)
        if name.startswith("LocalTrend"):
            more = seconds(here, case.replace("bm.LocalTrend()", COVARIATE), repeats)
            print(f"  with a covariate: {sum(more) / sum(ours):.2f} of both", flush=True)


def planted() -> None:
    for name in (name for name in MODELS if name != "causes"):  # whose sum is "coherent"
        with tempfile.TemporaryDirectory() as folder:
            found = check_planted(name, Path(folder))
        print(f"{name}: {found.mean():.4f}, sd {found.std():.4f}, of {EFFECT}", flush=True)


if __name__ == "__main__":
    {"cost": cost, "planted": planted}[sys.argv[1]]()
