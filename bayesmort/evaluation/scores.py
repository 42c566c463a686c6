"""Score one forecast against held-out data. docs/comparison.md defines each score."""

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.future import without_chains
from bayesmort.errors import DataError
from bayesmort.results.criteria import log_sum_exp
from bayesmort.results.forecast import Forecast

PERCENTS = (80, 95)
SCORES = (
    "observed_rate", "rate", "error", "crps", "log_score", "pit",
    "cover_80", "cover_95", "width_80", "width_95",
    "life_observed", "life_error", "life_cover_80", "life_cover_95",
)  # fmt: skip
_BLOCK = 4_000_000  # values at a time
_TILE = 64  # draws transposed at a time, which stay in the cache


def score(forecast: Forecast, data: MortalityData, seed: int) -> dict[str, np.ndarray]:
    """Each of `SCORES`, in the shape of `data`, and NaN where it has no value.

    Scores of life expectancy stand at the first age with any data, from which it is measured.
    """
    _check_covers(forecast.rates, data)
    labels = {
        dim: index.to_numpy()
        for dim, index in data.dataset.indexes.items()
        if not index.equals(forecast.rates.indexes[dim])  # selecting makes a copy
    }
    rates = without_chains(forecast.rates.sel(labels))
    noise = np.random.default_rng(seed)  # so that a population's name cannot move its scores
    if data.has_counts:
        simulated = without_chains(forecast.deaths(data.exposure, noise))
    else:
        simulated = without_chains(forecast.crude_rates(seed=noise).sel(labels))
    # Every model splits ties with the same numbers, and every origin with new ones.
    rng = np.random.default_rng([seed, int(data.years[0])])
    ties, life_ties = rng.random(data.shape), rng.random(data.shape)[..., 0, :]

    scores = {name: np.full(data.shape, np.nan) for name in SCORES}
    scores["observed_rate"] = data.rates.to_numpy()
    scores["log_score"] = _log_score(forecast, rates, data)
    crude = np.where(scores["observed_rate"] > 0, scores["observed_rate"], np.nan)
    low, high, exposure = _bounds(data)
    for at in np.ndindex(data.shape[:-2]):  # a population at a time, which bounds the memory
        scores["rate"][at] = _quantile(_ordered(rates[:, *at]), 0.5)
        known = low[at], high[at], exposure[at]
        for name, values in _rate_scores(simulated[:, *at], *known, ties[at], data).items():
            scores[name][at] = values
        first = int(np.isfinite(exposure[at]).any(axis=-1).argmax())
        older = low[at][first:], high[at][first:], exposure[at][first:], life_ties[at]
        for name, values in _life_scores(simulated[:, *at, first:], *older, data).items():
            scores[name][at][first] = values
    scores["error"] = np.log(scores["rate"] / crude)
    return scores


