"""The log-likelihood of many counts and its gradient, in loops that the processor vectorises.

As PyTensor compiles it, the negative binomial would be most of the cost of a gradient.
"""

import numpy as np

from bayesmort.inference.elementary import exp, fused, log
from bayesmort.inference.kernels import Kernel, compiled

type Array = np.ndarray

_NO_DISPERSION = 1e-6  # below it, rounding would outweigh the difference from Poisson
_RUN = 128  # cells at a time, each with its own sums, since one running sum would not be vectorised
_FACTORS = 8  # multiplied together before their logarithm is taken
_STIRLING_FROM = 15  # where five terms of Stirling's series are right to rounding
# Its coefficients of x^-9, x^-7, ... x^-1, each with that of its derivative
_STIRLING_TERMS = tuple(
    (1 / k, -power / k)
    for k, power in zip((1188, -1680, 1260, -360, 12), (9, 7, 5, 3, 1), strict=True)
)


@compiled
def log_likelihood(
    log_rate: Array, dispersion: Array, deaths: Array, exposure: Array
) -> tuple[Array, Array, Array]:
    """The sum (1,), and its gradients for the first two arguments. Zero dispersion is Poisson.

    It leaves out deaths log(exposure) - log(deaths!), which no parameter changes.
    """
    by_rate, total, slope = np.empty(len(deaths)), 0.0, 0.0
    terms, by_shape, products = np.zeros(_RUN), np.zeros(_RUN), np.zeros(_RUN)
    square = dispersion[0] ** 2
    is_poisson, shape = abs(dispersion[0]) < _NO_DISPERSION, 1 / square
    for first in range(0, len(deaths), _RUN):
        last = min(first + _RUN, len(deaths))
        logs, seen, size = log_rate[first:last], deaths[first:last], exposure[first:last]
        gradient, count = by_rate[first:last], last - first
        for i in range(count):
            gradient[i] = size[i] * exp(logs[i])
        if is_poisson:
            for i in range(count):
                terms[i] += seen[i] * logs[i] - gradient[i]
                gradient[i] = seen[i] - gradient[i]
            continue
        if first % (_FACTORS * _RUN) == 0:
            for i in range(_RUN):
                products[i] = 1.0
        for i in range(count):
            mean, x = gradient[i], seen[i] + shape
            ratio = x / (shape + mean)
            log_ratio = log(ratio)
            terms[i] += seen[i] * (logs[i] - 1) + x * log_ratio
            products[i] *= x * square
            gradient[i] = seen[i] - mean * ratio
            by_shape[i] += log_ratio + (1 - ratio) + seen[i] / (2 * x * shape)
        _add_stirling_errors(seen, shape, terms, by_shape)
        if last % (_FACTORS * _RUN) == 0 or last == len(deaths):
            for i in range(_RUN):
                terms[i] -= log(products[i]) / 2
    for i in range(_RUN):
        total, slope = total + terms[i], slope + by_shape[i]
    by_dispersion = 0.0
    if not is_poisson:
        at_zero, slope_at_zero = np.zeros(1), np.zeros(1)
        _add_stirling_errors(np.zeros(1), shape, at_zero, slope_at_zero)
        total -= len(deaths) * at_zero[0]
        by_dispersion = -2 * (slope - len(deaths) * slope_at_zero[0]) * shape / dispersion[0]
    return np.full(1, total), by_rate, np.full(1, by_dispersion)


@compiled
def log_ranges(mean: Array, dispersion: float, lower: Array, steps: Array) -> tuple[Array, ...]:
    """For counts from `lower` to `steps` more: the log of their probability over that of `lower`.

    Then its derivative in the dispersion, and the mean and variance of the steps above `lower`.
    """
    logs, slopes, above, spread = np.zeros((4, len(mean)))
    d2 = dispersion**2
    for i in range(len(mean)):
        rate = mean[i] / (1 + mean[i] * d2)
        term, total, first, second, slope, score = 1.0, 1.0, 0.0, 0.0, 0.0, 0.0
        for j in range(1, int(steps[i]) + 1):
            k = lower[i] + j - 1
            term *= rate * (1 + k * d2) / (k + 1)
            slope += k / (1 + k * d2) - rate
            total, score = total + term, score + term * slope
            first, second = first + term * j, second + term * j * j
            if total > 1e100:
                logs[i] += log(total)
                first, second, score = first / total, second / total, score / total
                term, total = term / total, 1.0
        logs[i] += log(total)
        slopes[i], above[i] = 2 * dispersion * score / total, first / total
        spread[i] = second / total - above[i] ** 2
    return logs, slopes, above, spread


@compiled
def add_ranges(
    log_rate: Array,
    dispersion: Array,
    deaths: Array,
    exposure: Array,
    censored: Array,
    steps: Array,
    total: Array,
    by_rate: Array,
    by_dispersion: Array,
) -> None:
    """Change what `log_likelihood` gave, where `censored` cells may hold `steps` more deaths."""
    mean, lower = np.empty(len(censored)), np.empty(len(censored))
    for i, cell in enumerate(censored):
        mean[i], lower[i] = exposure[cell] * exp(log_rate[cell]), deaths[cell]
    logs, slopes, above, _ = log_ranges(mean, dispersion[0], lower, steps)
    for i, cell in enumerate(censored):
        by_rate[cell] += above[i] / (1 + mean[i] * dispersion[0] ** 2)
        total[0] += logs[i]
        by_dispersion[0] += slopes[i]


class CountLogLikelihood(Kernel):
    """`log_likelihood` in a graph."""

    function = log_likelihood
    varying = (0, 1)


@compiled
def _add_stirling_errors(deaths: Array, shape: float, terms: Array, slopes: Array) -> None:
    """Add lgamma(x) - (x - 1/2) log(x) + x - log(2 pi) / 2 and its slope, at x = deaths + shape."""
    while shape < _STIRLING_FROM:
        for i in range(len(deaths)):
            x = deaths[i] + shape
            step = log(1 + 1 / x)
            terms[i] += (x + 0.5) * step - 1
            slopes[i] += step - (x + 0.5) / (x * (x + 1))
        shape += 1
    for i in range(len(deaths)):
        r = 1 / (deaths[i] + shape)
        q = r * r
        error, slope = 0.0, 0.0
        for term, by_x in _STIRLING_TERMS:
            error, slope = fused(error, q, term), fused(slope, q, by_x)
        terms[i] += r * error
        slopes[i] += q * slope
