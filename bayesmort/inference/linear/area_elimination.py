"""A basis that whitens the effects of a nation and its areas exactly, at a cost in step with them.

Three sets are drawn in turn, each given those before it: the shared effects, in a dense block; the
parts under the map, by a sparse Cholesky factor; and each area's independent effects.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from bayesmort.inference.linear.areas import AreaDesign, columns
from bayesmort.inference.linear.elimination import (
    Factor,
    inverse_root,
    normal_variances,
    prior_precision,
    waves,
)
from bayesmort.inference.linear.maps import MapPrior
from bayesmort.inference.linear.posterior import AreaDensity
from bayesmort.inference.linear.steps import Steps, cholesky, solver

_FEW = 30  # areas in a part of the map whose mean is held by entries of the sparse matrix
_PIN = 1e-4  # keeps that matrix invertible where a part has no data
_AT_ONCE = 2**22  # values in one product with the areas' weights


class AreaElimination:
    """Makes bases for one density."""

    def __init__(self, density: AreaDensity) -> None:
        self._density, design = density, density.design
        self._shared = [piece for piece in density.pieces if piece.place.start < design.shared]
        national = (columns(term).reshape(-1, design.shape[1]) for term in density.national)
        self._national = np.vstack([np.empty((0, design.shape[1])), *national])
        # The last in a block are drawn first, so a heavy-tailed effect has a direction to itself.
        tails = np.concatenate([np.full(x.size, x.term.tails > 0) for x in self._shared])
        self._order = np.argsort(tails, kind="stable")

    def factor(self, point: np.ndarray, weights: np.ndarray, spread: float = 1.0) -> Factor:
        """As `Elimination.factor`."""
        density, design, national = self._density, self._density.design, self._national
        variances, values = normal_variances(density, point, spread), density.priors(point)[2][0]
        areas = _Areas(design, weights, variances)
        weighted = design.others * weights
        beside = weighted.sum(axis=1) @ national.T
        among = np.tensordot(weighted, design.others, ((1, 2), (1, 2)))
        precision = np.block(
            [[(national * weights.sum(axis=0)) @ national.T, beside.T], [beside, among]]
        )
        priors = (prior_precision(piece, variances, values, density) for piece in self._shared)
        precision += linalg.block_diag(*priors)

        with_others = np.moveaxis(weighted @ design.curves.T, 0, -1)
        cross = np.concatenate([_crossed(weights, design.curves, national), with_others], axis=-1)
        for part in areas.transposed(cross, cross[:, design.mapped]):
            flat = part.reshape(-1, design.shared)
            precision -= flat.T @ flat
        root, both = np.empty_like(precision), np.ix_(self._order, self._order)
        root[both] = inverse_root(precision[both])
        sds = np.ones(design.size)  # only those of heavy-tailed effects are used
        sds[: design.shared] = np.diag(root)
        for piece in self._shared:
            if piece.term.persistence is not None:
                root[:, piece.place] = root[:, piece.place] @ waves(piece.size).T
        return Factor(AreaBasis(design, weights, root, areas, with_others), sds)


class _Areas:
    """The root of the covariance of the areas' effects, given the shared ones.

    Arrays are (area, effect, column), and come in pairs: independent parts, and those of the map.
    """

    def __init__(self, design: AreaDesign, weights: np.ndarray, variances: np.ndarray) -> None:
        seen, mapped = _crossed(weights, design.curves, design.curves), design.mapped
        priors = np.eye(len(design.curves)) / variances[design.own[0]]
        self._roots = np.linalg.inv(np.linalg.cholesky(seen + priors)).mT.copy()
        self._links = self._roots.mT @ seen[..., mapped]
        left = seen[:, mapped][..., mapped] - self._links.mT @ self._links
        self._map = design.map and _Map(design.map, left, 1 / variances[design.on_map[0]])

    def __call__(self, own: np.ndarray, on_map: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._map:
            on_map = self._map(on_map)
            own = own - self._links @ on_map
        return self._roots @ own, on_map

    def transposed(self, own: np.ndarray, on_map: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = self._roots.mT @ own
        return own, self._map.transposed(on_map - self._links.mT @ own) if self._map else on_map


class _Map:
    """A root of the inverse of the map's `precisions` (effect,) plus `seen` (area, effect, effect).

    The prior on a large part's mean would fill the matrix, so it is added afterwards, at low rank.
    """

    def __init__(self, prior: MapPrior, seen: np.ndarray, precisions: np.ndarray) -> None:
        (size, count, _), order = seen.shape, prior.order
        is_large = np.diff(prior.means.indptr) > _FEW
        rows = sparse.vstack([prior.contrasts, prior.means[~is_large]]).tocsc()[:, order]
        pins = sparse.diags_array(_PIN * np.isin(order, prior.last[is_large]))
        blocks = sparse.bsr_array((seen[order], np.arange(size), np.arange(size + 1)))
        whole = sparse.kron(rows.T @ rows + pins, sparse.diags_array(precisions)) + blocks
        places, weights = solver(cholesky(whole), order)
        self._solve = Steps(places, weights.astype(np.float32))  # any basis gives one posterior
        means = np.kron(prior.means[is_large].toarray().T, np.diag(np.sqrt(precisions)))
        if means.size:
            means = self._solve(means.reshape(size, count, -1), transposed=True)
        self._axes, sizes, _ = np.linalg.svd(means.reshape(size * count, -1), full_matrices=False)
        self._shrunk = (1 - 1 / np.hypot(1, sizes))[:, None]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._solve(self._narrowed(values))

    def transposed(self, values: np.ndarray) -> np.ndarray:
        return self._narrowed(self._solve(values, transposed=True))

    def _narrowed(self, values: np.ndarray) -> np.ndarray:
        flat = values.reshape(len(self._axes), -1)
        return (flat - self._axes @ (self._shrunk * (self._axes.T @ flat))).reshape(values.shape)


class AreaBasis:
    """The whole root, which multiplies a vector on either side with `@`."""

    __array_ufunc__ = None  # so that NumPy hands `vector @ self` over

    def __init__(
        self,
        design: AreaDesign,
        weights: np.ndarray,
        root: np.ndarray,
        areas: _Areas,
        with_others: np.ndarray,
    ) -> None:
        self._design, self._weights, self._root = design, weights, root
        self._areas, self._with_others = areas, with_others
        self._inverse_t: Any = design.map.inverse.T.tocsr() if design.map else None

    def __matmul__(self, white: np.ndarray) -> np.ndarray:
        design, result = self._design, np.empty(len(white))
        result[: design.shared] = shared = self._root @ white[: design.shared]
        nation = design.surface @ shared[: design.national]
        pull = self._weights @ (design.curves * nation).T
        pull = (pull + self._with_others @ shared[design.national :])[..., None]
        pulls = self._areas.transposed(pull, pull[:, design.mapped])
        own, on_map = self._areas(
            white[design.own, None] - pulls[0], white[design.on_map, None] - pulls[1]
        )
        result[design.own] = own[..., 0]
        if design.map:
            result[design.on_map] = design.map.inverse @ on_map[..., 0]
        return result

    def __rmatmul__(self, gradient: np.ndarray) -> np.ndarray:
        design, result = self._design, np.empty(len(gradient))
        on_map = gradient[design.on_map]
        on_map = self._inverse_t @ on_map if design.map else on_map
        white = self._areas.transposed(gradient[design.own, None], on_map[..., None])
        result[design.own], result[design.on_map] = (part[..., 0] for part in white)
        effects, on_map = (part[..., 0] for part in self._areas(*white))
        effects[:, design.mapped] += on_map
        nation = ((effects.T @ self._weights) * design.curves).sum(axis=0)
        pull = np.r_[nation @ design.surface, np.tensordot(effects, self._with_others, 2)]
        result[: design.shared] = (gradient[: design.shared] - pull) @ self._root
        return result


def _crossed(weights: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each area's inner products (area, row, row) of two sets of rows, under its weights."""
    result, step = np.empty((len(weights), len(first), len(second))), _AT_ONCE // second.size + 1
    for at in range(0, len(first), step):
        products = (first[at : at + step, None] * second).reshape(-1, weights.shape[1])
        result[:, at : at + step] = (weights @ products.T).reshape(len(weights), -1, len(second))
    return result
