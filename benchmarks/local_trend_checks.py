"""Checks of LocalTrend and Coherent by NUTS: `python benchmarks/local_trend_checks.py NAME`."""

import resource
import sys
import time

import numpy as np
from common import hmd, log, markdown, run_length

import bayesmort as bm


def costs(*cases: tuple[bm.MortalityModel, bm.MortalityData]) -> None:
    """Print a table of default fits, after a small one has loaded the compiled code."""
    model, data = cases[0]
    model.fit(data.select(ages=(60, 79)), seed=1, progress=False)
    rows = []
    for model, data in cases:
        started = time.process_time()
        fit = model.fit(data, seed=1, progress=False)
        seconds, usage = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF)
        log(f"{fit.idata['sample_stats']['n_steps'].mean().item():.0f} steps. {fit.diagnostics}")
        rows.append({
            "model": f"`{type(model).__name__}`",
            "cells": " by ".join(map(str, data.shape)),
            "draws a chain": f"{run_length(fit):,}",
            "CPU seconds": f"{seconds:.1f}",
            "peak GB": f"{usage.ru_maxrss * 1024 / 1e9:.1f}",
            "converged": "yes" if fit.diagnostics.ok else "no",
        })  # fmt: skip
    print(markdown(rows))


def france() -> None:
    """The cost of the last 21 years of French females, and of all 208."""
    data = hmd("FRATNP").select(sex="female")
    costs((bm.LocalTrend(), data.select(years=(data.years[-21], None))), (bm.LocalTrend(), data))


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


def annuities() -> None:
    """By how much a monthly pension at 65 is overvalued when the last group opens early."""
    for country in ("SWE", "USA", "JPN", "RUS", "FRATNP"):
        data = hmd(country).select(sex="male", ages=(40, 110))
        last, values = min(2019, data.years[-1]), {}
        for top in (110, 90, 85, 80, 75, 70, 65):
            table = data.select(years=(last - 24, last)).regroup_ages(range(40, top + 1, 5))
            fit = bm.LocalTrend().fit(table, "laplace", 1, draws=200, chains=1)
            values[top] = fit.forecast(1).annuity(65, interest=0.03, frequency=12).mean().item()
        print(country, *(f"{top}+ {x / values[110] - 1:.1%}" for top, x in values.items()))


def first_age() -> None:
    """US males' cohort life expectancy at 65 under a long-term rate, from two first ages."""
    for first in (40, 55):
        data = hmd("USA").select(ages=(first, 110), years=(1974, 2023))
        fit = bm.Coherent().fit(data, seed=1)
        forecast = fit.select(sex="male").forecast(1, long_term_rate=0.0135)
        years = forecast.life_expectancy(65, "cohort").median().item()
        print(f"from {first}: {years:.2f}. {fit.diagnostics}", flush=True)


if __name__ == "__main__":
    checks = france, curves, annuities, first_age
    {check.__name__: check for check in checks}[sys.argv[1]]()
