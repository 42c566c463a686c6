"""Plain `pm.sample` against our sampler: `python -m benchmarks.samplers [MODEL]`.

The two share nothing but the graph. For every entry of every free variable, and for the log rates,
the differences of their means and of their standard deviations are set against Monte Carlo errors.
"""

import sys
import warnings

import arviz as az
import numpy as np
import pymc as pm
from scipy import stats

import bayesmort as bm
from benchmarks.common import log, show

DRAWS, ACCEPT = 5000, 0.99  # so small a table leaves funnels, which need short steps
CHANCE = 0.01  # that any difference of a model passes the bound, if the samplers agree


def small_table() -> bm.MortalityData:
    return bm.datasets.denmark().select(sex="male", ages=(70, 77), years=(2001, 2012))


def small_regions() -> tuple[bm.MortalityModel, bm.MortalityData]:
    regions = bm.datasets.simulate_regions(4, ages=range(60, 90, 5))
    return bm.SpatialSiler(regions.adjacency), regions.data


CASES = {
    "lee-carter": lambda: (bm.LeeCarter(), small_table()),
    "state-space": lambda: (bm.StateSpace(), small_table()),
    "cohort-cbd": lambda: (bm.CohortCBD(), small_table()),
    "spatial-siler": small_regions,
    "local-trend": lambda: (bm.LocalTrend(), small_table()),
}


def plain_fit(model: bm.MortalityModel, data: bm.MortalityData, draws: int = DRAWS) -> bm.Fit:
    trace = pm.sample(
        draws, tune=1000, chains=4, cores=1, target_accept=ACCEPT, model=model.build(data),
        random_seed=1, progressbar=False,
    )  # fmt: skip
    return bm.Fit(model, data, trace)


def agreement(ours: bm.Fit, theirs: bm.Fit, chance: float = CHANCE) -> dict[str, float]:
    """The differences' root mean square and largest, in Monte Carlo errors, and chance's bound."""
    names = [rv.name for rv in ours.graph.free_RVs]
    draws = [x.posterior[names].assign(log_rate=np.log(x.rates)) for x in (ours, theirs)]
    found = []
    for method, figure in {"mean": "mean", "sd": "std"}.items():
        first, second = (getattr(x, figure)(("chain", "draw")) for x in draws)
        errors = np.sqrt(sum(az.mcse(x, method=method) ** 2 for x in draws))
        found += [x.to_numpy().ravel() for x in ((first - second) / errors).values()]
    z = np.concatenate(found)
    return {
        "figures": z.size,
        "rms": np.sqrt(np.mean(z**2)),
        "largest": np.abs(z).max(),
        "bound": stats.norm.isf(chance / 2 / z.size),
    }


def main() -> None:
    warnings.simplefilter("ignore", bm.ConvergenceWarning)  # the table has the verdicts
    rows = []
    for name in sys.argv[1:] or CASES:
        model, data = CASES[name]()
        ours, theirs = model.fit(data, seed=1, target_accept=ACCEPT), plain_fit(model, data)
        found = agreement(ours, theirs)
        log(name, found, ours.diagnostics, theirs.diagnostics)
        rows.append({
            "model": f"`{type(model).__name__}`",
            "differences": f"{found['figures']:,}",
            "root mean square": f"{found['rms']:.2f}",
            "largest": f"{found['largest']:.1f}",
            "bound": f"{found['bound']:.1f}",
            "both converged": ours.diagnostics.ok and theirs.diagnostics.ok,
        })  # fmt: skip
    show(rows)


if __name__ == "__main__":
    main()
