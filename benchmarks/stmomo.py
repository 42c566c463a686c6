"""The age-period-cohort presets on England and Wales males: `python benchmarks/stmomo.py`.

Prints convergence with defaults for three seeds, and the distance of Poisson fits from StMoMo's.
"""

import numpy as np
import pandas as pd
from cohort_models import PRESETS
from common import REFERENCE, england_and_wales

import bayesmort as bm


def distance(fit: bm.Fit) -> float:
    """The root mean square of posterior mean log rates less StMoMo's, in the cells that it fits."""
    name = type(fit.model).__name__.lower().replace("renshawhaberman", "rh_exact")
    peer = pd.read_csv(REFERENCE / "reference" / f"stmomo_{name}_fitted.csv")
    rates = peer.pivot(index="age", columns="year", values="rate").to_numpy()
    return float(np.sqrt(np.nanmean((fit.log_rates().mean(axis=0) - np.log(rates)) ** 2)))


def main() -> None:
    data = england_and_wales((55, 89))
    for kind in PRESETS:
        for seed in (1, 2, 3):
            fit = kind().fit(data, seed=seed)
            print(f"{kind.__name__}, seed {seed}: {fit.diagnostics} RMS {distance(fit):.4f}")
        fit = kind(likelihood="poisson").fit(data, seed=1)
        print(f"{kind.__name__}, Poisson: {fit.diagnostics} RMS {distance(fit):.4f}")


if __name__ == "__main__":
    main()
