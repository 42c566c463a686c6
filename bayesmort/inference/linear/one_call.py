"""A linear graph's whitened density as one compiled call, which does not hold Python's lock.

Chains then use every core. It plays the same kernels in the same order as `BentCoordinates`.
"""

from typing import Any

import numpy as np

from bayesmort.inference.coordinates import Coordinates, stretch, unstretch
from bayesmort.inference.count_kernel import add_ranges, log_likelihood
from bayesmort.inference.density import Gradient
from bayesmort.inference.kernels import compiled
from bayesmort.inference.linear.bending import BentCoordinates, straighten, unstraighten
from bayesmort.inference.linear.effect_priors import log_prior
from bayesmort.inference.linear.posterior import LinearDensity
from bayesmort.inference.linear.tape import play


def in_one_call(coordinates: Coordinates) -> Gradient:
    """The same function as `coordinates`, which stand in where it has parts that are NumPy's."""
    density: Any = coordinates.density
    is_taped = type(density) is LinearDensity and density.scatter.are_counts
    if not (is_taped and isinstance(coordinates, BentCoordinates)):
        return coordinates
    scatter, basis, design = density.scatter, coordinates.basis, density.design
    parts = (
        (coordinates.bent, coordinates.bends), coordinates.arrays, basis.forward, basis.back,
        design.forward, design.back, density.priors.arrays, density.offset, scatter.value,
        scatter.size, scatter.constant, -1 if density.noise is None else density.noise,
        (scatter.censored, scatter.steps) if scatter.censored.size else None,
    )  # fmt: skip
    return lambda white: _whitened(white, *parts)


@compiled
def _whitened(
    white: np.ndarray,
    bends: tuple,
    moves: tuple,
    basis: tuple,
    basis_back: tuple,
    design: tuple,
    design_back: tuple,
    priors: tuple,
    offset: np.ndarray,
    deaths: np.ndarray,
    exposure: np.ndarray,
    constant: float,
    noise: int,
    ranges: tuple | None,
) -> tuple[float, np.ndarray]:
    straight, first, slopes = straighten(white, *bends)
    point, weights, second, work = stretch(straight, *moves)
    hypers = len(point) - len(weights)
    _add(point[hypers:], play(weights, *basis))
    log_rates = play(point[hypers:], *design)
    _add(log_rates, offset)

    logp, gradient, values, _ = log_prior(point, *priors)
    dispersion = np.zeros(1)
    if noise >= 0:
        dispersion[0] = values[0, noise]
    total, by_rate, by_noise = log_likelihood(log_rates, dispersion, deaths, exposure)
    if ranges is not None:
        add_ranges(log_rates, dispersion, deaths, exposure, *ranges, total, by_rate, by_noise)
    if 0 <= noise < hypers:
        gradient[noise] += by_noise[0] * values[1, noise]

    _add(gradient[hypers:], play(by_rate, *design_back))
    by_weights = play(gradient[hypers:], *basis_back)
    gradient = unstretch(gradient, by_weights, work, *moves[3:])
    unstraighten(gradient, bends[0], slopes)
    return logp + (total[0] + constant) + (first + second), gradient


@compiled
def _add(values: np.ndarray, more: np.ndarray) -> None:
    """`values += more`, which as an array expression takes a second longer to compile."""
    for i in range(len(values)):
        values[i] += more[i]
