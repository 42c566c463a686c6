"""The central death rates whose life table has given probabilities of dying."""

import numpy as np

from bayesmort.demography.closure import YOUNGEST_END, Kannisto
from bayesmort.demography.conversion import is_wide, to_schedule
from bayesmort.demography.rate_labels import AgeGroups


def rates_of(q: np.ndarray, edges: np.ndarray, sex: np.ndarray) -> np.ndarray:
    """Undo `to_schedule`, by scaling each rate until its group has the right cumulative hazard.

    Parameters
    ----------
    q : ndarray (age, row, year)
        Probabilities of dying below 1, or NaN.
    edges : ndarray (age + 1)
        The bounds of the closed age groups.
    sex : ndarray (row, 1)
        Positions in `SEXES`.
    """
    groups, wanted = AgeGroups(edges), -np.log1p(-q)
    m = wanted / groups.width[:, None, None]
    # The rule for a wide last group reads the age above it, which a life table extrapolates.
    is_extended = is_wide(groups.width[-1]) and groups.end >= YOUNGEST_END and len(groups) > 1
    for _ in range(100):
        rates, source = _extended(m, groups) if is_extended else (m, groups)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = wanted / -np.log(to_schedule(rates, source, sex, "coale_demeny").p[: len(m)])
        ratio = np.where(np.isfinite(ratio), ratio, 1)  # a zero, or beside a missing age
        m = m * ratio
        if abs(ratio - 1).max() < 1e-10:
            break
    return m


def _extended(m: np.ndarray, groups: AgeGroups) -> tuple[np.ndarray, AgeGroups]:
    closure = Kannisto(groups)
    has_slope = (m[-closure.n_fitted :] > 0).sum(axis=0) > 1
    above = closure.extend(np.where(has_slope, m, 0.5))[len(m)]
    rates = np.concatenate([m, [np.where(has_slope, above, m[-1])]])
    return rates, closure.extended.take(0, len(rates))
