"""What changed between two valuations, found by changing one thing at a time."""

import warnings
from functools import partial

import numpy as np

from bayesmort.applications.cohort_survival import alive
from bayesmort.applications.run_off import RunOff
from bayesmort.applications.scheme import Scheme, groups_of
from bayesmort.applications.setting import Setting
from bayesmort.demography.payments import Payments
from bayesmort.errors import DataWarning
from bayesmort.results.basis import Basis
from bayesmort.results.means import PASSING, remade, without
from bayesmort.results.projection import FitProjection, Projection, origins, scenarios
from bayesmort.terms import Cohort

_ASSUMED = ("long_term_rate", "convergence_years", "taper", "crises")
_PARTS = ("level", "trend", "cohorts", "crises")
_LEAST = 1e-12  # keeps the logarithm of a hazard finite


def parts_of_change(before: Setting, after: Setting) -> dict[str, float]:
    """The steps from one liability to the other, each on the geometric mean of its rates."""
    dims = groups_of([*before.bases, *after.bases])

    def today(bases: list[Basis]) -> Scheme:
        return Scheme(after.members, bases, after.date, after.age_gap, dims)

    def stages(bases: list[Basis]) -> np.ndarray:
        """Log hazards (part, cohort, year) that add up to the whole."""
        steady, calm, whole = (
            today([basis._remade(partial(without, kinds=kinds)) for basis in bases])
            for kinds in ((*PASSING, Cohort), PASSING, ())
        )
        chances = [steady.surviving(slice(None), is_held=True)]
        chances += [scheme.surviving(slice(None)) for scheme in (steady, calm, whole)]
        hazards = -np.log(np.concatenate(chances).clip(_LEAST, 1 - _LEAST))
        return np.diff(np.log(hazards), axis=0, prepend=0)

    with warnings.catch_warnings(action="ignore", category=DataWarning):  # given with each value
        old, new = ([basis._mean for basis in setting.bases] for setting in (before, after))
        first, scheme = Scheme(before.members, old, before.date, before.age_gap), today(old)
        values = [_value(x, x.surviving(slice(None)), before.payments) for x in (first, scheme)]
        start, end = stages([_assuming(basis, after)._mean for basis in before.bases]), stages(new)
    for done in range(len(_PARTS) + 1):
        hazards = np.exp(end[:done].sum(axis=0) + start[done:].sum(axis=0))
        values.append(_value(scheme, np.exp(-hazards)[None], after.payments))
    return dict(zip(("members and date", "assumptions", *_PARTS), np.diff(values), strict=True))


def _value(scheme: Scheme, surviving: np.ndarray, payments: Payments) -> float:
    run_off = RunOff(scheme.lives, scheme.n_cohorts, scheme.n_years, payments.within)
    paid = run_off.expected(alive(surviving))[0]
    return float((paid * payments.values(np.arange(scheme.n_years))).sum())


def _assuming(basis: Basis, after: Setting) -> Basis:
    """`basis`, with its forecasts under the assumptions of the later valuation's."""
    later = [x for b in after.bases for each in b._sources for x in origins(each.projection)]
    if not later:
        return basis

    def steered(source: Projection) -> Projection:
        if not isinstance(source, FitProjection):
            return source
        taken = set(_ASSUMED) & set(scenarios(source.fit.model))
        scenario = {name: x for name, x in source.scenario.items() if name not in taken}
        scenario |= {name: x for name, x in later[0].scenario.items() if name in taken}
        return FitProjection(source.fit, source.seed, later[0].jump_off, scenario)

    return basis._remade(lambda forecast: remade(forecast, steered))
