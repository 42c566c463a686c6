"""One table of a file, and what its words and values show it to be."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.labels import SEX_WORDS, sex_in, words
from bayesmort.errors import DataError

type Content = Literal["q", "rate", "improvement"]

_CALENDAR = 1500, 2500
_LARGEST_IMPROVEMENT = 0.5


@dataclass(frozen=True)
class Published:
    """`values` by age (rows), and by year unless there is one column, whose label is None.

    `about` is all that the file says of it. A `refusal` says why its kind cannot be used.
    """

    title: str
    about: str
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    content: Content | None = None
    refusal: str = ""

    @property
    def sex(self) -> str | None:
        for text in (self.title, self.about):
            if re.search(r"(?i)unisex|blend|\d ?% ?(fe)?male", text):
                return None
            if SEX_WORDS.keys() & words(text):
                return sex_in(text)
        return None

    @property
    def series(self) -> str:
        """Its title without any sex, which tables that belong together share."""
        return " ".join(word for word in words(self.title) if word not in SEX_WORDS)

    def labelled(self, name: str, content: Content, per: float) -> xr.DataArray:
        """Its values (age, [year]) over `per`, once they are found to be possible."""
        known = np.flatnonzero(self.values.notna().any(axis=1))
        values = self.values.iloc[known[0] : known[-1] + 1] / per if known.size else self.values
        if fault := self.refusal or _fault(values, content):
            raise DataError(f"{name} ({self.title.strip()}) cannot be used: {fault}.")
        ages = values.index.to_numpy(int)
        array = xr.DataArray(values.to_numpy(float), {"age": ages, "year": list(values)})
        if values.columns[0] is not None:
            return array
        array = array.isel(year=0, drop=True)
        stated = re.search(r"(?i)base year\W+(?:[a-z]+ \d\d?, )?(\d{4})", self.about)
        return array.assign_coords(year=int(stated[1])) if stated and content == "q" else array


def _fault(values: pd.DataFrame, content: Content) -> str:
    if not values.notna().any(axis=None):
        return "it has no values"
    if values.index.has_duplicates or values.columns.has_duplicates:
        return "an age or a year appears twice"
    if (np.diff(values.index) != 1).any():
        return "it is an abridged table, or lacks an age. Tables by age group go through bm.read"
    if values.columns[0] is not None:
        years = values.columns.to_numpy(int)
        if years.min() < _CALENDAR[0] or years.max() > _CALENDAR[1]:
            return "it is by duration, and not by calendar year"
        if (np.diff(years) != 1).any():
            return "it skips years"
    if (is_empty := values.isna().any(axis=1)).any():
        return f"it lacks a value at age {is_empty.idxmax()}"
    low, high = values.min(axis=None), values.max(axis=None)
    unit = "If they are per cent or per thousand, give per= (--table-option per=1000)"
    if content == "improvement" and max(high, -low) > _LARGEST_IMPROVEMENT:
        return f"its values run from {low:g} to {high:g}, so are no yearly improvements. {unit}"
    if content != "improvement" and (low < 0 or high > (1 if content == "q" else 10)):
        return (
            f"its values run from {low:g} to {high:g}, as survivors, factors or improvements "
            f"might, and death rates cannot. {unit}"
        )
    return ""
