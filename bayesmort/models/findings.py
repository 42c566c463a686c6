"""What to tell the user: the crises that a fit found, and data unlike any in the backtests."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from bayesmort.components.ages import mid_ages
from bayesmort.components.catching_up import frontier, sexes_of
from bayesmort.data import MortalityData
from bayesmort.data.populations import count_populations, name_of
from bayesmort.data.wording import count
from bayesmort.models.whole import Whole
from bayesmort.terms import By, Crises, Grid, Shocks, Term
from bayesmort.terms.crises import LIKELY, declared_shares
from bayesmort.terms.futures import Draws
from bayesmort.terms.layout import Layout

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

_NOTED_DRAWS = 300  # enough for an excess in whole percents
_FOUND = 0.08  # the least excess that is named; a bad influenza year is about half of it
_MOST_NAMED = 12  # years in a note
# The edges of the backtests in docs/accuracy.md, with some room.
_EARLIEST_END, _FEWEST_TIMES, _SHORTEST_SPAN, _FEWEST_DEATHS = 1960, 5, 8, 100
_LOWEST_LAG, _HIGHEST_LAG = -1.0, 3.2


def notes(terms: Mapping[str, Term], fit: "Fit") -> list[str]:
    """What a fit of these terms found, and what it warned of."""
    found = [text for x in terms.values() if isinstance(x, Whole) for text in x.model.notes(fit)]
    if crises := [term for term in terms.values() if isinstance(term, Crises)]:
        declared = sorted({year for term in crises for year in term.years or ()})
        layout = Layout.of(terms, fit.data)
        found += _crisis_notes(_excess(layout, fit), layout.nation, declared)
    return found + fit.idata["sample_stats"].attrs.get("doubts", "").splitlines()


def doubts(terms: Mapping[str, Term], grid: Grid) -> list[str]:
    """What the terms have had to assume on this grid."""
    return [
        f"The {type(term).__name__.lower()} {name} {text}"
        for name, term in terms.items()
        for text in term._doubts(grid)
    ]


def _crisis_notes(excess: np.ndarray, data: MortalityData, declared: Sequence[int]) -> list[str]:
    """For each population, the declared and found crisis years and the excess of each."""
    is_declared, is_chosen = declared_shares(data, declared) > 0, tuple(declared) != LIKELY
    labels = [
        str(year) if width == 1 else f"{year}-{year + width - 1}"
        for year, width in zip(data.years, data.year_widths, strict=True)
    ]
    notes, names = [], product(*map(data.labels, data.population_dims))
    seen = (~data.missing).any("age").to_numpy().reshape(excess.shape[1:])
    for name, known, (low, middle, high) in zip(names, seen, excess.swapaxes(0, 1), strict=True):
        whose = f" ({name_of(dict(zip(data.population_dims, name, strict=True)))})" if name else ""
        is_found = ~is_declared & (middle > _FOUND) & (low > _FOUND / 4)
        kinds = {"Treated as crisis years": is_declared, "Found to be crisis years": is_found}
        for kind, chosen in kinds.items():
            largest = sorted(np.flatnonzero(chosen & known), key=lambda i: -middle[i])
            sizes = [
                f"{labels[i]}, {middle[i]:+z.0%} ({low[i]:+z.0%} to {high[i]:+z.0%})"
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


def beyond_backtests(data: MortalityData, reference: str | None) -> list[str]:
    """How the populations that carry the trends differ from all those in the backtests."""
    reasons = []
    if (last := data.years[-1] + data.year_widths[-1] - 1) < _EARLIEST_END:
        reasons.append(
            f"they end in {last}, and the typical pace is that of the years since {_EARLIEST_END}"
        )
    shape = count_populations(data), len(data.ages), len(data.years)
    known = (~data.missing).to_numpy().reshape(shape).any(axis=1)
    leads = [reference in (None, name) for name in data.regions] or [True]
    is_leader = np.array(leads)[By("region")._groups(data).index.ravel()]
    seen = known[is_leader].any(axis=0)
    span = np.ptp(data.years[seen]) + data.year_widths[seen][-1] if seen.any() else 0
    if seen.sum() < _FEWEST_TIMES or span < _SHORTEST_SPAN:
        points = count(int(seen.sum()), "point")
        reasons.append(f"they have only {points} in time, over {count(int(span), 'year')}")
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


def _excess(layout: Layout, fit: "Fit") -> np.ndarray:
    """The share by which deaths exceed the trend: three quantiles (3, population, year)."""
    data, some = layout.nation, slice(None, None, 1 + fit._count // _NOTED_DRAWS)
    state = fit._constants | {name: values[some] for name, values in fit._draws.items()}
    passing = (placed for name, placed in layout.placed.items() if layout.is_national(name))
    surface = sum(
        (Draws(x, state).fitted() for x in passing if isinstance(x.term, Crises | Shocks)),
        np.zeros((1, *data.shape)),
    ).reshape(-1, count_populations(data), *data.shape[-2:])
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
