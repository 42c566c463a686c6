"""Where a cause of death does not occur, as against merely being rare."""

from itertools import compress, product

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.wording import age_span, listing, quoted, year_span

_MANY = 1000  # deaths from other causes, among which none puts a share under 0.3%
_EXPECTED = 20  # deaths, of which none at all is no chance
_NEXT_YEARS = 3


def absent(data: MortalityData) -> np.ndarray:
    """Whether each cell is one in which its cause cannot occur.

    That is so at a run of ages with no such death among many others, in a population with none at
    all, and in the first or last years if they have none where the next would lead one to expect
    many.
    """
    shape = -1, *data.shape[-3:]
    least, most = (_filled(data, bound).reshape(shape) for bound in (data.lower, data.upper))
    is_known = ~data.missing.to_numpy().reshape(shape)
    found, totals = np.zeros(least.shape, bool), least.sum(axis=1)
    for at in np.ndindex(least.shape[:2]):
        others = totals[at[0]] * is_known[at]
        found[at] = _ages(most[at], others)[:, None] | _years(least[at], most[at], others)
    return (found & ~found.all(axis=1, keepdims=True)).reshape(data.shape)


def describe_absent(data: MortalityData) -> list[str]:
    """A sentence for each cause that does not occur somewhere."""
    found, labels = absent(data), product(*map(data.labels, data.dims[:-2]))
    sentences = []
    for (*whose, cause), cells in zip(labels, found.reshape(-1, *data.shape[-2:]), strict=True):
        ages, years = cells.all(axis=1), cells.all(axis=0)
        places = [
            *(f"at ages {age_span(data.ages[x], data.widths[x])}" for x in _runs(ages)),
            *(f"in {year_span(data.years[x], data.year_widths[x])}" for x in _runs(years)),
        ]
        if places:
            where = "" if cells.all() else f" {' or '.join(places)}"
            sentences.append(
                f"Nobody{f' ({", ".join(whose)})' * bool(whose)} died of {quoted(cause)}{where}, "
                "so its rate is zero there."
            )
    return sentences


def describe_ended(data: MortalityData) -> list[str]:
    """A sentence on the causes that had deaths and then stop, if there are any."""
    found = absent(data).all(axis=-2).reshape(-1, len(data.causes), len(data.years))
    has_ended = (found[..., -1] & ~found.all(axis=-1)).any(axis=0)
    ended = listing(compress(data.causes, has_ended), quote=True)
    return [
        f"Deaths from {ended} stop before {data.years[-1]}, so none is forecast. If they were "
        "recoded or are not yet reported, merge the causes or end the data earlier."
    ] * bool(has_ended.any())


def _filled(data: MortalityData, bound: xr.DataArray) -> np.ndarray:
    return data.deaths.fillna(bound).fillna(0).to_numpy()


def _ages(most: np.ndarray, others: np.ndarray) -> np.ndarray:
    is_empty = ~most.any(axis=1)
    found = np.full(len(most), is_empty.all() and others.any())
    for run in _runs(is_empty & others.any(axis=1)):
        found[run] |= others[run].sum() >= _MANY
    return found


def _years(least: np.ndarray, most: np.ndarray, others: np.ndarray) -> np.ndarray:
    found, some = np.zeros(most.shape[1], bool), np.flatnonzero(most.any(axis=0))
    if not some.size:
        return found
    ends = (slice(some[0]), some[:_NEXT_YEARS]), (slice(some[-1] + 1, None), some[-_NEXT_YEARS:])
    for empty, beside in ends:
        share = least[:, beside].sum() / max(others[:, beside].sum(), 1)
        found[empty] = share * others[:, empty].sum() >= _EXPECTED
    return found


def _runs(mask: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return [slice(*pair) for pair in edges.reshape(-1, 2)]
