"""Actual over expected deaths, by lives or by amounts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammaincinv

from bayesmort.data import MortalityData
from bayesmort.data.cells import AMOUNTS
from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.results.basis import as_basis


def actual_over_expected(
    book: MortalityData,
    basis: Any,
    by: str | Sequence[str] | None = None,
    *,
    amounts: bool = False,
    age_width: int = 1,
    prob: float = 0.95,
) -> pd.DataFrame:
    """A book's deaths beside those that a basis expects of its exposure.

    The interval is the exact one for a Poisson count. By amounts, the count is that which would
    have the amounts' variance: a few large pensions make it much smaller than the number of deaths.

    Parameters
    ----------
    book : MortalityData
        From `read_lives`, or any deaths and exposures.
    basis : Basis
        Or what makes one, such as a table or a national fit. Of draws, the mean is used.
    by : str or list of str, optional
        Dims to give a row for each label of: "age", "year", "sex" or a group. By default, one row.
    amounts : bool
        Weight each life by its pension.
    age_width : int
        Years in each band of age.
    prob : float
        The probability inside the interval.

    Returns
    -------
    DataFrame
        The dims in `by`, then actual, expected, ratio, lower_95 and upper_95. Labels with no
        exposure have no row.

    Examples
    --------
    >>> import bayesmort as bm
    >>> scheme = bm.datasets.simulate_scheme(2000)
    >>> book = bm.read_lives(scheme.records, end=2019)
    >>> list(bm.actual_over_expected(book, bm.Basis(scheme.table, 0.015), "sex", amounts=True))
    ['sex', 'actual', 'expected', 'ratio', 'lower_95', 'upper_95']
    """
    book, dims = _checked(book, amounts), [by] if isinstance(by, str) else list(by or ())
    if absent := [dim for dim in dims if dim not in book.dims]:
        raise DataError(
            f"The book is not by {absent[0]!r}, only by {listing(book.dims, quote=True)}. To keep "
            "a column, read it with groups= (--groups)."
        )
    if not (0 < prob < 1 and isinstance(age_width, int) and age_width >= 1):
        raise DataError("prob must lie between 0 and 1, and age_width be a whole number of years.")
    rates = book.missing.copy(data=as_basis(basis)._mean._on(book)[0])
    deaths, exposure, squares = (
        book.dataset[name] for name in (AMOUNTS if amounts else ("deaths", "exposure", "exposure"))
    )
    cells = xr.Dataset({"actual": deaths, "expected": exposure * rates, "spread": squares * rates})
    cells = cells.where(book.observed, 0)
    if age_width > 1:
        bands = (cells["age"] // age_width * age_width).clip(min=book.ages[0])
        cells = cells.groupby(bands.rename("band of age")).sum().rename({"band of age": "age"})
    sums = cells.sum([dim for dim in book.dims if dim not in dims]).reset_coords(drop=True)
    table = sums.to_dataframe(dims).reset_index() if dims else sums.expand_dims("row").to_pandas()
    table = table[table["expected"] > 0].reset_index(drop=True)
    size, tail = table.pop("spread") / table["expected"], (1 - prob) / 2
    deaths, per_death = table["actual"] / size, size / table["expected"]
    return table.assign(
        ratio=table["actual"] / table["expected"],
        **{
            f"lower_{100 * prob:g}": np.nan_to_num(gammaincinv(deaths, tail)) * per_death,
            f"upper_{100 * prob:g}": gammaincinv(deaths + 1, 1 - tail) * per_death,
        },
    )


def has_amounts(book: MortalityData) -> bool:
    """Whether it was read from lives with pensions."""
    return AMOUNTS[0] in book.dataset


def _checked(book: MortalityData, amounts: bool) -> MortalityData:
    if not isinstance(book, MortalityData) or not book.has_counts:
        raise DataError("The book must be deaths and exposures, as from bm.read_lives or bm.read.")
    if amounts and not has_amounts(book):
        raise DataError(
            "The book has no amounts. Read it with read_lives, from records with a pension "
            "(--column pension=NAME)."
        )
    book = book.all_causes()
    if book.censored.any() or (book.dataset["deaths"].where(book.missing) > 0).any():
        raise DataError(
            "The book has suppressed counts, or deaths with no exposure, so their total is not "
            "known. Merge ages with regroup_ages, or fit bm.Experience."
        )
    if {"total", "female", "male"} <= set(book.sexes):
        return book.select(sex=["female", "male"])
    return book
