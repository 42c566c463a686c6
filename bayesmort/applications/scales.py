"""Tables of q and improvement scales that are smooth enough to load into a valuation system."""

import warnings

import numpy as np
import xarray as xr

from bayesmort.data.dims import labelled
from bayesmort.data.future import future_grid, grid_times, horizon_to
from bayesmort.demography import life_table
from bayesmort.demography.closure import OPEN_AGE, YOUNGEST_END
from bayesmort.demography.rate_labels import age_groups, periods
from bayesmort.errors import DataError, DataWarning
from bayesmort.models.outlook import steering
from bayesmort.results.basis import Basis
from bayesmort.results.forecast import Forecast
from bayesmort.results.means import PASSING, central, mean_of, without
from bayesmort.results.projection import origins
from bayesmort.rules import LongTermRate
from bayesmort.terms import Cohort

LAST_AGE = 120
# Whittaker's penalties on second differences. They average over about two ages and three years on
# each side. More over ages would round off the start of a long-term rate's taper.
_OVER_AGES, _OVER_YEARS = 10, 100
_BEYOND = 20  # years past the horizon, so that the horizon does not change the scale
_MATCHED = 10  # first years of a forecast, whose mean log q the table keeps, crises included
_COHORTS_END = 15  # years after a long-term rate is reached
_DRAWN, _DRAWN_AGE = (30, 40), 110  # years before and after a valuation, and the last age


def improvement_scale(forecast: Forecast) -> xr.DataArray:
    """The yearly fall in q by single age and year, graduated, from the second fitted year on.

    It follows the forecast's path with no noise, shocks or crises, so no seed changes it. It can
    roll a base table forward from any fitted year, in a `Basis` or a valuation system.

    Returns
    -------
    DataArray ([sex], [region], age, year)
        1 - q[x, t] / q[x, t - 1], through the forecast's horizon.

    Examples
    --------
    >>> import bayesmort as bm
    >>> men = bm.datasets.denmark().select(sex="male", ages=(60, 99), years=(1995, 2012))
    >>> fit = bm.LocalTrend().fit(men, "laplace", seed=1, draws=100)
    >>> scale = bm.improvement_scale(fit.forecast(40, long_term_rate=0.015))
    >>> round(float(scale.sel(age=70, year=2052)), 3)
    0.015
    """
    return graduated(forecast, 0.5)[1]


def scales_of(basis: Basis, year: int) -> list[xr.DataArray]:
    """The improvements behind a basis in the years around a valuation, to be drawn."""
    found = []
    for forecast in basis._sources:
        horizon = max(horizon_to(forecast.data, year + _DRAWN[1]), 1)
        found.append(graduated(forecast, 0.5, horizon)[1])
    if basis._scale is not None and "year" in basis._scale.dims:
        found.append(basis._scale)
    years = slice(year - _DRAWN[0], year + _DRAWN[1])
    found = [scale.sel(age=slice(_DRAWN_AGE), year=years) for scale in found]
    return [scale for scale in found if scale.size]


def graduated(
    forecast: Forecast, quantile: float, horizon: int = 0
) -> tuple[xr.DataArray, xr.DataArray]:
    """q in the forecast's years, and the scale that gives each year of it from the one before.

    For the median, another `horizon` may be given.
    """
    if not isinstance(forecast, Forecast):
        raise DataError("A scale is made from a forecast, such as fit.forecast(60).")
    if not 0 <= quantile <= 1:
        raise DataError(f"quantile is {quantile!r}, but must lie from 0 to 1, such as 0.05.")
    horizon = horizon or forecast.horizon
    years = np.arange(
        forecast.data.years[0], periods(future_grid(forecast.data, horizon + _BEYOND))[1][-1] + 1
    )
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of the further years
        changes = _central_changes(forecast, horizon + _BEYOND, years)
        future = _mean_log_q(mean_of(forecast).projection.future(_MATCHED))
    logs = np.cumulative_sum(_graduation(changes), axis=-1, include_initial=True)
    logs += (future.to_numpy() - _at(logs, years, grid_times(future))).mean(-1, keepdims=True)

    starts, ends = periods(future_grid(forecast.data, horizon))
    first, last = starts[0], ends[-1]
    logs, years = logs[..., years <= last], years[years <= last]
    if quantile != 0.5:
        logs[..., years >= first] += _margin(forecast, quantile, years[years >= first])
    # In the open group q follows from the rate by another rule, which can put it under the last.
    ages = future["age"].to_numpy()
    if (is_level := ages >= max(OPEN_AGE, forecast.data.ages[-1])).any():
        logs[..., is_level, :] = logs[..., np.argmax(is_level) - 1 :, :].max(-2, keepdims=True)
    labels = {dim: future[dim].to_numpy() for dim in (*labelled(future), "age")} | {"year": years}
    q = xr.DataArray(np.exp(logs).clip(max=1), labels, future.dims, attrs=future.attrs)
    if q["age"][-1] == LAST_AGE - 1:
        q = q.reindex(age=np.r_[q["age"], LAST_AGE], fill_value=1)
    scale = (1 - q / q.shift(year=1)).isel(year=slice(1, None)).rename("improvement")
    scale.attrs = {"title": "the graduated scale of a forecast"}
    return q.sel(year=slice(first, None)), scale.assign_coords(measure="improvement")


