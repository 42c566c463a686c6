"""What a model's priors allow, beside the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesmort import demography
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import OBSERVED, PROBS, Probs, middles
from bayesmort.plots.fans import crude_expectancy
from bayesmort.plots.views import Label, one_population, titled
from bayesmort.results.html import expectancy_name
from bayesmort.results.intervals import intervals
from bayesmort.results.parts import cells_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.results.prior import PriorDraws

_LINES = 15  # single draws, which show how rough one is where a band cannot


def prior_check(
    prior: PriorDraws,
    *,
    probs: Probs = PROBS,
    sex: str | None = None,
    region: str | None = None,
    ax: Sequence[Axes] | None = None,
    **labels: Label,
) -> np.ndarray:
    """Death rates by age in the last year, and life expectancy by year, as the priors draw them.

    The data should lie well inside the bands, and the single draws should look like mortality.

    Parameters
    ----------
    prior
        From `model.sample_prior(data)`.
    probs
        The probability inside each band.
    sex, region, **labels
        The population, where there are several.
    ax
        Two axes to draw on. By default a new figure's.
    """
    from bayesmort.results.prior import PriorDraws  # so that other charts load no PyMC

    if not isinstance(prior, PriorDraws):
        raise DataError(f"This chart takes model.sample_prior(data), not {type(prior).__name__}.")
    data = one_population(prior.data, {"sex": sex, "region": region, **labels})
    rates = cells_of(prior.rates, data)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")[1]
    by_age, by_year = ax
    ages, last = middles(rates, "age"), data.rates.isel(year=-1).to_numpy()
    _draws(by_age, ages, rates.isel(year=-1), probs)
    canvas.crude_points(by_age, ages, last, canvas.INK, label="Observed", zorder=3, **OBSERVED)
    canvas.log_rates(by_age)
    canvas.legend(by_age)
    title = titled(f"Prior death rates in {data.years[-1]}", data)
    canvas.finish(by_age, canvas.AXIS_NAMES["age"], canvas.RATE, title)

    age, to_age = float(data.ages[0]), table_end(data.rates, None)
    _draws(by_year, data.times, demography.life_expectancy(rates, age, to_age=to_age), probs)
    observed = crude_expectancy(data, age, to_age)
    by_year.plot(data.times, observed, color=canvas.INK, zorder=3, **OBSERVED)
    canvas.finish(by_year, "Year", "Years of life", expectancy_name(age, to_age))
    return np.array([by_age, by_year])


def _draws(ax: Axes, x: np.ndarray, values: xr.DataArray, probs: Probs) -> None:
    table = intervals(values, probs)
    canvas.band(ax, x, table, canvas.BLUE, label="Median")
    some = values.to_numpy()[0, :_LINES].T
    ax.plot(x, some, color=canvas.BLUE, linewidth=0.5, alpha=0.6, label="Single draws")
    canvas.band_key(ax, table, canvas.BLUE)
