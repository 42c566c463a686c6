"""Simulation-based calibration of every model: the table of docs/calibration.md.

    python -m benchmarks.calibration --replicates 200
    python -m benchmarks.calibration lee-carter --without-jacobian

A replicate draws every variable from the prior, simulates deaths, fits them as a user would, and
ranks each true value among its draws. If the sampler is exact, the ranks are uniform.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partialmethod
from unittest import mock

import numpy as np
import pandas as pd
import pymc as pm
from pymc.logprob.transforms import LogTransform
from scipy import stats

import bayesmort as bm
from bayesmort.catalogue import MODELS, by_name
from bayesmort.inference.density import Density, FlatGraph
from bayesmort.inference.graphs import INTERPRETED, data_groups, flat_draws
from bayesmort.inference.linear.bilinear import BilinearDensity
from bayesmort.inference.linear.posterior import LinearDensity
from benchmarks.common import log, show

AGES, YEARS, EXPOSURE = np.arange(60, 100, 5), np.arange(2000, 2008), 20_000.0
HORIZON, DRAWS = 5, 100
_BATCH = 50  # draws from the prior at a time

type Replicate = dict[str, tuple[np.ndarray, float]]


def case(name: str) -> tuple[bm.MortalityModel, bm.MortalityData]:
    """A model with its defaults, and a small simulated table whose deaths are to be replaced."""
    if name == "experience":
        book = case("coherent")[1]
        return bm.Experience(bm.Basis(book.rates.isel(year=0), 0.02)), book
    kind = by_name(name)
    if kind in (bm.SpatialSiler, bm.SmallAreas):
        regions = bm.datasets.simulate_regions(4, ages=AGES[::2], years=YEARS[:5])
        return kind(regions.adjacency), regions.data
    if kind.fits_causes:
        return kind(), bm.datasets.simulate_causes(population=5e5, ages=AGES, years=YEARS).data
    sexes = ["female", "male"] if "sex" in kind.joint_dims else ["female"]
    table = pd.DataFrame(itertools.product(sexes, AGES, YEARS), columns=["sex", "age", "year"])
    deaths = np.round(EXPOSURE * np.exp(-10.5 + 0.1 * table["age"] - 0.02 * (table["year"] - 2000)))
    data = bm.MortalityData.from_frame(table.assign(deaths=deaths, exposure=EXPOSURE))
    return kind(), kind().prepare(data)


def simulations(
    model: bm.MortalityModel, template: bm.MortalityData, rng: np.random.Generator
) -> Iterator[tuple[dict[str, np.ndarray], np.ndarray, bm.MortalityData]]:
    """Without end: a draw from the prior, its log rates `HORIZON` years on, and its table.

    Tables that no population could give are passed over. That choice depends on the deaths alone,
    so it leaves the ranks uniform.
    """
    graph, likelihood = model.build(template), model.likelihood_for(template)
    variables = [*graph.free_RVs, *graph.deterministics]
    constants = {name: x.to_numpy() for name, x in data_groups(graph)["constant_data"].items()}
    exposure, times = template.exposure.to_numpy(), template.times[-1] + 1 + np.arange(HORIZON)
    while True:
        values = pm.draw(variables, _BATCH, random_seed=rng, mode=INTERPRETED)
        prior = {variable.name: x for variable, x in zip(variables, values, strict=True)}
        futures = model.project(constants | prior, template.all_causes(), times, rng)
        for i, future in enumerate(futures):
            truth = {name: draws[i] for name, draws in prior.items()}
            noise = truth.get(likelihood.noise_name, np.zeros(()))
            deaths = likelihood.deaths(truth["log_rate"], exposure, noise, rng).astype(float)
            if (deaths < 1.5 * exposure).all() and np.median(deaths) >= 5:
                deaths = _divided(deaths, truth["cause_rate"], rng) if template.causes else deaths
                table = template.dataset.assign(deaths=template.deaths.copy(data=deaths))
                yield truth, future, bm.MortalityData(table)


def _divided(deaths: np.ndarray, rates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shares = np.moveaxis(rates / rates.sum(axis=-3, keepdims=True), -3, -1)
    return np.moveaxis(rng.multinomial(deaths.astype(int), shares), -1, -3)


def compared(fit: bm.Fit, truth: dict[str, np.ndarray], future: np.ndarray) -> Replicate:
    """The draws and the true value of the first entry of each quantity."""
    draws, fitted = flat_draws(fit.posterior), fit.log_rates()
    names = [name for name in fit.model.default_priors() | fit.likelihood.priors if name in draws]
    # The shares' scales are conditioned on a constraint, and draws from the prior are not.
    pairs = {name: (draws[name], truth[name]) for name in names if not name.startswith("cause_")}
    if fit.model.fits_causes:
        pairs["last cause"] = fit.cause_rates[0, ..., -1].to_numpy(), truth["cause_rate"][..., -1]
    pairs["last rate"] = fitted[..., -1], truth["log_rate"][..., -1]
    pairs["forecast"] = np.log(fit.forecast(HORIZON).rates.to_numpy()[0, ..., -1]), future[..., -1]
    noise = np.append(fit.noise, truth.get(fit.likelihood.noise_name, 0.0))
    cells = fit.likelihood.pointwise(np.concatenate([fitted, [truth["log_rate"]]]), noise, fit.data)
    totals = cells.reshape(len(cells), -1).sum(axis=1)
    pairs["log-likelihood"] = totals[:-1], totals[-1]
    return {
        name: (x.reshape(len(x), -1)[:, 0], np.ravel(true)[0])
        for name, (x, true) in pairs.items()
        if np.any(x != true)  # which leaves out a fixed value, and not a chain that is stuck
    }


def replicate(
    model: bm.MortalityModel, template: bm.MortalityData, count: int, seed: int = 1
) -> list[Replicate]:
    """So many replicates, each fitted by one short chain."""
    rng, found = np.random.default_rng(seed), []
    with warnings.catch_warnings(), _known_standard(model, template):
        for category in (bm.ConvergenceWarning, bm.DataWarning):
            warnings.simplefilter("ignore", category)
        for truth, future, data in itertools.islice(simulations(model, template, rng), count):
            fit = model.fit(
                data, seed=int(rng.integers(2**31)), draws=DRAWS, tune=80, chains=1, progress=False
            )
            found.append(compared(fit, truth, future))
    return found


def ranks(replicates: list[Replicate], width: float = 1.0) -> pd.DataFrame:
    """Each true value's place among its draws (replicate, quantity), from 0 to 1.

    `width` plants a fault: it multiplies the draws' distances from their median.
    """

    def place(draws: np.ndarray, true: float) -> float:
        middle = np.median(draws)
        return (np.sum(width * (draws - middle) < true - middle) + 0.5) / (len(draws) + 1)

    return pd.DataFrame([{name: place(*pair) for name, pair in x.items()} for x in replicates])


def p_values(found: pd.DataFrame) -> pd.Series:
    """For each quantity, a test that its ranks are neither shifted nor too wide or narrow.

    Uniform ranks have standard normal scores. Each value is multiplied by the number of tests, so
    an exact sampler has one below 0.01 in at most 1% of runs.
    """
    scores, count = stats.norm.ppf(found), len(found)
    shift = stats.norm.sf(np.abs(scores.sum(axis=0)) / np.sqrt(count))
    spread = stats.chi2.cdf((scores**2).sum(axis=0), count)
    least = 2 * np.minimum.reduce([shift, spread, 1 - spread])
    return pd.Series(np.minimum(2 * found.shape[1] * least, 1), found.columns)


@contextmanager
def without_jacobian() -> Iterator[None]:
    """Break the samplers: leave out the Jacobian of each scale that they move as a logarithm."""

    def broken(density: FlatGraph, exact: Callable, point: np.ndarray) -> tuple[float, np.ndarray]:
        is_log = np.zeros(point.size)
        for variable, place in density.slices.items():
            is_log[place] = isinstance(density.graph.rvs_to_transforms[variable], LogTransform)
        logp, gradient = exact(density, point)
        return logp - is_log @ point, gradient - is_log

    with ExitStack() as stack:
        # The one compiled call would pass the broken methods by.
        stack.enter_context(mock.patch("bayesmort.inference.nuts.in_one_call", lambda same: same))
        for kind in (Density, LinearDensity, BilinearDensity):
            method = partialmethod(broken, kind.__call__)
            stack.enter_context(mock.patch.object(kind, "__call__", method))
        yield


def _known_standard(model: bm.MortalityModel, template: bm.MortalityData) -> AbstractContextManager:
    """STAD's standard has no prior to draw from, so every fit is given the true one."""
    if not isinstance(model, bm.STAD):
        return nullcontext()
    return mock.patch("bayesmort.models.stad._classical", return_value=model.classical(template))


def row(name: str, count: int, seed: int) -> dict[str, object]:
    """One model's row of the table."""
    model, template = case(name)
    found = ranks(replicate(model, template, count, seed))
    p, inside = p_values(found), np.abs(found - 0.5) < 0.45
    log(name, p.nsmallest(3).to_dict())
    return {
        "model": f"`{type(model).__name__}`",
        "replicates": len(found),
        "quantities": len(p),
        "least p": f"{p.min():.2g}",
        "90% intervals hold": f"{inside.mean(axis=None):.0%}",
        "of forecasts": f"{inside['forecast'].mean():.0%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=[*MODELS, "experience"])
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--without-jacobian", action="store_true")
    options = parser.parse_args()
    with without_jacobian() if options.without_jacobian else nullcontext():
        show(row(name, options.replicates, options.seed) for name in options.models)


if __name__ == "__main__":
    main()
