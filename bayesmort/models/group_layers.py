"""The terms by which groups of people, such as those of education, differ in `Coherent`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from bayesmort.data import MortalityData
from bayesmort.models import local_trend as one
from bayesmort.models.local_trend import scale
from bayesmort.terms import By, Level, Parameter, Term, Trend

# Groups in no order, each against the rest
_TREND, _NARROW = scale("group_trend_scale", 0.004, 0.5), scale("group_narrow_scale", 0.004, 0.5)
_COHORT, _SHOCK = (
    scale("group_cohort_volatility", 0.006, 0.5),
    scale("group_shock_scale", 0.004, 0.5),
)
# The first of ordered groups against the last
_GRADIENT, _PATTERN = scale("gradient_level", 0.7, 0.3), scale("gradient_pattern", 0.2, 0.5)
_GRADIENT_TREND = scale("gradient_trend_scale", 0.007, 0.4)
_GRADIENT_NARROW = scale("gradient_narrow_scale", 0.006, 0.5)
_GRADIENT_COHORT = scale("gradient_cohort_volatility", 0.008, 0.5)
_GRADIENT_SHOCK = scale("gradient_shock_scale", 0.005, 0.5)
# How far ordered groups lie off the line, and its slope differs between sexes and places
_BEND, _BEND_TREND = scale("bend_level", 0.06, 0.7), scale("bend_trend_scale", 0.001, 0.7)
_LOCAL, _LOCAL_TREND = scale("local_gradient", 0.15, 0.5), scale("local_gradient_trend", 0.003, 0.5)
# What is left to each population alone
_OWN, _OWN_TREND = scale("own_level", 0.02, 0.7), scale("own_trend_scale", 0.0015, 0.7)
_DETAIL = scale("own_detail", 0.015, 0.7)
_REVERSION, _GRADIENT_REVERSION = 0.02, 0.01
_GRADIENT_DAMPING = 0.97


@dataclass(frozen=True)
class Division:
    """How a table divides its people. `groups` and `has_regions` leave out the `ordered` dim."""

    has_sexes: bool
    has_regions: bool
    groups: tuple[str, ...]
    ordered: str | None
    can_bend: bool = True  # two ordered groups always lie on a line

    @classmethod
    def of(cls, data: MortalityData, ordered: str | None) -> Self:
        several = [x for x in data.population_dims if x != ordered and len(data.labels(x)) > 1]
        groups = tuple(dim for dim in several if dim in data.groups)
        can_bend = len(data.labels(ordered or "")) > 2
        return cls("sex" in several, "region" in several, groups, ordered, can_bend)

    @property
    def places(self) -> list[str]:
        """The dims, other than sex, that are in no order."""
        return ["region"] * self.has_regions + list(self.groups)


def group_terms(
    single: Mapping[str, Any], division: Division, reference: str | None
) -> dict[str, Term]:
    """The terms that groups add, made from those of a `single` population."""
    groups, ordered, places = division.groups, division.ordered, division.places
    terms: dict[str, Term] = {}

    def trend(by: By, size: Parameter, reversion: float = _REVERSION) -> Trend:
        return replace(single["broad"], by=by, walk=size, drift=size, reversion=reversion)

    def layer(name: str, by: By, sizes: list[Parameter], reversion: float) -> dict[str, Term]:
        broad, narrow, cohort, shock = sizes
        fine = {"walk": one.NARROW_WALK * narrow, "drift": narrow, "detail": 0.85}
        crisis = {"scale": 0.5 * one.CRISIS, "detail": 0.85, "declared": 0.06}
        return {
            f"{name}_broad": trend(by, broad, reversion),
            f"{name}_narrow": replace(single["narrow"], by=by, reversion=reversion, **fine),
            f"{name}_gamma": replace(single["gamma"], by=by, volatility=cohort, span=None),
            f"{name}_shock": replace(single["shock"], by=by, scale=shock),
            f"{name}_crisis": replace(
                single["crisis"], by=by, names=one.crisis_names(f"{name}_"), **crisis
            ),
        }

    if groups:
        terms |= layer("group", By(groups), [_TREND, _NARROW, _COHORT, _SHOCK], _REVERSION)
        if division.has_sexes:
            terms["group_sex_broad"] = trend(By(groups, between_sexes=True), 0.5 * _TREND)
    if ordered:
        line = By(gradient=ordered)
        sizes = [_GRADIENT_TREND, _GRADIENT_NARROW, _GRADIENT_COHORT, _GRADIENT_SHOCK]
        terms["gradient"] = Level(line, _GRADIENT, _PATTERN, detail=0.3 * _PATTERN)
        terms |= layer("gradient", line, sizes, _GRADIENT_REVERSION)
        # Gaps between classes widen or narrow for decades on end, and move little in one year.
        steady: Any = {"damping": _GRADIENT_DAMPING, "walk": 0.7 * _GRADIENT_TREND}
        terms["gradient_broad"] = replace(
            trend(line, _GRADIENT_TREND, _GRADIENT_REVERSION), **steady
        )
        others = {
            "bend": (division.can_bend, By(neighbours=ordered), _BEND, _BEND_TREND),
            "sex_gradient": (
                division.has_sexes,
                replace(line, between_sexes=True),
                _LOCAL,
                _LOCAL_TREND,
            ),
            "local_gradient": (places, replace(line, dims=places), _LOCAL, _LOCAL_TREND),
        }
        for name, (is_needed, by, level, change) in others.items():
            if is_needed:
                terms[f"{name}_curve"] = Level(by, level, 0.5 * level)
                terms[f"{name}_broad"] = trend(by, change)
    every = [*places, *filter(None, [ordered])]
    if ordered or (groups and reference):  # whose populations have no free level each
        terms["own_curve"] = Level(By(["sex", *every]), _OWN, _OWN, detail=_DETAIL)
    if len(every) > 1 and every != list(groups):
        terms["own_broad"] = trend(By(every), _OWN_TREND)
    return terms
