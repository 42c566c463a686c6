"""Excess deaths where there were none to find, and in 2020-21 where WHO has an estimate."""

import warnings

import pandas as pd
from common import REFERENCE, hmd, log, show

import bayesmort as bm

# The last years of the baselines. Countries share bad winters, so each shifts them by 0 to 7 years.
LAST_YEARS = (1993, 2001, 2009)
GROUPS = [0, 1, *range(5, 100, 5)]
WHO = {"USA": ("USA", 968_000), "Sweden": ("SWE", 12_200)}


def total(data: bm.MortalityData, until: int, method: str = "laplace") -> pd.Series:
    """The excess of both sexes in the two years after a baseline of up to 50."""
    baseline = data.select(years=(max(until - 49, data.years[0]), until))
    fit = bm.Coherent().fit(baseline, method, seed=1)
    excess = bm.excess_deaths(fit.forecast(2), data.select(years=(until + 1, until + 2)), seed=1)
    return pd.Series({**bm.excess_table(excess).iloc[0], "ok": fit.diagnostics.ok})


def quiet() -> dict[str, object]:
    rows = {}
    countries = sorted(path.name for path in (REFERENCE / "data" / "hmd").iterdir())
    for number, country in enumerate(countries):
        data = hmd(country).regroup_ages(GROUPS)
        shifted = (year + number % 8 for year in LAST_YEARS)
        for until in (year for year in shifted if year + 2 <= data.years[-1]):
            with warnings.catch_warnings(action="ignore", category=bm.ConvergenceWarning):
                rows[country, until] = total(data, until)
    table = pd.DataFrame(rows).T.astype(float)
    holds = (table["excess_lower_95"] <= 0) & (table["excess_upper_95"] >= 0)
    log("Missed:", table.loc[~holds, "p_score"].round(1).to_dict())
    widths = table["p_score_upper_95"] - table["p_score_lower_95"]
    return {
        "95% intervals that hold zero": f"{holds.sum()} of {len(table)}",
        "mean P-score": f"{table['p_score'].mean():.1f}%",
        "its root mean square": f"{(table['p_score'] ** 2).mean() ** 0.5:.1f}%",
        "median half-width of its interval": f"{widths.median() / 2:.1f} points",
        "fits that converged": f"{table['ok'].sum():.0f} of {len(table)}",
    }


def pandemic(name: str, country: str, estimate: int) -> dict[str, object]:
    found = total(hmd(country).regroup_ages(GROUPS), 2019, "nuts")
    log(found)
    hundreds = found.drop("ok").astype(float).round(-2).map("{:,.0f}".format)
    return {
        "2020-21": name,
        "observed": hundreds["observed"],
        "expected": hundreds["expected"],
        "excess (95% interval)": "{excess} ({excess_lower_95} to {excess_upper_95})".format(
            **hundreds
        ),
        "WHO's estimate": f"{estimate:,}",
        "converged": found["ok"],
    }


if __name__ == "__main__":
    show([quiet()])
    show(pandemic(name, *each) for name, each in WHO.items())
