"""The map from effects to log rates, and the information that the data give on the effects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from bayesmort.inference.linear.tape import Tape, span
from bayesmort.inference.linear.terms import Piece, Term


def record_design(tape: Tape, cells: np.ndarray, source: int, pieces: Sequence[Piece]) -> None:
    """Add the pieces' surfaces to `cells`, places (population, year, age), from latent values."""
    populations, years, _ = cells.shape
    smooth = [piece for piece in pieces if not _is_still(piece.term)]
    # Terms that use the same age curves share one product with them.
    curves = {curve.tobytes(): curve for piece in smooth for curve in piece.term.ages.T}
    column = {key: index for index, key in enumerate(curves)}
    weights = span(tape.reserve(populations * years * len(curves)), populations, years, len(curves))
    for piece in smooth:
        term, used = piece.term, np.flatnonzero(piece.loading)
        to = weights[used][..., [column[curve.tobytes()] for curve in term.ages.T]].mT
        values = span(source + piece.place.start, *term.shape)
        if len(used) == 1:
            tape.rows_times(to[0], values, piece.loading[used] * term.times)
        else:
            paths = span(tape.reserve(to[0].size), *to.shape[1:])
            tape.rows_times(paths, values, term.times)
            tape.entries(to, paths, piece.loading[used, None, None])
    if curves:
        matrix = np.column_stack(list(curves.values()))
        tape.product(cells[0, 0, 0], weights[0, 0, 0], matrix, populations * years)
    for piece in pieces:
        if _is_still(piece.term):
            _record_still(tape, cells, source + piece.place.start, piece)


def by_year(first: Any, second: Any, weights: np.ndarray) -> np.ndarray:
    """Inner products (year, mode, mode) of two sets of age curves, under weights (year, age).

    Either may be a term's `sparse_ages`.
    """
    if sparse.issparse(first):
        others = (second * weights[..., None]).reshape(weights.size, -1)
        return (first @ others).reshape(len(weights), -1, others.shape[1])
    if sparse.issparse(second) or first.shape[-1] > second.shape[-1]:
        return by_year(second, first, weights).mT
    return (first * weights[..., None]).mT @ second


def quickest(term: Term, population: int = 0) -> Any:
    """A term's age curves, in the form in which `by_year` is quickest."""
    return term.ages_of(population) if term.sparse_ages is None else term.sparse_ages


def information(first: Piece, second: Piece, weights: np.ndarray) -> np.ndarray:
    """The block of X'WX between two pieces, where `weights` is (population, year, age)."""
    one, other = first.term, second.term
    both, most = first.loading * second.loading, max(one.ages.ndim, other.ages.ndim)
    products: Any
    if most == 4:
        each = np.flatnonzero(both).tolist()
        products = sum(
            by_year(one.ages_of(p), other.ages_of(p), both[p] * weights[p]) for p in each
        )
    elif _is_still(one) and _is_still(other) and one.ages.ndim == 2:
        summed = np.tensordot(both, weights, 1)
        if most == 2:
            return (one.ages.T * summed.sum(axis=0)) @ other.ages
        return one.ages.T @ np.einsum("ya,yam->am", summed, other.ages)
    else:
        seconds = quickest(other) if one.sparse_ages is None else other.ages
        products = by_year(quickest(one), seconds, np.tensordot(both, weights, 1))
    times = one.times[:, None, :] * other.times
    block = np.tensordot(times, products, 1)
    return block.transpose(2, 0, 3, 1).reshape(first.size, second.size)


def gram(rows: Sequence[Piece], columns: Sequence[Piece], weights: np.ndarray) -> np.ndarray:
    """`information` between all of some pieces and all of others."""
    starts = [np.cumsum([0, *(piece.size for piece in pieces)]) for pieces in (rows, columns)]
    result = np.zeros((starts[0][-1], starts[1][-1]))
    for i, first in enumerate(rows):
        for j, second in enumerate(columns):
            here = slice(*starts[0][i : i + 2]), slice(*starts[1][j : j + 2])
            if rows is columns and j < i:
                result[here] = result[here[::-1]].T
            elif (first.loading * second.loading).any():
                result[here] = information(first, second, weights)
    return result


def _is_still(term: Term) -> bool:
    """Whether its coefficients are the same in every year."""
    return len(term.times) == 1 and bool((term.times == 1).all())


def _record_still(tape: Tape, cells: np.ndarray, source: int, piece: Piece) -> None:
    ages, used = piece.term.ages, np.flatnonzero(piece.loading)
    if ages.ndim == 2:
        curve = tape.reserve(len(ages))
        tape.product(curve, source, ages)
        tape.entries(cells[used], span(curve, len(ages)), piece.loading[used, None, None])
        return
    if piece.term.persistence is None:  # each mode has a value in every cell
        for population in used.tolist():
            matrix = piece.loading[population] * piece.term.ages_of(population)
            tape.product(cells[population, 0, 0], source, matrix.reshape(-1, piece.size))
        return
    # Older ages are earlier cohorts, so in reverse they follow one another.
    reverse = span(tape.reserve(piece.size), piece.size)[::-1]
    tape.entries(reverse, span(source, piece.size))
    few = sparse.coo_array(ages.reshape(-1, piece.size))
    to = cells[used].reshape(len(used), -1)[:, few.row]
    tape.entries(to, reverse[few.col], piece.loading[used, None] * few.data)
