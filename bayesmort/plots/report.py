"""The page that `bayesmort forecast` writes. It loads nothing, and runs no script."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayesmort._version import __version__
from bayesmort.data import MortalityData
from bayesmort.data.display import summary
from bayesmort.data.wording import count, year_label
from bayesmort.errors import DataError
from bayesmort.markup import bullets, table, tag
from bayesmort.plots import report_charts as charts
from bayesmort.plots.views import View
from bayesmort.results import html
from bayesmort.results.aggregation import aggregate_regions
from bayesmort.results.summary_tables import life_expectancy_table

if TYPE_CHECKING:
    from bayesmort.inference.diagnostics import Diagnostics
    from bayesmort.models.base import MortalityModel
    from bayesmort.results.fit import Fit
    from bayesmort.results.forecast import Forecast

_MOST_CHARTED = 4  # populations with charts of their own; more are ranked instead
_TOGETHER = "all regions"
_TOO_NARROW = (
    "In backtests on national data only LocalTrend's intervals held, and those of the other "
    "built-in models were too narrow. Test this model on your data with bayesmort backtest."
)
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""


class Report:
    """Takes the fits one at a time, and keeps only small tables and finished charts.

    Parameters
    ----------
    data
        Everything that was read.
    fits
        How many will be added.
    arguments
        The command line, without the program's name.
    source, title
        Where the data came from, and a heading in place of the usual one.
    """

    def __init__(
        self,
        data: MortalityData,
        model: MortalityModel,
        fits: int,
        arguments: Sequence[str],
        source: str = "",
        title: str | None = None,
    ) -> None:
        self._data, self._model, self._arguments = data, model, arguments
        self._source, self._title = source, title
        self._is_few = (
            fits * max(1, len(data.regions) * ("region" in model.joint_dims)) <= _MOST_CHARTED
        )
        self._year_width = int(data.year_widths[-1])
        self._tables: list[pd.DataFrame] = []
        self._totals: list[pd.DataFrame] = []
        self._cards: list[str] = []
        self._charts: list[list[str]] = []
        self._residuals: list[str] = []
        self._diagnostics: dict[str, Diagnostics] = {}
        self._notes: dict[str, list[str]] = {}  # with the fits that each applies to
        self._closure = ""

    def add(
        self,
        labels: dict[str, str],
        fit: Fit,
        forecast: Forecast,
        expectancy: pd.DataFrame,
        closure: str,
        notes: Sequence[str] = (),
    ) -> None:
        """One fit, its forecast's `life_expectancy_table`, and what the model did to the data."""
        name = ", ".join(labels.values()) or "all"
        self._diagnostics[name], self._closure = fit.diagnostics, closure
        self._tables.append(expectancy.assign(**labels))
        if not fit.data.has_counts and (fit.data.rates == 0).any():
            notes = [*notes, "Rates of zero have no logarithm, and were left out of the fit."]
        for note in notes:
            self._notes.setdefault(note, []).append(name)
        if not (self._is_few or fit.data.regions):
            return
        sketch = charts.sketch(fit)
        if not fit.data.regions:
            self._show(
                list(labels.values()), View(fit.data, sketch.rates, forecast.rates), expectancy
            )
            self._residuals.append(charts.residual_chart(sketch, None))
        elif self._is_few:
            for region, rows in expectancy.groupby("region", sort=False):
                parts = (rates.sel(region=region) for rates in (sketch.rates, forecast.rates))
                seen = View(fit.data.select(region=region), *parts)
                self._show([*labels.values(), region], seen, rows)
                self._residuals.append(charts.residual_chart(sketch, region))
        else:
            self._show_total(labels, sketch, forecast)

    def write(self, path: Path, warnings: Sequence[str] = ()) -> None:
        """Write the page, with any warnings about the data above the results."""
        style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
        expectancy = pd.concat(self._tables, ignore_index=True)
        end = expectancy["year"].max() + self._year_width - 1
        title = self._title or f"Mortality forecast to {end}"
        data = ", ".join(filter(None, [self._source, html.describe(self._data)]))
        doubts = bullets(dict.fromkeys(warnings))
        body = [
            tag("h1", title),
            tag("p", f"Model: {type(self._model).__name__}. Data: {data}."),
            _block("warning", [tag("strong", "Check these first."), doubts]) if doubts else "",
            *self._results(expectancy),
            *self._reading(),
            *self._checks(),
            tag("h2", "Model"),
            html.model_html(self._model, self._model.likelihood_for(self._data)),
            tag("h2", "To repeat this forecast"),
            tag("pre", shlex.join(["bayesmort", *self._arguments])),
            tag(
                "p",
                f"Made by bayesmort {__version__}. Run the command where it was first run, with "
                "--overwrite or a new --out. Every year and age is in rates.csv, beside this page.",
            ),
        ]
        head = f"{_HEAD}{tag('title', title)}<style>\n{style}</style></head>"
        page = "\n".join([head, "<body><main>", *body, "</main></body></html>\n"])
        path.write_text(page, "utf-8", errors="replace")  # a file's name may not be valid text

    def _show(self, names: list[str], seen: View, expectancy: pd.DataFrame) -> None:
        self._cards.append(self._card(", ".join(names), expectancy))
        self._charts.append(charts.population_charts(seen, expectancy))

    def _show_total(self, labels: dict[str, str], sketch: Fit, forecast: Forecast) -> None:
        names = list(labels.values())
        try:
            groups = {_TOGETHER: sketch.data.regions}
            past, future = aggregate_regions(sketch, groups), aggregate_regions(forecast, groups)
        except DataError:
            note = "The regions are not added up, because some of their exposures are unknown."
            self._notes.setdefault(note, []).append(", ".join(names) or "all")
            return
        parts = (result.rates.isel(region=0) for result in (past, future))
        seen = View(past.data.select(region=_TOGETHER), *parts)
        expectancy = life_expectancy_table(future)[0]
        self._totals.append(expectancy.assign(**labels))
        self._show([*names, _TOGETHER], seen, expectancy)

    def _card(self, name: str, expectancy: pd.DataFrame) -> str:
        """The headline: life expectancy at the first age in the last year."""
        row = expectancy.sort_values(["age", "year"], ascending=[True, False]).iloc[0]
        subject = html.expectancy_name(row["age"], row.get("to_age"))
        return (
            f"<div>{tag('strong', name)}"
            f"{tag('p', f'{subject} in {year_label(int(row.year), self._year_width)}')}"
            f"<p><b>{row['median']:.1f}</b> years</p>"
            f"<p>95% interval {row['lower_95']:.1f} to {row['upper_95']:.1f}</p></div>"
        )

    def _results(self, expectancy: pd.DataFrame) -> list[str]:
        years, ranked, extremes = expectancy["year"], [], []
        shown = [years.min(), years.max()] if self._is_few else [years.max()]
        if not self._is_few:
            first_age = expectancy[expectancy["age"] == expectancy["age"].min()]
            for _, part in first_age.groupby(expectancy.get("sex", lambda _: 0), sort=False):
                ranked += charts.regional_charts(part, self._year_width)
                last = part[part["year"] == years.max()].sort_values("median")
                for word, row in ("Highest", last.tail(1)), ("Lowest", last.head(1)):
                    names = row.filter(["sex", "region"]).iloc[0]
                    extremes.append(self._card(f"{word}: {', '.join(names)}", row))
        side_by_side = [chart for kind in zip(*self._charts, strict=True) for chart in kind]
        failed = sum(not each.ok for each in self._diagnostics.values())
        warning = (
            f'<p class="warning"><strong>Do not rely on these figures yet.</strong> {failed:,} of '
            f"{count(len(self._diagnostics), 'fit')} did not converge: see Diagnostics.</p>"
        )
        listed = pd.concat([*self._totals, expectancy])
        rows = html.expectancy_rows(listed[listed["year"].isin(shown)], self._year_width)
        return [
            warning if failed else "",
            _block("cards", self._cards or extremes),
            "" if self._model._calibrated else tag("p", _TOO_NARROW),
            tag("h2", "Charts"),
            tag(
                "p",
                "Bands hold the underlying value with the probability shown, if the future varies "
                "as the model expects. Observed points also carry chance, and scatter further. "
                "A year with a missing or censored count has no observed life expectancy.",
            ),
            _block("charts", side_by_side),
            _block("charts", ranked),
            tag("h2", "Life expectancy"),
            tag("p", html.closure_note(expectancy, self._closure)),
            _block("rows", [rows]),
        ]

    def _reading(self) -> list[str]:
        notes = [
            note if len(names) == len(self._diagnostics) else f"{'; '.join(names)}: {note}"
            for note, names in self._notes.items()
        ]
        if {"female", "male", "total"} <= set(self._data.sexes):
            notes.append("Females and males were fitted apart, and their total was left out.")
        return [
            tag("h2", "What was read and left out"),
            table(summary(self._data).items()),
            tag(
                "p",
                "That table counts the cells selected. Counts in the notes are of the whole file.",
            ),
            bullets([*self._data.notes, *notes]),
        ]

    def _checks(self) -> list[str]:
        ordered = sorted(self._diagnostics.items(), key=lambda item: item[1].ok)
        parts = [
            tag("h2", "Diagnostics"),
            _block("rows", [table(ordered, ["Fit", "Result"])]),
        ]
        name, first = ordered[0]
        if checks := html.checks(first):
            whose = "The checks" if len(ordered) == 1 else f"The checks for {name}"
            parts += [tag("p", f"{whose}:"), table(checks.items())]
        if self._residuals:
            meaning = (
                "Residuals should look like noise. Vertical stripes are years that the model "
                "misses, and diagonal ones are birth cohorts. Grey cells have no exact value."
            )
            parts += [tag("p", meaning), _block("charts", self._residuals)]
        return parts


def _block(kind: str, parts: Sequence[str]) -> str:
    return f'<div class="{kind}">{"".join(parts)}</div>'
