"""McCarthy's first step: a regression for each well-observed cohort, and a VAR on the results."""

from dataclasses import dataclass

import numpy as np

from bayesmort.components.cohorts import birth_years, cohort_labels
from bayesmort.data import MortalityData
from bayesmort.errors import DataError

WELL_OBSERVED = 0.58  # of the ages. The paper's cohorts, 1871-1941, have at least 39 of its 66.
_ROWS_PER_TERM = 3
_JOINTLY = "Use more years or fewer ages, or leave out two_step to learn the VAR jointly."


@dataclass(frozen=True)
class FittedVAR:
    """Least-squares estimates of a VAR(1) in p coefficients."""

    intercept: np.ndarray  # (p,)
    transition: np.ndarray  # (p, p)
    covariate_effect: np.ndarray  # (covariate, p)
    covariance: np.ndarray  # (p, p)


def regress_cohorts(data: MortalityData, powers: np.ndarray) -> np.ndarray:
    """Coefficients (cohort, p) of log rates on `powers` (age, p); NaN unless well observed.

    Cells are weighted by their deaths, or equally for rates alone.
    """
    born, last = birth_years(data, data.times)
    closed = np.isfinite(data.widths)[:, None]
    if ((born != last) & closed).any():
        raise DataError(
            "two_step follows each cohort through single ages and years, and the data are grouped. "
            "Leave it out to learn the VAR jointly."
        )
    rates = data.rates.to_numpy()
    weights = np.sqrt(data.deaths.to_numpy()) if data.has_counts else np.ones_like(rates)
    cohorts, size = cohort_labels(data), powers.shape[1]
    estimates = np.full((len(cohorts), size), np.nan)
    for row, cohort in zip(estimates, cohorts, strict=True):
        cells = np.nonzero((born == cohort) & (born == last) & (rates > 0))
        if len(cells[0]) >= max(WELL_OBSERVED * len(powers), size):
            design = powers[cells[0]] * weights[cells][:, None]
            row[:] = np.linalg.lstsq(design, np.log(rates[cells]) * weights[cells])[0]
    return estimates


def fit_var(coefficients: np.ndarray, changes: np.ndarray) -> FittedVAR:
    """Regress each step of `coefficients` (cohort, p) on the last step and the covariates' change.

    `changes` is (cohort - 1, covariate). Steps that involve a NaN are left out.
    """
    steps, size = np.diff(coefficients, axis=0), coefficients.shape[1]
    design = np.column_stack([np.ones(len(steps) - 1), steps[:-1], changes[1:]])
    usable = np.isfinite(design).all(axis=1) & np.isfinite(steps[1:]).all(axis=1)
    design, response = design[usable], steps[1:][usable]
    rows, terms = design.shape
    if rows < _ROWS_PER_TERM * terms:
        raise DataError(
            f"two_step needs {_ROWS_PER_TERM * terms + 2} cohorts in a row that are seen at "
            f"{WELL_OBSERVED:.0%} of the ages or more, and the data have "
            f"{rows + 2 if rows else 'none'}. {_JOINTLY}"
        )
    estimates, _, rank, _ = np.linalg.lstsq(design, response)
    residuals = response - design @ estimates
    if rank < terms or np.linalg.matrix_rank(residuals) < size:
        raise DataError(
            "two_step cannot tell the VAR's terms apart: in the cohorts that it uses, a covariate "
            f"or a coefficient is constant, changes evenly, or repeats another. {_JOINTLY}"
        )
    transition = estimates[1 : 1 + size].T
    if np.abs(np.linalg.eigvals(transition)).max() >= 1:
        raise DataError(f"The VAR that two_step fitted is not stationary. {_JOINTLY}")
    covariance = residuals.T @ residuals / (rows - terms)
    return FittedVAR(estimates[0], transition, estimates[1 + size :], covariance)
