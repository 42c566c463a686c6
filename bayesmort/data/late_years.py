"""Find a run of last years with far fewer deaths than the years before it lead one to expect."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, kl_div

from bayesmort.data.yearly_deaths import Yearly, ratio

# By mean age at death: the least share of its expected deaths that a real year has, and by how much
# that is lower for each further year of a run. Deaths of the young have fallen fastest.
_AGES, _LEAST, _FALL = (30, 45, 70), (0.6, 0.65, 0.82), (0.1, 0.05, 0.04)
_AHEAD = 8  # years of a run that are set against the trend; later ones need only stay low
_BEFORE, _RECENT = 10, 5  # time points that give the trend, and its level
_SHOCK, _TREND = 0.03, 0.03  # usual standard deviations of a year's log rate, and of its slope


class Run(NamedTuple):
    """Positions of the first and last late years, and their share of the expected deaths."""

    first: int
    last: int
    share: float


def late_runs(yearly: Yearly, times: np.ndarray, chance: float = 1e-6) -> dict[int, Run]:
    """The late years of each population that has any, among the years that are known for it.

    So few deaths must be rarer than `chance`, which the populations share.
    """
    found, chance = {}, chance / len(yearly.deaths)
    masks, kinds = np.unique(yearly.expected > 0, axis=0, return_inverse=True)
    for kind, mask in enumerate(masks):
        rows, known = np.flatnonzero(kinds == kind), np.flatnonzero(mask)
        part = Yearly(*(values[np.ix_(rows, known)] for values in yearly))
        firsts = _first_late(part, times[known], chance)
        for at in np.flatnonzero(firsts):
            own, first = Yearly(*(values[[at]] for values in part)), firsts[at]
            # Reporting often fades, so the years before the clearest run may be late too.
            while earlier := _first_late(_until(own, first), times[known[:first]], chance)[0]:
                first = earlier
            share = own.deaths[0, first:].sum() / _expected(own, times[known], first).sum()
            found[int(rows[at])] = Run(known[first], known[-1], share)
    return found


def _until(yearly: Yearly, stop: int) -> Yearly:
    return Yearly(*(values[:, :stop] for values in yearly))


def _first_late(yearly: Yearly, times: np.ndarray, chance: float) -> np.ndarray:
    """Where each population's clearest late run starts, or 0."""
    best, firsts = np.zeros(len(yearly.deaths)), np.zeros(len(yearly.deaths), int)
    scatter = ratio(yearly.variance.sum(axis=1), yearly.expected.sum(axis=1))[:, None]
    ages = ratio(yearly.ages, yearly.expected)
    for first in range(2, len(times)):
        deaths, expected = yearly.deaths[:, first:], _expected(yearly, times, first)
        ahead = times[first:] - times[first - 1]
        n = max(1, int((ahead <= _AHEAD).sum()))
        least, fall = (np.interp(ages[:, [first - 1]], _AGES, x) for x in (_LEAST, _FALL))
        least *= np.exp(-fall * (ahead[n - 1] - 1))
        # The sums over the last 1, 2, ... n of those years
        found, due = (x[:, n - 1 :: -1].cumsum(axis=1) for x in (deaths, expected))
        before = yearly.deaths[:, max(0, first - _BEFORE) : first].sum(axis=1, keepdims=True)
        spread = scatter + _SHOCK**2 * ahead[n - 1] * due  # as real rates wander like a random walk
        p = betainc(before / spread, found / spread + 1, ratio(before, before + due))
        is_late = ((found < least * due) & (p < chance)).any(axis=1)
        is_late &= deaths[:, n:].sum(axis=1) <= least[:, 0] * expected[:, n:].sum(axis=1)
        found, due = found[:, -1], due[:, -1]
        before = before[:, 0]
        common = ratio(before + found, before + due)  # the share if nothing had changed
        deviance = kl_div(before, common * before) + kl_div(found, common * due)
        # A part of a late run may explain it better, though too short to show by itself.
        deviance = np.where(is_late | ((firsts > 0) & (found < due)), deviance, 0)
        firsts[deviance > best] = first
        best = np.maximum(best, deviance)
    return firsts


def _expected(yearly: Yearly, times: np.ndarray, first: int) -> np.ndarray:
    """Deaths from `first` on, if the years before kept their trend and their lightest level."""
    before = slice(max(0, first - _BEFORE), first)
    deaths, expected, _, variance = (values[:, before] for values in yearly)
    since = np.minimum(times - times[first - 1], max(_AHEAD, times[first] - times[first - 1]))
    scatter = variance / expected
    weights = 1 / (scatter / (deaths + scatter) + _SHOCK**2)
    centred = since[before] - (weights @ since[before] / weights.sum(axis=1))[:, None]
    levels = np.log((deaths + scatter / 2) / expected)
    slope = (weights * centred * levels).sum(1) / ((weights * centred**2).sum(1) + _TREND**-2)
    on_trend = yearly.expected * np.exp(np.minimum(slope, 0)[:, None] * since)
    past = on_trend[:, before]
    # The lightest year, chance aside, so that the end of an epidemic does not count as a fall.
    lightest = ((deaths + 2 * np.sqrt(scatter * (deaths + scatter))) / past)[:, -_RECENT:].min(1)
    return on_trend[:, first:] * np.minimum(deaths.sum(1) / past.sum(1), lightest)[:, None]
