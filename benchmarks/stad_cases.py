"""The tables of docs/models/stad.md: the paper's cases, and what happened from 2012 to 2019."""

import numpy as np
import pandas as pd
import xarray as xr
from common import hmd

import bayesmort as bm

DRAWS = ("chain", "draw")


def interval(draws: xr.DataArray, digits: int = 2) -> str:
    return "{:.{n}f} ({:.{n}f} to {:.{n}f})".format(
        *draws.quantile([0.5, 0.1, 0.9]).values, n=digits
    )


def observed_expectancy(data: bm.MortalityData) -> xr.DataArray:
    return bm.demography.life_expectancy(data.regroup_ages(range(10, 101)).rates)


def describe(fit: bm.Fit) -> dict[str, object]:
    posterior, forecast = fit.posterior, fit.forecast(15)
    error = fit.life_expectancy().mean(DRAWS) - observed_expectancy(fit.data)
    classical = bm.STAD().classical(fit.data)
    figures: dict[str, object] = {
        "diagnostics": str(fit.diagnostics),
        "mean absolute error of e10": float(np.abs(error).mean()),
        "classical modes": classical.modal_age.values[[0, -1]].round(1),
        "classical change in slopes": [
            round(float(slope[-1] - slope[0]), 3) for slope in (classical.b_L, classical.b_U)
        ],
        "modes": fit.modal_age(year=[1980, 2011]).mean(DRAWS).values.round(1),
    }
    for name in ("s", "b_L", "b_U"):
        figures[f"change in {name}"] = interval(
            posterior[name][..., -1] - posterior[name][..., 0], 3
        )
    deaths = forecast.death_distribution(year=2026)
    return figures | {
        "e10 in 2026": interval(forecast.life_expectancy(year=2026)),
        "mode in 2026": interval(forecast.modal_age(year=2026), 1),
        "% of deaths at the modal age in 2026": interval(100 * deaths.max("age")),
    }


def score(fit: bm.Fit, future: bm.MortalityData) -> dict[str, object]:
    forecast, seen = fit.forecast(8), observed_expectancy(future)
    expectancy = forecast.life_expectancy()
    lower, middle, upper = expectancy.quantile([0.1, 0.5, 0.9], DRAWS)
    cells = future.select(ages=(10, 99))
    low, high = forecast.crude_rates(cells.exposure, seed=1).quantile([0.1, 0.9], DRAWS)
    return {
        "converged": fit.diagnostics.ok,
        "e10 in 2019": interval(expectancy.sel(year=2019)),
        "observed": round(float(seen[-1]), 2),
        "mean error": round(float(np.abs(middle - seen).mean()), 2),
        "years inside": int(((lower <= seen) & (seen <= upper)).sum()),
        "rates inside": round(float(((low <= cells.rates) & (cells.rates <= high)).mean()), 2),
    }


def study(country: str, models: list[bm.MortalityModel]) -> None:
    data = hmd(country).select(sex="female", ages=(10, None))
    past, future = data.select(years=(1980, 2011)), data.select(years=(2012, 2019))
    for model in models:
        fit = model.fit(past, seed=1, progress=False)
        figures = score(fit, future) | (describe(fit) if isinstance(model, bm.STAD) else {})
        with pd.option_context("display.max_colwidth", None):
            print(
                country, type(model).__name__, pd.Series(figures).to_string(), sep="\n", flush=True
            )


if __name__ == "__main__":
    for country in ("SWE", "JPN"):
        study(country, [bm.STAD(), bm.LeeCarter(), bm.LocalTrend()])
