"""A prior over years whose precision has only a few bands, close to that of a local term.

A walk with a damped drift remembers every year. It is, however, a moving average of a series u that
remembers only two, apart from near its end:

    value[t] = u[t] - echo * u[t + 1]

Each year of u is regressed on the next two, and that regression is kept exactly (Vecchia, 1988).
"""

from typing import NamedTuple

import numpy as np

from bayesmort.inference.linear.terms import Piece, Term

MEMORY = 2
_ECHOES = np.arange(0, 0.9, 0.05)
_WORTH = 0.01  # the least gain, in log density, for which a term gets an echo


class Banded(NamedTuple):
    """The `echo`, and the precision (mode, year, lag) of u."""

    echo: float
    band: np.ndarray


class Bands:
    """The `banded` prior of any piece. Units mostly have the same ones, which are made once."""

    def __init__(self, variances: np.ndarray) -> None:
        self._variances = variances
        self._made: dict[tuple[int, bytes], Banded] = {}

    def __call__(self, piece: Piece) -> Banded:
        own = self._variances[piece.place]
        if (key := (id(piece.term), own.tobytes())) not in self._made:
            self._made[key] = banded(piece.term, own)
        return self._made[key]


def banded(term: Term, variances: np.ndarray) -> Banded:
    """The closest such prior to that of a term whose entries have these variances."""
    variances, years = variances.reshape(term.shape), term.times.shape[1]
    echo = 0.0 if term.tails else _best_echo(term.times, variances.mean(axis=0, keepdims=True))
    rows = _regressions(_without_echo(term.times, echo), variances)
    band = np.zeros((len(variances), years + MEMORY, MEMORY + 1))
    for lag in range(MEMORY + 1):
        band[:, lag : lag + years, : MEMORY + 1 - lag] += rows[..., lag, None] * rows[..., lag:]
    return Banded(echo, band)


def _best_echo(times: np.ndarray, variances: np.ndarray) -> float:
    """The one under which typical draws of the term have the highest density."""
    rows = (_regressions(_without_echo(times, echo), variances) for echo in _ECHOES)
    densities = np.array([np.log(each[..., 0]).sum() for each in rows])
    return float(_ECHOES[densities.argmax()]) if densities.max() > densities[0] + _WORTH else 0.0


def _without_echo(times: np.ndarray, echo: float) -> np.ndarray:
    """The paths (step, year) of u, from those of the values."""
    years = np.arange(times.shape[1])
    return times @ np.tril(echo ** np.abs(years[:, None] - years)) if echo else times


def _regressions(times: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Weights (mode, year, lag) on a year and the next few, which leave a standard normal."""
    (steps, years), size = times.shape, MEMORY + 1
    padded = np.pad(times, [(0, 0), (0, MEMORY)])
    # lagged[mode, year, lag] is the covariance of a year and a later one.
    products = (padded * np.roll(padded, -lag, axis=1) for lag in range(size))
    lagged = np.stack([variances @ each for each in products], axis=-1)
    lags = np.arange(size)
    earlier = np.arange(years)[:, None, None] + np.minimum(lags[:, None], lags)
    covariance = lagged[:, earlier, np.abs(lags[:, None] - lags)]
    covariance += np.eye(size) * (np.arange(years)[:, None] + lags >= steps)[..., None]
    first = np.linalg.inv(covariance)[..., 0]
    return first / np.sqrt(first[..., :1])
