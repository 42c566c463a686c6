"""The joint prior of hyperparameters and effects, and its gradient, in one compiled loop."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pytensor.graph import Variable
from scipy import special

from bayesmort.inference.elementary import log
from bayesmort.inference.kernels import compiled
from bayesmort.inference.linear import hyperpriors
from bayesmort.inference.linear.terms import Piece


class EffectPriors:
    """The prior of a point that holds the free hyperparameters, and then each piece's entries.

    `values` are all the hyperparameters on their own scales: the free, then the fixed, then a one.
    """

    def __init__(
        self, pieces: Sequence[Piece], free: Mapping[Variable, int], fixed: Sequence[Variable]
    ) -> None:
        """`free` gives the number of values in each free hyperparameter."""
        rows = [hyperpriors.coefficients(v) for v, size in free.items() for _ in range(size)]
        self._formulas = np.array(rows).reshape(-1, hyperpriors.COLUMNS)
        known = [np.ravel(hyperpriors.fixed_value(variable)) for variable in fixed]
        self._fixed = np.concatenate([*known, np.ones(1)])
        sizes = [*free.values(), *map(len, known)]
        self._places = dict(
            zip([*free, *fixed], np.split(np.arange(sum(sizes)), np.cumsum(sizes)), strict=False)
        )

        # Entries with the same variance share a slot, which is a sum of parts.
        slots, parts, weights, runs, count = [], [], [], [], 0
        copied: dict[tuple[int, ...], np.ndarray] = {}  # slots that all areas share
        for piece in pieces:
            term = piece.term
            link = -1 if term.persistence is None else self.index(term.persistence, piece.group)
            runs.append((piece.place.start, piece.place.stop, link))
            key = id(term), *(self.index(x, piece.group) for y in term.variances for x in y.scales)
            if term.copies > 1 and key in copied:
                slots.append(copied[key])
                continue
            each = [np.broadcast_to(part.weights, term.shape).ravel() for part in term.variances]
            by = np.arange(term.shape[0]) if term.modes else np.full(term.shape[0], piece.group)
            each.append(by.repeat(term.shape[1]))  # which of a scale's values an entry takes
            distinct, which = np.unique(np.column_stack(each), axis=0, return_inverse=True)
            for part, column in zip(term.variances, distinct.T, strict=False):
                for slot, at in enumerate(distinct[:, -1].astype(int)):
                    scales = [*(self.index(scale, at) for scale in part.scales), -1, -1][:2]
                    parts.append((count + slot, *scales))
                weights.append(column)
            slots.append(count + which.ravel())
            copied[key] = slots[-1]
            count += len(distinct)
        self._slots = np.concatenate(slots).astype(np.uint32)
        #: The arguments of `log_prior` that follow the point.
        pairs = [pair for piece in pieces for pair in self._pairs(piece)]
        self.arrays = (
            self._formulas, self._fixed, np.array(parts), np.concatenate(weights).astype(float),
            np.bincount(self._slots).astype(float), self._slots, np.array(runs),
            np.array([piece.term.tails for piece in pieces], float),
            np.array(pairs, int) if pairs else None,  # so that their loops need no compiling
            sum(piece.size * _constant(piece.term.tails) for piece in pieces),
        )  # fmt: skip

    def index(self, variable: Variable, group: int = 0) -> int:
        """Where a hyperparameter lies in `values`."""
        places = self._places[variable]
        return int(places[group % len(places)])

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The log density, its gradient, `values` with their slopes, and each slot's variance."""
        return log_prior(point, *self.arrays)

    def variances(self, point: np.ndarray) -> np.ndarray:
        """Each entry's variance, or that of its innovation."""
        return self(point)[3][self._slots]

    def unmixing(self, piece: Piece, values: np.ndarray) -> np.ndarray:
        """The matrix from a piece's entries to their independent parts, where it has `modes`."""
        matrix = np.eye(piece.size)
        for own, other, count, *named in self._pairs(piece):
            steps = np.arange(count) - piece.place.start
            matrix[own + steps, other + steps] = -_regression(*values[named])
        return matrix

    def _pairs(self, piece: Piece) -> Iterator[tuple[int, ...]]:
        """For each pair of modes: where the later and the earlier start, and their length; and the
        places of their correlation and volatilities among `values`."""
        if (modes := piece.term.modes) is None or modes.correlation is None:
            return
        count, steps = piece.term.shape
        for at, pair in enumerate(zip(*np.tril_indices(count, -1), strict=True)):
            starts = (piece.place.start + mode * steps + modes.first for mode in pair)
            scales = (self.index(modes.volatility, int(mode)) for mode in pair)
            yield *starts, steps - modes.first, self.index(modes.correlation, at), *scales

    def centre(self) -> np.ndarray:
        """The mode of each free hyperparameter's prior, roughly."""
        x, (*c, lower, width) = np.linspace(-20, 10, 601)[:, None], self._formulas.T
        v = np.where(width > 0, lower + width * special.expit(x), np.exp(x))
        logp = c[1] * x + c[2] * x**2 + c[3] * v + c[4] * v**2 + c[5] * np.exp(-x)
        return x[np.argmax(logp + c[6] * np.logaddexp(0, x), axis=0), 0]


