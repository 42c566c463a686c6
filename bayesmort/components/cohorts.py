"""Which birth cohorts each cell holds, and cohort effects that follow an AR(1)."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayesmort.components.series import autoregress_forward, autoregression
from bayesmort.data import MortalityData

_OPEN_GROUP_ENDS = 95  # most deaths in an open group come before this age


def birth_years(data: MortalityData, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last cohort (year less age) in each cell (age, time), on any steps.

    `times` are the data's own or later ones, which are as wide as its last period.
    """
    spans = data.year_widths[np.minimum(np.searchsorted(data.times, times), len(data.times) - 1)]
    ends = np.where(np.isinf(data.widths), _OPEN_GROUP_ENDS, data.ages + data.widths)
    youngest = np.floor(data.ages)[:, None]
    oldest = np.maximum(np.ceil(ends - 1e-9)[:, None] - 1, youngest)
    first, last = times - (spans - 1) / 2 - oldest, times + (spans - 1) / 2 - youngest
    return np.rint(first).astype(int), np.rint(last).astype(int)


def cohort_labels(data: MortalityData) -> np.ndarray:
    """Every year of birth from the data's first to its last."""
    first, last = birth_years(data, data.times)
    return np.arange(first.min(), last.max() + 1)


def cohort_places(data: MortalityData, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`birth_years` as positions in `cohort_labels`, which later cohorts continue."""
    (first, last), oldest = birth_years(data, times), cohort_labels(data)[0]
    return first - oldest, last - oldest


def cohort_effects(
    name: str,
    data: MortalityData,
    persistence: TensorVariable,
    volatility: TensorVariable,
    groups: tuple[str, ...] = (),
) -> TensorVariable:
    """A stationary AR(1) over the dim `cohort`, which this adds, for each of any `groups`."""
    pm.modelcontext(None).add_coord("cohort", cohort_labels(data))
    return autoregression(name, persistence, volatility, dims=(*groups, "cohort"))


def cohort_surface(effects: TensorVariable, data: MortalityData) -> TensorVariable:
    """The mean effect of the cohorts in each cell (..., age, year), from (..., cohort)."""
    graph, (first, last) = pm.modelcontext(None), cohort_places(data, data.times)
    if "cohort_above" not in graph.named_vars:
        pm.Data("cohort_above", last.ravel() + 1)
        pm.Data("cohort_below", first.ravel())
    above, below, counts = graph["cohort_above"], graph["cohort_below"], cohort_counts(data)
    totals = pt.concatenate([pt.zeros_like(effects[..., :1]), effects.cumsum(axis=-1)], axis=-1)
    sums = totals[..., above] - totals[..., below]
    return sums.reshape((*tuple(effects.shape)[:-1], *counts.shape)) / counts


def cohort_counts(data: MortalityData) -> TensorVariable:
    """The number of cohorts in each cell (age, year), which is added to the graph once."""
    graph, (first, last) = pm.modelcontext(None), birth_years(data, data.times)
    if "cohort_count" not in graph.named_vars:
        pm.Data("cohort_count", last - first + 1.0, dims=("age", "year"))
    return graph["cohort_count"]


def cohort_shares(data: MortalityData) -> np.ndarray:
    """Each cohort's share of each cell (year, age, cohort)."""
    first, last = (ends.T[..., None] for ends in cohort_places(data, data.times))
    each = np.arange(last.max() + 1)
    return ((each >= first) & (each <= last)) / (last - first + 1)


def future_cohort_surface(
    effects: np.ndarray, data: MortalityData, times: np.ndarray
) -> np.ndarray:
    """`cohort_surface` at later `times` (..., age, time), from effects that run far enough."""
    first, last = cohort_places(data, times)
    totals = np.cumulative_sum(effects, axis=-1, include_initial=True)
    means, wide = effects.take(last, axis=-1), last > first
    first, last = first[wide], last[wide]
    means[..., wide] = (totals.take(last + 1, -1) - totals.take(first, -1)) / (last - first + 1)
    return means


def new_cohorts(data: MortalityData, times: np.ndarray) -> int:
    """How many cohorts enter the table between the data's last year and the last of `times`."""
    return int(birth_years(data, times)[1].max() - cohort_labels(data)[-1])


def project_cohort_effects(
    effects: np.ndarray,
    persistence: np.ndarray,
    volatility: np.ndarray,
    data: MortalityData,
    times: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Run `cohort_effects` forward, and give their surface (draw, [group], age, time)."""
    new = autoregress_forward(
        effects[..., -1], persistence, volatility, new_cohorts(data, times), rng
    )
    return future_cohort_surface(np.concatenate([effects, new], axis=-1), data, times)
