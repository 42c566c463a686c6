"""The usual priors on scales and correlations, as one formula in the unconstrained value x:

    log density = c0 + c1 x + c2 x^2 + c3 v + c4 v^2 + c5 exp(-x) + c6 log(1 + exp(x))

The value v is exp(x), or for a prior with two bounds the logistic function between them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pytensor.graph import Variable
from scipy import special

COLUMNS = 9  # c0 to c6, the lower bound, and the width between bounds, which is zero for exp(x)
KINDS = (
    "LogNormal, HalfNormal, Exponential, Gamma, InverseGamma, Beta, Uniform or TruncatedNormal, "
    "in its usual form"
)


def offer_prior(variable: Variable, distribution: str, parameters: Mapping) -> None:
    """Say which PyMC distribution `variable` has. With only a `value`, it is fixed."""
    variable.tag.prior = distribution, dict(parameters)


def fixed_value(variable: Variable) -> Any:
    """The value of a variable that is fixed, and otherwise None."""
    return _offered(variable)[1].get("value")


def normal(variable: Variable) -> tuple[Any, Any] | None:
    """The mean and sd of a variable that is normal or fixed, and otherwise None."""
    name, given = _offered(variable)
    if name == "Normal" and set(given) == {"mu", "sigma"}:
        return given["mu"], given["sigma"]
    return (given["value"], 0.0) if "value" in given else None


def coefficients(variable: Variable) -> np.ndarray | None:
    """The `COLUMNS` numbers of a variable's prior, or None if the formula does not cover it."""
    name, given = _offered(variable)
    if any(np.ndim(value) for value in given.values()):
        return None
    given = {key: float(value) for key, value in given.items()}
    match name, given:
        case "LogNormal", {"mu": mu, "sigma": sd} if len(given) == 2:
            constant = -np.log(2 * np.pi * sd**2) / 2 - (mu / sd) ** 2 / 2
            row = {0: constant, 1: mu / sd**2, 2: -0.5 / sd**2}
        case "HalfNormal", {"sigma": sd} if len(given) == 1:
            row = {0: np.log(2 / np.pi / sd**2) / 2, 1: 1, 4: -0.5 / sd**2}
        case "Exponential", {"lam": rate} if len(given) == 1:
            row = _gamma(1, rate)
        case "Gamma", {"alpha": shape, "beta": rate} if len(given) == 2:
            row = _gamma(shape, rate)
        case "Gamma", {"mu": mu, "sigma": sd} if len(given) == 2:
            row = _gamma((mu / sd) ** 2, mu / sd**2)
        case "InverseGamma", {"alpha": shape, "beta": rate} if len(given) == 2:
            row = {0: _gamma(shape, rate)[0], 1: -shape, 5: -rate}
        case "Beta", {"alpha": first, "beta": second} if len(given) == 2:
            row = _beta(first, second)
        case "Beta", {"mu": mu, "sigma": sd} if len(given) == 2:
            count = mu * (1 - mu) / sd**2 - 1
            row = _beta(mu * count, (1 - mu) * count)
        case "Uniform", {"lower": lower, "upper": upper} if lower < upper:
            row = _beta(1, 1) | {7: lower, 8: upper - lower}
        case "TruncatedNormal", {"mu": mu, "sigma": sd, "lower": lower, "upper": upper}:
            mass = special.ndtr((upper - mu) / sd) - special.ndtr((lower - mu) / sd)
            if not mass > 1e-6:
                return None
            constant = np.log((upper - lower) / (np.sqrt(2 * np.pi) * sd * mass))
            row = _beta(1, 1) | {0: constant - (mu / sd) ** 2 / 2, 3: mu / sd**2, 4: -0.5 / sd**2}
            row |= {7: lower, 8: upper - lower}
        case _:
            return None
    numbers = np.array([row.get(column, 0.0) for column in range(COLUMNS)])
    return numbers if np.isfinite(numbers).all() else None


def is_signed(variable: Variable) -> bool:
    """Whether a variable's prior has a lower bound below zero."""
    return bool(_offered(variable)[1].get("lower", 0) < 0)


def _offered(variable: Variable) -> tuple[str, dict[str, Any]]:
    return getattr(variable.tag, "prior", ("", {}))


def _gamma(shape: float, rate: float) -> dict[int, float]:
    constant = shape * np.log(rate) - special.gammaln(shape) if min(shape, rate) > 0 else np.nan
    return {0: constant, 1: shape, 3: -rate}


def _beta(first: float, second: float) -> dict[int, float]:
    constant = -special.betaln(first, second) if min(first, second) > 0 else np.nan
    return {0: constant, 1: first, 6: -first - second, 8: 1}
