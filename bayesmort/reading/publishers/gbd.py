"""IHME's Global Burden of Disease results."""

from bayesmort.data.labels import fold
from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.records import HEADING, Table, combined, relabel
from bayesmort.reading.tables.row_choice import find_column

_HEADINGS = {
    ("deaths", "number"): "Deaths",
    ("deaths", "rate"): "Death rate per 100,000",
    ("population", "number"): "Population",
    ("probability of death", "probability of death"): "Probability of death",
}
_INFANTS = {
    "early neonatal": "0-6 days",
    "late neonatal": "7-27 days",
    "post neonatal": "28-364 days",
    "neonatal": "0-27 days",
}


class GlobalBurdenOfDisease(Publisher):
    def revise_table(self, table: Table, reading: Reading) -> None:
        """A measure and a metric together say what `val` is. Rates are per 100,000."""
        measure, metric = (
            find_column(table, f"{name}_name") or find_column(table, name)
            for name in ("measure", "metric")
        )
        if not (measure and metric and "val" in map(fold, table.names)):
            return

        def heading(column: str, what: str, unit: str) -> str:
            other = "Percent" if fold(what) == "deaths" else what
            return (
                _HEADINGS.get((fold(what), fold(unit)), other) if fold(column) == "val" else column
            )

        frame = table.frame
        frame[HEADING] = combined(heading, frame[HEADING], frame[measure], frame[metric])
        relabel(table, "age", lambda label: _INFANTS.get(fold(label), label))
        table.rates_give_exposure = True
        reading.note(
            f"{table.grid.name}: these are IHME's modelled estimates, which are smoother than "
            "registered deaths."
        )
        if any(name.startswith("rei") for name in table.names):
            reading.warn(f"{table.grid.name} has only the deaths attributed to a risk or a cause.")
