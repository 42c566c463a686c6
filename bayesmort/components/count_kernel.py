"""The log-likelihood of many counts and its gradient, in loops that the processor vectorises.

As PyTensor compiles it, the negative binomial would be most of the cost of a gradient.
"""

import numpy as np

from bayesmort.inference.elementary import exp, log
from bayesmort.inference.kernels import Kernel, compiled

type Array = np.ndarray

_NO_DISPERSION = 1e-6  # below it, rounding would outweigh the difference from Poisson
_STIRLING_FROM = 15  # where five terms of Stirling's series are right to rounding


@compiled
def log_likelihood(
    log_rate: Array, dispersion: Array, deaths: Array, exposure: Array
) -> tuple[Array, Array, Array]:
    """The sum (1,), and its gradients for the first two arguments. Zero dispersion is Poisson.

    It leaves out deaths log(exposure) - log(deaths!), which no parameter changes.
    """
    total, by_shape, by_rate = 0.0, 0.0, np.empty(len(deaths))
    if abs(dispersion[0]) < _NO_DISPERSION:
        for i in range(len(deaths)):
            mean = exposure[i] * exp(log_rate[i])
            total += deaths[i] * log_rate[i] - mean
            by_rate[i] = deaths[i] - mean
        return np.full(1, total), by_rate, np.zeros(1)

    shape = 1 / dispersion[0] ** 2
    for i in range(len(deaths)):
        mean, x = exposure[i] * exp(log_rate[i]), deaths[i] + shape
        ratio = x / (shape + mean)
        log_ratio = log(ratio)
        total += deaths[i] * (log_rate[i] - 1) + x * log_ratio - log(x / shape) / 2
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
            step = log(1 + 1 / x)
            total += (x + 0.5) * step - 1
            slope += step - (x + 0.5) / (x * (x + 1))
        shape += 1
    for i in range(len(deaths)):
        r = 1 / (deaths[i] + shape)
        q = r * r
        total += r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q / 1188))))
        slope -= q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132))))
    return total, slope
