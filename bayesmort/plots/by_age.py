"""Charts with age along the x axis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesmort import demography
from bayesmort.data.wording import year_label
from bayesmort.demography.lifespan import without_early_open_group
from bayesmort.demography.plan import table_end
from bayesmort.errors import DataError
from bayesmort.plots import canvas
from bayesmort.plots.canvas import OBSERVED, Probs, middles
from bayesmort.plots.views import Label, Result, View, Years, view
from bayesmort.results.intervals import intervals
from bayesmort.results.parts import cells_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesmort.results.fit import Fit
    from bayesmort.results.forecast import Forecast

_AGE = canvas.AXIS_NAMES["age"]
_SOURCES = {
    "rate": "Uncertainty in the rate",
    "overdispersion": "Overdispersion",
    "poisson": "Poisson noise in the count",
}


def age_curves(
    result: Result,
    years: Years = None,
    *,
    probs: Probs = 0.95,
    sex: str | None = None,
    region: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """Death rates per person-year by age, in a few years.

    Parameters
    ----------
    result
        Data, a fit or a forecast. Observed rates are points, and modelled ones lines with bands.
    years
        By default the first, middle and last, or for a forecast the first and last fitted and its
        own last.
    probs
        The probability inside each band.
    sex, region, **labels
        The population, where `result` has several.
    ax
        The axes to draw on. By default a new figure's.
    """
    seen = view(result, sex, region, **labels)
    chosen, crude = seen.in_years(years), seen.data.rates
    tables = [intervals(rates, probs) for rates in chosen] if seen.draws else []
    ax, ages = canvas.axes(ax), middles(crude, "age")
    for at, colour in enumerate(canvas.ordered_colours(len(chosen))):
        label, year = _year_name(seen, chosen[at]), int(chosen[at]["year"])
        if tables:
            canvas.band(ax, ages, tables[at], colour, label=label)
        if year in seen.data.years:
            style = {"alpha": 0.7} if tables else {"linestyle": "-", "lw": 1, "label": label}
            values = crude.sel(year=year).to_numpy()
            canvas.crude_points(ax, ages, values, colour, **OBSERVED | style)
    if tables:
        canvas.key(ax, "Observed", **OBSERVED)
        canvas.band_key(ax, tables[0])
    canvas.log_rates(ax)
    canvas.legend(ax)
    return canvas.finish(ax, _AGE, canvas.RATE, seen.title("Death rates by age"))


def death_density(
    result: Result,
    years: Years = None,
    *,
    probs: Probs = 0.95,
    sex: str | None = None,
    region: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """The period life table's deaths per year of age, as a percentage of those at its first age.

    Ages that are extrapolated, as for `modal_age`, are shaded. An open last group has no density,
    and is left out.

    Parameters
    ----------
    result, years, probs, sex, region, ax, **labels
        As for `age_curves`.
    """
    seen = view(result, sex, region, **labels)
    chosen, densities = seen.in_years(years), []
    for rates in map(without_early_open_group, chosen):
        shares = demography.life_table(rates, to_age=table_end(rates, None), columns="dx")
        closed = shares["dx"].isel(age=np.isfinite(shares["age_width"].to_numpy()))
        densities.append(100 * closed / closed["age_width"])
    tables = [intervals(density, probs) for density in densities] if seen.draws else []
    ax = canvas.axes(ax)
    for at, colour in enumerate(canvas.ordered_colours(len(chosen))):
        ages, label = middles(densities[at], "age"), _year_name(seen, chosen[at])
        if tables:
            canvas.band(ax, ages, tables[at], colour, label=label)
        else:
            ax.plot(ages, densities[at].to_numpy(), color=colour, label=label)
    if tables:
        canvas.band_key(ax, tables[0])
    if (added := ages[densities[0]["extrapolated"].to_numpy()]).size:
        ax.axvspan(added[0], added[-1], color=canvas.SHADE, zorder=0, label="Extrapolated")
    ax.set_ylim(bottom=0)
    canvas.legend(ax)
    base = "births" if seen.data.ages[0] == 0 else f"those aged {seen.data.ages[0]:g}"
    return canvas.finish(
        ax, _AGE, f"Deaths per year of age (% of {base})", seen.title("Ages at death")
    )


def variance_split(
    result: Fit | Forecast,
    exposure: xr.DataArray | None = None,
    *,
    year: int | None = None,
    sex: str | None = None,
    region: str | None = None,
    ax: Axes | None = None,
    **labels: Label,
) -> Axes:
    """The shares of a crude rate's variance by age: see `bayesmort.variance_split`.

    Parameters
    ----------
    result
        A fit or a forecast of counts.
    exposure
        For a forecast, person-years as in `Forecast.deaths`. By default the last fitted year's.
    year
        By default the last.
    sex, region, **labels
        The population, where `result` has several.
    ax
        The axes to draw on. By default a new figure's.
    """
    from bayesmort.results import variance

    seen = view(result, sex, region, **labels)
    if not seen.draws:
        raise DataError("variance_split takes a fit or a forecast, not data.")
    if exposure is None and seen.future is not None and seen.data.has_counts:
        exposure = result.data.exposure.isel(year=-1, drop=True)
    split = variance.variance_split(result, exposure)[list(_SOURCES)]
    parts = cells_of(split, seen.data).to_dataarray("source")
    years = parts["year"].to_numpy()
    if year is not None and year not in years:
        raise DataError(f"Choose a year from {years[0]} to {years[-1]}, not {year}.")
    parts = parts.sel(year=years[-1] if year is None else year)
    shares = 100 * parts / parts.sum("source", skipna=False)
    colours = dict(zip(_SOURCES, (canvas.BLUE, canvas.COLOURS[4], "#D0D0D0"), strict=True))
    shown = [name for name in _SOURCES if (shares.sel(source=name) > 0).any()]
    ax = canvas.axes(ax)
    ax.stackplot(
        middles(shares, "age"), shares.sel(source=shown).to_numpy(),
        labels=[_SOURCES[name] for name in shown], colors=[colours[name] for name in shown],
    )  # fmt: skip
    ax.set_ylim(0, 100)
    ax.margins(x=0)
    canvas.legend(ax, frameon=True, reverse=True, loc="upper left")
    subject = f"Variance of the crude rate in {_year_name(seen, parts)}"
    return canvas.finish(ax, _AGE, "Share of the variance (%)", seen.title(subject))


def _year_name(seen: View, rates: xr.DataArray) -> str:
    year = int(rates["year"])
    return year_label(year, int(rates["year_width"])) + " (forecast)" * bool(
        year > seen.data.years[-1]
    )
