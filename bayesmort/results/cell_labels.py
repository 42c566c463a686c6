"""Age, year and the other labels, for values that lie along a flat dim of cells."""

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData

#: Each such dim, and the start of its labels' names, as a group can have only one "age".
PREFIXES = {"cell": "", "censored_cell": "censored_", "scored_cell": "scored_"}
GROUPS = ("observed_data", "prior_predictive", "posterior_predictive", "log_likelihood")


def labelled[T: (xr.Dataset, xr.DataArray)](values: T, data: MortalityData) -> T:
    """`values`, with the labels of the cells whose places in the flattened table index them."""
    for along, prefix in PREFIXES.items():
        if along in values.indexes:
            places = np.unravel_index(values[along].to_numpy(), data.shape)
            values = values.assign_coords(
                {
                    prefix + dim: (along, data.dataset[dim].to_numpy()[at])
                    for dim, at in zip(data.dims, places, strict=True)
                    if prefix + dim not in values.dims
                }
            )
    return values


def label_groups(idata: xr.DataTree, data: MortalityData) -> None:
    """Label the cells of each group that has observed, predicted or pointwise values."""
    for name in set(GROUPS) & set(idata.children):
        idata[name] = labelled(idata[name].to_dataset(), data)
