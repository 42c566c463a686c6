"""The ages and years over which a term is laid out."""

from dataclasses import dataclass

import numpy as np

from bayesmort.components.ages import mid_ages
from bayesmort.data import MortalityData


@dataclass(frozen=True)
class Grid:
    """The cells of a fit, which in a forecast run on through the future years.

    Attributes
    ----------
    data
        The cells that are fitted. Use their labels, and not their deaths.
    times
        The middle of each year or period (year,), such as 2010 or 2012 for 2010-2014.
    """

    data: MortalityData
    times: np.ndarray

    @property
    def ages(self) -> np.ndarray:
        """The middle of each age group (age,), such as 60.5 for age 60."""
        return mid_ages(self.data)

    @property
    def ahead(self) -> np.ndarray:
        """The years (year,) since the last one fitted, which are negative before it."""
        return self.times - self.data.times[-1]
