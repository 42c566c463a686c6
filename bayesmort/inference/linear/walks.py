"""A correlated random walk with drift, as linear terms.

The graph holds the walk's path. The terms hold its start, its drift less the prior's mean, and its
shocks. Those are turned into waves, each of which the data measure nearly on its own.
"""

import numpy as np
from pytensor.graph import Variable

from bayesmort.inference.linear import hyperpriors
from bayesmort.inference.linear.terms import Modes, Predictor, Term, Values, Variance


def factor_walk(
    path: Variable,
    loadings: np.ndarray,
    times: np.ndarray,
    drift: Variable,
    volatility: Variable,
    correlation: Variable | None,
    first_sd: float,
) -> Predictor | str:
    """Log rates `loadings @ path.T`, or why there are no terms for them.

    `path` is (year, factor), and starts within about `first_sd` of zero.
    """
    if (prior := hyperpriors.normal(drift)) is None:
        return f"the prior of {drift.name} is not a Normal"
    count, elapsed = loadings.shape[1], (times - times[0]).astype(float)
    mean, sd = (np.broadcast_to(x, count) for x in prior)
    root_gaps = np.sqrt(np.diff(elapsed))
    sums = np.tri(len(times), len(times) - 1, k=-1) * root_gaps
    waves = np.linalg.svd(sums - sums.mean(axis=0))[2]
    # Dividing the shocks by this leaves a determinant of one, and so the graph's very density.
    size = np.exp(np.log(root_gaps).mean())
    paths = np.vstack([np.ones(len(times)), waves @ sums.T / size])
    is_first = np.arange(len(times)) == 0
    variances = [Variance(first_sd**2 * is_first), Variance(size**2 * ~is_first, (volatility,))]
    modes = Modes(volatility, correlation, 1)
    terms = [Term(path, (count, len(times)), loadings, paths, variances, modes=modes)]
    if sd.any():
        terms.append(Term(drift, (count,), loadings, elapsed[None], [Variance(sd[:, None] ** 2)]))

    def restate(values: Values) -> Values:
        drifts = values.get(drift, 0) + mean
        whole = {path: (values[path] @ paths + drifts[..., None] * elapsed).mT}
        return values | whole | ({drift: drifts} if drift in values else {})

    offset = np.outer(loadings @ mean, elapsed)[None]
    return Predictor(offset, terms, np.zeros(1, int), restate=restate)
