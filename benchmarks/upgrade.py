"""The same forecasts by a release and by this code: `python benchmarks/upgrade.py`.

Install the release in another environment, and give its Python as `BAYESMORT_RELEASE_PYTHON`.
"""

import os
import sys

from common import hmd, in_process, show, timed_fit

import bayesmort as bm

CASES = {
    "Danish females from 1974": lambda: bm.datasets.denmark().select(sex="female"),
    "US males from 1974": lambda: hmd("USA").select(sex="male", years=(1974, 2023)),
    "French males from 1816": lambda: hmd("FRATNP").select(sex="male", ages=(0, 94)),
}


def life_expectancy(name: str) -> str:
    fit, cost = timed_fit(bm.LocalTrend(), CASES[name](), "laplace")
    life = fit.forecast(30).life_expectancy().isel(year=-1)
    text = "{:.1f} ({:.1f} to {:.1f})".format(*life.quantile([0.5, 0.025, 0.975]))
    return text + ("" if cost["converged"] else ", not converged")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(life_expectancy(sys.argv[1]))
    else:
        pythons = {"0.2": os.environ["BAYESMORT_RELEASE_PYTHON"], "now": sys.executable}
        show(
            {"fitted to": name}
            | {
                whose: in_process(__file__, name, python=python, PYTHONPATH="")[0].strip()
                for whose, python in pythons.items()
            }
            for name in CASES
        )
