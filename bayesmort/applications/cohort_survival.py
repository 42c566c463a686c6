"""The survival of every cohort from the date of a valuation, a block of draws at a time."""

import numpy as np
import xarray as xr

from bayesmort.demography.plan import AgePlan, Plan
from bayesmort.results.basis import Basis

LAST_AGE = 125  # payments stop here


class Cohorts:
    """Those who have each whole age from `youngest` in a basis's populations, from a `year` on."""

    def __init__(self, basis: Basis, year: int, youngest: int, n_years: int) -> None:
        plan = AgePlan(basis._grid, youngest, None, inside=True)
        self.closure, self._youngest, self._later = plan.closure, youngest, np.arange(n_years)
        self._followed_to = int(plan.diagonal.followed_to)
        self.last_year = year + AgePlan(basis._grid, youngest, None, "cohort").diagonal.reach
        self._run = basis._runs(np.arange(year, self.last_year + 1))

    def chances(self, draws: slice) -> xr.Variable:
        """The chance of surviving a year (draw, [sex], [groups], age, year) at each single age."""
        rates = self._run(draws)
        plan = Plan(rates, self._youngest, None, "period", None, inside=True)
        plan.groups = plan.groups.single_years()
        table = plan.table(slice(0, int(np.prod(rates.shape[:-2]))))
        p = table.p.transpose(1, 0, 2).copy()
        p[:, -1] = np.exp(-1 / table.a[-1])  # a year in the open group
        return xr.Variable(rates.dims, p.reshape(*rates.shape[:-2], *p.shape[1:]))

    def along(self, chances: np.ndarray, ages: np.ndarray, is_held: bool) -> np.ndarray:
        """One population's `chances` (draw, cohort, year), for those who now have these `ages`.

        With `is_held`, the first year's rates stand for all.
        """
        later = ages[:, None] + self._later
        rows = np.minimum(later - self._youngest, chances.shape[1] - 1)
        years = np.minimum(self._later, np.maximum(self._followed_to - ages[:, None], 0))
        return chances[:, rows, years * (not is_held)] * (later < LAST_AGE - 1)


def alive(surviving: np.ndarray) -> np.ndarray:
    """The chance of being alive at the start of each year, and at the end of the last."""
    curves = np.ones((*surviving.shape[:-1], surviving.shape[-1] + 1))
    np.cumprod(surviving, axis=-1, out=curves[..., 1:])
    return curves
