"""The age-period-cohort presets on England and Wales males: `python benchmarks/stmomo.py`.

Prints the distance of their fits from StMoMo's, under each likelihood.
"""

import numpy as np
import pandas as pd
from common import REFERENCE, england_and_wales, log, show

import bayesmort as bm

PRESETS = bm.APC, bm.CBD, bm.RenshawHaberman, bm.M6, bm.M7, bm.Plat


def distance(fit: bm.Fit) -> float:
    """The root mean square of posterior mean log rates less StMoMo's, in the cells that it fits."""
    name = type(fit.model).__name__.lower().replace("renshawhaberman", "rh_exact")
    peer = pd.read_csv(REFERENCE / "reference" / f"stmomo_{name}_fitted.csv")
    rates = peer.pivot(index="age", columns="year", values="rate").to_numpy()
    return float(np.sqrt(np.nanmean((fit.log_rates().mean(axis=0) - np.log(rates)) ** 2)))


def main() -> None:
    data = england_and_wales((55, 89))
    rows = []
    for likelihood in ("poisson", "negative_binomial"):
        rows.append({"likelihood": f"`{likelihood}`"})
        for kind in PRESETS:
            fit = kind(likelihood=likelihood).fit(data, seed=1, progress=False)
            log(kind.__name__, likelihood, fit.diagnostics)
            doubt = "" if fit.diagnostics.ok else ", not converged"
            rows[-1][f"`{kind.__name__}`"] = f"{distance(fit):.4f}{doubt}"
    show(rows)


if __name__ == "__main__":
    main()
