"""A saved forecast is its fit's file, with the group `predictions` and the options."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesmort.data.future import without_chains
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results import saved_options, storage
from bayesmort.results.projection import FitProjection

if TYPE_CHECKING:
    from bayesmort.results.fit import Fit
    from bayesmort.results.forecast import Forecast

OPTIONS = "saved_forecast"  # an attribute of the file's root
_ROUNDING = 1e-6


def write(forecast: "Forecast", path: str | Path, overwrite: bool) -> None:
    """Save a forecast that came straight from a fit."""
    if not isinstance(forecast.projection, FitProjection):
        raise DataError(
            "This forecast is a part, a total or a stack of others, and only a fit's own can be "
            "saved. Save that one, and take the same steps after bm.load. To keep these rates "
            "alone, use forecast.rates.to_netcdf(path)."
        )
    text = json.dumps(saved_options.to_plain(forecast.options))
    if not _repeats(_projection(forecast.fit, text)[0], forecast.horizon, forecast.rates):
        raise DataError(
            "The forecast's options no longer give its rates: a table or file among them has "
            "changed since. Make the forecast again, and save that."
        )
    tree, fit = forecast.fit.idata.copy(), forecast.fit
    tree["predictions"] = forecast._predictions()
    tree.attrs = tree.attrs | {OPTIONS: text}
    storage.write(path, fit.model, fit._table, tree, overwrite, fit.graph)


def read(fit: "Fit") -> "Forecast":
    """The forecast in a loaded fit's `idata`, which is left with the fit's own groups."""
    saved = fit.idata["predictions"].to_dataset()
    rates = saved["rate"]
    del fit.idata["predictions"]
    projection, horizon = _projection(fit, fit.idata.attrs.pop(OPTIONS))
    if not _repeats(projection, horizon, rates):
        warnings.warn(
            "The model forecasts otherwise than when this was saved. Its rates are the saved ones, "
            "but contributions, and measures that run past the horizon, follow today's model. To "
            "have one model throughout, use forecast.fit.forecast(**forecast.options).",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )
    forecast = projection.fit._forecast_of(projection, horizon, rates)
    if "cause_rate" in saved:
        forecast.cause_rates = saved["cause_rate"].rename(rates.name)
    return forecast


def _projection(fit: "Fit", text: str) -> tuple[FitProjection, int]:
    scenario: dict[str, Any] = saved_options.from_plain(json.loads(text))
    horizon, seed, jump_off = (scenario.pop(name) for name in ("horizon", "seed", "jump_off"))
    fit = fit._repeated(scenario.pop("futures", 1))
    return fit._projection(seed, jump_off, scenario), horizon


def _repeats(projection: FitProjection, horizon: int, rates: xr.DataArray) -> bool:
    """Whether it gives the first draws of `rates`."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # among its cautions
        first = without_chains(next(projection.blocks(horizon)))
    return np.allclose(first, without_chains(rates)[: len(first)], rtol=_ROUNDING, atol=0)
