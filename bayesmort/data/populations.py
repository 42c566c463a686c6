"""Split data into the populations that are fitted one at a time."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from bayesmort.data import MortalityData, dims
from bayesmort.data.wording import count


def labels_of(data: MortalityData, dim: str) -> list[str]:
    """The labels along a dim, or the single one that the data are confined to, or none."""
    return data.labels(dim) or [x for x in [own_labels(data).get(dim)] if x is not None]


def only(data: MortalityData, dim: str, labels: Any) -> MortalityData:
    """`data.select`, for a dim whose name is not known beforehand."""
    return data.select(**{dim: labels})


def ordered_labels(data: MortalityData, dim: str) -> list[str]:
    """A dim's labels from one end to the other. Regions are stored as an alphabet has them."""
    return dims.sort_labels(data.labels(dim))


def own_labels(data: MortalityData) -> dict[str, str]:
    """The one sex, region, group or cause that the data are confined to, as far as they are."""
    dataset = data.dataset
    return {dim: dataset[dim].item() for dim in dims.labelled(dataset) if dim not in data.dims}


def describe_populations(data: MortalityData, single: bool = True) -> list[str]:
    """Words for each dim, and `single` label: ["male", "12 regions", "3 groups by education"]."""
    found = {dim: titled_label(dim, x) for dim, x in own_labels(data).items() if single}
    for dim in data.dims[:-2]:
        size = len(data.labels(dim))
        found[dim] = f"{count(size, 'group')} by {dim}" if dim in data.groups else count(size, dim)
    if data.sexes:
        found["sex"] = " and ".join(data.sexes)
    return [found[dim] for dim in dims.in_order(found)]


def titled_label(dim: str, label: str) -> str:
    """A label that means something alone: "male" and "low", but "decile 3" for "3"."""
    return f"{dim} {label}" if dim != "region" and label.isdecimal() else label


def name_of(labels: Mapping[str, str]) -> str:
    """A population's labels in a line: "male, North, decile 3"."""
    return ", ".join(titled_label(dim, labels[dim]) for dim in dims.in_order(labels))


def count_populations(data: MortalityData) -> int:
    """The number of combinations of sex, region and groups."""
    return math.prod(len(data.labels(dim)) for dim in data.population_dims)


def fitted_apart(data: MortalityData, joint_dims: Collection[str]) -> list[str]:
    """The dims whose labels each need a fit of their own, in a model with these `joint_dims`."""
    joint = {*joint_dims, *(data.groups if dims.GROUPS in joint_dims else ())}
    return [dim for dim in data.population_dims if dim not in joint]


def split_populations(
    data: MortalityData, joint_dims: Collection[str] = ()
) -> list[tuple[dict[str, str], MortalityData]]:
    """The data of each fit, with the labels that it is confined to, if any.

    Causes and the dims in `joint_dims` stay whole. A total beside both females and males is left
    out.
    """
    sexes = [x for x in data.sexes if x != "total" or not {"female", "male"} <= set(data.sexes)]
    parts = [data.select(sex=sexes) if sexes != data.sexes and "sex" in joint_dims else data]
    for dim in fitted_apart(data, joint_dims):
        labels = sexes if dim == "sex" else data.labels(dim)
        parts = [only(part, dim, label) for part in parts for label in labels]
    return [(own_labels(part), part) for part in parts]
