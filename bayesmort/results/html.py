"""Fits and forecasts as HTML, for notebooks and the report."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesmort.data import MortalityData
from bayesmort.data.dims import label_columns
from bayesmort.data.populations import describe_populations
from bayesmort.data.wording import age_span, count, year_label, year_span
from bayesmort.errors import DataError
from bayesmort.markup import bullets, panel, table, tag
from bayesmort.results.summary_tables import life_expectancy_table

if TYPE_CHECKING:
    from bayesmort.inference.diagnostics import Diagnostics
    from bayesmort.results.fit import Fit
    from bayesmort.results.forecast import Forecast

_MOST_ROWS = 12
_LARGE = 150  # a figure that needs no decimals


def expectancy_name(age: float, to_age: float | None = None) -> str:
    """What a life expectancy is called: "Life expectancy at birth", "Years lived from 30 to 60"."""
    start = "birth" if age == 0 else f"age {age:g}"
    if to_age is None:
        return f"Life expectancy at {start}"
    return f"Years lived from {start} to age {to_age:g}"


def expectancy_rows(expectancy: pd.DataFrame, year_width: int) -> str:
    """Rows of `life_expectancy_table`, to a tenth of a year."""
    names = [expectancy_name(x["age"], x.get("to_age")) for x in expectancy.to_dict("records")]
    return interval_rows(expectancy.assign(measure=names), year_width, 1)


def interval_rows(found: pd.DataFrame, year_width: int, decimals: int) -> str:
    """Rows of `intervals` that have a `year`, and say what each is in the column `measure`."""
    labels = label_columns(found)

    def text(value: float) -> str:
        return f"{value:,.{decimals if abs(value) < _LARGE else 0}f}"

    rows = (
        [
            *(row[name] for name in labels),
            row["measure"],
            year_label(int(row["year"]), year_width),
            text(row["median"]),
            *(f"{text(row[f'lower_{p}'])} to {text(row[f'upper_{p}'])}" for p in (80, 95)),
        ]
        for row in found.fillna(dict.fromkeys(labels, "")).to_dict("records")
    )
    header = ["Measure", "Year", "Median", "80% interval", "95% interval"]
    return table(rows, [*map(str.capitalize, labels), *header])


def checks(diagnostics: "Diagnostics") -> dict[str, str]:
    """Each check's figure, and what it means."""
    if diagnostics.method == "nuts":
        if np.isnan(diagnostics.max_rhat):
            return {}
        return {
            "R-hat": f"At most {diagnostics.max_rhat:.3f}. It is near 1 when the chains agree. "
            "The largest of many parameters' may pass 1.01 by chance.",
            "Effective draws": f"At least {diagnostics.min_ess:,.0f} for each parameter, and "
            f"{diagnostics.min_tail_ess:,.0f} in its tails. A few hundred fix an interval's ends.",
            "Divergences": f"{diagnostics.divergences:,}. Many would mean that the sampler missed "
            "part of the posterior.",
        }
    found = {"Approximation": "Its intervals are approximate. NUTS gives exact ones."}
    if np.isfinite(diagnostics.forecast_error):
        from bayesmort.inference.diagnostics import MAX_FORECAST_ERROR  # charts load no ArviZ

        found["Forecast error"] = (
            f"The ends of forecast intervals are out by about {diagnostics.forecast_error:.2f} "
            f"standard deviations. {MAX_FORECAST_ERROR} or less is good."
        )
    if np.isfinite(diagnostics.pareto_k):
        found["Pareto k"] = (
            f"{diagnostics.pareto_k:.2f}. Below 0.7 the approximation is close in all parameters "
            "at once. Above it, single rates may still be close."
        )
    return found


def describe(data: MortalityData) -> str:
    """A population and its extent in a line: "male, ages 0 to 99+, 1974 to 2012"."""
    ages, years = age_span(data.ages, data.widths), year_span(data.years, data.year_widths)
    return ", ".join([*describe_populations(data), f"ages {ages}", years])


def fit_html(fit: "Fit") -> str:
    """What was fitted, and whether it can be trusted."""
    diagnostics, sizes = fit.diagnostics, fit.posterior.sizes
    method = fit.method.upper() if fit.method in ("nuts", "advi") else fit.method.capitalize()
    rows = {
        "Data": describe(fit.data),
        "Likelihood": fit.likelihood.name.replace("_", " "),
        "Method": f"{method}, {count(sizes['chain'] * sizes['draw'], 'draw')}"
        f"{diagnostics._timing}, seed {fit.seed}",
    }
    verdict = "converged" if diagnostics.ok else "did not converge, so do not rely on it yet"
    return panel(
        f"Fit of {fit.model._title}: {verdict}",
        bullets([*diagnostics.problems, *fit.notes]),
        table((rows | checks(diagnostics)).items()),
        tag("p", "Next: .summary(), .plot(), .forecast(20)"),
    )


def forecast_html(forecast: "Forecast") -> str:
    """Life expectancy in the forecast's first and last years, or for many in the last."""
    data, years = forecast.data, forecast._grid["year"].to_numpy()
    shown = years[-1:] if data.regions or data.groups else np.unique(years[[0, -1]])
    try:
        expectancy, closure = life_expectancy_table(forecast, shown)
    except DataError as error:
        body = tag("p", error)
    else:
        body = expectancy_rows(expectancy[:_MOST_ROWS], int(data.year_widths[-1]))
        if len(expectancy) > _MOST_ROWS:
            body += tag("p", f"And {count(len(expectancy) - _MOST_ROWS, 'more row')}.")
        body += tag("p", closure_note(expectancy, closure))
    return panel(
        repr(forecast),
        bullets(forecast.cautions),
        tag("p", f"Data: {describe(data)}."),
        body,
        tag("p", "Next: .plot(), .intervals(), .life_expectancy(65), .annuity(65)"),
    )


def closure_note(expectancy: pd.DataFrame, closure: str) -> str:
    """What the figures of `life_expectancy_table` are, given its note on how it was closed."""
    note = "Each figure is in years, from the period life table of that year's death rates."
    if "to_age" in expectancy:
        return f"{note} The ages stop too young for it to run to the end of life."
    return f"{note} The oldest ages are from a {closure}." if closure else note
