"""Choose among the populations of a fit or a forecast, add them up, or set them side by side."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData
from bayesmort.data.labels import parse_sex
from bayesmort.data.populations import POPULATION_DIMS, labels_of
from bayesmort.data.selection import Names
from bayesmort.data.wording import listing, quoted
from bayesmort.errors import DataError
from bayesmort.results.measures import Measures
from bayesmort.results.totals import Totals

if TYPE_CHECKING:  # charts of data import this, and must not load PyMC
    from bayesmort.results.projection import Change


class Parts[Result](Measures):
    """Rates of one population or several. A subclass provides `data` and `_changed`."""

    data: MortalityData

    def select(self, *, sex: Names | None = None, region: Names | None = None) -> Result:
        """Some of the populations, with the same draws.

        Parameters
        ----------
        sex, region
            A name or several. A single one drops the dim. `sex="total"` is `total("sex")`.

        Returns
        -------
        Forecast or DerivedFit
            A forecast gives an ordinary `Forecast`. A fit gives `rates`, measures and `forecast`.
            The rates are per person-year (chain, draw, [sex], [region], age, year).
        """
        data = self.data.select(sex=sex, region=region)
        if data.sex == "total" and self.data.sexes and "total" not in self.data.sexes:
            part: Any = self.select(region=region)
            return part.total("sex")
        return self._changed(Selection(data))

    def total(
        self, over: str | Sequence[str] | None = None, exposure: xr.DataArray | None = None
    ) -> Result:
        """The rates of populations together: their mean in each draw, weighted by exposure.

        Parameters
        ----------
        over
            "sex", "region" or both. By default all that there are. The populations must not
            overlap, as a book and its nation do.
        exposure
            Person-years by those dims, and perhaps the others, such as a population projection.
            Fitted years that it leaves out use the data's exposures, and any other year those of
            the latest year before it. Without a `year` dim it stands for every year.

        Returns
        -------
        Forecast or DerivedFit
            As from `select`, without the dims in `over`.
        """
        present = [dim for dim in POPULATION_DIMS if dim in self.data.dims]
        dims = present if over is None else [over] if isinstance(over, str) else list(over)
        if not dims or not set(dims) <= set(present):
            raise DataError(
                f"There is no {' or '.join(x for x in dims or POPULATION_DIMS if x not in present)}"
                " dim to add up. Fit the populations together, as bm.Coherent does."
            )
        return self._changed(Totals(self.data, [x for x in present if x in dims], exposure))

    def _changed(self, change: "Change") -> Result:
        raise NotImplementedError


class Selection:
    """Keeps the populations of `data`."""

    def __init__(self, data: MortalityData) -> None:
        self.data = data

    def __call__(self, rates: xr.DataArray) -> xr.DataArray:
        return cells_of(rates, self.data)


def cells_of[T: (xr.DataArray, xr.Dataset)](values: T, data: MortalityData) -> T:
    """The part of `values` that has the sexes and regions of `data`."""
    for dim in POPULATION_DIMS:
        if dim in values.dims and values[dim].to_numpy().tolist() != labels_of(data, dim):
            wanted = labels_of(data, dim) or getattr(data, dim)
            if not np.isin(wanted, values[dim]).all():
                raise DataError(f"Choose {dim}= from {listing(values[dim].values, quote=True)}.")
            values = values.sel({dim: wanted})
    return values


def difference(
    draws: xr.DataArray, *, sex: str | None = None, region: str | None = None, ratio: bool = False
) -> xr.DataArray:
    """How far each other population lies above one of them, in each draw.

    Parameters
    ----------
    draws
        Any quantity (chain, draw, [sex], [region], ...) from one fit of the populations together.
    sex, region
        The one to subtract. Give one of the two.
    ratio
        Divide by it instead.

    Returns
    -------
    DataArray
        In the units of `draws`, or none for a ratio, with the other populations along that dim.
        If there is only one other, the dim is dropped.

    Examples
    --------
    >>> import bayesmort as bm, xarray as xr
    >>> years = xr.DataArray([84.0, 80.5], {"sex": ["female", "male"]})
    >>> float(bm.difference(years, sex="male"))
    3.5
    """
    if (sex is None) == (region is None):
        raise DataError('Name the population to compare with, as sex="male" or region="nation".')
    dim, name = ("region", region) if sex is None else ("sex", parse_sex(sex) or sex)
    if not isinstance(draws, xr.DataArray) or draws.sizes.get(dim, 0) < 2:
        raise DataError(
            f"A difference needs a DataArray with two or more along {dim}, such as the "
            "life_expectancy() of a forecast that bm.Coherent made of them together."
        )
    if name not in (names := draws[dim].to_numpy().tolist()):
        raise DataError(f"There is no {dim} {quoted(name)} among {listing(names, quote=True)}.")
    others, base = draws.drop_sel({dim: name}), draws.sel({dim: name}, drop=True)
    others = others.squeeze(dim) if len(names) == 2 else others
    found = others / base if ratio else others - base
    found.attrs = draws.attrs | ({"units": "1"} if ratio else {})
    return found.rename(f"{draws.name or 'value'}_{'ratio' if ratio else 'difference'}")
