"""Many small Poisson regressions at once, for the classical estimates that models start from."""

import numpy as np

from bayesmort.components.splines import difference_penalty
from bayesmort.data import MortalityData

_DEATHS_FOR_A_RATE = 1000.0
_SMOOTHING = np.logspace(6, -2, 17)


def working_counts(data: MortalityData) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and exposures (age, year), which are both zero where nothing is known.

    A censored count is the middle of its range. Rates alone all stand for the same number of
    deaths, so that their logarithms have equal weights.
    """
    if data.has_counts:
        deaths = data.deaths.fillna((data.lower + data.upper) / 2)
        exposure = data.exposure.where(deaths.notnull())
    else:
        exposure = _DEATHS_FOR_A_RATE / data.rates.where(data.rates > 0)
        deaths = exposure * data.rates
    return deaths.fillna(0).to_numpy(), exposure.fillna(0).to_numpy()


def newton_step(
    coefficients: np.ndarray,
    design: np.ndarray,
    deaths: np.ndarray,
    exposure: np.ndarray,
    penalty: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, float]:
    """Improve the coefficients (fit, k) of log rates `coefficients @ design.T` (fit, cell).

    Returns the new coefficients, and the gain in penalised log-likelihood that the step promised.
    """
    penalty = penalty + np.zeros((design.shape[1],) * 2)
    expected = exposure * np.exp(coefficients @ design.T)
    score = (deaths - expected) @ design - coefficients @ penalty
    step = np.linalg.solve(_information(design, expected) + penalty, score[..., None])[..., 0]
    # The step is sure to gain as long as no log rate moves by more than one.
    reach = np.abs(step @ design.T * (exposure > 0)).max(axis=1, keepdims=True)
    return coefficients + step / np.maximum(reach, 1), float((score * step).sum() / 2)


def smooth_counts(basis: np.ndarray, deaths: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Poisson P-splines (Camarda 2012): coefficients (curve, k) of log rates on `basis` (cell, k).

    Each row of `deaths` and `exposure` (curve, cell) has its second differences penalised by the
    weight that gives it the least BIC.
    """
    level = np.log(deaths.sum(axis=1) / exposure.sum(axis=1))
    coefficients = np.outer(level, np.ones(basis.shape[1]))
    candidates, criteria = [], []
    for weight in _SMOOTHING:
        penalty = weight * difference_penalty(basis.shape[1])
        for _ in range(100):
            coefficients, gain = newton_step(coefficients, basis, deaths, exposure, penalty)
            if gain < 1e-4:
                break
        log_rates = coefficients @ basis.T
        expected = exposure * np.exp(log_rates)
        information = _information(basis, expected)
        freedom = np.linalg.solve(information + penalty, information).trace(axis1=1, axis2=2)
        misfit = 2 * (expected - deaths * log_rates).sum(axis=1)
        candidates.append(coefficients)
        criteria.append(misfit + np.log((exposure > 0).sum(axis=1)) * freedom)
    return np.array(candidates)[np.argmin(criteria, axis=0), np.arange(len(deaths))]


def _information(design: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return (design.T * expected[:, None, :]) @ design
