"""The Lee-Carter model."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from bayesmort.classical.svd_lee_carter import ClassicalLeeCarter, classical_lee_carter
from bayesmort.components.ages import age_loadings, age_profile
from bayesmort.components.priors import PerAgeGroup, Prior, Priors, scale_prior
from bayesmort.components.series import random_walk, walk_forward
from bayesmort.data import MortalityData
from bayesmort.inference.linear import hyperpriors
from bayesmort.inference.linear.bilinear import Product, Vector
from bayesmort.inference.linear.terms import Variance, offer_predictor
from bayesmort.models.base import MortalityModel, State
from bayesmort.results.summary import AGE_PERIOD

_ROUGHNESS = 0.1


@dataclass(frozen=True)
class LeeCarter(MortalityModel):
    """Lee and Carter's (1992) model, on even or uneven years.

        log m[x, t] = a[x] + b[x] k[t]
        k[t] - k[s] ~ Normal(drift (t - s), volatility sqrt(t - s))

    b sums to one and k to zero, so k and its drift grow with the number of age groups.
    """

    _curves = AGE_PERIOD | {"k": ("period index", "Log rate, summed over ages")}

    def default_priors(self) -> dict[str, Prior]:
        return {
            "b_spread": scale_prior(0.5),
            "drift": Prior("Normal", mu=0, sigma=PerAgeGroup(0.05)),
            "volatility": Prior("Gamma", mu=PerAgeGroup(0.03), sigma=PerAgeGroup(0.02)),
        }

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        a = age_profile("a", data, _ROUGHNESS)
        b = age_loadings("b", data, prior("b_spread"))
        k = random_walk("k", prior("drift"), prior("volatility"), data.times)
        return offer_predictor(a[:, None] + b[:, None] * k, _described(pm.modelcontext(None)))

    def project(
        self, state: State, data: MortalityData, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        gaps = np.diff(times, prepend=data.times[-1])
        k = walk_forward(state["k"][:, -1], state["drift"], state["volatility"], gaps, rng)
        return state["a"][:, :, None] + state["b"][:, :, None] * k[:, None, :]

    @staticmethod
    def classical(
        data: MortalityData, normalise: str = "sum", refit: bool = False
    ) -> ClassicalLeeCarter:
        """The classical estimate by singular value decomposition.

        Parameters
        ----------
        data, normalise, refit
            As in `bm.classical_lee_carter`, which this calls.
        """
        return classical_lee_carter(data, normalise=normalise, refit=refit)


def _described(graph: pm.Model) -> Product | str:
    """The graph for the quick density, which takes only a normal prior on the drift."""
    mean, sd = hyperpriors.normal(graph["drift"]) or (0, 0)
    if not sd:
        return "the prior of drift is not a Normal"

    def stored(name: str) -> np.ndarray:
        return graph[name].get_value()

    gaps, spread = stored("k_gaps"), Variance(1, (graph["b_spread"],))
    levels = Variance(stored("a_variances")[:, None] + _ROUGHNESS**2)
    steps = Variance(gaps[:, None], (graph["volatility"],))
    a = Vector(graph["a_coefficients"], stored("a_typical"), stored("a_axes"), levels)
    b = Vector(graph["b_coefficients"], stored("b_mean"), stored("b_axes"), spread)
    k = Vector(graph["k_steps"], np.zeros(()), stored("k_sums"), steps)
    return Product(a, b, k, gaps, graph["drift"], float(mean), float(sd))
