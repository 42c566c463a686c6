"""Simulated deaths by cause, and one fit of two sexes for tests to share.

Give a test that calls `two_sexes()` the mark `xdist_group("causes")`.
"""

import functools

import numpy as np
import xarray as xr

import bayesmort as bm

AGES, YEARS = [0, 20, 40, 60, 70, 80, 90], range(2005, 2015)


def simulate(seed=0, **options):
    return bm.datasets.simulate_causes(**{"ages": AGES, "years": YEARS, "seed": seed} | options)


def with_deaths(data, deaths, **more):
    return bm.MortalityData(data.dataset.assign(deaths=deaths, **more), data.notes)


def suppressed(data, most=9):
    """The same, with counts up to `most` known only to be so."""
    bound = xr.zeros_like(data.deaths).where(data.deaths <= most)
    return with_deaths(data, data.deaths.where(bound.isnull()), lower=bound, upper=bound + most)


def side_by_side(dim, labels, **options):
    parts = [simulate(at, population=2e6 * (1 + at), **options) for at in range(len(labels))]
    table = xr.concat([each.data.dataset for each in parts], dim).assign_coords({dim: labels})
    return bm.MortalityData(table, ["Simulated data."])


def laplace(model, data, draws=200):
    return model.fit(data, "laplace", 1, draws=draws, chains=1)


def errors(draws, truth):
    """How many posterior standard deviations each log rate is from the truth, where it has one."""
    logs, true = (np.log(x.where(x > 0)) for x in (draws, truth))
    found = ((logs.mean(("chain", "draw")) - true) / logs.std(("chain", "draw"))).to_numpy()
    return found[~np.isnan(found)]


@functools.cache
def two_sexes():
    return laplace(bm.Causes(), side_by_side("sex", ["female", "male"]), 300)
