"""Sums that users make: from terms alone, or by changing a model."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmort.catalogue import from_spec, snake_name
from bayesmort.components.likelihoods import LIKELIHOODS, Likelihood
from bayesmort.components.priors import Prior
from bayesmort.components.var import check_off_bounds
from bayesmort.data import MortalityData
from bayesmort.data.dims import CAUSE, GROUPS, in_order
from bayesmort.models.base import MortalityModel, State
from bayesmort.models.summing import wholes
from bayesmort.models.sums import Sum
from bayesmort.models.whole import Whole
from bayesmort.results.projection import scenarios
from bayesmort.rules import LongTermRate, Rule
from bayesmort.terms import By, Term
from bayesmort.terms.placed import named
from bayesmort.terms.specs import from_dict

type Parts = Mapping[str, Any]

# What a changed model takes from the one that it started as.
_INHERITED = (
    "count_likelihood", "fewest_years", "fewest_ages", "default_draws", "default_tune",
    "default_target_accept", "_approximate_draws", "_strict", "_calibrated", "_criteria_caveat",
    "_longest", "_curves", "joint_dims", "fits_causes",
)  # fmt: skip


class _Made(Sum):
    """A sum whose parts the user chose, so that its description has to follow from them."""

    def _settle(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _finish(self) -> None:
        terms = {name: term for layout in self._layouts() for name, term in layout.items()}
        if not terms:
            raise ValueError("A model needs at least one term, such as level=terms.Profile().")
        if self.rules and (whole := wholes(terms)):
            raise ValueError(
                f"The rule {next(iter(self.rules))} needs a model made of terms, and "
                f"{next(iter(whole))} keeps its own graph. Use LocalTrend or Additive."
            )
        if sum(isinstance(rule, LongTermRate) for rule in self.rules.values()) > 1:
            raise ValueError("A model takes one LongTermRate.")
        dims = {dim for term in terms.values() for dim in By._of(term.by)._joined}
        dims = set(self.joint_dims) | (set() if wholes(terms) else dims)
        if CAUSE in dims and not self.fits_causes:
            raise ValueError(
                "Causes of death must add up to their total, which free terms by cause would not "
                "ensure. Use bm.Causes, or fit one with data.select(cause=...)."
            )
        own = {named(x, term, k): v for x, term in terms.items() for k, v in term._curves().items()}
        self._settle(
            joint_dims=in_order(sorted(dims, key=lambda dim: (dim == GROUPS, dim))),
            regional="region" in dims,
            _curves={**own, **self._curves} if wholes(terms) else {**self._curves, **own},
        )
        MortalityModel.__post_init__(self)
        check_off_bounds(
            self.default_priors() | dict(self.priors), ("persistence",) * (not wholes(terms))
        )

    def _description(self, likelihood: Likelihood | None) -> tuple[str, str, dict[str, Prior]]:
        equation = f"A sum of terms.\n\n    log m[x, t] = {' + '.join(self.terms)}"
        return equation, *super()._description(likelihood)[1:]


@dataclass(frozen=True, init=False, repr=False)
class Additive(_Made):
    """A model of your own, whose log rates are the sum of named terms.

    It fits together the populations along any dim that a term varies by.

    Parameters
    ----------
    **parts
        Terms from `bm.terms`, and any rules from `bm.rules` for its forecasts, each by its name.
    rules
        More rules: a dict such as `bm.LocalTrend().rules`, or a list.
    likelihood, priors
        As in `MortalityModel`.

    Examples
    --------
    >>> import bayesmort as bm
    >>> model = bm.Additive(level=bm.terms.Profile(), trend=bm.terms.Trend())
    >>> list(model.plus(gamma=bm.terms.Cohort()).default_priors())
    ['trend_walk', 'trend_drift', 'gamma_volatility', 'gamma_persistence']
    """

    parts: Parts = field(default_factory=dict)

    def __init__(
        self,
        *,
        rules: Mapping[str, Rule] | Iterable[Rule] = (),
        likelihood: str | None = None,
        priors: Mapping[str, Any] | None = None,
        **parts: Any,
    ) -> None:
        given = parts.pop("parts") if isinstance(parts.get("parts"), Mapping) else {}
        pairs = (
            rules.items()
            if isinstance(rules, Mapping)
            else ((snake_name(type(x)), x) for x in rules)
        )
        joined = _joined([*given.items(), *parts.items(), *pairs])
        self._settle(parts=joined, likelihood=likelihood, priors=priors or {})
        self._finish()

    def __repr__(self) -> str:
        options = {**self.parts, "likelihood": self.likelihood, "priors": self.priors}
        return f"Additive({', '.join(f'{k}={v!r}' for k, v in options.items() if v)})"

    @property
    def terms(self) -> dict[str, Term]:
        """The terms whose sum is the log rates, by name."""
        return _only(self.parts, Term)

    @property
    def rules(self) -> dict[str, Rule]:
        """What its forecasts assume beyond the terms, by name."""
        return _only(self.parts, Rule)

    @staticmethod
    def _changed(model: MortalityModel, added: Parts, dropped: Sequence[str]) -> Sum:
        """`model` less some parts, and then with others."""
        known = _names(model)
        if unknown := [name for name in dropped if name not in known]:
            raise ValueError(
                f"{model._title} has no term or rule named {unknown[0]!r}. It has "
                f"{', '.join(known)}."
            )
        if taken := [name for name in added if name in known and name not in dropped]:
            raise ValueError(
                f"{model._title} has a term or rule named {taken[0]!r} already. Choose another "
                f"name, or replace it with .without({taken[0]!r}).plus({taken[0]}=...)."
            )
        changed: Sum
        if type(model) is Additive:
            changed = Additive(parts=_edited(model.parts, added, dropped))
        elif isinstance(model, Changed):
            gone = [name for name in dropped if name not in model.added]
            parts = _edited(model.added, added, dropped)
            changed = Changed(model.base, parts, (*model.dropped, *gone))
        else:
            changed = Changed(model, added, tuple(dropped))
        usable = {
            *changed.default_priors(),
            *(x for each in LIKELIHOODS.values() for x in each.priors),
        }
        priors = {name: prior for name, prior in model.priors.items() if name in usable}
        changed._settle(likelihood=model.likelihood, priors=priors)
        return changed


@dataclass(frozen=True, repr=False)
class Changed(_Made):
    """A model with some terms or rules dropped, and others added. It has that model's options."""

    base: Any
    added: Parts = field(default_factory=dict)
    dropped: Sequence[str] = ()

    def __post_init__(self) -> None:
        base = self.base if isinstance(self.base, MortalityModel) else from_spec(self.base)
        self._settle(base=base, added=_joined(self.added.items()), dropped=tuple(self.dropped))
        self._settle(**{name: getattr(base, name) for name in _INHERITED})
        self._finish()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in getattr(
            vars(self).get("base"), "__dataclass_fields__", ()
        ):
            raise AttributeError(f"This model has no attribute {name!r}.")
        return getattr(self.base, name)

    def __repr__(self) -> str:
        dropped = f".without({', '.join(map(repr, self.dropped))})" * bool(self.dropped)
        added = ", ".join(f"{name}={part!r}" for name, part in self.added.items())
        return f"{self.base!r}{dropped}{f'.plus({added})' * bool(added)}"

    @property
    def terms(self) -> dict[str, Term]:
        return self._with(self.base.terms if _is_sum(self.base) else None)

    @property
    def rules(self) -> dict[str, Rule]:
        own = self.base.rules if _is_sum(self.base) else {}
        return _only(_edited(own, self.added, self.dropped), Rule)

    def terms_for(self, data: MortalityData) -> dict[str, Term]:
        return self._with(self.base.terms_for(data) if _is_sum(self.base) else None)

    def prepare(self, data: MortalityData) -> MortalityData:
        base = copy.copy(self.base)
        object.__setattr__(base, "joint_dims", self.joint_dims)
        return base.prepare(data)

    def start(self, data: MortalityData) -> dict[str, np.ndarray]:
        return self.base.start(data)

    def project(  # type: ignore[override]
        self,
        state: State,
        data: MortalityData,
        times: np.ndarray,
        rng: np.random.Generator,
        **scenario: Any,
    ) -> np.ndarray:
        return self._total(state, data, times, rng, scenario)

    def cautions(self, data: MortalityData, horizon: int) -> list[str]:
        return self.base.cautions(data, horizon)

    def likelihood_for(self, data: MortalityData) -> Likelihood:
        return (
            self.base.likelihood_for(data)
            if self.likelihood == self.base.likelihood
            else super().likelihood_for(data)
        )

    @property
    def _title(self) -> str:
        signs = [f"- {x}" for x in self.dropped] + [f"+ {x}" for x in self.added]
        return " ".join([self.base._title, *signs])

    @property
    def _shares(self) -> Any:
        return self.base._shares

    @property
    def _scenarios(self) -> list[str]:
        return list(dict.fromkeys([*scenarios(self.base), "covariates", "crises"]))

    def _layouts(self) -> list[dict[str, Term]]:
        return [self._with(x) for x in (self.base._layouts() if _is_sum(self.base) else [None])]

    def _tested(self, data: MortalityData) -> Mapping[str, Term]:
        return self.base._tested(data) if _is_sum(self.base) else {}

    def _check(self, data: MortalityData) -> None:
        self.base._check(data)

    def _with(self, own: Mapping[str, Term] | None) -> dict[str, Term]:
        own = {snake_name(type(self.base)): Whole(self.base)} if own is None else own
        return _only(_edited(own, self.added, self.dropped), Term)


