"""The curves over age along which mortality moves: in trends, shocks, crises and between groups.

Saved fits know these curves by name, so a changed curve needs a new name.
"""

import functools
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit

from bayesmort.components.ages import (
    age_distance,
    leading_modes,
    matern,
    principal_axes,
    typical_log_rate,
)

_NEGLIGIBLE = 0.3  # a crisis curve that stays under this at the data's ages is left out
_CLASS_CURVES = 4


def modes(ages: np.ndarray, kind: str | float, share: float = 0.98) -> np.ndarray:
    """Curves (age, mode) by name, or smooth ones that change over so many years of age."""
    return _modes(tuple(ages), kind, share)


def check_modes(kind: Any) -> None:
    is_years = isinstance(kind, Real) and not isinstance(kind, bool) and 1 <= float(kind) < np.inf
    if not is_years and kind not in ("flat", "broad", "narrow", "winter", "class"):
        raise ValueError(
            'ages is "flat", "broad", "narrow", "winter", "class" or a number of years, not '
            f"{kind!r}."
        )


@functools.lru_cache(maxsize=16)  # a forecast asks again for each block of draws
def _modes(middles: tuple[float, ...], kind: str | float, share: float) -> np.ndarray:
    ages = np.array(middles)
    match kind:
        case "flat":
            return np.ones((len(ages), 1))
        case "broad":
            return _broad(ages, share)
        case "narrow":
            return _narrow(ages, share)
        case "class":
            return area_curves(middles, _CLASS_CURVES)
        case "winter":
            return _winter(ages)
    return leading_modes(matern(age_distance(ages, 10) / float(kind)), np.ones(len(ages)), share)


def typical_slope(ages: np.ndarray) -> np.ndarray:
    """A fall of 3.6% a year in infancy and 1.6% in adulthood, fading out past 90."""
    return -0.016 * expit((90 - ages) / 6) - 0.02 * np.exp(-((ages / 16) ** 2))


def _broad(ages: np.ndarray, share: float) -> np.ndarray:
    """Movements shared across some 60 years of age, and smaller among the oldest."""
    size = 1 - 0.7 * expit((ages - 92) / 8)
    return leading_modes(np.exp(-((age_distance(ages, 10) / 60) ** 2) / 2), size, share)


def _narrow(ages: np.ndarray, share: float) -> np.ndarray:
    """Movements across some 12 years of age, largest for young adults, and one for infants."""
    size = (0.55 + 1.45 * np.exp(-(((ages - 22) / 25) ** 2))) * (1 - 0.6 * expit((ages - 100) / 4))
    curves = leading_modes(matern(age_distance(ages, 10) / 12), size, share)
    return np.column_stack([curves, 1.5 * (ages < 1)]) if ages[0] < 1 else curves


def _winter(ages: np.ndarray) -> np.ndarray:
    """Epidemics and hard winters: mostly shared across ages, and larger among the old."""
    distance = age_distance(ages, 10)
    correlation = np.exp(-((distance / 60) ** 2) / 2) + 0.2 * np.exp(-((distance / 20) ** 2) / 2)
    return leading_modes(correlation, 0.8 + 0.8 * expit((ages - 72) / 10), 0.95)


def crisis_curves(ages: np.ndarray) -> np.ndarray:
    """Whom a crisis strikes (age, curve): children, soldiers, young adults, or all adults."""
    curves = np.column_stack(
        [
            expit((18 - ages) / 3) * (1 - 0.5 * np.exp(-ages)),  # famine, and epidemics of children
            expit((ages - 18.5) / 0.8) * expit((36 - ages) / 5),  # war
            np.exp(-(((ages - 35) / 16) ** 2)),  # AIDS, overdoses, the influenza of 1918
            expit((ages - 18) / 4) * (1 - 0.7 * expit((ages - 85) / 10)),  # COVID-19, collapse
        ]
    )
    return curves[:, curves.max(axis=0) >= min(_NEGLIGIBLE, curves.max())]


def crisis_details(ages: np.ndarray) -> np.ndarray:
    """Bumps (age, curve) for what smooth curves miss in a crisis's own pattern.

    A war's toll changes from one year of age to the next.
    """
    bumps = (3, 3), (18.5, 2), (22, 3)
    curves = np.column_stack([np.exp(-(((ages - centre) / width) ** 2)) for centre, width in bumps])
    return 3 * curves[:, curves.max(axis=0) >= _NEGLIGIBLE]


def group_curves(ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How a group's log rates differ from its nation's: two levels, and smooth shapes (age, mode).

    Differences of class and health are widest before 50, and are gone by about 105. One level
    fades so, and a smaller one holds at every age.
    """
    old = np.clip((ages - 50) / 55, 0, 1)
    fading = 1 - old**2 * (3 - 2 * old)
    shapes = leading_modes(
        matern(age_distance(ages, 10) / 30), 0.3 + 0.7 * fading + 1.5 * expit((35 - ages) / 8), 0.98
    )
    return np.column_stack([fading, np.full(len(ages), 0.5)]), shapes


@functools.lru_cache(maxsize=4)
def area_curves(middles: tuple[float, ...], count: int) -> np.ndarray:
    """The leading few (age, mode) of `group_curves` together, with the best known first.

    They are turned so that the deaths of a typical population measure each one on its own.
    """
    ages = np.array(middles)
    widths, rates = np.gradient(ages), np.exp(typical_log_rate(ages))
    deaths = widths * rates * np.exp(-np.cumsum(widths * rates) + widths * rates / 2)
    curves = np.hstack(group_curves(ages))
    for weights in (np.sqrt(deaths * widths), deaths):  # the young count for more than their deaths
        curves = curves @ principal_axes(curves.T * weights @ curves)[1][:, : min(count, len(ages))]
    return curves * np.sign(curves[np.abs(curves).argmax(axis=0), np.arange(curves.shape[1])])
