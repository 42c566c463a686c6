"""Sixteen countries with both sexes, in one `Coherent` fit.

python benchmarks/countries.py score     # 25 years on from 1989 and 1994, by Laplace
python benchmarks/countries.py gaps      # the gap between the sexes over 75 years
python benchmarks/countries.py nuts      # convergence and cost
python benchmarks/countries.py cost      # by Laplace, for wait.py, which first runs `compile`
"""

import resource
import sys
import time

import numpy as np
from common import REFERENCE, hmd

import bayesmort as bm

sys.path.insert(0, str(REFERENCE / "yardsticks"))
import national

COUNTRIES = national.POPULATIONS + national.MORE
AGES, DRAWS = (0, national.LAST_AGE), ("chain", "draw")


def window(last: int, years: int = national.WINDOW) -> bm.MortalityData:
    whole = bm.combine({country: hmd(country).select(ages=AGES) for country in COUNTRIES})
    return whole.select(years=(last - years + 1, last))


def timed(model: bm.MortalityModel, data: bm.MortalityData, *arguments, **options):
    started = time.process_time()
    fit = model.fit(data, *arguments, seed=1, **options)
    seconds, peak = (
        time.process_time() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    print(
        f"{data.shape}: {seconds:.1f} CPU s, peak {peak / 1e6:.1f} GB. {fit.diagnostics}",
        flush=True,
    )
    return fit


def score() -> None:
    """The measures of `national.py --populations all --horizon 25 --origins 1989 1994`."""
    scores = []
    for origin in (1989, 1994):
        past, later = window(origin), window(origin + 25, 25)
        forecast = timed(
            bm.Coherent(countries=True), past, "laplace", draws=400, chains=1
        ).forecast(25, seed=1)
        for country in COUNTRIES:
            for sex in past.sexes:
                one = {"sex": sex, "region": country}
                seen, unseen, rng = (
                    past.select(**one),
                    later.select(**one),
                    np.random.default_rng(origin),
                )
                known = {"year": unseen.observed.all("age")}
                deaths, exposure = unseen.deaths.sel(known), unseen.exposure.sel(known)
                ours = forecast.select(**one).deaths(exposure, seed=1).to_numpy()[0]
                cells = seen.deaths.to_numpy(), seen.exposure.to_numpy(), exposure.to_numpy()
                both = ours, national.simulate_lee_carter(*cells, rng)
                scores.append(
                    [national.score(each, deaths.to_numpy(), cells[2], rng) for each in both]
                )
    for name in scores[0][0]:
        model, baseline = np.mean([[each[name] for each in pair] for pair in scores], axis=0)
        print(f"{name}: {model:.3f}, {model / baseline:.3f} of the baseline's")


def gaps() -> None:
    data = window(2019)
    for _ in range(2):
        timed(bm.LocalTrend(), data.select(sex="male", region="USA"), "laplace")
    fit = timed(bm.Coherent(countries=True), data, "laplace")
    life = fit.thin(12).forecast(75, seed=1).life_expectancy(0).median(DRAWS)
    for country in COUNTRIES:
        past = bm.demography.life_expectancy(
            hmd(country).select(ages=AGES, years=(1950, None)).rates
        )
        seen, ahead = (
            each.sel(sex="female") - each.sel(sex="male")
            for each in (past, life.sel(region=country))
        )
        ranges = (f"{each.min().item():.1f} to {each.max().item():.1f}" for each in (ahead, seen))
        print(country, "ahead {}, and since 1950 {}".format(*ranges))


def nuts() -> None:
    timed(bm.Coherent(countries=True), window(2019))


def cost() -> None:
    timed(bm.Coherent(), window(2019), "laplace")


def compile_kernels() -> None:
    timed(bm.Coherent(), hmd("SWE").select(ages=AGES, years=(2010, 2019)), "laplace", draws=10)


if __name__ == "__main__":
    {"score": score, "gaps": gaps, "nuts": nuts, "cost": cost, "compile": compile_kernels}[
        sys.argv[1]
    ]()
