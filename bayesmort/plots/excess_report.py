"""The page that `bayesmort excess` writes."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from bayesmort._version import __version__
from bayesmort.applications.excess import excess_table
from bayesmort.data import MortalityData
from bayesmort.data.dims import label_columns, labelled
from bayesmort.data.wording import age_span, year_span
from bayesmort.errors import DataError
from bayesmort.markup import bullets, table, tag
from bayesmort.output import PathLike, atomic_path
from bayesmort.plots.excess import excess_chart, expected_deaths
from bayesmort.plots.page import block, card, doubts, write_page
from bayesmort.plots.report_charts import image
from bayesmort.results.intervals import intervals

_HEADINGS = {
    "observed": ("Observed", ",.0f"),
    "expected": ("Expected", ",.0f"),
    "excess": ("Excess", ",.0f"),
    "p_score": ("P-score (%)", ".1f"),
    "median": ("Years lost", ".2f"),
}
_METHOD = (
    "Expected deaths are the rates that the baseline years forecast, times each later year's own "
    "exposure, so ageing and growth of the population are allowed for. Intervals hold 95%, and "
    "cover the trend, ordinary good and bad years, and the chance in counts. The P-score is the "
    "excess as a percentage of the expected deaths."
)


def excess_report(
    excess: xr.Dataset,
    path: PathLike,
    baseline: MortalityData | None = None,
    *,
    title: str | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write one HTML page with the totals, charts and tables of excess deaths.

    Parameters
    ----------
    excess : Dataset
        From `excess_deaths`.
    path : path
        The file to write.
    baseline : MortalityData, optional
        The data of the fit, whose deaths are then drawn before the later ones.
    title : str, optional
        The page's heading.
    notes, warnings : sequence of str
        Sentences to list at the end of the page, and at its top.
    overwrite : bool
        Whether a file that exists may be replaced.
    """
    if not {"age", "year"} <= set(excess.dims):
        raise DataError("The report needs ages and years. Select with a list: .sel(year=[2020]).")
    years = year_span(excess["year"].to_numpy(), excess["year_width"].to_numpy())
    ages = age_span(excess["age"].to_numpy(), excess["age_width"].to_numpy())
    total = excess_table(excess).iloc[0]
    cards = [
        card(name, years, f"{total[x]:{form}}", unit, f"95% interval {_range(total, x, form)}")
        for x, name, unit, form in (
            ("excess", "Excess", "deaths", ",.0f"),
            ("p_score", "P-score", "% of expected deaths", ".1f"),
        )
    ]
    charts = [
        image(partial(expected_deaths, excess, baseline), left=1.1),
        image(partial(excess_chart, excess), left=1.1),
        image(partial(excess_chart, excess, "age"), left=1.1),
        image(partial(excess_chart, _in_bands(excess), "age", percent=True), left=1.1),
    ]
    dims = [dim for dim in ("year", *labelled(excess)) if dim in excess.dims]
    for dim in (dim for dim in dims if dim not in ("year", "sex")):
        height = np.clip(1 + 0.18 * excess.sizes[dim], 4.2, 12)
        charts.append(image(partial(excess_chart, excess, dim, percent=True), height, 2))
    loss = excess["life_expectancy_loss"]
    stop = f" and before age {loss.attrs['to_age']:g}" if "to_age" in loss.attrs else ""
    body = [
        tag("p", f"Ages {ages}. Baseline: {excess.attrs['baseline']}."),
        doubts([*warnings, *excess.attrs["cautions"].splitlines()]),
        block("cards", cards),
        tag("p", _METHOD),
        tag("h2", "Charts"),
        block("charts", charts),
        tag("h2", "Deaths"),
        *(_rows(excess_table(excess, dim)) for dim in dims),
        tag("h2", "Loss in life expectancy"),
        tag("p", f"Period life expectancy at age {loss.attrs['age']:g}{stop}, in years."),
        _rows(intervals(loss, 0.95)),
        tag("h2", "Notes"),
        bullets([*notes, f"Made by bayesmort {__version__}."]),
    ]
    with atomic_path(path, overwrite=overwrite) as file:
        write_page(file, title or f"Excess deaths, {years}", body)


def _in_bands(excess: xr.Dataset) -> xr.Dataset:
    """Ages in bands of five years up to 95, since a single age's P-score is mostly noise."""
    band = (excess["age"].clip(max=95) // 5).rename("band")
    merged = excess[["observed", "expected", "excess"]].groupby(band).sum(min_count=1)
    first, width = excess["age"].groupby(band).min(), excess["age_width"].groupby(band).sum()
    merged = merged.rename(band="age").transpose("chain", "draw", ...)
    return merged.assign_coords(age=first.to_numpy(), age_width=("age", width.to_numpy()))


def _range(row: pd.Series, name: str, form: str) -> str:
    prefix = "" if name == "median" else f"{name}_"
    return f"{row[f'{prefix}lower_95']:{form}} to {row[f'{prefix}upper_95']:{form}}"


def figures(frame: pd.DataFrame) -> pd.DataFrame:
    """A table from `excess_table` or `intervals` as text, with each interval beside its median."""
    shown = frame.filter([*label_columns(frame), "year"]).astype(str).rename(columns=str.capitalize)
    for name, (heading, form) in _HEADINGS.items():
        if name in frame:
            shown[heading] = [
                f"{row[name]:{form}}"
                + (f" ({_range(row, name, form)})" if name != "observed" else "")
                for _, row in frame.iterrows()
            ]
    return shown


def _rows(frame: pd.DataFrame) -> str:
    shown = figures(frame)
    return block("rows", [table(shown.to_numpy().tolist(), list(shown))])
