"""Lee-Carter's log density and gradient in a few NumPy calls, so a first fit compiles little."""

from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor.graph import Variable

from bayesmort.inference.linear.described import DescribedDensity
from bayesmort.inference.linear.scatter import Scatter
from bayesmort.inference.linear.terms import Term, Variance


class Vector(NamedTuple):
    """offset + axes @ variable, whose entries are normal with this variance (entry, 1)."""

    variable: Variable
    offset: np.ndarray
    axes: np.ndarray
    variance: Variance


class Product(NamedTuple):
    """Log rates a[x] + b[x] k[t]. The entries of k's variable have the means `drift` * `gaps`.

    `drift` has a normal prior with the mean `mu` and the standard deviation `sigma`.
    """

    a: Vector
    b: Vector
    k: Vector
    gaps: np.ndarray
    drift: Variable
    mu: float
    sigma: float

    @property
    def terms(self) -> list[Term]:
        """The priors of the four variables, once their means are taken off."""
        one = np.ones((1, 1))
        terms = [Term(f.variable, f.axes.shape[1:], f.axes, one, [f.variance]) for f in self[:3]]
        return [*terms, Term(self.drift, (), one, one, [Variance(self.sigma**2)])]


class BilinearDensity(DescribedDensity):
    """Equal to `Density(graph)` for a graph whose log rates are a `Product`."""

    def __init__(self, graph: pm.Model, product: Product, scatter: Scatter) -> None:
        super().__init__(graph, product.terms, scatter)
        self._product, self._places = product, [self.slices[f.variable] for f in product[:3]]
        self.start[-1], self.start[self._places[2]] = product.mu, product.mu * product.gaps
        self._compile()

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        product, places, centred = self._product, self._places, point.copy()
        centred[places[2]] -= point[-1] * product.gaps
        centred[-1] -= product.mu
        a, b, k = (f.offset + f.axes @ point[at] for f, at in zip(product[:3], places, strict=True))
        logp, gradient, by_rate = self._evaluate(centred, (a[:, None] + b[:, None] * k).ravel())
        gradient[-1] -= gradient[places[2]] @ product.gaps
        by_rate = by_rate.reshape(len(a), len(k))
        for f, at, by in zip(
            product[:3], places, (by_rate.sum(1), by_rate @ k, b @ by_rate), strict=True
        ):
            gradient[at] += by @ f.axes
        return logp, gradient
