"""The tables and the report that `bayesmort forecast` writes, gathered one fit at a time."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import typer

from bayesmort.cli.status import Invocation, say
from bayesmort.data.dims import label_columns
from bayesmort.data.populations import name_of, own_labels
from bayesmort.demography.plan import table_end
from bayesmort.output import write_csv
from bayesmort.plots.report import Report
from bayesmort.results.cause_tables import cause_tables
from bayesmort.results.fit import Fit
from bayesmort.results.summary_tables import life_expectancy_table

TABLES = ("rates.csv", "life_expectancy.csv")
REPORT, AREAS = "report.html", "areas.csv"


class Results:
    """Forecasts each fit in the same way, and keeps only the summaries."""

    def __init__(self, report: Report, horizon: int, seed: int | None, options: dict) -> None:
        self._report, self._settings, self._options = report, (horizon, seed), options
        self._rates: list[pd.DataFrame] = []
        self._expectancies: list[pd.DataFrame] = []
        self._causes: dict[str, list[pd.DataFrame]] = {}
        self._closure, self.converged = "", True

    def add(self, fit: Fit, notes: Sequence[str] = ()) -> None:
        """`notes` say what the model did to the data."""
        labels = own_labels(fit.data)
        for message in (*notes, fit.diagnostics, *fit.notes):
            say(f"{name_of(labels)}: {message}" if labels else str(message))
        self.converged &= fit.diagnostics.ok
        future = fit.forecast(*self._settings, **self._options)
        expectancy, self._closure = life_expectancy_table(future)
        self._rates.append(future.intervals().assign(**labels))
        self._expectancies.append(expectancy.assign(**labels))
        if fit.model.fits_causes:
            for name, table in cause_tables(future, table_end(future.rates, None)).items():
                self._causes.setdefault(name, []).append(table.assign(**labels))
        self._report.add(labels, future, expectancy, self._closure, notes)

    def write(self, folder: Path, invocation: Invocation) -> None:
        usual = zip(TABLES, (self._rates, self._expectancies), strict=True)
        for name, parts in (*usual, *self._causes.items()):
            write_csv(_joined(parts), folder / name)
        if self._report.areas.tables:
            write_csv(_joined(self._report.areas.tables), folder / AREAS)
        self._report.write(folder / REPORT, invocation.warnings, invocation.arguments)

    def show(self) -> None:
        """Print life expectancy in the last year."""
        last = _joined(self._expectancies).query("year == year.max()")
        typer.echo(f"Period life expectancy, with 80% and 95% intervals. {self._closure}".strip())
        typer.echo(last.to_string(index=False, max_rows=20, float_format="{:.1f}".format))


def _joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(parts)
    return table[list(dict.fromkeys([*label_columns(table), *table]))]
