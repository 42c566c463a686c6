"""Statistics Canada."""

import re

from bayesmort.reading.tables.records import Table, relabel


def revise(table: Table) -> None:
    """Deaths are for "Ontario, place of residence", and populations for "Ontario"."""
    relabel(table, "region", lambda x: re.sub(r", place of (residence|occurrence)$", "", x))
