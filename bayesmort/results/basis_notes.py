"""Sentences on what a basis or a forecast is made of and assumes."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort.data.populations import describe_populations
from bayesmort.data.wording import age_span, listing, year_span
from bayesmort.errors import INSIDE, DataError, DataWarning
from bayesmort.results.forecast import Forecast
from bayesmort.results.means import PASSING, mean_of, without
from bayesmort.results.projection import origins

if TYPE_CHECKING:
    from bayesmort.results.basis import Basis
    from bayesmort.results.fit import Fit

MEAN_ONLY = (
    "A saved fit keeps only the mean of its basis's draws, so the risk of the trend is left out. "
    "For that, make the basis again and use basis.adjusted(fit), or give the command its fit."
)
_RATINGS = "Multiplier", "Age rating"
_CRISIS = 0.05  # in log rate; a bad influenza year is below it
_OLD = 60  # the age from which a passing excess matters to pensions


def of_forecast(forecast: Forecast, horizon: int) -> list[str]:
    """The model, data and scenario behind a forecast, and its cautions at this horizon."""
    notes = []
    for origin in origins(forecast.projection):
        view = {k: _written(x) for k, x in origin.scenario.items() if k != "covariates"}
        chosen = "".join(f", {name}={text}" for name, text in view.items() if text)
        chosen += ", starting from the observed rates" * (origin.jump_off == "observed")
        notes += [f"Model: {origin.fit.model._title}{chosen}.", *origin.cautions(horizon)]
        notes += _of_fit(origin.fit, f" and forecast with seed {origin.seed}")
    return list(dict.fromkeys(notes))


def of_basis(basis: "Basis", horizon: int) -> list[str]:
    """Its tables, forecasts and experience."""
    notes = [*basis._notes, *(x for each in basis._sources for x in of_forecast(each, horizon))]
    if study := basis._study:
        notes += [
            f"The rates are multiplied by the book's own ratio to them, from "
            f"{float(study.data.deaths.sum()):,.0f} deaths. Its end ages stand for others.",
            *_of_fit(study, ""),
        ]
        if study.data.sex in ("female", "male"):
            notes.append(f"The book is all {study.data.sex}, and its ratio stands for both sexes.")
    return list(dict.fromkeys(notes))


def of_tables(basis: "Basis", table: xr.DataArray, scale: xr.DataArray | None) -> list[str]:
    """The base table and the improvements, with a warning if its year was one of crisis."""
    years = table["year"].to_numpy()
    when = f", for {year_span(years, np.ones_like(years))}" * basis._is_dated
    notes = [f"Base table: {table.attrs.get('title', 'as given')}{when}."]
    notes += [table.attrs["note"]] if "note" in table.attrs else []
    if scale is not None:
        held = ". Its last year stands for later ones" * ("year" in scale.dims)
        return [*notes, f"Improvements: {scale.attrs.get('title', 'as given')}{held}."]
    if not basis._forecasts:
        return notes + ["No improvement is assumed."] * (len(years) == 1)
    notes.append(f"Improvements: each draw of a forecast, from its rates in {years[-1]}.")
    for forecast in basis._sources if len(years) == 1 else ():
        if (excess := _passing(forecast, years[0])) > _CRISIS:
            notes.append(
                f"In the table's year, {years[0]}, the fit's rates are {excess:.0%} above their "
                "trend, and their return to it counts as improvement. If the table leaves out that "
                "crisis, use bm.improvement_scale(forecast), or the year before."
            )
            warnings.warn(notes[-1], DataWarning, skip_file_prefixes=INSIDE)
    return notes


def of_ratings(multiplier: xr.DataArray, rating: xr.DataArray) -> list[str]:
    """Any multiplier and age rating."""
    return [
        f"{name}: {_written(x.to_series() if x.ndim else x.item())}."
        for name, x, usual in zip(_RATINGS, (multiplier, rating), (1, 0), strict=True)
        if (x != usual).any()
    ]


def check_ratings(notes: list[str], fitted: list[str]) -> None:
    """Warn of a rating among a basis's `notes` that the basis of a book's fit did not have."""
    if any(note.startswith(_RATINGS) and note not in fitted for note in notes):
        warnings.warn(
            "The book's experience sets the level of an adjusted basis, so a multiplier or an age "
            "rating that its fit did not have makes almost no difference.",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )


def check_years(basis: "Basis", years: np.ndarray) -> None:
    """Refuse years before a table by year that has no improvement, and warn of those after it."""
    if basis._table is None or basis._scale is not None or basis._forecasts:
        return
    first, last = basis._table["year"].to_numpy()[[0, -1]]
    if years[0] < first < last:
        raise DataError(f"Rates are needed for {years[0]}, and the table starts in {first}.")
    if first < last < years[-1] and not basis._is_mean:
        warnings.warn(
            f"The table ends in {last}, and its rates are held from then on. To let them go on "
            "improving, give the basis a scale too.",
            DataWarning,
            skip_file_prefixes=INSIDE,
        )


def _of_fit(fit: "Fit", then: str) -> list[str]:
    data = fit.data
    whose = "".join(f"{text}, " for text in describe_populations(data))
    notes = [
        f"{fit.model._title} was fitted by {fit.method} to {whose}ages "
        f"{age_span(data.ages, data.widths)} in {year_span(data.years, data.year_widths)}, with "
        f"seed {fit.seed}{then}. The data's fingerprint is {data.fingerprint()[:12]}."
    ]
    if not fit.diagnostics.ok:
        notes.append("Do not rely on these figures: a fit did not pass its diagnostics.")
    return notes


def _passing(forecast: Forecast, year: int) -> float:
    """The mean share by which shocks and crises raise the rates of the old in a fitted year."""
    if year not in forecast.data.years:
        return 0.0
    mean = mean_of(forecast)
    whole, trend = (x.projection.past().sel(year=year) for x in (mean, without(mean, PASSING)))
    return float((whole / trend).sel(age=slice(min(_OLD, forecast.data.ages[-1]), None)).mean() - 1)


def _written(value: Any) -> str:
    """Numbers, alone or by label, as text. Anything else is empty."""
    if isinstance(value, Mapping | pd.Series) and all(_written(x) for _, x in value.items()):
        return listing((f"{_written(x)} at {_written(k) or k}" for k, x in value.items()), 12)
    if isinstance(value, list | tuple):
        return "-".join(map(_written, value))
    return f"{value:g}" if isinstance(value, int | float) else ""
