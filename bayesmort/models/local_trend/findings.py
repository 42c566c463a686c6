"""What to tell the user: the crises that a fit found, and data unlike any in the backtests."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from bayesmort.components.ages import mid_ages
from bayesmort.components.catching_up import frontier, sexes_of
from bayesmort.components.crises import crisis_excess, declared_shares
from bayesmort.data import MortalityData
from bayesmort.models.local_trend.layers import Plan
from bayesmort.results.protocol import State

_FOUND = 0.08  # the least excess that is named; a bad influenza year is about half of it
_MOST_NAMED = 12  # years in a note
# The edges of the backtests in docs/accuracy.md, with some room.
_EARLIEST_END, _FEWEST_TIMES, _SHORTEST_SPAN, _FEWEST_DEATHS = 1960, 5, 8, 100
_LOWEST_LAG, _HIGHEST_LAG = -1.0, 3.2


def crisis_notes(
    plan: Plan, state: State, data: MortalityData, declared: Sequence[int], is_chosen: bool
) -> list[str]:
    """For each population, the declared and found crisis years and the excess of each.

    `is_chosen` says that the user declared them, so that any outside the data deserve a word.
    """
    excess, is_declared = _excess(plan, state, data), declared_shares(data, declared) > 0
    labels = [
        str(year) if width == 1 else f"{year}-{year + width - 1}"
        for year, width in zip(data.years, data.year_widths, strict=True)
    ]
    notes, names = [], product(data.sexes or [""], data.regions or [""])
    seen = (~data.missing).any("age").to_numpy().reshape(excess.shape[1:])
    for name, known, (low, middle, high) in zip(names, seen, excess.swapaxes(0, 1), strict=True):
        whose = f" ({', '.join(filter(None, name))})" if any(name) else ""
        is_found = ~is_declared & (middle > _FOUND) & (low > _FOUND / 4)
        kinds = {"Treated as crisis years": is_declared, "Found to be crisis years": is_found}
        for kind, chosen in kinds.items():
            largest = sorted(np.flatnonzero(chosen & known), key=lambda i: -middle[i])
            sizes = [
                f"{labels[i]}, {middle[i]:+.0%} ({low[i]:+.0%} to {high[i]:+.0%})"
                for i in sorted(largest[:_MOST_NAMED])
            ]
            if smaller := [labels[i] for i in sorted(largest[_MOST_NAMED:])]:
                sizes.append(f"and less in {', '.join(smaller)}")
            if sizes:
                what = "deaths over the trend" if data.has_counts else "mean rate over the trend"
                notes.append(
                    f"{kind}{whose}, with the {what} and a 95% interval: {'; '.join(sizes)}."
                )
    if ((is_declared | (excess[1] > _FOUND))[:, -1]).any():
        notes.append("The data end in a crisis. Forecasts allow for its passing and its staying.")
    if is_chosen and (
        absent := [year for year in declared if not declared_shares(data, [year]).any()]
    ):
        notes.append(f"The data lack the declared crisis years {', '.join(map(str, absent))}.")
    return notes


def beyond_backtests(plan: Plan, data: MortalityData) -> list[str]:
    """How the populations that carry the trends differ from all those in the backtests."""
    reasons = []
    if (last := data.years[-1] + data.year_widths[-1] - 1) < _EARLIEST_END:
        reasons.append(
            f"they end in {last}, and the typical pace is that of the years since {_EARLIEST_END}"
        )
    shape = len(plan.units), len(data.ages), len(data.years)
    known = (~data.missing).to_numpy().reshape(shape).any(axis=1)
    is_leader = plan.leaders.any(axis=0)
    seen = known[is_leader].any(axis=0)
    span = np.ptp(data.years[seen]) + data.year_widths[seen][-1] if seen.any() else 0
    if seen.sum() < _FEWEST_TIMES or span < _SHORTEST_SPAN:
        reasons.append(f"they have only {seen.sum()} points in time, over {span} years")
    ratios, deaths = (values[is_leader] for values in _against_frontier(data, shape))
    if deaths.sum() < _FEWEST_DEATHS * seen.sum():
        reasons.append(
            f"they hold only {deaths.sum() / seen.sum():.0f} deaths a year, so the priors set the "
            "trend (bm.Coherent(reference=...) can borrow a nation's)"
        )
    if (odd := ratios[(np.log(ratios) < _LOWEST_LAG) | (np.log(ratios) > _HIGHEST_LAG)]).size:
        reasons.append(
            f"their death rates are {odd[0]:.2g} times those of the countries with the lowest "
            "(check the units, and that they cover all causes of death)"
        )
    if not reasons:
        return []
    return [
        f"These data lie outside all that the model was backtested on: {'; '.join(reasons)}. Its "
        "intervals may not hold."
    ]


def _excess(plan: Plan, state: State, data: MortalityData) -> np.ndarray:
    """The share by which deaths exceed the trend: three quantiles (3, population, year)."""
    surface = 0
    for layer in plan.layers:
        if "crisis" in layer.sizes:
            shock = state[f"{layer.prefix}shock_curves"] @ state[f"{layer.prefix}shock"]
            surface += layer.spread(crisis_excess(state, layer.prefix, slice(None)) + shock)
    weights = data.deaths.fillna(0).to_numpy() if data.has_counts else np.ones(data.shape)
    weights = weights.reshape(np.shape(surface)[1:]) + 1e-6
    ratio = weights.sum(axis=-2) / (weights * np.exp(-surface)).sum(axis=-2)
    return np.quantile(ratio - 1, [0.025, 0.5, 0.975], axis=0)


def _against_frontier(data: MortalityData, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each population's last rates over the frontier's, and its deaths (infinite if unknown)."""
    ages, times = mid_ages(data), data.times[-_FEWEST_TIMES:]
    logs = [[frontier(ages, time, sex) for time in times] for sex in sexes_of(data)]
    best = np.repeat(np.exp(logs).mT, shape[0] // len(logs), axis=0)
    if data.has_counts:
        deaths = data.deaths.fillna((data.lower + data.upper) / 2).to_numpy().reshape(shape)
        size = np.where(np.isnan(deaths), 0, data.exposure.to_numpy().reshape(shape))
        actual, expected = deaths[..., -len(times) :], size[..., -len(times) :] * best
        totals = np.nansum(deaths, axis=(1, 2))
    else:
        actual = data.rates.to_numpy().reshape(shape)[..., -len(times) :] / best
        expected, totals = np.isfinite(actual), np.full(shape[0], np.inf)
    return (np.nansum(actual, axis=(1, 2)) + 1) / (np.sum(expected, axis=(1, 2)) + 1), totals
