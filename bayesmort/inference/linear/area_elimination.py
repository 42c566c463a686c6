"""A basis that whitens the effects of a nation and its areas, at a cost in step with them.

Three sets are drawn in turn, each given those before it: the shared effects, in a dense block; the
parts under the map, by a sparse Cholesky factor; and each area's independent effects. The areas
follow the shared effects in a few directions only, such as the nation's level, and those are kept.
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
_SLIGHT = 0.05  # a correlation between shared effects and the areas' that is not worth removing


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
        pulls = areas.transposed(cross, cross[:, design.mapped])
        flat = [part.reshape(-1, design.shared) for part in pulls]
        explained = sum(part.T @ part for part in flat)
        root, both = np.empty_like(precision), np.ix_(self._order, self._order)
        root[both] = inverse_root((precision - explained)[both])
        sds = np.ones(design.size)  # only those of heavy-tailed effects are used
        sds[: design.shared] = np.diag(root)
        for piece in self._shared:
            if piece.term.persistence is not None:
                root[:, piece.place] = root[:, piece.place] @ waves(piece.size).T
        squares, axes = np.linalg.eigh(root.T @ explained @ root)
        axes = axes[:, squares > _SLIGHT**2]
        follows = np.vstack([-part @ (root @ axes) for part in flat])
        return Factor(AreaBasis(design, root, areas, axes, follows), sds)


class _Areas:
    """The root of the covariance of the areas' effects, given the shared ones.

    Arrays are (area, effect, [column]), in pairs: the independent parts, and those of the map.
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
            own = own - _times(self._links, on_map)
        return _times(self._roots, own), on_map

    def transposed(self, own: np.ndarray, on_map: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = _times(self._roots.mT, own)
        if self._map:
            on_map = self._map.transposed(on_map - _times(self._links.mT, own))
        return own, on_map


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
    """The whole root, which multiplies a vector on either side with `@`.

    A step along one of the `axes` (shared, few) moves the areas' whitened effects by that column of
    `follows`, in which the independent parts come first.
    """

    __array_ufunc__ = None  # so that NumPy hands `vector @ self` over

    def __init__(
        self,
        design: AreaDesign,
        root: np.ndarray,
        areas: _Areas,
        axes: np.ndarray,
        follows: np.ndarray,
    ) -> None:
        self._design, self._root, self._areas, self._axes = design, root, areas, axes
        self._follows = follows.T.copy()
        self._places = np.r_[design.own.ravel(), design.on_map.ravel()]
        self._inverse_t: Any = design.map.inverse.T.tocsr() if design.map else None

    def __matmul__(self, white: np.ndarray) -> np.ndarray:
        design, result = self._design, np.empty(len(white))
        result[: design.shared] = self._root @ (shared := white[: design.shared])
        moved = white[self._places] + (shared @ self._axes) @ self._follows
        parts = np.split(moved, [design.own.size])
        result[design.own], on_map = self._areas(*(x.reshape(len(design.own), -1) for x in parts))
        if design.map:
            result[design.on_map] = design.map.inverse @ on_map
        return result

    def __rmatmul__(self, gradient: np.ndarray) -> np.ndarray:
        design, result = self._design, np.empty(len(gradient))
        on_map = gradient[design.on_map]
        on_map = self._inverse_t @ on_map if design.map else on_map
        parts = self._areas.transposed(gradient[design.own], on_map)
        result[self._places] = white = np.concatenate([part.ravel() for part in parts])
        through_areas = self._axes @ (self._follows @ white)
        result[: design.shared] = gradient[: design.shared] @ self._root + through_areas
        return result


def _times(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each area's matrix times its columns, or its vector, for which `@` is slow."""
    return np.einsum("aij,aj->ai", matrices, values) if values.ndim == 2 else matrices @ values


def _crossed(weights: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each area's inner products (area, row, row) of two sets of rows, under its weights."""
    result, step = np.empty((len(weights), len(first), len(second))), _AT_ONCE // second.size + 1
    for at in range(0, len(first), step):
        products = (first[at : at + step, None] * second).reshape(-1, weights.shape[1])
        result[:, at : at + step] = (weights @ products.T).reshape(len(weights), -1, len(second))
    return result
