"""Statistics Canada's long CSV files."""

import re

from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.records import (
    Table,
    relabel,
)


class StatisticsCanada(Publisher):
    def revise_table(self, table: Table, reading: Reading) -> None:
        """Deaths are for "Ontario, place of residence", and populations for "Ontario"."""
        relabel(table, "region", lambda x: re.sub(r", place of (residence|occurrence)$", "", x))
        if {"REF_DATE", "GEO"} <= set(table.names):
            table.wholes = ["Canada", "Northwest Territories including Nunavut"]
