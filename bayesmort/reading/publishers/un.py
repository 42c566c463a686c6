"""The United Nations' World Population Prospects."""

from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.records import Table, levels
from bayesmort.reading.tables.row_choice import find_column


class UnitedNations(Publisher):
    def revise_table(self, table: Table, reading: Reading) -> None:
        """Counts are in thousands, which the CSV files do not say. Groups stand among countries."""
        if not {"LocID", "VarID"} <= set(table.names):
            return
        table.thousands_by = "the UN"
        if "region" in table.frame and (kind := find_column(table, "LocTypeName")):
            table.wholes = levels(table.frame["region"][table.frame[kind] != "Country/Area"])
