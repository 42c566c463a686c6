"""The page of a forecast's results, from `bayesmort forecast` or from Python."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesmort._version import __version__
from bayesmort.data import MortalityData
from bayesmort.data.cause_doubts import doubt_of_total
from bayesmort.data.dims import label_columns
from bayesmort.data.display import summary
from bayesmort.data.gaps import describe_gaps
from bayesmort.data.populations import count_populations, name_of, own_labels, split_populations
from bayesmort.data.wording import count, year_label
from bayesmort.errors import DataError
from bayesmort.markup import bullets, table, tag
from bayesmort.output import PathLike, atomic_path
from bayesmort.plots import page, surfaces
from bayesmort.plots import report_charts as charts
from bayesmort.plots.contrasts import reference_of
from bayesmort.plots.page import block
from bayesmort.plots.report_areas import AreaSection
from bayesmort.plots.report_sections import Sections
from bayesmort.plots.views import View
from bayesmort.results import html
from bayesmort.results.aggregation import aggregate_regions
from bayesmort.results.description import model_html
from bayesmort.results.forecast import Forecast
from bayesmort.results.parts import cells_of
from bayesmort.results.projection import FitProjection, origins
from bayesmort.results.summary_tables import life_expectancy_table

if TYPE_CHECKING:
    from bayesmort.inference.diagnostics import Diagnostics

_MOST_CHARTED = 4  # populations with charts of their own; more are ranked instead
_MOST_ROWS = 200  # of small areas' forecasts, past which the table has only their total
_TOGETHER = "all regions"
_TOO_NARROW = (
    "In backtests on national data LocalTrend's intervals held, and those of most other "
    "built-in models were too narrow. Test this model on your data with bayesmort backtest."
)


def report(
    forecast: Forecast | Iterable[Forecast] | Mapping[str, Forecast],
    path: PathLike,
    *,
    title: str | None = None,
    interest: float | None = None,
    overwrite: bool = False,
    shapes: Any = None,
) -> Path:
    """Write one HTML file of headline figures, charts, notes and diagnostics, and return its path.

    Parameters
    ----------
    forecast
        One forecast, or several of different populations to the same year. In a dict, a key that
        is not the forecast's sex or group names its region.
    path
        The file, usually ending in ".html". It loads nothing and runs no script.
    title
        A heading in place of the usual one.
    interest
        An annual effective rate, such as 0.03, at which to show the values of annuities.
    overwrite
        Replace a file that exists.
    shapes
        A map for small areas, as in `bayesmort.plots.region_map`.
    """
    labelled = _labelled(forecast)
    tables = [each.data for _, each in labelled]
    populations = sum(map(count_populations, tables))
    pages = Report(tables, populations, "", title, interest, AreaSection(shapes))
    with atomic_path(path, overwrite=overwrite) as temporary:
        for labels, each in labelled:
            pages.add(labels, each, *life_expectancy_table(each))
        known = (each.data.select(region=reference_of(each)) for _, each in labelled)
        pages.write(temporary, [gap for data in known for gap in describe_gaps(data)])
    return Path(path)


def _labelled(given: object) -> list[tuple[dict[str, str], Forecast]]:
    several = given.values() if isinstance(given, Mapping) else given
    forecasts: list[Any] = list(several) if isinstance(several, Iterable) else [several]
    if not forecasts or not all(isinstance(each, Forecast) for each in forecasts):
        raise DataError("report takes a forecast, such as fit.forecast(20), or several.")
    labels = [own_labels(each.data) for each in forecasts]
    keys = given if isinstance(given, Mapping) else ()
    for key, own, each in zip(keys, labels, forecasts, strict=False):
        is_own = key in [label for dim, label in own.items() if dim != "region"]
        if isinstance(key, str) and not is_own and not each.data.regions:
            own["region"] = key
    if len({tuple(own.values()) for own in labels}) < len(labels):
        raise DataError("Two of the forecasts are of the same population. Name them in a dict.")
    if len({each._grid["year"].item(-1) for each in forecasts}) > 1:
        raise DataError("The forecasts end in different years. Give horizons that end together.")
    return list(zip(labels, forecasts, strict=True))


class Report:
    """Takes the forecasts one at a time, and keeps only small tables and finished charts.

    Parameters
    ----------
    tables
        Everything that was read.
    populations
        How many the forecasts will have in all.
    source, title
        Where the data came from, and a heading in place of the usual one.
    interest
        The rate at which to value annuities, if any.
    areas
        Where the figures of small areas are gathered.
    """

    def __init__(
        self,
        tables: Sequence[MortalityData],
        populations: int,
        source: str = "",
        title: str | None = None,
        interest: float | None = None,
        areas: AreaSection | None = None,
    ) -> None:
        self.areas = areas or AreaSection()
        self._read, self._source, self._title = tables, source, title
        self._is_few, self._sections = populations <= _MOST_CHARTED, Sections(interest)
        self._year_width = int(tables[0].year_widths[-1])
        self._tables: list[pd.DataFrame] = []
        self._totals: list[pd.DataFrame] = []
        self._cards: list[str] = []
        self._charts: list[list[str]] = []
        self._residuals: list[str] = []
        self._diagnostics: dict[str, Diagnostics] = {}
        self._models: dict[str, str] = {}  # the name of each, by its display
        self._is_calibrated, self._closure = True, ""
        # Sentences, with the forecasts that each applies to.
        self._notes: dict[str, list[str]] = {}
        self._findings: dict[str, list[str]] = {}
        self._cautions: dict[str, list[str]] = {}

    def add(
        self,
        labels: dict[str, str],
        forecast: Forecast,
        expectancy: pd.DataFrame,
        closure: str,
        notes: Sequence[str] = (),
    ) -> None:
        """One forecast, its `life_expectancy_table`, and what the model did to the data."""
        name, data = name_of(labels) or "all", forecast.data
        self._tables.append(expectancy.assign(**labels))
        self._closure, sources, notes = closure, origins(forecast.projection), list(notes)
        for at, source in enumerate(sources, 1):
            part = f"{name} ({at}: {source.fit.model._title})" if sources[1:] else name
            self._add_fit(part, name, source)
        if not data.has_counts and (data.rates == 0).any():
            notes.append("Rates of zero have no logarithm, and were left out of the fit.")
        views = self._show(labels, forecast, expectancy) if self._is_few else []
        if len(sources) == 1 and views:
            self._show_residuals(sources[0], views)
        if self._is_few and len(data.sexes) > 1:
            with suppress(DataError):  # without exposures there is no total
                both = life_expectancy_table(forecast.total("sex"))[0]
                self._totals.append(both.assign(sex="total", **labels))
        if (data.regions or data.groups) and not self._is_few and not reference_of(forecast):
            notes += self._show_total(labels, forecast)
        _note(self._notes, notes, name)
        doubts = self.areas.add(labels, forecast) + self._sections.add(labels, forecast, views)
        _note(self._cautions, forecast.cautions + doubts, name)

    def write(
        self, path: Path, warnings: Sequence[str] = (), arguments: Sequence[str] = ()
    ) -> None:
        """Write the page, with warnings above the results and any command line at its foot."""
        expectancy = pd.concat(self._tables, ignore_index=True)
        end = expectancy["year"].max() + self._year_width - 1
        read = "; ".join(map(html.describe, self._read[:_MOST_CHARTED]))
        read += f"; and {len(self._read) - _MOST_CHARTED} more" * (len(self._read) > _MOST_CHARTED)
        models = ", ".join(dict.fromkeys(self._models.values())) or "your own"
        doubts = [text for text in warnings if text not in self._cautions]
        made = f"Made by bayesmort {__version__}."
        repeat = [
            tag("h2", "To repeat this forecast"),
            tag("pre", shlex.join(["bayesmort", *arguments])),
            tag(
                "p",
                f"{made} Run the command where it was first run, with --overwrite or a new --out. "
                "Every year and age is in rates.csv, beside this page.",
            ),
        ]
        body = [
            tag("p", f"Model: {models}. Data: {', '.join(filter(None, [self._source, read]))}."),
            page.doubts([*doubts, *self._sentences(self._cautions)]),
            *self._results(expectancy),
            *self.areas.html(),
            *self._sections.html(self._year_width),
            *self._reading(),
            *(self._checks() if self._diagnostics else ()),
            *([tag("h2", "Model"), *self._models] if self._models else ()),
            *(repeat if arguments else [tag("p", made)]),
        ]
        page.write_page(path, self._title or f"Mortality forecast to {end}", body)

    def _add_fit(self, part: str, name: str, source: FitProjection) -> None:
        fit = source.fit
        self._diagnostics[part] = fit.diagnostics
        self._models[model_html(fit.model, fit.likelihood, fit.data)] = fit.model._title
        self._is_calibrated &= fit.model._calibrated
        chosen = source.scenario | ({} if source.jump_off == "fitted" else {"jump_off": "observed"})
        assumed = ", ".join(f"{option}={value!r:.40}" for option, value in chosen.items())
        _note(self._findings, fit.notes + [f"The forecast assumes {assumed}."] * bool(chosen), name)

    def _show(
        self, labels: dict[str, str], forecast: Forecast, expectancy: pd.DataFrame
    ) -> list[View]:
        """A card and charts for each population."""
        past, views = charts.sketch(forecast), []
        for own, part in split_populations(forecast.data):
            own = {dim: own[dim] for dim in own if dim in forecast.data.dims}
            rows = expectancy[expectancy[list(own)].eq(pd.Series(own, dtype=str)).all(axis=1)]
            draws = (cells_of(rates, part) for rates in (past, forecast.rates))
            views.append(View(MortalityData(part.dataset.assign_coords(labels)), *draws))
            self._cards.append(self._card(name_of(labels | own), rows))
            self._charts.append(charts.population_charts(views[-1], rows))
        return views

    def _show_residuals(self, source: FitProjection, views: Sequence[View]) -> None:
        residuals = charts.residuals(source.fit)
        with suppress(DataError):  # a total has none of its own
            for seen in views:
                self._residuals.append(
                    charts.image(partial(surfaces.residual_map, seen, residuals))
                )

    def _show_total(self, labels: dict[str, str], forecast: Forecast) -> list[str]:
        """Charts of all regions and groups together, or else a note on why there are none."""
        data, total = forecast.data, forecast
        if doubt := doubt_of_total(data, data.population_dims):
            return [f"There is no total. {doubt}"]
        try:
            total = total.total(data.groups) if data.groups else total
            total = aggregate_regions(total, {_TOGETHER: data.regions}) if data.regions else total
        except DataError:
            kind = "groups" if data.groups else "regions"
            return [f"The {kind} are not added up, because some of their exposures are unknown."]
        labels = labels | {dim: f"any {dim}" for dim in data.groups}
        expectancy = life_expectancy_table(total)[0]
        self._totals.append(expectancy.assign(**labels))
        self._show(labels, total, expectancy)
        return []

    def _sentences(self, found: Mapping[str, list[str]]) -> list[str]:
        """Each sentence, after the names of its forecasts unless it is true of all."""
        return [
            text if len(names) >= len(self._tables) else f"{'; '.join(names)}: {text}"
            for text, names in found.items()
        ]

    def _card(self, name: str, expectancy: pd.DataFrame) -> str:
        """The headline: life expectancy at the first age in the last year."""
        row = expectancy.sort_values(["age", "year"], ascending=[True, False]).iloc[0]
        subject = html.expectancy_name(row["age"], row.get("to_age"))
        when = year_label(int(row.year), self._year_width)
        interval = f"95% interval {row['lower_95']:.1f} to {row['upper_95']:.1f}"
        return page.card(name, f"{subject} in {when}", f"{row['median']:.1f}", "years", interval)

    def _results(self, expectancy: pd.DataFrame) -> list[str]:
        years, ranked, extremes = expectancy["year"], [], []
        shown = [years.min(), years.max()] if self._is_few else [years.max()]
        if not self._is_few:
            first_age = expectancy[expectancy["age"] == expectancy["age"].min()]
            for _, part in first_age.groupby(expectancy.get("sex", lambda _: 0), sort=False):
                ranked += charts.regional_charts(part, self._year_width)
                last = part[part["year"] == years.max()].sort_values("median")
                for word, row in ("Highest", last.tail(1)), ("Lowest", last.head(1)):
                    name = name_of(row[label_columns(row)].iloc[0].to_dict())
                    extremes.append(self._card(f"{word}: {name}", row))
        side_by_side = [chart for kind in zip(*self._charts, strict=True) for chart in kind]
        failed = sum(not each.ok for each in self._diagnostics.values())
        warning = (
            f'<p class="warning"><strong>Do not rely on these figures yet.</strong> {failed:,} of '
            f"{count(len(self._diagnostics), 'fit')} did not converge: see Diagnostics.</p>"
        )
        is_long = self.areas.tables and self._totals and (years == years.max()).sum() > _MOST_ROWS
        listed = pd.concat(self._totals if is_long else [*self._totals, expectancy])
        rows = html.expectancy_rows(listed[listed["year"].isin(shown)], self._year_width)
        return [
            warning if failed else "",
            block("cards", self._cards or extremes),
            bullets(self._sentences(self._findings)),
            "" if self._is_calibrated else tag("p", _TOO_NARROW),
            tag("h2", "Charts"),
            tag(
                "p",
                "Bands hold the underlying value with the probability shown, if the future varies "
                "as the model expects. Observed points also carry chance, and scatter further. "
                "A year with a missing or censored count has no observed life expectancy.",
            ),
            block("charts", side_by_side),
            block("charts", ranked),
            tag("h2", "Life expectancy"),
            tag("p", html.closure_note(expectancy, self._closure)),
            block("rows", [rows]),
        ]

    def _reading(self) -> list[str]:
        notes = [note for data in self._read for note in data.notes] + self._sentences(self._notes)
        if any({"female", "male", "total"} <= set(data.sexes) for data in self._read):
            notes.append("Females and males were fitted, and their total was left out.")
        return [
            tag("h2", "What was read and left out"),
            *(table(summary(data).items()) for data in self._read[:_MOST_CHARTED]),
            tag(
                "p",
                "That table counts the cells selected. Counts in the notes are of the whole file.",
            ),
            bullets(dict.fromkeys(notes)),
        ]

    def _checks(self) -> list[str]:
        ordered = sorted(self._diagnostics.items(), key=lambda item: item[1].ok)
        parts = [
            tag("h2", "Diagnostics"),
            block("rows", [table(ordered, ["Fit", "Result"])]),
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
            parts += [tag("p", meaning), block("charts", self._residuals)]
        return parts


def _note(found: dict[str, list[str]], texts: Iterable[str], name: str) -> None:
    for text in texts:
        found.setdefault(text, []).append(name)
