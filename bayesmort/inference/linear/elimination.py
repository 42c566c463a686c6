"""A basis that whitens the effects of a linear graph, by a Cholesky factor with few entries.

The effects fall into three sets, and each is drawn given those before it:

1. shared: those that several units have in common, in a dense block;
2. a unit's core: its profiles, cohorts and other effects that reach across years, also dense;
3. a unit's local effects, a year at a time. Each year is tied only to the last few.

The curvature of the likelihood is exact, however uneven the deaths or the gaps in the table. Only
the prior of a local trend is approximated, as `banding` describes.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg

from bayesmort.inference.coordinates import Basis
from bayesmort.inference.linear.banding import MEMORY, Banded, Bands
from bayesmort.inference.linear.design import by_year, gram, quickest, record_design
from bayesmort.inference.linear.posterior import LinearDensity
from bayesmort.inference.linear.tape import LinearMap, Tape, span
from bayesmort.inference.linear.terms import Piece, Term

_ROUGHEST = 0.03  # noise in the log density, where a step of NUTS loses about 0.3


class Factor(NamedTuple):
    """R such that R R' is a covariance, and each effect's sd given those drawn before it."""

    basis: Basis
    sds: np.ndarray


class Elimination:
    """Makes bases for one density. The parts that never change are recorded once.

    With `halves`, each of those sets of pieces is a unit, and the rest are shared.
    """

    def __init__(self, density: LinearDensity, halves: Sequence[Sequence[Piece]] = ()) -> None:
        self._density, self._size = density, density.latents
        # The last in a block are drawn first, so a heavy-tailed effect has a direction to itself.
        pieces = sorted(density.pieces, key=_is_heavy)
        members = [density.units == label for label in np.unique(density.units)]
        homes = [[x for x in pieces if not x.loading[~is_member].any()] for is_member in members]
        if halves:
            members, homes = 2 * members, [sorted(half, key=_is_heavy) for half in halves]
        housed = {piece.place.start for home in homes for piece in home}
        self._shared = [piece for piece in pieces if piece.place.start not in housed]
        self._units = list(map(_Unit, homes, members))
        self._units = [unit for unit in self._units if unit.core]  # a reference has none to itself
        self._border = [*self._shared, *(piece for unit in self._units for piece in unit.core)]

        self._fixed = Tape(self._size, self._size, rounded=True)  # any basis gives one posterior
        self._surface = span(self._fixed.reserve(density.offset.size), *density.shape)
        record_design(self._fixed, self._surface, self._size, self._border)

    def factor(self, point: np.ndarray, weights: np.ndarray, spread: float = 1.0) -> Factor:
        """The factor of the effects' covariance, where the cells' information is `weights`.

        A heavy-tailed effect counts as a normal one about as large as it is, times `spread`.
        """
        density, tape = self._density, self._fixed.continued()
        variances, values = normal_variances(density, point, spread), density.priors(point)[2][0]

        def precision(pieces: Sequence[Piece]) -> np.ndarray:
            blocks = [prior_precision(piece, variances, values, density) for piece in pieces]
            return linalg.block_diag(*blocks) + gram(pieces, pieces, weights)

        # Only the upper triangles of these blocks are kept up, which halves their arithmetic.
        shared = np.asfortranarray(precision(self._shared) if self._shared else np.empty((0, 0)))
        solved, bands = [], Bands(variances)
        for unit in self._units:
            own, cross, years = precision(unit.core), gram(unit.core, self._shared, weights), None
            if unit.local:
                years = _Years(unit, weights, list(map(bands, unit.local)))
                with_own, with_shared = (
                    years.explain(x, weights) for x in (unit.core, self._shared)
                )
                own, shared = _less_square(own.T, with_own), _less_square(shared, with_shared)
                cross -= with_own.T @ with_shared
            root = inverse_root(own)
            scaled = _triangle_times(root, cross, transposed=True)
            shared = _less_square(shared, scaled)
            solved.append((unit, root, _triangle_times(-root, scaled), years))

        sds = np.empty(self._size)
        above = (
            self._record_block(tape, sds, self._shared, inverse_root(shared)) if self._shared else 0
        )
        for unit, root, follows, _ in solved:
            self._record_block(tape, sds, unit.core, root, follows, above)
        tape.append(self._fixed)
        weighted = span(tape.reserve(weights.size), *weights.shape)
        tape.entries(weighted, self._surface, weights)
        for *_, years in solved:
            if years:
                years.record(tape, sds, weighted)
        return Factor(self._precise_enough(tape.finished(), weights), sds)

    def _precise_enough(self, basis: LinearMap, weights: np.ndarray) -> LinearMap:
        """In double precision, if the data are so exact that they would feel single's rounding."""
        white = np.random.default_rng(0).normal(size=self._size)
        rounding = self._density.design @ (basis @ (3 * white) / 3 - basis @ white)
        return basis if weights.ravel() @ rounding**2 < _ROUGHEST**2 else basis.in_double()

    def _record_block(
        self,
        tape: Tape,
        sds: np.ndarray,
        pieces: Sequence[Piece],
        root: np.ndarray,
        follows: np.ndarray | None = None,
        above: int = 0,
    ) -> int:
        """Draw a dense block, given the shared one at `above`. Returns where its values lie."""
        white, values = (span(tape.reserve(len(root)), len(root)) for _ in range(2))
        first = 0
        for piece in pieces:
            to, source = (
                white[None, first : first + piece.size],
                span(piece.place.start, 1, piece.size),
            )
            if piece.term.persistence is None:
                tape.entries(to, source)
            else:
                tape.rows_times(to, source, waves(piece.size))
            first += piece.size
        tape.product(values[0], white[0], root)
        if follows is not None and follows.size:
            tape.product(values[0], above, follows)
        places = np.concatenate([span(piece.place.start, piece.size) for piece in pieces])
        tape.entries(self._size + places, values)
        sds[places] = np.diag(root)
        return values[0]


