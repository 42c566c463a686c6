"""The labels of fitted and future cells."""

import math

import numpy as np
import xarray as xr

from bayesmort.data import MortalityData

FUTURE_YEAR = "future_year"  # the dim of a graph's future, as its "year" holds the fitted ones


def future_grid(data: MortalityData, horizon: int) -> xr.DataArray:
    """An empty array ([region], age, year) for the `horizon` years after the data.

    Data in periods, such as 1990-1994, are forecast in whole periods of the last one's length.
    """
    width = int(data.year_widths[-1])
    years = data.years[-1] + width * np.arange(1, math.ceil(horizon / width) + 1)
    grid = data.missing.isel(year=0, drop=True).expand_dims(year=years, axis=-1)
    return grid.assign_coords(year_width=("year", np.full(len(years), width)))


def future_dims(data: MortalityData) -> tuple[str, ...]:
    """The dims of future cells in a graph."""
    return (*data.dims[:-1], FUTURE_YEAR)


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


def empty_last_years(data: MortalityData) -> list[str]:
    """A sentence on last years in which no cell has a value, if there are any."""
    has_values = ~data.missing.all(data.dims[:-1]).to_numpy()
    if has_values[-1] or not has_values.any():
        return []
    last = data.years[has_values][-1]
    return [
        f"The data have no values after {last}. Rates fitted to the empty years are not a "
        "forecast, as they leave out any rules by which the model forecasts. Fit "
        f"data.select(years=({data.years[0]}, {last})), and use fit.forecast."
    ]
