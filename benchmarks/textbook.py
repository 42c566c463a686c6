"""A baseline for speed: Lee-Carter as a PyMC tutorial would write it.

Dirichlet b, non-centred k, Poisson deaths and nutpie's defaults, on England and Wales males aged
50-90. Run as a script, it prints its CPU seconds of sampling and its least bulk ESS as JSON.
"""

import json
import os
import time
from pathlib import Path

import arviz as az
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt


def main() -> None:
    table = pd.read_csv(Path(os.environ["BAYESMORT_REFERENCE_DATA"]) / "data" / "ew_male.csv")
    cells = table[table["age"].between(50, 90)].pivot(index="age", columns="year")
    deaths, exposure = cells["deaths"].to_numpy(), cells["exposure"].to_numpy()
    ages, years = deaths.shape
    with pm.Model() as graph:
        a = pm.Normal("a", -4, 5, shape=ages)
        b = pm.Dirichlet("b", pt.ones(ages))
        drift = pm.Normal("drift", 0, 2)
        volatility = pm.HalfNormal("volatility", 2)
        steps = drift + volatility * pm.Normal("steps", shape=years - 1)
        k = pm.Deterministic("k", pt.concatenate([pt.zeros(1), steps.cumsum()]))
        pm.Poisson("deaths", exposure * pt.exp(a[:, None] + b[:, None] * k), observed=deaths)

    compiled = nutpie.compile_pymc_model(graph)
    started = time.process_time()
    trace = nutpie.sample(compiled, chains=4, seed=1, progress_bar=False)
    seconds = time.process_time() - started
    posterior = trace.posterior.to_dataset()[["a", "b", "k", "drift", "volatility"]]
    ess = az.ess(posterior.isel(k_dim_0=slice(1, None)))  # the first k is a constant
    least = min(float(values.min()) for values in ess.data_vars.values())
    print(json.dumps({"seconds": seconds, "min_ess": least}))


if __name__ == "__main__":
    main()
