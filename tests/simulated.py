"""Small simulated tables for tests. None of these numbers is real."""

import numpy as np

import bayesmort as bm

AGES = np.arange(60, 90)
YEARS = np.arange(2000, 2014)


def log_rates(ages=AGES, years=YEARS, seed=0):
    """A Gompertz curve with a modal age near 85 that falls about 2% a year, faster when younger."""
    steps = np.random.default_rng(seed).normal(-0.02, 0.015, len(years)) * np.gradient(years)
    loading = np.linspace(1.3, 0.7, len(ages))
    return (-10.5 + 0.1 * np.asarray(ages))[:, None] + np.outer(loading, steps.cumsum())


def table(ages=AGES, years=YEARS, seed=0, exposure=20_000.0, dispersion=0.02):
    """Negative binomial deaths around `log_rates`."""
    rng = np.random.default_rng(seed + 1)
    mean = exposure * np.exp(log_rates(ages, years, seed))
    deaths = rng.poisson(mean * rng.gamma(dispersion**-2, dispersion**2, mean.shape))
    return from_counts(deaths, exposure, ages, years)


def from_counts(deaths, exposure, ages=AGES, years=YEARS):
    exposure = np.broadcast_to(exposure, np.shape(deaths))
    data = bm.MortalityData.from_arrays(deaths=deaths, exposure=exposure, ages=ages, years=years)
    return data.with_note("Simulated data.")
