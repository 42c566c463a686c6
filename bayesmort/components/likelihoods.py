"""How deaths, or crude rates, scatter around the underlying rate.

Each density has all its constants, and runs on PyTensor (in the graph) or NumPy (for pointwise
scores). PyMC's own count distributions would truncate fractional deaths.
"""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import special

from bayesmort.components.priors import Prior, scale_prior
from bayesmort.data import MortalityData
from bayesmort.errors import DataError, DataWarning
from bayesmort.inference.count_kernel import CountLogLikelihood
from bayesmort.inference.density import offer_total
from bayesmort.inference.linear.scatter import Scatter, floored, offer_scatter

MAX_CENSORED_RANGE = 1000  # the probability of a range is a sum over its counts
_MOST_ZEROS = 0.1  # of an age's rates; leaving them out raises the rest by about as much
_CACHED = 50_000  # values at a time, so that a density's intermediate arrays stay in the cache

_NUMPY = SimpleNamespace(
    log=np.log, exp=np.exp, log1p=np.log1p, gammaln=special.gammaln,
    logsumexp=special.logsumexp, log_ndtr=special.log_ndtr, where=np.where,
)  # fmt: skip
_PYTENSOR = SimpleNamespace(
    log=pt.log, exp=pt.exp, log1p=pt.log1p, gammaln=pt.gammaln, logsumexp=pt.logsumexp,
    log_ndtr=lambda z: pm.logcdf(pm.Normal.dist(), z), where=pt.where,
)  # fmt: skip


@dataclass(frozen=True)
class Cells:
    """Some cells of a table, as flat arrays: where they are, and what the density needs."""

    index: np.ndarray  # into the flattened ([region], age, year) grid
    size: np.ndarray  # exposure for counts; the weight of a log rate
    value: np.ndarray  # deaths or log rates; for censored cells, (cell, ...) describing the range


