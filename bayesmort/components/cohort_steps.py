"""The VAR(1) that the steps from one cohort's coefficients to the next follow, learned or fixed.

Both forms keep `intercept`, `transition`, `covariance` and `covariate_effect` in the graph.
"""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.ages import contrasts
from bayesmort.components.priors import Priors
from bayesmort.components.var import (
    Innovations,
    path_density,
    path_draws,
    stable_transition,
    vector_autoregression,
)

if TYPE_CHECKING:
    from bayesmort.classical.cohort_regressions import FittedVAR

_FIRST_STEP_SD = 0.02
_FAST = 0.2  # waves shorter than 2 / _FAST cohorts are barely seen, even in a large population
_SQUARE = ("coefficient", "other_coefficient")
_EFFECT = ("covariate", "coefficient")


def learned_steps(prior: Priors, changes: np.ndarray) -> TensorVariable:
    """Steps (cohort_step, coefficient), given the covariates' changes (cohort_step, covariate).

    Each coefficient's step is its own part plus `spillover` times the steps of those before it,
    and the own parts are a stable VAR with independent shocks. The steps are then a stable VAR with
    a full covariance.
    """

    def squashed(name: str, dims: Any) -> TensorVariable:
        # An unbounded coupling is a latent value to the sampler, which then finds the mode sooner.
        return pt.tanh(prior(name, dims)) if name == "own_coupling" else prior(name, dims)

    volatility = prior("own_volatility", "coefficient")
    same_units = pt.ones(1)  # every coefficient is a log rate
    transition = stable_transition(cast(Priors, squashed), "coefficient", same_units, "own_")

    graph = pm.modelcontext(None)
    names = graph.coords["coefficient"]
    rows, columns = np.tril_indices(len(names), -1)
    graph.add_coord("pair", [f"{names[i]} on {names[j]}" for i, j in np.c_[rows, columns]])
    eye = np.eye(len(names))
    spillover = prior("spillover", "pair")[:, None] * pm.Data("pair_column", eye[columns])
    spillover = pm.Data("pair_row", eye[:, rows]) @ spillover
    identity = pm.Data("identity", eye)
    separate = identity - spillover
    combine = identity + spillover + spillover @ spillover  # its inverse, up to three coefficients
    whole = pm.Deterministic("transition", combine @ transition @ separate, dims=_SQUARE)
    pm.Deterministic("covariance", (combine * volatility**2) @ combine.T, dims=_SQUARE)
    drift = prior("drift", "coefficient")
    pm.Deterministic("intercept", drift - whole @ drift, dims="coefficient")

    intercept = pm.Data("step_zeros", np.zeros((len(changes), len(names))))  # of steps less drift
    if changes.size:
        # The prior is on the effect of a typical change, so a covariate's units do not matter.
        typical = pm.Data("covariate_unit", np.sqrt(np.mean(changes**2, axis=0)))
        effect = prior("covariate_weight", _EFFECT) / typical[:, None]
        effect = pm.Deterministic("covariate_effect", effect, dims=_EFFECT)
        intercept += pm.Data("covariate_changes", changes) @ effect
    intercept = intercept @ separate.T

    # The sampler moves the steps in their slow waves, which the data pin down, and the own parts in
    # the fast ones, which they do not. Either alone mixes badly. The map has a Jacobian of one.
    waves = contrasts(len(changes))
    fast = (waves / (1 + (_FAST * len(changes) / np.arange(1, len(changes))) ** 4)) @ waves.T
    blend = pm.Data("fast_waves", fast), combine - identity, separate
    blended = pm.CustomDist(
        "blended_step", *blend, transition, identity / volatility, volatility, intercept,
        dist=_blended_draws, logp=_blended_density,
        support_point=lambda rv, size, *given: pt.zeros_like(given[-1]),
        signature="(t,t),(p,p),(p,p),(p,p),(p,p),(p),(t,p)->(t,p)",
        dims=("cohort_step", "coefficient"), class_name="VAR1",
    )  # fmt: skip
    return drift + _unblend(blended, *blend[:2])


def _unblend(blended: Any, fast: Any, spread: Any) -> Any:
    return blended + fast @ blended @ spread.T


def _own_path(transition: Any, whitener: Any, volatility: Any, intercept: Any) -> tuple[Any, ...]:
    """The arguments of a VAR path's density and draws."""
    first, later = (intercept[0], pt.full_like(volatility, _FIRST_STEP_SD)), intercept[1:]
    even, zeros = pt.ones_like(later[:, 0]), pt.zeros_like(intercept)
    return transition, whitener, volatility, *first, later, even, zeros


def _blended_density(value: Any, fast: Any, spread: Any, separate: Any, *own: Any) -> Any:
    return path_density(_unblend(value, fast, spread) @ separate.T, *_own_path(*own))


def _blended_draws(fast: Any, spread: Any, separate: Any, *own: Any) -> Any:
    parts = path_draws(*_own_path(*own[:-1]), None)
    steps = parts + parts @ spread.T
    return steps - fast @ (steps - fast @ steps @ spread.T) @ spread.T  # as spread^3 is zero


def fixed_steps(var: "FittedVAR", changes: np.ndarray) -> TensorVariable:
    """Steps (cohort_step, coefficient) that follow `var`, given the covariates' changes."""
    kept = {"intercept": _SQUARE[:1], "transition": _SQUARE, "covariance": _SQUARE}
    for name, dims in (kept | ({"covariate_effect": _EFFECT} if changes.size else {})).items():
        pm.Deterministic(name, pm.Data(f"{name}_estimate", getattr(var, name)), dims=dims)
    root = np.linalg.cholesky(var.covariance)
    innovations = Innovations(
        pm.Data("step_volatility", np.diag(root)), pm.Data("step_whitener", np.linalg.inv(root))
    )
    intercept = pm.Data("step_intercept", var.intercept + changes @ var.covariate_effect)
    return vector_autoregression(
        "step", pm.modelcontext(None)["transition_estimate"], innovations,
        ("cohort_step", "coefficient"),
        first_mean=intercept[0], first_sd=_FIRST_STEP_SD, intercept=intercept[1:],
    )  # fmt: skip
