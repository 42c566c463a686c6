"""Checks of LocalTrend and Coherent by NUTS: `python benchmarks/local_trend_checks.py NAME`."""

import resource
import sys
import time

import numpy as np
from common import hmd

import bayesmort as bm


def cost(model: bm.MortalityModel, data: bm.MortalityData) -> None:
    started = time.process_time()
    fit = model.fit(data, seed=1)
    seconds, usage = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF)
    draws, steps = fit.posterior.sizes["draw"], fit.idata["sample_stats"]["n_steps"].mean().item()
    print(f"{data.shape}: {seconds:.1f} CPU s, peak {usage.ru_maxrss / 1e6:.1f} GB,", end=" ")
    print(f"{draws} draws of {steps:.0f} steps. {fit.diagnostics}", flush=True)


def france() -> None:
    """The cost of the last 21 years of French females, and of all 208."""
    data = hmd("FRATNP").select(sex="female")
    cost(bm.LocalTrend(), data.select(years=(data.years[-21], None)))
    cost(bm.LocalTrend(), data)


def sexes() -> None:
    """The cost of one sex, and of both together."""
    data = hmd("SWE").select(ages=(0, 94), years=(1980, 2009))
    cost(bm.LocalTrend(), data.select(sex="male"))
    cost(bm.Coherent(), data)


def curves() -> None:
    """The median log rates at ages 40-104, 60 years on from each country's last 40. By Laplace."""
    from countries import COUNTRIES

    for country in COUNTRIES:
        for sex, data in hmd(country).by_sex().items():
            fit = bm.LocalTrend().fit(
                data.select(years=(data.years[-40], None)), "laplace", 1, draws=50
            )
            rises = np.diff(
                np.log(fit.forecast(60).rates[:, :, 40:105, -1]).median(("chain", "draw"))
            )
            print(
                f"{country} {sex}: least rise {rises.min():.3f} at {40 + rises.argmin()}",
                flush=True,
            )


if __name__ == "__main__":
    {"france": france, "sexes": sexes, "curves": curves}[sys.argv[1]]()
