"""The intrinsic CAR prior of a map, as sparse maps to and from independent normals.

Each connected part is scaled so that the geometric mean of its variances is one (Sørbye and Rue
2014). Its own mean has the variance 1 - (its areas - 1) / all areas. So an island is a free effect
of the usual size, and the mean of a connected map varies as that of independent effects would.

A saved fit holds the independent normals, so `_order` and the factor must stay as they are.
"""

import heapq

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian

from bayesmort.inference.linear.steps import Steps, cholesky, solver

_COLUMNS = 500  # of the covariance's root, held at a time


class MapPrior:
    """For `size` areas, of which `pairs` (edge, 2) are neighbours.

    An area's effect is `own` times the sum of an independent standard normal and a part under the
    map, which has this `share` of the variance.

    Attributes
    ----------
    order
        The areas, in an order in which Cholesky factors have few entries.
    root
        Turns independent standard normals into the parts under the map.
    contrasts, means
        The rows of its inverse: one for each area but the `last` of each part, and one for each
        part, which gives the normal that stands in that last place.
    """

    def __init__(self, size: int, pairs: np.ndarray, share: float) -> None:
        links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (size, size)).tocsr()
        links = links + links.T
        self.order = order = _order(links)
        count, parts = connected_components(links, directed=False)
        sizes, areas = np.bincount(parts), np.arange(size)
        self.last = order[::-1][np.unique(parts[order[::-1]], return_index=True)[1]]
        is_last = np.isin(areas, self.last)

        # Holding one area of each part in place makes the Laplacian invertible.
        held = sparse.csr_array(laplacian(links) + sparse.diags_array(is_last * 1.0))
        upper = cholesky(held[order][:, order])
        solve = solver(upper, order)
        average = sparse.csr_array((1 / sizes[parts], (parts, areas)), (count, size))
        variances = np.zeros(size)
        for first in range(0, size, _COLUMNS):
            columns = solve(np.eye(size, min(_COLUMNS, size - first), -first))
            variances += ((columns - (average @ columns)[parts]) ** 2).sum(axis=1)
        logs = np.log(variances, out=np.zeros(size), where=sizes[parts] > 1)
        self.own, odds = np.sqrt(1 - share), share / (1 - share)
        scale = np.sqrt(odds * np.exp(-average @ logs))[parts]
        sd = np.sqrt(odds * (1 - (sizes - 1) / size))

        solved, mean, out = 2 * size + areas, 3 * size + parts, size + areas
        steps = [
            (*(solve.places + size * (solve.places >= size)).T, solve.weights.ravel()),
            (mean, solved, 1 / sizes[parts]),
            (out, solved, scale),
            (out, mean, -scale),
            (out, self.last[parts], sd[parts]),
        ]
        to, source, weights = map(np.concatenate, zip(*steps, strict=True))
        self.root = Steps(np.column_stack([to, source]).astype(np.int32), weights[:, None, None])
        back = np.argsort(order)
        self.contrasts = sparse.diags_array(~is_last / scale) @ upper[back][:, back]
        self.means = sparse.csr_array(sparse.diags_array(1 / sd) @ average)
        placed = sparse.csr_array((np.ones(count), (self.last, np.arange(count))), (size, count))
        self.inverse = sparse.csr_array(self.contrasts + placed @ self.means)


def _order(links: sparse.csr_array) -> np.ndarray:
    """Minimum degree: take the area with the fewest neighbours left, and link those together."""
    near = [set(row.tolist()) for row in np.split(links.indices, links.indptr[1:-1])]
    queue, order = (
        sorted((len(others), area) for area, others in enumerate(near)),
        dict[int, None](),
    )
    while queue:
        degree, area = heapq.heappop(queue)
        if area not in order and degree == len(near[area]):
            order[area] = None
            for other in near[area]:
                near[other] |= near[area]
                near[other] -= {area, other}
                heapq.heappush(queue, (len(near[other]), other))
    return np.array(list(order))
