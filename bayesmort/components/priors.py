"""Priors as plain values, so that they can be overridden by name, printed and saved."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.inference.graphs import evaluate
from bayesmort.inference.linear.hyperpriors import offer_prior

FIXED = "Fixed"
# The PyMC distributions whose inputs are their keyword arguments, in this order.
_FROM_PYMC = {
    "Normal": ("mu", "sigma"),
    "LogNormal": ("mu", "sigma"),
    "StudentT": ("nu", "mu", "sigma"),
    "Uniform": ("lower", "upper"),
    "Beta": ("alpha", "beta"),
    "HalfNormal": (None, "sigma"),
}


class PerAgeGroup(float):
    """A prior's parameter that is multiplied by the number of age groups in the data."""

    def __repr__(self) -> str:
        return f"{float(self)} per age group"


@dataclass(frozen=True, init=False)
class Prior:
    """A continuous PyMC distribution by name, such as `Prior("Normal", mu=-1, sigma=0.2)`.

    Wherever a prior is overridden, a number fixes the parameter, and a dict such as
    `{"sigma": 0.2}` changes those arguments of the default.
    """

    distribution: str
    parameters: dict[str, Any]

    def __init__(self, distribution: str, **parameters: Any) -> None:
        allowed = _arguments(distribution)
        if unknown := sorted(set(parameters) - set(allowed)):
            raise ValueError(
                f"{distribution} has no argument {unknown[0]!r}. It takes {', '.join(allowed)}."
            )
        for name, value in parameters.items():
            if not isinstance(value, PerAgeGroup):
                parameters[name] = np.asarray(value, dtype=float).tolist()
            if not np.isfinite(value).all():
                raise ValueError(f"{distribution}'s {name} must be finite, not {value}.")
            if name in ("sigma", "tau", "nu", "lam") and np.min(value) <= 0:
                raise ValueError(f"{distribution}'s {name} must be positive, not {value}.")
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "parameters", parameters)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={_short(value)}" for name, value in self.parameters.items())
        return f"{self.distribution}({arguments})"

    def overridden(self, override: Any) -> "Prior":
        """The prior that a user means by `override`, where this one is the default."""
        if isinstance(override, Prior):
            return override
        if isinstance(override, Real | list | tuple | np.ndarray):
            return Prior(FIXED, value=override)
        if isinstance(override, Mapping):
            given = dict(override)
            scaled = given.pop("per_age_group", ())
            given = {k: PerAgeGroup(v) if k in scaled else v for k, v in given.items()}
            if "distribution" in given:
                return Prior(**given)
            return Prior(self.distribution, **(self.parameters | given))
        if isinstance(override, TensorVariable) and override.owner:
            name = type(override.owner.op).__name__.removesuffix("RV")
            if name in _FROM_PYMC:
                values = evaluate(override.owner.op.dist_params(override.owner))
                pairs = zip(_FROM_PYMC[name], values, strict=True)
                return Prior(name, **{key: value.squeeze() for key, value in pairs if key})
        raise ValueError(
            f"{override!r} cannot be used as a prior. Give a number to fix the parameter, or a "
            'prior such as bm.Prior("Gamma", mu=0.5, sigma=0.2).'
        )

    def to_dict(self) -> dict[str, Any]:
        """A form for JSON that `overridden` reads back."""
        scaled = [key for key, value in self.parameters.items() if isinstance(value, PerAgeGroup)]
        return {"distribution": self.distribution, "per_age_group": scaled, **self.parameters}


class Priors:
    """Adds a model's named priors to the graph under construction: `prior("drift")`."""

    def __init__(self, table: Mapping[str, Prior], age_groups: int) -> None:
        self._table, self._age_groups = table, age_groups
        #: The log rates of any terms that are added to the model's own, for it to whiten against.
        self.added: Any = None

    def __contains__(self, name: str) -> bool:
        return name in self._table

    def __call__(self, name: str, dims: str | tuple[str, ...] | None = None) -> TensorVariable:
        prior, made = self._table[name], pm.modelcontext(None).named_vars
        if name in made:  # a model and its likelihood may both ask for the noise
            return made[name]
        # Data are arguments of the compiled code, so changing one compiles nothing.
        values = {
            key: np.asarray(value * self._age_groups if isinstance(value, PerAgeGroup) else value)
            for key, value in prior.parameters.items()
        }
        parameters = {key: pm.Data(f"{name}_prior_{key}", value) for key, value in values.items()}
        if prior.distribution != FIXED:
            variable = getattr(pm, prior.distribution)(name, **parameters, dims=dims)
        else:
            lengths = pm.modelcontext(None).dim_lengths
            shape = [lengths[dim] for dim in ([dims] if isinstance(dims, str) else dims or ())]
            fixed = pt.broadcast_to(parameters["value"], shape)
            variable = pm.Deterministic(name, fixed, dims=dims)
        offer_prior(variable, prior.distribution, values)
        return variable


def scale_prior(typical: float, spread: float = 0.5) -> Prior:
    """A log-normal prior with median `typical`, within a factor of exp(2 * spread) 95% of the time.

    It keeps a scale away from zero, where intervals would be too narrow and sampling hard.

    Parameters
    ----------
    typical
        The median, in the scale's own units.
    spread
        The standard deviation of its logarithm.
    """
    return Prior("LogNormal", mu=np.log(typical), sigma=spread)


def _arguments(distribution: str) -> list[str]:
    if distribution == FIXED:
        return ["value"]
    kind = getattr(pm, distribution, None)
    proper = distribution not in ("Flat", "HalfFlat")
    if not (proper and isinstance(kind, type) and issubclass(kind, pm.Continuous)):
        raise ValueError(
            f"{distribution!r} is not a proper, continuous PyMC distribution, such as Normal, "
            "HalfNormal, LogNormal, Gamma, Beta or StudentT."
        )
    arguments = inspect.signature(kind.dist).parameters.values()  # type: ignore[attr-defined]
    return [a.name for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]


def _short(value: Any) -> str:
    return f"{value:.3g}" if type(value) is float else repr(value)
