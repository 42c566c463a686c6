"""Death rates weighted by the ages of a standard population."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.cells import AGE_TOLERANCE
from bayesmort.demography.docstrings import described_by
from bayesmort.demography.life_tables import life_table
from bayesmort.demography.plan import Plan, Years
from bayesmort.demography.rate_labels import AgeGroups, age_groups, check_single
from bayesmort.demography.schedule import Schedule
from bayesmort.errors import DataError

type Standard = str | Mapping[float, float] | pd.Series | xr.DataArray

# People aged 0, 1-4, 5-9 and so on. The last group of each is open.
_PEOPLE = {
    # The European Standard Population of 2013 (Eurostat), to 95+.
    "esp2013": [
        1000, 4000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500,
        5000, 4000, 2500, 1500, 800, 200,
    ],
    # WHO's world standard for 2000-2025, as the US National Cancer Institute's million, to 100+.
    "who": [
        17917, 70652, 86870, 85970, 84670, 82171, 79272, 76073, 71475, 65877, 60379, 53681, 45484,
        37187, 29590, 22092, 15195, 9097, 4398, 1500, 400, 50,
    ],
    # The US standard of 2000 (Census Bureau, P25-1130), to 90+.
    "us2000": [
        3794901, 15191619, 19919840, 20056779, 19819518, 18257225, 17722067, 19511370, 22179956,
        22479229, 19805793, 17224359, 13307234, 10654272, 9409940, 8725574, 7414559, 4900234,
        2678567, 1580606,
    ],
}  # fmt: skip
STANDARDS = {
    name: pd.Series(people, [0, 1, *range(5, 5 * len(people) - 5, 5)])
    for name, people in _PEOPLE.items()
}


@described_by(life_table)
def standardised_rate(
    rates: xr.DataArray,
    standard: Standard = "esp2013",
    *,
    age: float | None = None,
    to_age: float | None = None,
    year: Years = None,
    per: float = 1,
) -> xr.DataArray:
    """The death rate of a population that had these rates and the standard's ages.

    A group of the rates that spans several of the standard's takes the sum of their weights. Finer
    groups are first merged into the standard's, by the years lived in each in the life table.

    Parameters
    ----------
    rates, year
        As for `life_table`.
    standard : {"esp2013", "who", "us2000"}, mapping or Series
        The European standard of 2013, WHO's world standard or the US standard of 2000. Or your own
        weights, on any scale, by the first age of each group, of which the last is open.
    age : float, optional
        The exact age in years at which to start; by default the first of both rates and standard.
    to_age : float, optional
        The exact age in years at which to stop; by default the end of the rates. The weights of
        the ages between are scaled to sum to 1.
    per : float
        The person-years in the result's unit, such as 100_000.

    Returns
    -------
    DataArray (..., year)
        Deaths for each `per` person-years. `attrs` give the `age` and `to_age` that it covers.

    Examples
    --------
    On a fit or a forecast this is ``forecast.standardised_rate("who")``. On observed rates:

    >>> import bayesmort as bm
    >>> data = bm.datasets.denmark().select(sex="female").regroup_ages([0, 1, *range(5, 95, 5)])
    >>> round(float(bm.demography.standardised_rate(data.rates, year=2011, per=100_000)))
    950
    """
    check_single(per=per)
    if not per > 0:
        raise DataError(f"per is {per!r}, but must be a positive number, such as 100_000.")
    groups, people = _standard(standard)
    given = age_groups(rates)
    age = max(given.lower[0], groups.lower[0]) if age is None else age
    plan = Plan(rates, age, given.end if to_age is None else to_age, "period", year)
    if plan.age < groups.lower[0]:
        raise DataError(f"The standard starts at age {groups.lower[0]:g}, above age {plan.age:g}.")
    plan.groups = _shared(plan.groups, groups)
    weights = _weights(plan.groups, groups, people) * per

    def weighted(table: Schedule) -> np.ndarray:
        return np.tensordot(weights, table.q / table.years_lived(), axes=1)

    units = "deaths per person-year" if per == 1 else f"deaths per {per:,g} person-years"
    return plan.compute(weighted, "standardised_rate", units).assign_attrs(
        standard=standard if isinstance(standard, str) else "own", age=plan.age, to_age=plan.to_age
    )


def _standard(standard: Standard) -> tuple[AgeGroups, np.ndarray]:
    """A standard's age groups, and the people in each."""
    if isinstance(standard, str):
        if standard.lower() not in STANDARDS:
            raise DataError(
                f"standard is {standard!r}. Choose among {', '.join(STANDARDS)}, or give weights "
                "by the first age of each group, such as {0: 20, 15: 65, 65: 15}."
            )
        standard = STANDARDS[standard.lower()]
    if isinstance(standard, xr.DataArray):
        standard = standard.to_series()
    advice = "Give a standard as weights of 0 or more, by the first age of each group, once each."
    if not isinstance(standard, Mapping | pd.Series):
        raise DataError(f"The standard is a {type(standard).__name__}, with no ages. {advice}")
    try:
        table = pd.Series(standard, dtype=float).rename(index=float).sort_index()
    except (TypeError, ValueError) as error:
        raise DataError(f"The standard must hold numbers: {error}. {advice}") from error
    values = table.reset_index().to_numpy()
    if table.empty or not (table.index.is_unique and (np.isfinite(values) & (values >= 0)).all()):
        raise DataError(f"The standard is {table.to_dict()}. {advice}")
    return AgeGroups(np.append(table.index, np.inf)), table.to_numpy()


def _shared(given: AgeGroups, standard: AgeGroups) -> AgeGroups:
    """The finest groups over the span of `given` in which both nest."""
    standard = standard.between(given.lower[0], given.end)
    if given.is_open:  # such as 99+, which takes in the standard's 100+
        standard = AgeGroups(np.append(standard.lower[standard.lower <= given.lower[-1]], np.inf))
    is_shared = np.isclose(given.edges[:, None], standard.edges, rtol=0, atol=AGE_TOLERANCE)
    rows, columns = np.nonzero(is_shared)
    if (clash := np.flatnonzero((np.diff(rows) > 1) & (np.diff(columns) > 1))).size:
        low, high = given.edges[rows[clash[0] : clash[0] + 2]]
        raise DataError(
            f"From age {low:g} to {high:g} the groups of the rates cut across the standard's. "
            "Merge them with regroup_ages, or give a standard on the same groups."
        )
    return AgeGroups(given.edges[rows])


def _weights(groups: AgeGroups, standard: AgeGroups, people: np.ndarray) -> np.ndarray:
    """Shares of `groups`. A closed group of the standard is spread evenly over its ages."""
    below = np.interp(groups.edges, standard.lower, np.cumsum(people) - people)
    if groups.end > standard.lower[-1] + AGE_TOLERANCE:
        below[-1] += people[-1]
    weights = np.diff(below)
    if not weights.sum() > 0:
        raise DataError(f"The standard has nobody aged {groups.lower[0]:g} to {groups.end:g}.")
    return weights / weights.sum()
