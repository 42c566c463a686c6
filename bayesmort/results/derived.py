"""Some populations of a fit, or totals of them."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayesmort.data.future import horizon_to
from bayesmort.results.causes import ByCause
from bayesmort.results.contributions import contributions
from bayesmort.results.forecast import Forecast, issued
from bayesmort.results.parts import Parts
from bayesmort.results.projection import Change, Changed

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit


class DerivedFit(Parts["DerivedFit"], ByCause):
    """The fitted rates of part of a fit, or of totals, with its measures and forecasts.

    Made by `Fit.select`, `Fit.total` and `aggregate_regions`. Its draws are the whole fit's, which
    keeps the parameters and diagnostics.

    Attributes
    ----------
    data
        The chosen cells. For totals, summed deaths and exposures, or mean rates.
    """

    def __init__(self, source: "Fit | DerivedFit", change: Change) -> None:
        self._source, self._change, self.data = source, change, change.data
        self._fit: Fit = source._fit if isinstance(source, DerivedFit) else source

    @cached_property
    def rates(self) -> xr.DataArray:
        """Fitted death rates per person-year (chain, draw, [sex], [region], age, year)."""
        return self._projection().past()

    @cached_property
    def contributions(self) -> xr.Dataset:
        """Each term's part of the log rates, as in `Fit.contributions`. A total has none."""
        return contributions(self._projection(), None)

    def __repr__(self) -> str:
        return f"Rates from a fit of {self._fit.model!r}\n{self.data!r}"

    def forecast(
        self,
        horizon: int,
        seed: int | None = None,
        jump_off: str = "fitted",
        *,
        futures: int = 1,
        **scenario: Any,
    ) -> Forecast:
        """The same draws as the whole fit's forecast, in the memory of these populations alone.

        Parameters
        ----------
        horizon, seed, jump_off, futures, **scenario
            As in `Fit.forecast`.
        """
        part = self._repeated(futures)
        return issued(part._projection(seed, jump_off, scenario), horizon, part._fit)

    def _repeated(self, futures: int) -> "DerivedFit":
        return DerivedFit(self._source._repeated(futures), self._change)

    def _rates_through(self, year: int) -> xr.DataArray:
        if (ahead := horizon_to(self.data, year)) <= 0:
            return self.rates
        return xr.concat([self.rates, self._projection().future(ahead)], "year", join="exact")

    def _projection(self, *settings: Any) -> Changed:
        return Changed(self._source._projection(*settings), self._change)

    @property
    def _shape(self) -> tuple[int, int]:
        return self._fit._shape

    def _span(self) -> tuple[Changed, None]:
        return self._projection(), None

    def _changed(self, change: Change) -> "DerivedFit":
        return DerivedFit(self, change)
