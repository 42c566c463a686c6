"""Whether SpatialSiler converges on suppressed and sparse counts, and how near ADVI comes.

python benchmarks/regional_checks.py
"""

import warnings

import numpy as np
from common import show, timed_fit
from regional import STATES

import bayesmort as bm


def nuts(name: str, model: bm.SpatialSiler, data: bm.MortalityData) -> tuple[bm.Fit, dict]:
    fit, cost = timed_fit(model, data)
    del cost["peak GB"]
    row = {"data": name, "regions, ages, years": ", ".join(map(str, data.shape))}
    return fit, row | {"least ESS": f"{fit.diagnostics.min_ess:,.0f}"} | cost


def suppressed(sex: str) -> dict[str, object]:
    """All 51 areas, with counts under ten censored."""
    data = bm.read(STATES / "observed_1999_2019_sex_age10.csv", censored=(0, 9)).select(sex=sex)
    name = f"US {sex}s in 1999-2019, with {int(data.censored.sum())} suppressed counts"
    with warnings.catch_warnings(action="ignore", category=bm.DataWarning):  # of the two islands
        return nuts(name, bm.SpatialSiler(STATES / "adjacency_edges.csv"), data)[1]


def against(exact: bm.Fit, fit: bm.Fit) -> dict[str, object]:
    figures, theirs = {}, intervals(exact)
    for name, (lower, median, upper) in intervals(fit).items():
        width = theirs[name][2] - theirs[name][0]
        ratios = np.quantile((upper - lower) / width, [0.5, 0.05, 0.95])
        figures[f"Width of {name}"] = "{:.2f} ({:.2f}, {:.2f})".format(*ratios)
        figures[f"Shift of {name}"] = f"{(np.abs(median - theirs[name][1]) / width).mean():.1%}"
    sds = [x.posterior["regional_volatility"].std() for x in (fit, exact)]
    return figures | {
        "Posterior sd of `regional_volatility`, over NUTS's": f"{sds[0] / sds[1]:.2f}",
        "Converged": fit.diagnostics.ok,
    }


def bounds(rates) -> np.ndarray:
    return np.log(np.quantile(rates.to_numpy(), [0.025, 0.5, 0.975], axis=(0, 1)))


def intervals(fit: bm.Fit) -> dict[str, np.ndarray]:
    """Medians and 95% intervals of log rates: fitted, and ten years ahead."""
    ahead = fit.forecast(10).rates[..., -1]
    return {"fitted rates": bounds(fit.rates), "rates ten years ahead": bounds(ahead)}


def covered(interval: np.ndarray, truth) -> float:
    log_rates = np.log(truth.rates.to_numpy())
    return float(np.mean((interval[0] < log_rates) & (log_rates < interval[2])))


def main() -> None:
    truth = bm.datasets.simulate_regions(100, population=20_000, seed=1)
    name = f"Simulated districts, {(truth.data.deaths == 0).mean():.0%} of whose cells are zero"
    exact, row = nuts(name, bm.SpatialSiler(truth.adjacency), truth.data)
    show([suppressed("female"), suppressed("male"), row])
    first, second = (
        against(exact, exact.model.fit(truth.data, method, seed=1, draws=250))
        for method in ("advi", "laplace")
    )
    show({"figure": name, "ADVI": first[name], "Laplace": second[name]} for name in first)
    many = bm.datasets.simulate_regions(500, population=30_000, seed=1)
    fit, cost = timed_fit(bm.SpatialSiler(many.adjacency), many.data, "advi", draws=100)
    cases = ("100, by NUTS", exact, truth, row), ("500, by ADVI", fit, many, cost)
    show(
        {"districts": name, "true rates inside": f"{covered(bounds(fit.rates), known):.0%}"}
        | {key: cost[key] for key in ("CPU seconds", "converged")}
        for name, fit, known, cost in cases
    )


if __name__ == "__main__":
    main()
