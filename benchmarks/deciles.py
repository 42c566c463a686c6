"""England's male deciles of deprivation: is the gradient held, and do neighbours stay in order?"""

import time

import numpy as np
import xarray as xr
from common import REFERENCE

import bayesmort as bm

FILE = REFERENCE / "data" / "england_deprivation_deciles_male.csv"


def extremes(rates: xr.DataArray) -> xr.DataArray:
    """The most over the least deprived tenth's standardised rate, in the last year."""
    standardised = bm.demography.standardised_rate(rates.isel(year=-1))
    return standardised.isel(decile=0) / standardised.isel(decile=-1)


def measure() -> dict[str, object]:
    data = bm.read(FILE, groups={"decile": "region"})
    figures: dict[str, object] = {"observed ratio in 2016": float(extremes(data.rates))}
    for ordered in ("decile", None):
        for last, horizon in ((2008, 8), (2016, 20)):
            start = time.process_time()
            fit = bm.Coherent(ordered=ordered).fit(data.select(years=(None, last)), seed=1)
            seconds, forecast = time.process_time() - start, fit.forecast(horizon)
            ends = forecast.standardised_rate().isel(year=-1)
            figures[f"ordered={ordered}, {last} to {last + horizon}"] = {
                "ratio": np.quantile(extremes(forecast.rates), [0.025, 0.5, 0.975]).round(2),
                "draws with a swap": float((ends.diff("decile") > 0).any("decile").mean()),
                "converged": fit.diagnostics.ok,
                "CPU seconds": round(seconds),
            }
    return figures
