"""Deviance residuals, and a deviance R² for fitted or held-out years."""

from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from bayesmort.data import MortalityData
from bayesmort.data.dims import labelled
from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit
    from bayesmort.results.forecast import Forecast

type Null = Literal["age", "constant"]


def poisson_deviance(deaths: ArrayLike, expected: ArrayLike) -> np.ndarray:
    """Each cell's deviance, 2 (d log(d / e) - d + e). Deaths may be zero or fractional."""
    return 2 * special.kl_div(deaths, expected)


def deviance_r2(
    result: "Fit | Forecast | xr.DataArray", data: MortalityData | None = None, null: Null = "age"
) -> float:
    """The share of a null model's deviance that the mean rates remove.

    The deviance is Poisson's whatever the likelihood, so that fits can be set side by side. For
    rates alone it is the squared error of log rates. Only observed cells count.

    Parameters
    ----------
    result
        A fit, a forecast, or rates ([chain, draw], [sex], [region], age, year).
    data
        What happened, in the ages and years that it shares with `result`. By default a fit's own.
    null
        "age" gives each age and region one rate for all years, so that R² is the share of change
        over time that is explained. "constant" gives all cells one rate, and R² is close to 1.
        The null is estimated from the data behind a fit or forecast, never from held-out years.
        Plain rates have no such data, and use `data`.

    Returns
    -------
    float
        At most 1, and negative if the null does better.
    """
    if null not in ("age", "constant"):
        raise ValueError(f'null is "age" or "constant", not {null!r}.')
    rates, past = (
        (result, data) if isinstance(result, xr.DataArray) else (result.rates, result.data)
    )
    data = past if data is None else data
    if data is None or past is None:
        raise DataError("Rates need data to be compared with: deviance_r2(rates, data).")
    rates = rates.mean([dim for dim in ("chain", "draw") if dim in rates.dims], skipna=False)
    _check_population(rates, data)
    over = ["year"] if null == "age" else list(past.dims)
    if past.has_counts:
        flat = past.deaths.sum(over) / past.exposure.where(past.observed).sum(over)
    else:
        flat = xr.ufuncs.exp(_log(past.rates).mean(over))
    model, reference = _deviance(data, rates), _deviance(data, flat.broadcast_like(rates))
    scored = model.notnull() & reference.notnull()
    if not scored.any():
        raise DataError(
            "The data have no observed cell in the ages and years of these rates. Give a forecast "
            "the held-out years: deviance_r2(forecast, data)."
        )
    total = float(reference.where(scored).sum())
    if not 0 < total < np.inf:
        raise DataError(
            f"The null model's deviance is {total:g}, so R² has no value. Leave out ages that have "
            'no deaths in the fitted years, or use null="constant".'
        )
    return 1 - float(model.where(scored).sum()) / total


def deviance_residuals(fit: "Fit") -> xr.DataArray:
    """Signed roots of each cell's deviance under the fit's likelihood, at the posterior mean."""
    data, likelihood = fit.data, fit.likelihood
    fitted = np.log(_mean_rates(fit))
    crude = np.log(np.maximum(data.rates.fillna(1).to_numpy(), 1e-30))
    best, found = likelihood.pointwise(
        np.stack([crude, fitted]), np.full(2, fit.noise.mean()), data
    )
    exact = likelihood.cells(data)[0].index
    residuals = np.full(data.shape, np.nan)
    roots = np.sign(crude - fitted) * np.sqrt(2 * np.maximum(best - found, 0))
    residuals.flat[exact] = roots.flat[exact]
    return data.rates.copy(data=residuals).rename("deviance_residual")


def _deviance(data: MortalityData, rates: xr.DataArray) -> xr.DataArray:
    if not data.has_counts:
        return (_log(data.rates) - _log(rates)) ** 2
    return xr.apply_ufunc(poisson_deviance, data.deaths, data.exposure * rates, join="inner")


def _log(rates: xr.DataArray) -> xr.DataArray:
    return xr.ufuncs.log(rates.where(rates > 0))


def _check_population(rates: xr.DataArray, data: MortalityData) -> None:
    if set(rates.dims) != set(data.dims):
        raise DataError(
            f"The rates vary by {', '.join(map(str, rates.dims))} and the data by "
            f"{', '.join(data.dims)}. Select the same population with data.select."
        )
    rates, cells = xr.align(rates, data.missing, join="inner")
    for label in (*labelled(cells), "age_width", "year_width"):
        if label in rates.coords and label in cells.coords:
            ours, theirs = rates[label].to_numpy(), cells[label].to_numpy()
            if not np.array_equal(ours, theirs):
                raise DataError(
                    f"The rates and the data differ in {label.replace('_', ' ')}. Select and "
                    "group the data as they were for the fit."
                )


def _mean_rates(fit: "Fit") -> np.ndarray:
    if not fit._is_large(fit.data.missing.size):
        return fit.rates.mean(("chain", "draw")).to_numpy()
    sums = (block.to_numpy().sum(axis=(0, 1)) for block in fit._blocks())
    return sum(sums, np.zeros(fit.data.shape)) / fit._count
