"""Choose among the populations of a fit or a forecast, add them up, or set them side by side."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import demography
from bayesmort.data import MortalityData
from bayesmort.data.dims import CAUSE, as_label, labelled
from bayesmort.data.future import future_grid, horizon_to
from bayesmort.data.labels import parse_sex
from bayesmort.data.populations import labels_of
from bayesmort.data.selection import Names
from bayesmort.data.wording import listing, quoted
from bayesmort.demography.inequality import Form
from bayesmort.errors import DataError
from bayesmort.results import blockwise
from bayesmort.results.measures import Measures
from bayesmort.results.ranks import ranked
from bayesmort.results.totals import Totals

if TYPE_CHECKING:  # charts of data import this, and must not load PyMC
    from bayesmort.results.projection import Change


class Parts[Result](Measures):
    """Rates of one population or several. A subclass provides `data` and `_changed`."""

    data: MortalityData

    def select(
        self, *, sex: Names | None = None, region: Names | None = None, **labels: Names | None
    ) -> Result:
        """Some of the populations, with the same draws.

        Parameters
        ----------
        sex, region
            A name or several. A single one drops the dim. `sex="total"` is `total("sex")`.
        **labels
            The same for any group, as in `decile=1`.

        Returns
        -------
        Forecast or DerivedFit
            A forecast gives an ordinary `Forecast`. A fit gives `rates`, measures and `forecast`.
            The rates are per person-year (chain, draw, [sex], [region], age, year).
        """
        if wrong := {"ages", "years"} & set(labels):
            raise DataError(f"select takes populations, and not {min(wrong)}. Use .rates.sel().")
        if labels.get(CAUSE) is not None and CAUSE not in labelled(self.data.dataset):
            raise DataError("select takes populations, and not causes. Use .cause_rates.sel().")
        data = self.data.select(sex=sex, region=region, **labels)  # type: ignore[arg-type]
        if data.sex == "total" and self.data.sexes and "total" not in self.data.sexes:
            part: Any = self.select(region=region, **labels)
            return part.total("sex")
        return self._changed(Selection(data))

    def total(
        self, over: str | Sequence[str] | None = None, exposure: xr.DataArray | None = None
    ) -> Result:
        """The rates of populations together: their mean in each draw, weighted by exposure.

        Parameters
        ----------
        over
            A dim or several, such as "sex", "region" or "decile". By default all that there are.
            The populations must not overlap, as a book and its nation do.
        exposure
            Person-years by those dims, and perhaps the others, such as a population projection.
            Fitted years that it leaves out use the data's exposures, and any other year those of
            the latest year before it. Without a `year` dim it stands for every year.

        Returns
        -------
        Forecast or DerivedFit
            As from `select`, without the dims in `over`.
        """
        present = self.data.population_dims
        dims = present if over is None else [over] if isinstance(over, str) else list(over)
        if not dims or not set(dims) <= set(present):
            absent = [x for x in dims or ("sex", "region") if x not in present]
            raise DataError(
                f"There is no {' or '.join(absent)} dim to add up. Fit the populations together, "
                "as bm.Coherent does."
            )
        return self._changed(Totals(self.data, [x for x in present if x in dims], exposure))

    def slope_index(
        self,
        over: str | None = None,
        values: xr.DataArray | None = None,
        *,
        population: xr.DataArray | None = None,
        reverse: bool = False,
    ) -> xr.DataArray:
        """The slope index of inequality in each draw: see `bayesmort.demography.slope_index`.

        Parameters
        ----------
        over
            The dim whose labels run from the worst off to the best off. By default the only group.
        values
            Draws of any measure of these populations. By default `standardised_rate(per=100_000)`.
        population
            The size of each group. By default its exposure in that year, or in the last fitted one:
            at each age if `values` are by age, and otherwise at the ages that they cover.
        reverse
            True if the labels run from the best off to the worst off.

        Returns
        -------
        DataArray
            In the units of `values`, and with their dims but `over`.
        """
        found = ranked(self, over, values, population, reverse)
        return demography.slope_index(*found, reverse=reverse)

    def relative_index(
        self,
        over: str | None = None,
        values: xr.DataArray | None = None,
        *,
        population: xr.DataArray | None = None,
        reverse: bool = False,
        form: Form = "ratio",
    ) -> xr.DataArray:
        """The relative index of inequality in each draw: see `bayesmort.demography.relative_index`.

        Parameters
        ----------
        over, values, population, reverse
            As in `slope_index`.
        form
            "ratio" of the line's ends, the same for a line through the "log" values, or the slope
            index over the "mean".

        Returns
        -------
        DataArray
            With the dims of `values` but `over`.
        """
        found = ranked(self, over, values, population, reverse)
        return demography.relative_index(*found, reverse=reverse, form=form)

    def intervals(self, probs: float | Sequence[float] = (0.8, 0.95)) -> pd.DataFrame:
        if not self._is_large(self._grid.size):
            return super().intervals(probs)
        return blockwise.intervals_in_passes(self._blocks, self._grid, self._shape[1], probs)

    intervals.__doc__ = Measures.intervals.__doc__

    def _changed(self, change: "Change") -> Result:
        raise NotImplementedError

    def _span(self) -> tuple[Any, int | None]:
        """The projection that gives its rates, and their horizon unless they are the past ones."""
        raise NotImplementedError

    @property
    def _shape(self) -> tuple[int, int]:
        """Its chains, and its draws in all."""
        raise NotImplementedError

    @property
    def _grid(self) -> xr.DataArray:
        horizon = self._span()[1]
        return self.data.missing if horizon is None else future_grid(self.data, horizon)

    def _is_large(self, cells: int) -> bool:
        return blockwise.is_large(self._shape[1], cells) and blockwise.has_blocks(self._span()[0])

    def _blocks(self, through: int = 0, years: Any = None) -> Iterator[xr.DataArray]:
        """Its rates, or those from the first fitted year `through` another, for runs of draws."""
        projection, horizon = self._span()
        if not through:
            return projection.blocks(horizon, years)
        if (ahead := max(horizon_to(self.data, through), horizon or 0)) <= 0:
            return projection.blocks(None)
        pairs = zip(projection.blocks(None), projection.blocks(ahead), strict=True)
        return (xr.concat(pair, "year", join="exact") for pair in pairs)

    def _measured(self, measure: Callable[[xr.DataArray], Any], through: int, years: Any) -> Any:
        grid = self._grid
        width = max(through - self.data.years[0] + 1, grid.sizes["year"])
        if not self._is_large(grid.size // grid.sizes["year"] * width):
            return super()._measured(measure, through, years)
        return blockwise.gathered(map(measure, self._blocks(through, years)), *self._shape)


class Selection:
    """Keeps the populations of `data`."""

    def __init__(self, data: MortalityData) -> None:
        self.data = data

    def __call__(self, rates: xr.DataArray) -> xr.DataArray:
        return cells_of(rates, self.data)


def cells_of[T: (xr.DataArray, xr.Dataset)](values: T, data: MortalityData) -> T:
    """The part of `values` that has the populations of `data`, and its causes if it has any."""
    for dim in labelled(values):
        if dim in values.dims and values[dim].to_numpy().tolist() != data.labels(dim):
            if not (own := labels_of(data, dim)) and dim == CAUSE:
                continue
            wanted = own if dim in data.dims or not own else own[0]
            if not own or not np.isin(wanted, values[dim]).all():
                raise DataError(f"Choose {dim}= from {listing(values[dim].values, quote=True)}.")
            values = values.sel({dim: wanted})
    return values


def difference(
    draws: xr.DataArray,
    *,
    sex: str | None = None,
    region: str | None = None,
    ratio: bool = False,
    **labels: str | int,
) -> xr.DataArray:
    """How far each other population lies above one of them, in each draw.

    Parameters
    ----------
    draws
        Any quantity (chain, draw, [sex], [region], ...) from one fit of the populations together.
    sex, region
        The one to subtract. Give one of these, or of `labels`.
    **labels
        The same for a group, as in `decile=10`.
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
    given = {"sex": sex and (parse_sex(sex) or sex), "region": region, **labels}
    named = [(dim, as_label(name)) for dim, name in given.items() if name is not None]
    if len(named) != 1:
        raise DataError('Name the population to compare with, as sex="male" or region="nation".')
    ((dim, name),) = named
    if not isinstance(draws, xr.DataArray) or draws.sizes.get(dim, 0) < 2:
        raise DataError(
            f"A difference needs a DataArray with two or more along {dim}, such as the "
            "life_expectancy() of a forecast that bm.Coherent made of them together."
        )
    if name not in (names := list(map(as_label, draws[dim].to_numpy().tolist()))):
        raise DataError(f"There is no {dim} {quoted(name)} among {listing(names, quote=True)}.")
    at = names.index(name)
    others, base = draws.drop_isel({dim: at}), draws.isel({dim: at}, drop=True)
    others = others.squeeze(dim) if len(names) == 2 else others
    found = others / base if ratio else others - base
    found.attrs = draws.attrs | ({"units": "1"} if ratio else {})
    return found.rename(f"{draws.name or 'value'}_{'ratio' if ratio else 'difference'}")
