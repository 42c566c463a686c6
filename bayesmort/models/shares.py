"""The second stage of a model of causes: each one's share of the deaths."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.special import softmax

from bayesmort.components.priors import Prior, Priors
from bayesmort.components.splits import Split
from bayesmort.data import MortalityData
from bayesmort.data.absent_causes import describe_absent, describe_ended
from bayesmort.data.cause_jumps import describe_jumps
from bayesmort.data.future import future_dims, future_grid, grid_times
from bayesmort.errors import DataError
from bayesmort.inference.blas import one_blas_thread
from bayesmort.inference.graphs import GRAPH_LOCK
from bayesmort.inference.linear.scatter import offer_scatter
from bayesmort.inference.linear.terms import Predictor, offer_predictor
from bayesmort.inference.simulators import simulated
from bayesmort.models.future import NO_DENSITY
from bayesmort.results.protocol import State
from bayesmort.terms import Breaks, By, Grid, Term
from bayesmort.terms.futures import Draws, Streams, check_future
from bayesmort.terms.graphs import Builder
from bayesmort.terms.placed import Placed, priors_of

_PROBES = 64


@dataclass(frozen=True)
class Shares:
    """Log shares as a sum of `terms`. One without `by` differs by cause and by population."""

    terms: Mapping[str, Term]

    def priors(self) -> dict[str, Prior]:
        return priors_of(self.terms)

    def add(self, graph: pm.Model, data: MortalityData, chosen: Mapping[str, Prior]) -> None:
        """Add the shares, `cause_rate` and the counts by cause to the graph of all causes."""
        split = Split(data)
        with GRAPH_LOCK, one_blas_thread(), graph:
            graph.add_coord("cause", data.causes)
            log_shares, _ = self._log_shares(split, chosen)
            whole = pt.exp(graph["log_rate"])[..., None, :, :]
            pm.Deterministic("cause_rate", whole * split.shares(log_shares), dims=data.dims)
            split.observe(log_shares, graph["deaths"])

    def alone(self, data: MortalityData, chosen: Mapping[str, Prior]) -> pm.Model:
        """The graph of the shares, given the deaths of all causes. Its `log_rate` is their log."""
        split, coords = Split(data), {dim: data.dataset[dim].to_numpy() for dim in data.dims}
        coords["cell"] = np.arange(len(split.counts))
        with GRAPH_LOCK, one_blas_thread(), pm.Model(coords=coords, model=None) as graph:
            log_shares, builders = self._log_shares(split, chosen)
            log_shares.tag.derived = _described(builders, data.shape)
            offer_predictor(log_shares, log_shares.tag.derived)
            log_shares = pm.Deterministic("log_rate", log_shares, dims=data.dims)
            split.observe(log_shares, pt.as_tensor(split.counts.sum(axis=1)))
        for observed in graph.observed_RVs:
            offer_scatter(observed, log_shares, split.scatter)
        return graph

    def add_future(self, graph: pm.Model, data: MortalityData, horizon: int) -> None:
        """Add `future_cause_rate` to a graph that has `future_log_rate`."""
        stored = {x.name: x for x in graph.data_vars}
        drawn = {x.name: x for x in (*graph.free_RVs, *graph.deterministics)}
        names = {
            *self.priors(),
            *(name for term in self.terms.values() for name in term.names.values()),
        }
        times = grid_times(future_grid(data, horizon))
        starts, dims = tuple(self.terms), future_dims(data)
        inputs = {k: v for k, v in (drawn | stored).items() if k in names or k.startswith(starts)}

        def simulate(values: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
            state = {name: x if name in stored else x[None] for name, x in values.items()}
            return self.project(state, data, times, rng)[0]

        inputs["cause_absent"] = stored["cause_absent"]
        with GRAPH_LOCK, graph:
            shares = simulated("future_share", simulate, inputs, dims, "Projection", NO_DENSITY)
            whole = pt.exp(graph["future_log_rate"])[..., None, :, :]
            pm.Deterministic("future_cause_rate", whole * shares, dims=dims)

    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The shares (draw, ..., cause, age, time) in the future, which sum to one."""
        streams = Streams(rng)  # by the terms' names, and so apart from those of all causes
        total: Any = np.where(state["cause_absent"][..., -1:] > 0, -np.inf, np.zeros(len(times)))
        for placed in self._placed(data):
            total = total + Draws(placed, state, streams)._future(times, False)
        return softmax(total, axis=-3)

    def project_logs(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Their logarithms, with zero for a cause that does not occur."""
        shares = self.project(state, data, times, rng)
        return np.log(np.where(shares > 0, shares, 1))

    def notes(self, data: MortalityData) -> list[str]:
        """What the user should know of how the causes were treated."""
        return describe_absent(data)

    def cautions(self, data: MortalityData) -> list[str]:
        """Reasons to distrust a forecast of the shares."""
        declared = [
            x for term in self.terms.values() if isinstance(term, Breaks) for x in term.years
        ]
        return describe_ended(data) + describe_jumps(data, declared)

    def _log_shares(
        self, split: Split, chosen: Mapping[str, Prior]
    ) -> tuple[TensorVariable, list[Builder]]:
        prior = Priors(self.priors() | dict(chosen), len(split.data.ages))
        builders = [Builder(placed, prior) for placed in self._placed(split.data)]
        parts = [builder.add()["log_rate"] for builder in builders]
        for builder in builders:
            check_future(builder.placed)
        return split.masked(sum(parts[1:], parts[0])), builders

    def _placed(self, data: MortalityData) -> list[Placed]:
        grid, each = Grid(data, data.times), By(data.dims[:-2])
        return [Placed(x, replace(t, by=t.by or each), grid) for x, t in self.terms.items()]


def _described(builders: list[Builder], shape: tuple[int, ...]) -> Predictor | str:
    """The log shares for the quick density, which solves a cause at a time; or why it cannot."""
    if others := [each.placed.name for each in builders if not each.is_linear]:
        return f"its term {others[0]} is not linear"
    offset = sum((each.offset for each in builders), np.zeros(shape)).reshape(-1, *shape[-2:])
    if not (effects := [effect for each in builders for effect in each.effects]):
        raise DataError("The terms of the shares have nothing to estimate.")
    return Predictor(offset, effects, np.arange(len(offset)), _PROBES)
