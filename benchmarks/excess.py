"""Excess deaths where there were none to find, and in 2020-21 where WHO has an estimate."""

import warnings

import pandas as pd
from common import REFERENCE, hmd

import bayesmort as bm

# The last years of the baselines. Countries share bad winters, so each shifts them by 0 to 7 years.
LAST_YEARS = (1993, 2001, 2009)
GROUPS = [0, 1, *range(5, 100, 5)]
WHO = {"USA": 968_000, "SWE": 12_200}


def total(data: bm.MortalityData, until: int) -> pd.Series:
    """The excess of both sexes in the two years after a baseline of up to 50."""
    baseline = data.select(years=(max(until - 49, data.years[0]), until))
    fit = bm.Coherent().fit(baseline, "laplace", seed=1, draws=250)
    excess = bm.excess_deaths(fit.forecast(2), data.select(years=(until + 1, until + 2)), seed=1)
    return pd.Series({**bm.excess_table(excess).iloc[0], "ok": fit.diagnostics.ok})


def measure() -> dict[str, object]:
    rows, figures = {}, {}
    countries = sorted(path.name for path in (REFERENCE / "data" / "hmd").iterdir())
    for number, country in enumerate(countries):
        data = hmd(country).regroup_ages(GROUPS)
        shifted = (year + number % 8 for year in LAST_YEARS)
        for until in (year for year in shifted if year + 2 <= data.years[-1]):
            with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
                rows[country, until] = total(data, until)
    table = pd.DataFrame(rows).T.astype(float)
    holds = (table["excess_lower_95"] <= 0) & (table["excess_upper_95"] >= 0)
    figures |= {
        "windows": len(table),
        "fits that pass their check": table["ok"].mean(),
        "95% intervals that hold zero": holds.mean(),
        "misses": table.loc[~holds, "p_score"].round(1).to_dict(),
        "mean P-score": table["p_score"].mean(),
        "root mean square P-score": (table["p_score"] ** 2).mean() ** 0.5,
        "median half-width, in percent": (
            table["p_score_upper_95"] - table["p_score_lower_95"]
        ).median()
        / 2,
    }
    for country, estimate in WHO.items():
        found = total(hmd(country).regroup_ages(GROUPS), 2019).astype(float).round(1)
        figures[f"{country} 2020-21 (WHO {estimate:,})"] = found.to_dict()
    return figures
