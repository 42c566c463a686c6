"""Ten-year backtests of the national models beside a Poisson Lee-Carter: docs/accuracy.md's table.

    python benchmarks/national.py local-trend --checkpoint kept
    python benchmarks/national.py lee-carter apc --method laplace --draws 250 --checkpoint kept

Each case is one population, sex and origin: thirty years to fit and ten to score.
"""

import argparse

import pandas as pd
from common import hmd, log, show

import bayesmort as bm
from bayesmort.cli.fitting import make_model

POPULATIONS = ["USA", "SWE", "JPN", "GBRCENW", "DNK", "FRATNP", "HUN", "ESP"]
BASELINE = "poisson-lee-carter"


def table(cases: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Means over cases, with CRPS and the error of life expectancy as ratios to the baseline's."""
    means = cases.groupby(["model", *by]).mean()
    errors = means[["crps", "life_mae"]]
    ratios = (errors / errors.loc[BASELINE]).add_suffix("_ratio")
    return ratios.join(means[["cover_80", "cover_95", "life_cover_80", "unconverged"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--populations", nargs="+", default=POPULATIONS)
    parser.add_argument("--origins", nargs="+", type=int, default=[1989, 1999, 2009])
    parser.add_argument("--ages", nargs=2, type=int, default=[0, 94])
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--draws", type=int)
    parser.add_argument("--tune", type=int)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--checkpoint")
    options = parser.parse_args()

    data = {code: hmd(code).select(ages=tuple(options.ages)) for code in options.populations}
    rows = []
    for name in options.models:
        result = bm.backtest(
            {name: make_model(name)}, data, options.origins, horizon=10, window=30,
            baselines=[BASELINE], checkpoint=options.checkpoint, method=options.method,
            draws=options.draws, tune=options.tune, chains=options.chains,
        )  # fmt: skip
        cases = result.summary(["population", "sex", "origin"])
        log(f"{name}\n{table(cases, ['population']).loc[name].round(3).to_string()}")
        overall, count = table(cases, []), len(cases) // 2
        means = overall.loc[name]
        converged = count - round(cases.loc[name, "unconverged"].sum())
        rows.append({
            "model": f"`{name}`",
            "CRPS": f"{means['crps_ratio']:.2f}",
            "life expectancy": f"{means['life_mae_ratio']:.2f}",
            "counts in the 80% and 95% intervals": f"{means.cover_80:.0%}, {means.cover_95:.0%}",
            "life expectancies in the 80% interval": f"{means['life_cover_80']:.0%}",
            "fits that converged": f"{converged} of {count}",
        })  # fmt: skip
        log(rows[-1], overall.loc[BASELINE].to_dict())
    show(rows)


if __name__ == "__main__":
    main()
