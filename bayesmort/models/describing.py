"""Describe a sum of terms for the quick density."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesmort.data import MortalityData
from bayesmort.data.dims import GROUPS
from bayesmort.inference.linear.areas import AreaPredictor
from bayesmort.inference.linear.terms import Predictor
from bayesmort.inference.linear.terms import Term as Effect
from bayesmort.terms import By
from bayesmort.terms.areas import AreaGroups
from bayesmort.terms.graphs import Builder
from bayesmort.terms.layout import Layout

_FEW_GROUPS = 4  # that are solved in one block with what they share
_MOST_VALUES = 50_000_000  # in the columns of effects that are neither national nor an area's own


def described(builders: Mapping[str, Builder], layout: Layout) -> Predictor | AreaPredictor | str:
    """The sum as a predictor, or why it is none."""
    if others := [name for name, each in builders.items() if not each.is_linear]:
        return f"its term {others[0]} is not linear"
    data = layout.data
    offsets = (layout.everywhere(each.offset, name) for name, each in builders.items())
    offset = sum(offsets, np.zeros(data.shape)).reshape(-1, *data.shape[-2:])
    offset.flags.writeable = False
    if layout.has_areas and (predictor := _by_area(builders, layout, offset)):
        return predictor
    regions = By("region" if data.regions else GROUPS)._groups(data).index.ravel()
    effects = [effect for name in builders for effect in spelled_out(builders[name], layout)]
    own = [x for x in effects if all(len(set(regions[row != 0])) == 1 for row in x.loading)]
    is_apart = any(x.is_local or len(x.loading) > _FEW_GROUPS for x in own)
    return Predictor(offset, tuple(effects), regions * is_apart)


def spelled_out(builder: Builder, layout: Layout) -> list[Effect]:
    """A term's effects, with a loading for every group and population."""
    if not (layout.has_areas and layout.is_national(builder.placed.name)):
        return [replace(x, loading=builder.groups.loading, copies=1) for x in builder.effects]
    places = _populations(layout.data)
    kinds = np.argsort(places.ravel()) % places.shape[1]
    return [
        replace(x, loading=x.loading[:, kinds], ages=x.ages[kinds] if x.ages.ndim == 4 else x.ages)
        for x in builder.effects
    ]


def _by_area(
    builders: Mapping[str, Builder], layout: Layout, offset: np.ndarray
) -> AreaPredictor | None:
    """None unless areas have normal effects, with the same curves and scales, on one map."""
    national, others, own, maps = list[Effect](), list[Effect](), list[Effect](), set()
    for name, each in builders.items():
        if isinstance(each.groups, AreaGroups):
            own += each.effects
            maps |= {each.groups.map} - {None} if each.effects else set()
            if any(each.placed.term._parameter(x).per_group for x in each.placed.term.priors()):
                return None
        else:
            (national if layout.is_national(name) else others).extend(each.effects)
    columns = sum(len(x.loading) * np.prod(x.shape) for x in others)
    if (
        not (own and national)
        or any(x.tails or x.persistence is not None or x.ages.ndim == 4 for x in own)
        or columns * offset.size > _MOST_VALUES
        or len(maps) > 1
    ):
        return None
    prior = next(iter(maps), None)
    return AreaPredictor(offset, _populations(layout.data), national, others, own, prior)


def _populations(data: MortalityData) -> np.ndarray:
    """The place (area, kind) of each population among all."""
    places = np.arange(np.prod(data.shape[:-2])).reshape(data.shape[:-2])
    return np.moveaxis(places, data.dims.index("region"), 0).reshape(len(data.regions), -1)
