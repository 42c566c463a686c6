"""How a term says what it adds to log rates, in plain NumPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from bayesmort.inference.linear.terms import Variance


@dataclass(frozen=True, kw_only=True)
class Known:
    """A part of a term that has nothing to estimate: `ages[x] * times[t] * cells[x, t]`.

    Attributes
    ----------
    ages
        A curve (age,). Like the next two, it counts as 1 if left out.
    times
        A path (year,).
    cells
        A factor ([sex], [region], age, year).
    stored
        Other names than "ages", "times" and "cells" under which the fit keeps them.
    """

    ages: Any = None
    times: Any = None
    cells: Any = None
    stored: Mapping[str, str] = field(default_factory=dict)

    @property
    def _arrays(self) -> dict[str, np.ndarray]:
        given = {"ages": self.ages, "times": self.times, "cells": self.cells}
        return {key: np.asarray(x, float) for key, x in given.items() if x is not None}


@dataclass(frozen=True, kw_only=True)
class Block(Known):
    """Weights (mode, step) with mean zero, which add `cells * (ages @ weights @ times)`.

    Attributes
    ----------
    scale
        The weights' standard deviation: a number, or the name of one of the term's priors. Or
        several `Variance(weights, names)`, which add up, for a variance that differs by entry.
    ages
        Curves (age, mode). With (age,), or none, the weights have no axis of modes.
    times
        Paths (step, year). With (year,), or none, the weights have no axis of steps.
    cells
        A factor ([sex], [region], age, year), for weights that have no axis of steps.
    name
        What follows the term's name in the posterior. Each of a term's blocks needs its own.
    tails
        The degrees of freedom of Student's t, or zero for a normal.
    dims
        Names for the weights' axes in the posterior.
    persistence
        The name of a prior. The weights are then one for each year of birth, and an AR(1) with
        that correlation and innovations of size `scale`. It takes no `ages`, `times` or `cells`.
    is_local
        Whether one year's values say nearly all that later years could about the year before.
        The sampler then solves a year at a time, which needs `times` to be invertible.
    """

    scale: float | str | Sequence[Variance]
    name: str = ""
    tails: float = 0.0
    dims: tuple[str, ...] | None = None
    persistence: str | None = None
    is_local: bool = False

    @property
    def _variances(self) -> list[Variance]:
        if isinstance(self.scale, str):
            return [Variance(1.0, (self.scale,))]
        if isinstance(self.scale, Real):
            return [Variance(float(self.scale) ** 2)]
        return list(self.scale)  # type: ignore[arg-type]


def surface(weights: Any, ages: Any = None, times: Any = None) -> Any:
    """`ages @ weights @ times` (..., age, year) of arrays or tensors, with 1 for an absent axis."""
    has_modes, has_steps = (x is not None and x.ndim == 2 for x in (ages, times))
    if has_steps:
        values = weights @ times
        values = ages @ values if has_modes else values[..., None, :]
    else:
        values = (weights @ ages.T)[..., None] if has_modes else weights[..., None, None]
    if ages is not None and not has_modes:
        values = values * ages[:, None]
    return values if times is None or has_steps else values * times


def outer(curves: np.ndarray, path: np.ndarray) -> np.ndarray:
    """`curves[..., None] * path`, for a path (time,). BLAS is quicker at it than broadcasting."""
    return np.dot(curves.reshape(-1, 1), path[None]).reshape(*curves.shape, len(path))


def check_block(block: Known, shape: tuple[int, ...]) -> None:
    """Raise `ValueError` unless the arrays suit a table of this shape."""
    if not isinstance(block, Known):
        raise ValueError(f"blocks must return a list of Block or Known, not of {type(block)}")
    arrays, most = block._arrays, 2 if isinstance(block, Block) else 1
    for key, axis, size in (("ages", 0, shape[-2]), ("times", -1, shape[-1])):
        if key in arrays and not (0 < arrays[key].ndim <= most and arrays[key].shape[axis] == size):
            raise ValueError(
                f"its {key} have the shape {arrays[key].shape}, and the table has {size} of them. "
                "ages are (age,) or (age, mode), and times are (year,) or (step, year)"
            )
    if "cells" in arrays:
        if np.ndim(block.times) == 2:
            raise ValueError("a block with cells takes times (year,), and not (step, year)")
        if arrays["cells"].shape != shape:
            raise ValueError(f"its cells have the shape {arrays['cells'].shape}, not {shape}")
    if wrong := [key for key, values in arrays.items() if not np.isfinite(values).all()]:
        raise ValueError(f"its {wrong[0]} are not all finite")
    if isinstance(block, Block) and block.persistence and (arrays or block.tails):
        raise ValueError("a block with a persistence takes no ages, times, cells or tails")