class _Unit:
    """The pieces that belong to some populations alone."""

    def __init__(self, pieces: Sequence[Piece], is_member: np.ndarray) -> None:
        self.populations = np.flatnonzero(is_member).tolist()
        has_core = not all(piece.term.is_local for piece in pieces)
        self.core = [piece for piece in pieces if not (has_core and piece.term.is_local)]
        self.local = [piece for piece in pieces if has_core and piece.term.is_local]
        ends = np.cumsum([0, *(piece.term.shape[0] for piece in self.local)])
        #: Where each local piece lies in one year's values.
        self.modes = [slice(*ends[i : i + 2]) for i in range(len(self.local))]
        self.inverses = [np.linalg.inv(p.term.times[:, : p.term.shape[1]]) for p in self.local]

    def ages(self, population: int) -> np.ndarray:
        """The curves (age, mode) through which one year's local values reach a population."""
        return np.hstack([piece.loading[population] * piece.term.ages for piece in self.local])


class _Years:
    """A unit's local effects, given all others: a block-banded Cholesky factor."""

    def __init__(self, unit: _Unit, weights: np.ndarray, priors: Sequence[Banded]) -> None:
        self._unit, years, width = unit, weights.shape[1], unit.modes[-1].stop
        self._ages = {population: unit.ages(population) for population in unit.populations}
        seen: Any = sum(by_year(ages, ages, weights[p]) for p, ages in self._ages.items())
        # band[t, :, lag] is the block between the years t and t + lag.
        band = np.zeros((years + MEMORY, width, MEMORY + 1, width))
        # The unknowns are the series u of `banding`, through which the data see two years at once.
        echo = self._echo = np.concatenate([np.full(len(x.band), x.echo) for x in priors])
        band[:years, :, 0], band[: years - 1, :, 1] = seen, -seen[:-1] * echo
        band[1:years, :, 0] += echo[:, None] * seen[:-1] * echo
        turn = np.eye(width)
        for piece, modes, prior in zip(unit.local, unit.modes, priors, strict=True):
            at, steps = np.arange(modes.start, modes.stop), piece.term.shape[1]
            if steps < years:  # it is zero in the last year, where a placeholder stands
                band[steps, modes], band[steps, :, :, modes], band[steps - 1, :, 1, modes] = 0, 0, 0
            band[:, at, :, at] += prior.band
            if not piece.term.tails:  # so that a scale acts on nearly one entry at a time
                turn[modes, modes] = np.linalg.eigh(seen[:, modes, modes].sum(axis=0))[1]

        # From here on the years run backward. The first is then drawn first, and a crisis forward.
        band[:years, :, 0] = band[years - 1 :: -1, :, 0].copy()
        for lag in range(1, min(MEMORY + 1, years)):
            band[: years - lag, :, lag] = band[years - lag - 1 :: -1, :, lag].mT.copy()
        self._roots = np.empty((years, width, width))
        self._links = np.empty((years, width, MEMORY * width))
        for t in range(years):
            root = self._roots[t] = turn @ inverse_root(turn.T @ band[t, :, 0] @ turn)
            later = root.T @ band[t, :, 1:].reshape(width, -1)
            self._links[t] = -root @ later
            update = (later.T @ later).reshape(MEMORY, width, MEMORY, width)
            for lag in range(MEMORY):
                band[t + 1 + lag, :, : MEMORY - lag] -= update[lag, :, lag:]

    def explain(self, pieces: Sequence[Piece], weights: np.ndarray) -> np.ndarray:
        """E, such that E'E is the part of these pieces' precision that the local effects take."""
        years, width, _ = self._roots.shape
        ends = np.cumsum([0, *(piece.size for piece in pieces)])
        cross = np.zeros((years + MEMORY, width, ends[-1]))
        for piece, first, last in zip(pieces, ends, ends[1:], strict=False):
            cross[years - 1 :: -1, :, first:last] = self._with(piece, weights)
        for t in range(years - 1):
            cross[t] -= self._echo[:, None] * cross[t + 1]
        for piece, modes in zip(self._unit.local, self._unit.modes, strict=True):
            cross[: years - piece.term.shape[1], modes] = 0
        for t in range(years):
            ahead = cross[t + 1 : t + 1 + MEMORY].reshape(MEMORY * width, -1)
            ahead += self._links[t].T @ cross[t]
            cross[t] = self._roots[t].T @ cross[t]
        return cross[:years].reshape(years * width, -1)

    def record(self, tape: Tape, sds: np.ndarray, weighted: np.ndarray) -> None:
        """Draw the local effects. `weighted` holds the border's surface times the weights."""
        unit, (years, width, _) = self._unit, self._roots.shape
        pull, white, values = (tape.reserve((years + MEMORY) * width) for _ in range(3))
        yearly = span(tape.reserve(years * width), years, width)
        for population, ages in self._ages.items():
            last, strides = weighted[population, -1, 0], (width, -len(ages))
            tape.product(yearly[0, 0], last, -ages.T, years, strides)
        tape.entries(span(pull, years, width), yearly)
        tape.entries(span(pull, years - 1, width), yearly[1:], -self._echo)
        roots, links = self._roots.copy(), self._links.copy()
        for piece, modes in zip(unit.local, unit.modes, strict=True):
            shape, own = piece.term.shape, span(piece.place.start, *piece.term.shape)
            sds[own] = np.diagonal(roots, 0, 1, 2)[::-1].T[modes, : shape[1]]
            roots[: years - shape[1], modes] = 0
            to = span(white, years, width)[::-1].T[modes, : shape[1]]
            for era in _eras(piece.term):
                size = len(era)
                mixing = np.eye(size) if piece.term.tails else waves(size)
                tape.rows_times(to[:, era], own[:, era], mixing)
        tape.product(pull + width, pull, links.mT, years, (width, width))
        tape.product(white, pull, roots.mT, years)
        tape.product(values, white, roots, years)
        last = values + (years - 1) * width
        tape.product(last, last + width, links[::-1], years, (-width, -width))
        for piece, modes, inverse in zip(unit.local, unit.modes, unit.inverses, strict=True):
            to = span(tape.inputs + piece.place.start, *piece.term.shape)
            inverse = np.where(np.abs(inverse) > 1e-12, inverse, 0)
            inverse[1:] -= self._echo[modes.start] * inverse[:-1]
            tape.rows_times(to, span(values, years, width)[::-1].T[modes, : len(inverse)], inverse)

    def _with(self, piece: Piece, weights: np.ndarray) -> np.ndarray:
        """The information (year, mode, entry) between each year's values and a border piece."""
        term = piece.term
        products: Any = sum(
            by_year(ages, quickest(term, p), piece.loading[p] * weights[p])
            for p, ages in self._ages.items()
        )
        return (products[..., None] * term.times.T[:, None, None]).reshape(*products.shape[:2], -1)


