"""SpatialSiler beside its textbook non-centred form, its peak memory, and its gradient's cost.

The data are US males in 49 areas, 18 age groups and 1990-2005. Run as a script with `fit` or
`textbook`, it prints that run's figures as JSON.
"""

import json
import sys
import time

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from common import REFERENCE, in_process

import bayesmort as bm
from bayesmort.components.fields import old_age_exponents
from bayesmort.components.priors import FIXED, Priors
from bayesmort.components.skeletons import SKELETONS
from bayesmort.components.spatial import intrinsic_car
from bayesmort.inference.blas import one_blas_thread
from bayesmort.inference.density import Density
from bayesmort.inference.fields.kronecker import along_axes, loadings, stationary_sd

STATES = REFERENCE / "data" / "us_states"


def states(sex: str = "male") -> tuple[bm.SpatialSiler, bm.MortalityData]:
    adjacency = bm.read_adjacency(STATES / "adjacency_edges.csv")
    data = bm.read(STATES / "derived_1990_2017_sex_age5.csv")
    data = data.select(sex=sex, region=list(adjacency.regions), years=(1990, 2005))
    return bm.SpatialSiler(adjacency), data


def learned(model: bm.SpatialSiler) -> list[str]:
    return [name for name, prior in model.default_priors().items() if prior.distribution != FIXED]


def fit() -> dict[str, float]:
    model, data = states()
    result = model.fit(data, seed=1)
    result.forecast(10).intervals()
    return {"seconds": result.diagnostics.cpu_seconds, "min_ess": result.diagnostics.min_ess}


def textbook() -> dict[str, float]:
    """The same model with each field as coloured white noise, in a short run.

    Its chains do not mix, so its ESS is near the least that can be reported, and flatters it.
    """
    model, data = states()
    regions, ages, years = data.shape
    centred = data.times - data.times.mean()

    def colouring(correlation, size):
        at = np.arange(size)
        innovations = pt.where(at == 0, 1, pt.sqrt(1 - correlation**2))
        return np.tri(size) * correlation ** np.abs(at[:, None] - at) * innovations

    def field(name, *spatial):
        persistence = prior(f"{name}_persistence")
        sd = stationary_sd(persistence, prior(f"{name}_volatility"))
        age, year = colouring(prior(f"{name}_age_correlation"), ages), colouring(persistence, years)
        year *= sd
        if spatial:  # one more column of noise for the regional slopes
            age *= prior("regional_old_age_ratio") ** old_age_exponents(data)[:, None]
            year = pt.concatenate([year, prior("regional_trend_sd") * centred[:, None]], axis=1)
        shape = (regions - 1, ages, years + 1) if spatial else (ages, years)
        return along_axes([*map(pt.as_tensor, spatial), age, year], pm.Normal(name, shape=shape))

    with pm.Model() as graph:
        prior = Priors(model.default_priors(), ages)
        slopes = colouring(prior("national_age_correlation"), ages) @ pm.Normal("slopes", size=ages)
        slopes = prior("trend") + prior("age_trend_sd") * slopes
        log_rate = (
            SKELETONS["siler"].log_rate(data, prior)[:, None]
            + slopes[:, None] * centred
            + field("national")
            + field("regional", loadings(intrinsic_car(model.adjacency.matrix()).axis()))
        )
        mean = data.exposure.to_numpy() * pt.exp(log_rate)
        pm.Poisson("deaths", mean, observed=data.deaths.to_numpy().round())

    compiled = nutpie.compile_pymc_model(graph, jitter_rvs=set(graph.free_RVs[-1:]))
    started = time.process_time()
    with one_blas_thread():
        trace = nutpie.sample(
            compiled, draws=80, tune=100, chains=2, cores=1, maxdepth=8, seed=1, progress_bar=False
        )
    seconds = time.process_time() - started
    ess = az.ess(trace.posterior.to_dataset()[learned(model)])
    return {"seconds": seconds, "min_ess": float(ess.to_dataarray().min())}


def gradient_milliseconds(regions: int) -> float:
    """For simulated districts, with 11 age groups and 15 years."""
    simulated = bm.datasets.simulate_regions(regions)
    density = Density(bm.SpatialSiler(simulated.adjacency).build(simulated.data))
    with one_blas_thread():
        started = time.process_time()
        for _ in range(100):
            density(density.start)
        return 10 * (time.process_time() - started)


def measure() -> dict[str, float]:
    output, _, peak = in_process(__file__, "fit")
    ours, theirs = json.loads(output), json.loads(in_process(__file__, "textbook")[0])
    return {
        "least ESS": ours["min_ess"],
        "CPU s": ours["seconds"],
        "textbook: least ESS": theirs["min_ess"],
        "textbook: CPU s": theirs["seconds"],
        "ESS per CPU s over the textbook's": (
            ours["min_ess"] / ours["seconds"] / (theirs["min_ess"] / theirs["seconds"])
        ),
        "peak GB for the fit and a 10-year forecast": peak,
        **{
            f"ms a gradient, {regions} regions": gradient_milliseconds(regions)
            for regions in (25, 50, 100, 250, 500)
        },
    }


if __name__ == "__main__":
    print(json.dumps({"fit": fit, "textbook": textbook}[sys.argv[1]]()))
