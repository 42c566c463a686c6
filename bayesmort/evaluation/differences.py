"""Differences between models' mean scores, with errors that allow for cells moving together."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

COLUMNS = ("difference", "se", "lower_95", "upper_95", "clusters")


def pairwise(scores: pd.DataFrame, clusters: np.ndarray) -> list[tuple]:
    """For each pair of columns of `scores` (cell, model): their names, and then `COLUMNS`."""
    return [
        (first, second, *mean_with_error((scores[first] - scores[second]).to_numpy(), clusters))
        for first, second in combinations(scores.columns, 2)
    ]


def mean_with_error(values: np.ndarray, clusters: np.ndarray) -> tuple[float, ...]:
    """The mean of the values that are known, and its error if only whole clusters are independent.

        se^2 = G / (G - 1) sum over clusters of (sum of their values' residuals)^2 / n^2

    The interval takes Student's t with G - 1 degrees of freedom, for G clusters.
    """
    known = ~np.isnan(values)
    values, (_, cluster) = values[known], np.unique(clusters[known], return_inverse=True)
    count, mean = int(cluster.max(initial=-1)) + 1, values.mean() if values.size else np.nan
    if count < 2 or not np.isfinite(mean):
        return mean, np.nan, np.nan, np.nan, count
    sums = np.bincount(cluster, values - mean)
    se = np.sqrt(count / (count - 1) * (sums @ sums)) / values.size
    reach = stats.t.ppf(0.975, count - 1) * se
    return mean, se, mean - reach, mean + reach, count
