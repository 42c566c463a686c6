"""Simulated populations that follow the Li-Lee model, and one fit of two sexes for tests to share.

Give a test that calls `both_sexes()` the mark `xdist_group("coherent")`.
"""

import functools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import xarray as xr

import bayesmort as bm

AGES, YEARS = np.arange(60, 90), np.arange(2000, 2014)
SEXES = ["female", "male"]


def simulate(labels, years=YEARS, exposure=20_000.0, persistence=0.7, seed=0):
    """Poisson deaths for each combination of `labels`, with the truth behind them."""
    rng, shape = np.random.default_rng(seed), [len(names) for names in labels.values()]
    count, x = np.prod(shape), np.linspace(-1, 1, len(AGES))
    a = -10.7 + 0.1 * AGES + np.linspace(0, 0.4, count)[:, None] * (1 - 0.3 * x)
    common = (1 - 0.3 * x) / len(AGES), rng.normal(-0.6, 0.4, len(years)).cumsum()
    b = np.sqrt(2) * np.cos(np.outer(np.linspace(2, 4, count), x) + np.arange(count)[:, None] * 2)
    k = rng.normal(0, 0.02, (count, 50 + len(years)))
    for t in range(1, k.shape[1]):
        k[:, t] += persistence * k[:, t - 1]
    log_rates = a[..., None] + np.outer(*common) + b[..., None] * k[:, None, 50:]
    rates = xr.DataArray(
        np.exp(log_rates).reshape(*shape, len(AGES), -1), labels | {"age": AGES, "year": years}
    )
    size = exposure * (1 + np.arange(count).reshape(*shape, 1, 1)) + 0 * rates
    cells = xr.Dataset({"deaths": size.copy(data=rng.poisson(size * rates)), "exposure": size})
    cells = cells.assign_coords(age_width=1 + 0 * cells["age"], year_width=1 + 0 * cells["year"])
    data = bm.MortalityData(cells, ["Simulated data."])
    return SimpleNamespace(data=data, rates=rates, B=common[0], K=common[1], b=b, k=k[:, 50:])


@functools.cache
def both_sexes(kind=bm.Coherent):
    return kind().fit(simulate({"sex": SEXES}).data, "laplace", 1, draws=150, chains=2)


@functools.cache
def saved_li_lee():
    """Two draws of both sexes, for which nothing is compiled."""
    return bm.load(Path(__file__).parent / "saved_fits" / "format-3" / "li-lee.nc")