def _is_heavy(piece: Piece) -> bool:
    return piece.term.tails > 0


def _eras(term: Term) -> list[np.ndarray]:
    """A term's steps, in runs within which the same scales act."""
    acts = np.array([np.broadcast_to(x.weights, term.shape).any(axis=0) for x in term.variances])
    return np.split(np.arange(term.shape[1]), np.flatnonzero(np.diff(acts).any(axis=0)) + 1)


def normal_variances(density: LinearDensity, point: np.ndarray, spread: float) -> np.ndarray:
    """Each effect's prior variance, or for a heavy-tailed one that of a normal like it."""
    variances = density.priors.variances(point)
    for piece in density.pieces:
        if tails := piece.term.tails:
            variances[piece.place] += point[density.hypers :][piece.place] ** 2 / (tails + 1)
            variances[piece.place] *= spread**2
    return variances


def prior_precision(
    piece: Piece, variances: np.ndarray, values: np.ndarray, density: LinearDensity
) -> np.ndarray:
    """The prior precision of a piece's entries."""
    precisions = 1 / variances[piece.place]
    if piece.term.modes:
        unmixing = density.priors.unmixing(piece, values)
        return (unmixing.T * precisions) @ unmixing
    if piece.term.persistence is None:
        return np.diag(precisions)
    link = values[density.priors.index(piece.term.persistence, piece.group)]
    inner = np.r_[1, np.full(piece.size - 2, 1 + link**2), 1]
    beside = np.eye(piece.size, k=1) + np.eye(piece.size, k=-1)
    return precisions[0] * (np.diag(inner) - link * beside)


def _less_square(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The upper triangle of `matrix - rows.T @ rows`, written over a Fortran array."""
    return linalg.blas.dsyrk(-1.0, rows.T, 1.0, matrix, overwrite_c=True) if rows.size else matrix


def _triangle_times(upper: np.ndarray, matrix: np.ndarray, transposed: bool = False) -> np.ndarray:
    """`upper @ matrix`, or `upper.T @ matrix`."""
    if not matrix.size:
        return matrix
    return linalg.blas.dtrmm(1.0, upper, matrix.T, side=True, trans_a=not transposed).T


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """The upper triangular R with R R' the inverse of `precision`, from its upper half."""
    root, failed = linalg.lapack.dpotrf(precision, clean=True)
    if failed:  # rounding, where the data outweigh a prior by many orders of magnitude
        root = linalg.cholesky(precision + 1e-8 * np.diag(np.abs(np.diag(precision))))
    return linalg.lapack.dtrtri(root)[0]


def waves(size: int) -> np.ndarray:
    """The cosine transform, in which a scale's effect on a series is nearly diagonal."""
    return fft.dct(np.eye(size), norm="ortho", axis=0)
