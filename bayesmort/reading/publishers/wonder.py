"""CDC WONDER, whose footer lists the query's parameters."""

import re

from bayesmort.reading.options import Reading
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.tables.records import (
    Table,
)


class Wonder(Publisher):
    def revise_table(self, table: Table, reading: Reading) -> None:
        """By default, an export leaves out the rows with no deaths and those with one to nine."""
        table.rate_bases = [x for x in table.footer if re.search(r"(?i)rates? (are )?per", x)]
        hides_zeros, hides_few = (
            any(re.match(rf"Show {what}: (False|Disabled)", line) for line in table.footer)
            for what in ("Zero Values", "Suppressed( Values)?")
        )
        if hides_zeros or hides_few:
            shows_zeros = any(line.startswith("Show Zero Values: True") for line in table.footer)
            table.hidden = (float(shows_zeros), 9.0 * hides_few)