def _is_sum(model: MortalityModel) -> bool:
    return isinstance(model, Sum) and model._is_plain


def _names(model: Any) -> list[str]:
    if not _is_sum(model):
        return [snake_name(type(model))]
    return list(dict.fromkeys([*(x for terms in model._layouts() for x in terms), *model.rules]))


def _edited(parts: Parts, added: Parts, dropped: Sequence[str]) -> dict[str, Any]:
    """A part that is dropped and added again keeps its place."""
    return {k: v for k, v in parts.items() if k not in dropped or k in added} | dict(added)


def _only[T](parts: Parts, kind: type[T]) -> dict[str, T]:
    return {name: part for name, part in parts.items() if isinstance(part, kind)}


def _joined(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Terms and rules by name, from themselves or from their saved form."""
    parts: dict[str, Any] = {}
    for name, part in pairs:
        part = from_dict(part) if isinstance(part, Mapping) and "class" in part else part
        if not isinstance(part, Term | Rule):
            hint = (
                f"Call it: {part.__name__}()."
                if isinstance(part, type)
                else "Values go in terms.Covariate()."
            )
            raise TypeError(f"{name} must be a term or a rule, not {part!r:.60}. {hint}")
        if name in parts or not name.isidentifier() or name == "jump_off":
            raise ValueError(
                f"{name!r} cannot name a term or rule. Each needs a name of its own, made of "
                "letters, digits and underscores."
            )
        parts[name] = part
    return parts
