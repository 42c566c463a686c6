"""A term's own draws, and the future that its blocks imply."""

import operator
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesmort.components.series import shocks
from bayesmort.terms.base import Term
from bayesmort.terms.blocks import Block, Known
from bayesmort.terms.grid import Grid
from bayesmort.terms.placed import Placed, prior_names

type State = Mapping[str, np.ndarray]


class Streams:
    """Noise by name, so that adding a term or a rule leaves the others' draws as they were."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._seeds: Any = rng.spawn(1)[0].bit_generator.seed_seq
        self._kind = type(rng)

    def __call__(self, name: str) -> np.random.Generator:
        key = (*self._seeds.spawn_key, zlib.crc32(name.encode()))
        seeds = np.random.SeedSequence(self._seeds.entropy, spawn_key=key)
        return self._kind(np.random.PCG64(seeds))


class Draws:
    """One term's posterior draws (draw, [group], ...) and stored arrays, as `state["name"]`."""

    def __init__(self, placed: Placed, state: State, streams: Streams | None = None) -> None:
        self.placed, self.whole, self._streams = placed, state, streams

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.placed.term.priors():
            return self._parameter(name)
        return self.whole[self.placed.named(name)]

    def spread(self, values: np.ndarray, ages: np.ndarray | None = None) -> np.ndarray:
        """Each group's log rates as each population's (draw, [sex], [region], age, time).

        Parameters
        ----------
        values
            (draw, [group], age, time).
        ages
            Curves (age, mode), if the values are by mode.
        """
        return self.placed.groups.spread(values, ages)

    def common(self, name: str) -> np.random.Generator:
        """Noise that is the same for every term that asks for it by this name."""
        assert self._streams
        return self._streams(f"common {name}")

    def fitted(self, years: slice = slice(None)) -> np.ndarray:
        """Its blocks' log rates (draw, [sex], [region], age, year) in some fitted years."""
        parts = []
        for block in self.placed.blocks:
            arrays = self._stored(block)
            arrays |= {key: arrays[key][..., years] for key in arrays.keys() - {"ages"}}
            parts.append(self._surface(self._weights(block), arrays))
        return sum(parts[1:], parts[0])

    def continued(self, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The default `Term.forward`.

        Parameters
        ----------
        times, rng
            As there.
        """
        parts = []
        for block, arrays in _later(self.placed, times, self._stored):
            weights = self._weights(block)
            if isinstance(block, Block) and np.ndim(block.times) == 2:
                weights = np.concatenate([weights, self._new(block, weights, rng)], axis=-1)
            parts.append(self._surface(weights, arrays))
        return sum(parts[1:], parts[0])

    def _future(self, times: np.ndarray, is_calm: bool) -> np.ndarray:
        """The term's `forward`, once its shape is found to be right."""
        placed, groups = self.placed, self.placed.groups
        assert self._streams
        term, rng = placed.term, self._streams(placed.name)
        values = (
            term._calm(self, times, rng) if is_calm else term.forward(self, placed.grid, times, rng)
        )
        values, shape = np.asarray(values), (*placed.grid.data.shape[:-1], len(times))
        if values.ndim == 3 and groups.is_shared:
            values = groups.spread(values)
        sizes = list(zip(values.shape[1:], shape, strict=False))
        is_spread = groups.is_shared or all(map(operator.ge, values.shape[1:], groups.index.shape))
        if values.ndim != 1 + len(shape) or not is_spread or any(x not in (1, n) for x, n in sizes):
            with placed.blamed():
                raise ValueError(
                    f"its forward gave the shape {values.shape}, where draws and then {shape} are "
                    "needed. Pass values (draw, [group], age, time) through state.spread"
                )
        return values

    def _parameter(self, name: str) -> np.ndarray:
        """A parameter's values (draw, [group]), with its factors."""
        shape = self.placed.groups.shape
        value: Any = np.ones(shape)
        for key, parameter in prior_names(self.placed.name, self.placed.term, name):
            draws = self.whole[key]
            value = value * parameter.factor * draws.reshape(len(draws), *[-1] * len(shape))
        return value

    def _stored(self, block: Known) -> dict[str, np.ndarray]:
        return {key: self.whole[name] for key, name in self.placed.stored(block).items()}

    def _weights(self, block: Known) -> np.ndarray:
        if isinstance(block, Block):
            return self.whole[self.placed.named(block.name)]
        return self.placed.groups.ones[None]

    def _surface(self, weights: np.ndarray, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        values = self.placed.groups.surface(weights, arrays.get("ages"), arrays.get("times"))
        return values * arrays["cells"] if "cells" in arrays else values

    def _new(self, block: Block, fitted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Weights for the steps that follow those `fitted`, from the prior."""
        steps, has_modes = len(block.times), np.ndim(block.ages) == 2
        variance: Any = 0.0
        for weights, names in block._variances:
            part = np.broadcast_to(weights, (fitted.shape[-2] if has_modes else 1, steps))
            for name in [names] if isinstance(names, str) else names:
                part = part * self._parameter(name)[..., None, None] ** 2
            variance = variance + part[..., slice(None) if has_modes else 0, fitted.shape[-1] :]
        shape = steps - fitted.shape[-1], *fitted.shape[:-1]
        noise = (
            rng.spawn(1)[0].standard_t(block.tails, shape) if block.tails else shocks(rng, *shape)
        )
        return np.sqrt(variance) * np.moveaxis(noise, 0, -1)


def check_future(placed: Placed) -> None:
    """Refuse, before it is fitted, a term whose future would be unknown or not its past's."""
    if type(placed.term).forward is not Term.forward:
        return
    if type(placed.term).graph is not Term.graph:
        with placed.blamed():
            raise ValueError("it writes a graph, so its class needs the method forward too")
    fitted = iter(placed.blocks)
    times = placed.grid.times[-1] + placed.grid.data.year_widths[-1] * np.arange(1, 3)
    list(_later(placed, times, lambda _: next(fitted)._arrays))


def _later(placed: Placed, times: np.ndarray, fitted: Any) -> Iterator[tuple[Known, dict]]:
    """Each block laid out through `times`, and its arrays in those years alone.

    `fitted` gives the arrays that a block was fitted with, which it must still start with.
    """
    count = len(placed.grid.times)
    for block in placed.blocks_on(Grid(placed.grid.data, np.r_[placed.grid.times, times])):
        before, now = fitted(block), block._arrays
        with placed.blamed():
            if isinstance(block, Block) and block.persistence:
                raise ValueError("it has a persistence, so its class needs the method forward")
            if now.keys() != before.keys() or not all(_starts(now[x], before[x], x) for x in now):
                raise ValueError(
                    "its blocks change in the fitted years when later ones are added, so its "
                    "forecast would not continue its fit. Measure time by grid.times, grid.ahead "
                    "or grid.data.times, and not from the mean or end of grid.times. Or give its "
                    "class the method forward"
                )
        yield (
            block,
            {key: before[key] if key == "ages" else x[..., count:] for key, x in now.items()},
        )


def _starts(now: np.ndarray, before: np.ndarray, key: str) -> bool:
    if key == "ages":
        return now.shape == before.shape
    past, padded = now[..., : before.shape[-1]], np.zeros((*now.shape[:-1], before.shape[-1]))
    if now.ndim != before.ndim or len(padded) < len(before):
        return False
    padded[: len(before)] = before  # new steps must add nothing to the fitted years
    return np.allclose(past, padded, rtol=1e-9, atol=1e-9 * np.abs(before).max())
