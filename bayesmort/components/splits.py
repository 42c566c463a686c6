"""How a cell's deaths divide among causes: multinomially, given their number.

Shares are the softmax of log shares, which leaves a constant free in each cell. It is fixed by
conditioning on their exponentials summing to one, within the chance of the cell's n deaths. As

    Multinomial(d | n, softmax(s)) Poisson(n | n sum(exp(s))) = prod(Poisson(d | n exp(s)))

the density is then one of independent counts, which the quick path samples a cause at a time.
The right-hand side also serves a cell in which some counts are censored or missing.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy import special, stats

from bayesmort.components.likelihoods import Cells, Poisson
from bayesmort.data import MortalityData
from bayesmort.data.absent_causes import absent
from bayesmort.inference.linear.scatter import Scatter

_NEVER = -1e3  # a log share whose exponential is exactly zero
_ROUNDS = 20
_NEARBY = 2.0  # years, over which the shares that fill in unknown counts are pooled


class Split:
    """The likelihood of a table's counts by cause, given those of all causes together."""

    def __init__(self, data: MortalityData) -> None:
        self.data, self.absent = data, absent(data)
        self._is_whole = data.observed.all("cause").to_numpy()
        #: The place of each cause (cell, cause) in the flat table, where all of them are known.
        self.index = np.moveaxis(_places(data.shape), -3, -1)[self._is_whole]
        self.counts = data.deaths.to_numpy().ravel()[self.index]

    def shares(self, log_shares: TensorVariable) -> TensorVariable:
        """The shares (..., cause, age, year), which sum to one."""
        return pt.special.softmax(log_shares, axis=log_shares.ndim - 3)

    def masked(self, log_shares: TensorVariable) -> TensorVariable:
        """The same, with none for a cause where it does not occur."""
        is_absent = pm.Data("cause_absent", self.absent.astype(float), dims=self.data.dims)
        return log_shares + _NEVER * is_absent

    def observe(self, log_shares: TensorVariable, deaths: TensorVariable) -> None:
        """Add the observed variables, given `masked` log shares and the all-cause `deaths`."""
        graph, flat, dims = pm.modelcontext(None), log_shares.ravel(), ("cell", "cause")
        logits = flat[pm.Data("cause_index", self.index, dims=dims)]
        pm.CustomDist(
            "cause_deaths",
            deaths,
            logits,
            dist=_divided,
            logp=_multinomial,
            signature="(),(c)->(c)",
            class_name="Multinomial",
            observed=pm.Data("cause_value", self.counts, dims=dims),
            dims=dims,
        )
        size = pm.Data("closure_size", self.counts.sum(axis=1), dims="cell")
        _counted("closure", size * pt.exp(logits).sum(axis=-1), size, "cell")
        exact, censored = self._cells
        is_part = ~np.isin(exact.index, self.index)
        if is_part.any():
            graph.add_coord("partial_cell", exact.index[is_part])
            at, size, value = (
                pm.Data(f"partial_{name}", values[is_part], dims="partial_cell")
                for name, values in vars(exact).items()
            )
            _counted("partial_deaths", size * pt.exp(flat[at]), value, "partial_cell")
        if censored.index.size:
            Poisson().observe_ranges(flat, pt.as_tensor(0.0), censored, "cause_censored")

    def scatter(self) -> Scatter:
        """The same likelihood, in the form that linear graphs sample."""
        return Poisson()._scatter(*self._cells, self.absent.size, None)

    def log_likelihood(self, shares: np.ndarray) -> np.ndarray:
        """Of each whole cell's split (draw, cell), given shares or rates (draw, *data.shape)."""
        chances, counts = self.chances(shares), self.counts
        constant = special.gammaln(counts.sum(axis=1) + 1) - special.gammaln(counts + 1).sum(axis=1)
        return special.xlogy(counts, chances).sum(axis=-1) + constant

    def chances(self, shares: np.ndarray) -> np.ndarray:
        """The shares (draw, cell, cause) in the whole cells."""
        values = shares.reshape(len(shares), -1)[:, self.index]
        return values / values.sum(axis=-1, keepdims=True)

    @cached_property
    def _cells(self) -> tuple[Cells, Cells]:
        """The counts, as those of populations whose exposure is the deaths from all causes."""
        data = self.data
        size = np.where(self.absent, 0, _all_deaths(data, self.absent))
        arrays = {"deaths": data.deaths, "exposure": size, "lower": data.lower, "upper": data.upper}
        dims, shape = ("region", "age", "year"), (-1, *data.shape[-2:])
        table = xr.Dataset(
            {name: (dims, np.reshape(np.asarray(x), shape)) for name, x in arrays.items()},
            {
                name: data.dataset[name].variable
                for name in ("age", "age_width", "year", "year_width")
            },
        )
        return Poisson().cells(MortalityData(table.assign_coords(region=table["region"].data)))


