"""The likelihood of a whole table of log rates, with its gradient and curvature."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from pytensor.graph import Variable

from bayesmort.inference.count_kernel import add_ranges, log_likelihood, log_ranges

_STEP = 1e-5  # of differences in a censored cell's log rate, and in the log of the noise
_STEPS = _STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None]
_LEAST_NOISE, _SHARPNESS = 5e-4, 8


def floored(noise: Any) -> Any:
    """The sd of log rates, which bends smoothly onto a floor far below that of any real table.

    Without one, rates that follow a formula would have a likelihood with no maximum.
    """
    return (noise**_SHARPNESS + _LEAST_NOISE**_SHARPNESS) ** (1 / _SHARPNESS)


@dataclass(frozen=True)
class Scatter:
    """Flat arrays over every cell. `value` and `size` are zero where there is no exact value.

    A censored count has the least value of its range.

    Attributes
    ----------
    value, size
        Deaths and exposures if `are_counts`, and otherwise log rates and their weights.
    constant
        The part of the exact cells' log-likelihood that no parameter changes.
    noise
        The likelihood's parameter: a dispersion or a standard deviation. None for Poisson.
    censored, guesses
        The censored cells, and a typical value and size (2, cell) for each.
    steps
        For counts, how many more than the least each may be.
    log_range
        For rates, their log-probabilities (..., cell), given log rates and the noise (..., 1).
    """

    value: np.ndarray
    size: np.ndarray
    are_counts: bool
    constant: float
    noise: Variable | None
    censored: np.ndarray
    guesses: np.ndarray
    steps: np.ndarray
    log_range: Callable[[np.ndarray, np.ndarray], np.ndarray] = field(repr=False)

    def reordered(self, order: np.ndarray) -> Self:
        """The same, where cell i is what cell order[i] was."""
        censored = np.argsort(order)[self.censored]
        return replace(self, value=self.value[order], size=self.size[order], censored=censored)

    def __call__(self, log_rate: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray, float]:
        """The log-likelihood, and its gradients for the log rates and for `noise` (1,)."""
        if self.are_counts:
            given = log_rate, noise, self.value, self.size
            found = log_likelihood(*given)
            if self.censored.size:
                add_ranges(*given, self.censored, self.steps, *found)
            return found[0][0] + self.constant, found[1], found[2][0]
        error, count, sd = self.value - log_rate, np.count_nonzero(self.size), floored(noise[0])
        by_rate = self.size * error / sd**2
        squares = by_rate @ error
        total = -squares / 2 - count * np.log(sd)
        by_noise = (squares - count) * (noise[0] / sd) ** _SHARPNESS / noise[0]
        if self.censored.size:  # NUTS is exact with any gradient that is a function of the point
            each = self.log_range(log_rate[self.censored] + _STEPS[0], noise * np.exp(_STEPS[1]))
            total += each[0].sum()
            by_rate[self.censored] = (each[1] - each[2]) / (2 * _STEP)
            by_noise += (each[3] - each[4]).sum() / (2 * _STEP * noise[0]) if noise[0] else 0
        return total + self.constant, by_rate, by_noise

    def crude(self, fallback: np.ndarray) -> np.ndarray:
        """Rough log rates, which lean on `fallback` where a cell says little."""
        value, size = self._filled()
        if self.are_counts:
            return np.log((value + 0.5) / (size + 0.5 * np.exp(-fallback)))
        return np.where(size > 0, value, fallback)

    def information(self, log_rate: np.ndarray, noise: float) -> np.ndarray:
        """Minus the second derivative in each log rate, or about that for a censored rate."""
        if not self.are_counts:
            return self._filled()[1] / floored(noise) ** 2
        mean = self.size * np.exp(log_rate)
        whole = mean * (1 + self.value * noise**2)
        if self.censored.size:  # less what knowing the count would have added
            at = self.censored
            *_, above, spread = log_ranges(mean[at], float(noise), self.value[at], self.steps)
            whole[at] = np.maximum(whole[at] + mean[at] * above * noise**2 - spread, 0)
        return whole / (1 + mean * noise**2) ** 2

    def _filled(self) -> np.ndarray:
        both = np.stack([self.value, self.size])
        both[:, self.censored] = self.guesses
        return both


def offer_scatter(observed: Variable, log_rate: Variable, make: Callable[[], Scatter]) -> None:
    """Say that `make` gives the likelihood of all the variables so marked, given `log_rate`."""
    observed.tag.scatter = log_rate, make
