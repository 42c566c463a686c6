"""Each population's deaths by year, beside those that a fixed or a reference's rates would give."""

from itertools import product
from typing import NamedTuple

import numpy as np

from bayesmort.data.mortality import MortalityData

# A sex, a region and a label of each group, with "" for the sum over them
type Population = tuple[str, ...]

_MEMORY = 10  # years, over which an older year's weight in the age pattern falls by a factor of e


class Yearly(NamedTuple):
    """Sums over ages (population, year)."""

    deaths: np.ndarray
    expected: np.ndarray  # zero in a year of which nothing is known
    ages: np.ndarray  # the sum of the ages of the expected deaths
    variance: np.ndarray  # of the deaths, if they were as expected


def yearly_deaths(
    data: MortalityData, reference: str | None = None
) -> tuple[list[Population], Yearly]:
    """Deaths, and those expected at each population's usual rates or at its reference's.

    The populations are followed by their sums over each dim, with the sum of all last.
    """
    data = data.all_causes()
    deaths, exposure = _counts(data)
    recent = np.exp((data.times - data.times[-1]) / _MEMORY)
    rates = ratio(deaths @ recent, exposure @ recent)[..., None]
    scatter = _scatter(deaths, rates * exposure, recent)
    if reference is not None:
        at, axis = [data.regions.index(reference)], data.dims.index("region")
        rates = ratio(deaths.take(at, axis), exposure.take(at, axis))
        deaths = deaths * (exposure.take(at, axis) > 0)
    expected = rates * exposure
    middles = data.ages + np.minimum(data.widths, 20) / 2
    total = expected.sum(axis=-2)
    variance = total * np.maximum(scatter, 1 if data.has_counts else 1e-9)[..., None]
    sums = np.array([deaths.sum(axis=-2), total, middles @ expected, variance])
    for axis in range(1, sums.ndim - 1):
        sums = np.concatenate([sums, sums.sum(axis, keepdims=True)], axis)
    populations = list(product(*([*data.labels(x), ""] for x in ("sex", "region", *data.groups))))
    return populations, Yearly(*sums.reshape(len(sums), len(populations), -1))


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The quotient, with zero where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _counts(data: MortalityData) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and exposures, both zero in a missing cell. Rates alone get a life table's people."""
    stored = {name: array.to_numpy() for name, array in data.dataset.items()}
    if data.has_counts:
        middle = (stored["lower"] + stored["upper"]) / 2
        deaths = np.where(np.isnan(stored["deaths"]), middle, stored["deaths"])
        exposure = stored["exposure"]
    else:
        rates, widths = stored["rate"], np.minimum(data.widths, 5)[:, None]
        usual = ratio(np.nansum(rates, -1), np.isfinite(rates).sum(-1))[..., None] * widths
        exposure = widths * np.exp(usual / 2 - usual.cumsum(axis=-2))
        deaths = rates * exposure
    known = np.isfinite(deaths) & (exposure > 0)
    return np.where(known, deaths, 0), np.where(known, exposure, 0)


def _scatter(deaths: np.ndarray, expected: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A cell's variance over its mean, which is 1 for Poisson counts and more for amounts.

    It is taken from changes between years, each at its own level, so that trends add little.
    """
    expected = expected * ratio(deaths.sum(axis=-2), expected.sum(axis=-2))[..., None, :]
    both = np.minimum(expected[..., 1:], expected[..., :-1])
    sizes = ratio(expected[..., 1:] * expected[..., :-1], expected[..., 1:] + expected[..., :-1])
    squares = np.diff(ratio(deaths, expected)) ** 2 * sizes
    return ratio((squares * both).sum(axis=-2) @ weights[1:], both.sum(axis=-2) @ weights[1:])
