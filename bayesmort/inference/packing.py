"""A whitening basis in 16 bits. Reading a large one from memory is most of a gradient's cost."""

import numpy as np

from bayesmort.inference.kernels import compiled_alone

_LARGEST = np.iinfo(np.int16).max
_TOLERANCE = 0.003  # of the squared error that one row may leave, in whitened units


class PackedBasis:
    """A square matrix close to `basis`, which multiplies a vector on either side with `@`.

    Each row is rounded to whole multiples of its own step. Where that is too coarse, as for an
    effect that is confounded with others, a second row holds what the first left over. Any
    invertible basis gives the same posterior, so the rounding can only cost speed.
    """

    __array_ufunc__ = None  # so that NumPy hands `vector @ self` over

    def __init__(self, basis: np.ndarray) -> None:
        digits, steps = _rounded(basis)
        rest = basis - steps[:, None] * digits
        errors = np.sum(rest**2, axis=1) * np.sum(np.linalg.inv(basis) ** 2, axis=0)
        coarse = np.flatnonzero(errors > _TOLERANCE)
        more, finer = _rounded(rest[coarse])
        spare = (0, -(len(basis) + len(coarse)) % 4)  # the loops take four rows at a time
        self._digits = np.pad(np.vstack([digits, more]), [spare, (0, 0)])
        self._steps = np.pad(np.concatenate([steps, finer]), spare)
        self._rows = np.pad(np.concatenate([np.arange(len(basis)), coarse]), spare)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return _times(self._digits, self._steps, self._rows, vector)

    def __rmatmul__(self, vector: np.ndarray) -> np.ndarray:
        return _transpose_times(self._digits, self._steps, self._rows, vector)


def _rounded(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps = np.abs(rows).max(axis=1) / _LARGEST
    return np.rint(rows / steps[:, None]).astype(np.int16), steps


@compiled_alone
def _times(
    digits: np.ndarray, steps: np.ndarray, rows: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    single, result = np.empty(len(vector), np.float32), np.zeros(len(vector))
    for k in range(len(vector)):
        single[k] = vector[k]
    for i in range(0, len(digits), 4):
        a = b = c = d = np.float32(0)
        for k in range(len(single)):
            a += np.float32(digits[i, k]) * single[k]
            b += np.float32(digits[i + 1, k]) * single[k]
            c += np.float32(digits[i + 2, k]) * single[k]
            d += np.float32(digits[i + 3, k]) * single[k]
        for j, total in enumerate((a, b, c, d)):
            result[rows[i + j]] += steps[i + j] * total
    return result


@compiled_alone
def _transpose_times(
    digits: np.ndarray, steps: np.ndarray, rows: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    weights, single = np.empty(len(digits), np.float32), np.zeros(len(vector), np.float32)
    for i in range(len(digits)):
        weights[i] = steps[i] * vector[rows[i]]
    for i in range(len(digits) - 4, -1, -4):  # the last rows are still in the cache
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for k in range(len(single)):
            single[k] += (
                np.float32(digits[i, k]) * a
                + np.float32(digits[i + 1, k]) * b
                + np.float32(digits[i + 2, k]) * c
                + np.float32(digits[i + 3, k]) * d
            )
    result = np.empty(len(vector))
    for k in range(len(vector)):
        result[k] = single[k]
    return result
