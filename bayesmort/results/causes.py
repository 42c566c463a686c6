"""Rates by cause of death: those of all causes, times each one's share."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesmort import limits
from bayesmort.components.splits import Split
from bayesmort.data import MortalityData
from bayesmort.data.future import future_grid, horizon_to, on_grid, without_chains
from bayesmort.results.measures import Measures, NoCauses
from bayesmort.results.projection import (
    LESS,
    Changed,
    FitProjection,
    Projection,
    blocks,
    joined,
    origins,
)

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit


class CauseProjection(FitProjection):
    """The same draws as `whole`, with a dim for causes."""

    def __init__(self, whole: FitProjection) -> None:
        vars(self).update(vars(whole))
        self._whole, self._table = whole, table_of(whole.fit)

    def past(self) -> xr.DataArray:
        return joined(self.blocks(None), self.fit, None)

    def blocks(self, horizon: int | None, years: Any = None) -> Iterator[xr.DataArray]:
        fit, table = self.fit, self._table
        grid = table.missing if horizon is None else future_grid(table, horizon)
        limits.check_memory(64 * self._step * grid.size, "The rates by cause", LESS)
        if horizon is None:
            yield from (on_grid(self._fitted(x), grid, 1, "rate") for x in self.runs())
            return
        assert fit.model._shares
        for draws, whole in zip(self.runs(), self._whole.blocks(horizon), strict=True):
            state, _, times, rng = self._inputs(draws, grid)
            shares = fit.model._shares.project(state, table, times, rng)
            yield on_grid(shares * without_chains(whole)[..., None, :, :], grid, 1, "rate")

    @cached_property
    def _fitted(self) -> Callable[[slice], np.ndarray]:
        function, draws = self.fit._function([self.fit.graph["cause_rate"]]), self.fit._draws
        return lambda some: function(draws, some)[0]


class ByCause(Measures):
    """Gives a fit, part of one or a forecast its rates by cause."""

    data: MortalityData

    def _span(self) -> tuple[Projection, int | None]:
        """Where its rates come from, and their horizon if they are of the future."""
        raise NotImplementedError

    def _cause_rates(self) -> xr.DataArray:
        projection, horizon = self._span()
        causes = by_cause(projection)
        return causes.past() if horizon is None else causes.future(horizon)

    def _causes_through(self, year: int) -> xr.DataArray:
        (projection, horizon), ahead = self._span(), horizon_to(self.data, year)
        causes = by_cause(projection)
        parts = [self.cause_rates] if horizon is None else [causes.past()]
        if ahead > 0:
            parts.append(self.cause_rates if ahead <= (horizon or 0) else causes.future(ahead))
        limits.check_memory(sum(x.nbytes for x in parts), f"Rates by cause through {year}", LESS)
        return xr.concat(parts, "year", join="exact")

    def _past_causes(self, keep: Callable[[xr.DataArray], xr.DataArray]) -> xr.DataArray:
        """What `keep` leaves of the fitted rates by cause, which are never held whole."""
        causes = by_cause(self._span()[0])
        return joined(map(keep, blocks(causes, None)), origins(causes)[0].fit, None)

    def _observed_causes(self) -> xr.DataArray:
        """The crude rates by cause of the same populations."""
        return _observed(self._span()[0])


def _observed(projection: Projection) -> xr.DataArray:
    if isinstance(projection, Changed):
        return projection.change(_observed(projection.members[0]))
    return table_of(origins(projection)[0].fit).rates


def by_cause(projection: Projection) -> Projection:
    """The same draws, selections and totals, with a dim for causes."""
    if isinstance(projection, FitProjection):
        return CauseProjection(projection)
    if isinstance(projection, Changed):
        return Changed(by_cause(projection.members[0]), projection.change)
    raise NoCauses("A stack has no causes. Ask the forecast of bm.Causes that went into it.")


def table_of(fit: "Fit") -> MortalityData:
    """The data by cause that a fit was given."""
    if not fit._table.causes:
        raise NoCauses(
            f"{fit.model._title} fits all causes of death together. For each one's rates, fit "
            "bm.Causes to data with a column of causes."
        )
    return fit._table


def log_likelihood(fit: "Fit") -> dict[str, np.ndarray]:
    """That of each cell's split among causes (draw, cell), for a fit that has any."""
    if not fit._table.causes:
        return {}
    split = Split(fit._table)
    return {"cause_deaths": np.vstack([split.log_likelihood(x) for x in _fitted_blocks(fit)])}


def replicates(fit: "Fit", deaths: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Replicated `deaths` (draw, cell) divided among causes, for a fit that has any."""
    if not fit._table.causes:
        return {}
    split = Split(fit._table)
    limits.check_memory(24 * len(deaths) * split.index.size, "The replicates", LESS)
    chances = np.vstack([split.chances(x) for x in _fitted_blocks(fit)])
    return {"cause_deaths": rng.multinomial(deaths, chances)}


def _fitted_blocks(fit: "Fit") -> Iterator[np.ndarray]:
    return map(without_chains, CauseProjection(fit._projection()).blocks(None))
