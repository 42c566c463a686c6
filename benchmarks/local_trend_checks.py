"""Checks of LocalTrend and Coherent by NUTS: `python benchmarks/local_trend_checks.py NAME`."""

import numpy as np
import pandas as pd
from common import choose, hmd, run_length, show, timed_fit

import bayesmort as bm


def france() -> None:
    """The cost of the last 21 years of French females, and of all 208."""
    whole, rows = hmd("FRATNP").select(sex="female"), []
    recent = whole.select(years=(whole.years[-21], None))
    timed_fit(bm.LocalTrend(), recent.select(ages=(60, 79)))  # loads the kernels
    for data in (recent, whole):
        fit, cost = timed_fit(bm.LocalTrend(), data)
        rows.append({"years": len(data.years), "draws a chain": f"{run_length(fit):,}"} | cost)
    show(rows)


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
    errors = []
    for country in ("SWE", "USA", "JPN", "RUS", "FRATNP"):
        data = hmd(country).select(sex="male", ages=(40, 110))
        last, values = min(2019, data.years[-1]), {}
        for top in (110, 90, 85, 80, 75, 70, 65):
            table = data.select(years=(last - 24, last)).regroup_ages(range(40, top + 1, 5))
            fit = bm.LocalTrend().fit(table, "laplace", 1, draws=200, chains=1)
            values[top] = fit.forecast(1).annuity(65, interest=0.03, frequency=12).mean().item()
        errors.append({f"{top}+": x / values[110] - 1 for top, x in values.items() if top < 110})
    ends = pd.DataFrame(errors).agg(["min", "max"]).set_axis(["least", "most"])
    show(ends.map("{:z.0%}".format).reset_index(names="last group").to_dict("records"))


def first_age() -> None:
    """US males' cohort life expectancy at 65 under a long-term rate, from two first ages."""
    for first in (40, 55):
        data = hmd("USA").select(ages=(first, 110), years=(1974, 2023))
        fit = bm.Coherent().fit(data, seed=1)
        forecast = fit.select(sex="male").forecast(1, long_term_rate=0.0135)
        years = forecast.life_expectancy(65, "cohort").median().item()
        print(f"from {first}: {years:.2f}. {fit.diagnostics}", flush=True)


if __name__ == "__main__":
    choose(france, curves, annuities, first_age)