def _constant(tails: float) -> float:
    if not tails:
        return -math.log(2 * math.pi) / 2
    return math.lgamma((tails + 1) / 2) - math.lgamma(tails / 2) - math.log(tails * math.pi) / 2


@compiled
def _regression(correlation: float, own: float, other: float) -> float:
    """The coefficient of one mode on another, given their volatilities."""
    return correlation / math.sqrt(1 - correlation * correlation) * own / other


@compiled
def log_prior(
    point: np.ndarray,
    formulas: np.ndarray,
    fixed: np.ndarray,
    parts: np.ndarray,
    weights: np.ndarray,
    counts: np.ndarray,
    slots: np.ndarray,
    runs: np.ndarray,
    tails: np.ndarray,
    pairs: np.ndarray | None,
    constant: float,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """What calling an `EffectPriors` gives."""
    free, logp, gradient = len(formulas), 0.0, np.empty(len(point))
    values, by_value = np.zeros((2, free + len(fixed))), np.zeros(free + len(fixed))
    for j in range(len(fixed)):
        values[0, free + j] = fixed[j]
    for j in range(free):
        x, c = point[j], formulas[j]
        e = v = slope = math.exp(x)
        share = e / (1 + e)
        if c[8] > 0:
            v, slope = c[7] + c[8] * share, c[8] * share * (1 - share)
        logp += c[0] + x * (c[1] + x * c[2]) + v * (c[3] + v * c[4]) + c[5] / e
        logp += c[6] * math.log1p(e)
        gradient[j] = c[1] + 2 * x * c[2] + slope * (c[3] + 2 * v * c[4]) - c[5] / e + c[6] * share
        values[0, j], values[1, j] = v, slope

    apart = point  # with each mode less its regression on others
    if pairs is not None:
        apart = point.copy()
        for row in pairs:
            size = _regression(values[0, row[3]], values[0, row[4]], values[0, row[5]])
            for i in range(row[2]):
                apart[free + row[0] + i] -= size * point[free + row[1] + i]

    variance, precision, squares = (
        np.zeros(len(counts)),
        np.empty(len(counts)),
        np.zeros(len(counts)),
    )
    for k in range(len(parts)):
        variance[parts[k, 0]] += weights[k] * (values[0, parts[k, 1]] * values[0, parts[k, 2]]) ** 2
    for k in range(len(counts)):
        precision[k] = 1 / variance[k]
        logp -= counts[k] * log(variance[k]) / 2

    for run in range(len(runs)):
        first, last, link, nu = runs[run, 0], runs[run, 1], runs[run, 2], tails[run]
        u, by_u, slot = apart[free + first : free + last], gradient[free + first :], slots[first:]
        if link >= 0:
            rho, p = values[0, link], precision[slot[0]]
            rest = 1 - rho * rho
            total, by_u[0], by_rho = rest * u[0] ** 2, -p * rest * u[0], rho * u[0] ** 2
            for i in range(1, len(u)):
                step = u[i] - rho * u[i - 1]
                total, by_rho, by_u[i] = total + step**2, by_rho + step * u[i - 1], -p * step
                by_u[i - 1] += p * rho * step
            logp += (log(rest) - p * total) / 2
            squares[slot[0]] += p * total
            by_value[link] += p * by_rho - rho / rest
        elif nu > 0:
            logs = np.empty(len(u))
            for i in range(len(u)):
                logs[i] = 1 + u[i] ** 2 * precision[slot[i]] / nu
                by_u[i] = -(nu + 1) / nu * precision[slot[i]] * u[i] / logs[i]
                squares[slot[i]] -= by_u[i] * u[i]
            for i in range(len(u)):
                logs[i] = log(logs[i])
            for i in range(len(u)):
                logp -= (nu + 1) / 2 * logs[i]
        else:
            for i in range(len(u)):
                by_u[i] = -precision[slot[i]] * u[i]
                squares[slot[i]] -= by_u[i] * u[i]
                logp += by_u[i] * u[i] / 2

    if pairs is not None:
        # In this order, a mode's gradient is read before later modes add to it.
        for row in pairs:
            r, own, other = values[0, row[3]], values[0, row[4]], values[0, row[5]]
            size, by_size = _regression(r, own, other), 0.0
            for i in range(row[2]):
                by_size -= gradient[free + row[0] + i] * point[free + row[1] + i]
                gradient[free + row[1] + i] -= size * gradient[free + row[0] + i]
            by_value[row[3]] += by_size * own / other / ((1 - r * r) * math.sqrt(1 - r * r))
            by_value[row[4]] += by_size * size / own
            by_value[row[5]] -= by_size * size / other
    for k in range(len(parts)):
        at, one, other = parts[k, 0], values[0, parts[k, 1]], values[0, parts[k, 2]]
        by_product = (squares[at] - counts[at]) * precision[at] * weights[k] * one * other
        by_value[parts[k, 1]] += by_product * other
        by_value[parts[k, 2]] += by_product * one
    for j in range(free):
        gradient[j] += by_value[j] * values[1, j]
    return logp + constant, gradient, values, variance
