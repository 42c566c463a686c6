"""Check that a subclass which changes its parent's log rates has changed its forecast too."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point
from pytensor.graph import ancestors

from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.inference.graphs import evaluate, evaluate_draws


def check_projection(kind: Any, build: Callable[[Callable], pm.Model]) -> None:
    """Refuse a class whose `project` was written for other log rates than its own.

    `build` gives the graph that a `log_rate` method makes. A subclass may write the same sum of
    the same variables in another way, or with other priors.
    """
    owner = next(each for each in kind.__mro__ if "project" in vars(each))
    inherited = getattr(owner, "log_rate", kind.log_rate)
    if inherited is kind.log_rate or getattr(inherited, "__isabstractmethod__", False):
        return
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # given at the fit
        graph = build(kind.log_rate)
        try:
            gap = _gap(graph, build(inherited))
        except (KeyError, ValueError, TypeError, IndexError):  # it no longer has those variables
            gap = None
    if gap is not None and not gap.any():
        return
    text = (
        f"{kind.__name__} changes the log rates and keeps the project that it inherits, so its "
        "forecasts would leave the change out. Add it as a term, as in "
        "model.plus(step=bm.terms.Covariate(values)), or give the class a project of its own."
    )
    if gap is not None and gap[..., -1].any():
        raise DataError(text)
    # What has passed by the last year may rightly be left out.
    warnings.warn(text, DataWarning, skip_file_prefixes=INSIDE)


def _gap(graph: pm.Model, parent: pm.Model) -> np.ndarray:
    """The cells in which `parent` makes other log rates from the variables of `graph`."""
    rng, free = np.random.default_rng(0), {}
    for rv, centre in zip(
        graph.free_RVs, evaluate([*map(support_point, graph.free_RVs)]), strict=True
    ):
        noise = rng.uniform(0.01, 0.03, (1, *centre.shape))
        free[rv] = np.where(centre == 0, noise, centre * (1 - noise)).astype(centre.dtype)
    computed = evaluate_draws(graph.deterministics, free)
    values = {
        x.name: v for x, v in [*free.items(), *zip(graph.deterministics, computed, strict=True)]
    }
    ours = values.pop("log_rate")
    for stored in parent.data_vars:
        if stored.name in graph.named_vars:
            stored.set_value(evaluate([graph[stored.name]])[0])
    given = {parent[name]: x for name, x in values.items() if name in parent.named_vars}
    if set(ancestors([parent["log_rate"]], blockers=given)) & (set(parent.free_RVs) - set(given)):
        raise KeyError
    (theirs,) = evaluate_draws([parent["log_rate"]], given)
    return ~np.isclose(ours, theirs, rtol=1e-11, atol=1e-11, equal_nan=True)
