"""Does `diagnostics.ok` tell good approximations from bad? `python benchmarks/verdicts.py`.

Each case is fitted by Laplace and by NUTS. The measured error is the furthest that an end of an 80%
interval lies from NUTS's, in standard deviations, over the figures that the check itself uses.
Thinned tables are simulated from real ones by Poisson draws.
"""

import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import hmd, log, show

import bayesmort as bm
from bayesmort.data.future import without_chains
from bayesmort.inference.diagnostics import mixing
from bayesmort.results.probes import HORIZON, summarise


def thinned(data: bm.MortalityData, share: float) -> bm.MortalityData:
    deaths = np.random.default_rng(1).poisson(share * data.deaths.to_numpy())
    exposure = share * data.exposure.to_numpy()
    return bm.MortalityData.from_arrays(
        deaths=deaths, exposure=exposure, ages=data.ages, years=data.years
    )


def tables() -> Iterator[tuple[str, bm.MortalityData]]:
    for country, sex, ages, years, share in [
        ("SWE", "male", (0, 95), (1985, 2009), 1),
        ("JPN", "female", (50, 95), (1980, 2009), 1),
        ("NOR", "female", (20, 90), (1990, 2009), 1),
        ("USA", "male", (60, 95), (2007, 2021), 1),
        ("RUS", "male", (20, 85), (1980, 2000), 1),
        ("HUN", "male", (30, 85), (1975, 1995), 1),
        ("BGR", "female", (40, 85), (1980, 1999), 1),
        ("ISL", "male", (0, 85), (1990, 2009), 1),
        ("FRATNP", "male", (15, 70), (1930, 1950), 1),
        ("AUT", "female", (60, 95), (2005, 2009), 1),
        ("ESP", "male", (50, 95), (1995, 2009), 0.003),
        ("CHE", "female", (50, 95), (1995, 2009), 0.003),
    ]:
        data = hmd(country).select(sex=sex, ages=ages, years=years)
        name = f"{country} {sex} {years[0]}-{years[1]}"
        yield (name, data) if share == 1 else (f"{name}, thinned", thinned(data, share))


def forecast_figures(fit: bm.Fit) -> np.ndarray:
    return summarise(np.log(without_chains(fit.forecast(HORIZON).rates)))


def compare(model: bm.MortalityModel, data: bm.MortalityData, methods: list[str]) -> Iterator[dict]:
    started = time.process_time()
    exact = model.fit(data, seed=1, cores=1, progress=False)
    fitted = time.process_time()
    mixing(exact.posterior, model._strict)
    nuts = {"nuts_ok": exact.diagnostics.ok}
    nuts["checks_share"] = (time.process_time() - fitted) / (fitted - started)
    ends = np.quantile(forecast_figures(exact), [0.1, 0.9], axis=0)
    for method in methods:
        fit = model.fit(data, method, seed=1, progress=False)
        figures, found = forecast_figures(fit), fit.diagnostics
        apart = (np.quantile(figures, [0.1, 0.9], axis=0) - ends) / figures.std(axis=0)
        verdict = {"estimated": found.forecast_error, "ok": found.ok, "pareto_k": found.pareto_k}
        yield {"method": method, "measured": np.abs(apart).max()} | verdict | nuts


def main() -> None:
    warnings.simplefilter("ignore")
    models = {"LocalTrend": ["laplace"], "LeeCarter": ["laplace", "advi"]}
    rows = pd.DataFrame(
        {"model": name, "data": label} | row
        for name in sys.argv[1:] or models
        for label, data in tables()
        for row in compare(getattr(bm, name)(), data, models.get(name, ["laplace"]))
    )
    log(rows.round(2).to_string(index=False))
    names = ["up to 0.3", "0.3 to 0.6", "above 0.6"]
    bands = pd.cut(rows["measured"], [0, 0.3, 0.6, np.inf], labels=names)
    show(
        {
            "error measured against NUTS": name,
            "fits": len(part),
            "`ok`": part["ok"].sum(),
            "Pareto k below 0.7": (part["pareto_k"] < 0.7).sum(),
            "whose NUTS fit converged": part["nuts_ok"].sum(),
        }
        for name, part in rows.groupby(bands, observed=False)
    )


if __name__ == "__main__":
    main()
