"""The change in a best estimate that one more year of deaths may bring.

The new best estimate is the mean liability given those deaths. Each draw has both, so a regression
across the draws finds it without refitting.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayesmort.applications.setting import Setting
from bayesmort.data import MortalityData
from bayesmort.data.future import future_grid, without_chains
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results.streams import generator

LEVEL = 0.995
_BAND = 10  # years of age
_DRAWS_A_FEATURE = 100
_BENT = 2  # leading features, whose extremes may be crises that say little about the trend
_ROUGH = 0.15  # the Monte Carlo error, as a share, past which it warns


def one_year_risk(setting: Setting, expected: xr.DataArray) -> dict[str, float]:
    """The change's standard deviation, its Monte Carlo error, and its 99.5% quantile."""
    liabilities = without_chains(expected)
    if not (counts := list(_next_deaths(setting))):
        raise DataError("The basis has no fit behind it, so another year's deaths change nothing.")
    features = _features(np.hstack(counts))
    (count, size), centred = features.shape, liabilities - liabilities.mean()
    fitted = features @ np.linalg.lstsq(features, centred)[0]
    noise = ((centred - fitted) ** 2).sum() / max(count - size - 1, 1)
    # Each feature explains some variance by chance alone.
    variance = max(fitted.var() - size * noise / count, 0)
    error = np.sqrt(
        (noise * (1 + size * noise / (2 * count * fitted.var())) + variance / 2) / count
    )
    if not error <= _ROUGH * np.sqrt(variance):
        warnings.warn(
            f"The one-year risk is rough, with {count:,} draws. Fit more of them, with draws=.",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )
    return {
        "one-year standard deviation": np.sqrt(variance),
        "its Monte Carlo error": error,
        "99.5% one-year value at risk": np.quantile(fitted, LEVEL)
        * np.sqrt(variance)
        / fitted.std(),
    }


def _next_deaths(setting: Setting) -> Iterator[np.ndarray]:
    """Deaths (draw, band) in the year after each fit's data, with the exposure that it last had."""
    for basis in setting.bases:
        for forecast in basis._sources:
            first = forecast.rates["year"].to_numpy()[:1]
            deaths = forecast.deaths(_exposure(forecast.data).expand_dims(year=first), setting.seed)
            yield _in_bands(without_chains(deaths), forecast.data.ages, _BAND)
        if basis._study:
            book = basis._study.data
            means = basis._on(book, future_grid(book, 1)) * _exposure(book).to_numpy()[..., None]
            deaths = generator(setting.seed, book, "next year").poisson(means)
            yield _in_bands(deaths, book.ages, 3 * _BAND)


def _exposure(data: MortalityData) -> xr.DataArray:
    """In the fuller of the last two years, as a study may end in the middle of one."""
    if not data.has_counts:
        raise DataError(
            "The one-year risk needs a fit to deaths and exposures, not to rates alone."
        )
    recent = data.exposure.fillna(0).isel(year=slice(-2, None))
    sizes = recent.sum(data.dims[:-1]).to_numpy()
    return recent.isel(year=-1 if sizes[-1] > 0.9 * sizes[0] else 0, drop=True)


def _in_bands(deaths: np.ndarray, ages: np.ndarray, width: int) -> np.ndarray:
    starts = np.unique((ages - ages[0]) // width, return_index=True)[1]
    return np.add.reduceat(deaths[..., 0], starts, axis=-1).reshape(len(deaths), -1)


def _features(counts: np.ndarray) -> np.ndarray:
    """The counts' leading principal components, and the first few with their extremes faded."""
    roots = np.sqrt(counts)  # whose chance variation is the same in every band
    scores = np.linalg.svd(roots - roots.mean(axis=0), full_matrices=False)[0]
    scores = scores[:, : max(len(counts) // _DRAWS_A_FEATURE, 1)] * np.sqrt(len(counts))
    leading = scores[:, :_BENT]
    features = np.hstack([scores, leading * np.exp(-((leading / 3) ** 2))])
    return features - features.mean(axis=0)
