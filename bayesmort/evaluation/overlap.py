"""The parts of tables that several models have in common."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from bayesmort.data import MortalityData
from bayesmort.data.populations import split_populations
from bayesmort.errors import DataError
from bayesmort.models.base import MortalityModel


def shared_labels(tables: Sequence[MortalityData], dim: str) -> np.ndarray:
    """The ages or years that start a group of the same width in every table."""
    groups = [
        set(zip(*(table.dataset[name].values for name in (dim, f"{dim}_width")), strict=True))
        for table in tables
    ]
    return np.array(sorted(label for label, _ in set.intersection(*groups)))


def covered_ages(models: Iterable[MortalityModel], data: MortalityData) -> np.ndarray:
    """The age groups of `data` that every model keeps. One that refuses the data has no say."""
    tables = [data]
    for model in models:
        if type(model).prepare is not MortalityModel.prepare:
            own = data if model.fits_causes else data.all_causes()
            for _, part in split_populations(own, model.joint_dims):
                with suppress(DataError):
                    tables.append(model.prepare(part))
    ages = shared_labels(tables, "age")
    if not ages.size or (np.diff(np.searchsorted(data.ages, ages)) > 1).any():
        raise DataError(
            "The models do not fit one common range of age groups. Select or regroup the ages so "
            "that each takes them as they are, or try the models separately."
        )
    return ages


def part_of(data: MortalityData, **labels: np.ndarray) -> MortalityData:
    """The cells with these labels of `age` or `year`."""
    return MortalityData(data.dataset.sel(labels), data.notes)