def crps(ordered: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """E|X - y| - E|X - X'| / 2 for draws (..., draw) in rising order.

    That is twice the mean quantile loss, with the draws as quantiles at the middles of their ranks.
    """
    count = ordered.shape[-1]
    excess = ordered - observed[..., None]
    weighted = excess @ (np.arange(0.5, count) / count)
    return 2 * (np.maximum(excess, 0, out=excess).sum(axis=-1) - weighted) / count


def years_lived(rates: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Life expectancy (..., year) within the age groups of `rates` (..., age, year).

    The hazard is constant in each group. `widths` is (age, year), and 0 leaves a group out.
    """
    alive, total = np.ones_like(rates[..., 0, :]), np.zeros_like(rates[..., 0, :])
    for age, width in enumerate(widths):
        rate = np.maximum(rates[..., age, :], 1e-12)
        dying = alive * -np.expm1(-rate * width)
        total += dying / rate
        alive -= dying
    return total


def _bounds(data: MortalityData) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and the most that each cell's deaths can be, and its exposure. NaN if unknown.

    Rates alone stand as deaths in an exposure of one.
    """
    if not data.has_counts:
        rates = data.rates.where(data.rates > 0).to_numpy()
        return rates, rates, np.where(np.isnan(rates), np.nan, 1.0)
    low, high = (data.deaths.fillna(bound).to_numpy() for bound in (data.lower, data.upper))
    return low, high, data.exposure.where(~data.missing).to_numpy()


def _rate_scores(
    simulated: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    exposure: np.ndarray,
    ties: np.ndarray,
    data: MortalityData,
) -> dict[str, np.ndarray]:
    ordered, half = _ordered(simulated), 0.5 * data.has_counts
    if data.has_counts:
        pit = _pit(ordered, np.rint(low) - 0.5, np.rint(high) + 0.5, ties)
    else:
        pit = _pit(ordered, low, high, ties)
    # Dividing both sides by the exposure would change neither CRPS nor a width.
    logs = np.log(ordered + half, out=ordered)
    scores = {"pit": pit, "crps": crps(logs, np.log(np.where(low == high, low, np.nan) + half))}
    for percent in PERCENTS:
        width = _quantile(logs, 0.5 + percent / 200) - _quantile(logs, 0.5 - percent / 200)
        scores[f"cover_{percent}"] = _covered(pit, percent)
        scores[f"width_{percent}"] = np.where(np.isnan(exposure), np.nan, width)
    return scores


def _life_scores(
    simulated: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    exposure: np.ndarray,
    ties: np.ndarray,
    data: MortalityData,
) -> dict[str, np.ndarray]:
    """Life expectancy of the simulated crude rates, against that of the observed ones."""
    middle = (low + high) / 2
    if (low < high).any():  # coarsen the simulated counts as the censored ones were
        hidden = (low < high) & (simulated > low - 0.5) & (simulated < high + 0.5)
        simulated = np.where(hidden, middle, simulated)
    reached = np.logical_or.accumulate(~np.isnan(exposure[::-1]))[::-1]  # to the last known age
    widths = np.where(reached, data.widths[-len(low) :, None], 0)
    least = np.where(np.isinf(widths) & data.has_counts, 0.5, 0)  # or nobody would ever die

    def expectancy(deaths: np.ndarray) -> np.ndarray:
        rates = np.maximum(deaths, least)
        rates /= exposure
        rates[..., ~reached] = 0
        return years_lived(rates, widths)

    observed = np.where(reached[0], expectancy(middle), np.nan)
    ordered = _ordered(expectancy(simulated))
    pit = _pit(ordered, observed, observed, ties)
    scores = {"life_observed": observed, "life_error": _quantile(ordered, 0.5) - observed}
    return scores | {f"life_cover_{percent}": _covered(pit, percent) for percent in PERCENTS}


def _log_score(forecast: Forecast, rates: np.ndarray, data: MortalityData) -> np.ndarray:
    """The log of each cell's probability, averaged over draws."""
    step, sums = max(1, _BLOCK // rates[0].size), []
    for first in range(0, len(rates), step):
        block = slice(first, first + step)
        with np.errstate(divide="ignore"):  # a draw may rule a count out
            each = forecast.likelihood.predictive(np.log(rates[block]), forecast.noise[block], data)
        sums.append(log_sum_exp(each, axis=0))
    return log_sum_exp(np.array(sums), axis=0) - np.log(len(rates))


def _ordered(draws: np.ndarray) -> np.ndarray:
    """Draws (draw, ...) as (..., draw), in rising order."""
    ordered = np.empty((*draws.shape[1:], len(draws)))
    for first in range(0, len(draws), _TILE):
        ordered[..., first : first + _TILE] = np.moveaxis(draws[first : first + _TILE], 0, -1)
    ordered.sort()
    return ordered


def _quantile(ordered: np.ndarray, level: float) -> np.ndarray:
    place = level * (ordered.shape[-1] - 1)
    below, above = ordered[..., int(place)], ordered[..., int(np.ceil(place))]
    return below + place % 1 * (above - below)


def _pit(ordered: np.ndarray, low: np.ndarray, high: np.ndarray, ties: np.ndarray) -> np.ndarray:
    """The share of draws below `low`, and a random part of those from there to `high`."""
    below = (ordered < low[..., None]).mean(axis=-1)
    through = (ordered <= high[..., None]).mean(axis=-1)
    return np.where(np.isnan(low), np.nan, below + ties * (through - below))


def _covered(pit: np.ndarray, percent: int) -> np.ndarray:
    return np.where(np.isnan(pit), np.nan, np.abs(pit - 0.5) < percent / 200)


def _check_covers(rates: xr.DataArray, data: MortalityData) -> None:
    for dim in data.dims:
        if absent := data.dataset.indexes[dim].difference(rates.indexes[dim]).tolist():
            raise DataError(f"The forecast has no {dim} {absent[0]}, and the held-out data do.")
    if (rates["year_width"].sel(year=data.years).to_numpy() != data.year_widths).any():
        raise DataError(
            "The held-out periods are not as long as the last one fitted. Select periods of one "
            "length."
        )
