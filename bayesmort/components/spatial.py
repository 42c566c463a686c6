"""Neighbour priors: how a regional effect's precision follows from a map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from bayesmort.components.ages import principal_axes
from bayesmort.inference.fields.kronecker import Axis


@dataclass(frozen=True)
class NeighbourPrior:
    """Independent spatial patterns, as arrays or as a graph's data.

    Attributes
    ----------
    root
        (pattern, region). It turns a regional effect into its patterns, and det(root root') = 1.
    precisions
        (pattern,), at a spatial correlation of zero.
    smoothness
        (pattern,), from -1 to 1: how alike neighbours are in each. Only the proper CAR uses it.
    """

    root: Any
    precisions: Any
    smoothness: Any

    def axis(self, correlation: Any = None) -> Axis:
        """The precision over regions. A proper CAR takes a correlation."""
        if correlation is None:
            return Axis(self.root, self.precisions)
        return Axis(self.root, self.precisions * (1 - correlation * self.smoothness))


def intrinsic_car(neighbours: np.ndarray) -> NeighbourPrior:
    """A scaled intrinsic CAR that sums to zero, for a matrix (region, region) of zeros and ones.

    Each connected component is scaled so that the geometric mean of its variances is one (Sørbye
    and Rue 2014). Its own mean has a variance of one less its share of the regions, so an island
    is a free effect of the usual size, and a connected map has no such term.
    """
    size = len(neighbours)
    covariance = np.zeros((size, size))
    count, labels = connected_components(neighbours, directed=False)
    for label in range(count):
        block, members = np.ix_(labels == label, labels == label), np.sum(labels == label)
        if members > 1:
            laplacian = np.diag(neighbours[block].sum(axis=1)) - neighbours[block]
            # Filling in the one null direction makes the pseudo-inverse an ordinary inverse.
            inverse = np.linalg.inv(laplacian + 1 / members) - 1 / members
            covariance[block] = inverse / np.exp(np.log(np.diag(inverse)).mean())
        covariance[block] += 1 - members / size
    covariance -= covariance.mean(axis=0)
    variances, patterns = principal_axes(covariance - covariance.mean(axis=1, keepdims=True))
    return NeighbourPrior(patterns[:, :-1].T, 1 / variances[:-1], np.zeros(size - 1))


def proper_car(neighbours: np.ndarray) -> NeighbourPrior:
    """The CAR with precision D - correlation * neighbours.

    D holds each region's number of neighbours, and one for an island.
    """
    counts = np.maximum(neighbours.sum(axis=1), 1)
    smoothness, patterns = np.linalg.eigh(neighbours / np.sqrt(np.outer(counts, counts)))
    typical = np.exp(np.log(counts).mean())  # leaves the root with a determinant of one
    root = patterns.T * np.sqrt(counts / typical)
    return NeighbourPrior(root, np.full(len(counts), typical), np.clip(smoothness, -1, 1))


NEIGHBOUR_PRIORS = {"icar": intrinsic_car, "car": proper_car}
