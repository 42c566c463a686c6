"""The tables of docs/models/state-space.md: the paper's cases, forecast to 2016."""

import xarray as xr
from common import hmd, show, timed_fit

import bayesmort as bm

SWEDEN, USA = ("SWE", "male", 1930, 1960), ("USA", "female", 1950, 1980)
NAMES = {"SWE": "Swedish", "USA": "US"}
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


def score(fit: bm.Fit, future: bm.MortalityData) -> dict[str, str]:
    forecast = fit.forecast(len(future.years))
    crude = forecast.crude_rates(future.exposure, seed=1)
    first = coverage(crude[..., :10], future.rates[:, :10], 0.95)
    held = (f"{coverage(crude, future.rates, share):.0%}" for share in (0.8, 0.95))
    ends = forecast.life_expectancy(year=2016).quantile([0.5, 0.025, 0.975])
    return {
        "R², fitted": f"{bm.deviance_r2(fit):.3f}",
        "R², forecast": f"{bm.deviance_r2(forecast, future):.3f}",
        "95% coverage, first ten years": f"{first:.0%}",
        "80% and 95% coverage, to 2016": ", ".join(held),
        "life expectancy at birth in 2016 (95%)": "{:.1f} ({:.1f}-{:.1f})".format(*ends),
        "observed": f"{bm.demography.life_expectancy(future.rates)[-1]:.1f}",
    }


def poisson_shares(fit: bm.Fit, future: bm.MortalityData) -> list[dict[str, object]]:
    forecast, last = fit.forecast(len(future.years)), fit.data.years[-1]
    splits = bm.variance_split(fit), bm.variance_split(forecast, future.exposure)
    share = xr.concat([split["poisson_share"] for split in splits], "year")
    return [
        {"year": f"{year}, fitted" if year <= last else year}
        | {f"age {age}": f"{share.sel(age=age, year=year):.2f}" for age in (0, 10, 40, 80)}
        for year in (last - 15, last + 1, last + 10, 2016)
    ]


def main() -> None:
    scores, explained, shares = [], [], []
    for (country, sex, first, last), model in CASES:
        data = hmd(country).select(sex=sex, ages=(0, 90))
        past, future = data.select(years=(first, last)), data.select(years=(last + 1, 2016))
        (fit, cost), name = timed_fit(model, past), {"population": f"{NAMES[country]} {sex}s"}
        components = f"{model.components}{', random drift' * model.random_drift}"
        case = name | {"fitted to": f"{first}-{last}", "components": components}
        scores.append(case | score(fit.thin(3), future) | {"converged": cost["converged"]})
        if model == bm.StateSpace(3):
            explained.append(name | model.r2_by_components(past).map("{:.3f}".format).to_dict())
            shares += [name | row for row in poisson_shares(fit.thin(3), future)]
    for table in (scores, explained, shares):
        show(table)


if __name__ == "__main__":
    main()
