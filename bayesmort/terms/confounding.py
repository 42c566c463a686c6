"""Find terms that no data could tell apart."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import linalg

from bayesmort.inference.linear.design import gram
from bayesmort.inference.linear.terms import Term as Effect
from bayesmort.inference.linear.terms import pieces
from bayesmort.terms.base import Term

#: Terms, each with those that it is confounded with.
type Found = list[tuple[str, list[str]]]

_LEAST_OWN = 0.001  # of a term's variation, that the others could not have given
_RIDGE = 1e-9


def twins(terms: Mapping[str, Term], effects: Mapping[str, Sequence[Effect]]) -> Found:
    """Each pair of terms of one kind that move the same cells in the same way."""

    def are_alike(one: Effect, other: Effect) -> bool:
        arrays = (one.ages, other.ages), (one.loading, other.loading)
        return len(one.times) == len(other.times) and all(np.array_equal(*x) for x in arrays)

    return [
        (second, [first])
        for first, second in combinations(effects, 2)
        if type(terms[first]) is type(terms[second])
        and effects[first]
        and effects[second]
        and not _is_still(effects[first][0])
        and are_alike(effects[first][0], effects[second][0])
        and _span_alike(effects[first][0].times, effects[second][0].times)
    ]


def absorbed(
    effects: Mapping[str, Sequence[Effect]], suspects: Sequence[str], is_known: np.ndarray
) -> Found:
    """Each suspect with fixed weights, all of whose effect others could give.

    A trend or shocks could mimic almost anything, and their priors keep them from it. So only
    terms with one set of weights for all years count. `is_known` is (population, year, age).
    """
    still = {name: [x for x in each if _is_still(x)] for name, each in effects.items()}
    still = {name: each for name, each in still.items() if each}
    suspects = [name for name in suspects if len(still.get(name, ())) == len(effects[name]) > 0]
    if len(still) < 2 or not suspects:
        return []
    owners = np.array([name for name in still for x in pieces(still[name]) for _ in range(x.size)])
    parts = list(pieces([x for each in still.values() for x in each]))
    products = gram(parts, parts, is_known.astype(float))
    sizes = np.sqrt(np.diag(products))
    owners, products, sizes = owners[sizes > 0], products[sizes > 0][:, sizes > 0], sizes[sizes > 0]
    products /= np.outer(sizes, sizes)

    def is_within(name: str, others: Sequence[str]) -> bool:
        own, rest = owners == name, np.isin(owners, others)
        if not (own.any() and rest.any()):
            return False
        cross, among = products[rest][:, own], products[rest][:, rest]
        root = linalg.cholesky(among + _RIDGE * np.eye(len(among)), lower=True)
        explained = (linalg.solve_triangular(root, cross, lower=True) ** 2).sum(axis=0)
        return bool((explained > 1 - _LEAST_OWN).all())

    found, left = [], list(still)
    for name in reversed(suspects):
        others = [x for x in left if x != name]
        if is_within(name, others):
            for other in list(others):
                if is_within(name, fewer := [x for x in others if x != other]):
                    others = fewer
            found.append((name, others))
            left.remove(name)
    return found


def _is_still(effect: Effect) -> bool:
    return len(effect.times) == 1 and effect.persistence is None


def _span_alike(first: np.ndarray, second: np.ndarray) -> bool:
    return np.linalg.matrix_rank(np.vstack([first, second])) == np.linalg.matrix_rank(first)
