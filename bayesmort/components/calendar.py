"""Series with a value in every calendar year, for data with gaps or in periods."""

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.data import MortalityData


def calendar_years(data: MortalityData) -> np.ndarray:
    """Every year from the data's first to their last."""
    return np.arange(data.years[0], data.years[-1] + data.year_widths[-1])


def period_means(series: TensorVariable, data: MortalityData) -> TensorVariable:
    """The mean (year, ...) of a series (calendar year, ...) over each of the data's periods."""
    since = calendar_years(data) - data.years[:, None]
    widths = data.year_widths[:, None]
    return pm.Data("period_weights", ((since >= 0) & (since < widths)) / widths) @ series


def years_ahead(data: MortalityData, times: np.ndarray) -> int:
    """The number of calendar years in the forecast periods at `times`."""
    return len(times) * int(data.year_widths[-1])


def future_means(paths: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The mean (draw, time, p) of yearly paths (draw, year, p) over each forecast period."""
    return paths.reshape(len(paths), len(times), -1, paths.shape[-1]).mean(axis=2)


def on_calendar(values: np.ndarray, data: MortalityData) -> np.ndarray:
    """Estimates (year, p) interpolated to every calendar year, across gaps and NaN."""
    known, years = np.isfinite(values).all(axis=1), calendar_years(data)
    return np.column_stack([np.interp(years, data.times[known], each) for each in values[known].T])
