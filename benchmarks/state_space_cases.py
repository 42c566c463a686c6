"""The tables of docs/models/state-space.md: the paper's cases, forecast to 2016."""

import pandas as pd
import xarray as xr
from common import hmd

import bayesmort as bm

SWEDEN, USA = ("SWE", "male", 1930, 1960), ("USA", "female", 1950, 1980)
CASES = [
    *((SWEDEN, bm.StateSpace(components)) for components in (1, 2, 3)),
    *(
        (("SWE", "male", *years), bm.StateSpace(3, random_drift=True))
        for years in ((1930, 1960), (1930, 1990), (1970, 2000))
    ),
    (("SWE", "female", 1950, 1980), bm.StateSpace(2)),
    (USA, bm.StateSpace(3)),
]


def coverage(draws: xr.DataArray, seen: xr.DataArray, level: float) -> float:
    lower, upper = draws.quantile([(1 - level) / 2, (1 + level) / 2], ("chain", "draw"))
    return float(((lower <= seen) & (seen <= upper)).mean())


def study(population: tuple, model: bm.StateSpace) -> dict[str, float]:
    country, sex, first, last = population
    data = hmd(country).select(sex=sex, ages=(0, 90))
    past, future = data.select(years=(first, last)), data.select(years=(last + 1, 2016))
    fit = model.fit(past, seed=1, progress=False)
    forecast = fit.thin(3).forecast(2016 - last)
    crude = forecast.crude_rates(future.exposure, seed=1)
    expectancy = bm.intervals(forecast.life_expectancy(year=[2016]), 0.95).iloc[0]
    figures = {
        "converged": fit.diagnostics.ok,
        "CPU s": fit.diagnostics.cpu_seconds,
        "R-hat": fit.diagnostics.max_rhat,
        "ESS": fit.diagnostics.min_ess,
        "divergences": fit.diagnostics.divergences,
        "R2 fitted": bm.deviance_r2(fit.thin(3)),
        "R2 held out": bm.deviance_r2(forecast, future),
        "95% coverage, ten years": coverage(crude[..., :10], future.rates[:, :10], 0.95),
        "80% coverage": coverage(crude, future.rates, 0.8),
        "95% coverage": coverage(crude, future.rates, 0.95),
        **{f"e0 in 2016, {name}": expectancy[name] for name in ("median", "lower_95", "upper_95")},
        "e0 in 2016, observed": float(bm.demography.life_expectancy(future.rates)[-1]),
    }
    if model == bm.StateSpace(3):
        print(country, model.r2_by_components(past).round(3).to_string(), sep="\n")
        splits = [bm.variance_split(fit.thin(3)), bm.variance_split(forecast, future.exposure)]
        share = xr.concat([split["poisson_share"] for split in splits], "year")
        years = [last - 15, last + 1, last + 10, 2016]
        print(share.sel(age=[0, 10, 40, 80], year=years).to_pandas().round(2))
    return figures


if __name__ == "__main__":
    table = {
        (*population, model.components, model.random_drift): study(population, model)
        for population, model in CASES
    }
    print(pd.DataFrame(table).astype(float).round(3).to_string())
