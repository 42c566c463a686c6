"""Signs that causes of death are taken for populations, or some of them for all."""

from collections.abc import Iterable

import numpy as np

from bayesmort.data.mortality import MortalityData
from bayesmort.data.selection import SOME_CAUSES

_WIDE = 5  # times as many deaths at one age, which groups of the same size hardly have
_ENOUGH = 20  # deaths, added to each side so that chance gives no such ratio


def have_one_exposure(data: MortalityData, dim: str) -> bool:
    """Whether every label along a dim repeats the same exposures."""
    if not data.has_counts or dim == "sex":
        return False
    exposure = data.exposure.transpose(dim, ...).to_numpy()
    spread = np.fmax.reduce(exposure) - np.fmin.reduce(exposure)
    is_shared = (np.isfinite(exposure).sum(axis=0) > 1) & (exposure[0] > 0)
    is_telling = len(np.unique(exposure[0][is_shared])) > 3  # and not one made-up number
    return is_telling and bool((spread <= 1e-6 * exposure[0])[is_shared].all())


def look_like_causes(data: MortalityData, dim: str) -> bool:
    """Whether they also differ in their deaths as causes do, and as equal deciles do not."""
    if not have_one_exposure(data, dim):
        return False
    deaths = data.deaths.sum([x for x in data.dims if x not in (dim, "age")]) + _ENOUGH
    return bool((deaths.max(dim) > _WIDE * deaths.min(dim)).any())


def doubt_of_total(data: MortalityData, dims: Iterable[str]) -> str:
    """A warning if the parts to be averaged may be causes. Regions never have one exposure."""
    for dim in dims:
        if (have_one_exposure if dim == "region" else look_like_causes)(data, dim):
            return f"{_advice(dim)} If they are different people, give total their exposure=."
    return ""


def doubts_of_causes(data: MortalityData) -> list[str]:
    """Warnings for a forecast: of populations that look like causes, and of causes left out."""
    found = [_advice(dim) for dim in data.population_dims if look_like_causes(data, dim)]
    return found + [note for note in data.notes if SOME_CAUSES in note][-1:]


def _advice(dim: str) -> str:
    return (
        f"Every {dim} has the same exposures. If they are causes of death, their rates add, and a "
        "total that averages them is far too low: read them with columns={'cause': NAME} "
        "(--column cause=NAME)."
    )
