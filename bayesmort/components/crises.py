"""Shocks, which last a year, and crises, which linger and fade. Neither moves the trend."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.components.effects import Effects
from bayesmort.components.series import shocks
from bayesmort.data import MortalityData
from bayesmort.inference.linear.terms import Variance

type State = Mapping[str, np.ndarray]

#: Years in which a crisis is likely anywhere: the world wars, and COVID-19.
LIKELY = (*range(1914, 1919), *range(1939, 1946), *range(2020, 2023))
#: Degrees of freedom. With fewer, a middling outlier's posterior has two modes, and mixes badly.
TAILS = 7
LINGERING = 0.6  # the share of a crisis that is usually left a year later
_AFTERMATH = 0.2  # of a declared year's scale, which the year after it has
_OWN_PATTERN = 0.5  # its scale over that of the crisis
_UNSTEADY = 0.5  # the sd of the log of the share that is left, in a forecast
_STAYS = 0.15  # the chance that part of a crisis stays for good


def declared_shares(data: MortalityData, years: Iterable[int]) -> np.ndarray:
    """How much of each of the data's periods (year,) lies in `years`."""
    since = np.fromiter(years, int)[:, None] - data.years
    return ((since >= 0) & (since < data.year_widths)).sum(axis=0) / data.year_widths


def passing_shocks(
    effects: Effects, curves: np.ndarray, years: int, *parts: Variance, tails: int = TAILS
) -> TensorVariable:
    """Student's t weights on `curves` (age, curve), new each year: ([group], age, year)."""
    graph = pm.modelcontext(None)
    graph.add_coord("shock_curve", np.arange(curves.shape[1]))
    stored, each = effects.data("shock_curves", curves), effects.data("shock_times", np.eye(years))
    dims = "shock_curve", "year"
    return stored @ effects.surface("shock", stored, each, parts, tails, True, dims)


def crises(
    effects: Effects,
    data: MortalityData,
    curves: np.ndarray,
    patterns: np.ndarray,
    declared: Iterable[int],
    size: Variance,
    scale: Variance,
) -> TensorVariable:
    """Excess log rates ([group], age, year), of which `LINGERING` is left each year.

    Each year adds Student's t weights on `curves`, with the variance `scale`, which is small:
    a year has either nearly none, or what only the tails explain. The `declared` years add the
    variance `size`, and weights on `patterns` for an age pattern of their own. So does the last
    year, with `scale`, since no later year can show what in it was passing.
    """
    declared = list(declared)
    share = declared_shares(data, declared)
    after = declared_shares(data, {year + 1 for year in declared} - set(declared))
    since = data.times - data.times[:, None]
    fading = np.where(since >= 0, LINGERING ** np.abs(since), 0)
    parts = [scale, Variance(size.weights * (share + _AFTERMATH * after) ** 2, size.scales)]
    pm.modelcontext(None).add_coord("crisis_curve", np.arange(curves.shape[1]))
    ages, times = effects.data("crisis_curves", curves), effects.data("crisis_fading", fading)
    dims = "crisis_curve", "year"
    weights = effects.surface("crisis", ages, times, parts, TAILS, True, dims)

    chosen = np.union1d(np.flatnonzero(share), [len(share) - 1])
    parts = [
        Variance(_OWN_PATTERN**2 * np.broadcast_to(w, share.shape)[chosen], s) for w, s in parts
    ]
    modes, years = (
        effects.data("shock_patterns", patterns),
        effects.data("shock_years", fading[chosen]),
    )
    own = effects.surface("shock_own", modes, years, parts, TAILS)
    return ages @ (weights @ times) + modes @ (own @ years)


def crisis_excess(state: State, prefix: str, years: slice) -> np.ndarray:
    """The surface of `crises` (draw, [group], age, year) in some fitted years."""
    terms = (
        ("crisis_curves", "crisis", "crisis_fading"),
        ("shock_patterns", "shock_own", "shock_years"),
    )
    return np.sum(
        [
            state[prefix + ages] @ (state[prefix + weights] @ state[prefix + times][:, years])
            for ages, weights, times in terms
        ],
        axis=0,
    )


def remaining(ahead: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """The share (*shape, time) of today's crisis that is left, so many years `ahead`.

    It usually fades, at an unsteady pace that may first be a rise. Part of it may stay.
    """
    years, (chance, part) = np.rint(ahead).astype(int), rng.spawn(1)[0].random((2, *shape))
    stays = np.where(chance < _STAYS, part, 0)
    logs = np.log(LINGERING) + _UNSTEADY * np.minimum(shocks(rng, years[-1], *shape), 2)
    return np.moveaxis(stays + (1 - stays) * np.exp(logs.cumsum(axis=0)[years - 1]), 0, -1)


def heavy_tailed(
    scale: np.ndarray, steps: int, curves: int, rng: np.random.Generator
) -> np.ndarray:
    """Student's t weights (step, draw, [group], curve), where `scale` is (draw, [group])."""
    return scale[..., None] * rng.spawn(1)[0].standard_t(TAILS, (steps, *scale.shape, curves))


def faded(onsets: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """What is left (..., time) of each year's `onsets` (year, ...), so many years `ahead`."""
    for before, value in pairwise(onsets):
        value += LINGERING * before
    return np.moveaxis(onsets[np.rint(ahead).astype(int) - 1], 0, -1)
