"""LocalTrend through a pandemic, and its convergence and age curves on whole life tables.

python benchmarks/local_trend_checks.py pandemic --sex male
python benchmarks/local_trend_checks.py convergence --sex female
"""

import argparse

import arviz as az
import numpy as np
from common import hmd

import bayesmort as bm

DRAWS = ("chain", "draw")
COUNTRIES = {
    "pandemic": ["USA", "ESP", "FRATNP", "SWE"],
    "convergence": ["USA", "SWE", "HUN", "ISL"],
}


def pandemic(data: bm.MortalityData, **sampling: object) -> None:
    """Life expectancy at birth in 2023 and 2040, fitted from 1990 to each of 2019-2021."""
    observed = bm.demography.life_expectancy(data.select(years=(2023, 2023)).rates.fillna(1))
    print(f"  observed in 2023: {observed.item():.2f}")
    for last in (2019, 2020, 2021):
        fit = bm.LocalTrend().fit(data.select(years=(1990, last)), seed=1, **sampling)
        expectancy = fit.forecast(2040 - last, seed=1).life_expectancy(year=[2023, 2040])
        low, high = expectancy.sel(year=2023).quantile([0.025, 0.975]).to_numpy()
        print(
            f"  through {last}: 2023 in {low:.2f}-{high:.2f}, 2040 median "
            f"{expectancy.sel(year=2040).median().item():.2f}, "
            f"least ESS {fit.diagnostics.min_ess:.0f}",
            flush=True,
        )


def convergence(data: bm.MortalityData, **sampling: object) -> None:
    """The last 50 years, as the command line takes them, and the age curve 50 years on."""
    fit = bm.LocalTrend().fit(data.select(years=(data.years[-1] - 49, None)), seed=1, **sampling)
    scales = [*fit.model.default_priors(), "dispersion", "drift", "slope"]
    rhat, ess = (check(fit.posterior[scales]).data_vars.values() for check in (az.rhat, az.ess))
    curve = np.log(fit.thin(4).forecast(50, seed=1).rates[..., -1].median(DRAWS)).sel(
        age=slice(40, None)
    )
    print(
        f"  scales and drifts: R-hat {max(x.max().item() for x in rhat):.4f}, "
        f"ESS {min(x.min().item() for x in ess):.0f}, {fit.posterior.sizes['draw']} draws a chain. "
        f"{fit.diagnostics}\n"
        f"  median log rate from 40 on: least step {curve.diff('age').min().item():.3f} "
        f"(at {curve.diff('age').idxmin().item()}), "
        f"largest second difference {np.abs(curve.diff('age', 2)).max().item():.3f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=COUNTRIES)
    parser.add_argument("--sex", default="male")
    parser.add_argument("--draws", type=int)
    parser.add_argument("--tune", type=int)
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--countries", nargs="+")
    options = parser.parse_args()
    check = pandemic if options.check == "pandemic" else convergence
    for country in options.countries or COUNTRIES[options.check]:
        print(country, options.sex, flush=True)
        sampling = {name: getattr(options, name) for name in ("draws", "tune", "chains")}
        check(hmd(country).select(sex=options.sex), cores=1, **sampling)


if __name__ == "__main__":
    main()
