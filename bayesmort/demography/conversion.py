"""Turn central death rates into probabilities, by a rule for when in each group people die."""

from typing import Literal

import numpy as np

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography.rate_labels import AgeGroups
from bayesmort.demography.schedule import Schedule, mean_position

type InfantRule = Literal["coale_demeny", "andreev_kingkade"]

# Coale and Demeny's years lived by those who die. Rows follow SEXES, and total is the mean of the
# sexes. Columns: intercept, slope on the infant rate, and the value once that rate is high.
INFANT = np.array([[0.053, 2.800, 0.350], [0.045, 2.684, 0.330], [0.049, 2.742, 0.340]])
CHILD = np.array([[1.522, -1.518, 1.361], [1.651, -2.816, 1.352], [1.5865, -2.167, 1.3565]])
HIGH_INFANT_RATE = 0.107
# Andreev and Kingkade's, for females and males: the infant rate at which each piece ends, then its
# intercept and slope.
INFANT_PIECES = (
    ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0)),
    ((0.02300, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0)),
)

# Most deaths in a group such as 0-4 are those of infants.
POSITION_WITH_INFANTS = 0.2
STEEPEST_AGEING = 0.2  # log rate per year of age; about twice the adult slope
MAX_HAZARD = 300.0  # keeps survival above zero in floating point


def to_schedule(m: np.ndarray, groups: AgeGroups, sex: np.ndarray, rule: InfantRule) -> Schedule:
    """The schedule whose deaths divided by years lived are `m`, in every group.

    Parameters
    ----------
    m : ndarray (age, ...)
        Central death rates per person-year.
    groups : AgeGroups
    sex : ndarray
        Positions in `SEXES`, which broadcast against one row of `m`.
    rule : {"coale_demeny", "andreev_kingkade"}
        The rule for the first year of life.
    """
    p, a = np.empty_like(m), np.empty_like(m)
    for i, width in enumerate(groups.width):
        if np.isinf(width):
            p[i], a[i] = 0, 1 / m[i]
            continue
        position = _fixed_position(m, groups, sex, rule, i)
        if position is None:
            p[i], position = _gompertz_group(width * m[i], width * _ageing(m, groups, i))
        else:
            p[i], position = _fixed_group(width * m[i], position)
        a[i] = width * position
    return Schedule(groups, p, a)


def is_wide(width: np.ndarray) -> np.ndarray:
    """Whether a group is closed and over a year wide, so that its rule reads other groups."""
    return np.isfinite(width) & (width > 1 + AGE_TOLERANCE)


def _fixed_position(
    m: np.ndarray, groups: AgeGroups, sex: np.ndarray, rule: InfantRule, i: int
) -> np.ndarray | float | None:
    """The share of group `i` lived by those who die in it, where convention sets one."""
    lower, upper = (round(float(edge), 6) for edge in groups.edges[i : i + 2])
    if (lower, upper) == (0, 1):
        is_default = rule == "coale_demeny"
        return _coale_demeny(INFANT[sex], m[0]) if is_default else _andreev_kingkade(sex, m[0])
    if not is_wide(groups.width[i]):
        return 0.5
    if (lower, upper) == (1, 5) and groups.lower[0] == 0:
        infant_rate = np.tensordot(groups.width[:i], m[:i], axes=1)
        return _coale_demeny(CHILD[sex], infant_rate) / 4
    return POSITION_WITH_INFANTS if lower == 0 else None


def _coale_demeny(rule: np.ndarray, infant_rate: np.ndarray) -> np.ndarray:
    intercept, slope, high = np.moveaxis(rule, -1, 0)
    return np.where(infant_rate < HIGH_INFANT_RATE, intercept + slope * infant_rate, high)


def _andreev_kingkade(sex: np.ndarray, m: np.ndarray) -> np.ndarray:
    female, male = (
        np.select([m < end for end, _, _ in pieces], [a + b * m for _, a, b in pieces])
        for pieces in INFANT_PIECES
    )
    return np.choose(sex, [female, male, (female + male) / 2])


def _fixed_group(
    z: np.ndarray, position: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray | float]:
    """Survival and mean position of death, where `z` is the rate times the width.

    The usual formula would take survival below zero, so past z = 1 it decays exponentially from
    its value there, and deaths move earlier in the group.
    """
    usual = np.minimum(z, 1)
    p = 1 - usual / (1 + (1 - position) * usual)
    if z.max() <= 1:
        return p, position
    p *= np.exp(-np.minimum(z - usual, MAX_HAZARD))
    is_high = z > 1
    return p, np.where(is_high, 1 / np.maximum(z, 1) - p / np.where(is_high, 1 - p, 1), position)


def _gompertz_group(z: np.ndarray, rise: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """As `_fixed_group`, where the log hazard climbs by `rise` across the group.

    This is Greville's formula, in the exponential form that keeps survival between 0 and 1.
    """
    position = mean_position(np.asarray(rise))
    is_low = z < 1e-5  # where the difference below would cancel
    capped = np.minimum(z, MAX_HAZARD)
    hazard = np.minimum(capped + (position - 0.5) * capped**2, MAX_HAZARD)
    implied = 1 / np.where(is_low, 1, z) - 1 / np.expm1(np.where(is_low, 1, hazard))
    return np.exp(-hazard), np.where(is_low, position, implied)


def _ageing(m: np.ndarray, groups: AgeGroups, i: int) -> np.ndarray | float:
    """The slope of log rates at group `i`, from its neighbours past infancy that are closed."""
    below = i - 1 if i > 0 and groups.lower[i - 1] >= 1 else i
    above = i + 1 if i + 1 < len(groups) and np.isfinite(groups.width[i + 1]) else i
    if below == above:
        return 0.0
    low, high = np.log(np.maximum(m[[below, above]], np.finfo(float).tiny))
    slope = (high - low) / (groups.middle[above] - groups.middle[below])
    return np.clip(slope, 0, STEEPEST_AGEING)
