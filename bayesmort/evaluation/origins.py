"""Cut a table at forecast origins, into years to fit and years to score."""

import warnings
from collections.abc import Iterable
from numbers import Integral

import numpy as np

from bayesmort.data import MortalityData
from bayesmort.data.wording import runs
from bayesmort.errors import DataError, DataWarning
from bayesmort.evaluation.overlap import part_of

_USUAL_ORIGINS = 3
_FEWEST_YEARS = 3


def choose_origins(
    data: MortalityData, origins: int | Iterable[int] | None, horizon: int, window: int | None
) -> list[int]:
    """The origins in rising order, after checking that the data can be cut at each.

    By default they are the last three that lie a horizon apart, and leave half the years or a
    whole window to fit.
    """
    if window is not None and not (_is_whole(window) and window >= _FEWEST_YEARS):
        raise DataError(f"window is the number of years to fit, 3 or more, not {window!r}.")
    ends = _ends(data)
    if origins is None:
        return _usual_origins(data, horizon, window)
    chosen = list(origins) if isinstance(origins, Iterable) else [origins]
    if not chosen or not all(map(_is_whole, chosen)):
        raise DataError(f"origins must be years, such as [1999, 2009], not {origins!r}.")
    for origin in chosen:
        if origin not in ends[:-1]:
            raise DataError(
                f"The origin {origin} must be the last year fitted, and have years after it. "
                f"Choose from {runs(ends[:-1]) or 'a longer series'}."
            )
        if not ((ends > origin) & (ends <= origin + horizon)).any():
            raise DataError(
                f"The data have no year to score within {horizon} years of {origin}. The next "
                f"needs a horizon of {ends[ends > origin][0] - origin}."
            )
    if window is not None and min(chosen) - window + 1 < data.years[0]:
        warnings.warn(
            f"The data start in {data.years[0]}, so the origin {min(chosen)} has fewer than "
            f"{window} years to fit.",
            DataWarning,
            stacklevel=4,
        )
    return sorted(set(map(int, chosen)))


def cut(
    data: MortalityData, origin: int, horizon: int, window: int | None
) -> tuple[MortalityData, MortalityData]:
    """The `window` years through `origin`, and the `horizon` years after it, as separate copies."""
    ends = _ends(data)
    past = (ends <= origin) & (data.years > origin - (window or np.inf))
    if not past.any():
        raise DataError(f"A window of {window} years holds no whole period. Use a longer one.")
    future = (ends > origin) & (ends <= origin + horizon)
    return part_of(data, year=data.years[past]), part_of(data, year=data.years[future])


def _usual_origins(data: MortalityData, horizon: int, window: int | None) -> list[int]:
    ends = _ends(data)
    fitted = np.arange(1, len(ends) + 1)
    enough = (fitted >= len(ends) / 2) | (ends - data.years[0] + 1 >= (window or np.inf))
    scorable = np.diff(ends, append=ends[-1] + horizon + 1) <= horizon
    possible = ends[enough & scorable & (fitted >= _FEWEST_YEARS)].tolist()
    origins = [int(ends[-1])]
    for year in reversed(possible):
        if year <= origins[0] - horizon and len(origins) <= _USUAL_ORIGINS:
            origins.insert(0, year)
    if len(origins) == 1:
        raise DataError(
            f"The years {runs(ends)} are too few, or too far apart, to fit half and score "
            f"{horizon} more. Give the origins, or another horizon."
        )
    return origins[:-1]


def _ends(data: MortalityData) -> np.ndarray:
    return data.years + data.year_widths - 1


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
