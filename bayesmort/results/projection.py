"""Sources of rates that can be run on to any horizon: a fit's own, and those derived from it."""

import copy
import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import xarray as xr

from bayesmort import limits
from bayesmort.data import MortalityData
from bayesmort.data.cause_doubts import doubts_of_causes
from bayesmort.data.future import empty_last_years, future_grid, grid_times, on_grid, without_chains
from bayesmort.data.unreported import unreported
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results.jump_off import Start, observed_start
from bayesmort.results.open_group import open_too_early

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit
    from bayesmort.results.protocol import Model, State

LESS = "Select fewer regions, ages or years, or keep fewer draws with fit.thin(4)."
MEAN_LEVEL = "mean level"  # in a state: over all the draws, where it holds only some
_OPTIONS = ["horizon", "seed", "jump_off", "futures"]
_BLOCK = 250  # draws projected at a time
_YEAR_VALUES = 200_000  # in one year of a block, where a fit has many populations


class Projection(Protocol):
    """A source of rates (chain, draw, [sex], [region], age, year)."""

    data: MortalityData

    def past(self) -> xr.DataArray:
        """Rates in the years of `data`."""

    def future(self, horizon: int) -> xr.DataArray:
        """Rates in the years after. A longer horizon extends a shorter one exactly."""


class Change(Protocol):
    """Turns the rates of some populations into those of others, draw by draw."""

    data: MortalityData  # of the new populations

    def __call__(self, rates: xr.DataArray) -> xr.DataArray: ...


