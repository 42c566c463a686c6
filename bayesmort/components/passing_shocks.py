"""Heavy-tailed period shocks, which last for one year and leave the trend where it was.

A year's shock has Student's t weights on a few smooth age curves. The first weight is its size.
It also has an age pattern of its own, whose scale is in proportion to that size: the 2020
pandemic spared children and hit young adults hard, and that must pass too.
"""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy import stats

from bayesmort.components.series import shocks
from bayesmort.data import MortalityData

_TAILS = 4  # degrees of freedom
_OWN_PATTERN = 0.5  # its scale over the shock's size
_CRISIS = 0.04  # the least excess that marks a crisis; a bad influenza year is about this
_NEIGHBOURS = 15  # years that set the trend from which one stands out


def passing_shocks(
    data: MortalityData, curves: np.ndarray, patterns: np.ndarray, scale: TensorVariable
) -> TensorVariable:
    """Shocks (age, year) from `curves` and `patterns`, each (age, mode).

    For the own pattern's scale, a fitted year's crude `excess` stands in for its size. Tying the
    scale to the sampled size makes a curved ridge that no coordinates straighten. In an ordinary
    year the pattern is too small to matter, so the graph carries it only for the one year in
    seven, and at least four, that stand out most.
    """
    pm.modelcontext(None).add_coord("shock_curve", np.arange(curves.shape[1]))
    sigma = pt.sqrt(scale**2 + pm.Data("shock_crisis", crisis(data), dims="year") ** 2)
    weights = pm.StudentT("shock", _TAILS, sigma=sigma, dims=("shock_curve", "year"))
    sizes = np.abs(excess(data))
    chosen = np.sort(np.argsort(-sizes, kind="stable")[: max(4, len(sizes) // 7)])
    years = pm.Data("shock_years", _OWN_PATTERN * np.diag(sizes)[chosen])
    main = curves[:, 0] / np.linalg.norm(curves[:, 0])  # left to the heavy-tailed weight alone
    modes = pm.Data("shock_patterns", patterns - np.outer(main, main @ patterns))
    own = pm.Normal("shock_own", shape=(modes.shape[1], years.shape[0]))
    return pm.Data("shock_curves", curves) @ weights + modes @ (own @ years)


def future_shocks(
    state: Mapping[str, np.ndarray], scale: np.ndarray, steps: int, rng: np.random.Generator
) -> np.ndarray:
    """New `passing_shocks` (draw, age, step), where `scale` is (draw,)."""
    curves, patterns = state["shock_curves"], state["shock_patterns"]
    weights = rng.spawn(1)[0].standard_t(_TAILS, (steps, len(scale), curves.shape[1]))
    size = np.abs(weights[..., :1])
    own = _OWN_PATTERN * size * shocks(rng, steps, len(scale), patterns.shape[1])
    both = scale[:, None] * np.concatenate([weights, own], axis=-1)
    return np.hstack([curves, patterns]) @ both.transpose(1, 2, 0)


def crisis(data: MortalityData) -> np.ndarray:
    """An extra scale for the shocks of years (year,) whose excess is far above the ordinary.

    Under Student's t alone, two pandemic years in a row are as improbable as a turn in the trend.
    """
    values = excess(data)
    ordinary = max(_CRISIS, 3 * stats.median_abs_deviation(values, scale="normal"))
    return np.sqrt(np.maximum(values, ordinary) ** 2 - ordinary**2)


def excess(data: MortalityData) -> np.ndarray:
    """Roughly how far each year's log rates stand above its neighbours' trend (year,)."""
    log_rates = xr.ufuncs.log(data.rates.where(data.rates > 0))
    weights = data.deaths.fillna(0).mean("year") ** 0.5 if data.has_counts else log_rates.notnull()
    index = (log_rates - log_rates.mean("year")).weighted(weights).mean("age").to_numpy()
    known = np.isfinite(index)
    if known.sum() < 2:
        return np.zeros(len(index))
    index = np.interp(data.times, data.times[known], index[known])
    nearest = np.argsort(np.abs(data.times[:, None] - data.times), kind="stable")[:, :_NEIGHBOURS]
    lines = [
        stats.siegelslopes(index[near], data.times[near] - time)
        for near, time in zip(nearest, data.times, strict=True)
    ]
    return index - [line.intercept for line in lines]
