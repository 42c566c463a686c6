"""What each of the default's rules is worth: `python benchmarks/rules.py`.

Both sexes of sixteen countries are fitted by Laplace to the 30 years through 1991, and forecast for
25 with one rule left out. Each CRPS is a ratio to that with all the rules, under the same noise.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from common import hmd, show
from yardstick import scorer

import bayesmort as bm

baselines, national = scorer("baselines"), scorer("national")
ORIGIN, HORIZON = 1991, 25


def variants() -> dict[str, bm.MortalityModel]:
    model = bm.LocalTrend()
    lasting = replace(model.terms["gamma"], fade=0, span=None)
    return {
        "nothing": model,
        **{f"`{name}`": model.without(name) for name in model.rules},
        "the fading and staying of cohort effects": model.without("gamma").plus(gamma=lasting),
    }


def score(fit: bm.Fit, later: bm.MortalityData) -> dict[str, float]:
    exposure, deaths = later.exposure.to_numpy(), later.deaths.to_numpy()
    simulated = fit.forecast(HORIZON).deaths(later.exposure, seed=1).to_numpy()[0]
    rates = baselines.crps(*(np.log((x + 0.5) / exposure) for x in (simulated, deaths)))
    lives = [baselines.years_lived(x / exposure) for x in (simulated, deaths)]
    return {
        "CRPS of rates, 10 years": rates[..., :10].mean(),
        "25 years": rates.mean(),
        "CRPS of life expectancy": baselines.crps(*lives).mean(),
        "held": baselines.coverage(*lives, 0.95, np.random.default_rng(1)),
    }


def main() -> None:
    rows, verdicts = [], []
    for country in national.POPULATIONS + national.MORE:
        for data in hmd(country).select(sex=["female", "male"], ages=(0, 94)).by_sex().values():
            past = data.select(years=(ORIGIN - national.WINDOW + 1, ORIGIN))
            later = data.select(years=(ORIGIN + 1, min(ORIGIN + HORIZON, data.years[-1])))
            with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
                fit = bm.LocalTrend().fit(past, "laplace", 1, draws=250, chains=1)
            verdicts.append(fit.diagnostics.ok)
            for name, model in variants().items():
                rows.append({"left out": name} | score(bm.Fit(model, past, fit.idata), later))
    means = pd.DataFrame(rows).groupby("left out", sort=False).mean()
    held = means.pop("held").map("{:.1%}".format).rename("its 95% coverage")
    table = (means / means.loc["nothing"]).map("{:.3f}".format).join(held)
    show(table.reset_index().to_dict("records"))
    print(f"Of the {len(verdicts)} fits, {sum(verdicts)} converged.")


if __name__ == "__main__":
    main()
