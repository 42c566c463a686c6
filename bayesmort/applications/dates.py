"""Dates, as people write them."""

import datetime

import numpy as np
import pandas as pd

from bayesmort.data.wording import quoted
from bayesmort.errors import DataError

_YEAR_FIRST = ("%Y %m %d", "%Y%m%d")
_NAMED_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d%b%Y")
#: Why texts of these forms are no dates, and what to do
UNREADABLE = {
    r"\w{1,2}[-/. ]\w{1,9}[-/. ]\d\d( .*)?": "its year has two digits (write all four)",
    r"\d{5}(\.\d+)?": "it is a spreadsheet's count of days (format the column as dates)",
}


def read_dates(texts: pd.Series, day_first: bool | None, source: str) -> pd.Series:
    """Dates, with NaT for a text that is none. A year alone stands for its 1 July.

    A date such as 03/04/1950 follows `day_first`, or else the others, or else its full stops.
    """
    codes, distinct = pd.factorize(texts)
    written = pd.Series(distinct, dtype="str")
    plain = written.str.replace(r"[ T]\d\d?:\d\d.*$", "", regex=True)
    plain = plain.str.replace(r"[-/., ]+", " ", regex=True).str.strip()
    plain = plain.str.replace(r"^(\d{4})$", r"\1 07 01", regex=True)
    plain = plain.where(plain.str.contains(r"(?:^|\D)(?:\d{4}|\d{8})(?:\D|$)"))  # not 1 2 50

    def parsed(*formats: str) -> pd.Series:
        dates = pd.Series(pd.NaT, plain.index, "datetime64[s]")
        for each in formats:
            left = dates.isna()
            dates[left] = pd.to_datetime(plain[left], format=each, errors="coerce")
        return dates

    by_day, by_month = parsed("%d %m %Y"), parsed("%m %d %Y")
    if day_first is None:
        only_day, only_month = by_month.isna() & by_day.notna(), by_day.isna() & by_month.notna()
        unsure = written[by_day.notna() & by_month.notna() & (by_day != by_month)]
        if not (only_day.any() or only_month.any() or unsure.str.contains(".", regex=False).all()):
            raise DataError(
                f"{source}: the date {quoted(unsure.iloc[0])} may start with its day or its month, "
                "and no other settles it. Say which with day_first= (--day-first, --month-first)."
            )
        day_first = only_day.sum() >= only_month.sum()
    dates = (by_day if day_first else by_month).fillna(parsed(*_YEAR_FIRST, *_NAMED_MONTH))
    return pd.Series(dates.to_numpy()[codes], texts.index)


def one_date(given: object, subject: str) -> pd.Timestamp:
    """A date that was given as an option."""
    try:
        day = given if isinstance(given, datetime.date) else datetime.date.fromisoformat(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise DataError(f"{subject} is {given!r}. Write it as 2025-12-31.") from None
    return pd.Timestamp(day.year, day.month, day.day)


def in_years(dates: pd.Series) -> np.ndarray:
    """Dates on a scale of years, on which birthdays are whole numbers apart."""
    return (dates.dt.year + (dates.dt.month - 1) / 12 + (dates.dt.day - 1) / 372).to_numpy(float)
