"""The future of a sum: first each term's, and then each rule's."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesmort.components.covariates import Covariates
from bayesmort.data import MortalityData
from bayesmort.data.wording import listing
from bayesmort.errors import DataError
from bayesmort.models import interventions
from bayesmort.models.base import Scenario, State
from bayesmort.models.summing import wholes
from bayesmort.results.projection import MEAN_LEVEL, scenarios
from bayesmort.rules import LongTermRate, Outlook, Rule
from bayesmort.terms import Cohort, Slope, Term, Trend
from bayesmort.terms.futures import Draws, Streams
from bayesmort.terms.given import Given
from bayesmort.terms.layout import Layout
from bayesmort.terms.placed import stem


def parts_ahead(
    terms: Mapping[str, Term],
    rules: Mapping[str, Rule],
    state: State,
    data: MortalityData,
    times: np.ndarray,
    rng: np.random.Generator,
    scenario: Scenario,
) -> Iterator[tuple[str, np.ndarray]]:
    """Each part of the log rates, which broadcasts to (draw, [sex], [region], age, time)."""
    terms, rest = under(terms, scenario)
    is_calm = not rest.pop("crises", True)
    steered, whole, layout = steering(rest), wholes(terms), Layout.of(terms, data)
    for name, part in whole.items():
        others = {stem(other) for other in terms if other != name}
        own = {key: values for key, values in state.items() if key not in others}
        yield name, part.model.project(own, data, times, rng, **rest)
    streams = Streams(rng)
    draws = [Draws(layout.placed[x], state, streams) for x in terms if x not in whole]
    ahead, national = times - data.times[-1], (terms[x] for x in terms if layout.is_national(x))
    if done := interventions.changes(state, national, ahead):
        yield "intervention", layout.everywhere(done[0] + done[1])
    futures = ((each, each.placed.name, each._future(times, is_calm)) for each in draws)
    if whole or not (rules or steered):
        yield from ((name, layout.everywhere(values, name)) for _, name, values in futures)
        return
    level = state["level"]
    trend, underlying = (np.zeros((*level.shape, len(times))) for _ in range(2))
    for each, name, values in futures:
        yield name, layout.everywhere(values, name)
        if not layout.is_national(name):
            continue
        if isinstance(term := each.placed.term, Slope | Trend | Cohort):
            underlying += values
        if isinstance(term, Slope | Trend):
            trend += values if isinstance(term, Slope) else term._expected(each, times)
    if done:
        trend += done[1]
        underlying += done[1]
    if steered:
        kept = {name: rule for name, rule in rules.items() if not isinstance(rule, LongTermRate)}
        rules = kept | {"long_term_rate": steered}
    slope, drift = (state.get(name, np.zeros_like(level)) for name in ("slope", "drift"))
    usual = state.get(MEAN_LEVEL, level.mean(axis=0))
    outlook = Outlook(layout.nation, ahead, level, slope, drift, trend, underlying, usual)
    for name, rule in sorted(rules.items(), key=lambda pair: pair[1]._stage):
        if is_calm and rule._is_crisis:
            continue
        values = rule.forward(outlook, streams(name))
        # With fewer axes than that, draws would be taken for ages or populations.
        if np.ndim(values) not in (0, 1, 2, trend.ndim) or not _fits(np.shape(values), trend.shape):
            raise DataError(
                f"The rule {name} gave the shape {np.shape(values)}, where {trend.shape} is "
                "needed, or (age, time), or (time,)."
            )
        outlook._before.append(rule)
        if rule._lasts:
            underlying += values
        yield name, layout.everywhere(values)


def under(terms: Mapping[str, Term], scenario: Scenario) -> tuple[dict[str, Term], dict[str, Any]]:
    """The terms with the scenario's covariates, and the rest of the scenario."""
    rest = {name: value for name, value in scenario.items() if value is not None}
    given = {name: term for name, term in terms.items() if isinstance(term, Given)}
    if (source := rest.get("covariates")) is None:
        return dict(terms), rest
    takers = [x.model for x in wholes(terms).values() if "covariates" in scenarios(x.model)]
    paths = source if isinstance(source, Mapping) else _columns(source, given) if given else {}
    others = {name: path for name, path in paths.items() if name not in given}
    if paths and not others:
        del rest["covariates"]
    elif not takers and (others or not isinstance(source, Mapping)):
        raise DataError(
            f"The scenario names {listing(others, quote=True) or 'covariates'}, and the model's "
            f"covariates are {listing(given, quote=True) or 'none'}."
        )
    elif isinstance(source, Mapping):
        rest["covariates"] = others or None
    changed = {name: term._following(paths[name]) for name, term in given.items() if name in paths}
    return dict(terms) | changed, {name: x for name, x in rest.items() if x is not None}


def _columns(source: Any, given: Mapping[str, Given]) -> dict[str, Covariates]:
    """A table's columns, by the name of the term that each is for."""
    labels = {label for term in given.values() for label in term.values.labels}
    table = Covariates.read(source, min(labels) if len(labels) == 1 else None, groups=labels)
    owners = {term.values.names[0]: name for name, term in given.items()}
    if len(owners) < len(given):  # columns with one name do not say which term is meant
        owners = {}
    owners |= {"covariate": next(iter(given))} if len(given) == 1 else {}
    return {x if x in given else owners.get(x, x): table.only(x) for x in table.names}


def steering(scenario: Scenario) -> LongTermRate | None:
    """The rule that a scenario's long-term rate stands for, if it has one."""
    fields = {"convergence_years": "years", "taper": "taper"}
    given = {name: value for name in fields if (value := scenario.get(name)) is not None}
    if (rate := scenario.get("long_term_rate")) is None and given:
        raise DataError(f"{next(iter(given))} goes with long_term_rate. Give that too.")
    return None if rate is None else LongTermRate(rate, **{fields[k]: x for k, x in given.items()})


def _fits(found: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return all(x in (1, size) for x, size in zip(found[::-1], shape[::-1], strict=False))
