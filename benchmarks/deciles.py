"""England's male deciles of deprivation: is the gradient held, and do neighbours stay in order?"""

import numpy as np
import xarray as xr
from common import REFERENCE, log, show, timed_fit

import bayesmort as bm

FILE = REFERENCE / "data" / "england_deprivation_deciles_male.csv"


def extremes(rates: xr.DataArray) -> xr.DataArray:
    """The most over the least deprived tenth's standardised rate, in the last year."""
    standardised = bm.demography.standardised_rate(rates.isel(year=-1))
    return standardised.isel(decile=0) / standardised.isel(decile=-1)


def row(data: bm.MortalityData, ordered: str | None, last: int, horizon: int) -> dict[str, object]:
    fit, cost = timed_fit(bm.Coherent(ordered=ordered), data.select(years=(None, last)))
    forecast = fit.forecast(horizon)
    swaps = (forecast.standardised_rate().isel(year=-1).diff("decile") > 0).any("decile")
    ends = np.quantile(extremes(forecast.rates), [0.5, 0.025, 0.975])
    return {
        "tenths": "In order" if ordered else "In no order",
        "fitted through": last,
        "year": last + horizon,
        "ratio (95% interval)": "{:.2f} ({:.2f} to {:.2f})".format(*ends),
        "draws in which any neighbours swap": f"{float(swaps.mean()):.1%}",
        "converged": cost["converged"],
    }


if __name__ == "__main__":
    deciles = bm.read(FILE, groups={"decile": "region"})
    log(f"Observed in 2016: {float(extremes(deciles.rates)):.3f}")
    show(row(deciles, x, *years) for x in ("decile", None) for years in ((2008, 8), (2016, 20)))
