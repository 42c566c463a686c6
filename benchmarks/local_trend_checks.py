"""Checks of LocalTrend: `python benchmarks/local_trend_checks.py NAME`."""

import pandas as pd
from common import choose, hmd, run_length, show, timed_fit

import bayesmort as bm


def france() -> None:
    """The cost of the last 21 years of French females, and of all 208."""
    whole, rows = hmd("FRATNP").select(sex="female"), []
    recent = whole.select(years=(whole.years[-21], None))
    timed_fit(bm.LocalTrend(), recent.select(ages=(60, 79)))  # loads the kernels
    for data in (recent, whole):
        fit, cost = timed_fit(bm.LocalTrend(), data)
        rows.append({"years": len(data.years), "draws a chain": f"{run_length(fit):,}"} | cost)
    show(rows)


def annuities() -> None:
    """By how much a monthly pension at 65 is overvalued when the last group opens early."""
    errors = []
    for country in ("SWE", "USA", "JPN", "RUS", "FRATNP"):
        data = hmd(country).select(sex="male", ages=(40, 110))
        last, values = min(2019, data.years[-1]), {}
        for top in (110, 90, 85, 80, 75, 70, 65):
            table = data.select(years=(last - 24, last)).regroup_ages(range(40, top + 1, 5))
            fit = bm.LocalTrend().fit(table, "laplace", 1, draws=200, chains=1)
            values[top] = fit.forecast(1).annuity(65, interest=0.03, frequency=12).mean().item()
        errors.append({f"{top}+": x / values[110] - 1 for top, x in values.items() if top < 110})
    ends = pd.DataFrame(errors).agg(["min", "max"]).set_axis(["least", "most"])
    show(ends.map("{:z.0%}".format).reset_index(names="last group").to_dict("records"))


if __name__ == "__main__":
    choose(france, annuities)
