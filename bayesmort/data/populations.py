"""Split data into the populations that are fitted one at a time."""

import math
from collections.abc import Collection

from bayesmort.data import MortalityData, dims

POPULATION_DIMS = ("sex", "region")


def labels_of(data: MortalityData, dim: str) -> list[str]:
    return data.labels(dim)


def own_labels(data: MortalityData) -> dict[str, str]:
    """The one sex, region, group or cause that the data are confined to, as far as they are."""
    dataset = data.dataset
    return {dim: dataset[dim].item() for dim in dims.labelled(dataset) if dim not in data.dims}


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
        parts = [part.select(**{dim: label}) for part in parts for label in labels]
    return [(own_labels(part), part) for part in parts]
