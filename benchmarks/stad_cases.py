"""The tables of docs/models/stad.md: the paper's cases, and what happened from 2012 to 2019."""

import numpy as np
import xarray as xr
from common import hmd, log, show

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
    classical, modes = bm.STAD().classical(fit.data), fit.modal_age(year=[1980, 2011]).mean(DRAWS)
    slopes = [float(slope[-1] - slope[0]) for slope in (classical.b_L, classical.b_U)]
    ends = classical.modal_age.values[[0, -1]]
    fullest = 100 * forecast.death_distribution(year=2026).max("age")
    return {
        "Mean absolute error of fitted life expectancy at 10, years": f"{np.abs(error).mean():.2f}",
        "Modal age in 1980 and 2011, classical": "{:.1f}, {:.1f}".format(*ends),
        "The same, posterior": "{:.1f}, {:.1f}".format(*modes),
        "Change in b_L and b_U, classical": "{:.3f}, {:.3f}".format(*slopes),
        **{
            f"Change in {x}, posterior": interval(posterior[x][..., -1] - posterior[x][..., 0], 3)
            for x in ("b_L", "b_U")
        },
        "Life expectancy at 10 in 2026": interval(forecast.life_expectancy(year=2026)),
        "Modal age in 2026": interval(forecast.modal_age(year=2026), 1),
        "Deaths in the fullest year of age in 2026, %": interval(fullest),
    }


def score(fit: bm.Fit, future: bm.MortalityData) -> dict[str, object]:
    forecast, seen = fit.forecast(8), observed_expectancy(future)
    expectancy = forecast.life_expectancy()
    lower, middle, upper = expectancy.quantile([0.1, 0.5, 0.9], DRAWS)
    cells = future.select(ages=(10, 99))
    low, high = forecast.crude_rates(cells.exposure, seed=1).quantile([0.1, 0.9], DRAWS)
    inside = (low <= cells.rates) & (cells.rates <= high)
    return {
        "life expectancy at 10 in 2019": interval(expectancy.sel(year=2019)),
        "observed": f"{seen[-1]:.2f}",
        "mean absolute error": f"{np.abs(middle - seen).mean():.2f}",
        "years inside the 80% interval, of 8": int(((lower <= seen) & (seen <= upper)).sum()),
        "crude rates inside theirs, ages 10-99": f"{inside.mean():.0%}",
        "converged": fit.diagnostics.ok,
    }


def main() -> None:
    described, scores = {}, []
    for name, country in {"Sweden": "SWE", "Japan": "JPN"}.items():
        data = hmd(country).select(sex="female", ages=(10, None))
        past, future = data.select(years=(1980, 2011)), data.select(years=(2012, 2019))
        for kind in (bm.STAD, bm.LeeCarter, bm.LocalTrend):
            fit = kind().fit(past, seed=1, progress=False)
            log(name, kind.__name__, fit.diagnostics)
            scores.append({"country": name, "model": f"`{kind.__name__}`"} | score(fit, future))
            if kind is bm.STAD:
                described[name] = describe(fit)
    show({"figure": x} | {k: each[x] for k, each in described.items()} for x in described["Japan"])
    show(scores)


if __name__ == "__main__":
    main()
