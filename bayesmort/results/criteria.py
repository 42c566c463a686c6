"""Leave-one-out and WAIC estimates of how well a fit predicts a cell that it has not seen."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from arviz_stats.utils import ELPDData, ELPDDataLOO

from bayesmort import limits
from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.inference.graphs import label_draws
from bayesmort.results import causes
from bayesmort.results.cell_labels import labelled

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit

MAX_K = 0.7
MAX_VARIANCE = 0.4  # of a cell's log-likelihood, past which WAIC is unreliable
_MAX_CORRECTION_K = 0.5  # past it the ratios have no variance, and would swamp every cell's own
_FEWEST_DRAWS = 50
_CHUNK = 16_000_000  # values held at once
_BLOCK, _FEWEST_AT_ONCE = 3_000_000, 10  # values, and draws, evaluated at a time


@dataclass(kw_only=True, repr=False)
class WAIC(ELPDData):
    """ArviZ's container for `elpd`, `se`, `p` and `elpd_i`, with each cell's share of p, `p_i`."""

    p_i: xr.DataArray
    _kind = "waic"


@dataclass(frozen=True)
class Chunk:
    """Every draw for the cells of a few years, or of some regions in one."""

    data: MortalityData
    place: tuple[slice, ...]  # in the fit's table
    log_rates: np.ndarray  # (draw, *data.shape)
    log_likelihood: np.ndarray  # the same shape, and NaN where a cell is not scored

    @property
    def scored(self) -> np.ndarray:
        return ~np.isnan(self.log_likelihood).all(axis=0)

    def by_cell(self) -> np.ndarray:
        """The log-likelihoods (scored cell, draw)."""
        return np.ascontiguousarray(self.log_likelihood[:, self.scored].T)


def chunks(fit: "Fit") -> Iterator[Chunk]:
    """The fit's cells, a few years at a time, so that memory does not grow with the table."""
    noise, (*others, years) = fit.noise, fit.data.shape
    per_year = len(noise) * int(np.prod(others))
    step, draws = max(1, _CHUNK // per_year), max(_FEWEST_AT_ONCE, _BLOCK // fit.data.missing.size)
    needed = 8 * per_year * min(step, years) + 40 * _CHUNK
    limits.check_memory(needed, "The log-likelihood", "Keep fewer draws with fit.thin(4).")
    regions = len(fit.data.regions) or 1
    at_once = max(1, _CHUNK * regions // per_year)
    for first in range(0, years, step):
        span = slice(first, first + step)
        of_draws = fit._log_rates_in(span)
        log_rates = np.empty((len(noise), *fit.data.missing[..., span].shape))
        for start in range(0, len(noise), draws):
            log_rates[start : start + draws] = of_draws(slice(start, start + draws))
        for start in range(0, regions, at_once):
            some = {"region": slice(start, start + at_once)} if fit.data.regions else {}
            data = MortalityData(fit.data.dataset.isel(some | {"year": span}))
            place = (*(some.get(dim, slice(None)) for dim in fit.data.dims[:-1]), span)
            own = np.ascontiguousarray(log_rates[:, *place[:-1]])
            yield Chunk(data, place, own, fit.likelihood.pointwise(own, noise, data))


def log_likelihood(fit: "Fit") -> xr.Dataset:
    """The `log_likelihood` group, with a variable for each in `observed_data`, and one for all."""
    exact, censored = fit.likelihood.cells(fit.data)
    count = len(fit.noise)
    limits.check_memory(
        24 * count * fit.data.missing.size, "The log-likelihood", "fit.loo() needs far less."
    )
    whole = np.empty((count, *fit.data.shape))
    for chunk in chunks(fit):
        whole[:, *chunk.place] = chunk.log_likelihood
    flat = whole.reshape(count, -1)
    values = {fit.likelihood.observed_name: flat[:, exact.index]}
    if censored.index.size:
        values["censored"] = flat[:, censored.index]
    group = label_draws(fit.graph, values | causes.log_likelihood(fit), fit._chains)
    if censored.index.size:  # ArviZ scores one variable at a time
        index = _scored(fit)
        both = flat[:, index].reshape(fit._chains, -1, len(index))
        group["cells"] = xr.DataArray(
            both, {"scored_cell": index}, ("chain", "draw", "scored_cell")
        )
    return labelled(group, fit.data)


def loo(fit: "Fit") -> ELPDDataLOO:
    """PSIS-LOO, without any warning: see `caveats`."""
    correction, r_eff = log_correction(fit), relative_efficiency(fit)
    weights = _smoothed(correction)[0]
    elpd, within, k = np.full((3, *fit.data.shape), np.nan)
    for chunk in chunks(fit):
        values, at = chunk.by_cell(), chunk.scored
        left_out, k[chunk.place][at] = loo_weights(values, correction, r_eff)
        elpd[chunk.place][at] = log_sum_exp(values + left_out, axis=1)
        within[chunk.place][at] = log_sum_exp(values + weights, axis=1)
    good_k = float(min(1 - 1 / np.log10(len(fit.noise)), MAX_K))
    return ELPDDataLOO(
        **_totals(fit, elpd, within - elpd),
        warning=bool((k > good_k).any()),
        good_k=good_k,
        pareto_k=_along_cells(fit, k, "pareto_k"),
        approx_posterior=is_corrected(fit),
    )


def waic(fit: "Fit") -> WAIC:
    """Watanabe's criterion on the scale of elpd, without any warning: see `caveats`."""
    log_weights = _smoothed(log_correction(fit))[0]
    weights = np.exp(log_weights)
    within, p = np.full((2, *fit.data.shape), np.nan)
    for chunk in chunks(fit):
        values, at = chunk.by_cell(), chunk.scored
        within[chunk.place][at] = log_sum_exp(values + log_weights, axis=1)
        squares = (values - (values @ weights)[:, None]) ** 2
        p[chunk.place][at] = squares @ weights / (1 - weights @ weights)
    return WAIC(
        **_totals(fit, within - p, p),
        warning=bool((p > MAX_VARIANCE).any()),
        good_k=None,
        p_i=_along_cells(fit, p, "p_i"),
    )


def unreliable_cells(estimate: ELPDData) -> int:
    """How many cells have too large a Pareto k or, for WAIC, too variable a log-likelihood."""
    if isinstance(estimate, WAIC):
        return int((estimate.p_i > MAX_VARIANCE).sum())
    return int((estimate.pareto_k > estimate.good_k).sum())


def caveats(fit: "Fit", estimate: ELPDData) -> list[str]:
    """Reasons to doubt `estimate`, a sentence or two each."""
    found = [fit.model._criteria_caveat] if fit.model._criteria_caveat else []
    if count := unreliable_cells(estimate):
        cells = f"{count:,} of {estimate.n_data_points:,} cells"
        found.append(
            f"The log-likelihood's variance is above {MAX_VARIANCE} in {cells}, so WAIC may be "
            "too high. Use LOO."
            if isinstance(estimate, WAIC)
            else f"Pareto k is above {estimate.good_k:.2f} in {cells}, so LOO may be too high. "
            "That is usual for outliers and for cells with a latent value each. Try a backtest."
        )
        if is_corrected(fit):
            found.append('Correcting an approximation adds to this, and method="nuts" needs none.')
    if fit.method != "nuts" and not is_corrected(fit):
        found.append(
            f'The "{fit.method}" approximation is too far from the posterior to be corrected, so '
            'this scores the approximation. Use method="nuts" for a close comparison.'
        )
    if not fit.diagnostics.ok:
        found.append("The fit did not converge: see its diagnostics.")
    return found


def with_warnings[E: ELPDData](fit: "Fit", estimate: E) -> E:
    """`estimate`, after warning the caller's caller of its caveats."""
    if found := caveats(fit, estimate):
        estimate.warning = True
        warnings.warn(" ".join(found), UserWarning, stacklevel=3)
    return estimate


def is_corrected(fit: "Fit") -> bool:
    """Whether the fit is an approximation whose draws can be reweighted to the exact posterior."""
    return fit.method != "nuts" and bool(fit.diagnostics.pareto_k <= _MAX_CORRECTION_K)


def log_correction(fit: "Fit") -> np.ndarray:
    """Each draw's log ratio of the posterior to what it was drawn from, where that is usable."""
    count = len(fit.noise)
    if count < _FEWEST_DRAWS:
        raise DataError(f"This needs {_FEWEST_DRAWS} draws or more, and the fit has {count}.")
    if not is_corrected(fit):
        return np.zeros(count)
    stats = fit.idata["sample_stats"]
    return (stats["lp"] - stats["log_q"]).to_numpy().ravel()


def relative_efficiency(fit: "Fit") -> float:
    """The mean effective sample size of the parameters for each draw, as `arviz.loo` takes it."""
    if fit._chains == 1 or is_corrected(fit):  # as in `arviz.loo_approximate_posterior`
        return 1.0
    arrays = (x.transpose(..., "chain", "draw").to_numpy() for x in fit.posterior.values())
    with np.errstate(all="ignore"):
        sizes = [np.ravel(array_stats.ess(x, method="mean")) for x in arrays if x.size]
    return float(np.nanmean(np.concatenate(sizes))) / len(fit.noise)


def loo_weights(
    values: np.ndarray, correction: np.ndarray, r_eff: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Log weights (cell, draw) that leave each cell out, and their Pareto k (cell,)."""
    weights, k = np.empty_like(values), np.empty(len(values))
    for cell, log_likelihood in enumerate(values):
        weights[cell], k[cell] = _smoothed(correction - log_likelihood, r_eff)
    return weights, k


def log_sum_exp(values: np.ndarray, axis: int) -> np.ndarray:
    """log(sum(exp(values))) without overflow, in a fraction of the time that SciPy's takes."""
    top = np.nan_to_num(values.max(axis, keepdims=True), neginf=0)
    shifted = values - top
    with np.errstate(divide="ignore"):
        return np.log(np.exp(shifted, out=shifted).sum(axis)) + top.squeeze(axis)


def _smoothed(log_ratios: np.ndarray, r_eff: float = 1) -> tuple[np.ndarray, float]:
    """Pareto-smoothed log weights that sum to one, and the shape of their tail."""
    plain = log_ratios - log_ratios.max()
    if plain.min() > -1e-9:  # as in a censored cell that is certain to lie in its range
        return np.full(len(plain), -np.log(len(plain))), 0.0
    try:
        with np.errstate(all="ignore"):
            weights, k = array_stats.psislw(-log_ratios, r_eff)
    except ValueError:  # a stuck chain has no tail to fit
        return plain - log_sum_exp(plain, axis=0), np.inf
    return weights, np.inf if np.isnan(k) else float(k)


def _totals(fit: "Fit", elpd: np.ndarray, p: np.ndarray) -> dict[str, Any]:
    each = _along_cells(fit, elpd, "elpd_i")
    return {
        "elpd": float(each.sum(skipna=False)),
        "se": float(np.sqrt(each.size * each.var(ddof=1))),
        "p": float(np.nansum(p)),
        "n_samples": len(fit.noise),
        "n_data_points": each.size,
        "scale": "log",
        "elpd_i": each,
    }


def _along_cells(fit: "Fit", values: np.ndarray, name: str) -> xr.DataArray:
    """The scored cells of a table along `cell`, as in `idata`, with their ages and years."""
    index = _scored(fit)
    return labelled(xr.DataArray(values.ravel()[index], {"cell": index}, "cell", name), fit.data)


def _scored(fit: "Fit") -> np.ndarray:
    """The places of the exact and censored cells in the flattened table."""
    return np.sort(np.concatenate([cells.index for cells in fit.likelihood.cells(fit.data)]))
