"""An expert's view of improvement, in place of a model's own expected path."""

from numbers import Real

import numpy as np

from bayesmort.errors import DataError

_TAPER = 85, 110  # the ages between which the long-term rate falls to zero
_USUAL_YEARS = 20
_LARGEST_RATE = 0.1


def check_basis(rate: float | None, years: float | None) -> None:
    """Raise unless these are a long-term rate and a period, or both None."""
    if rate is None and years is not None:
        raise DataError("convergence_years is the time to reach long_term_rate. Give that too.")
    if rate is not None and not (isinstance(rate, Real) and abs(rate) <= _LARGEST_RATE):
        raise DataError(
            f"long_term_rate must lie between -{_LARGEST_RATE} and {_LARGEST_RATE}, not {rate!r}. "
            "A fall in death rates of 1.5% a year is 0.015."
        )
    if years is not None and not (isinstance(years, Real) and 0 <= years < np.inf):
        raise DataError(f"convergence_years must be a number of years, 0 or more, not {years!r}.")


def steered_change(
    drift: np.ndarray, ages: np.ndarray, ahead: np.ndarray, rate: float, years: float | None
) -> np.ndarray:
    """The change in log rates (..., age, time), so many years `ahead`.

    The yearly change moves from `drift` (..., age) to a fall by the share `rate`, along a cubic
    that is flat at both ends and takes `years`. `ages` are the middles of the groups.
    """
    taper = np.clip((_TAPER[1] - (ages - 0.5)) / (_TAPER[1] - _TAPER[0]), 0, 1)
    target, steps = np.log1p(-rate * taper), np.rint(ahead).astype(int)
    done = np.minimum(
        np.arange(1, steps[-1] + 1) / max(_USUAL_YEARS if years is None else years, 1), 1
    )
    own = np.cumsum(1 - done**2 * (3 - 2 * done))[steps - 1]
    return (drift - target)[..., None] * own + target[:, None] * ahead
