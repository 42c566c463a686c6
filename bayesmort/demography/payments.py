"""When a pension of 1 a year is paid, how it rises, and what each payment is worth today."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.demography.rate_labels import check_single
from bayesmort.errors import DataError

type Interest = float | Sequence[float] | np.ndarray | Mapping[float, float] | pd.Series
type Timing = Literal["due", "immediate"]

MOST_FREQUENT = 365


class Payments:
    """The terms that `annuity` describes. Arrays are (year of payment, payment in that year)."""

    def __init__(self, interest: Interest, timing: Timing, frequency: int, increase: float) -> None:
        check_single(frequency=frequency, increase=increase)
        if timing not in ("due", "immediate"):
            raise DataError(f"timing is {timing!r}, but must be 'due' or 'immediate'.")
        if frequency not in range(1, MOST_FREQUENT + 1):
            raise DataError(
                f"frequency is {frequency!r}, but must be a whole number of payments a year, from "
                f"1 to {MOST_FREQUENT}: 12 for monthly."
            )
        if increase is None or not abs(increase) < 1:
            raise DataError(f"increase is {increase!r}. Give a fraction: 0.02 for 2% a year.")
        self.maturities, self.spot = _yield_curve(interest)
        self.timing, self.frequency, self.increase = timing, int(frequency), float(increase)
        #: The part of a year that has passed at each of its payments.
        self.within = (np.arange(self.frequency) + (timing == "immediate")) / self.frequency

    def times(self, years: np.ndarray) -> np.ndarray:
        """Years from the valuation to each payment. The first year is 0."""
        return years[:, None] + self.within

    def amounts(self, years: np.ndarray) -> np.ndarray:
        """The size of the payments, as a column."""
        return (1 + self.increase) ** years[:, None] / self.frequency

    def values(self, years: np.ndarray) -> np.ndarray:
        """The present value of each payment, if it is made."""
        times = self.times(years)
        return self.amounts(years) * (1 + np.interp(times, self.maturities, self.spot)) ** -times


def _yield_curve(interest: Interest) -> tuple[np.ndarray, np.ndarray]:
    """Maturities in years, and their spot rates."""
    if isinstance(interest, xr.DataArray) and interest.ndim == 1 and interest.indexes:
        interest = interest.to_series()
    try:
        if isinstance(interest, Mapping | pd.Series):
            curve = pd.Series(interest).sort_index()
            maturities, spot = curve.index.to_numpy(dtype=float), curve.to_numpy(dtype=float)
        else:
            spot = np.atleast_1d(np.asarray(interest, dtype=float))
            maturities = np.arange(1.0, spot.size + 1)
    except (TypeError, ValueError) as error:
        raise DataError(f"interest must hold numbers, such as 0.03 for 3%: {error}.") from error
    if spot.ndim != 1 or spot.size == 0 or not (np.abs(spot) < 1).all():
        raise DataError(
            f"interest is {interest!r}. Give one rate or one curve, as fractions between -1 "
            "and 1: 0.03 for 3%."
        )
    if not (0 <= maturities[0] <= maturities[-1] <= 1000 and (np.diff(maturities) > 0).all()):
        raise DataError(
            f"The yield curve's maturities are {maturities.tolist()}. Give each once, in years "
            "from the valuation."
        )
    return maturities, spot
