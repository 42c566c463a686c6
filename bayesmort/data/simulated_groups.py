"""A simulated table by sex, region and education, for examples and tests. None of it is real."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesmort.data.mortality import MortalityData

_REGIONS = {"East": 0.0, "North": 0.12, "South": -0.08}  # levels, in log rate
_SIZES = (1.0, 0.5, 1.5)
_EDUCATION = {"low": 0.5, "middle": 0.05, "high": -0.5}  # places on the gradient
_GRADIENT, _WIDENING = 0.7, 0.008  # at age 50 in the first year, and its yearly change


class SimulatedGroups(NamedTuple):
    """Simulated deaths and the truth behind them. None of it is real.

    Attributes
    ----------
    data
        Deaths and exposures (sex, region, education, age, year).
    rates
        The true rates per person-year, with the same dims.
    """

    data: MortalityData
    rates: xr.DataArray


def simulate_groups(*, population: float = 3_000_000, seed: int = 0) -> SimulatedGroups:
    """Invented deaths by sex, three regions and three levels of education, in 2000-2019.

    Ages run from 30 to 90+ in fives. The gap between low and high education is wider for men,
    fades with age, and grows over the years, while the low-educated become fewer.

    Parameters
    ----------
    population
        Roughly how many people there are in all.
    seed
        The same seed gives the same table.
    """
    rng = np.random.default_rng(seed)

    def along(dim: str, labels: object, values: object = None) -> xr.DataArray:
        return xr.DataArray(np.array(labels if values is None else values), {dim: labels})

    age, year = along("age", np.arange(30, 95, 5)), along("year", np.arange(2000, 2020))
    male, since = along("sex", ["female", "male"], [0, 1]), year - 2000
    place = along("education", list(_EDUCATION), list(_EDUCATION.values()))
    level, size = (along("region", list(_REGIONS), x) for x in (list(_REGIONS.values()), _SIZES))
    walk = year.copy(data=rng.normal(-0.016, 0.01, year.size).cumsum())
    fading = ((105 - age) / 55).clip(max=1)
    gap = (_GRADIENT + _WIDENING * since) * (0.85 + 0.3 * male) * fading
    adult = xr.ufuncs.log(3e-4 + 2.2e-5 * xr.ufuncs.exp(0.098 * (age + 2.5)))
    rates = xr.ufuncs.exp(adult + (0.5 * male + level) * fading + gap * place + walk)

    schooling = xr.ufuncs.exp(place * (0.035 * (age - 55) - 0.04 * since) - place**2 * 2)
    people = size * xr.ufuncs.exp(-(((age - 30) / 48) ** 4)) * (1 - 0.004 * (age - 30) * male)
    exposure = (population * people / people.sum() * schooling / schooling.sum("education")).round()
    dims = ("sex", "region", "education", "age", "year")
    rates, exposure = rates.transpose(*dims), exposure.transpose(*dims)
    cells = xr.Dataset(
        {"deaths": rates.copy(data=rng.poisson(rates * exposure)), "exposure": exposure}
    )
    widths = {"age_width": age.copy(data=[*[5] * 12, np.inf]), "year_width": xr.ones_like(year)}
    data = MortalityData(cells.assign_coords(widths), ["These data are simulated, and not real."])
    return SimulatedGroups(data, rates.assign_coords(widths).rename("rate"))