def _places(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(np.prod(shape)).reshape(shape)


def _divided(deaths: Any, logits: Any, size: Any) -> TensorVariable:
    chances = pt.special.softmax(logits, axis=-1)
    return pm.Multinomial.dist((deaths + 0.5).astype("int64"), chances, size=size).astype(float)


def _multinomial(value: Any, _: Any, logits: Any) -> TensorVariable:
    """PyMC's own would truncate fractional deaths."""
    each = value * (logits - pt.logsumexp(logits, axis=-1, keepdims=True)) - pt.gammaln(value + 1)
    return each.sum(axis=-1) + pt.gammaln(value.sum(axis=-1) + 1)


def _counted(name: str, mean: TensorVariable, value: TensorVariable, dim: str) -> None:
    """An observed Poisson count, which may be fractional."""

    def logp(value: Any, mean: Any) -> TensorVariable:
        return value * pt.log(pt.where(value > 0, mean, 1)) - mean - pt.gammaln(value + 1)

    def draw(mean: Any, size: Any) -> TensorVariable:
        return pm.Poisson.dist(pt.minimum(mean, 1e15), size=size).astype(float)

    pm.CustomDist(name, mean, dist=draw, logp=logp, class_name="Poisson", observed=value, dims=dim)


def _all_deaths(data: MortalityData, is_absent: np.ndarray) -> np.ndarray:
    """Deaths from all causes (..., 1, age, year), with what is expected of any unknown counts.

    Those follow by EM from the cause's share in nearby years, and from a censored count's range.
    """
    known = np.where(is_absent, 0, data.deaths.to_numpy())
    if not (is_unknown := np.isnan(known)).any():
        return known.sum(axis=-3, keepdims=True)
    lower, upper, is_ranged = data.lower.to_numpy(), data.upper.to_numpy(), data.censored.to_numpy()
    low, high = lower[is_ranged], upper[is_ranged]
    deaths = np.where(is_unknown, np.nan_to_num((lower + upper) / 2), known)
    near = np.exp(-np.abs(data.times - data.times[:, None]) / _NEARBY)
    is_seen = ~is_unknown | is_ranged
    for _ in range(_ROUNDS):
        total = deaths.sum(axis=-3, keepdims=True)
        share = (deaths * is_seen) @ near / np.maximum((total * is_seen) @ near, 1e-300)
        # A missing count is its share of a total that the other counts imply.
        rest = 1 - np.minimum((share * ~is_seen).sum(axis=-3, keepdims=True), 0.99)
        mean = share * (deaths * is_seen).sum(axis=-3, keepdims=True) / rest
        mean[is_ranged] = _mean_within(np.maximum(mean[is_ranged], 0.05), low, high)
        deaths = np.where(is_unknown, mean, known)
    return deaths.sum(axis=-3, keepdims=True)


def _mean_within(mean: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The mean of a Poisson count that is known to lie in a range."""
    inside, shifted = (
        stats.poisson.cdf(high - x, mean) - stats.poisson.cdf(low - x - 1, mean) for x in (0, 1)
    )
    is_fair = inside > 1e-9  # or else the nearer end will do
    return np.clip(mean * np.where(is_fair, shifted / np.where(is_fair, inside, 1), 1), low, high)
