"""Generalised principal components: the low-rank log rates that make the deaths most likely."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesmort.classical.poisson_regressions import newton_step, working_counts
from bayesmort.components.ages import mid_ages, typical_log_rate
from bayesmort.data import MortalityData
from bayesmort.errors import DataError

_ROUNDS = 5000
_SETTLED = 1e-7  # the gain in log-likelihood from one round


@dataclass(frozen=True)
class GPCA:
    """Point estimates of log m[x, t] = loadings[x] @ states[t].

    Attributes
    ----------
    loadings : DataArray (age, component)
        Orthogonal columns with a mean square of one, so that states are on the scale of log rates.
        The component that explains most comes first.
    states : DataArray (year, component)
        NaN in a year with no data.
    """

    loadings: xr.DataArray
    states: xr.DataArray

    @property
    def log_rates(self) -> np.ndarray:
        """Fitted log rates (age, year), which are NaN in a year with no data."""
        return self.loadings.to_numpy() @ self.states.to_numpy().T

    @property
    def rates(self) -> xr.DataArray:
        """Fitted rates per person-year (age, year)."""
        return xr.ufuncs.exp(self.loadings @ self.states).rename("rate")


def poisson_gpca(data: MortalityData, components: int) -> GPCA:
    """Maximise the Poisson likelihood of one population's deaths over log rates of this rank.

    The maximum need not exist where deaths are scarce. So a cell that expects less than one death
    at its age's average rate is topped up to one, at that rate.
    """
    if components > (most := most_components(data)):
        raise DataError(
            f"{components} components need as many age groups and as many years with data, and "
            f"these data allow {most}. Use StateSpace(components={most}) or fewer."
        )
    deaths, exposure = working_counts(data)
    used = exposure.any(axis=0)
    deaths, exposure = deaths[:, used], exposure[:, used]
    average = _average_rates(data, deaths, exposure)[:, None]
    added = np.maximum(1 - exposure * average, 0)
    deaths, exposure = deaths + added, exposure + added / average

    loadings, states = _factors(np.log((deaths + 0.5) / (exposure + 0.5 / average)), components)
    for _ in range(_ROUNDS):
        states, gain = newton_step(states, loadings, deaths.T, exposure.T, _ridge(components))
        loadings, more = newton_step(loadings, states, deaths, exposure, _ridge(components))
        if gain + more < _SETTLED:
            break
    loadings, states = _factors(loadings @ states.T, components)

    every_year = np.full((len(used), components), np.nan)
    every_year[used] = states
    labels = xr.DataArray(np.ones(components), {"component": np.arange(1, components + 1)})
    by_age, by_year = (data.missing.isel({dim: 0}, drop=True) * labels for dim in ("year", "age"))
    return GPCA(
        by_age.copy(data=loadings).rename("loadings"),
        by_year.copy(data=every_year).rename("states"),
    )


def most_components(data: MortalityData) -> int:
    """The number of age groups or of years with data, whichever is smaller."""
    known = working_counts(data)[1] > 0
    return int(min(known.any(axis=0).sum(), known.any(axis=1).sum()))


def _average_rates(data: MortalityData, deaths: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Each age's rate over all years. One death from a typical curve keeps it above zero."""
    typical = np.exp(typical_log_rate(mid_ages(data)))
    deaths, expected = deaths.sum(axis=1), exposure.sum(axis=1) * typical
    # Ages with few deaths take their level from the ages around them.
    near = np.exp(-np.abs(data.ages[:, None] - data.ages) / 2)
    level = (near @ deaths + 1) / (near @ expected + 1)
    return typical * (deaths + 1) / (expected + 1 / level)


def _factors(log_rates: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Loadings and states from the leading singular vectors, with reproducible signs."""
    axes = np.linalg.svd(log_rates, full_matrices=False)[0][:, :rank]
    loadings = axes * np.copysign(np.sqrt(len(axes)), np.linspace(2, 0, len(axes)) @ axes)
    return loadings, log_rates.T @ loadings / len(axes)


def _ridge(size: int) -> np.ndarray:
    """Keeps the steps defined when the log rates have a lower rank than was asked for."""
    return 1e-8 * np.eye(size)
