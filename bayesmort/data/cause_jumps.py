"""Lasting jumps in a cause's share, as a new classification or rule of coding makes."""

from collections.abc import Collection

import numpy as np

from bayesmort.data import MortalityData
from bayesmort.data.wording import listing, quoted

_LEAST = 0.15  # in log share
_STANDS_OUT = 6  # standard deviations of the cause's other steps, and of chance
_FEWEST_YEARS = 8


def describe_jumps(data: MortalityData, declared: Collection[int] = ()) -> list[str]:
    """A sentence on the jumps outside the `declared` years, if there are any."""
    deaths = data.deaths.fillna((data.lower + data.upper) / 2)
    deaths = deaths.where(deaths.notnull().all(("cause", "year")))  # the same cells in every year
    counts = deaths.sum([dim for dim in data.dims if dim not in ("cause", "year")]).to_numpy()
    if counts.shape[1] < _FEWEST_YEARS:
        return []
    found = []
    for cause, own in zip(data.causes, counts + 0.5, strict=True):
        steps = np.diff(np.log(own / (counts + 0.5).sum(axis=0)))
        odd = steps - np.median(steps)
        usual = np.maximum(1.4826 * np.median(np.abs(odd)), np.sqrt(1 / own[1:] + 1 / own[:-1]))
        is_jump = np.abs(odd) > np.maximum(_STANDS_OUT * usual, _LEAST)
        # One that the next step undoes, or that undoes the last, is an epidemic.
        passing = np.abs(odd[1:] + odd[:-1]) < np.abs([odd[1:], odd[:-1]]).max(axis=0) / 2
        is_jump &= (
            ~np.r_[passing, False] & ~np.r_[False, passing] & (own[1:] > 0.5) & (own[:-1] > 0.5)
        )
        for at in np.flatnonzero(is_jump):
            last, year = data.years[at : at + 2]
            if not any(last < x < year + data.year_widths[at + 1] for x in declared):
                found.append((year, f"{quoted(cause)} by {np.expm1(steps[at]):+.0%} in {year}"))
    if not found:
        return []
    return [
        f"Shares of all deaths jump: {listing(text for _, text in sorted(found))}. If the coding "
        "of causes changed then, name the years in changes= (--cause-changes), or the jumps are "
        "taken for trends and volatility."
    ]