def _central_changes(forecast: Forecast, horizon: int, years: np.ndarray) -> np.ndarray:
    """The yearly changes in log q along the central path.

    Under a long-term rate those due to cohorts die away, so that the scale does reach that rate.
    """

    def changes(path: Forecast) -> np.ndarray:
        runs = path.projection.past(), path.projection.future(horizon)
        return _yearly_changes(list(map(_mean_log_q, runs)), years)

    path = central(forecast)
    rules = [
        rule
        for origin in origins(forecast.projection)
        for rule in (steering(origin.scenario), *origin.fit.model._named(origin.data).values())
        if isinstance(rule, LongTermRate)
    ]
    if not rules:
        return changes(path)
    done = np.clip((years[1:] - forecast.data.times[-1] - rules[0].years) / _COHORTS_END, 0, 1)
    gone = done**2 * (3 - 2 * done)
    return (1 - gone) * changes(path) + gone * changes(without(path, (*PASSING, Cohort)))


def _mean_log_q(rates: xr.DataArray) -> xr.DataArray:
    return _log_q(rates).isel(chain=0, draw=0, drop=True)


def _log_q(rates: xr.DataArray) -> xr.DataArray:
    """By single age (chain, draw, ..., age, year), to 120 unless the data stop young."""
    groups = age_groups(rates)
    to_age = LAST_AGE if groups.end >= YOUNGEST_END else np.floor(groups.end)
    q = life_table(rates, np.ceil(groups.lower[0]), to_age=to_age, columns=["qx"], single_ages=True)
    return q["qx"].copy(data=np.log(q["qx"].to_numpy()))


def _yearly_changes(runs: list[xr.DataArray], years: np.ndarray) -> np.ndarray:
    """The change in log q into each year but the first, from the slopes within each run of years.

    The step from the fitted years to the forecast is left out, as a jump-off is no improvement.
    """
    times = [grid_times(run) for run in runs]
    slopes = [np.diff(run.to_numpy()) / np.diff(at) for run, at in zip(runs, times, strict=True)]
    middles = np.concatenate([(at[1:] + at[:-1]) / 2 for at in times])
    return _at(np.concatenate(slopes, axis=-1), middles, years[1:] - 0.5)


def _margin(forecast: Forecast, quantile: float, years: np.ndarray) -> np.ndarray:
    """How far a quantile of log q lies from the median, graduated."""
    logs = _log_q(forecast.rates)
    own, median = np.quantile(logs.to_numpy(), [quantile, 0.5], axis=(0, 1))
    margin = _at(own - median, grid_times(logs), years)
    return _graduation(margin)


def _at(values: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Linear interpolation along the last axis, level past its ends."""
    return values @ np.array([np.interp(wanted, known, one) for one in np.eye(len(known))])


def _graduation(values: np.ndarray) -> np.ndarray:
    return _smoothed(_smoothed(values, _OVER_YEARS).mT, _OVER_AGES).mT


def _smoothed(values: np.ndarray, penalty: float) -> np.ndarray:
    """Whittaker's graduation along the last axis. It keeps the sum, and any straight line."""
    size = values.shape[-1]
    bends = np.diff(np.eye(size), 2, axis=0)
    return values @ np.linalg.inv(np.eye(size) + penalty * bends.T @ bends)
