"""Rates made from laws of mortality whose measures are known."""

import numpy as np
import xarray as xr
from scipy.integrate import quad

SINGLE = np.arange(111)
ABRIDGED = np.array([0, 1, *range(5, 111, 5)])
LEVEL, SLOPE = 2e-5, 0.1


def labelled(m, ages, years=(2000,), last_width=np.inf, **coords):
    """Rates (age, year) from anything that broadcasts to that shape; a vector runs over age."""
    m = np.asarray(m, dtype=float)
    m = np.broadcast_to(m[:, None] if m.ndim == 1 else m, (len(ages), len(years))).copy()
    width = np.append(np.diff(ages), last_width)
    coords |= {"age": np.asarray(ages), "year": np.asarray(years), "age_width": ("age", width)}
    return xr.DataArray(m, coords, ("age", "year"))


def alive(x, start=0.0):
    """Gompertz survival from `start` to `x`."""
    return np.exp(-LEVEL / SLOPE * (np.exp(SLOPE * x) - np.exp(SLOPE * start)))


def expectancy(start, stop=140.0):
    return quad(alive, start, stop, args=(start,))[0]


def gompertz(ages, years=(2000,)):
    """Exact central rates of the Gompertz law: deaths over years lived, in each group."""
    spans = zip(ages, [*ages[1:], 140], strict=True)
    return labelled([(1 - alive(hi, lo)) / expectancy(lo, hi) for lo, hi in spans], ages, years)


def improving(ages, years, fall=0.02):
    """Gompertz rates that fall by the same proportion each year."""
    rates = gompertz(ages, years)
    return rates * (1 - fall) ** (rates["year"] - years[0])


def makeham(years=(2000,)):
    """Exact central rates of the standard ultimate survival model of Dickson, Hardy and Waters."""

    def survivors(x):
        return np.exp(-0.00022 * x - 2.7e-6 * (1.124**x - 1) / np.log(1.124))

    spans = zip(SINGLE[20:], [*SINGLE[21:], 140], strict=True)
    m = [(survivors(lo) - survivors(hi)) / quad(survivors, lo, hi)[0] for lo, hi in spans]
    return labelled(m, SINGLE[20:], years)
