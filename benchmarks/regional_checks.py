"""Whether SpatialSiler converges on suppressed and sparse counts, and how near ADVI comes."""

import functools
import warnings

import arviz as az
import numpy as np
from regional import STATES, learned, states

import bayesmort as bm


def convergence(fit: bm.Fit) -> dict[str, float]:
    """Over the parameters that have named priors, and are not fixed."""
    parameters = fit.posterior[learned(fit.model)]
    return {
        "largest R-hat": float(az.rhat(parameters).to_dataarray().max()),
        "least ESS": float(az.ess(parameters).to_dataarray().min()),
        "divergences": fit.diagnostics.divergences,
        "ok": fit.diagnostics.ok,
        "draws in each chain": fit.posterior.sizes["draw"],
        "CPU s": fit.diagnostics.cpu_seconds,
    }


def papers_design(sex: str) -> dict[str, float]:
    """49 areas in 1990-2005."""
    model, data = states(sex)
    return convergence(model.fit(data, seed=1))


def suppressed(sex: str) -> dict[str, float]:
    """All 51 areas, with counts under ten censored."""
    data = bm.read(STATES / "observed_1999_2019_sex_age10.csv", censored=(0, 9))
    data, model = data.select(sex=sex), bm.SpatialSiler(STATES / "adjacency_edges.csv")
    with warnings.catch_warnings(action="ignore", category=bm.DataWarning):  # of the two islands
        fit = model.fit(data, seed=1)
    return {"censored cells": int(data.censored.sum()), **convergence(fit)}


def small_districts() -> dict[str, float]:
    """100 simulated districts with a fifth of the cells zero, by each method."""
    truth = bm.datasets.simulate_regions(100, population=20_000, seed=1)
    model = bm.SpatialSiler(truth.adjacency)
    fit = model.fit(truth.data, seed=1)
    figures = {"share of cells zero": float((truth.data.deaths == 0).mean()), **convergence(fit)}
    exact, exact_sd = intervals(fit), fit.posterior["regional_volatility"].std()
    figures["NUTS: true rates covered"] = covered(exact["fitted"], truth)
    for method in ("advi", "laplace"):
        fit = model.fit(truth.data, method, seed=1, draws=250)
        for name, (lower, median, upper) in intervals(fit).items():
            width = exact[name][2] - exact[name][0]
            ratios = np.quantile((upper - lower) / width, [0.05, 0.5, 0.95])
            figures[f"{method}: {name} widths over NUTS's (5%, median, 95%)"] = ratios.round(2)
            shift = np.abs(median - exact[name][1]) / width
            figures[f"{method}: {name} medians' mean shift in widths"] = float(shift.mean())
        ratio = fit.posterior["regional_volatility"].std() / exact_sd
        figures[f"{method}: sd of regional_volatility over NUTS's"] = float(ratio)
    return figures


def many_districts() -> dict[str, float]:
    """500 simulated districts by ADVI."""
    truth = bm.datasets.simulate_regions(500, population=30_000, seed=1)
    fit = bm.SpatialSiler(truth.adjacency).fit(truth.data, "advi", seed=1, draws=100)
    return {
        "ok": fit.diagnostics.ok,
        "CPU s": fit.diagnostics.cpu_seconds,
        "true rates covered": covered(bounds(fit.rates), truth),
    }


def bounds(rates) -> np.ndarray:
    return np.log(np.quantile(rates.to_numpy(), [0.025, 0.5, 0.975], axis=(0, 1)))


def intervals(fit: bm.Fit) -> dict[str, np.ndarray]:
    """Medians and 95% intervals of log rates: fitted, and ten years ahead."""
    return {"fitted": bounds(fit.rates), "forecast": bounds(fit.forecast(10).rates[..., -1])}


def covered(interval: np.ndarray, truth) -> float:
    log_rates = np.log(truth.rates.to_numpy())
    return float(np.mean((interval[0] < log_rates) & (log_rates < interval[2])))


def measure() -> dict[str, float]:
    checks = {
        f"{check.__name__}, {sex}": functools.partial(check, sex)
        for check in (papers_design, suppressed)
        for sex in ("female", "male")
    } | {check.__name__: check for check in (small_districts, many_districts)}
    return {
        f"{title}: {name}": value
        for title, check in checks.items()
        for name, value in check().items()
    }
