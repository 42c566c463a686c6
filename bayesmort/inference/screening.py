"""Quick estimates of R-hat and effective sample sizes, for every entry of a large variable.

They follow ArviZ's, but clip the draws' tails where it takes normal scores of their ranks, which
makes them some fifty times quicker. They only choose the entries that ArviZ then examines.
"""

import numpy as np

FIXED = 1e-12  # a range of draws that is only rounding
TAILS = (0.05, 0.95)  # the quantiles whose effective sample size is the tail ESS
_CLIPPED = 0.02
_SORTED = 800  # draws from which the quantiles come, as sorting is the slow step
_BLOCK_VALUES = 2**18  # which stay in the processor's cache
_MOST_LAGS = 32  # a chain that is still correlated by then is among the worst


def screen(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries that vary in finite draws (chain, draw, entry), and their figures (3, entry).

    The figures are R-hat - 1, 1 / bulk ESS and 1 / tail ESS, so each is higher for a worse entry.
    They are NaN for an entry that nearly always has one value.
    """
    chains, draws, entries = values.shape
    half, width = draws // 2, max(_BLOCK_VALUES // (chains * draws), 16)
    parts = []
    for first in range(0, entries, width):
        block = values[:, draws - 2 * half :, first : first + width]
        single = np.empty(block.shape, np.float32)  # differences keep their precision in 32 bits
        np.subtract(block, block[0, 0].astype(float), out=single, casting="same_kind")
        block = single.reshape(-1, block.shape[2]).T.copy()
        moving = np.flatnonzero(np.ptp(block, axis=1) > FIXED)
        block = block[moving]
        ordered = np.sort(block[:, :: max(block.shape[1] // _SORTED, 1)], axis=1)
        shares = np.array([_CLIPPED, TAILS[0], 0.5, TAILS[1], 1 - _CLIPPED])
        quantiles = ordered[:, (shares * ordered.shape[1]).astype(int)].T[..., None, None]
        parts.append((first + moving, _figures(block.reshape(-1, 2 * chains, half), quantiles)))
    moving, figures = map(np.hstack, zip(*parts, strict=True))
    return moving, figures


@np.errstate(all="ignore")  # a stuck chain has no variance
def _figures(halves: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    least, low, median, high, most = quantiles
    bulk = np.clip(halves, least, most)
    bulk -= median
    spread = _Series(np.abs(bulk))
    centre = _Series(bulk)
    tails = (_Series((halves <= limit).astype(np.float32)).time() for limit in (low, high))
    count = halves.shape[1] * halves.shape[2]
    found = np.fmax(centre.rhat, spread.rhat) - 1, centre.time() / count, np.fmax(*tails) / count
    return np.array(found)


class _Series:
    """Half chains (entry, half, draw), which are centred in place, and their variances."""

    def __init__(self, halves: np.ndarray) -> None:
        count, length = halves.shape[1:]
        means = halves @ np.full(length, 1 / length, np.float32)
        halves -= means[..., None]
        self._rows = halves.reshape(len(halves), count * length)
        self._lags = min(length - 2, _MOST_LAGS)
        own = _covariance(self._rows, 0)
        self._within, self._total = own * length / (length - 1), own + means.var(axis=1, ddof=1)
        self.rhat = np.sqrt(self._total / self._within)

    def time(self) -> np.ndarray:
        """The autocorrelation time, by Geyer's initial monotone sequence."""
        time, last = np.where(self._total > 0, -1.0, np.nan), np.full(len(self._rows), np.inf)
        active = np.arange(len(self._rows))
        for lag in range(0, self._lags, 2):
            rows = self._rows[active]
            pair = _covariance(rows, lag) + _covariance(rows, lag + 1)
            pair = 2 - (2 * self._within[active] - pair) / self._total[active]
            active, pair = active[pair > 0], pair[pair > 0]
            last[active] = np.minimum(last[active], pair)
            time[active] += 2 * last[active]
            if not active.size:
                break
        return time


def _covariance(rows: np.ndarray, lag: int) -> np.ndarray:
    return np.vecdot(rows[:, lag:], rows[:, : rows.shape[1] - lag]) / rows.shape[1]
