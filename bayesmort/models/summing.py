"""The graph of a sum of terms."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.priors import Priors
from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.inference.linear.terms import Predictor, offer_predictor
from bayesmort.models.describing import described, spelled_out
from bayesmort.models.findings import doubts
from bayesmort.models.whole import Whole, stand_ins
from bayesmort.terms import Block, Cohort, Grid, Term, confounding
from bayesmort.terms.futures import check_future
from bayesmort.terms.graphs import Builder
from bayesmort.terms.layout import Layout


def wholes(terms: Mapping[str, Term]) -> dict[str, Whole]:
    return {name: term for name, term in terms.items() if isinstance(term, Whole)}


def add_terms(
    terms: Mapping[str, Term], data: MortalityData, prior: Priors, tested: Mapping[str, Term]
) -> tuple[TensorVariable, list[str]]:
    """Add the terms to the graph. Returns their sum, and what the user should be warned of.

    Beside them go the `level`, `slope`, `a` and `drift` that they sum to, unless one is a whole
    model, which has variables of its own. The terms in `tested` need no checks.
    """
    layout, whole = Layout.of(terms, data), wholes(terms)
    builders = {name: Builder(placed, prior) for name, placed in layout.placed.items()}
    national = {name: each for name, each in builders.items() if layout.is_national(name)}
    new = [x for x, term in terms.items() if x not in whole and tested.get(x) != term]
    built = {name: builders[name].add() for name in terms if name not in whole}
    has_cohorts = _add_wholes(whole, builders, built, prior)
    for name in new:
        check_future(builders[name].placed)
    parts = {name: layout.everywhere(built[name]["log_rate"], name) for name in terms}
    total = _filled(_sum(parts.values()), data.dims)
    total.tag.parts = parts
    if not whole:
        _check_level(builders)
        _add_curves(national, built, layout.nation)
        total.tag.derived = described(builders, layout)
        offer_predictor(total, total.tag.derived)
        total.tag.over_years = partial(_over_years, builders, layout)
    elif own := _linear_whole(whole, built):
        others = described({x: each for x, each in builders.items() if x not in whole}, layout)
        if isinstance(others, Predictor):
            offset, effects = own.offset + others.offset, [*own.terms, *others.terms]
            offer_predictor(total, replace(own, offset=offset, terms=effects))
    found = doubts(terms, Grid(data, data.times)) + _islands(terms, data)
    found += _confounded(national, [x for x in new if x in national], has_cohorts, layout)
    total.tag.doubts = found
    return total, found


def _add_wholes(
    whole: Mapping[str, Whole], builders: Mapping[str, Builder], built: dict, prior: Priors
) -> list[str]:
    """They come last, so as to know the rest. Returns the names of those with a cohort effect."""
    graph, with_cohorts = pm.modelcontext(None), []
    for name in whole:
        prior.added = _sum(each["log_rate"] for each in built.values())
        before = set(graph.named_vars_to_dims)
        try:
            built[name] = builders[name].add()
        except ValueError as error:
            if "already exists" not in str(error):
                raise
            raise DataError(f"A term has a name that {name} uses. {error} Rename it.") from None
        if any("cohort" in dims for x, dims in graph.named_vars_to_dims.items() if x not in before):
            with_cohorts.append(name)
    return with_cohorts


def _linear_whole(whole: Mapping[str, Whole], built: Mapping[str, Any]) -> Predictor | None:
    """The description of the one whole model, if that is a sum of linear terms."""
    found = [getattr(built[name]["log_rate"].tag, "predictor", None) for name in whole]
    return found[0] if len(found) == 1 and isinstance(found[0], Predictor) else None


def _sum(values: Any) -> Any:
    first, *rest = [*values] or [None]
    return sum(rest, first)


def _filled(value: Any, dims: tuple[str, ...]) -> TensorVariable:
    """`value` in all of `dims`."""
    value, lengths = pt.as_tensor(value), pm.modelcontext(None).dim_lengths
    if value.ndim == len(dims) and not any(value.broadcastable):
        return value
    return pt.broadcast_to(value, [lengths[dim] for dim in dims])


def _check_level(builders: Mapping[str, Builder]) -> None:
    def is_level(block: Any) -> bool:
        if isinstance(block, Block) and (block.persistence or block.cells is not None):
            return False
        times = np.atleast_2d(1 if block.times is None else block.times)
        return bool(((times == times[:, :1]) & (times != 0)).all(axis=1).any())

    linear = [each for each in builders.values() if each.is_linear]
    if len(linear) < len(builders):
        return
    if not any(is_level(block) for each in linear for block in each.placed.blocks):
        raise DataError(
            f"None of the terms ({', '.join(builders)}) gives death rates their level, so they "
            "would all be near one. Add terms.Profile(), or an Offset of standard log rates."
        )
    if not any(each.effects for each in linear):
        raise DataError(
            f"The terms ({', '.join(builders)}) have nothing to estimate. Add terms.Level()."
        )


def _add_curves(builders: Mapping[str, Builder], built: Any, data: MortalityData) -> None:
    def lasting(reduce: Callable[[Any], Any]) -> Any:
        each = (x.over_years(reduce)[..., 0] for x in builders.values() if x.placed.term.lasts)
        return _sum(each)

    def summed(name: str, *others: Any) -> Any:
        return _sum([*others, *(each[name] for each in map(built.get, builders) if name in each)])

    def add(name: str, value: Any) -> list[TensorVariable]:
        if value is None:
            return []
        if name in pm.modelcontext(None).named_vars:
            raise DataError(
                f"The posterior keeps the name {name!r} for what the terms sum to. Rename the term."
            )
        return [pm.Deterministic(name, _filled(value, data.dims[:-1]), dims=data.dims[:-1])]

    add("level", lasting(lambda values: values[..., -1:]))
    slope = add("slope", summed("slope"))
    add("a", lasting(lambda values: values.mean(axis=-1, keepdims=True)))
    add("drift", summed("drift", *slope))


def _over_years(builders: Mapping[str, Builder], layout: Layout, years: Any) -> TensorVariable:
    """The sum in some years alone, which broadcasts to their cells."""

    def some(values: Any) -> Any:
        return values if values.type.shape[-1] == 1 else values[..., years]

    return _sum(layout.everywhere(each.over_years(some), name) for name, each in builders.items())


def _islands(terms: Mapping[str, Term], data: MortalityData) -> list[str]:
    maps = dict.fromkeys(getattr(term.by, "adjacency", None) for term in terms.values())
    return [text for each in maps if each for text in each._islands(data.regions)]


def _confounded(
    builders: Mapping[str, Builder], new: list[str], has_cohorts: list[str], layout: Layout
) -> list[str]:
    if not new:
        return []
    terms = {name: each.placed.term for name, each in builders.items()}
    data = layout.nation
    effects = {x: spelled_out(each, Layout(data, data, {})) for x, each in builders.items()}
    effects |= {name: stand_ins(builders[name].grid) for name in wholes(terms)}
    is_known = (~data.missing).to_numpy().reshape(-1, *data.shape[-2:]).mT
    pairs = confounding.twins(terms, effects) + confounding.absorbed(effects, new, is_known)
    cohorts = [x for x in new if isinstance(terms[x], Cohort) and builders[x].groups.is_shared]
    pairs += [(name, has_cohorts) for name in cohorts if has_cohorts]
    return [
        f"The term {name} is confounded with {' and '.join(others)}: the data cannot tell them "
        "apart, so their priors decide what each gets, and chains may mix badly. Leave one out."
        for name, others in pairs
        if {name, *others} & set(new)
    ]
