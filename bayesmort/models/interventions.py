"""What `pm.do` on a sum's `level`, `slope` or `drift` does to its future.

Those three are computed from the terms, whose futures do not read them. So the graph also gives
the future what the terms imply, and any difference from that is carried forward as its own part.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.errors import DataError
from bayesmort.models.base import State
from bayesmort.terms import Term, Trend

_CURVES = ("level", "slope", "drift", "a")
_ROUNDING = 1e-9


def implied() -> dict[str, TensorVariable]:
    """The expression behind each curve of the graph under construction, which `pm.do` leaves."""
    named = pm.modelcontext(None).named_vars
    return {f"implied {name}": named[name].owner.inputs[0] for name in _CURVES if name in named}


def changes(state: State, terms: Iterable[Term], ahead: np.ndarray) -> tuple[Any, Any] | None:
    """What was done to the level, and to the expected trend (draw, ..., age, time), if anything.

    A change in `slope` lasts. One in `drift` fades as that of the most lasting `Trend` does.
    """
    if "implied level" not in state:
        return None
    level, slope, drift, mean = (
        (state[x] - state[f"implied {x}"])[..., None] if f"implied {x}" in state else 0.0
        for x in _CURVES
    )
    if np.abs(mean).max() > _ROUNDING:
        raise DataError("a is the mean of the fitted years, and no future reads it. Change level.")
    if max(np.abs(x).max() for x in (level, slope, drift)) <= _ROUNDING:
        return None
    trends = [term for term in terms if isinstance(term, Trend)]
    carried = max(trends, key=lambda x: x.damping)._carried(ahead) if trends else ahead
    return level, slope * ahead + drift * carried
