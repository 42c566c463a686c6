"""Sparse triangular solves, as steps that each add a multiple of one row of values to another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from scipy import sparse
from scipy.sparse.linalg import splu

from bayesmort.inference.kernels import Kernel, compiled


class Steps(NamedTuple):
    """A linear map. The first `size` rows are its inputs, and the next `size` its outputs.

    Each step adds its `weights` (step, block, block) times one row to another. `places` (step, 2)
    holds the row that is written, and the one that is read. Later rows are for working.
    """

    places: np.ndarray
    weights: np.ndarray

    def __call__(self, values: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The map, or its transpose, of values (size, block, ...)."""
        values, block = np.ascontiguousarray(values, float), (0,) * self.weights.shape[1]
        return _play(values, self.places, self.weights, transposed, block)

    def along(self, values: Any, axis: int) -> Any:
        """The map of an array or a tensor along one axis, where blocks are single numbers."""
        if isinstance(values, np.ndarray):
            return np.moveaxis(self(np.moveaxis(values, axis, 0)), 0, axis)
        played = Played()(pt.moveaxis(values, axis, 0), self.places, self.weights, np.zeros(1))
        return pt.moveaxis(played, 0, axis)


def cholesky(precision: Any) -> sparse.csr_array:
    """The upper triangular U with U'U equal to `precision`, in the order in which it is given."""
    factors = splu(
        sparse.csc_array(precision), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    assert (factors.perm_r == np.arange(precision.shape[0])).all()
    upper = sparse.csr_array(factors.U)
    return sparse.csr_array(sparse.diags_array(upper.diagonal() ** -0.5) @ upper)


def solver(upper: sparse.csr_array, order: np.ndarray) -> Steps:
    """The inverse of a triangular matrix of blocks, whose rows stand for the places in `order`."""
    size = len(order)
    blocks = upper.tobsr((upper.shape[0] // size,) * 2)
    rows, columns = np.repeat(np.arange(size), np.diff(blocks.indptr)), blocks.indices
    is_own = rows == columns
    weights = np.linalg.inv(blocks.data[is_own])[rows]
    weights[~is_own] = -weights[~is_own] @ blocks.data[~is_own]
    places = np.column_stack([size + order[rows], size * ~is_own + order[columns]])
    return Steps(places[::-1].astype(np.int32), weights[::-1].copy())


@compiled
def _play(
    values: np.ndarray, places: np.ndarray, weights: np.ndarray, back: bool, row: tuple[int, ...]
) -> np.ndarray:
    """`row` is as long as a block. The compiler knows a tuple's length, and unrolls its loops."""
    size, block, count = len(values), len(row), len(places)
    width = values.size // (size * block)
    work = np.zeros((places.max() + 1, block * width))
    given, result = (size, 0) if back else (0, size)
    work[given : given + size] = values.reshape(size, -1)
    if width > 1:
        for s in range(count - 1, -1, -1) if back else range(count):
            to, source = (places[s, 1], places[s, 0]) if back else (places[s, 0], places[s, 1])
            for i in range(block):
                for j in range(block):
                    weight = weights[s, j, i] if back else weights[s, i, j]
                    written, read = work[to, i * width :], work[source, j * width :]
                    for k in range(width):
                        written[k] += weight * read[k]
    elif back:  # one column at a time is what a gradient asks for, and gets the plainest loops
        for s in range(count - 1, -1, -1):
            to, source = np.uint64(places[s, 1]), np.uint64(places[s, 0])
            for j in range(block):
                total = 0.0
                for i in range(block):
                    total += weights[s, i, j] * work[source, i]
                work[to, j] += total
    else:
        for s in range(count):
            to, source = np.uint64(places[s, 0]), np.uint64(places[s, 1])
            for i in range(block):
                total = 0.0
                for j in range(block):
                    total += weights[s, i, j] * work[source, j]
                work[to, i] += total
    return work[result : result + size].copy().reshape(values.shape)


@compiled
def _played(
    values: np.ndarray, places: np.ndarray, weights: np.ndarray, back: np.ndarray
) -> tuple[np.ndarray]:
    return (_play(values, places.astype(np.int32), weights, back[0] > 0, (0,)),)


class Played(Kernel):
    """`Steps` in a graph."""

    function = _played
    varying = (0,)

    def output_types(self, inputs: Sequence[Any]) -> Sequence[Any]:
        return [inputs[0].type]

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], by: Sequence[Any]) -> list:
        return self.spread([self(by[0], *inputs[1:3], 1 - inputs[3])], inputs)
