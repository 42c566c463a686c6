"""Sixteen countries with both sexes, in one `Coherent` fit.

python benchmarks/countries.py score     # 25 years on from 1989 and 1994, by Laplace
python benchmarks/countries.py gaps      # the gap between the sexes over 75 years
python benchmarks/countries.py nuts      # convergence and cost
python benchmarks/countries.py cost      # by Laplace, for wait.py, which first runs `kernels`
"""

import numpy as np
import pandas as pd
from common import choose, hmd, log, show, timed_fit
from yardstick import scorer

import bayesmort as bm

national = scorer("national")
COUNTRIES = national.POPULATIONS + national.MORE
AGES, DRAWS = (0, national.LAST_AGE), ("chain", "draw")


def window(last: int, years: int = national.WINDOW) -> bm.MortalityData:
    whole = bm.combine({country: hmd(country).select(ages=AGES) for country in COUNTRIES})
    return whole.select(years=(last - years + 1, last))


def scored(model: bm.MortalityModel, origin: int, sex: str | None = None, **options) -> list[dict]:
    """One fit's scores over 25 years, for each population, beside a Poisson Lee-Carter's."""
    past, later = window(origin), window(origin + 25, 25)
    fit, _ = timed_fit(model, past.select(sex=sex) if sex else past, **options)
    forecast, rows = fit.thin(max(fit.posterior.sizes["draw"] // 250, 1)).forecast(25, seed=1), []
    for country in COUNTRIES:
        for each in [sex] if sex else past.sexes:
            one, rng = {"sex": each, "region": country}, np.random.default_rng(origin)
            seen, unseen = past.select(**one), later.select(**one)
            known = {"year": unseen.observed.all("age")}
            deaths, exposure = unseen.deaths.sel(known), unseen.exposure.sel(known)
            own = forecast.select(region=country) if sex else forecast.select(**one)
            ours = own.deaths(exposure, seed=1).to_numpy()
            cells = seen.deaths.to_numpy(), seen.exposure.to_numpy(), exposure.to_numpy()
            both = ours.reshape(-1, *deaths.shape), national.simulate_lee_carter(*cells, rng)
            for who, draws in zip(("model", "baseline"), both, strict=True):
                figures = national.score(draws, deaths.to_numpy(), cells[2], rng)
                rows.append({"who": who, "ok": fit.diagnostics.ok} | figures)
    return rows


def summary(rows: list[dict]) -> dict[str, object]:
    means = pd.DataFrame(rows).groupby("who").mean()
    ours, ratios = means.loc["model"], means.loc["model"] / means.loc["baseline"]
    log(means.round(3).to_string())
    return {
        "CRPS": f"{ratios['crps']:.2f}",
        "life expectancy": f"{ratios['life_mae']:.2f}",
        "counts in the 80% and 95% intervals": f"{ours['cover80']:.0%}, {ours['cover95']:.0%}",
        "life expectancies in them": f"{ours['life_cover80']:.0%}, {ours['life_cover95']:.0%}",
        "converged": ours["ok"] == 1,
    }


def score() -> None:
    """The measures of `national.py --populations all --horizon 25 --origins 1989 1994`."""
    model, quick = bm.Coherent(countries=True), {"method": "laplace", "draws": 400, "chains": 1}
    show([summary([*scored(model, 1989, **quick), *scored(model, 1994, **quick)])])


def gaps() -> None:
    fit, cost = timed_fit(bm.Coherent(countries=True), window(2019), "laplace")
    life, lows = fit.thin(4).forecast(75, seed=1).life_expectancy(0).median(DRAWS), []
    for country in COUNTRIES:
        past = hmd(country).select(ages=AGES, years=(1950, None)).rates
        both = bm.demography.life_expectancy(past), life.sel(region=country)
        lows.append([(x.sel(sex="female") - x.sel(sex="male")).min().item() for x in both])
    seen, ahead = np.transpose(lows)
    row = {
        "least median gap in any country, years": f"{ahead.min():.1f}",
        "countries where it falls over a year below its least since 1950": (ahead < seen - 1).sum(),
        "converged": cost["converged"],
    }
    show([row])


def nuts() -> None:
    show([timed_fit(bm.Coherent(countries=True), window(2019))[1]])


def cost() -> None:
    show([timed_fit(bm.Coherent(), window(2019), "laplace")[1]])


def kernels() -> None:
    timed_fit(bm.Coherent(), hmd("SWE").select(ages=AGES, years=(2010, 2019)), "laplace", draws=10)


if __name__ == "__main__":
    choose(score, gaps, nuts, cost, kernels)
