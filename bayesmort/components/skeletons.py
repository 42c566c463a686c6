"""Laws of mortality over age, averaged over each age group."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.ages import mid_ages, principal_axes
from bayesmort.components.priors import Prior, Priors, scale_prior
from bayesmort.components.splines import bspline_basis, difference_penalty, equal_knots
from bayesmort.data import MortalityData

_NODES = 16  # of Gauss-Legendre quadrature in each age group
_KNOT_SPACING = 7  # years, in adult life


@dataclass(frozen=True)
class Skeleton:
    """A hazard per person-year at exact ages (point,), and the priors of its parameters.

    Positive parameters are unbounded logarithms, which the sampler whitens along with the trend.
    """

    hazard: Callable[[np.ndarray, Priors], TensorVariable]
    priors: dict[str, Prior]

    def log_rate(self, data: MortalityData, prior: Priors) -> TensorVariable:
        """The log of the mean hazard in each age group (age,).

        An open group is taken to end twice as far on as its typical age.
        """
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        # Cubing crowds the nodes toward the start of a group, where infants' hazard falls fastest.
        shares, weights = ((nodes + 1) / 2) ** 3, 1.5 * weights * ((nodes + 1) / 2) ** 2
        ages = data.ages[:, None] + 2 * (mid_ages(data) - data.ages)[:, None] * shares
        return pt.log(self.hazard(ages.ravel(), prior).reshape((-1, _NODES)) @ weights)


def _siler(ages: np.ndarray, prior: Priors) -> TensorVariable:
    x, decline = pm.Data("skeleton_ages", ages), pt.exp(prior("log_infant_decline"))
    infancy = decline * pt.exp(prior("log_infant_risk") - decline * x)
    return infancy + pt.exp(prior("log_background_hazard")) + pt.exp(_senescence(x, prior))


def _modified_siler(ages: np.ndarray, prior: Priors) -> TensorVariable:
    x, decline = pm.Data("skeleton_ages", ages), pt.exp(prior("log_infant_decline"))
    childhood = prior("infant_excess") * pt.exp(-decline * x) + prior("log_child_hazard")
    adult = pt.sigmoid(x - prior("switch_age"))
    return pt.exp((1 - adult) * childhood + adult * _senescence(x, prior))


def _gompertz(ages: np.ndarray, prior: Priors) -> TensorVariable:
    return pt.exp(_senescence(pm.Data("skeleton_ages", ages), prior))


def _heligman_pollard(ages: np.ndarray, prior: Priors) -> TensorVariable:
    """Their three terms are the odds of dying in a year, which is exp(hazard) - 1."""
    x = pm.Data("skeleton_ages", ages)
    power = (x + pt.exp(prior("log_infant_shift"))) ** pt.exp(prior("log_child_decline"))
    childhood = pt.exp(-pt.softplus(-prior("logit_child_odds")) * power)
    distance = pt.exp(prior("log_hump_sharpness")) * (pt.log(x) - prior("log_hump_age")) ** 2
    hump = pt.exp(prior("log_hump_height") - distance)
    return pt.log1p(childhood + hump + pt.exp(_senescence(x, prior)))


def _p_spline(ages: np.ndarray, prior: Priors) -> TensorVariable:
    """Cubic B-splines whose coefficients have normal second differences, and a normal line."""
    stretched = ages + 5 * np.log(ages + 0.01)  # infancy needs as many knots as decades of adults
    segments = int(np.ceil(np.ptp(stretched) / _KNOT_SPACING))
    basis = bspline_basis(stretched, equal_knots(stretched.min(), stretched.max(), segments))
    penalties, bends = principal_axes(difference_penalty(basis.shape[1]))
    bends = pm.Data("spline_basis", basis @ bends[:, :-2] / np.sqrt(penalties[:-2]))
    coefficients = pm.Normal("spline_bends", 0, prior("spline_roughness"), shape=bends.shape[1])
    centred = pm.Data("spline_ages", stretched - stretched.mean())
    return pt.exp(prior("spline_level") + prior("spline_slope") * centred + bends @ coefficients)


def _senescence(x: TensorVariable, prior: Priors) -> TensorVariable:
    """Gompertz's log hazard, anchored at 60 so that its level and slope are nearly independent."""
    return prior("log_hazard_at_60") + pt.exp(prior("log_senescence_rate")) * (x - 60)


def _log_of(typical: float, spread: float) -> Prior:
    return Prior("Normal", mu=np.log(typical), sigma=spread)


_SENESCENCE = {"log_hazard_at_60": _log_of(0.012, 1), "log_senescence_rate": _log_of(0.09, 0.3)}

SKELETONS = {
    "siler": Skeleton(
        _siler,
        {
            "log_infant_risk": _log_of(0.01, 1.2),
            "log_infant_decline": _log_of(3, 0.8),
            "log_background_hazard": _log_of(3e-4, 1),
            **_SENESCENCE,
        },
    ),
    "modified_siler": Skeleton(
        _modified_siler,
        {
            "infant_excess": Prior("Normal", mu=5, sigma=1.5),
            "log_infant_decline": _log_of(1, 0.8),
            "log_child_hazard": _log_of(3e-4, 1),
            "switch_age": Prior("Normal", mu=14, sigma=2),
            **_SENESCENCE,
        },
    ),
    "gompertz": Skeleton(_gompertz, _SENESCENCE),
    "heligman_pollard": Skeleton(
        _heligman_pollard,
        {
            "logit_child_odds": _log_of(1e-3, 1.2),
            "log_infant_shift": _log_of(0.02, 0.8),
            "log_child_decline": _log_of(0.12, 0.3),
            "log_hump_height": _log_of(5e-4, 1),
            "log_hump_sharpness": _log_of(8, 0.5),
            "log_hump_age": _log_of(22, 0.15),
            **_SENESCENCE,
        },
    ),
    "p_spline": Skeleton(
        _p_spline,
        {
            "spline_level": Prior("Normal", mu=-5, sigma=2),
            "spline_slope": Prior("Normal", mu=0.04, sigma=0.05),
            "spline_roughness": scale_prior(0.3),
        },
    ),
}