class Likelihood(ABC):
    """The observation model that every mortality model shares."""

    name: ClassVar[str]
    observed_name: ClassVar[str]  # of the observed variable in the graph
    noise_name: ClassVar[str | None] = None  # of the one parameter, if there is one
    priors: ClassVar[dict[str, Prior]] = {}

    def observe(self, log_rate: TensorVariable, noise: Any, data: MortalityData) -> None:
        """Add the observed variables to the graph under construction."""
        graph, flat = pm.modelcontext(None), log_rate.ravel()
        exact, censored = self.cells(data)
        if not exact.index.size:
            raise DataError("The data have no observed cells to fit.")
        _check_zeros(data)
        if left_out := int((~data.missing).sum()) - exact.index.size - censored.index.size:
            warnings.warn(
                f"{left_out} rates are zero and have no logarithm, so they are left out of the "
                "fit. Give deaths and exposures to use them.",
                DataWarning,
                stacklevel=4,
            )
        scatter = partial(self._scatter, exact, censored, data.missing.size, noise)
        noise = pt.as_tensor(noise if self.noise_name else 0.0)

        graph.add_coord("cell", exact.index)
        values = self.observed_values(exact)
        value = pm.Data("cell_value", values, dims="cell")
        index = pm.Data("cell_index", exact.index, dims="cell")
        parameters = flat[index], pm.Data("cell_size", exact.size, dims="cell"), noise
        observed = pm.CustomDist(
            self.observed_name,
            *parameters,
            dist=lambda *arguments: self._random(*arguments).astype(values.dtype.name),
            logp=lambda x, *given: self._log_density(_PYTENSOR, x.astype("float64"), *given),
            class_name=type(self).__name__,
            observed=value,
            dims="cell",
        )
        offer_total(observed, self._total(value.astype("float64"), *parameters))
        offer_scatter(observed, log_rate, scatter)
        if censored.index.size:
            offer_scatter(self.observe_ranges(flat, noise, censored, "censored"), log_rate, scatter)

    def observe_ranges(self, flat: Any, noise: Any, censored: Cells, name: str) -> TensorVariable:
        """Add a variable that is 1 where a count falls in its range, as each was seen to."""
        pm.modelcontext(None).add_coord(dim := f"{name}_cell", censored.index)

        def in_range(log_rate: Any, weight: Any, noise: Any, ranges: Any, size: Any) -> Any:
            value = self._random(log_rate, weight, noise, log_rate.shape)
            return is_within(value, ranges)

        return pm.CustomDist(
            name,
            flat[pm.Data(f"{name}_index", censored.index, dims=dim)],
            pm.Data(f"{name}_size", censored.size, dims=dim),
            noise,
            pm.Data(f"{name}_range", censored.value),
            dist=in_range,
            logp=lambda _, *given: self._log_range(_PYTENSOR, given[3], *given[:3]),
            signature="(),(),(),(k)->()",
            class_name=f"{type(self).__name__}InRange",
            observed=pm.Data(f"{name}_value", np.ones_like(censored.index), dims=dim),
            dims=dim,
        )

    def add_deaths(
        self, name: str, log_rate: Any, exposure: Any, noise: Any, dims: tuple[str, ...]
    ) -> None:
        """Add to the graph the variable that `deaths` draws."""
        pm.CustomDist(
            name,
            log_rate,
            exposure,
            noise,
            dist=self._random_deaths,
            class_name=type(self).__name__,
            dims=dims,
        )

    def observed_values(self, exact: Cells) -> np.ndarray:
        """What the observed variable holds."""
        return exact.value

    def pointwise(self, log_rate: np.ndarray, noise: np.ndarray, data: MortalityData) -> np.ndarray:
        """Log-likelihood of each cell (draw, *data.shape); NaN where a cell is not scored."""
        flat, noise = log_rate.reshape(len(log_rate), -1), noise[:, None]
        exact, censored = self.cells(data)
        result = np.full(flat.shape, np.nan)
        for cells, density in ((exact, self._log_density), (censored, self._log_range)):
            at, step = cells.index, 1 + _CACHED // max(cells.value.size, 1)
            for first in range(0, len(flat) if at.size else 0, step):
                rows = slice(first, first + step)
                given = flat[rows].take(at, axis=1), cells.size, noise[rows]
                result[rows, at] = density(_NUMPY, cells.value, *given)
        return result.reshape(log_rate.shape)

    def predictive(
        self, log_rate: np.ndarray, noise: np.ndarray, data: MortalityData
    ) -> np.ndarray:
        """As `pointwise`, but for counts always the log-probability that `deaths` gives them."""
        return self.pointwise(log_rate, noise, data)

    @abstractmethod
    def cells(self, data: MortalityData) -> tuple[Cells, Cells]:
        """The cells with an exact value, and those known only to lie in a range."""

    @abstractmethod
    def replicate(
        self, log_rate: np.ndarray, size: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """New values of the observed variable. The arguments broadcast together."""

    def deaths(
        self, log_rate: np.ndarray, exposure: Any, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Deaths in a population with this exposure. The arguments broadcast together."""
        return self.replicate(log_rate, exposure, noise, rng)

    def _scatter(self, exact: Cells, censored: Cells, count: int, noise: Any) -> Scatter:
        """The same likelihood over all `count` cells, in the form that linear graphs sample."""
        value, size = np.zeros((2, count))
        value[exact.index], size[exact.index] = exact.value, exact.size
        steps = (censored.value[:, 1:] >= 0).sum(axis=1)
        if are_counts := isinstance(self, Poisson):
            value[censored.index], size[censored.index] = censored.value[:, 0], censored.size
            at = np.r_[exact.index, censored.index]
            constant = _count_constant(_NUMPY, value[at], size[at]).sum()
        else:
            constant = np.log(exact.size / (2 * np.pi)).sum() / 2

        def log_range(log_rate: np.ndarray, noise: np.ndarray) -> np.ndarray:
            return self._log_range(_NUMPY, censored.value, log_rate, censored.size, noise)

        guesses = np.stack([self.typical(censored), censored.size])
        ranges = censored.index, guesses, steps, log_range
        return Scatter(value, size, are_counts, constant, noise, *ranges)

    @abstractmethod
    def typical(self, censored: Cells) -> np.ndarray:
        """A value in the middle of each censored cell's range."""

    def _total(self, value: Any, log_rate: Any, size: Any, noise: Any) -> TensorVariable:
        """The sum of `_log_density` in a graph, in the form that is quickest to sample."""
        return self._log_density(_PYTENSOR, value, log_rate, size, noise).sum()

    def _random_deaths(self, log_rate: Any, exposure: Any, noise: Any, size: Any) -> TensorVariable:
        return self._random(log_rate, exposure, noise, size)

    @abstractmethod
    def _random(self, log_rate: Any, weight: Any, noise: Any, size: Any) -> TensorVariable: ...

    @abstractmethod
    def _log_density(self, xp: Any, value: Any, log_rate: Any, size: Any, noise: Any) -> Any: ...

    @abstractmethod
    def _log_range(self, xp: Any, ranges: Any, log_rate: Any, size: Any, noise: Any) -> Any: ...


class Poisson(Likelihood):
    """deaths ~ Poisson(exposure * rate)."""

    name = "poisson"
    observed_name = "deaths"

    def cells(self, data: MortalityData) -> tuple[Cells, Cells]:
        if not data.has_counts:
            raise DataError(
                f'likelihood="{self.name}" needs deaths and exposures, and the data are rates '
                'alone. Use likelihood="lognormal".'
            )
        exposure = _flat(data.exposure)
        exact, censored = np.flatnonzero(data.observed), np.flatnonzero(data.censored)
        lower, upper = _flat(data.lower)[censored, None], _flat(data.upper)[censored, None]
        widest = (upper - lower).max(initial=1)
        if widest > MAX_CENSORED_RANGE:
            raise DataError(
                f"A censored count spans {widest:,.0f} deaths, and the limit is "
                f"{MAX_CENSORED_RANGE:,}. Narrow the range, or treat the cell as missing."
            )
        counts = lower + np.arange(int(widest + 1e-9) + 1)
        counts = np.where(counts <= upper + 1e-9, counts, -1)  # -1 pads the shorter ranges
        return (
            Cells(exact, exposure[exact], _flat(data.deaths)[exact]),
            Cells(censored, exposure[censored], counts),
        )

    def replicate(
        self, log_rate: np.ndarray, size: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.poisson(np.minimum(size * np.exp(log_rate), _LARGEST_MEAN))

    def observed_values(self, exact: Cells) -> np.ndarray:
        """Integers if every count is whole, which is how ArviZ tells counts from measurements."""
        fits = not (exact.value % 1).any() and exact.value.max() < 2**31  # PyMC keeps 32 bits
        return exact.value.astype(np.int64) if fits else exact.value

    def typical(self, censored: Cells) -> np.ndarray:
        return (censored.value[:, 0] + censored.value.max(axis=1)) / 2

    def _random(self, log_rate: Any, weight: Any, noise: Any, size: Any) -> TensorVariable:
        mean = pt.minimum(weight * pt.exp(log_rate), _LARGEST_MEAN)
        return pm.Poisson.dist(mean, size=size)

    def _total(self, value: Any, log_rate: Any, size: Any, noise: Any) -> TensorVariable:
        total = CountLogLikelihood()(log_rate, noise[None], value, size)[0]
        return total.sum() + _count_constant(_PYTENSOR, value, size).sum()

    def _log_density(self, xp: Any, value: Any, log_rate: Any, size: Any, noise: Any) -> Any:
        return value * log_rate - size * xp.exp(log_rate) + _count_constant(xp, value, size)

    def _log_range(self, xp: Any, ranges: Any, log_rate: Any, size: Any, noise: Any) -> Any:
        counts, padding = xp.where(ranges < 0, 0.0, ranges), xp.where(ranges < 0, -1e30, 0.0)
        each = self._log_density(xp, counts, log_rate[..., None], size[:, None], noise[..., None])
        return xp.logsumexp(each + padding, axis=-1)


class NegativeBinomial(Poisson):
    """Poisson deaths whose mean has gamma noise: variance = mean + (dispersion * mean)^2."""

    name = "negative_binomial"
    noise_name = "dispersion"
    priors: ClassVar = {"dispersion": scale_prior(0.02, 0.8)}

    def replicate(
        self, log_rate: np.ndarray, size: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        factor = rng.gamma(noise**-2, noise**2, np.broadcast(log_rate, size).shape)
        return super().replicate(log_rate, size * factor, noise, rng)

    def _random(self, log_rate: Any, weight: Any, noise: Any, size: Any) -> TensorVariable:
        factor = pm.Gamma.dist(noise**-2, noise**-2, size=size)
        return super()._random(log_rate, weight * factor, noise, size)

    def _log_density(self, xp: Any, value: Any, log_rate: Any, size: Any, noise: Any) -> Any:
        shape = noise**-2
        return (
            xp.gammaln(value + shape)
            - xp.gammaln(shape)
            + shape * xp.log(shape)
            + value * log_rate
            - (value + shape) * xp.log(shape + size * xp.exp(log_rate))
            + _count_constant(xp, value, size)
        )


class LogNormal(Likelihood):
    """log(crude rate) ~ Normal(log rate, noise).

    Zero deaths has no logarithm, and counts as fewer than half a death. A censored range is
    widened by half a death each way.
    """

    name = "lognormal"
    observed_name = "crude_log_rate"
    noise_name = "noise"
    priors: ClassVar = {"noise": scale_prior(0.05, 1.0)}

    def cells(self, data: MortalityData) -> tuple[Cells, Cells]:
        rates = _flat(data.rates)
        exact = np.flatnonzero(rates > 0)
        if not data.has_counts:
            none = Cells(exact[:0], np.empty(0), np.empty((0, 2)))
            return Cells(exact, np.ones(exact.size), np.log(rates[exact])), none
        censored = np.flatnonzero((rates == 0) | _flat(data.censored))
        lower, upper = (np.nan_to_num(_flat(bound)[censored]) for bound in (data.lower, data.upper))
        ranges = np.column_stack([np.maximum(lower - 0.5, 1e-100), upper + 0.5])
        ranges = np.log(ranges / _flat(data.exposure)[censored, None])
        return (
            Cells(exact, self._weight(_flat(data.deaths)[exact]), np.log(rates[exact])),
            Cells(censored, self._weight(np.maximum((lower + upper) / 2, 0.5)), ranges),
        )

    def replicate(
        self, log_rate: np.ndarray, size: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.normal(log_rate, floored(noise) / np.sqrt(size))

    def deaths(
        self, log_rate: np.ndarray, exposure: Any, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        weight = self._weight(np.maximum(exposure * np.exp(log_rate), 0.5))
        return exposure * np.exp(self.replicate(log_rate, weight, noise, rng))

    def predictive(
        self, log_rate: np.ndarray, noise: np.ndarray, data: MortalityData
    ) -> np.ndarray:
        if not data.has_counts:
            return self.pointwise(log_rate, noise, data)
        flat, exposure = log_rate.reshape(len(log_rate), -1), _flat(data.exposure)
        lower, upper = (_flat(data.deaths.fillna(bound)) for bound in (data.lower, data.upper))
        ranges = np.column_stack([np.maximum(lower - 0.5, 1e-100), upper + 0.5])
        weight = self._weight(np.maximum(exposure * np.exp(flat), 0.5))
        ranges = np.log(ranges / exposure[:, None])
        return self._log_range(_NUMPY, ranges, flat, weight, noise[:, None]).reshape(log_rate.shape)

    def typical(self, censored: Cells) -> np.ndarray:
        return np.logaddexp(*censored.value.T) - np.log(2)

    def _weight(self, deaths: Any) -> Any:
        return deaths**0

    def _random_deaths(self, log_rate: Any, exposure: Any, noise: Any, size: Any) -> TensorVariable:
        weight = self._weight(pt.maximum(exposure * pt.exp(log_rate), 0.5))
        return exposure * pt.exp(self._random(log_rate, weight, noise, size))

    def _random(self, log_rate: Any, weight: Any, noise: Any, size: Any) -> TensorVariable:
        return pm.Normal.dist(log_rate, floored(noise) / pt.sqrt(weight), size=size)

    def _log_density(self, xp: Any, value: Any, log_rate: Any, size: Any, noise: Any) -> Any:
        constant, noise = xp.log(size / (2 * np.pi)) / 2, floored(noise)
        return constant - xp.log(noise) - size * ((value - log_rate) / noise) ** 2 / 2

    def _log_range(self, xp: Any, ranges: Any, log_rate: Any, size: Any, noise: Any) -> Any:
        low, high = ((ranges[:, end] - log_rate) * size**0.5 / floored(noise) for end in (0, 1))
        # Reflect a range above the mean, so that its probability is a difference of small tails.
        low, high = xp.where(low > 0, -high, low), xp.where(low > 0, -low, high)
        top = xp.log_ndtr(high)
        return top + xp.log1p(-xp.exp(xp.log_ndtr(low) - top))


class WeightedLogNormal(LogNormal):
    """log(crude rate) ~ Normal(log rate, noise / sqrt(deaths)). Poisson scatter gives noise 1."""

    name = "weighted_lognormal"
    priors: ClassVar = {"noise": scale_prior(1.5, 0.7)}

    def cells(self, data: MortalityData) -> tuple[Cells, Cells]:
        if not data.has_counts:
            raise DataError(
                'likelihood="weighted_lognormal" weights cells by their deaths, and the data are '
                'rates alone. Use likelihood="lognormal".'
            )
        return super().cells(data)

    def _weight(self, deaths: Any) -> Any:
        return deaths


LIKELIHOODS: dict[str, Likelihood] = {
    each.name: each for each in (Poisson(), NegativeBinomial(), LogNormal(), WeightedLogNormal())
}
_LARGEST_MEAN = 1e15  # NumPy cannot draw much larger counts, which vague priors can ask for


def is_within(values: Any, ranges: Any) -> Any:
    """1 where a value (..., cell) lies in its censored cell's range, as arrays or as tensors."""
    return ((values >= ranges[:, 0]) & (values <= ranges.max(axis=1))).astype("int64")


def _check_zeros(data: MortalityData) -> None:
    """Refuse rates alone where leaving out their zeros would raise the fitted rates much."""
    if data.has_counts:
        return
    zeros, known = (data.rates == 0).sum("year"), data.observed.sum("year")
    is_sparse = (zeros > 1) & (zeros > _MOST_ZEROS * known)
    ages = data.ages[is_sparse.any([dim for dim in is_sparse.dims if dim != "age"]).to_numpy()]
    if ages.size:
        raise DataError(
            f"At {ages.size} age{'s' * (ages.size > 1)}, from {ages[0]:g} to {ages[-1]:g}, over "
            f"{_MOST_ZEROS:.0%} of the rates are zero. A zero has no logarithm, and the other "
            "years alone would give rates far too high. Give deaths and exposures (exposure= or "
            "--exposure), use wider age groups, or select ages without zeros."
        )


def _count_constant(xp: Any, deaths: Any, exposure: Any) -> Any:
    return deaths * xp.log(exposure) - xp.gammaln(deaths + 1)


def _flat(array: Any) -> np.ndarray:
    return np.asarray(array).ravel()