class FitProjection:
    """A fit's future under one seed and scenario."""

    noise: type[np.random.Generator] = np.random.Generator

    def __init__(
        self,
        fit: "Fit",
        seed: int | None = None,
        jump_off: str = "fitted",
        scenario: Mapping[str, Any] | None = None,
    ) -> None:
        if jump_off not in ("fitted", "observed"):
            raise ValueError(f'jump_off is "fitted" or "observed", not {jump_off!r}.')
        check_scenario(fit.model, scenario or {}, "forecast", _OPTIONS)
        fit.model._check(fit.data)
        self.told: set[str] = set()  # the cautions that it has warned of
        self.fit, self.data, self.seed = fit, fit.data, fit.seed if seed is None else seed
        self.jump_off, self.scenario = jump_off, dict(scenario or {})
        #: Keeps its shocks apart from other fits'. One saved in format 1 has none.
        self.stream = fit.idata["sample_stats"].attrs.get("stream")
        fewer = max(25, _YEAR_VALUES // int(np.prod(self.data.shape[:-1])))
        self._step = _BLOCK if self.stream is None else min(_BLOCK, fewer)

    def past(self) -> xr.DataArray:
        return self.fit.rates

    def future(self, horizon: int) -> xr.DataArray:
        return joined(self.blocks(horizon), self.fit, horizon)

    def blocks(self, horizon: int | None, years: Any = None) -> Iterator[xr.DataArray]:
        """The rates, a run of draws at a time. Years that are not among any `years` may be cut."""
        fit = self.fit
        grid = self.data.missing if horizon is None else future_grid(self.data, horizon)
        limits.check_memory(64 * self._step * grid.size, _subject(horizon), LESS)
        if horizon is None:
            yield from self._past_blocks(grid, _places(grid, years))
            return
        for block in self.runs():
            log_rates = fit.model.project(*self._inputs(block, grid), **self.scenario)
            if self._start:
                log_rates = log_rates + self._shift(block, self._start)
            if not block.start:
                self._tell(horizon)
            rates = np.empty((min(self._step, fit._count - block.start), *grid.shape))
            with np.errstate(over="ignore"):
                np.exp(log_rates, out=rates)
            if not np.isfinite(rates).all():
                raise DataError(
                    f"Some forecast rates overflow within {horizon} years. Use a shorter horizon, "
                    "and check fit.diagnostics."
                )
            yield on_grid(rates, grid, 1, "rate")

    def calm(self) -> "FitProjection":
        """The same future in a world with no crisis, if the model has any to leave out."""
        other = copy.copy(self)
        if "crises" in scenarios(self.fit.model):
            other.scenario = self.scenario | {"crises": False}
        return other

    def runs(self) -> list[slice]:
        """The runs of draws that are worked through at a time."""
        return [slice(x, x + self._step) for x in range(0, self.fit._count, self._step)]

    def parts(self, draws: slice, horizon: int) -> Iterator[tuple[str, np.ndarray]]:
        """The named parts of the future log rates, in one of the `runs`."""
        inputs = self._inputs(draws, future_grid(self.data, horizon))
        yield from self.fit.model._parts_ahead(*inputs, self.scenario)
        if self._start:
            yield "jump_off", self._shift(draws, self._start)

    def cautions(self, horizon: int) -> list[str]:
        """Reasons to distrust the forecast."""
        model, own = self.fit.model, self._start.cautions if self._start else []
        of_causes = model._shares.cautions(self.fit._table) if model._shares else []
        return [*cautions(model, self.data, horizon), *of_causes, *own, *self._assumed(horizon)]

    def _past_blocks(self, grid: xr.DataArray, years: slice) -> Iterator[xr.DataArray]:
        held, grid = vars(self.fit).get("rates"), grid.isel(year=years)
        if held is None:
            log_rates = self.fit._log_rates_in(years)
            return (on_grid(np.exp(log_rates(x)), grid, 1, "rate") for x in self.runs())
        values = without_chains(held)[..., years]
        return (on_grid(values[x], grid, 1, "rate") for x in self.runs())

    def _inputs(
        self, draws: slice, grid: xr.DataArray
    ) -> tuple["State", MortalityData, np.ndarray, np.random.Generator]:
        """The first arguments of the model's `project`."""
        state = self._arrays[0] | {name: x[draws] for name, x in self._arrays[1].items()}
        keys = [self.seed, draws.start] + ([] if self.stream is None else [int(self.stream)])
        return state, self.data, grid_times(grid), self.noise(np.random.PCG64(keys))

    def _shift(self, draws: slice, start: Start) -> np.ndarray:
        return np.nan_to_num(start.log_rates - self.fit.log_rates(draws)[..., -1])[..., None]

    def _assumed(self, horizon: int) -> list[str]:
        return assumed(self.fit.model, self.data, horizon, self.scenario)

    def _tell(self, horizon: int) -> None:
        """Warn here, since a measure along a cohort may run past the horizon that was asked for."""
        for text in self._assumed(horizon):
            if text not in self.told:
                self.told.add(text)
                warnings.warn(text, DataWarning, skip_file_prefixes=INSIDE)

    @cached_property
    def _arrays(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        constants, draws = self.fit._constants, self.fit._draws
        means = {MEAN_LEVEL: draws["level"].mean(axis=0)} if "level" in draws else {}
        return constants | means, draws

    @cached_property
    def _start(self) -> Start | None:
        if self.jump_off == "fitted":
            return None
        some = slice(None, None, 1 + self.fit._count // self._step)
        return observed_start(self.data, np.exp(self.fit.log_rates(some)[..., -1].mean(axis=0)))


class Changed:
    """Some populations of another projection, or totals of them.

    It works through a fit's draws in blocks, so that the others' rates are never held whole.
    `known` has rates of the source that exist already, by horizon.
    """

    def __init__(
        self, source: Projection, change: Change, known: Mapping[int, xr.DataArray] | None = None
    ) -> None:
        self.members, self.data = [source], change.data
        self.change, self._known = change, dict(known or {})

    def past(self) -> xr.DataArray:
        return self._whole(None)

    def future(self, horizon: int) -> xr.DataArray:
        return self._whole(horizon)

    def blocks(self, horizon: int | None, years: Any = None) -> Iterator[xr.DataArray]:
        return map(self.change, blocks(self.members[0], horizon, years))

    def calm(self) -> "Changed":
        return Changed(calm(self.members[0]), self.change)

    def _whole(self, horizon: int | None) -> xr.DataArray:
        if horizon in self._known:
            return self.change(self._known.pop(horizon))
        source = self.members[0]
        while isinstance(source, Changed):
            source = source.members[0]
        if isinstance(source, FitProjection):
            return joined(self.blocks(horizon), source.fit, horizon)
        return next(self.blocks(horizon))


def scenarios(model: Any) -> list[str]:
    """The assumptions that the forecasts of a model, or of its class, take."""
    if isinstance(own := getattr(model, "_scenarios", None), list):
        return own
    return list(inspect.signature(model.project).parameters)[4 + isinstance(model, type) :]


def check_scenario(model: Any, scenario: Iterable[str], caller: str, others: list[str]) -> None:
    """Refuse an assumption that the model does not take. `others` are the caller's own options."""
    takes = scenarios(model)
    if unknown := [name for name in scenario if name not in takes]:
        options = ", ".join([*others, *takes])
        raise TypeError(f"{caller} has no option {unknown[0]!r} here. It takes {options}.")


def cautions(model: "Model", data: MortalityData, horizon: int) -> list[str]:
    """Reasons to distrust any forecast of this model from these data."""
    of_data = [*unreported(data, model), *empty_last_years(data), *doubts_of_causes(data)]
    return [*model.cautions(data, horizon), *of_data]


def assumed(
    model: "Model", data: MortalityData, horizon: int, scenario: Mapping[str, Any]
) -> list[str]:
    """Sentences on inputs that a forecast has to make up."""
    times = grid_times(future_grid(data, horizon))
    return model._assumed(data, times, scenario) + open_too_early(data)


def blocks(
    projection: Projection, horizon: int | None, years: Any = None
) -> Iterator[xr.DataArray]:
    """The rates to `horizon`, or the past ones, in as many runs of draws as keeps each small."""
    if isinstance(projection, FitProjection | Changed):
        return projection.blocks(horizon, years)
    return iter([projection.past() if horizon is None else projection.future(horizon)])


def calm(projection: Any) -> Projection:
    """The same in a world with no crisis, if it has any to leave out."""
    return projection.calm() if hasattr(projection, "calm") else projection


def origins(projection: Projection) -> list[FitProjection]:
    """The projections of fits behind this one, which names those it is made of in `members`."""
    if isinstance(projection, FitProjection):
        return [projection]
    return [each for member in getattr(projection, "members", ()) for each in origins(member)]


def joined(parts: Iterable[xr.DataArray], fit: "Fit", horizon: int | None) -> xr.DataArray:
    done = 0
    for part in parts:
        values = without_chains(part)
        if not done:
            grid = part.isel(chain=0, draw=0, drop=True)
            limits.check_memory(8 * fit._count * grid.size, _subject(horizon), LESS)
            rates = np.empty((fit._count, *grid.shape))
        rates[done : done + len(values)] = values
        done += len(values)
    return on_grid(rates, grid, fit._chains, "rate")


def _places(grid: xr.DataArray, years: Any) -> slice:
    """The run of the grid's years that holds `years`, or all of them unless each is there."""
    wanted, known = np.ravel(years), grid["year"].to_numpy()
    if wanted.dtype.kind not in "iu" or not np.isin(wanted, known).all():
        return slice(None)
    first, last = np.searchsorted(known, [wanted.min(), wanted.max()])
    return slice(int(first), int(last) + 1)


def _subject(horizon: int | None) -> str:
    return "The fitted rates" if horizon is None else f"A forecast of {horizon} years"
