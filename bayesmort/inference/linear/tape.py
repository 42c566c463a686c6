"""A linear map, recorded as steps that each add a product to a part of one array.

One compiled loop plays any such tape, so a new model or table compiles nothing. The transposed
steps in reverse order are the map's transpose, which is what a gradient needs.
"""

import copy

import numpy as np
from scipy import sparse

from bayesmort.inference.kernels import compiled
from bayesmort.inference.linear.lanes import PANEL, RUN, add_panel, add_run

_EXACT, _ROUNDED, _RUNS, _ENTRIES = range(4)
_SHORTEST_RUN = 12
_CACHED_BYTES = 2**24  # as much as a processor's cache may hold
_LINE = 64  # bytes that a processor reads at a time
# A step is nine integers: its kind plus four times its panels; the places that it writes and reads,
# and that of its weights; its length; its repeats; and how far each of the places then moves.


class Tape:
    """Records a map from the first `inputs` values of its array to the next `outputs`.

    Places in the array are plain offsets. No step may add to the values that it reads. A
    `rounded` tape keeps and multiplies its matrices in single precision, which is quicker.
    """

    def __init__(self, inputs: int, outputs: int, rounded: bool = False) -> None:
        self._kind = _ROUNDED if rounded else _EXACT
        self.inputs, self.outputs, self.size = inputs, outputs, inputs + outputs
        self._steps: tuple[list, list] = [], []  # forward and transposed
        self._pools: list[list[np.ndarray]] = [[], [], []]  # doubles, singles and places
        self._filled = [0, 0, 0]
        self._stacks: dict[tuple, tuple[int, np.ndarray]] = {}  # each holds on to its memory

    def continued(self) -> "Tape":
        """A tape with this one's array and no steps, to which `append` can add this one's."""
        other = copy.copy(self)
        other._steps, other._stacks = ([], []), {}
        other._pools, other._filled = [pool.copy() for pool in self._pools], self._filled.copy()
        return other

    def append(self, earlier: "Tape") -> None:
        """Take the steps of the tape that this one continues."""
        for steps, more in zip(self._steps, earlier._steps, strict=True):
            steps += more

    def reserve(self, size: int) -> int:
        """The place of `size` new values, which start at zero."""
        self.size += size
        return self.size - size

    def product(
        self,
        to: int,
        source: int,
        matrix: np.ndarray,
        repeats: int = 1,
        strides: tuple[int, int] | None = None,
    ) -> None:
        """Add `matrix` times the values at `source` to those at `to`, `repeats` times in turn.

        Between repeats the two places move by `strides`, by default the matrix's shape. A stack of
        matrices has one for each repeat.
        """
        stack = matrix.reshape(-1, *matrix.shape[-2:])
        ahead, behind = strides or stack.shape[1:]
        last, kind = repeats - 1, self._kind
        self._panels(0, kind, to, source, stack, repeats, ahead, behind)
        end = source + last * behind, to + last * ahead
        self._panels(1, kind, *end, stack[::-1].mT, repeats, -behind, -ahead)

    def entries(self, to: np.ndarray, source: np.ndarray, weights: np.ndarray | float = 1) -> None:
        """Add each weight times the value at its `source` to the value at its `to`."""
        to, source, weights = (x.ravel() for x in np.broadcast_arrays(to, source, weights))
        order = np.lexsort((to, to - source))
        to, source, weights = to[order], source[order], weights[order].astype(float)
        breaks = np.flatnonzero((np.diff(to) != 1) | (np.diff(source) != 1)) + 1
        starts, ends = np.append(0, breaks), np.append(breaks, len(to))
        is_long = ends - starts >= _SHORTEST_RUN
        stored: dict[bytes, int] = {}
        for start, end in zip(starts[is_long], ends[is_long], strict=True):
            run = np.append(weights[start:end], np.zeros((start - end) % RUN))
            if (key := run.tobytes()) not in stored:
                stored[key] = self._store(0, run)
            for way, places in enumerate([(to[start], source[start]), (source[start], to[start])]):
                self._steps[way].append((_RUNS, *places, stored[key], len(run), 1, 0, 0, 0))
        if (rest := np.repeat(~is_long, ends - starts)).any():
            lists = self._store(2, to[rest]), self._store(2, source[rest])
            at = self._store(0, weights[rest])
            for way, pair in enumerate([lists, lists[::-1]]):
                self._steps[way].append((_ENTRIES, *pair, at, rest.sum(), 1, 0, 0, 0))

    def rows_times(self, to: np.ndarray, source: np.ndarray, matrix: np.ndarray) -> None:
        """Add values @ `matrix` to others. `source` and `to` are their places, a row at a time."""
        if np.count_nonzero(matrix) <= 4 * max(matrix.shape):
            few = sparse.coo_array(matrix)
            self.entries(to[:, few.col], source[:, few.row], few.data)
            return
        read, written = self._in_a_row(source), self._in_a_row(to)
        if read[0, 0] != source[0, 0]:
            self.entries(read, source)
        self.product(written[0, 0], read[0, 0], matrix.T, len(source))
        if written[0, 0] != to[0, 0]:
            self.entries(to, written)

    def finished(self) -> "LinearMap":
        steps = [np.array(each, np.int64).reshape(-1, 9) for each in self._steps]
        kinds = np.float64, np.float32, np.uint32
        pools = [
            np.concatenate([*pool, np.zeros(1)], out=_aligned(size + 1, kind), casting="unsafe")
            for pool, size, kind in zip(self._pools, self._filled, kinds, strict=True)
        ]
        return LinearMap(self, steps[0], steps[1][::-1].copy(), pools)

    def _in_a_row(self, places: np.ndarray) -> np.ndarray:
        """`places` if they follow one another, and otherwise as many new ones that do."""
        is_run = (np.diff(places.ravel()) == 1).all()
        return places if is_run else span(self.reserve(places.size), *places.shape)

    def _store(self, pool: int, values: np.ndarray) -> int:
        at, gap = self._filled[pool], np.zeros(-values.size % (_LINE // 4))
        self._pools[pool] += [values.ravel(), gap]
        self._filled[pool] += values.size + gap.size
        return at

    def _panels(
        self, way: int, kind: int, to: int, source: int, stack: np.ndarray, repeats: int, *by: int
    ) -> None:
        """Cut matrices into panels of rows. One repeat must end before the next begins."""
        count, rows, columns = stack.shape
        panels = -(-rows // PANEL)
        if repeats == 1:  # a triangular matrix needs only half of its values
            for index, panel in enumerate(_cut(stack, kind)[0]):
                if (used := np.flatnonzero(panel.any(axis=1))).size:
                    kept = panel[used[0] : used[-1] + 1]
                    places = to + index * PANEL, source + used[0], self._store(kind, kept)
                    self._steps[way].append((kind + 4, *places, len(kept), 1, 0, 0, 0))
            return
        # Reading matrices is most of the cost, so steps that use one stack share it.
        is_reversed, stride = stack.strides[0] < 0, panels * PANEL * columns * (count > 1)
        stack = stack[::-1] if is_reversed else stack
        key = kind, stack.ctypes.data, stack.shape, stack.strides
        if key not in self._stacks:
            self._stacks[key] = self._store(kind, _cut(stack, kind)), stack
        at = self._stacks[key][0] + is_reversed * (count - 1) * stride
        counts = columns, repeats, *by, -stride if is_reversed else stride
        self._steps[way].append((kind + 4 * panels, to, source, at, *counts))


class LinearMap:
    """A finished tape, which multiplies a vector on either side with `@`."""

    __array_ufunc__ = None  # so that NumPy hands `vector @ self` over

    def __init__(self, tape: Tape, forward: np.ndarray, back: np.ndarray, pools: list) -> None:
        ends, size = (tape.inputs, tape.outputs), tape.size + PANEL
        #: The arguments of `play` that follow the vector, for the map and for its transpose.
        self.forward: tuple = forward, *pools, size, 0, *ends
        self.back: tuple = back, *pools, size, tape.inputs, 0, tape.inputs
        self._is_large = sum(pool.nbytes for pool in pools) > _CACHED_BYTES
        self._works = np.empty((0, size))  # kept, as fresh memory costs a third of the products

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return play(vector, *self.forward)

    def __rmatmul__(self, vector: np.ndarray) -> np.ndarray:
        return play(vector, *self.back)

    def in_double(self) -> "LinearMap":
        """The same map, with all of its arithmetic in double precision."""
        other, singles = copy.copy(self), self.forward[2].astype(float)
        other.forward, other.back = ((*x[:2], singles, *x[3:]) for x in (self.forward, self.back))
        return other

    def each(self, rows: np.ndarray, transposed: bool) -> np.ndarray:
        """The product with each row. A large map is read once for all, by one thread at a time."""
        arguments = self.back if transposed else self.forward
        if not self._is_large:
            return np.array([play(row, *arguments) for row in rows])
        *tape, size, given, result, length = arguments
        if len(self._works) < (count := len(rows) + len(rows) % 2):
            self._works = np.empty((count, size))
        works = self._works[:count]
        works.fill(0)
        works[: len(rows), given : given + rows.shape[1]] = rows
        _take_steps(works.ravel(), (0, size), *tape, size)
        return works[: len(rows), result : result + length].copy()


def span(first: int, *shape: int) -> np.ndarray:
    """The places of an array that starts at `first`."""
    return first + np.arange(np.prod(shape)).reshape(shape)


def _aligned(size: int, kind: type) -> np.ndarray:
    """An empty array that starts on a line of the cache. A vector across two takes two reads."""
    spare: np.ndarray = np.empty(size + _LINE, kind)
    return spare[-spare.ctypes.data % _LINE // spare.itemsize :][:size]


def _cut(stack: np.ndarray, kind: int) -> np.ndarray:
    """Matrices as (matrix, panel, column, PANEL), with rows of zeros to fill the last panel."""
    count, rows, columns = stack.shape
    padded = np.zeros((count, rows + -rows % PANEL, columns), [np.float64, np.float32][kind])
    padded[:, :rows] = stack
    return padded.reshape(count, -1, PANEL, columns).mT


@compiled
def play(
    vector: np.ndarray,
    steps: np.ndarray,
    doubles: np.ndarray,
    singles: np.ndarray,
    places: np.ndarray,
    size: int,
    given: int,
    result: int,
    length: int,
) -> np.ndarray:
    """The map's product with a vector."""
    work, product = np.zeros(size), np.empty(length)
    part = work[given:]
    for i in range(len(vector)):
        part[i] = vector[i]
    _take_steps(work, (0,), steps, doubles, singles, places, size)
    part = work[result:]
    for i in range(length):
        product[i] = part[i]
    return product


@compiled
def _take_steps(
    works: np.ndarray,
    starts: tuple[int, ...],
    steps: np.ndarray,
    doubles: np.ndarray,
    singles: np.ndarray,
    places: np.ndarray,
    size: int,
) -> None:
    """Play a tape on arrays that lie end to end, as many at once as there are `starts`."""
    for s in range(len(steps)):
        kind, panels, count = steps[s, 0] % 4, steps[s, 0] // 4, steps[s, 4]
        first = 0
        while first < len(works):
            work, to, source, at = works[first:], steps[s, 1], steps[s, 2], steps[s, 3]
            first += size if kind >= _RUNS else size * len(starts)
            if kind == _RUNS:
                for i in range(0, count, RUN):
                    add_run(work, to + i, source + i, doubles, at + i)
            elif kind == _ENTRIES:
                for i in range(count):
                    value = doubles[np.uint64(at + i)] * work[places[np.uint64(source + i)]]
                    work[places[np.uint64(to + i)]] += value
            else:
                for _ in range(steps[s, 5]):
                    for panel in range(panels):
                        row, weights = to + panel * PANEL, at + panel * count * PANEL
                        if kind == _EXACT:
                            add_panel(work, starts, row, source, doubles, weights, count)
                        else:
                            add_panel(work, starts, row, source, singles, weights, count)
                    to, source, at = to + steps[s, 6], source + steps[s, 7], at + steps[s, 8]
