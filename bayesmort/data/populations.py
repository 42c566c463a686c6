"""Split data into the populations that are fitted one at a time."""

import math
from collections.abc import Collection

from bayesmort.data import MortalityData

POPULATION_DIMS = ("sex", "region")


def labels_of(data: MortalityData, dim: str) -> list[str]:
    """The labels along "sex" or "region", or an empty list if the data lack that dim."""
    return data.sexes if dim == "sex" else data.regions


def own_labels(data: MortalityData) -> dict[str, str]:
    """The one sex and the one region that the data are confined to, as far as they are."""
    return {dim: label for dim in POPULATION_DIMS if (label := getattr(data, dim))}


def count_populations(data: MortalityData) -> int:
    """The number of sexes times that of regions."""
    return math.prod(data.shape[:-2])


def split_populations(
    data: MortalityData, joint_dims: Collection[str] = ()
) -> list[tuple[dict[str, str], MortalityData]]:
    """The data of each fit, with the sex and region that it is confined to, if any.

    The dims in `joint_dims` stay whole. A total beside both females and males is left out.
    """
    sexes = [x for x in data.sexes if x != "total" or not {"female", "male"} <= set(data.sexes)]
    parts = [data.select(sex=sexes) if sexes != data.sexes else data]
    if "sex" not in joint_dims:
        parts = [data.select(sex=sex) for sex in sexes] or [data]
    if data.regions and "region" not in joint_dims:
        parts = [part.select(region=region) for part in parts for region in data.regions]
    return [(own_labels(part), part) for part in parts]
