"""Whether the data look like what a fit would simulate."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort import limits
from bayesmort.components.likelihoods import Cells, Poisson, is_within
from bayesmort.data import MortalityData
from bayesmort.inference.graphs import label_draws
from bayesmort.results import causes, criteria
from bayesmort.results.cell_labels import labelled
from bayesmort.results.projection import LESS

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

_DRAWS = 500  # enough for a p-value to two places


def replicates(fit: "Fit", rng: np.random.Generator) -> xr.Dataset:
    """The `posterior_predictive` group, with a variable for each one in `observed_data`."""
    limits.check_memory(32 * fit._count * fit.data.missing.size, "The replicates", LESS)
    likelihood, log_rates = fit.likelihood, fit.log_rates().reshape(fit._count, -1)
    exact, censored = likelihood.cells(fit.data)

    def drawn(cells: Cells) -> np.ndarray:
        return likelihood.replicate(log_rates[:, cells.index], cells.size, fit.noise[:, None], rng)

    values = {likelihood.observed_name: drawn(exact)}
    if censored.index.size:
        values["censored"] = is_within(drawn(censored), censored.value)
    values |= causes.replicates(fit, values[likelihood.observed_name], rng)
    return labelled(label_draws(fit.graph, values, fit._chains), fit.data)


def loo_pit(fit: "Fit", rng: np.random.Generator) -> xr.DataArray:
    """Where each cell falls in its leave-one-out predictive distribution."""
    correction, likelihood = criteria.log_correction(fit), fit.likelihood
    pit, noise = np.full(fit.data.shape, np.nan), fit.noise[:, None]
    r_eff = criteria.relative_efficiency(fit)
    for chunk in criteria.chunks(fit):
        log_rates, values = (
            array.reshape(len(noise), -1) for array in (chunk.log_rates, chunk.log_likelihood)
        )
        for cells in likelihood.cells(chunk.data):
            if not cells.index.size:
                continue
            ranges = cells.value.reshape(cells.index.size, -1)
            ranges = np.rint(ranges) if isinstance(likelihood, Poisson) else ranges
            low, high = ranges[:, :1], ranges.max(axis=1, keepdims=True)
            weights = np.exp(criteria.loo_weights(values[:, cells.index].T, correction, r_eff)[0])
            copies = likelihood.replicate(log_rates[:, cells.index], cells.size, noise, rng).T
            below, through = ((weights * hit).sum(1) for hit in (copies < low, copies <= high))
            place = np.unravel_index(cells.index, chunk.data.shape)
            pit[chunk.place][place] = below + rng.random(len(low)) * (through - below)
    return fit.data.rates.copy(data=pit.clip(0, 1)).rename("loo_pit")


def predictive_checks(fit: "Fit", rng: np.random.Generator) -> pd.DataFrame:
    """Statistics of the Pearson residuals of the data, and of a replicate for each draw."""
    likelihood, cells = fit.likelihood, fit.likelihood.cells(fit.data)[0]
    draws = slice(None, None, max(1, len(fit.noise) // _DRAWS))
    noise = fit.noise[draws, None]
    limits.check_memory(
        64 * len(noise) * fit.data.missing.size, "The checks", "Keep fewer draws with fit.thin(20)."
    )
    log_rates = fit.log_rates(draws).reshape(len(noise), -1)[:, cells.index]
    if isinstance(likelihood, Poisson):
        mean = cells.size * np.exp(log_rates)
        sd = np.sqrt(mean + (noise * mean) ** 2)
    else:
        mean, sd = log_rates, noise / np.sqrt(cells.size)
    copies = likelihood.replicate(log_rates, cells.size, noise, rng)
    pairs = _neighbours(fit.data, cells.index)
    observed, replicated = (_statistics((x - mean) / sd, pairs) for x in (cells.value, copies))
    return pd.DataFrame(
        {
            "observed": observed.mean(),
            "replicated": replicated.mean(),
            "p_value": (replicated >= observed).mean(),
        }
    ).rename_axis("statistic")


def _statistics(residuals: np.ndarray, pairs: dict[str, np.ndarray]) -> pd.DataFrame:
    variance = (residuals**2).mean(axis=1)
    found = {"variance": variance, "largest": np.abs(residuals).max(axis=1)}
    for name, (first, second) in pairs.items():
        products = residuals[:, first] * residuals[:, second]
        found[f"{name}_correlation"] = products.mean(axis=1) / variance
    return pd.DataFrame(found)


def _neighbours(data: MortalityData, index: np.ndarray) -> dict[str, np.ndarray]:
    """Positions in `index` (2, pair) of cells that are adjacent by age, by year or in a cohort."""
    at = np.full(data.shape, -1)
    at.flat[index] = np.arange(index.size)
    same_cohort = np.isclose(np.diff(data.ages)[:, None], np.diff(data.times))
    pairs = {
        "age": np.stack([at[..., :-1, :], at[..., 1:, :]]),
        "year": np.stack([at[..., :-1], at[..., 1:]]),
        "cohort": np.stack([at[..., :-1, :-1], at[..., 1:, 1:]])[..., same_cohort],
    }
    known = {name: pair[:, (pair >= 0).all(axis=0)] for name, pair in pairs.items()}
    return {name: pair for name, pair in known.items() if pair.size}
