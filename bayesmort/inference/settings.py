"""What a method of inference is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from bayesmort.errors import DataError
from bayesmort.inference.frames import Frame

type Report = Callable[[int, int], None]  # steps done, steps in all


@dataclass(frozen=True)
class Settings:
    """How long to sample. `tune` is NUTS's warm-up; ADVI stops when it has converged.

    NUTS may make further runs until its chains have mixed, to `longest` times `draws` in all.
    In that test, every entry of the variables in `strict` must pass as a scalar would.
    With `may_redo`, a run that diverges or sticks is replaced, once, by one with shorter steps.
    """

    draws: int
    tune: int
    chains: int
    seed: int
    target_accept: float = 0.8
    cores: int | None = None
    longest: int = 1
    may_redo: bool = False
    strict: tuple[str, ...] = ()
    #: What an earlier run of NUTS learnt, which spares this one a pilot.
    frame: Frame | None = None
    #: From two runs of draws, joined, to figures (2, draw, figure) that stand for their forecasts.
    probes: Callable[[dict[str, np.ndarray]], np.ndarray] | None = None

    def __post_init__(self) -> None:
        for name, least in {"tune": 10, "seed": 0, "cores": 1}.items():
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, Integral) and least <= int(value) < 2**63
            ):
                raise DataError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        if not 0 < self.target_accept < 1:
            raise DataError(f"target_accept must lie between 0 and 1, not {self.target_accept}.")


@dataclass(frozen=True)
class Sample:
    """The density's own points (chain * draw, size), statistics of each, and facts of the run."""

    points: np.ndarray
    stats: dict[str, np.ndarray]
    facts: dict[str, Any] = field(default_factory=dict)
    frame: Frame | None = None  # for a further run
