"""Li-Lee over 25 years, with the sixteen countries of each sex fitted together.

The measures are those of `national.py --populations all --horizon 25 --origins 1989 1994`.
"""

import itertools

import numpy as np
import pandas as pd
from countries import COUNTRIES, national, timed, window

import bayesmort as bm
from bayesmort.classical.two_step_li_lee import two_step_li_lee


def scores(origin: int, sex: str) -> pd.DataFrame:
    """Means over the countries (measure, model), for one fit."""
    past, later = window(origin).select(sex=sex), window(origin + 25, 25).select(sex=sex)
    fit = timed(bm.LiLee(pooled=True), past, "laplace", draws=400, chains=1)
    forecast, rows = fit.forecast(25, seed=1), {"ours": [], "baseline": []}
    for country in COUNTRIES:
        seen, unseen = past.select(region=country), later.select(region=country)
        known, rng = unseen.observed.all("age"), np.random.default_rng(origin)
        deaths, exposure = unseen.deaths.sel(year=known), unseen.exposure.sel(year=known)
        cells = [each.to_numpy() for each in (seen.deaths, seen.exposure, exposure)]
        ours = forecast.select(region=country).deaths(exposure, seed=1).to_numpy()[0]
        for name, draws in zip(
            rows, (ours, national.simulate_lee_carter(*cells, rng)), strict=True
        ):
            rows[name].append(national.score(draws, deaths.to_numpy(), cells[2], rng))
    table = pd.DataFrame({name: pd.DataFrame(each).mean() for name, each in rows.items()})
    classical = len(past.ages) * np.diff(two_step_li_lee(past).K).mean()
    share = float(fit.posterior["drift"].mean()) / classical
    print(
        f"{sex} to {origin}: drift {share:.2f} of the two-step fit's", table, sep="\n", flush=True
    )
    return table


def measure() -> dict[str, float]:
    cases = list(itertools.product((1994, 1989), ("female", "male")))
    mean = sum(itertools.starmap(scores, cases)) / len(cases)
    ratios = (mean["ours"] / mean["baseline"])[["crps", "life_mae"]]
    return {**mean["ours"], **ratios.add_suffix(" over Poisson Lee-Carter's")}
