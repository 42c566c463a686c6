"""The labels of fitted and future cells."""

import math

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData


def future_grid(data: MortalityData, horizon: int) -> xr.DataArray:
    """An empty array ([region], age, year) for the `horizon` years after the data.

    Data in periods, such as 1990-1994, are forecast in whole periods of the last one's length.
    """
    width = int(data.year_widths[-1])
    years = data.years[-1] + width * np.arange(1, math.ceil(horizon / width) + 1)
    grid = data.missing.isel(year=0, drop=True).expand_dims(year=years, axis=-1)
    return grid.assign_coords(year_width=("year", np.full(len(years), width)))


def horizon_to(data: MortalityData, year: int) -> int:
    """The years from the end of the data through `year`."""
    return int(year - data.years[-1] - data.year_widths[-1] + 1)


def grid_times(grid: xr.DataArray) -> np.ndarray:
    """The middle year of each period, on the scale of `MortalityData.times`."""
    return grid["year"].to_numpy() + (grid["year_width"].to_numpy() - 1) / 2


def on_grid(values: np.ndarray, grid: xr.DataArray, chains: int, name: str) -> xr.DataArray:
    """Label an array (chain * draw, *grid.shape)."""
    draws = len(values) // chains
    return xr.DataArray(
        values.reshape(chains, draws, *grid.shape),
        dims=("chain", "draw", *grid.dims),
        coords={"chain": np.arange(chains), "draw": np.arange(draws), **grid.coords},
        name=name,
    )


def without_chains(draws: xr.DataArray) -> np.ndarray:
    """The values (chain * draw, ...) of an array whose first dims are chain and draw."""
    return draws.to_numpy().reshape(-1, *draws.shape[2:])
