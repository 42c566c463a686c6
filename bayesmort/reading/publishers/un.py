"""The United Nations' World Population Prospects."""

from bayesmort.reading.tables.records import Table


def revise(table: Table) -> None:
    """Counts are in thousands, which the CSV files do not say."""
    if {"LocID", "VarID"} <= set(table.frame):
        table.thousands_by = "the UN"
