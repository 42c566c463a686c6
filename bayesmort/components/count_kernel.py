"""The log-likelihood of many counts and its gradient, in loops that the processor vectorises.

With the C library's exp, log and log-gamma, which take one value at a time, this would be most of
the cost of a gradient. The series here agree with them to rounding.
"""

import math

import numpy as np

from bayesmort.inference.kernels import Kernel, compiled

type Array = np.ndarray

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_TERMS = tuple(2 / power for power in range(21, 0, -2))
_STIRLING_FROM = 15  # where five terms of Stirling's series are right to rounding


@compiled
def log_likelihood(
    log_rate: Array, dispersion: Array, deaths: Array, exposure: Array
) -> tuple[Array, Array, Array]:
    """The sum (1,), and its gradients for the first two arguments. Zero dispersion is Poisson.

    It leaves out deaths log(exposure) - log(deaths!), which no parameter changes.
    """
    total, by_shape, by_rate = 0.0, 0.0, np.empty(len(deaths))
    if dispersion[0] == 0:
        for i in range(len(deaths)):
            mean = exposure[i] * _exp(log_rate[i])
            total += deaths[i] * log_rate[i] - mean
            by_rate[i] = deaths[i] - mean
        return np.full(1, total), by_rate, np.zeros(1)

    shape = 1 / dispersion[0] ** 2
    for i in range(len(deaths)):
        mean, x = exposure[i] * _exp(log_rate[i]), deaths[i] + shape
        ratio = x / (shape + mean)
        log_ratio = _log(ratio)
        total += deaths[i] * (log_rate[i] - 1) + x * log_ratio - _log(x / shape) / 2
        by_rate[i] = deaths[i] - mean * ratio
        by_shape += log_ratio + (1 - ratio) + deaths[i] / (2 * x * shape)
    above, below = _stirling_errors(deaths, shape), _stirling_errors(np.zeros(1), shape)
    total += above[0] - len(deaths) * below[0]
    by_shape += above[1] - len(deaths) * below[1]
    return np.full(1, total), by_rate, np.full(1, -2 * by_shape * shape / dispersion[0])


class CountLogLikelihood(Kernel):
    """`log_likelihood` in a graph."""

    function = log_likelihood
    varying = (0, 1)


@compiled
def _stirling_errors(deaths: Array, shape: float) -> tuple[float, float]:
    """The sum of lgamma(x) - (x - 1/2) log(x) + x - log(2 pi) / 2 over x = deaths + shape.

    Its derivative comes second.
    """
    total, slope = 0.0, 0.0
    while shape < _STIRLING_FROM:
        for i in range(len(deaths)):
            x = deaths[i] + shape
            step = _log(1 + 1 / x)
            total += (x + 0.5) * step - 1
            slope += step - (x + 0.5) / (x * (x + 1))
        shape += 1
    for i in range(len(deaths)):
        r = 1 / (deaths[i] + shape)
        q = r * r
        total += r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q / 1188))))
        slope -= q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132))))
    return total, slope


@compiled
def _exp(x: float) -> float:
    """exp(x) = 2^n exp(rest), with x kept short of overflow."""
    x = min(max(x, -600.0), 600.0)
    n = np.floor(x * (1 / _LOG_2) + 0.5)
    rest, series = x - n * _LOG_2, 0.0
    for term in _EXP_TERMS:
        series = series * rest + term
    return series * np.int64((np.int32(n) + 1023) << 52).view(np.float64)


@compiled
def _log(x: float) -> float:
    """log(2^n rest) for a positive, finite x, with rest near one."""
    bits = np.float64(x).view(np.int64)
    n = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (n << 52)).view(np.float64)
    s, series = (rest - 1) / (rest + 1), 0.0
    for term in _LOG_TERMS:
        series = series * (s * s) + term
    return np.int32(n) * _LOG_2 + s * series
