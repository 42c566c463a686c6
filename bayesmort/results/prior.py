"""What a model believes before it sees any deaths."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms

import bayesmort
from bayesmort import limits
from bayesmort.data import MortalityData
from bayesmort.data.future import on_grid, without_chains
from bayesmort.errors import DataError
from bayesmort.inference.graphs import (
    GRAPH_LOCK,
    INTERPRETED,
    evaluate_draws,
    flat_draws,
    label_draws,
)
from bayesmort.results.cell_labels import label_groups
from bayesmort.results.measures import Measures

if TYPE_CHECKING:
    from bayesmort.results.protocol import Model

_LARGEST = 30.0  # log rate, either way: a life table of larger ones would overflow


class PriorDraws(Measures):
    """Death rates drawn from a model's priors, with life expectancy and the other measures.

    Made by `MortalityModel.sample_prior`.

    Attributes
    ----------
    model, data
        The specification, and the cells whose ages, years and exposures were used.
    idata
        A DataTree for ArviZ, with the groups `prior`, `prior_predictive` and `observed_data`.
    """

    def __init__(self, model: "Model", data: MortalityData, idata: xr.DataTree) -> None:
        self.model, self.data, self.idata = model, data, idata

    def __repr__(self) -> str:
        return f"{self.rates.sizes['draw']:,} draws from the prior of {self.model!r}\n{self.data!r}"

    @cached_property
    def rates(self) -> xr.DataArray:
        """Death rates per person-year (chain, draw, [sex], [region], age, year)."""
        log_rates = without_chains(self.idata["prior"].dataset["log_rate"]).clip(
            -_LARGEST, _LARGEST
        )
        return on_grid(np.exp(log_rates), self.data.missing, 1, "rate")

    def _cause_rates(self) -> xr.DataArray:
        prior = self.idata["prior"].dataset
        if "cause_rate" not in prior:
            return super()._cause_rates()
        shares = prior["cause_rate"] / prior["cause_rate"].sum("cause")
        return (self.rates * shares).transpose(*shares.dims).rename("rate")

    def _causes_through(self, year: int) -> xr.DataArray:
        return self._rates_through(year)

    def plot(self, **options: Any) -> np.ndarray:
        """Draw rates by age and life expectancy by year beside the data, and return the two axes.

        Parameters
        ----------
        **options
            Those of `bayesmort.plots.prior_check`.
        """
        return bayesmort.plots.prior_check(self, **options)

    def _rates_through(self, year: int) -> xr.DataArray:
        raise DataError(
            f"This needs rates through {year}, and the prior's are those of the data's years. "
            "Take a period measure."
        )


def prior_groups(graph: pm.Model, data: MortalityData, draws: int, seed: int | None) -> xr.DataTree:
    """What `pm.sample_prior_predictive` gives, with labelled cells, and without compiling."""
    limits.check_count(draws, "draws")
    limits.check_memory(48 * draws * data.missing.size, "The prior draws", "Ask for fewer draws.")
    with GRAPH_LOCK:
        idata = pm.sample_prior_predictive(
            draws, graph, random_seed=seed, compile_kwargs={"mode": INTERPRETED}
        )
    label_groups(idata, data)
    return idata


def log_prior(graph: pm.Model, posterior: xr.Dataset) -> xr.Dataset:
    """Each free variable's log density given those above it, as `pm.compute_log_prior` has it."""
    draws = flat_draws(posterior[[rv.name for rv in graph.free_RVs]])
    with GRAPH_LOCK:
        plain = remove_value_transforms(graph)
        densities = plain.logp(plain.free_RVs, sum=False)
    given = {plain.rvs_to_values[rv]: draws[rv.name] for rv in plain.free_RVs}
    found = dict(
        zip((rv.name for rv in plain.free_RVs), evaluate_draws(densities, given), strict=True)
    )
    return label_draws(graph, found, posterior.sizes["chain"])
