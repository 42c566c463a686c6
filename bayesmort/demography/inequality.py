"""The slope and relative indices of inequality between ordered groups."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from bayesmort.data.dims import sort_labels
from bayesmort.data.wording import listing
from bayesmort.errors import DataError

type Form = Literal["ratio", "log", "mean"]


class Line(NamedTuple):
    """The weighted least-squares line of values against rank, which runs from 0 to 1."""

    ranks: xr.DataArray
    mean: xr.DataArray  # its height at a rank of a half
    fall: xr.DataArray  # from rank 0 to rank 1


def slope_index(
    values: xr.DataArray, population: xr.DataArray, over: str, *, reverse: bool = False
) -> xr.DataArray:
    """The slope index of inequality: how far the worst off lie above the best off.

    Everyone is lined up from the worst off to the best off, and each group is ranked at its middle
    person, from 0 to 1. A line is fitted to the values against the ranks, by least squares weighted
    by population. The index is its height at 0 less that at 1. So it is positive for death rates
    that fall with advantage, and negative for life expectancy.

    Parameters
    ----------
    values : DataArray (..., over)
        Any measure, such as draws of a standardised death rate.
    population : DataArray (over, ...)
        The size of each group, on any scale. It may vary along the other dims of `values`.
    over : str
        The dim whose labels run from the worst off to the best off. Numbered labels are taken in
        the order of their numbers.
    reverse : bool
        True if they run from the best off.

    Returns
    -------
    DataArray (...)
        In the units of `values`.

    Examples
    --------
    >>> import bayesmort as bm, xarray as xr
    >>> rates = xr.DataArray([900.0, 500.0], {"education": ["low", "high"]})
    >>> float(bm.demography.slope_index(rates, xr.ones_like(rates), "education"))
    800.0
    """
    index = fit_line(values, population, over, reverse).fall
    return index.rename("slope_index").drop_attrs(deep=False).assign_attrs(values.attrs)


def relative_index(
    values: xr.DataArray,
    population: xr.DataArray,
    over: str,
    *,
    reverse: bool = False,
    form: Form = "ratio",
) -> xr.DataArray:
    """The relative index of inequality: the worst off over the best off, on `slope_index`'s line.

    Parameters
    ----------
    values, population, over, reverse
        As for `slope_index`.
    form : {"ratio", "log", "mean"}
        "ratio" is the line's height at 0 over that at 1. "log" is the same for a line through the
        logarithms of the values, which suits a steep gradient. "mean" is the slope index over the
        population's mean, which is 0 and not 1 where all are equal.

    Returns
    -------
    DataArray (...)
        Without units.
    """
    if form not in ("ratio", "log", "mean"):
        raise DataError(f'form is "ratio", "log" or "mean", not {form!r}.')
    if isinstance(values, xr.DataArray) and (values <= 0 if form == "log" else values < 0).any():
        raise DataError("A relative index needs positive values, such as death rates.")
    scaled = xr.ufuncs.log(values) if form == "log" else values
    _, mean, fall = fit_line(scaled, population, over, reverse)
    if form == "ratio" and (mean <= abs(fall) / 2).any():
        raise DataError(
            "The gradient is so steep that its line falls below zero at one end, where a ratio "
            'has no meaning. Use form="log".'
        )
    if form == "log":
        index = xr.ufuncs.exp(fall)
    else:
        index = fall / mean if form == "mean" else (mean + fall / 2) / (mean - fall / 2)
    return index.rename("relative_index").drop_attrs(deep=False).assign_attrs(units="1")


def fit_line(values: xr.DataArray, population: xr.DataArray, over: str, reverse: bool) -> Line:
    """The line behind both indices."""
    sizes = _sizes(values, population, over)
    labels = {str(label): label for label in values[over].to_numpy().tolist()}
    order = [labels[text] for text in sort_labels(labels)][:: -1 if reverse else 1]
    shares = (sizes / sizes.sum(over)).sel({over: order})
    ranks = shares.cumsum(over) - shares / 2
    leverage = shares * (0.5 - ranks)
    leverage = leverage / (leverage * (0.5 - ranks)).sum(over)
    mean, fall = ((values * x).sum(over, skipna=False) for x in (shares, leverage))
    return Line(ranks, mean, fall)


def _sizes(values: xr.DataArray, population: xr.DataArray, over: str) -> xr.DataArray:
    """The population in the cells of `values`."""
    if not isinstance(values, xr.DataArray) or values.sizes.get(over, 0) < 2:
        raise DataError(f"An index of inequality needs a DataArray with two or more along {over}.")
    if not isinstance(population, xr.DataArray) or not (
        {over} <= set(population.dims) <= set(values.dims)
    ):
        raise DataError(
            f"population must be a DataArray by {over}, and by no dims but "
            f"{listing(values.dims)}. Sum it over the others."
        )
    sizes = population.reset_coords(drop=True)
    for dim in sizes.dims:
        if absent := values[dim].to_index().difference(sizes[dim].to_index()).tolist():
            raise DataError(f"population has no {dim} {listing(absent, quote=True)}. Add it.")
    sizes = sizes.sel({dim: values[dim].to_numpy() for dim in sizes.dims})
    if not (np.isfinite(sizes) & (sizes >= 0)).all() or ((sizes > 0).sum(over) < 2).any():
        raise DataError(
            f"population must be known and not negative, with people in two or more along {over}."
        )
    return sizes.assign_coords({over: values[over].to_numpy()})
