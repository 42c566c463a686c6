"""Where deaths peak, and how unequal lifespans are."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayesmort.demography.closure import YOUNGEST_END
from bayesmort.demography.conversion import InfantRule
from bayesmort.demography.docstrings import described_by
from bayesmort.demography.life_tables import life_table
from bayesmort.demography.plan import Kind, Plan, Years
from bayesmort.demography.rate_labels import age_groups
from bayesmort.demography.schedule import Schedule
from bayesmort.errors import DataError

ADULT_AGE = 15
LATE_OPEN_AGE = 100


@described_by(life_table)
def modal_age(
    rates: xr.DataArray, age: float | None = None, kind: Kind = "period", *, year: Years = None
) -> xr.DataArray:
    """The adult age at which deaths are most frequent.

    It is the top of the parabola through the log density of deaths in the fullest group from age
    15 up and in its two neighbours.

    Parameters
    ----------
    rates, age, kind, year
        As for `life_table`.

    Returns
    -------
    DataArray (..., year)
        In years of age, and continuous.
    """
    plan = Plan(without_early_open_group(rates), age, None, kind, year)
    return plan.compute(_mode, "modal_age", "years")


@described_by(life_table)
def gini(
    rates: xr.DataArray,
    age: float | None = None,
    kind: Kind = "period",
    *,
    year: Years = None,
    infant_rule: InfantRule = "coale_demeny",
) -> xr.DataArray:
    """The Gini coefficient of the years of life left at `age`.

    Parameters
    ----------
    rates, age, kind, year, infant_rule
        As for `life_table`.

    Returns
    -------
    DataArray (..., year)
        0 if all die at one age, and 1/2 under a constant hazard.
    """
    return _on_single_ages(
        Plan(rates, age, None, kind, year, infant_rule, inside=True), _gini, "gini", "1"
    )


@described_by(life_table)
def life_disparity(
    rates: xr.DataArray,
    age: float | None = None,
    kind: Kind = "period",
    *,
    year: Years = None,
    infant_rule: InfantRule = "coale_demeny",
) -> xr.DataArray:
    """Mean life expectancy at the moment of death (e-dagger), among those alive at `age`.

    Parameters
    ----------
    rates, age, kind, year, infant_rule
        As for `life_table`.

    Returns
    -------
    DataArray (..., year)
        In years.
    """
    plan = Plan(rates, age, None, kind, year, infant_rule, inside=True)
    return _on_single_ages(plan, _disparity, "life_disparity", "years")


@described_by(life_table)
def lifespan_sd(
    rates: xr.DataArray,
    age: float | None = None,
    kind: Kind = "period",
    *,
    year: Years = None,
    infant_rule: InfantRule = "coale_demeny",
) -> xr.DataArray:
    """The standard deviation of age at death, among those alive at `age`.

    Parameters
    ----------
    rates, age, kind, year, infant_rule
        As for `life_table`.

    Returns
    -------
    DataArray (..., year)
        In years.
    """
    return _on_single_ages(
        Plan(rates, age, None, kind, year, infant_rule, inside=True), _sd, "lifespan_sd", "years"
    )


def without_early_open_group(rates: xr.DataArray) -> xr.DataArray:
    """`rates`, less an open group such as 85+, so that a Kannisto curve takes its place.

    A hazard that kept the group's mean rate would step at its start, and the step can pass for a
    peak in the density of deaths.
    """
    groups = age_groups(rates)
    is_early = groups.is_open and YOUNGEST_END <= groups.lower[-1] < LATE_OPEN_AGE
    return rates.isel(age=slice(-1)) if is_early and len(groups) > 2 else rates


def _on_single_ages(
    plan: Plan, measure: Callable[[Schedule], np.ndarray], name: str, units: str
) -> xr.DataArray:
    """Split wide groups first: the measures below take deaths as near uniform in a closed group."""
    groups = plan.groups.split(np.arange(plan.groups.lower[-1]))
    result = plan.compute(lambda table: measure(table.on(groups)), name, units)
    return result.assign_attrs(age=plan.age)


def _gini(table: Schedule) -> np.ndarray:
    """One less the ratio of the mean shorter of two lives to the mean life."""
    p, q, a, span = table.p, table.q, table.a, table.span
    first_of_two = a / 2  # the mean time to the earlier of two deaths in the open group
    first_of_two[:-1] = a[:-1] * (1 + 2 * a[:-1] / span[:-1]) / 3
    both_alive = p * (p * span + 2 * q * a) + q**2 * first_of_two
    return 1 - (table.survivors()[:-1] ** 2 * both_alive).sum(axis=0) / table.expectancy()[0]


def _disparity(table: Schedule) -> np.ndarray:
    lost = table.expectancy()
    lost[:-1] += np.diff(lost, axis=0) * table.a[:-1] / table.span[:-1]
    return (table.deaths() * lost).sum(axis=0)


def _sd(table: Schedule) -> np.ndarray:
    deaths, a = table.deaths(), table.a
    age_at_death = table.by_age(table.groups.lower) + a
    within = a * (table.span - a) / 3
    within[-1] = a[-1] ** 2
    between = (age_at_death - (deaths * age_at_death).sum(axis=0)) ** 2
    return np.sqrt((deaths * (within + between)).sum(axis=0))


def _mode(table: Schedule) -> np.ndarray:
    adult = slice(table.groups.count_below(ADULT_AGE), -1)
    middle = table.groups.middle[adult]
    density = table.deaths()[adult] / table.span[adult]
    peak = density.argmax(axis=0) if middle.size else np.zeros(1, dtype=int)
    if ((peak == 0) | (peak == middle.size - 1)).any():
        raise DataError(
            "Deaths have no adult mode in at least one draw or year: they peak in the youngest "
            "or oldest adult age group. Use data that reach younger or older ages, choose other "
            "years with year=, or look at death_distribution."
        )
    around = np.stack([peak - 1, peak, peak + 1])
    height = np.log(np.maximum(np.take_along_axis(density, around, axis=0), np.finfo(float).tiny))
    age = middle[around]
    # A parabola's slope is linear in age, and halfway between two points equals that of the chord.
    rising, falling = np.diff(height, axis=0) / np.diff(age, axis=0)
    left, right = (age[:-1] + age[1:]) / 2
    return left + (right - left) * rising / (rising - falling)
