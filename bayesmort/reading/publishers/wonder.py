"""CDC WONDER."""

import re

from bayesmort.reading.tables.records import Table


def revise(table: Table) -> None:
    """The base of the rates is among the query's parameters, under the table."""
    table.rate_bases = [x for x in table.footer if re.search(r"(?i)rates? (are )?per", x)]
