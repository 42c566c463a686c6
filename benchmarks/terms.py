"""Covariates in every model, and what one costs: `python -m benchmarks.terms planted|cost`."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayesmort as bm
from bayesmort.catalogue import MODELS
from benchmarks.common import choose, show
from tests.terms.test_every_model import EFFECT, check_planted


def seconds(model: bm.MortalityModel, data: bm.MortalityData, method: str, seed: int) -> float:
    started = time.process_time()
    fit = model.fit(data, method, seed, cores=1, progress=False)
    fit.forecast(20)
    assert fit.diagnostics.ok
    return time.process_time() - started


def cost() -> None:
    """The median of five fits to Danish men in 1983-2012, each with a forecast."""
    men = bm.datasets.denmark().select(sex="male", years=(1983, 2012))
    years = pd.Index(range(1983, 2033), name="year")
    noise = bm.terms.Covariate(pd.Series(np.random.default_rng(1).normal(size=50), years))
    models = {"The default": bm.LocalTrend(), "With a covariate": bm.LocalTrend().plus(w=noise)}
    show(
        {"model": name}
        | {
            title: f"{np.median([seconds(model, men, method, seed) for seed in range(5)]):.1f}"
            for title, method in (("Laplace", "laplace"), ("NUTS", "nuts"))
        }
        for name, model in models.items()
    )


def planted() -> None:
    for name in (name for name in MODELS if name != "causes"):  # whose sum is "coherent"
        with tempfile.TemporaryDirectory() as folder:
            found = check_planted(name, Path(folder))
        print(f"{name}: {found.mean():.4f}, sd {found.std():.4f}, of {EFFECT}", flush=True)


if __name__ == "__main__":
    choose(cost, planted)
